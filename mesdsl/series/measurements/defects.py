"""What can be wrong with an interval of data, and how to say so once a horizon needs that interval."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from mesdsl.errors import InputError, fault
from mesdsl.series.formats.grid import listing, quoted
from mesdsl.series.formats.numerals import is_missing_word, readings, split_unit
from mesdsl.series.formats.options import ReadOptions
from mesdsl.series.tables.long_form import complements, label_column
from mesdsl.series.tables.selection import Selection
from mesdsl.series.tables.table import Table
from mesdsl.series.tables.time_columns import dated_columns, marks_ends
from mesdsl.series.tables.timestamps import TimeColumn
from mesdsl.series.time import zones
from mesdsl.series.time.timeline import DAY
from mesdsl.wording import interval_text

_FILLABLE = 2 * DAY  # a longer gap is more than a line or a held value can stand for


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
    SHARED_VALUE = 10
    CUT_OFF = 11


@dataclass(frozen=True)
class Place:
    """An interval that cannot be used."""

    defect: Defect
    row: int
    series: int  # counts within the chosen columns
    when: str  # its time, or its step
    seconds: float  # how long values are lacking round it
    rhythm: float  # seconds from value to value, where rows share them


@dataclass(frozen=True)
class Origin:
    """Where a series was read from."""

    selection: Selection
    columns: list[int]
    times: TimeColumn | None

    @property
    def table(self) -> Table:
        return self.selection.table

    @property
    def options(self) -> ReadOptions:
        return self.selection.options

    @property
    def time_column(self) -> int:
        return self.times.column if self.times else 0

    def explain(self, place: Place) -> InputError:
        row, column = place.row, self.columns[place.series]
        name = f"column {quoted(self.table.name(column))}"
        if place.defect is Defect.NONE:
            problem, hint = self._cell_problem(self.table.cell(row, column), self._fill_hint(place))
            return fault(f"{name} {problem} at {place.when}", self.table.span(row, column), hint)
        message, hint = self._row_problem(place, name)
        at = {
            Defect.METER_FALLS: column,
            Defect.SHARED_VALUE: column,
            Defect.CUT_OFF: column,
            Defect.SURPLUS_CELLS: len(self.table.names),
        }
        return fault(message, self.table.span(row, at.get(place.defect, self.time_column)), hint)

    def other_registers(self) -> str:
        """A hint if `where` has left out rows that go on where the chosen ones stop."""
        for column, alternatives in self.selection.chosen.items() if self.times else ():
            whole, chosen = self.selection.whole, set().union(*alternatives)
            if self.times and (others := complements(whole, self.times.columns, column, chosen)):
                joined = f"{whole.option_for(column)}={'|'.join(sorted(chosen))}|..."
                return f'other times have {listing(others)}; join those of this series: where = "{joined}"'
        return ""

    def _fill_hint(self, place: Place) -> str:
        if place.seconds > _FILLABLE:
            days = f"values are lacking for {place.seconds / DAY:.0f} days, too long to make up"
            return f"{days}: choose another horizon, or complete the file"
        if self.options.fill:
            return "fill needs a value before the gap, and for a line one after it; correct the file"
        if self.options.values == "cumulative":
            return 'correct the file, or spread the count over the gap with fill = "linear"'
        return 'correct the file, or ask for fill = "linear", "previous" or "zero"'

    def _cell_problem(self, cell: str, fill: str) -> tuple[str, str]:
        found = readings(cell)
        values = set(found.values())
        declared = [marker.strip().casefold() for marker in (self.options.missing or "").split("|")]
        if is_missing_word(cell) or cell.casefold() in declared:
            return f"has no value ({quoted(cell)})" if cell else "has no value", fill
        if any(-1e6 < value <= -999 and set(f"{-value:g}") <= {"9", "."} for value in values):
            hint = f'{fill}; if the value is real, write missing = "none"'
            return f"has no value ({quoted(cell)} marks a missing one)", hint
        if self.options.decimal and found and self.options.decimal not in found:
            return f'holds {quoted(cell)}, against decimal = "{self.options.decimal}",', "correct either"
        if len(values) > 1 and not self.options.decimal:
            problem = f"holds the ambiguous number {quoted(cell)} ({found['.']:g} or {found[',']:g})"
            return problem, 'name the decimal mark: decimal = "." or decimal = ","'
        if values & {value for marker in declared for value in readings(marker).values()}:
            return f"has no value ({quoted(cell)} marks a missing one)", fill
        if any(abs(value) < float("inf") for value in values):
            unit = split_unit(cell)[1] or "no unit"
            return f"holds {quoted(cell)}, with {unit} unlike the rows before,", "use one unit in a column"
        hint = f'correct it; if it marks a missing value, write missing = "{cell[:40]}" and set fill'
        if any(map(str.isdigit, cell)) and not cell.startswith("#"):  # a number with a slip or a flag
            hint = "write the number alone"
        return f"holds {quoted(cell)}, which is not a number,", hint

    def _row_problem(self, place: Place, name: str) -> tuple[str, str]:
        stamp, when = quoted(self.table.cell(place.row, self.time_column)), place.when
        zone = self.times.zone if self.times else None
        match place.defect:
            case Defect.GAP:  # the row is the first after it
                message = f"{name} has a gap at {when}: no row before this one covers that time"
                return message, self.other_registers() or self._gap_hint(place)
            case Defect.REPEATED:
                return f"{name} has several different values at {when}", self._repeat_hint(place.row)
            case Defect.OVERLAP:
                return (
                    f"{name} has rows that overlap at {when}",
                    'keep rows of one length with where = "column=value"',
                )
            case Defect.SHARED_VALUE:
                rhythm = interval_text(place.rhythm)
                message = f"{name} has a value only every {rhythm}, with empty rows between, at {when}"
                return (
                    message,
                    f'if each value stands for that whole time, write interval = "{rhythm}", and no fill',
                )
            case Defect.SKIPPED_HOUR:
                return f"{name} has a value at {stamp}, a time that clocks in {zone} skip", self._zone_hint()
            case Defect.NO_SUMMER_TIME:
                message = f"{name} may be an hour off at {when}: the file has values in the hour that "
                return (
                    f"{message}{zone} skips in spring, so it seems to keep no summer time",
                    self._zone_hint(),
                )
            case Defect.UNORDERED:
                message = f"{name} has a value at {stamp}, which comes twice in {zone}"
                return message, "put the rows in order of time, or write the times with their UTC offsets"
            case Defect.UNREADABLE_TIME:
                time = quoted(self.table.name(self.time_column))
                hint = "correct the time; the dates option sets the order of day and month"
                return f"{name} has a gap at {when}: cannot read {stamp} in column {time} as a time", hint
            case Defect.CUT_OFF:
                message = f"{name} is cut off at {when}: the file ends in the middle of this line"
                return message, "download it again, or complete or remove the line"
            case Defect.METER_FALLS:
                return f"{name} falls at {when}, which a cumulative meter cannot", self._fall_hint(place)
        hint = 'quote the cells that hold the delimiter, such as "3,5", or save the file with another one'
        return f"{name} is in doubt at {when}: the row has more cells than the header", hint

    def _gap_hint(self, place: Place) -> str:
        """A gap at a change of clocks is the sign of a wrong zone, which no fill mends."""
        if self.times and self.times.zone_from != "stamps" and place.seconds == 3600:
            wall = self.times.stamps.walls[place.row]
            if wall - zones.instant(wall, self.times.zone) < wall - DAY - zones.instant(
                wall - DAY, self.times.zone
            ):
                return f"clocks go back here, but the file has that hour only once; {self._zone_hint()}"
            if self.times.zone_from == "horizon" and zones.may_change_clocks(wall):
                return f"if clocks went forward here, set zone to the file's; else {self._fill_hint(place)}"
        if self.options.interval and place.seconds <= _FILLABLE and self.options.time is None:
            return f"check that a row lasts {self.options.interval}; if it does, {self._fill_hint(place)}"
        return self._fill_hint(place)

    def _zone_hint(self) -> str:
        assert self.times is not None
        standard = zones.zone_text(
            zones.standard_time(self.times.zone, float(np.nanmin(self.times.stamps.walls)))
        )
        hint = f'if the file keeps winter time all year, write zone = "{standard}"'
        hint += "" if standard == "UTC" else '; if it is in UTC, zone = "UTC"'
        return hint if self.times.at_end else f'{hint}; if each time closes its interval, stamps = "end"'

    def _fall_hint(self, place: Place) -> str:
        cells = self.table.cells(self.columns[place.series])[:5000]
        rises = np.diff([next(iter(found.values())) for found in map(readings, cells) if found])
        if len(rises) > 3 and 0.25 < (rises < 0).mean() < 0.9:
            return 'it falls all the time, unlike a meter; amounts for each row are values = "per-interval"'
        return 'write falls = "reset" if it began again from zero, or falls = "ignore" for a glitch'

    def _repeat_hint(self, row: int) -> str:
        assert self.times is not None
        table, times = self.table, self.times.all_columns
        label = label_column(table, times, self.columns)
        if label is not None and label in self.selection.chosen:
            return "these registers count at the same time: read each by itself, and add them"
        if label is not None:
            name, cell = table.option_for(label), table.cell(row, label)
            if complements(table, times, label, {cell}):
                labels = listing(list(dict.fromkeys(table.cells(label))))
                return f'join the names of one series with where = "{name}=a|b", from {labels}'
            where = ", ".join(filter(None, (self.options.where, f"{name}={cell}")))
            return f'choose among the rows, such as where = "{where}"'
        if self.options.year:
            return "a typical year has each day once: shorten the file to one year"
        walls, file = self.times.stamps.walls, table.span(row, 0).file
        if others := {table.span(each, 0).file for each in np.flatnonzero(walls == walls[row])[:20]} - {file}:
            return f"{min(others)} has that time too: narrow the pattern, or correct one of the files"
        if (other := _repeating_times(table, times)) is not None and self.times.issued is None:
            return (
                f'if the rows are forecasts, name their time of issue: issued = "{table.option_for(other)}"'
            )
        return (
            f"if the clocks went back then, name the file's zone (now {self.times.zone}); if another column "
            'divides the time further, join them as in time = "Date + Hour"; else remove the wrong row'
        )


def _repeating_times(table: Table, times: list[int]) -> int | None:
    """Another time column, in which many rows share each time, as those of one issue do."""
    others = (c for c in dated_columns(table) if c not in times and not marks_ends(table, c))
    return next((c for c in others if 1 < len(set(table.cells(c))) <= len(table.body) / 2), None)
