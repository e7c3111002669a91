"""A method's own parameters: the fields of a dataclass, which `--set NAME=VALUE` overrides."""

import math
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

from mesdsl.errors import Diagnostic, UsageError, suggest
from mesdsl.methods.protocol import Run

P = TypeVar("P")


def parameter(default: float | None, least: float = 0.0, most: float = math.inf) -> Any:
    return field(default=default, metadata={"range": (least, most)})


def text_parameter(default: str, choices: tuple[str, ...] = ()) -> Any:
    """Any text, unless there are `choices`."""
    return field(default=default, metadata={"choices": choices})


def function_parameter() -> Any:
    """A function, which only a Python caller can give."""
    return field(default=None, metadata={"is_function": True})


@dataclass(frozen=True)
class NoParameters:
    pass


def read_parameters(kind: type[P], run: Run) -> P:
    rules = {entry.name: entry.metadata for entry in fields(kind)}  # type: ignore[arg-type]
    for name, value in run.options.parameters.items():
        if name not in rules:
            hint = suggest(name, rules) or f"it takes {', '.join(rules) or 'none'}"
            raise UsageError(Diagnostic(f"this method has no parameter '{name}'", hint=hint))
        if "is_function" in rules[name]:
            if not callable(value):
                raise UsageError(
                    Diagnostic(f"{name} is a function", hint="pass it from Python, in parameters")
                )
        elif callable(value):
            raise UsageError(Diagnostic(f"{name} cannot be a function"))
        elif "choices" in rules[name]:
            _check_text(name, value, rules[name]["choices"])
        else:
            _check_number(name, value, *rules[name]["range"])
    return kind(**run.options.parameters)


def _check_number(name: str, value: float | str, least: float, most: float) -> None:
    if isinstance(value, str):
        raise UsageError(Diagnostic(f"{name} is a number, not '{value}'"))
    if not least <= value <= most or math.isinf(value):
        raise UsageError(Diagnostic(f"{name} must lie in [{least:g}, {most:g}], but it is {value:g}"))


def _check_text(name: str, value: float | str, choices: tuple[str, ...]) -> None:
    if choices and value not in choices:
        raise UsageError(Diagnostic(f"{name} is {' or '.join(choices)}, not '{value}'"))
    if not isinstance(value, str):
        raise UsageError(Diagnostic(f"{name} is text, not the number {value:g}"))
