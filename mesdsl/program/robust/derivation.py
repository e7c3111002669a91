"""Derives the robust program: a schedule for the signal 0, whose limits leave a margin for the swings."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from mesdsl.arrays import Bools, Floats, Ints
from mesdsl.errors import Diagnostic, InfeasibleError, UnboundedError, fault
from mesdsl.program.extensive import ExtensiveForm, extensive_form
from mesdsl.program.highs import Status, relaxation, solve_block
from mesdsl.program.program import NONE, Program, Varying
from mesdsl.program.regulation import Regulation
from mesdsl.program.robust.elimination import product
from mesdsl.program.robust.envelopes import with_envelopes, with_netted_cost
from mesdsl.program.robust.limits import Rows, lines_of, sorted_out
from mesdsl.program.robust.netting import Netting, find_netting
from mesdsl.program.robust.pairs import opposed_pairs
from mesdsl.program.robust.response import Response, find_response


@dataclass(frozen=True)
class RobustProgram:
    """Each limit holds with `reach` times its swing's margin added: the worst case of that swing's gains.

    Limits that move alike share a swing, and so do the two ends of a range, since the signals are symmetric.
    All scenarios share the gains.
    """

    regulation: Regulation
    program: Program  # with the envelopes of what is netted
    tested: Bools  # its rows, then its columns: those that must hold under every signal
    netting: Netting
    form: ExtensiveForm
    equations: Rows  # over the form's columns
    limits: Rows
    inside: Floats | None  # a point with slack in every limit
    swing: Ints  # of each limit
    reach: Floats  # 0 for a limit that does not move
    swings: sparse.csr_array  # a policy to their gains, as step x swing
    response: Response

    @property
    def capacity(self) -> int:
        """Its column in the form."""
        return int(self.form.place[0, self.regulation.capacity])

    @property
    def count(self) -> int:
        return self.swings.shape[0] // self.regulation.signals.steps

    @cached_property
    def margin_weights(self) -> sparse.csr_array:
        """Limit x swing."""
        moving = np.flatnonzero(self.reach)
        return sparse.csr_array(
            (self.reach[moving], (moving, self.swing[moving])), (len(self.reach), self.count)
        )

    @cached_property
    def followed(self) -> Bools:
        """Swing x step: whether it can follow that step's signal."""
        return (np.diff(self.swings.indptr) > 0).reshape(self.regulation.signals.steps, self.count).T

    def worst(self, policy: Floats) -> tuple[Floats, Floats]:
        """Each swing's margin, and the signal that needs it."""
        signals = self.regulation.signals
        return signals.worst((self.swings @ policy).reshape(signals.steps, self.count).T)


def derive(plain: Program, seconds: float = math.inf) -> RobustProgram:
    regulation = plain.regulation
    assert regulation is not None
    _refuse_uncertain_factors(plain)
    program, tested, netting = _with_netting(plain, regulation, seconds)
    form, height, matrix = extensive_form(program), len(program.rows), program.matrix(0)
    try:
        equations, limits, inside = sorted_out(form.block, seconds)
    except InfeasibleError:
        if netting.one_way.any():
            raise no_bid(program, netting) from None
        raise
    line_of = np.append(np.tile(np.arange(height), program.scenarios), height + columns_of(form))
    held = np.isin(np.arange(len(tested)), line_of[equations.line]) & tested
    still = held[height:] | ~tested[height:] | program.integer
    still[regulation.ahead] = True
    response = find_response(matrix[held[:height]], program.columns, still, regulation)
    if response.stuck:
        form = extensive_form(without_capacity(program, regulation))
    lines, line = np.unique(line_of[limits.line], return_inverse=True)
    distinct, swing, reach = _distinct(
        product(lines_of(matrix)[lines], response.effect) * (tested & ~held)[lines, None]
    )
    return RobustProgram(
        regulation=regulation,
        program=program,
        tested=tested,
        netting=netting,
        form=form,
        equations=equations,
        limits=limits,
        inside=inside,
        swing=swing[line],
        reach=reach[line],
        swings=response.spread(distinct),
        response=response,
    )


def no_bid(program: Program, netting: Netting) -> InfeasibleError:
    """Without a message where the plant itself is at fault: with one scenario, it could bid 0."""
    if len(held := np.flatnonzero(netting.one_way.any(axis=0))):
        owner = program.columns.families[program.columns.family[held[0]]].owner
        message = f"no bid keeps every limit while '{owner}' runs the way that it would without the reserve"
        hint = "let a binary variable choose its direction, as exclusive = true does"
        return InfeasibleError(Diagnostic(message, hint=hint))
    if program.scenarios > 1:
        message = "no one baseline and policy keep every limit in all scenarios"
        hint = "the plant must make up for the scenarios' differences at the meter, beside the signal"
        return InfeasibleError(Diagnostic(message, hint=hint))
    return InfeasibleError()


