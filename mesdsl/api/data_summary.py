"""How a data file is understood, and the `read(...)` that takes each of its columns into a plant."""

from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from os import PathLike
from pathlib import Path

import numpy as np

from mesdsl.errors import Diagnostic, InputError, Span, UsageError
from mesdsl.mistakes import Mistake
from mesdsl.series.formats.grid import listing, quoted
from mesdsl.series.formats.options import OpenQuestionError, ReadOptions, validate
from mesdsl.series.measurements.file_units import unit_of
from mesdsl.series.measurements.measured import Measured
from mesdsl.series.measurements.reader import read_table, times_of, value_columns
from mesdsl.series.measurements.typical_year import first_leap
from mesdsl.series.tables.long_form import complements, label_column, stacked_column
from mesdsl.series.tables.selection import Selection, load_table, select
from mesdsl.series.tables.table import Table
from mesdsl.series.tables.timestamps import TimeColumn
from mesdsl.series.time import zones
from mesdsl.series.time.timeline import DAY
from mesdsl.units.unit import ENERGY, LENGTH, parse_file_unit
from mesdsl.wording import count, interval_text

_MOST_COLUMNS, _MOST_GAPS, _FIRST_VALUES = 60, 100, 5
_AMOUNTS = (ENERGY, ENERGY / LENGTH**2, LENGTH**3)


@dataclass(frozen=True)
class ColumnSummary:
    name: str
    unit: str | None
    first_values: list[float | None]  # in `unit`, or in `unit` per hour if `read` sets `values`
    per_hour: bool
    gap_count: int
    gaps: list[tuple[str, str]]  # the first of them, from and to
    read: str


@dataclass(frozen=True)
class DataSummary:
    """Times are on the file's clock, and are the rows' numbers in a file without times."""

    file: str
    kind: str
    rows: int
    time_columns: list[str]
    zone: str | None  # None if the horizon's applies
    stamps: str | None
    step: float | None  # the usual one, in seconds
    start: str
    end: str
    columns: list[ColumnSummary]
    read: str  # of the column most likely wanted
    notes: list[str]  # what was assumed for `read`, and what is left to say
    warnings: tuple[Diagnostic, ...]

    def to_json(self) -> dict[str, object]:
        fields = asdict(replace(self, warnings=()))
        return {"format": 1, **fields, "warnings": [warning.to_json() for warning in self.warnings]}


def describe_data(path: str | PathLike[str], **options: str | None) -> DataSummary:
    """Takes the options of `read`, as text."""
    try:
        validate(given := ReadOptions(**options))
    except InputError as error:
        raise UsageError(*error.diagnostics) from None
    path, notes = Path(path), list[str]()
    table = _first_look(path, given)
    try:
        return _summary(path, _settle_rows(path, given, notes), notes)
    except InputError as error:
        names = listing(list(map(table.name, range(len(table.names)))), 30)
        shape = f"read as {table.grid.kind}, it has {count(len(table.body), 'row')} and the columns {names}"
        raise InputError(*error.diagnostics, Diagnostic(shape, Span(str(path)), severity="note")) from None


def _first_look(path: Path, options: ReadOptions) -> Table:
    try:
        return select(path, options, scenarios=False).table
    except OpenQuestionError:
        return load_table(path, options)


def _settle_rows(path: Path, options: ReadOptions, notes: list[str]) -> ReadOptions:
    """The options that hold for all columns, where the file shows that it needs them."""
    try:
        selection = select(path, options, scenarios=False)
        times = times_of(selection, UTC)
    except OpenQuestionError as error:
        doubt = error.diagnostics[0].message
        notes.append(
            f"{doubt[0].upper()}{doubt[1:]}. If {quoted(error.likely)} is wrong, give --{error.option}."
        )
        earlier = options.where if error.option == "where" else None
        answer = ", ".join(filter(None, (earlier, error.likely)))
        return _settle_rows(path, replace(options, **{error.option: answer}), notes)
    if times is None:
        notes.append("There are no times, so the horizon must have a step for each row.")
        return options
    if not options.year and first_leap(times) is not None:
        notes.append("The months come from different years, so this is a typical year.")
        options = replace(options, year="typical")
    if times.hint_of_ends:
        sign = times.hint_of_ends.message.rpartition(", as if")[0]
        notes.append(f"{sign[0].upper()}{sign[1:]}, so each time is taken to end its interval.")
        options = replace(options, stamps="end")
    if times.issue_columns:
        name = quoted(selection.table.name(times.issue_columns[0]))
        notes.append(
            f"Column {name} tells issues apart. The last is shown; a plan takes the latest by its start."
        )
    while condition := _one_series(selection, notes):
        options = replace(options, where=", ".join(filter(None, (options.where, condition))))
        selection = select(path, options, scenarios=False)
    return options


