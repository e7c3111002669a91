"""Keeps a policy from burning energy by running opposed flows at once.

Affine flows must both be above 0 for their difference to change sign, but a real device runs only that
difference. It saves the overlap, the smaller of the two, and with it the losses. So a store's modelled level
is a lower envelope of the real one. Saving all of either flow gives an upper envelope, which is affine too.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from mesdsl.arrays import Bools, Floats, Ints
from mesdsl.program.program import Program
from mesdsl.program.regulation import Regulation
from mesdsl.program.robust.pairs import Pairs

_NOISE = 1e-7


@dataclass(frozen=True)
class Netting:
    flows: Ints  # pair x 2 columns; the upper envelope saves all of the first
    saving: sparse.csr_array  # column x pair: what taking 1 from the overlap changes
    shrinking: Ints  # columns that this only brings nearer to 0
    one_way: Bools  # scenario x column: flows that are held at 0, as their pair cannot be netted

    @cached_property
    def overlaps(self) -> tuple[sparse.csr_array, ...]:
        """Twice pair x column: the overlap is the smaller of these two."""
        pairs, shape = np.arange(len(self.flows)), self.saving.shape[::-1]
        return tuple(
            sparse.csr_array((-1 / _entries(self.saving, flows), (pairs, flows)), shape)
            for flows in self.flows.T
        )

    @cached_property
    def levels(self) -> Ints:
        """The other columns that netting moves."""
        return np.setdiff1d(np.flatnonzero(self.saving.sum(axis=1)), self.shrinking)

    @cached_property
    def shift(self) -> sparse.csr_array:
        """The most that netting moves each column, by the flows or by a column added for each level."""
        each = sparse.eye_array(self.saving.shape[0], format="csc")
        shrunk = each[:, self.shrinking] @ self.saving[self.shrinking] @ self.overlaps[0]
        return sparse.csr_array(sparse.hstack([shrunk, each[:, self.levels]], format="csr"))

    def netted(self, values: Floats) -> Floats:
        """What really happens, for rows of modelled values. Added columns are dropped."""
        plain = values[:, : self.saving.shape[0]].T
        return (plain + self.saving @ np.minimum(*(side @ plain for side in self.overlaps)).clip(0)).T


def find_netting(program: Program, units: Iterable[Pairs], usual: Floats, regulation: Regulation) -> Netting:
    """`usual` is scenario x column: the schedule without a reserve, which sets the directions."""
    flows, shrinking = [np.zeros((0, 2), dtype=np.int64)], []
    savings, one_way = [sparse.csr_array((len(program.columns), 0))], np.zeros(usual.shape, dtype=bool)
    for unit in units:
        netted, held = _treatment(program, unit, regulation.ahead)
        lead = np.subtract(*(usual[:, side] / -_entries(unit.saving, side) for side in unit.flows.T))
        mean_lead = program.probabilities @ lead  # of the first flow over the second
        turned = np.where(np.abs(lead) > _NOISE, lead, mean_lead) > _NOISE
        for scenario, resting in enumerate(np.where(turned, unit.flows[:, 1], unit.flows[:, 0])):
            one_way[scenario, resting[held]] = True
        # Where only the capacity counts, a store is taken to charge: it must, to make up for its losses.
        turn = (mean_lead > _NOISE) & (regulation.tie_cost is None)
        flows.append(np.where(turn[:, None], unit.flows[:, ::-1], unit.flows)[netted])
        savings.append(unit.saving[:, np.flatnonzero(netted)])
        shrinking += unit.shrinking[abs(savings[-1][unit.shrinking]).sum(axis=1) > 0].tolist()
    saving = sparse.csr_array(sparse.hstack(savings, format="csr"))
    return Netting(np.vstack(flows), saving, np.unique(np.array(shrinking, dtype=np.int64)), one_way)


def _treatment(program: Program, unit: Pairs, ahead: Ints) -> tuple[Bools, Bools]:
    """Which pairs are netted, and which are held one way. The rest are two machines that may both run."""
    saving, matrix, cost = unit.saving, program.matrix(0), program.cost.rows()
    moved = sparse.csr_array(
        (matrix @ saving).multiply(abs(matrix @ saving) > 1e-9 * (abs(matrix) @ abs(saving)))
    )

    def touches(changes: sparse.csr_array, which: Bools | Ints) -> Bools:
        return abs(changes[which]).sum(axis=0) > 0

    lower, upper = program.row_lower.rows(), program.row_upper.rows()
    ports = np.setdiff1d(np.flatnonzero(program.columns.with_role("port")), unit.flows)
    spills = touches(moved, (lower == upper).all(axis=0)) | touches(saving, ports)
    paid = (cost @ saving > 1e-9 * (np.abs(cost) @ abs(saving))).any(axis=0)
    mixed = (((saving > 0).sum(axis=1) > 0) & ((saving < 0).sum(axis=1) > 0)).any()
    hindered = spills | paid | mixed | touches(saving, ahead)
    joint = np.diff(matrix.indptr) > 1
    needed = touches(moved > 0, joint & np.isfinite(upper).any(axis=0))
    needed |= touches(moved < 0, joint & np.isfinite(lower).any(axis=0))
    burns = ~unit.lossless & ((saving != 0).sum(axis=0) > 2)
    held = (hindered & burns) | touches(moved, program.rows.with_role("tracking"))
    return ~hindered & ~(unit.lossless & needed), held


def _entries(saving: sparse.csr_array, columns: Ints) -> Floats:
    """For each pair, what it saves of this column."""
    return saving[columns].diagonal() if len(columns) else np.zeros(0)
