"""`ph-l1`, `ph-linf`, `ph-pwa` and `ph-l2`: one progressive hedging loop with four penalties."""

from collections.abc import Callable
from functools import partial

from mesdsl.methods.parameters import read_parameters
from mesdsl.methods.ph import penalties
from mesdsl.methods.ph.driver import hedge
from mesdsl.methods.ph.settings import Settings
from mesdsl.methods.ph.textbook import hedge_by_the_book
from mesdsl.methods.protocol import Run
from mesdsl.methods.scenarios.scenario_pool import with_pool
from mesdsl.program.program import Program


def solve(make_penalty: Callable[[Settings], penalties.Penalty], program: Program, run: Run) -> None:
    settings = read_parameters(Settings, run)
    own = settings.penalty
    penalty = penalties.Secants.of(own, int(settings.segments)) if own else make_penalty(settings)
    work = partial(hedge_by_the_book if settings.textbook else hedge, penalty=penalty, settings=settings)
    merge = bool(settings.merge_twins and not settings.textbook)
    with_pool(run, work, merge, settings.subproblem_seconds, exact=bool(settings.textbook))


l1 = partial(solve, lambda settings: penalties.L1(settings.smoothing))
linf = partial(solve, lambda settings: penalties.LInfinity(settings.sharpness))
pwa = partial(solve, lambda settings: penalties.PiecewiseAffine(int(settings.segments)))
l2 = partial(solve, lambda settings: penalties.Quadratic())
