"""The tables of several files as one, for a pattern such as `meter_*.csv`."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from mesdsl.errors import Span, fault
from mesdsl.series.formats.grid import Grid, check_cell_count, check_line_count, listing, quoted
from mesdsl.series.tables.stated_unit import unit_in_notes
from mesdsl.series.tables.table import Table

_Name = tuple[str, int]  # a header, and how many columns before it have the same


@dataclass(frozen=True, eq=False)
class _Part:
    table: Table
    places: dict[int, int]  # for each joined column that it has, its own column

    def row(self, row: int, width: int) -> list[str]:
        """Cells beyond the header stay beyond it, so that they are noticed."""
        grid = self.table.grid
        if width == len(self.table.names) and all(ours == own for ours, own in self.places.items()):
            return grid.rows[row]
        cells = [grid.cell(row, self.places[c]) if c in self.places else "" for c in range(width)]
        return cells + grid.rows[row][len(self.table.names) :]

    def joined(self, columns: Iterable[int]) -> list[int]:
        """Where some of its own columns stand in the joined table."""
        ours = {own: column for column, own in self.places.items()}
        return [ours[column] for column in columns]


@dataclass(frozen=True, eq=False, kw_only=True)
class _JoinedGrid(Grid):
    origins: Sequence[tuple[_Part, int]]  # for each row, the file that has it and its row there

    def span(self, row: int, column: int = 0) -> Span:
        part, own = self.origins[row]
        is_note = self.header is not None and row < self.header
        return part.table.grid.span(own, column if is_note else part.places.get(column, 0))

    def unterminated_rows(self) -> set[int]:
        ends = {part: part.table.grid.unterminated_rows() for part in {part for part, _ in self.origins}}
        return {row for row, (part, own) in enumerate(self.origins) if own in ends[part]}


def join(pattern: str, tables: list[Table]) -> Table:
    """Columns are matched by their headers. Each file keeps its notes, and messages point into it."""
    if len(tables) == 1:
        return tables[0]
    widest = max(tables, key=lambda table: len(table.names))
    names = list(dict.fromkeys(name for table in (widest, *tables) for name in _names(table)))
    parts = [
        _Part(table, {names.index(name): own for own, name in enumerate(_names(table))}) for table in tables
    ]
    first = parts[tables.index(widest)]
    for part in parts:
        _check_alike(part, first)
    body = [(part, row) for part in parts for row in part.table.body]
    check_line_count(len(body), pattern)
    check_cell_count(len(body) * len(names), pattern)
    notes = list({tuple(p.table.grid.rows[row]): (p, row) for p in parts for row in p.table.notes}.values())
    origins = [*notes, (first, widest.body[0] if widest.header is None else widest.header), *body]
    spelt = {column: p.table.names[own] for p in (*parts, first) for column, own in p.places.items()}
    header = [spelt[column] for column in range(len(names))]
    rows = [
        *(p.table.grid.rows[row] for p, row in notes),
        header,
        *(p.row(row, len(names)) for p, row in body),
    ]
    grid = _JoinedGrid(
        pattern,
        rows,
        [part.table.grid.lines[row] for part, row in origins],
        widest.grid.delimiter,
        kind=f"{widest.grid.kind} in {len(tables)} files",
        header=len(notes),
        quantities={p.joined([c])[0]: kind for p in parts for c, kind in p.table.grid.quantities.items()},
        labels=tuple({c for part in parts for c in part.joined(part.table.grid.labels)}),
        may_be_utc=frozenset(c for part in parts for c in part.joined(part.table.grid.may_be_utc)),
        origins=origins,
    )
    top = None if widest.header is None else len(notes)
    return Table(grid, tuple(header), top, range(len(notes) + 1, len(rows)), tuple(range(len(notes))))


def _names(table: Table) -> list[_Name]:
    """Letter case does not count, but in a unit: mW is not MW."""
    keys = [f"{name.casefold()} {table.unit(column) or ''}" for column, name in enumerate(table.names)]
    return [(key, keys[:column].count(key)) for column, key in enumerate(keys)]


def _check_alike(part: _Part, first: _Part) -> None:
    """A file may lack columns of the widest one, but other headers or units mean another kind of file."""
    table, other = part.table, first.table
    hint = "narrow the pattern, or make the files alike"
    lacks_header = table.header is None and len(table.names) != len(other.names)
    if lacks_header or (
        not any(table.grid.quantities.values()) and not part.places.keys() <= first.places.keys()
    ):
        ours, theirs = (listing(list(map(each.name, range(len(each.names))))) for each in (table, other))
        raise fault(
            f"this file has the columns {ours}, but {other.grid.file} has {theirs}", table.header_span(), hint
        )
    for column in sorted(part.places.keys() & first.places.keys()) if table.notes and other.notes else ():
        ours, theirs = unit_in_notes(table, part.places[column]) or "", unit_in_notes(other, column) or ""
        if ours and theirs and ours != theirs:
            message = f"a note gives the unit {quoted(ours)}, but {other.grid.file} has {quoted(theirs)}"
            raise fault(message, table.header_span(part.places[column]), hint)
