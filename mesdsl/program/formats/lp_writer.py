"""LP files, in the part of CPLEX's format that other tools read too."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from mesdsl.arrays import Floats, Ints
from mesdsl.files import replacing
from mesdsl.program.formats.legal_names import OBJECTIVE
from mesdsl.program.formats.listing import Listing, extensive_listing, spell, spell_all, write_lines
from mesdsl.program.program import Program

_RELATIONS = {"E": "=", "G": ">=", "L": "<="}
_TERMS_A_LINE = 3


def write_lp(program: Program, path: Path) -> None:
    """Write the extensive form."""
    with replacing(path) as (draft,):
        write_lines(draft, _lines(extensive_listing(program)))


def _lines(listing: Listing) -> Iterator[str]:
    yield f"\\ {listing.name}"
    yield "Minimize"
    yield f" {OBJECTIVE}: {_sum(_objective_terms(listing), listing)}"
    yield "Subject To"
    yield from _row_lines(listing)
    yield "Bounds"
    yield from _bound_lines(listing)
    if listing.integer.any():
        yield "General"
        yield from (f" {listing.columns[column]}" for column in np.flatnonzero(listing.integer))
    yield "End"


def _objective_terms(listing: Listing) -> list[str]:
    in_no_row = np.bincount(listing.matrix.indices, minlength=len(listing.columns)) == 0
    listed = np.flatnonzero((listing.cost != 0) | in_no_row)
    return _terms(listing.cost[listed], listed, listing)


def _row_lines(listing: Listing) -> Iterator[str]:
    terms = _terms(listing.matrix.data, listing.matrix.indices, listing)
    starts = listing.matrix.indptr.tolist()
    rows = zip(listing.rows, listing.senses, spell_all(listing.rhs), strict=True)
    for number, (row, sense, rhs) in enumerate(rows):
        yield f" {row}: {_sum(terms[starts[number] : starts[number + 1]], listing)} {_RELATIONS[sense]} {rhs}"


def _terms(values: Floats, columns: Ints, listing: Listing) -> list[str]:
    parts = zip((values < 0).tolist(), spell_all(np.abs(values)), columns.tolist(), strict=True)
    return [f"{'-' if negative else '+'} {size} {listing.columns[at]}" for negative, size, at in parts]


def _sum(terms: list[str], listing: Listing) -> str:
    if not terms:
        return f"0 {listing.columns[0]}" if listing.columns else ""
    lines = (" ".join(terms[start : start + _TERMS_A_LINE]) for start in range(0, len(terms), _TERMS_A_LINE))
    return "\n   ".join(lines)


def _bound_lines(listing: Listing) -> Iterator[str]:
    for column, lower, upper, _ in listing.bounds():
        if lower == upper:
            yield f" {column} = {spell(lower)}"
        elif upper < math.inf:
            yield f" {'-inf' if lower == -math.inf else spell(lower)} <= {column} <= {spell(upper)}"
        elif lower == -math.inf:
            yield f" {column} free"
        elif lower != 0:
            yield f" {column} >= {spell(lower)}"
