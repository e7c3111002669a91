"""Numbers as people write them: decimal commas, thousands separators, units and missing values."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from math import nan

import numpy as np

from mesdsl.arrays import Bools, Floats
from mesdsl.series.formats.grid import StoredNumber

_UNIT = (
    r"(?:[kMG]?W[hp]?|[kMG]?J|%|°[CF]|deg[CF]|K|kg|t|m[23²³]?|[€$£]|EUR|USD|GBP|CHF|DKK|NOK|SEK|PLN|AUD|ct)"
    r"(?:/(?:[kMG]?Wh?|[kMG]?J|kg|t|m[23²³]|h|s|K))?"
)
_PER = r"(?:[kMG]?Wh?|[kMG]?J|kg|t|[ck]?m(?:\^|\*\*)?[23²³]|sqm|qm|hr?|s|K|d|day)"
# What is surely a unit where it stands alone, in a header's parentheses or in a cell. "(h)" or "(m)" is not.
WRITTEN_UNIT = (
    rf"(?:{_UNIT}|(?i:[kMG]?Wh|[kMG]W|deg(?:rees?)?\.? ?(?:C|F|Celsius|Fahrenheit)|celsius)"
    r"|[º°] ?[CF]|℃|m\^[23])"
    rf"(?: ?/ ?(?i:{_PER})|[ .·*]?c?m(?:(?:\^|\*\*)?-2|⁻²)){{0,2}}"
)
USUAL_UNIT = re.compile(_UNIT)
_MISSING_WORDS = frozenset(
    {"", "-", "--", "---", "\N{EN DASH}", "\N{EM DASH}", ".", "?", "na", "n/a", "n.a.", "n/e", "nan", "null"}
    | {"none", "missing", "unavailable", "unknown", "#n/a", "#nv", "<na>"}
)
_SENTINELS = (-999.0, -999.9, -999.99, -9999.0, -9999.9, -99999.0, -999999.0)
_SPELLINGS = str.maketrans(
    {"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "\N{RIGHT SINGLE QUOTATION MARK}": "'"}
    | {chr(ord(narrow) + 0xFEE0): narrow for narrow in "0123456789.,+-"}  # East Asian full-width forms
    | dict.fromkeys("\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}", " ")
)
_EXPONENT = r"(?:[eE][-+]?\d+)?"
_FORMS = {  # by decimal mark; pairs of digits before the last three are the Indian grouping
    ".": re.compile(
        rf"[-+]?(?:\d+\.?\d*|\.\d+){_EXPONENT}|[-+]?[1-9]\d{{0,2}}(?:(?:,\d\d)*,\d{{3}}|([, '])\d{{3}}"
        r"(?:\1\d{3})*)(?:\.\d*)?"
    ),
    ",": re.compile(
        rf"[-+]?(?:\d+,?\d*|,\d+){_EXPONENT}|[-+]?[1-9]\d{{0,2}}([. '])\d{{3}}(?:\1\d{{3}})*(?:,\d*)?"
    ),
}
_TO_PYTHON = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}
_WITH_UNIT = re.compile(rf"([-+]?)([€$£]) ?(.+)|(.+?) ?({_UNIT}|(?:Cent|c€|p|¢)/[kM]Wh)")
_NOT_PLAIN = re.compile(r"[^-+\d.eE]")
_FAILED_NUMBER = re.compile(r"#[A-Z/0]+[!?]|(?i:[-+]?inf(inity)?)")
_LONGEST = 60


@dataclass(frozen=True)
class Numbers:
    values: Floats  # NaN where there is no number to trust
    missing: Bools  # of those, the cells that say so, and so may be filled
    unit: str | None  # the unit written in the cells


def is_number(cell: str) -> bool:
    return bool(readings(cell))


def whole_number(cell: str) -> str:
    """Without the ".0" that programs add to a code or a count."""
    return cell[:-2] if cell.endswith((".0", ",0")) and cell[:-2].isdecimal() else cell


def is_missing_word(cell: str) -> bool:
    return cell.casefold() in _MISSING_WORDS


def stands_for_number(cell: str) -> bool:
    """Whether the cell is a number, or what programs write where they have none."""
    return is_number(cell) or is_missing_word(cell) or _FAILED_NUMBER.fullmatch(cell) is not None


def readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark that fits it."""
    digits = split_unit(cell)[0] if len(cell) <= _LONGEST else ""
    if isinstance(cell, StoredNumber):
        return dict.fromkeys(_FORMS, float(digits or cell))
    fitting = (mark for mark, form in _FORMS.items() if form.fullmatch(digits))
    return {mark: float(digits.translate(_TO_PYTHON[mark])) for mark in fitting}


