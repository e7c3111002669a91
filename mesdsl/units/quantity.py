"""One value as a person writes it outside a plant file: 2.5, "15 min", "80 %" or true."""

import math
import re

import numpy as np

from mesdsl.mistakes import Mistake
from mesdsl.units.unit import RATIO, Unit, parse_unit

_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\d\s,.].*?)?\s*")
_WORDS = {"true": 1.0, "on": 1.0, "false": 0.0, "off": 0.0}


def in_base_units(written: object, unit: Unit, needs_unit: bool = False) -> float:
    """A bare number is in `unit`. Text may name a unit of its own."""
    try:
        number, own = number_and_unit(written)
    except Mistake as mistake:  # a unit's other hints are for plant files
        is_apt = mistake.hint.startswith("did you mean")
        raise Mistake(mistake.message, mistake.hint if is_apt else _example(unit, needs_unit)) from None
    if own is None and needs_unit and number:
        raise Mistake(f"{written} needs a unit", f'write it like "{number:g} {unit.text}"')
    if own and own.dimension.in_money() != unit.dimension.in_money():
        due, got = unit.dimension.describe(), own.dimension.describe()
        raise Mistake(f"{due} is due, but '{written}' is {got}", f"give it in {unit.text}")
    return number * (own or unit).scale + (own or unit).offset


def in_seconds(written: str) -> float:
    return round(in_base_units(written, parse_unit("h"), needs_unit=True) * 3600, 6)


def is_bare(written: object) -> bool:
    return number_and_unit(written)[1] is None


def unit_in(written: object) -> Unit | None:
    """The unit that a value names, if any."""
    return number_and_unit(written)[1]


def as_share(written: object) -> float | None:
    """0.4 for "40 %", and None for anything that is no percentage."""
    match = _QUANTITY.fullmatch(written) if isinstance(written, str) else None
    return number_and_unit(written)[0] / 100 if match and match[2] == "%" else None


def _example(unit: Unit, needs_unit: bool) -> str:
    if unit.dimension == RATIO:
        return 'write it like 0.8, "80 %" or true'
    return f'write it like {"" if needs_unit else "2.5 or "}"2.5 {unit.text}"'


def number_and_unit(written: object) -> tuple[float, Unit | None]:
    """Raises Mistake if it is not a value."""
    number, unit = math.nan, None
    if isinstance(written, int):
        number = float(written) if abs(written) < 1e15 else math.nan
    elif isinstance(written, float | np.integer | np.floating | np.bool_):
        number = float(written)
    elif isinstance(written, str) and written.strip().lower() in _WORDS:
        number = _WORDS[written.strip().lower()]
    elif isinstance(written, str) and (match := _QUANTITY.fullmatch(written)):
        number, unit = float(match[1]), parse_unit(match[2]) if match[2] else None
    if not abs(number) < 1e15:
        shown = "null" if written is None else repr(written)[:60]
        raise Mistake(f"cannot read {shown} as a value")
    return number, unit
