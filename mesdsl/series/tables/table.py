"""The table inside a grid: its header and its rows, without titles, comments and footers."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, replace

from mesdsl.errors import Span, fault, suggest
from mesdsl.series.formats.grid import (
    FORMULA_HINT,
    MAX_COLUMNS,
    SHORTEN_HINT,
    Grid,
    check_cell_count,
    listing,
    quoted,
)
from mesdsl.series.formats.numerals import UNIT, is_number, stands_for_number
from mesdsl.series.time.stamps import is_clock, is_stamp

_COMMENT = re.compile(r"(#(?!N/A|NV|[A-Z/0]+[!?])|//)\s*")
_SUMMARY = re.compile(r"((grand |sub)?totals?|sum(me)?|gesamt|average|mean|min|max)\b", re.IGNORECASE)
_UNIT_CELL = re.compile(rf"\[(.*)\]|\(?({UNIT})\)?")
_HEADER_UNIT = re.compile(rf".*\[([^\[\]]+)\]|.*\(({UNIT})\)")


@dataclass(frozen=True, eq=False)
class Table:
    """Rows are counted within `body`."""

    grid: Grid
    names: tuple[str, ...]  # empty where a column has no header
    header: int | None  # a row of the grid
    body: list[int]  # rows of the grid

    def name(self, column: int) -> str:
        """A column without a header goes by its position."""
        return self.names[column] or str(column + 1)

    def unit(self, column: int) -> str | None:
        match = _HEADER_UNIT.match(self.names[column][:300])
        return (match[1] or match[2]).strip() if match else None

    def cells(self, column: int) -> list[str]:
        rows = map(self.grid.rows.__getitem__, self.body)
        return [row[column] if column < len(row) else "" for row in rows]

    def cell(self, row: int, column: int) -> str:
        return self.grid.cell(self.body[row], column)

    def sample(self, column: int) -> list[str]:
        """Some cells from all along a column, without the empty ones."""
        return [cell for row in _spread(self.body) if (cell := self.grid.cell(row, column))]

    def span(self, row: int, column: int) -> Span:
        return self.grid.span(self.body[row], column)

    def header_span(self, column: int = 0) -> Span:
        return self.grid.span(self.body[0] if self.header is None else self.header, column)

    def notes(self) -> list[str]:
        """The lines above the header."""
        return [" ".join(row) for row in self.grid.rows[: self.header or 0]]

    def find(self, wanted: str, option: str) -> int:
        """The column whose header is `wanted`, or else the only one that starts so."""
        names = [self.name(column) for column in range(len(self.names))]
        key, keys = _folded(wanted), [_folded(name) for name in names]
        found = (
            [column for column, name in enumerate(names) if name == wanted]
            or [column for column, name in enumerate(keys) if name == key]
            or [column for column, name in enumerate(keys) if name.partition("[")[0].strip() == key]
            or [column for column, name in enumerate(keys) if key and name.startswith(key)]
            or [column for column in range(len(names)) if wanted == f"#{column + 1}"]
        )
        if len(found) == 1:
            return found[0]
        if found:
            message = f"{quoted(wanted)} fits several columns: {listing([names[each] for each in found])}"
            hint = f'write more of the header in {option}, or its position, such as "#{found[0] + 1}"'
            raise fault(message, self.header_span(found[1]), hint)
        hint = self._other_meaning(wanted, option, names) or suggest(wanted, names)
        hint = hint or f"set {option} to one of them, or header to the header's line number"
        if self.grid.guessed_encoding:
            hint += '; if letters look wrong, name the code page, such as encoding = "cp1250"'
        message = f"there is no column {quoted(wanted)}; the columns are {listing(names)}"
        raise fault(message, self.header_span(), hint)

    def _other_meaning(self, wanted: str, option: str, names: list[str]) -> str:
        """A hint if `wanted` is a position, a spreadsheet's letter, a later word of a header, or a row."""
        if re.fullmatch(r"[A-Z]|[1-9]\d{0,4}", wanted):
            position = wanted if wanted.isdigit() else ord(wanted) - ord("A") + 1
            return f'to choose by position, write {option} = "#{position}"'
        if not (key := _folded(wanted)):
            return ""
        if within := [name for name in names if key in _folded(name)]:
            return f"a header is matched from its start: did you mean {quoted(within[0])}?"
        if key[0].isalpha() and any(_folded(cell).startswith(key) for cell in self.sample(0)):
            return "a row starts with that: turn the table, so that each series is a column"
        return ""

    def keeping(self, name: str, value: str) -> "Table":
        """Only the rows that hold `value` in a column."""
        column = self.find(name, "where")
        cells = self.cells(column)
        present = list(dict.fromkeys(cells))
        fitting = (
            {value} if value in present else {cell for cell in present if _folded(cell) == _folded(value)}
        )
        if not fitting:
            message = f"no row has {quoted(value)} in column {quoted(self.name(column))}"
            raise fault(message, self.header_span(column), f"where can choose from {listing(present)}")
        return replace(
            self, body=[row for row, cell in zip(self.body, cells, strict=True) if cell in fitting]
        )