def split_unit(cell: str) -> tuple[str, str | None]:
    """The signed digits, and the unit or currency sign that stands beside them."""
    if not cell.isascii():
        cell = cell.translate(_SPELLINGS)
    if cell[-1:].isdigit() and cell[0].isdigit():
        return cell, None
    cell = cell.removeprefix("'")  # how a spreadsheet is told to keep a number as text
    if cell.startswith("(") and cell.endswith(")"):  # accountants' negative numbers
        cell = "-" + cell[1:-1]
    elif cell.endswith("-"):
        cell = "-" + cell[:-1]
    if match := _WITH_UNIT.fullmatch(cell):
        return (match[1] + match[3], match[2]) if match[2] else (match[4], match[5])
    return cell, None


def shown_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks for which some cell is proof: "3,5" and "1.234,5" are, "1,234" is not."""
    texts = {cell for cell in cells if ("." in cell or "," in cell) and not isinstance(cell, StoredNumber)}
    return {next(iter(found)) for found in map(readings, texts) if len(found) == 1}


def parse_numbers(cells: list[str], decimal: str | None, usual: str | None, missing: str | None) -> Numbers:
    """`decimal` is the user's mark; `usual` is the file's, for a column that does not show its own."""
    plain = _parse_plain(cells) if (decimal or usual) == "." else None
    values, unit = (plain, None) if plain is not None else _parse_written(cells, decimal, usual)
    absent = np.isin(values, _sentinels(missing))
    words = _MISSING_WORDS | {marker.casefold() for marker in _markers(missing)}
    for index in np.flatnonzero(~np.isfinite(values)):
        absent[index] = cells[index].casefold() in words
    return Numbers(np.where(absent | np.isinf(values), nan, values), absent, unit)


def screen_numbers(values: Floats, missing: str | None) -> Numbers:
    """Finds the missing values among numbers that need no parsing."""
    absent = np.isnan(values) | np.isin(values, _sentinels(missing))
    for marker in {marker.casefold() for marker in _markers(missing)} & {"inf", "-inf"}:
        absent |= values == float(marker)
    return Numbers(np.where(absent | np.isinf(values), nan, values), absent, None)


def _markers(missing: str | None) -> list[str]:
    return [] if missing in (None, "none") else [marker.strip() for marker in str(missing).split("|")]


def _sentinels(missing: str | None) -> list[float]:
    """The numbers that stand for a missing value."""
    declared = [next(iter(found.values())) for found in map(readings, _markers(missing)) if found]
    return [*(() if missing == "none" else _SENTINELS), *declared]


def _parse_plain(cells: list[str]) -> Floats | None:
    """The quick way, for a column that holds nothing but what Python itself would write."""
    if not _NOT_PLAIN.search("".join(cells)):
        with suppress(ValueError):
            return np.array([float(cell or "nan") for cell in cells])
    return None


def _parse_written(cells: list[str], decimal: str | None, usual: str | None) -> tuple[Floats, str | None]:
    keys = [(type(cell), cell) for cell in cells]
    found = {key: readings(key[1]) for key in dict.fromkeys(keys)}
    shown = {next(iter(reading)) for reading in found.values() if len(reading) == 1}
    mark = decimal or (usual if not shown else shown.pop() if len(shown) == 1 else None)
    units = {key: split_unit(key[1])[1] for key, reading in found.items() if reading}
    # Zero is zero in any unit, but a bare 0.5 among percentages is anyone's guess.
    unit = next((units[key] for key in units if any(found[key].values())), None)
    values = {
        key: _choose(reading, mark, strict=decimal is not None)
        for key, reading in found.items()
        if reading and (units[key] == unit or not any(reading.values()))
    }
    return np.array([values.get(key, nan) for key in keys]), unit


def _choose(reading: dict[str, float], mark: str | None, *, strict: bool) -> float:
    if mark in reading:
        return reading[mark]
    possible = set(reading.values())
    return possible.pop() if len(possible) == 1 and not strict else nan
