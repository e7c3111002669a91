"""Keeps a policy from burning energy by running opposed flows at once.

Affine flows must both be above 0 for their difference to change sign, but a real device runs only that
difference. It saves the overlap, the smaller of the two, and with it the losses. So a store's modelled level
is a lower envelope of the real one. Saving all of either flow gives an upper envelope, which is affine too.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from mesdsl.arrays import Bools, Floats, Ints
from mesdsl.program.program import Program, Varying
from mesdsl.program.robust.elimination import eliminate, product
from mesdsl.program.robust.limits import lines_of
from mesdsl.program.robust.pairs import Pair
from mesdsl.program.robust.response import ranks_of


@dataclass(frozen=True)
class Netting:
    ones: Ints  # with `others` and `ratios`, the pairs that are netted
    others: Ints
    ratios: Floats
    saving: sparse.csr_array  # column x pair: what taking 1 from the overlap changes
    one_way: Ints  # columns held at 0, since their overlap changes more than a level

    @cached_property
    def levels(self) -> Ints:
        """The columns that netting moves, other than the flows themselves."""
        return np.setdiff1d(np.flatnonzero(self.saving.sum(axis=1)), np.append(self.ones, self.others))

    @cached_property
    def shift(self) -> sparse.csr_array:
        """The most that netting moves each column: by all of `one`, or by a column added for each level."""
        width, count = self.saving.shape[0], len(self.levels)
        entries = np.concatenate([np.ones(count), -np.ones(len(self.ones)), -self.ratios])
        rows = np.concatenate([self.levels, self.ones, self.others])
        columns = np.concatenate([width + np.arange(count), self.ones, self.ones])
        return sparse.csr_array((entries, (rows, columns)), shape=(width, width + count))

    def netted(self, values: Floats) -> Floats:
        """What really happens, for rows of modelled values. Added columns are dropped."""
        overlap = np.minimum(values[:, self.ones], values[:, self.others] / self.ratios).clip(0)
        return values[:, : self.saving.shape[0]] + (self.saving @ overlap.T).T


def find_netting(program: Program, pairs: list[Pair], equal: Bools, usual: Floats, ahead: Ints) -> Netting:
    """`one` becomes the flow that rests in the `usual` schedule, which keeps the envelope close."""
    by_unit: dict[tuple[str, int], list[Pair]] = defaultdict(list)
    columns, cost, one_way = program.columns, program.cost.rows(), []
    for pair in pairs:
        if usual[pair.one] * pair.ratio >= usual[pair.other] - 1e-7:
            pair = Pair(pair.other, pair.one, 1 / pair.ratio, pair.lossy)
        if np.isin([pair.one, pair.other], ahead).any():  # netting would change what is decided
            one_way += [pair.one] * pair.lossy
            continue
        by_unit[columns.families[columns.family[pair.one]].owner, columns.member[pair.one]].append(pair)
    netted: list[Pair] = []
    savings = [sparse.csr_array((len(columns), 0))]
    for (owner, member), own in by_unit.items():
        saving = _saving(program, equal, owner, member, own)
        if saving is None or (cost @ saving > 1e-9 * (np.abs(cost) @ abs(saving))).any():
            one_way += [pair.one for pair in own]
        else:
            netted += own
            savings.append(saving)
    return Netting(
        ones=np.array([pair.one for pair in netted], dtype=np.int64),
        others=np.array([pair.other for pair in netted], dtype=np.int64),
        ratios=np.array([pair.ratio for pair in netted]),
        saving=sparse.csr_array(sparse.hstack(savings, format="csr")),
        one_way=np.array(one_way, dtype=np.int64),
    )


def _saving(
    program: Program, equal: Bools, owner: str, member: int, pairs: list[Pair]
) -> sparse.csr_array | None:
    """None unless it leaves the ports alone, and moves each other column one way only."""
    labels, matrix = program.columns, program.matrix(0)[equal]
    flows = [column for pair in pairs for column in (pair.one, pair.other)]
    owned = np.array([family.owner == owner for family in labels.families])[labels.family]
    inner = np.flatnonzero(owned & (labels.member == member) & labels.with_role("state", "var", "helper"))
    columns = np.union1d(inner[~program.integer[inner]], flows)
    ranks = np.where(np.isin(columns, flows), -1, ranks_of(labels)[columns])
    steps = np.where(labels.step[columns] < 0, labels.step.max(), labels.step[columns])
    found = eliminate(matrix[:, columns], steps, ranks)
    taken = np.zeros((len(found.free), len(pairs)))
    for number, pair in enumerate(pairs):
        taken[np.searchsorted(columns[found.free], [pair.one, pair.other]), number] = -1, -pair.ratio
    saving = product(sparse.csr_array(found.effect), taken)
    spills = product(sparse.csr_array(found.conditions), taken).any()
    if spills or ((saving > 0).any(axis=1) & (saving < 0).any(axis=1)).any():
        return None
    return sparse.csr_array(
        sparse.eye_array(len(labels), format="csc")[:, columns] @ sparse.csr_array(saving)
    )


def with_envelopes(program: Program, netting: Netting, equal: Bools, tested: Bools) -> Program:
    """Adds a column for the most that netting moves each level, and repeats each limit that this may break.

    `tested` are the rows, and after them the columns, whose limits must hold under every signal.
    """
    width, flows = len(program.columns), np.append(netting.ones, netting.others)
    direction = np.sign(netting.saving.sum(axis=1))
    levels, shift = netting.levels, netting.shift
    added = width + np.arange(len(levels))
    matrix = program.matrix(0)
    defining = matrix[equal & (abs(matrix[:, levels]).sum(axis=1) > 0)] @ shift
    rows, rights = [defining], [np.zeros((program.scenarios, defining.shape[0]))]
    lines = lines_of(matrix)
    tested = tested & ~np.append(equal, np.isin(np.arange(width), flows))
    for sign, ends in ((1, (program.row_upper, program.upper)), (-1, (program.row_lower, program.lower))):
        right = sign * Varying.join(list(ends)).rows()
        harm = sparse.csr_array((sign * lines).multiply(sign * lines.multiply(direction) > 0))
        harmed = tested & (abs(harm).sum(axis=1) > 0) & np.isfinite(right).any(axis=0)
        rows.append(sign * lines[harmed] @ sparse.eye_array(*shift.shape) + harm[harmed] @ shift)
        rights.append(right[:, harmed])
    upper = np.hstack(rights)
    lower = np.where(np.arange(upper.shape[1]) < defining.shape[0], 0.0, -np.inf)
    longer = _extended(program, len(levels), sparse.vstack(rows, format="csr"), lower, upper)
    longer.lower.base[added], longer.columns.step[added] = -np.inf, program.columns.step[levels]
    upper_bounds = longer.upper.rows()
    upper_bounds[:, netting.one_way] = 0
    return replace(longer, upper=Varying.from_rows(upper_bounds))


def with_netted_cost(program: Program, netting: Netting, pricing: Ints) -> Program:
    """Adds each overlap at signal 0 that bears on the cost, so that the cost is that of the netted schedule.

    `pricing` are the rows that define the helpers of costs. They are written anew over the netted values.
    """
    plain, width, matrix = netting.saving.shape[0], len(program.columns), program.matrix(0)
    saved = (netting.saving.T @ program.cost.rows()[:, :plain].T).T
    moved = matrix[pricing][:, :plain] @ netting.saving
    paying = np.flatnonzero((saved < 0).any(axis=0) | (abs(moved).sum(axis=0) > 0))
    count = len(paying)
    if not count:
        return program
    flows = sparse.eye_array(width, format="csr")[np.append(netting.ones[paying], netting.others[paying])]
    overlaps = sparse.vstack([sparse.eye_array(count), sparse.diags_array(netting.ratios[paying])])
    rows = sparse.block_array([[matrix[pricing], moved[:, paying]], [-flows, overlaps]], format="csr")
    lower, upper = program.row_lower.rows(), program.row_upper.rows()
    none = np.zeros((program.scenarios, 2 * count))
    ends = np.hstack([lower[:, pricing], none - np.inf]), np.hstack([upper[:, pricing], none])
    lower[:, pricing], upper[:, pricing] = -np.inf, np.inf
    freed = replace(program, row_lower=Varying.from_rows(lower), row_upper=Varying.from_rows(upper))
    cost = Varying.join([program.cost, Varying.from_rows(saved[:, paying])])
    return replace(_extended(freed, count, rows, *ends), cost=cost)


def _extended(
    program: Program, columns: int, rows: sparse.csr_array, lower: Floats, upper: Floats
) -> Program:
    """The rows' ends may differ by scenario."""
    ends = np.broadcast_arrays(lower, upper)
    return replace(
        program.extended(np.full(columns, np.inf), rows, ends[0][0], ends[1][0]),
        row_lower=Varying.join([program.row_lower, Varying.from_rows(ends[0])]),
        row_upper=Varying.join([program.row_upper, Varying.from_rows(ends[1])]),
    )
