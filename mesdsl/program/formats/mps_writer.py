"""MPS files in the free layout, with fields at the fixed layout's columns where they fit."""

import math
from collections.abc import Iterator
from pathlib import Path

from mesdsl.files import replacing
from mesdsl.program.formats.legal_names import BOUNDS, OBJECTIVE, RHS
from mesdsl.program.formats.listing import Listing, extensive_listing, spell, spell_all, write_lines
from mesdsl.program.program import Program


def write_mps(program: Program, path: Path) -> None:
    """Write the extensive form."""
    with replacing(path) as (draft,):
        write_lines(draft, mps_lines(extensive_listing(program)))


def mps_lines(listing: Listing, *, with_zeros: bool = False) -> Iterator[str]:
    """`with_zeros` lists every cost and right-hand side, so that a stoch file can replace any."""
    yield f"NAME          {listing.name}  FREE"  # the word tells COIN-OR's reader the layout
    yield "ROWS"
    yield f" N  {OBJECTIVE}"
    for sense, row in zip(listing.senses, listing.rows, strict=True):
        yield f" {sense}  {row}"
    yield "COLUMNS"
    yield from _column_lines(listing, with_zeros)
    yield "RHS"
    for row, value in zip(listing.rows, spell_all(listing.rhs), strict=True):
        if with_zeros or value != "0":
            yield data_line(RHS, row, value)
    yield "BOUNDS"
    yield from _bound_lines(listing)
    yield "ENDATA"


def data_line(first: str, second: str, value: str, code: str = "  ") -> str:
    return f" {code} {first.ljust(8)}  {second.ljust(8)}  {value}"


def _column_lines(listing: Listing, with_zeros: bool) -> Iterator[str]:
    matrix = listing.matrix.tocsc()
    starts, rows, values = matrix.indptr.tolist(), matrix.indices.tolist(), spell_all(matrix.data)
    in_markers = False
    columns = zip(listing.columns, spell_all(listing.cost), listing.integer.tolist(), strict=True)
    for number, (column, cost, integer) in enumerate(columns):
        if integer != in_markers:
            in_markers = integer
            yield _marker("INTORG" if integer else "INTEND")
        entries = range(starts[number], starts[number + 1])
        if with_zeros or cost != "0" or not entries:  # a column exists only if a line names it
            yield data_line(column, OBJECTIVE, cost)
        for entry in entries:
            yield data_line(column, listing.rows[rows[entry]], values[entry])
    if in_markers:
        yield _marker("INTEND")


def _marker(word: str) -> str:
    return f"    MARKER    'MARKER'                 '{word}'"


def _bound_lines(listing: Listing) -> Iterator[str]:
    for column, lower, upper, integer in listing.bounds():
        for code, value in _bounds(lower, upper, integer):
            yield data_line(BOUNDS, column, value, code).rstrip()


def _bounds(lower: float, upper: float, integer: bool) -> Iterator[tuple[str, str]]:
    """Leave nothing to the defaults on which readers disagree."""
    if lower == upper:
        yield "FX", spell(lower)
    elif lower == -math.inf and upper == math.inf:
        yield "FR", ""
    else:
        if lower == -math.inf:
            yield "MI", ""
        elif lower != 0 or upper < 0:
            yield "LO", spell(lower)
        if upper < math.inf:
            yield "UP", spell(upper)
        elif integer:
            yield "PL", ""