def _one_series(selection: Selection, notes: list[str]) -> str | None:
    table, times = selection.table, times_of(selection, UTC)
    assert times is not None
    column = label_column(table, times.all_columns, [])
    if column is None and times.issued is None:
        column = stacked_column(table, times.stamps.walls)
    if column is None or column in selection.chosen:
        return None
    labels = list(dict.fromkeys(table.cells(column)))
    notes.append(
        f"Column {quoted(table.name(column))} tells series apart: {listing(labels)}. Choose with --where."
    )
    # "Offtake Day" goes on where "Offtake Night" stops.
    others = complements(table, times.all_columns, column, {labels[0]})
    alike = [label for label in others if set(label.split()) & set(labels[0].split())]
    return f"{table.option_for(column)}={'|'.join([labels[0], *(alike if len(alike) == 1 else ())])}"


def _summary(path: Path, options: ReadOptions, notes: list[str]) -> DataSummary:
    selection = select(path, options, scenarios=False)
    table, times = selection.table, times_of(selection, UTC)
    found = value_columns(selection, times)
    named = (
        [options.column]
        if selection.options.column or len(found) < 2
        else [table.option_for(c) for c in found[:_MOST_COLUMNS]]
    )
    if len(found) > len(named) > 1:
        notes.append(f"There are {count(len(found) - len(named), 'more column')}. Choose with --column.")
    readings = [_settle_column(path, replace(options, column=name)) for name in named]
    likeliest = max(readings, key=lambda each: _promise(each.measured))
    measured, zone = likeliest.measured, _shown_zone(times) if times else None
    edges = measured.intervals.edges
    if times and times.zone_from == "horizon":
        notes.append(
            "The file names no time zone, so the horizon's applies. If it keeps another clock, give --zone."
        )
        if any(end - start == 3600 and zones.may_change_clocks(end) for start, end, _ in measured.gaps()):
            notes.append("Its gaps are where clocks change, and should go once the zone is known.")
    if times and len(found) > 20 and not (times.stamps.walls % DAY > 0).any():
        notes.append(
            "Each column is read as one value a day. If they are a day's intervals, head them with times."
        )
    if measured.typical:
        notes.append(f"It is shown on the calendar of {measured.typical.own_year}.")
    steps, counts = np.unique(np.diff(edges).round(3), return_counts=True)
    return DataSummary(
        file=str(path),
        kind=table.grid.kind,
        rows=len(table.body),
        time_columns=[table.name(column) for column in times.columns] if times else [],
        zone=_zone_name(times) if times else None,
        stamps=("end" if times.at_end else "start") if times else None,
        step=float(steps[counts.argmax()]) if times else None,
        start=_moment(edges[0], measured, zone),
        end=_moment(edges[-1] - (not times), measured, zone),
        columns=[_column_summary(path, each, zone) for each in readings],
        read=_call(path, likeliest.options),
        notes=[*notes, *likeliest.notes],
        warnings=(*measured.warnings, *likeliest.warnings),
    )


def _shown_zone(times: TimeColumn) -> tzinfo:
    offsets = times.stamps.offsets[np.isfinite(times.stamps.offsets)]
    return timezone(timedelta(seconds=offsets[0])) if times.zone_from == "stamps" else times.zone


