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
from mesdsl.program.robust.pairs import Pairs
from mesdsl.program.robust.regulation import Regulation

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


def find_netting(
    program: Program, units: Iterable[Pairs], equal: Bools, usual: Floats, regulation: Regulation
) -> Netting:
    """`usual` is scenario x column: the schedule without a reserve, which sets the directions."""
    equations, cost, width = program.matrix(0)[equal], program.cost.rows(), len(program.columns)
    flows, savings, shrinking = [np.zeros((0, 2), dtype=np.int64)], [sparse.csr_array((width, 0))], []
    one_way = np.zeros(usual.shape, dtype=bool)
    for unit in units:
        saving, pairs = unit.saving, np.arange(len(unit.flows))
        sizes = [usual[:, side] / -_entries(saving, side) for side in unit.flows.T]
        lead = sizes[0] - sizes[1]  # of the first flow; where there is none, the other scenarios decide
        turned = np.where(np.abs(lead) > _NOISE, lead, program.probabilities @ lead) > _NOISE
        spills = abs(equations @ saving).sum(axis=0) > 1e-9 * (abs(equations) @ abs(saving)).sum(axis=0)
        spills |= abs(saving[program.columns.with_role("port")]).sum(axis=0) > 0
        paid = (cost @ saving > 1e-9 * (np.abs(cost) @ abs(saving))).any(axis=0)
        mixed = (((saving > 0).sum(axis=1) > 0) & ((saving < 0).sum(axis=1) > 0)).any()
        decided, lossy = abs(saving[regulation.ahead]).sum(axis=0) > 0, (saving != 0).sum(axis=0) > 2
        held = spills | paid | mixed | (decided & lossy)
        for scenario, resting in enumerate(unit.flows[pairs, turned.astype(int)]):
            one_way[scenario, resting[held]] = True
        # Where only the capacity counts, a store is taken to charge: it must, to make up for its losses.
        turn = (program.probabilities @ lead > _NOISE) & (regulation.tie_cost is None)
        kept = np.flatnonzero(~held & ~decided)
        flows.append(np.where(turn[:, None], unit.flows[:, ::-1], unit.flows)[kept])
        savings.append(saving[:, kept])
        shrinking += unit.shrinking[abs(savings[-1][unit.shrinking]).sum(axis=1) > 0].tolist()
    saving = sparse.csr_array(sparse.hstack(savings, format="csr"))
    return Netting(np.vstack(flows), saving, np.array(shrinking, dtype=np.int64), one_way)


def _entries(saving: sparse.csr_array, columns: Ints) -> Floats:
    """For each pair, what it saves of this column."""
    return saving[columns].diagonal() if len(columns) else np.zeros(0)
