"""The last line of a text file, where a download or a logger may have stopped in the middle of a number."""

import re
from dataclasses import dataclass

from mesdsl.series.tables.table import Table

_ROWS_COMPARED = 50
_DIGITS = re.compile(r"[-+]?(\d*)(?:[.,' ]\d{3}(?=[.,' ]))*([.,]?)(\d*)([eE][-+]?\d*)?")


@dataclass(frozen=True)
class CutNumber:
    row: int
    column: int
    is_sure: bool


def cut_numbers(table: Table, columns: list[int]) -> list[CutNumber]:
    """The numbers in these columns that end a file without a line break, and are shorter than those above."""
    open_rows = table.grid.unterminated_rows()
    rows = [row for row, place in enumerate(table.body) if place in open_rows] if open_rows else []
    return [cut for row in rows if (cut := _cut_number(table, row)) and cut.column in columns]


def _cut_number(table: Table, row: int) -> CutNumber | None:
    cells, above = table.grid.rows[table.body[row]], table.body[max(row - _ROWS_COMPARED, 0) : row]
    column = len(cells) - 1
    last = _DIGITS.fullmatch(cells[column])
    # A zero is written short in any format.
    written = (cell for cell in table.grid.cells(above, column) if cell not in ("", "0"))
    others = list(filter(None, map(_DIGITS.fullmatch, written)))
    if not (cells[column] and last and others):
        return None
    lacks_cells = all(len(table.grid.rows[place]) > len(cells) for place in above)
    ends_in_mark = bool(last[2] and not last[3]) and all(other[3] for other in others)
    is_short = len(others) > 1 and _is_shorter(last, others)
    has_usual_decimals = bool(last[3]) and all(len(other[3]) == len(last[3]) for other in others)
    if ends_in_mark or is_short or (lacks_cells and not has_usual_decimals):
        return CutNumber(row, column, ends_in_mark or (is_short and lacks_cells))
    return None


def _is_shorter(last: re.Match[str], others: list[re.Match[str]]) -> bool:
    """Whether it lacks an exponent, decimals or digits that all the others have."""
    if last[0] == "0" and not any(other[1] == "0" for other in others):
        return False
    if last[4]:
        return all(len(last[4]) < len(other[4] or "") for other in others)
    if all(other[4] or len(last[3]) < len(other[3]) or other[2] not in ("", last[2]) for other in others):
        return True
    return not last[2] and all(len(last[1]) < len(other[1]) for other in others)
