"""What can be wrong with an interval of data, and how to say so once a horizon needs that interval."""

from dataclasses import dataclass
from datetime import tzinfo
from enum import IntEnum

from mesdsl.errors import InputError, fault
from mesdsl.series.formats.grid import FORMULA_HINT, quoted
from mesdsl.series.formats.numerals import is_missing_word, is_number, readings, split_unit
from mesdsl.series.formats.options import ReadOptions
from mesdsl.series.tables.table import Table


class Defect(IntEnum):
    NONE = 0
    GAP = 1
    REPEATED = 2
    OVERLAP = 3
    SKIPPED_HOUR = 4
    NO_SUMMER_TIME = 5
    UNORDERED = 6
    METER_FALLS = 7
    SURPLUS_CELLS = 8
    UNREADABLE_TIME = 9


_ZONE_HINT = 'give the file\'s own clock, such as zone = "+01:00" or zone = "UTC"'


@dataclass(frozen=True)
class Origin:
    """Where a series was read from."""

    table: Table
    options: ReadOptions
    columns: list[int]
    time_column: int = 0
    zone: tzinfo | None = None

    def explain(self, defect: Defect, row: int, series: int, when: str) -> InputError:
        """`series` counts within `columns`; `when` is the time of the interval, or its step."""
        column = self.columns[series]
        name = f"column {quoted(self.table.name(column))}"
        if defect is Defect.NONE:
            problem, hint = self._cell_problem(self.table.cell(row, column))
            if self.table.grid.is_workbook and not any(self.table.sample(column)):
                hint = f"the column is empty; {FORMULA_HINT}"
            return fault(f"{name} {problem} at {when}", self.table.span(row, column), hint)
        if defect is Defect.GAP:
            return self._gap(row, name, when)
        message, hint = self._row_problem(defect, row, name, when)
        place = {Defect.METER_FALLS: column, Defect.SURPLUS_CELLS: len(self.table.names)}
        return fault(message, self.table.span(row, place.get(defect, self.time_column)), hint)

    def _fill_hint(self) -> str:
        if self.options.fill:
            return "fill needs a value before the gap, and for a line one after it; correct the file"
        if self.options.values == "cumulative":
            return 'correct the file, or spread the count over the gap with fill = "linear"'
        return 'correct the file, or ask for fill = "linear", "previous" or "zero"'

    def _cell_problem(self, cell: str) -> tuple[str, str]:
        found = readings(cell)
        values = set(found.values())
        declared = [marker.strip().casefold() for marker in (self.options.missing or "").split("|")]
        if is_missing_word(cell) or cell.casefold() in declared:
            return f"has no value ({quoted(cell)})" if cell else "has no value", self._fill_hint()
        if any(-1e6 < value <= -999 and set(f"{-value:g}") <= {"9", "."} for value in values):
            hint = f'{self._fill_hint()}; missing = "none" takes it for a number'
            return f"has no value ({quoted(cell)} marks a missing one)", hint
        if self.options.decimal and found and self.options.decimal not in found:
            return f'holds {quoted(cell)}, against decimal = "{self.options.decimal}",', "correct either"
        if len(values) > 1 and not self.options.decimal:
            problem = f"holds the ambiguous number {quoted(cell)} ({found['.']:g} or {found[',']:g})"
            return problem, 'name the decimal mark: decimal = "." or decimal = ","'
        if values & {value for marker in declared for value in readings(marker).values()}:
            return f"has no value ({quoted(cell)} marks a missing one)", self._fill_hint()
        if any(abs(value) < float("inf") for value in values):
            unit = split_unit(cell)[1] or "no unit"
            return f"holds {quoted(cell)}, with {unit} unlike the rows before,", "use one unit in a column"
        hint = f'correct it; if it marks a missing value, write missing = "{cell[:40]}" and set fill'
        return f"holds {quoted(cell)}, which is not a number,", hint

    def _gap(self, row: int, name: str, when: str) -> InputError:
        """`row` is the first after the gap."""
        hint = f"{self._fill_hint()}; if each row lasts longer, set interval"
        message = f"{name} has a gap at {when}: no row before this one covers that time"
        return fault(message, self.table.span(row, self.time_column), hint)

    def _row_problem(self, defect: Defect, row: int, name: str, when: str) -> tuple[str, str]:
        stamp = quoted(self.table.cell(row, self.time_column))
        match defect:
            case Defect.REPEATED:
                return f"{name} has several different values at {when}", self._repeat_hint(row)
            case Defect.OVERLAP:
                hint = 'keep rows of one length with where = "column=value"'
                return f"{name} has rows that overlap at {when}", hint
            case Defect.SKIPPED_HOUR:
                hint = f'{_ZONE_HINT}; or stamps = "end" if each time closes its interval'
                return f"{name} has a value at {stamp}, a time that clocks in {self.zone} skip", hint
            case Defect.NO_SUMMER_TIME:
                message = f"{name} may be an hour off at {when}: the file has values in the hour that "
                return f"{message}{self.zone} skips in spring, so it seems to keep no summer time", _ZONE_HINT
            case Defect.UNORDERED:
                message = f"{name} has a value at {stamp}, which comes twice in {self.zone}"
                return message, "put the rows in order of time, or write the times with their UTC offsets"
            case Defect.UNREADABLE_TIME:
                time = quoted(self.table.name(self.time_column))
                hint = "correct the time; the dates option sets the order of day and month"
                return f"{name} has a gap at {when}: cannot read {stamp} in column {time} as a time", hint
            case Defect.METER_FALLS:
                hint = 'write falls = "reset" if it began again from zero, or falls = "ignore" for a glitch'
                return f"{name} falls at {when}, which a cumulative meter cannot", hint
        hint = 'quote cells that hold the delimiter, such as "3,5"; or set delimiter or header'
        return f"{name} is in doubt at {when}: the row has more cells than the header", hint

    def _repeat_hint(self, row: int) -> str:
        table = self.table
        others = [c for c in range(len(table.names)) if c != self.time_column and c not in self.columns]
        counts = {column: len(set(table.cells(column))) for column in others}
        labels = [column for column in others if 1 < counts[column] <= len(table.body) / 2]
        if not labels:
            return (
                f"remove the repeated rows; or set zone (now {self.zone}) if the clocks went back then, "
                'or time = "Date + Hour" if another column holds the time of day'
            )
        label = min(labels, key=lambda column: (is_number(table.cell(row, column)), counts[column]))
        return f'choose among the rows, such as where = "{table.name(label)}={table.cell(row, label)}"'
