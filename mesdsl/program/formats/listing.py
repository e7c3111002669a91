"""A deterministic program in the terms of the files: named, and with one side to each row."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import sparse

from mesdsl.arrays import Bools, Floats, Ints
from mesdsl.program.extensive import extensive_form
from mesdsl.program.formats.legal_names import legal, legal_names, unique
from mesdsl.program.formats.records import INFINITY
from mesdsl.program.program import Block, Program

_INTEGER_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Listing:
    name: str
    columns: list[str]
    cost: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    rows: list[str]
    senses: list[str]  # E, G or L
    rhs: Floats
    matrix: sparse.csr_array

    def bounds(self) -> Iterator[tuple[str, float, float, bool]]:
        """Name, bounds and integrality; some solvers go wrong unless an integer's bounds are whole."""
        lower = np.where(self.integer, np.ceil(self.lower - _INTEGER_TOLERANCE), self.lower)
        upper = np.where(self.integer, np.floor(self.upper + _INTEGER_TOLERANCE), self.upper)
        return zip(self.columns, lower.tolist(), upper.tolist(), self.integer.tolist(), strict=True)


@dataclass(frozen=True)
class Sides:
    """Rows with one side each. A range would lose digits, and LP has none that all tools read."""

    origin: Ints  # the two-sided row that each comes from
    is_upper: Bools
    senses: list[str]
    names: list[str]


def one_sided(names: list[str], equal: Bools, has_lower: Bools, has_upper: Bools) -> Sides:
    """A ranged row becomes two rows, and a free row none."""
    has_upper = has_upper & ~equal
    origin, side = np.nonzero(np.column_stack([has_lower, has_upper]))
    is_upper = side == 1
    senses = np.where(is_upper, "L", np.where(equal[origin], "E", "G"))
    endings = np.where((has_lower & has_upper)[origin], np.where(is_upper, "_max", "_min"), "")
    named = [names[row] + ending for row, ending in zip(origin.tolist(), endings.tolist(), strict=True)]
    return Sides(origin, is_upper, senses.tolist(), named)


def extensive_listing(program: Program) -> Listing:
    form = extensive_form(program)
    endings = [f"_s{n + 1}" for n in range(program.scenarios)] if program.scenarios > 1 else [""]
    names = legal_names(program.rows)
    rows = [name + ending for ending in endings for name in names]
    return block_listing(legal(program.name), form.block, _column_names(program, form.place, endings), rows)


def block_listing(name: str, block: Block, columns: list[str], rows: list[str]) -> Listing:
    """Readers drop, negate or refuse the objective's constant, so it is the cost of a column fixed at 1."""
    lower, upper = block.row_lower, block.row_upper
    sides = one_sided(rows, lower == upper, lower > -np.inf, upper < np.inf)
    matrix = block.matrix[sides.origin]
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    ones = np.ones(1 if block.offset else 0)
    matrix.resize(len(sides.origin), len(columns) + len(ones))
    return Listing(
        name=name,
        columns=unique([*columns, *["constant"] * len(ones)]),
        cost=np.append(block.cost, block.offset * ones),
        lower=np.append(block.lower, ones),
        upper=np.append(block.upper, ones),
        integer=np.append(block.integer, ones < 0),
        rows=unique(sides.names),
        senses=sides.senses,
        rhs=np.where(sides.is_upper, upper[sides.origin], lower[sides.origin]),
        matrix=matrix,
    )


def _column_names(program: Program, place: Ints, endings: list[str]) -> list[str]:
    """Each column is named after the first scenario that has it, unless all do."""
    names, first_stage = legal_names(program.columns), set(program.first_stage.tolist())
    scenarios, columns = np.unravel_index(np.unique(place, return_index=True)[1], place.shape)
    return [
        names[column] if column in first_stage else names[column] + endings[scenario]
        for scenario, column in zip(scenarios.tolist(), columns.tolist(), strict=True)
    ]


def spell(value: float) -> str:
    """The shortest text that reads back as the same number."""
    return repr(max(-INFINITY, min(float(value), INFINITY)) + 0.0).removesuffix(".0")


def spell_all(values: Floats) -> list[str]:
    distinct, which = np.unique(values, return_inverse=True)
    return np.array([spell(value) for value in distinct.tolist()], dtype=object)[which].tolist()


def write_lines(path: Path, lines: Iterable[str]) -> None:
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.writelines(f"{line}\n" for line in lines)