def _with_netting(plain: Program, regulation: Regulation, seconds: float) -> tuple[Program, Bools, Netting]:
    """The longer program, and which of its rows and columns must hold under every signal."""
    equal = (plain.row_lower.rows() == plain.row_upper.rows()).all(axis=0)
    usual = _without_reserve(plain, regulation, seconds)
    netting = find_netting(plain, opposed_pairs(plain, equal, usual[0]), usual, regulation)
    rows, columns = _beyond_costs(plain, equal)
    guarded = with_envelopes(plain, netting, equal, np.append(rows, columns))
    program = _with_centred_errors(with_netted_cost(guarded, netting, np.flatnonzero(~rows)), regulation)
    columns[regulation.requests] = False
    parts = (
        *_padded(rows, len(guarded.rows), len(program.rows)),
        *_padded(columns, len(guarded.columns), len(program.columns)),
    )
    return program, np.concatenate(parts), netting


def without_capacity(program: Program, regulation: Regulation) -> Program:
    upper = program.upper.base.copy()
    upper[regulation.capacity] = 0
    return replace(program, upper=replace(program.upper, base=upper), regulation=None)


def _refuse_uncertain_factors(program: Program) -> None:
    if len(program.entries.index):
        entry = program.entries.index[0]
        row = program.rows.families[
            program.rows.family[np.searchsorted(program.row_starts, entry, "right") - 1]
        ]
        column = program.columns.families[program.columns.family[program.entry_columns[entry]]]
        raise fault(
            f"in '{row.name}', the factor of '{column.name}' differs by scenario",
            hint="one policy serves all scenarios, so only loads, limits and prices may be uncertain",
        )


def _without_reserve(program: Program, regulation: Regulation, seconds: float) -> Floats:
    """Scenario x column: the cheapest schedule if the capacity neither earns nor needs anything; or NaN."""
    cost = program.cost.rows() if regulation.tie_cost is None else regulation.tie_cost.copy()
    cost[:, regulation.capacity] = 0
    form = extensive_form(replace(program, cost=Varying.from_rows(cost)))
    outcome = solve_block(relaxation(form.block), seconds=seconds)
    if outcome.status is Status.INFEASIBLE:
        raise InfeasibleError
    if outcome.status is Status.UNBOUNDED and regulation.tie_cost is None:
        raise UnboundedError
    return np.full(cost.shape, np.nan) if outcome.solution is None else form.schedule(outcome.solution)


def _beyond_costs(program: Program, equal: Bools) -> tuple[Bools, Bools]:
    """The rows and columns other than the helpers of `abs` and `max` in a cost, which is that at signal 0."""
    matrix = program.matrix(0)
    capped, floored = (np.isfinite(end.rows()).any(axis=0) for end in (program.row_upper, program.row_lower))
    rises, falls = (np.isinf(end.rows()).all(axis=0) for end in (program.upper, program.lower))
    candidates = program.columns.with_role("helper") & ~program.integer
    rows, columns = np.ones(len(equal), dtype=bool), np.ones(len(candidates), dtype=bool)
    while True:
        above, below = (capped & rows).astype(float), (floored & rows).astype(float)
        stops_rise = (matrix > 0).T @ above + (matrix < 0).T @ below > 0
        stops_fall = (matrix < 0).T @ above + (matrix > 0).T @ below > 0
        loose = candidates & columns & ((rises & ~stops_rise) | (falls & ~stops_fall))
        if not loose.any():
            return rows, columns
        columns &= ~loose
        rows &= abs(matrix) @ loose == 0


def _with_centred_errors(program: Program, regulation: Regulation) -> Program:
    """With one scenario, nothing is lost by making the baseline what the meter reads at signal 0."""
    if program.scenarios > 1:
        return program
    zeros = np.zeros(len(regulation.errors))
    rows = sparse.eye_array(len(program.columns), format="csr")[regulation.errors]
    return program.extended(np.zeros(0), rows, zeros, zeros)


def _padded(mask: Bools, guarded: int, size: int) -> tuple[Bools, Bools, Bools]:
    """The envelopes are tested; what comes after them concerns the signal 0 alone."""
    return mask, np.ones(guarded - len(mask), dtype=bool), np.zeros(size - guarded, dtype=bool)


def columns_of(form: ExtensiveForm) -> Ints:
    """For each column of the form, the program's."""
    return np.unique(form.place, return_index=True)[1] % form.place.shape[1]


def _distinct(rows: Floats) -> tuple[Floats, Ints, Floats]:
    """The rows that differ by more than a factor; and for each row, its one among them and that factor."""
    reach = np.abs(rows).max(axis=1, initial=0)
    swing, seen, distinct = np.full(len(rows), NONE), dict[bytes, int](), list[Floats]()
    for number in np.flatnonzero(reach):
        row = rows[number] / reach[number]
        row *= np.sign(row[np.flatnonzero(row)[0]])
        swing[number] = seen.setdefault((row.round(12) + 0.0).tobytes(), len(distinct))
        if swing[number] == len(distinct):
            distinct.append(row)
    return np.array(distinct).reshape(len(distinct), rows.shape[1]), swing, reach
