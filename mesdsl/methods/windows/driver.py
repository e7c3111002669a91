"""The relaxation, a first schedule, and then ever longer windows for the schedule and for the bound."""

import math
import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.errors import InfeasibleError
from mesdsl.methods.parameters import read_parameters
from mesdsl.methods.pools.choice import open_pool
from mesdsl.methods.protocol import Run, relative_gap
from mesdsl.methods.scenarios.local_search import MOST_INTEGERS, moved_columns
from mesdsl.methods.stall import Stall
from mesdsl.methods.whole import solve_whole
from mesdsl.methods.windows.bound import Bound
from mesdsl.methods.windows.dispatcher import Dispatcher, Job, no_state
from mesdsl.methods.windows.horizon import Horizon
from mesdsl.methods.windows.reduction import Reduction
from mesdsl.methods.windows.relaxation import Relaxation, relax
from mesdsl.methods.windows.rolling import Rolling
from mesdsl.methods.windows.seams import Seams
from mesdsl.methods.windows.settings import Settings, steps_of
from mesdsl.methods.windows.subproblems import LONGEST_SEARCH
from mesdsl.program import highs
from mesdsl.program.highs import Status
from mesdsl.program.program import Program

_LIGHT_ENTRIES = 5_000
_WHOLE_INTEGERS = 500  # up to this many, the last window is the whole horizon even without a time limit
_PASSES = 3  # of rolling, each from the designs that the last one ended with
_QUICK_LENGTHS = (1, 2, 4, 8)  # in first windows
_OFFSETS = (0.0, 0.5, 0.25, 0.75)  # where successive sweeps put their seams, in windows
_WORTHWHILE, _CLOSE = 0.1, 0.4  # of the gap that was asked for


def solve(program: Program, run: Run) -> None:
    settings = read_parameters(Settings, run)
    if steps_of(program) > settings.length(program):
        light = program.scenarios * len(program.entry_columns) < _LIGHT_ENTRIES
        for merge in (True, False):  # units stay apart if a merged schedule cannot be split among them
            with closing(open_pool(no_state, run, run.options.processes, light)) as pool:
                reduction = Reduction(program, merge)
                length = settings.length(reduction.program)
                with run.source("linear relaxation"):
                    _Decomposition(reduction, run, Dispatcher(pool), length).solve()
            if run.schedule is not None or not reduction.has_twins:
                break
        small = program.scenarios * program.integer.sum() <= _WHOLE_INTEGERS
        goes_on = (small or run.has_budget) and not run.options.iterations
        if run.closed or (run.schedule is not None and not goes_on):
            return
    solve_whole(program, run, Stall(run, brief=False))