def _zone_name(times: TimeColumn) -> str | None:
    if times.zone_from == "stamps" and np.nanmin(times.stamps.offsets) < np.nanmax(times.stamps.offsets):
        return "each time has its own offset"
    return None if times.zone_from == "horizon" else zones.zone_text(_shown_zone(times))


@dataclass(frozen=True)
class _Reading:
    options: ReadOptions
    measured: Measured
    notes: list[str]
    warnings: list[Diagnostic]


def _settle_column(path: Path, options: ReadOptions) -> _Reading:
    measured, notes, warnings = read_table(path, options, zone=UTC, scenarios=False), [], []
    if rhythm := measured.intervals.rhythm:
        options = replace(options, interval=options.interval or interval_text(rhythm))
        notes.append(
            f"There is a value only every {interval_text(rhythm)}, which is taken for that whole time."
        )
    if measured.is_unit_suggested:
        options = replace(options, unit=measured.unit)
    elif not measured.unit:
        notes.append("The file gives no unit, so these are plain numbers. Give --unit if they are not.")
    if not measured.origin.options.values and _is_amount(options.unit or measured.unit):
        is_meter = _only_rises(measured) and not options.year
        options = replace(options, values="cumulative" if is_meter else "per-interval")
        kind = (
            "never fall, so they are taken for a meter's readings"
            if is_meter
            else "are taken for what each interval adds"
        )
        notes.append(f"The amounts {kind}. If that is wrong, give --values.")
    measured, place = read_table(path, options, zone=UTC, scenarios=False), Span(str(path))
    try:
        unit_of(measured, lambda message, hint: warnings.append(Diagnostic(message, place, hint, "warning")))
    except Mistake as mistake:
        warnings.append(Diagnostic(mistake.message, place, mistake.hint, "warning"))
    return _Reading(options, measured, notes, warnings)


def _is_amount(unit: str | None) -> bool:
    try:
        return unit is not None and parse_file_unit(unit).dimension in _AMOUNTS
    except Mistake:
        return False


def _numbers(measured: Measured) -> np.ndarray:
    return measured.intervals.values[0][np.isfinite(measured.intervals.values[0])]


def _only_rises(measured: Measured) -> bool:
    """But for a glitch or a reset. A few rows may rise by chance, unless by very little."""
    numbers = _numbers(measured)
    rises = np.diff(numbers)
    if not measured.timed or not (rises > 0).any() or (rises < 0).mean() > 0.002:
        return False
    return bool(numbers[0] > 50 * np.median(rises[rises > 0]) or (rises > 0).sum() > 100)


def _promise(measured: Measured) -> tuple[bool, bool, bool]:
    """A station's number never changes, and a quality flag has no unit and no fraction."""
    numbers = _numbers(measured)
    return len(np.unique(numbers)) > 1, measured.unit is not None, bool((numbers % 1).any())


def _column_summary(path: Path, reading: _Reading, zone: tzinfo | None) -> ColumnSummary:
    measured, gaps = reading.measured, reading.measured.gaps()
    first = measured.intervals.values[0, :_FIRST_VALUES].tolist()
    return ColumnSummary(
        name=measured.columns[0],
        unit=measured.unit,
        first_values=[value if np.isfinite(value) else None for value in first],
        per_hour=measured.per_hour and measured.timed,
        gap_count=len(gaps),
        gaps=[
            (_moment(start, measured, zone), _moment(end - (not zone), measured, zone))
            for start, end, _ in gaps[:_MOST_GAPS]
        ],
        read=_call(path, reading.options),
    )


def _moment(edge: float, measured: Measured, zone: tzinfo | None) -> str:
    times = measured.origin.times
    if times is None:
        return f"row {edge + 1:.0f}"
    local = datetime.fromtimestamp(edge, zone)
    local = local.replace(tzinfo=None) if times.zone_from == "horizon" else local
    return local.isoformat(" ", "seconds" if local.second else "minutes")


def _call(path: Path, options: ReadOptions) -> str:
    settings = [f'{name} = "{value}"' for name, value in asdict(options).items() if value is not None]
    return "read({})".format(", ".join([f'"{path.as_posix()}"', *settings]))
