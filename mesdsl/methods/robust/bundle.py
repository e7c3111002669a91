"""`bundle`: the constrained proximal bundle method of Gorecki and Jones, with every trial point made safe."""

import numpy as np

from mesdsl.errors import fault
from mesdsl.methods.protocol import Run
from mesdsl.methods.robust.bound import Bound
from mesdsl.methods.robust.cuts import Cuts, Verdict
from mesdsl.methods.robust.exact import solve_exactly
from mesdsl.methods.robust.proximal import Proximal, Step
from mesdsl.methods.robust.safe_bid import Shape, fit, offer
from mesdsl.methods.robust.settings import Settings
from mesdsl.methods.robust.space import Schedules, Space, open_gains, plain_gains
from mesdsl.program.robust.derivation import RobustProgram
from mesdsl.program.robust.policy import Policy

_ITERATIONS, _LEAST_ITERATIONS, _PATIENCE = 300, 8, 40
_MOST_VARIABLES = 30_000
_NEAR = -0.1  # limits with more slack than this get no new cut
_ACCURATE = 0.003  # a trial point that breaks no limit by more could have gone further
_RECOUNT = 30  # iterations
_KEPT = 0.6  # of the running mean of the trial points, whose errors cancel


def improve(robust: RobustProgram, run: Run, settings: Settings) -> None:
    run.check()
    if robust.response.stuck or robust.inside is None:
        solve_exactly(robust, run)  # the capacity is 0, and the rest is the plant's own program
        return
    if robust.swings.shape[1] > _MOST_VARIABLES:
        message = (
            f"the policy has {robust.swings.shape[1]:,} gains, more than the limit of {_MOST_VARIABLES:,}"
        )
        raise fault(message, hint="use a shorter memory, or fewer steps or units")
    search = _Search(robust, Schedules.of(robust, robust.inside, _worth(robust)), run, settings)
    most = run.options.iterations or _ITERATIONS
    try:
        while run.iterations < most and not run.closed and not search.settled:
            search.iterate()
    except FloatingPointError:
        run.warn("the bundle method met numerical trouble; this is the best bid so far", "try robust-lp")
    if run.schedule is None and run.options.iterations is None:
        solve_exactly(robust, run)  # which proves that there is no bid, if so
    elif not run.closed:
        search.bound.prove(run)


class _Search:
    def __init__(self, robust: RobustProgram, schedules: Schedules, run: Run, settings: Settings) -> None:
        self._robust, self._run, self._settings = robust, run, settings
        self._plain = Shape.of(robust, plain_gains(robust, schedules.slack))
        capacity = _capacity_of(robust, self._plain) or float(schedules.centre[robust.capacity])
        self._space = space = Space.of(robust, schedules, capacity)
        self._cuts = Cuts(space, run.options.processes)
        self._proximal, self.bound = Proximal(space, self._cuts, settings), Bound(space)
        self._proximity, self._inner, self._null_steps = settings.proximity, int(settings.inner), 0
        self._best: Policy | None = None
        self._costs: list[float] = []  # the best after each iteration
        self._hoped = -np.inf  # the cost at the last trial point
        self._mend([Shape.of(robust, open_gains(robust, run.remaining))])
        start = space.point(self._best) if self._best else np.zeros(len(space.cost))
        self._centre = self._trial = Verdict.at(space, start)
        self._mean = space.vector(start)
        self._cuts.add(self._centre, -np.inf, len(robust.reach))
        run.report("bundle")

    @property
    def settled(self) -> bool:
        """Whether neither the model nor the last third of the run promises more than the gap."""
        costs, run = self._costs, self._run
        if self._best is None:
            return len(costs) >= 2 * _PATIENCE
        if len(costs) < _LEAST_ITERATIONS or not np.isfinite(costs[2 * len(costs) // 3 - 1]):
            return False
        allowed = max(run.options.gap * abs(costs[-1]), 1e-9 * self._space.cost_unit)
        if self._best.vector[-1] < 1e-6 and len(costs) < _PATIENCE:
            return False  # at a capacity of 0 the model needs many cuts before a step pays
        promised = (costs[-1] - self._hoped) * max(self._settings.proximity / self._proximity, 1) ** 0.5
        return max(promised, 1.25 * (costs[2 * len(costs) // 3 - 1] - costs[-1])) <= allowed

    def iterate(self) -> None:
        space, run, most = self._space, self._run, int(self._settings.cuts)
        centre = self._centre.point
        step = self._proximal.step(centre, self._trial.point, self._proximity, self._inner, run.check)
        self.bound.note(self._cuts, self._proximal.multipliers)
        self._trial = Verdict.at(space, step.point)
        vector = space.vector(step.point)
        self._mean = _KEPT * self._mean + (1 - _KEPT) * vector
        self._mend([Shape(vector, self._trial.margins), Shape.of(self._robust, self._mean)])
        self._move_centre(step)
        run.iterations += 1
        self._costs.append(run.cost)
        run.report("bundle", self._trial.violation, step.residual)
        self._proximal.drop_idle_cuts()
        if run.iterations % _RECOUNT == 0:
            self._cuts.recount()
        self._cuts.add(self._trial, _NEAR, most)
        self._cuts.add(Verdict.at(space, (self._centre.point + step.point) / 2), _NEAR / 2, most)

    def _mend(self, shapes: list[Shape]) -> None:
        best = [Shape.of(self._robust, self._best.vector)] if self._best else []
        mended = fit(self._robust, [self._plain, *best, *shapes])
        if mended and offer(self._run, mended):
            self._best = mended

    def _move_centre(self, step: Step) -> None:
        """A serious step must keep a share of what the model promised. A feasible centre stays feasible."""
        space, centre, trial = self._space, self._centre, self._trial
        hoped = float(space.cost @ (centre.point - trial.point))
        if self._best is None:
            improvement = centre.violation - max(-hoped, trial.violation)
            if improvement >= self._settings.descent * (centre.violation + step.promised):
                self._centre = trial
            return
        point = space.point(self._best)
        gained = float(space.cost @ (centre.point - point))
        self._hoped = self._run.cost - space.cost_unit * (hoped - gained)
        serious = gained >= self._settings.descent * hoped or centre.violation > 1e-6
        self._null_steps = 0 if serious else self._null_steps + 1
        if serious:
            self._centre = Verdict.at(space, point)
        if serious and (gained >= 0.7 * hoped or trial.violation < _ACCURATE):
            self._proximity = min(1.5 * self._proximity, 100 * self._settings.proximity)
        elif self._null_steps > 2 and trial.violation > 10 * step.residual:
            self._proximity = max(0.7 * self._proximity, 0.1 * self._settings.proximity)
        if not serious and trial.violation < 3 * step.residual:  # the fault is ADMM's, and not the model's
            self._inner = min(2 * self._inner, 16 * int(self._settings.inner))


def _worth(robust: RobustProgram) -> float:
    """What a plain policy would earn; 0 without a price."""
    if robust.regulation.tie_cost is not None:
        return 0.0
    return -robust.form.block.cost[robust.capacity] * _capacity_of(
        robust, Shape.of(robust, plain_gains(robust))
    )


def _capacity_of(robust: RobustProgram, shape: Shape) -> float:
    """The largest that these gains allow, or 0."""
    largest = fit(robust, [shape], -1.0 * (np.arange(len(robust.form.block.cost)) == robust.capacity))
    return float(largest.vector[-1]) if largest and largest.vector[-1] > 1e-6 else 0.0
