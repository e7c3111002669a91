"""The cells of a data file as text, whatever its format, and the limits on its size."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from mesdsl.arrays import Floats
from mesdsl.errors import Span, fault
from mesdsl.series.formats.memo import Memo
from mesdsl.series.time.stamps import Stamps

MAX_BYTES = 256_000_000  # of a file, and of what it unpacks to
MAX_CELLS = 20_000_000
MAX_COLUMNS = 20_000
MAX_LINES = 6_000_000
_divisor = ContextVar("divisor", default=1)
SHORTEN_HINT = "export only the period and the columns that you need"


class StoredNumber(str):
    """A number that the file stores as a number, so that its point is surely a decimal point."""

    __slots__ = ()


@dataclass(frozen=True, eq=False)
class Grid:
    file: str
    rows: Sequence[list[str]]  # without empty rows, and without space round the cells
    lines: Sequence[int]  # the line, or the row of a sheet, at which each row begins
    delimiter: str = ""  # empty unless the file is text
    source: Sequence[str] = ()  # the lines of a text file
    guessed_encoding: bool = False
    kind: str = "text"
    header: int | None = None  # the row of names, where the format tells it; all below it is data
    # Where the format tells which columns hold values: each with its option `values`, if that is told too.
    quantities: Mapping[int, str | None] = field(default_factory=dict)
    labels: tuple[int, ...] = ()  # the columns that tell series apart, where the format tells them
    may_be_utc: frozenset[int] = frozenset()  # time columns of a type that some programs fill with UTC
    memo: Memo = field(default_factory=Memo, repr=False)

    @property
    def width(self) -> int:
        return max(map(len, self.rows))

    def cell(self, row: int, column: int) -> str:
        cells = self.rows[row]
        return cells[column] if column < len(cells) else ""

    def cells(self, rows: Sequence[int], column: int) -> list[str]:
        return [row[column] if column < len(row) else "" for row in map(self.rows.__getitem__, rows)]

    def unterminated_rows(self) -> set[int]:
        """The rows that end a text file without a line break."""
        return {len(self.rows) - 1} if self.source and self.lines[-1] == len(self.source) else set()

    def stored_numbers(self, rows: Sequence[int], column: int) -> Floats | None:
        """A column's numbers, if the grid holds them as an array and they need no parsing."""
        return None

    def stored_times(self, rows: Sequence[int], column: int) -> Stamps | None:
        """A column's times, if the grid holds them as arrays and they need no parsing."""
        return None

    def span(self, row: int, column: int = 0) -> Span:
        """Where a cell is. A row that is not text is echoed with bars between its cells."""
        line, cells = self.lines[row], self.rows[row]
        text = self.source[line - 1] if self.source else " | ".join(cells)
        delimiter = self.delimiter or "|"
        position = 0
        for cell in cells[:column]:
            after_cell = max(text.find(cell, position), position) + len(cell)
            found = text.find(delimiter, after_cell)
            position = found + 1 if found >= 0 else len(text)
        cell = self.cell(row, column)
        position = max(text.find(cell, position), position)
        return Span(self.file, line, position + 1, max(len(cell), 1), text)


@dataclass(frozen=True, eq=False, kw_only=True)
class Rearranged(Grid):
    """The cells of another grid with a row for each value, which comes last in it."""

    original: Grid
    places: list[tuple[int, int]]  # for each row, where the original has its value

    @classmethod
    def of(
        cls, original: Grid, rows: list[list[str]], places: list[tuple[int, int]], header: int, kind: str
    ) -> Grid:
        lines = [original.lines[row] for row, _ in places]
        return cls(
            original.file,
            rows,
            lines,
            original.delimiter,
            kind=kind,
            header=header,
            quantities={len(rows[header]) - 1: None},  # its other numbers are those of meters, or totals
            memo=original.memo,
            original=original,
            places=places,
        )

    def unterminated_rows(self) -> set[int]:
        ends = {(row, len(self.original.rows[row]) - 1) for row in self.original.unterminated_rows()}
        return {row for row, place in enumerate(self.places) if place in ends} if ends else set()

    def span(self, row: int, column: int = 0) -> Span:
        source, place = self.places[row]
        cell, cells = self.cell(row, column), self.original.rows[source]
        moved = column != len(self.rows[row]) - 1 and cell in cells
        return self.original.span(source, cells.index(cell) if moved else place)


@contextmanager
def smaller_limits(factor: int) -> Iterator[None]:
    """Within the block, a table may have only one in so many of the usual bytes, lines and cells."""
    token = _divisor.set(factor)
    try:
        yield
    finally:
        _divisor.reset(token)


def most_unpacked_bytes() -> int:
    return MAX_BYTES // _divisor.get()


def check_line_count(count: int, file: str) -> None:
    if count > (limit := MAX_LINES // _divisor.get()):
        raise fault(f"the file has more than the limit of {limit:,} lines", Span(file), SHORTEN_HINT)


def check_cell_count(count: int, file: str) -> None:
    if count > (limit := MAX_CELLS // _divisor.get()):
        raise fault(f"the table has more than the limit of {limit:,} cells", Span(file), SHORTEN_HINT)


def check_unpacked_size(size: int, file: str) -> None:
    if size > most_unpacked_bytes():
        limit = most_unpacked_bytes() // 10**6
        raise fault(f"the file unpacks to more than the limit of {limit} MB", Span(file), SHORTEN_HINT)


def quoted(text: str) -> str:
    """A cell or a header, short enough for a message."""
    text = re.sub(r"\s+", " ", text)
    return f"'{text[:77]}...'" if len(text) > 80 else f"'{text}'"


def listing(names: Sequence[str], most: int = 12) -> str:
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(quoted, names[:most])) + rest
