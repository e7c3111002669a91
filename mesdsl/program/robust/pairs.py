"""Finds opposed flows, such as a store's charge and discharge, of which a real device runs only one."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import sparse

from mesdsl.arrays import Bools, Floats, Ints
from mesdsl.program.program import NONE, Program
from mesdsl.program.robust.elimination import Elimination, eliminate, product
from mesdsl.program.robust.response import ranks_of


@dataclass(frozen=True)
class Pairs:
    """The opposed flows of one unit."""

    flows: Ints  # pair x 2 columns; of a store, the one that empties it comes first
    saving: sparse.csr_array  # column x pair: what less of both changes, while their port sees no change
    shrinking: Ints  # the flows and their sums, such as a loss, which that only brings nearer to 0
    lossless: Bools  # by pair: it feeds no store and one port, so running both gains nothing


def opposed_pairs(program: Program, equal: Bools, usual: Floats) -> Iterator[Pairs]:
    """`usual` is any solution of the equations."""
    labels, matrix = program.columns, program.matrix(0)
    matrix.eliminate_zeros()
    signs, switches = _signs(program, matrix), _switches(program, matrix)
    own_rows = matrix[equal & program.rows.with_role("equation")]
    at_port = abs(own_rows).T @ (abs(own_rows) @ labels.with_role("port")) > 0
    owners = np.unique([family.owner for family in labels.families], return_inverse=True)[1][labels.family]
    units = np.unique(np.column_stack([owners, labels.member]), axis=0, return_inverse=True)[1].ravel()
    flowing = (signs != 0) & labels.with_role("control", "var") & (labels.step != NONE)
    ranks = ranks_of(labels) + 10 * (flowing & at_port)
    for unit in np.unique(units[flowing]):
        columns = np.flatnonzero((units == unit) & ~program.integer & ~labels.with_role("design"))
        steps = np.where(labels.step[columns] == NONE, labels.step.max(), labels.step[columns])
        found = eliminate(own_rows[:, columns], steps, ranks[columns])
        inside = _Unit(program, columns, found, np.where(flowing, signs, 0)[columns[found.free]])
        pairs = [pair for pair in inside.opposed() if not _exclusive(inside.free[pair.places], switches)]
        if pairs:
            yield inside.gathered(pairs, signs, usual)
    yield from _metered(program, matrix, signs)


def _metered(program: Program, matrix: sparse.csr_array, signs: Ints) -> Iterator[Pairs]:
    """A purchase and a sale behind the one meter, which sees only their difference."""
    terms = (
        matrix[program.rows.with_role("tracking")].multiply(program.columns.with_role("port") * signs).tocsr()
    )
    terms.eliminate_zeros()
    if terms.shape[0] and (np.diff(terms.indptr) == 2).all() and not terms.sum(axis=1).any():
        flows = terms.indices.reshape(-1, 2).astype(np.int64)
        places = (flows.ravel(), np.arange(len(flows)).repeat(2))
        saving = sparse.csr_array((-1.0 * signs[flows.ravel()], places), shape=(len(signs), len(flows)))
        if not (matrix[program.rows.with_role("balance")] @ saving).count_nonzero():
            yield Pairs(flows, saving, flows.ravel(), np.ones(len(flows), dtype=bool))


@dataclass(frozen=True)
class _Pair:
    places: list[int]  # among the unit's free columns
    ratio: float  # how much of the second makes up for 1 of the first
    lossless: bool


class _Unit:
    """One instance, or one unit of a fleet, with its own equations solved for all but the flows."""

    def __init__(self, program: Program, columns: Ints, found: Elimination, signs: Ints) -> None:
        self._labels, self._columns, self._signs = program.columns, columns, signs
        self._found, self.free = found, columns[found.free]
        self._ports, self._states = (program.columns.with_role(role)[columns] for role in ("port", "state"))

    def opposed(self) -> Iterator[_Pair]:
        steps, taken = self._labels.step[self.free], set[int]()
        for step in np.unique(steps):
            for places in combinations(np.flatnonzero((steps == step) & (self._signs != 0)).tolist(), 2):
                if taken.isdisjoint(places) and (pair := self._pair(list(places), step)):
                    taken.update(places)
                    yield pair

    def _pair(self, places: list[int], step: int) -> _Pair | None:
        """They must pull a port opposite ways, and also something that lasts, or else all that they move."""
        pulls = self._found.effect[:, places] * self._signs[places]
        pulls[self._found.free] = 0
        against, now = pulls.prod(axis=1) < 0, self._labels.step[self._columns] == step
        ports = np.flatnonzero(against & self._ports & now)
        levels = np.flatnonzero(against & ~self._ports & (self._states | ~now))
        alike = (against == pulls.any(axis=1))[self._ports | self._states].all()
        if not len(ports) or not (len(levels) or alike):
            return None
        order = [0, 1] if len(levels) and pulls[levels[0], 0] < 0 else [1, 0]
        first, second = pulls[ports[0], order]
        return _Pair([places[n] for n in order], float(-first / second), not len(levels) and len(ports) == 1)

    def gathered(self, pairs: list[_Pair], signs: Ints, usual: Floats) -> Pairs:
        effect, taken = self._found.effect, np.zeros((len(self.free), len(pairs)))
        for number, pair in enumerate(pairs):
            taken[pair.places, number] = -self._signs[pair.places] * [1, pair.ratio]
        saving = sparse.csr_array(product(sparse.csr_array(effect), taken))
        # A sum has the flows alone in it, and each pulls it away from 0.
        outward = effect * np.where(taken.any(axis=1), self._signs, 0) * signs[self._columns, None]
        homogeneous = np.abs(usual[self._columns] - effect @ usual[self.free]) < 1e-9
        sums = ((outward > 0) == (effect != 0)).all(axis=1) & effect.any(axis=1) & homogeneous
        sums &= self._labels.with_role("control", "var")[self._columns]
        spread = sparse.eye_array(len(self._labels), format="csc")[:, self._columns]
        flows, lossless = self.free[[pair.places for pair in pairs]], np.array([p.lossless for p in pairs])
        return Pairs(
            flows, sparse.csr_array(spread @ saving), np.union1d(self._columns[sums], flows), lossless
        )


def _signs(program: Program, matrix: sparse.csr_array) -> Ints:
    """1 for a real column that runs from 0 up, by its range or by rows of its own; -1 from 0 down; else 0."""
    lower, upper = program.lower.rows(), program.upper.rows()
    rows = np.flatnonzero(np.diff(matrix.indptr) == 1)
    columns, factors = matrix.indices[matrix.indptr[rows]], matrix.data[matrix.indptr[rows]]
    ends = np.array([end.rows()[:, rows] / factors for end in (program.row_lower, program.row_upper)])
    np.maximum.at(lower.T, columns, ends.min(axis=0).T)
    np.minimum.at(upper.T, columns, ends.max(axis=0).T)
    return ((lower == 0).all(axis=0).astype(int) - (upper == 0).all(axis=0)) * ~program.integer


def _exclusive(flows: Ints, switches: dict[int, set[tuple[int, int]]]) -> bool:
    return any((switch, 1 - off) in switches[flows[1]] for switch, off in switches[flows[0]])


def _switches(program: Program, matrix: sparse.csr_array) -> dict[int, set[tuple[int, int]]]:
    """For a column, each integer column and the value of it, 0 or 1, that holds the first at 0."""
    found: dict[int, set[tuple[int, int]]] = defaultdict(set)
    lower, upper = program.row_lower.rows().min(axis=0), program.row_upper.rows().max(axis=0)
    for row in np.flatnonzero((np.diff(matrix.indptr) == 2) & (abs(matrix) @ program.integer > 0)):
        entries = slice(*matrix.indptr[row : row + 2])
        order = np.argsort(program.integer[matrix.indices[entries]])
        (flow, switch), (weight, factor) = matrix.indices[entries][order], matrix.data[entries][order]
        end = upper[row] if weight > 0 else lower[row]
        found[int(flow)] |= {(int(switch), value) for value in (0, 1) if (end - factor * value) / weight <= 0}
    return found