def find_table(grid: Grid, header_line: int | None) -> Table:
    """`header_line` is 0 for a table without a header, and None to look for one."""
    if not grid.rows:
        raise fault("the data file is empty", Span(grid.file))
    if max(map(len, grid.rows)) > MAX_COLUMNS:
        message = f"the table has more than the limit of {MAX_COLUMNS:,} columns"
        raise fault(message, Span(grid.file), SHORTEN_HINT)
    if header_line and header_line not in grid.lines:
        raise fault(
            f"line {header_line} is empty or past the end", Span(grid.file), "correct the header option"
        )
    header = grid.lines.index(header_line) if header_line else None
    below = range(0 if header is None else header + 1, len(grid.rows))
    body = _find_body(grid, [row for row in below if not _COMMENT.match(grid.rows[row][0])])
    width = Counter(_width(grid.rows[row]) for row in _spread(body)).most_common(1)[0][0]
    if header_line is None:
        header = _find_header(grid, body[0], width)
    names = [""] * width if header is None else _names(grid, header, body[0], width)
    if header is not None:  # files that were joined end to end repeat it
        body = [row for row in body if grid.rows[row] != grid.rows[header]] or body
    check_cell_count(len(names) * len(body), grid.file)
    return Table(grid, tuple(names), header, body)


@dataclass(frozen=True)
class _DatedRows:
    """What the rows of a table with dates look like."""

    column: int

    def is_typical(self, row: list[str]) -> bool:
        return self.column < len(row) and is_stamp(row[self.column]) and any(map(is_number, row))

    def may_belong(self, row: list[str]) -> bool:
        """Whether a row beside a typical one is data too: without a value, or with a faulty date or none."""
        cell = row[self.column] if self.column < len(row) else ""
        timed = cell[0].isdigit() if cell else any(map(is_clock, row))
        return is_stamp(cell) or (timed and any(map(is_number, row)))


@dataclass(frozen=True)
class _NumberRows:
    """What the rows of a table without dates look like."""

    columns: list[int]

    def is_typical(self, row: list[str]) -> bool:
        filled = all(column < len(row) and is_number(row[column]) for column in self.columns)
        return bool(self.columns) and filled and not _SUMMARY.match(row[0])

    def may_belong(self, row: list[str]) -> bool:
        return bool(row[0]) and all(map(stands_for_number, row))


def _find_body(grid: Grid, candidates: list[int]) -> list[int]:
    """The rows from the first to the last that look like most rows with numbers."""
    rows = [grid.rows[row] for row in candidates]
    shape = _usual_shape([grid.rows[row][:100] for row in _spread(candidates)])
    first = next((index for index, row in enumerate(rows) if shape.is_typical(row)), None)
    if first is None:
        hint = "it needs rows of numbers below the header; if it has them, set delimiter or encoding"
        place = grid.span(len(grid.rows) - 1)
        raise fault("the file holds no table of numbers", place, FORMULA_HINT if grid.is_workbook else hint)
    while first > 0 and shape.may_belong(rows[first - 1]):
        first -= 1
    last = len(rows) - 1
    while not (shape.is_typical(rows[last]) or shape.may_belong(rows[last])):
        last -= 1
    return candidates[first : last + 1]


def _usual_shape(sample: list[list[str]]) -> _DatedRows | _NumberRows:
    sample = [row for row in sample if any(map(is_number, row))]
    dated = Counter(column for row in sample for column, cell in enumerate(row) if is_stamp(cell))
    if dated and 2 * max(dated.values()) >= len(sample):
        return _DatedRows(dated.most_common(1)[0][0])
    patterns = Counter(tuple(column for column, cell in enumerate(row) if is_number(cell)) for row in sample)
    return _NumberRows(list(max(patterns, key=patterns.__getitem__, default=())))


def _find_header(grid: Grid, first: int, width: int) -> int | None:
    """The nearest row above the data that is as wide as it, and is not a row of units."""
    above = [row for row in range(first - 1, max(first - 50, -1), -1) if not _is_rule(grid.rows[row])]
    plain = [row for row in above if not _COMMENT.match(grid.rows[row][0])]
    wide = [row for row in plain if _width(grid.rows[row]) >= width]
    if len(wide) > 1 and _is_unit_row(grid.rows[wide[0]]):
        return wide[1]
    commented = [row for row in above[:1] if _width(grid.rows[row]) == width]
    return next(iter(wide or commented or plain), None)


def _names(grid: Grid, header: int, first: int, width: int) -> list[str]:
    cells = grid.rows[header]
    names = [" ".join(cell.split()) for cell in cells[: max(_width(cells), width)]]
    if comment := _COMMENT.match(names[0]):
        names[0] = names[0][comment.end() :]
    named = [name for name in names if name]
    if header > 0 and len(set(named)) < len(named) and _width(grid.rows[header - 1]) > 1:
        group = ""  # a merged cell above tells columns of one name apart
        for column, name in enumerate(names):
            group = grid.cell(header - 1, column) or group
            names[column] = f"{group} {name}".strip() if named.count(name) > 1 else name
    for row in range(header + 1, first):
        for column, cell in enumerate(grid.rows[row][: len(names)] if _is_unit_row(grid.rows[row]) else ()):
            if cell and cell != "-":
                names[column] = f"{names[column]} [{cell.strip('[]()')}]".strip()
    return names


def _is_unit_row(cells: list[str]) -> bool:
    """The first column, often the times, has no unit; where it is called "time", the row is the header."""
    if re.match("time|date|datum|zeit", cells[0], re.IGNORECASE):
        return False
    return any(_UNIT_CELL.fullmatch(cell) for cell in cells[1:] or cells)


def _is_rule(cells: list[str]) -> bool:
    return not "".join(cells).strip("-=_+: ")


def _width(cells: list[str]) -> int:
    return next((count for count in range(len(cells), 0, -1) if cells[count - 1]), 0)


def _spread(rows: list[int], count: int = 100) -> list[int]:
    return rows[:: len(rows) // count + 1]


def _folded(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())
