"""Finds a good integer solution by rounding the relaxation in time order, with a warm LP after each choice.

It rests on each column's step and role alone, so it serves any component.
"""

import math
from dataclasses import dataclass

import numpy as np

from mesdsl.arrays import Bools, Floats, Ints
from mesdsl.program.live import LiveSolver
from mesdsl.program.program import NONE, Labels

_WHOLE = 1e-6
_ROUND_UP_FROM = 0.3  # leaving a unit off tends to cost more than running it too long
_NEGLIGIBLE = 1e-4  # a rise in cost, as a share, for which the other direction is not tried
_MOST_RETREATS = 40


@dataclass(frozen=True)
class Sweep:
    """Integer columns in time order."""

    columns: Ints
    step: Ints
    series: Ints  # the same for a variable's columns at all steps
    before: Ints  # the position of the same series one step earlier, or this very position

    @classmethod
    def of(cls, labels: Labels, chosen: Bools) -> "Sweep":
        columns = np.flatnonzero(chosen)
        columns = columns[np.argsort(labels.step[columns], kind="stable")]
        keys = np.column_stack([labels.family, labels.member, labels.item])[columns]
        series = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
        step = labels.step[columns]
        position = {key: n for n, key in enumerate(zip(series.tolist(), step.tolist(), strict=True))}
        before = [
            position.get((s, t - 1), n) if t != NONE else n
            for n, (s, t) in enumerate(zip(series, step, strict=True))
        ]
        return cls(columns, step, series, np.array(before, dtype=np.int64))


def sweeps(labels: Labels, chosen: Bools) -> list[Sweep]:
    """The model's own integers first, and then the helpers that follow from them, such as a curve's."""
    helper = labels.with_role("helper")
    return [Sweep.of(labels, part) for part in (chosen & ~helper, chosen & helper) if part.any()]


@dataclass(frozen=True)
class _Retreat:
    lower: Floats
    upper: Floats


class Rounding:
    """One pass over a solver that has just found the relaxed cost `cost`.

    The relaxation runs units at a fraction, so it never sees that a whole unit which stops must
    start again, and plain rounding spends the day's starts early. With `patience`, a share of the
    cost, a unit that the relaxation needs later is kept on until that has cost so much.
    """

    def __init__(self, solver: LiveSolver, cost: float, patience: float = 0.0) -> None:
        self._solver = solver
        self.cost, self.solution = cost, solver.solution()
        scale = float(np.abs(solver.cost) @ np.abs(self.solution)) if abs(cost) < 1e-9 else abs(cost)
        self._negligible, self._patience = _NEGLIGIBLE * scale, patience * scale
        self._retreats: list[_Retreat] = []
        self._retreats_left = _MOST_RETREATS

    def run(self, order: list[Sweep]) -> bool:
        """Returns whether it came through. Every column of the sweeps is whole and fixed then."""
        position = 0
        while position < len(order):
            if self._sweep(order[position], patient=position == 0):
                position += 1
            elif self._retreat():
                position = 0
            else:
                return False
        return True

    def _sweep(self, sweep: Sweep, patient: bool) -> bool:
        regret = np.zeros(sweep.series.max() + 1)
        unasked = np.full(len(sweep.columns), patient and self._patience > 0)
        settled = 0
        while True:
            values = self.solution[sweep.columns]
            whole = values.round()
            fractional = np.abs(values - whole) > _WHOLE
            last_need = np.full(len(regret), NONE)
            last_need[sweep.series[fractional]] = sweep.step[fractional]
            falling = values < whole[sweep.before] - _WHOLE
            stopping = (
                unasked
                & falling
                & (regret[sweep.series] < self._patience)
                & (sweep.step < last_need[sweep.series])
            )
            open_ = np.flatnonzero(fractional | stopping)
            reached = int(np.searchsorted(sweep.step, sweep.step[open_[0]])) if len(open_) else len(values)
            past = slice(settled, reached)
            self._solver.fix(sweep.columns[past], whole[past])
            regret[sweep.series[past][falling[past]]] = 0
            unasked[past], settled = False, reached
            if not len(open_):
                return True
            now = open_[sweep.step[open_] == sweep.step[open_[0]]]
            if stopping[now].any():
                chosen = now[stopping[now].argmax()]
                unasked[chosen] = False
                series = sweep.series[chosen]
                regret[series] += self._hold(
                    sweep.columns[chosen], whole[sweep.before[chosen]], self._patience - regret[series]
                )
            elif not self._branch(sweep.columns[now[np.argmax(values[now] % 1)]]):
                return False

    def _hold(self, column: int, level: float, allowance: float) -> float:
        """Keep a column from falling, if that costs no more than the allowance. Returns the cost."""
        lower, upper = self._solver.lower[column], self._solver.upper[column]
        if level > upper:
            return 0.0
        cost = self._try(column, (level, upper), self.cost + allowance)
        if cost > self.cost + allowance:
            self._solver.bound_one(column, lower, upper)
            return math.inf
        rise = cost - self.cost
        self._accept(cost)
        return rise

    def _branch(self, column: int) -> bool:
        solver, value = self._solver, self.solution[column]
        sides = [(math.ceil(value), solver.upper[column]), (solver.lower[column], math.floor(value))]
        first, second = sides if value % 1 >= _ROUND_UP_FROM else sides[::-1]
        cost, untried = self._try(column, first), second
        if cost == math.inf:
            cost, untried = self._try(column, second), None
            if cost == math.inf:
                return False
            self._accept(cost)
        elif cost <= self.cost + self._negligible:
            self._accept(cost)
        else:
            self._accept(cost)
            basis = solver.basis()
            if (other := self._try(column, second, cost)) < cost:
                self._accept(other)
                untried = first
            else:
                solver.bound_one(column, *first)
                solver.restore(basis)
        if untried:
            self._remember(column, untried)
        return True

    def _try(self, column: int, ends: tuple[float, float], cutoff: float = math.inf) -> float:
        if ends[0] > ends[1]:
            return math.inf
        self._solver.bound_one(column, *ends)
        return self._solver.solve(cutoff)

    def _accept(self, cost: float) -> None:
        self.cost, self.solution = cost, self._solver.solution()

    def _remember(self, column: int, ends: tuple[float, float]) -> None:
        lower, upper = self._solver.lower.copy(), self._solver.upper.copy()
        lower[column], upper[column] = ends
        self._retreats = [*self._retreats[-_MOST_RETREATS:], _Retreat(lower, upper)]

    def _retreat(self) -> bool:
        """After a dead end, take the other side of the latest choice that has one."""
        while self._retreats and self._retreats_left:
            self._retreats_left -= 1
            retreat = self._retreats.pop()
            self._solver.set_bounds(retreat.lower, retreat.upper)
            if (cost := self._solver.solve()) < math.inf:
                self._accept(cost)
                return True
        return False
