"""Placeholders stand for the series that change from window to window while an instance is compiled.

What is worked out from a placeholder with `derived` is a placeholder too, and the calculation is logged, so
that it can be repeated on new numbers. Any other use of the numbers goes through `examined`. The compiler may
then have chosen the form of the model by them, so the result serves only windows in which they are the same.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any


@dataclass(eq=False)
class Placeholder:
    log: list[Any] = field(repr=False)  # the calculations of the instance that is being compiled
    value: Any  # in the window for which it is compiled
    is_examined: bool = False


@dataclass(frozen=True)
class Calculation:
    function: Callable[..., Any]
    operands: tuple[Any, ...]  # placeholders, and values that never change
    result: Placeholder

    @cached_property
    def inputs(self) -> list[Placeholder]:
        return [each for each in self.operands if type(each) is Placeholder]


def derived(function: Callable[..., Any], *operands: Any) -> Any:
    """The function's value, as a placeholder if any operand is one.

    The function rests on its operands alone. It may be a check, which raises a Mistake.
    """
    for operand in operands:
        if type(operand) is Placeholder:
            values = (each.value if type(each) is Placeholder else each for each in operands)
            result = Placeholder(operand.log, function(*values))
            operand.log.append(Calculation(function, operands, result))
            return result
    return function(*operands)


def examined(value: Any) -> Any:
    """The value itself, also of a placeholder."""
    if type(value) is Placeholder:
        value.is_examined = True
        return value.value
    return value


def decided(test: Callable[..., Any], *operands: Any) -> bool:
    """A fact on which the form of the model may rest. Only that fact must stay the same, not the operands."""
    return bool(examined(derived(test, *operands)))
