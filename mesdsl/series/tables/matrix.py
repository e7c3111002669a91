"""A matrix from a data file. It has no times to show a lost row, so every cell must be read."""

import re

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.errors import Span, fault
from mesdsl.series.formats.data_file import Source, read_grid
from mesdsl.series.formats.grid import Grid, quoted
from mesdsl.series.formats.numerals import is_number, parse_numbers, shown_marks
from mesdsl.series.formats.options import ReadOptions, header_line

_NAME = re.compile(r"[^\W\d]")  # how a name begins


def read_matrix(source: Source, options: ReadOptions) -> Floats:
    """A header, a first column of names or of row numbers, and lines that begin with # are passed over."""
    grid = read_grid(source, options)
    header, body = _rows(grid, header_line(options.header))
    if not body:
        raise fault("the file holds no matrix", Span(grid.file), "give it a row of numbers on each line")
    first = int(_is_labelled(grid, header, body))
    width = max(_width(grid.rows[row]) for row in body)
    if header == body[0] - 1 and len(grid.rows[header]) == len(grid.rows[body[0]]):
        width = max(width, _width(grid.rows[header]))  # so that a named column cannot be empty
    if width <= first:
        raise fault(
            "the file holds no matrix", grid.span(body[0]), "if its columns run together, set delimiter"
        )
    cells = [grid.cell(row, column) for row in body for column in range(first, width)]
    marks = shown_marks(cells)
    usual = marks.pop() if len(marks) == 1 else None if any("," in cell for cell in cells) else "."
    numbers = parse_numbers(cells, options.decimal, usual, "none")
    values = numbers.values.reshape(len(body), width - first)
    if numbers.unit:
        message = f"the cells carry the unit {quoted(numbers.unit)}"
        raise fault(message, grid.span(body[0], first), 'write plain numbers, and give unit = "..."')
    _check_rows(grid, body)
    for row, column in np.argwhere(~np.isfinite(values))[:1].tolist():
        cell = grid.cell(body[row], first + column)
        message = f"{quoted(cell)} is not a number" if cell else "a number is missing here"
        raise fault(
            message, grid.span(body[row], first + column), "a matrix has a number in every cell, 0 too"
        )
    return values


def _rows(grid: Grid, line: int | None) -> tuple[int | None, list[int]]:
    """The header, and the rows of numbers. `line` is the header's if the user has named it, or 0 for none."""
    rows = [
        row
        for row, cells in enumerate(grid.rows)
        if not cells[0].startswith(("# ", "//")) and cells[0] != "#"
    ]
    if grid.header is not None:
        return None, list(range(grid.header + 1, len(grid.rows)))
    if line is not None:
        return (grid.lines.index(line) if line in grid.lines else None), [
            r for r in rows if grid.lines[r] > line
        ]
    header = None
    while rows and _is_header(grid.rows[rows[0]]):
        header = rows.pop(0)
    return header, rows


def _is_header(cells: list[str]) -> bool:
    counted = not cells[0] and _counts(cells[1:])
    return counted or all(not cell or (not is_number(cell) and not cell[0].isdigit()) for cell in cells)


def _is_labelled(grid: Grid, header: int | None, body: list[int]) -> bool:
    cells = [grid.cell(row, 0) for row in body]
    corner = None if header is None else grid.cell(header, 0).casefold()
    numbered = corner in ("", "#", "index", "row", "node", "zone") and _counts(cells)
    return numbered or all(_NAME.match(cell) for cell in cells)


def _counts(cells: list[str]) -> bool:
    return any(cells == [str(first + n) for n in range(len(cells))] for first in (0, 1))


def _width(cells: list[str]) -> int:
    return max((place + 1 for place, cell in enumerate(cells) if cell), default=0)


def _check_rows(grid: Grid, body: list[int]) -> None:
    widths = [_width(grid.rows[row]) for row in body]
    usual = max(set(widths), key=lambda width: (widths.count(width), width))
    for row, width in zip(body, widths, strict=True):
        if width > usual:
            raise fault("this row is longer than the others", grid.span(row, usual))
        if re.fullmatch("totals?|sum(me)?", grid.rows[row][0], re.IGNORECASE):
            raise fault("a row of totals is no part of a matrix", grid.span(row), "remove it")
