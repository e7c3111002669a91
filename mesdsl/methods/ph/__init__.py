"""`ph-l1`, `ph-linf`, `ph-pwa` and `ph-l2`: one progressive hedging loop with four penalties."""

from collections.abc import Callable
from functools import partial

from mesdsl.methods.parameters import read_parameters
from mesdsl.methods.ph import penalties
from mesdsl.methods.ph.driver import hedge
from mesdsl.methods.ph.settings import Settings
from mesdsl.methods.protocol import Run
from mesdsl.methods.scenarios.scenario_pool import with_pool
from mesdsl.program.program import Program


def solve(make_penalty: Callable[[Settings], penalties.Penalty], program: Program, run: Run) -> None:
    settings = read_parameters(Settings, run)
    work = partial(hedge, penalty=make_penalty(settings), settings=settings)
    with_pool(run, work, bool(settings.merge_twins), settings.subproblem_seconds)


l1 = partial(solve, lambda settings: penalties.L1(settings.smoothing))
linf = partial(solve, lambda settings: penalties.LInfinity(settings.sharpness))
pwa = partial(solve, lambda settings: penalties.PiecewiseAffine(int(settings.segments)))
l2 = partial(solve, lambda settings: penalties.Quadratic())