class _Decomposition:
    def __init__(self, reduction: Reduction, run: Run, dispatcher: Dispatcher, length: int) -> None:
        self._run, self._dispatcher, self._length = run, dispatcher, length
        self._reduction, self._horizon = reduction, Horizon(reduction.program)
        self._proved = -math.inf  # the bound, without the lifts that happen to have come in early
        self._offered, self._next_offer = math.inf, 0.0  # the least cost so far; a time

    def solve(self) -> None:
        """Leaves the run without a schedule if only the whole program can tell what is wrong."""
        run, horizon = self._run, self._horizon
        run.report("relaxation")
        relaxation = self._dispatcher.call(relax, horizon.block)
        if relaxation is Status.INFEASIBLE:
            raise InfeasibleError
        if not isinstance(relaxation, Relaxation):
            return
        self._prove(relaxation.cost)
        if not horizon.block.integer.any():
            self._offer(relaxation.solution, "relaxation")
            return
        bound, guide = Bound(horizon, relaxation), self._with_whole_designs(relaxation)
        self._lift(bound, 2 * self._length)
        if (start := self._first_schedule(guide)) is not None:
            seams = Seams(horizon, relaxation, self._dispatcher, start)
            with run.source("windows solved again"):
                try:
                    self._improve(seams, bound)
                finally:
                    if not self._reduction.has_twins:  # splitting them would outlast a limit or Ctrl-C
                        self._offer(seams.solution, "seams")

    def _with_whole_designs(self, relaxation: Relaxation) -> Relaxation:
        """No window can judge whether to build, so that is searched over the whole relaxed horizon."""
        with self._run.source("integer designs"):
            block = self._horizon.block
            designs = replace(block, integer=block.integer & self._horizon.design)
            if not designs.integer.any():
                return relaxation
            run = self._run
            found = self._dispatcher.call(highs.solve_block, designs, run.options.gap / 4, run.remaining / 3)
            if found.status is Status.INFEASIBLE:
                raise InfeasibleError
            self._prove(found.bound)
            if found.solution is None:
                return relaxation
            guide = self._dispatcher.call(relax, highs.with_integers_fixed(designs, found.solution))
            return guide if isinstance(guide, Relaxation) else relaxation

    def _first_schedule(self, guide: Relaxation) -> Floats | None:
        """A bold pass, and a cautious one if prices may have led it astray."""
        with self._run.source("rolling windows"):
            best = None
            for cautious in (False, True):
                rolling = Rolling(
                    self._horizon, guide, self._dispatcher, lambda: self._run.remaining, cautious
                )
                for solution in self._rolled(rolling):
                    best = solution if self._offer(solution, "windows") else best
                if self._within(1) or not (rolling.met_dead_end or self._horizon.reach > self._length):
                    break
            return best

    def _rolled(self, rolling: Rolling) -> Iterator[Floats]:
        """Candidates. It rolls again while a design that moved on the way leaves the integers infeasible."""
        for _ in range(_PASSES):
            if not rolling.run(self._length):
                return
            if self._run.schedule is None and not self._reduction.has_twins:
                yield rolling.solution  # to have one in hand at once
            if (settled := self._settled(rolling.solution)) is not None:
                yield settled
                return

    def _settled(self, solution: Floats) -> Floats | None:
        """The best real columns for these integers. That moves designs, and shares out caps and stores."""
        block = highs.with_integers_fixed(self._horizon.block, solution)
        settled: Floats | None = self._dispatcher.call(highs.solve_block, block).solution
        return None if settled is None else np.where(self._horizon.block.integer, solution, settled)

    def _improve(self, seams: Seams, bound: Bound) -> None:
        """Windows double when they stop paying. Without a time limit, it ends once that fails to pay."""
        run, length = self._run, self._length
        if not self._move_runs(seams):
            return
        while length < self._horizon.steps:
            before = run.cost
            if not self._sweep_while_paying(seams, length):
                return
            if length > self._length:
                self._finish(bound)
                stalled = before - run.cost <= self._worthwhile
                if self._within(1) or (stalled and not run.has_budget):
                    return
                self._lift(bound, 2 * length)
                if stalled:
                    self._finish(bound)
            length *= 2
        self._finish(bound)

    def _move_runs(self, seams: Seams) -> bool:
        """The quick sweeps, in windows as long as that search can take. Returns whether to go on."""
        program, steps = self._reduction.program, self._horizon.steps
        longest = min(steps - 1, int(0.8 * MOST_INTEGERS * steps / max(len(moved_columns(program)), 1)))
        lengths = {min(factor * self._length, longest) for factor in _QUICK_LENGTHS}
        return all(
            self._sweep_while_paying(seams, length, quick=True) for length in sorted(lengths) if length
        )

    def _finish(self, bound: Bound) -> None:
        with self._run.source("bounds of windows"):
            self._dispatcher.finish()
            self._prove(bound.value)

    def _sweep_while_paying(self, seams: Seams, length: int, quick: bool = False) -> bool:
        """Returns whether to go on."""
        run, costs = self._run, [math.inf, self._run.cost]
        while costs[-2] - costs[-1] > self._worthwhile or len(costs) <= 3:
            # A schedule that only just closes the gap still gets one sweep.
            if self._within(1 if run.iterations else _CLOSE) or run.iterations == run.options.iterations:
                return False
            offset = _OFFSETS[(len(costs) - 1) % len(_OFFSETS)]
            windows = self._horizon.cut(length, int(offset * length))
            slack = self._slack(len(windows))
            promising = seams.promising(windows, slack, quick)
            for _ in seams.improve(promising, slack, partial(self._seconds, len(promising)), quick):
                if time.monotonic() > self._next_offer:
                    self._offer(seams.solution, "seams")
            if promising and (settled := self._settled(seams.solution)) is not None:
                seams.solution = settled
            run.iterations += 1
            if not self._offer(seams.solution, "seams"):
                run.report("seams")
            costs.append(run.cost)
        return not self._within(1)

    def _lift(self, bound: Bound, length: int) -> None:
        def take(job: Job) -> None:
            bound.take(job)
            if time.monotonic() > self._next_offer:
                with self._run.source("bounds of windows"):
                    self._run.raise_bound(bound.value)

        windows = self._horizon.cut(length)
        apart = self._horizon.apart(windows)
        jobs = bound.jobs(apart, self._slack(len(windows)), partial(self._seconds, len(apart)))
        self._dispatcher.meanwhile(jobs, take)

    @property
    def _worthwhile(self) -> float:
        return max(_WORTHWHILE * self._run.options.gap, 1e-6) * abs(self._proved)

    def _slack(self, windows: int) -> float:
        """What one scenario's window may leave undone."""
        return self._worthwhile / (windows * self._horizon.scenarios)

    def _within(self, share: float) -> bool:
        return relative_gap(self._run.cost, self._proved) <= share * self._run.options.gap

    def _seconds(self, jobs: int) -> float:
        """For each of so many jobs. Most take far less."""
        share = min(self._dispatcher.size / max(jobs, 1), 0.5)
        return min(max(share * self._run.remaining, 0.5), LONGEST_SEARCH)

    def _prove(self, bound: float) -> None:
        self._proved = max(self._proved, bound)
        self._run.raise_bound(bound)
        self._run.report("bound")

    def _offer(self, solution: Floats, phase: str) -> bool:
        """Whether it is feasible and the best yet. Offers are spaced to take a twentieth of the time."""
        started = time.monotonic()
        cost = float(self._horizon.block.cost @ solution)
        if cost >= self._offered - 1e-9 * abs(cost):
            return False
        schedule = self._reduction.restore(self._horizon.form.schedule(solution), self._dispatcher)
        if feasible := schedule is not None and self._run.offer(schedule):
            self._offered = min(self._offered, cost)
        self._next_offer = started + 20 * (time.monotonic() - started)
        self._run.report(phase)
        return feasible
