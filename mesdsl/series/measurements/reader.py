"""Reading one quantity, or one scenario a column, from a user's data file."""

from dataclasses import replace
from datetime import tzinfo
from functools import lru_cache
from pathlib import Path

import numpy as np

from mesdsl.errors import InputError, Span, fault
from mesdsl.series.formats.data_file import inspect, read_grid
from mesdsl.series.formats.grid import listing, quoted
from mesdsl.series.formats.numerals import Numbers, is_number, parse_numbers, shown_marks, stands_for_number
from mesdsl.series.formats.options import ReadOptions, conditions, header_line, validate
from mesdsl.series.measurements.defects import Defect, Origin
from mesdsl.series.measurements.intervals import Cells, by_row, by_time
from mesdsl.series.measurements.measured import Measured
from mesdsl.series.tables.table import Table, find_table
from mesdsl.series.tables.time_columns import bookkeeping_columns
from mesdsl.series.tables.timestamps import TimeColumn, read_times
from mesdsl.series.time.stamps import is_clock

__all__ = ["Measured", "ReadOptions", "file_version", "load_table", "read_table"]

_CURRENCY_SIGNS = ("€", "$", "£", "ct")


def read_table(path: Path, options: ReadOptions, *, zone: tzinfo, scenarios: bool) -> Measured:
    """`zone` is for times that state none. With `scenarios` and no column, every value column is read."""
    try:
        validate(options)
    except InputError as error:
        raise InputError(*(replace(each, span=Span(str(path))) for each in error.diagnostics)) from None
    with np.errstate(over="ignore", invalid="ignore"):  # what is not finite is reported where it is needed
        return _measure(_select(load_table(path, options), options.where), options, zone, scenarios)


def load_table(path: Path, options: ReadOptions) -> Table:
    layout = ReadOptions(
        sheet=options.sheet, header=options.header, encoding=options.encoding, delimiter=options.delimiter
    )
    return _load(path, file_version(path), layout)


def file_version(path: Path) -> tuple[int, ...]:
    """Changes whenever the file does."""
    status = inspect(path)
    return status.st_dev, status.st_ino, status.st_mtime_ns, status.st_size


# Each stage is cached on what it depends on, because a plant often reads several columns of one file.
@lru_cache(maxsize=8)
def _load(path: Path, version: tuple[int, ...], layout: ReadOptions) -> Table:
    return find_table(read_grid(path, layout), header_line(layout.header))


@lru_cache(maxsize=16)
def _select(table: Table, where: str | None) -> Table:
    for name, value in conditions(where):
        table = table.keeping(name, value)
    return table


@lru_cache(maxsize=16)
def _times(table: Table, timing: ReadOptions, zone: tzinfo) -> TimeColumn | None:
    return read_times(table, timing, zone)


@lru_cache(maxsize=32)
def _measure(table: Table, options: ReadOptions, zone: tzinfo, scenarios: bool) -> Measured:
    timing = ReadOptions(
        time=options.time,
        zone=options.zone,
        dates=options.dates,
        stamps=options.stamps,
        interval=options.interval,
    )
    times = _times(table, timing, zone)
    columns = _value_columns(table, options, times, scenarios)
    usual_mark = _usual_decimal_mark(table)
    numbers = [parse_numbers(table.cells(c), options.decimal, usual_mark, options.missing) for c in columns]
    cells = _cells(table, numbers)
    origin = Origin(table, options, columns, *((times.column, times.zone) if times else ()))
    if times is None and options.values == "cumulative":
        message = f"column {quoted(table.name(columns[0]))} is cumulative, but the file has no times"
        raise fault(message, table.header_span(columns[0]), 'name the time column with time = "..."')
    header_unit = _header_unit(table, columns, numbers)
    return Measured(
        unit=options.unit or header_unit,
        header_unit=header_unit,
        per_hour=options.values in ("per-interval", "cumulative"),
        columns=tuple(map(table.name, columns)),
        timed=times is not None,
        intervals=by_time(cells, times, origin) if times else by_row(cells, options.fill),
        origin=origin,
    )


def _value_columns(
    table: Table, options: ReadOptions, times: TimeColumn | None, scenarios: bool
) -> list[int]:
    if options.column is not None:
        column = table.find(options.column, "column")
        if times and column == times.column:
            message = f"column {quoted(table.name(column))} holds the times, not values"
            raise fault(message, table.header_span(column), "set column to another one")
        return [column]
    taken = bookkeeping_columns(table) | {table.find(name, "where") for name, _ in conditions(options.where)}
    free = [c for c in range(len(table.names)) if c not in taken and not (times and c == times.column)]
    columns = [column for column in free if any(map(is_number, table.cells(column)))]
    if scenarios:  # a scenario without readable values is a fault, not a scenario fewer
        columns = [c for c in free if c in columns or (table.names[c] and _is_meant_for_numbers(table, c))]
    if not columns:
        message = f"no column holds values; the columns are {listing(table.names)}"
        raise fault(message, table.header_span(), "set column, or delimiter if the columns run together")
    if len(columns) > 1 and all(is_clock(table.names[column]) for column in columns):
        message, hint = "the table has a column for each time of day", "save it with a row for each time"
        raise fault(message, table.header_span(columns[0]), hint)
    if len(columns) > 1 and not scenarios:
        names = [table.name(column) for column in columns]
        message = f"several columns hold values: {listing(names)}"
        raise fault(message, table.header_span(columns[1]), f'choose one, such as column = "{names[0]}"')
    return columns


def _is_meant_for_numbers(table: Table, column: int) -> bool:
    return all(cell[:1].isdigit() or stands_for_number(cell) for cell in table.sample(column))


@lru_cache(maxsize=16)
def _usual_decimal_mark(table: Table) -> str | None:
    """The mark that the file's numbers show; where they show none, a point if commas or spaces part them."""
    shown = shown_marks(cell for column in range(min(len(table.names), 100)) for cell in table.sample(column))
    if shown:
        return shown.pop() if len(shown) == 1 else None
    cells = (cell for row in table.body for cell in table.grid.rows[row])
    if table.grid.delimiter in (",", " ", "") and not any("," in cell and is_number(cell) for cell in cells):
        return "."
    return None


def _cells(table: Table, numbers: list[Numbers]) -> Cells:
    # An unquoted delimiter in a text file pushes the cells after it into the wrong columns.
    width, rows = len(table.names), table.grid.rows
    surplus = [bool(table.grid.delimiter) and any(rows[row][width:]) for row in table.body]
    return Cells(
        values=np.array([column.values for column in numbers]),
        missing=np.array([column.missing for column in numbers]),
        defects=np.where(surplus, Defect.SURPLUS_CELLS, Defect.NONE),
    )


def _header_unit(table: Table, columns: list[int], numbers: list[Numbers]) -> str | None:
    """The one unit that the headers and the cells state. A currency sign is only part of a unit."""
    stated: dict[str, int] = {}
    for column, parsed in zip(columns, numbers, strict=True):
        for unit in (table.unit(column), None if parsed.unit in _CURRENCY_SIGNS else parsed.unit):
            if unit:
                stated.setdefault(unit, column)
    if len(stated) > 1:
        (one, _), (other, column) = list(stated.items())[:2]
        message = f"column {quoted(table.name(column))} is in {quoted(other)}, where {quoted(one)} came first"
        raise fault(message, table.header_span(column), "use one unit throughout, or choose one column")
    return next(iter(stated), None)
