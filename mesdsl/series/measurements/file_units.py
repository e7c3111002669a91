"""The unit of a series from a file, held against what its header and its cells say."""

import re
from collections.abc import Callable
from dataclasses import replace
from math import isclose

from mesdsl.mistakes import Mistake
from mesdsl.series.formats.memo import remembered
from mesdsl.series.formats.numerals import is_number, split_unit
from mesdsl.series.measurements.measured import Measured
from mesdsl.series.tables.stated_unit import known_unit
from mesdsl.units.spellings import advice_on
from mesdsl.units.unit import MONEY, RATIO, TIME, Unit, parse_file_unit

# The last word of a header such as "Load in MW", "pv_kW" or "Price (Cent/kWh)".
_LAST_WORD = re.compile(r"([^\s_(),]{2,})(?:_(?:th|el))?\)?$")
_NAME_IT = 'name it with unit = "...", in place of multiplying by it'
_TRUST = "unit names the unit in the file; leave it out to trust the header"


def unit_of(table: Measured, warn: Callable[[str, str], None], is_plain: bool = False) -> Unit:
    """`warn` takes a message and a hint. `is_plain` says that the plant supplies a tentative unit itself."""
    unit, doubts = _unit_and_doubts(table, is_plain)
    for message, hint in doubts:
        warn(message, hint)
    return unit


@remembered
def _unit_and_doubts(table: Measured, is_plain: bool) -> tuple[Unit, list[tuple[str, str]]]:
    unit, doubts = _chosen(table), list[tuple[str, str] | None]()
    # A share would scale the numbers without any mistake of dimension to show for it.
    if table.has_tentative_unit and (is_plain or (unit.dimension == RATIO and unit.scale != 1)):
        unit = parse_file_unit("ratio")
        if table.header_unit:
            message = f"the file's header says {table.unit}, but its values are read as plain numbers"
            doubts.append((message, _NAME_IT))
    if table.origin.options.unit:
        in_cells = _in_cells(table)
        _refuse_other_kind(table, in_cells, unit)
        doubts.append(_contradiction(table, in_cells, unit))
    doubts.append(_contradiction_elsewhere(table, unit))
    if table.per_hour and unit.offset:
        raise Mistake("a temperature cannot be read as an amount for each interval")
    unit = replace(unit, dimension=unit.dimension / TIME) if table.per_hour else unit
    return unit, list(filter(None, doubts))


def _chosen(table: Measured) -> Unit:
    try:
        return parse_file_unit(table.unit or "ratio")
    except Mistake as mistake:
        if not (table.origin.options.unit or table.header_unit):  # a column of units, which gets a warning
            return parse_file_unit("ratio")
        if table.unit != table.header_unit:
            raise
        hint = 'give unit = "...", which is "ratio" for a count'
        if advice := next(filter(None, map(advice_on, re.split(r"[*/()]", table.unit or ""))), ""):
            hint = f'give unit = "..."; {advice}'
        raise Mistake(f"in the file's header: {mistake.message}", hint) from None


def _in_cells(table: Measured) -> Unit | None:
    source, column = table.origin.table, table.origin.columns[0]
    cells = source.sample(column) if source.is_text(column) else []
    return known_unit(
        next((text for cell in cells if (text := split_unit(cell)[1]) and is_number(cell)), None)
    )


def _is_money(unit: Unit | None) -> bool:
    return unit is not None and unit.dimension.in_money() == MONEY


def _refuse_other_kind(table: Measured, in_cells: Unit | None, unit: Unit) -> None:
    """A header may be wrong about its unit, but 10% is never 10 kW."""
    column = f"column '{table.columns[0]}'"
    if in_cells and in_cells.text == "%" and not unit.text.startswith("%"):
        hint = "leave unit out; if they are shares of a rating, multiply by it: read(...) * 500 kW"
        raise Mistake(f"{column} holds percentages, which cannot be read as {unit.text}", hint)
    if _is_money(in_cells) and "money" not in dict(unit.dimension.in_money().powers):
        hint = 'choose another column, or a unit such as "EUR/kWh"'
        raise Mistake(f"{column} holds money, which cannot be read as {unit.text}", hint)


def _contradiction(table: Measured, in_cells: Unit | None, unit: Unit) -> tuple[str, str] | None:
    read_as = f"but its values are read as {unit.text}"
    if in_cells and _is_money(in_cells):  # which is only the first part of a price's unit
        if _differ_in_size(in_cells, known_unit(unit.text.partition("/")[0])):
            return f"the file's cells are in {in_cells.text}, {read_as}", "unit names the unit in the file"
    elif header := known_unit(table.header_unit):
        if _differ(header, unit):
            return f"the file's header says {header.text}, {read_as}", _TRUST
        return None
    # Such a word is too unsure to give the unit, but sure enough to question a factor of 100 or 1000.
    word = _LAST_WORD.search(table.columns[0][-100:])
    if word and (named := known_unit(word[1])) and _differ_in_size(named, unit):
        return (
            f"the file's header says {word[1]}, {read_as}",
            f'if the header is right, write unit = "{word[1]}"',
        )
    return None


def _contradiction_elsewhere(table: Measured, unit: Unit) -> tuple[str, str] | None:
    """A column of units may name one that is unknown here, such as kvarh, and so is surely another."""
    read_as = f"but its values are read as {unit.text}"
    if (text := table.column_unit) and ((stated := known_unit(text)) is None or _differ(stated, unit)):
        return (
            f"the file's column of units says {text}, {read_as}",
            "unit names the unit in the file, and converts nothing",
        )
    if (
        table.origin.options.unit
        and not table.header_unit
        and (noted := known_unit(table.noted_unit))
        and _differ(noted, unit)
    ):
        return f"a note in the file says {table.noted_unit}, {read_as}", "unit names the unit in the file"
    return None


def _differ(one: Unit, other: Unit) -> bool:
    return (one.dimension, one.offset) != (other.dimension, other.offset) or _differ_in_size(one, other)


def _differ_in_size(one: Unit, other: Unit | None) -> bool:
    if other is None or one.dimension.in_money() != other.dimension.in_money():
        return False
    return not isclose(one.scale, other.scale)
