"""Progressive hedging as its papers state it, with exact subproblems and no heuristics.

Algorithm 1 and section 3.2 of Kaisermayer et al. (2020), after Rockafellar and Wets (1991).
"""

import numpy as np

from mesdsl.errors import Diagnostic, NoScheduleError
from mesdsl.methods.ph.iteration import Hedging
from mesdsl.methods.ph.penalties import Penalty
from mesdsl.methods.ph.settings import Settings
from mesdsl.methods.ph.subproblem import new_answers, report
from mesdsl.methods.scenarios import bounds
from mesdsl.methods.scenarios.incumbents import Incumbents
from mesdsl.methods.scenarios.scenario_pool import ScenarioPool
from mesdsl.methods.scenarios.scenario_solver import Depth

_ITERATIONS = 40  # as in the paper's study


def hedge_by_the_book(pool: ScenarioPool, penalty: Penalty, settings: Settings) -> None:
    run = pool.run
    began = run.seconds
    answers = bounds.wait_and_see(pool)
    run.iterations += 1
    if any(answer.shared is None for answer in answers):
        run.check()
        raise _no_schedule(bounds.why_unsolved(answers))
    proposals = np.array([answer.shared for answer in answers])
    hedging = Hedging(pool.program, penalty, settings, proposals, run.options.seed)
    hedging.begin(settings.rho or 1.0)
    report(pool, hedging)
    longest = run.seconds - began
    with run.source("hedging iterations"):
        while not hedging.converged and run.iterations < (run.options.iterations or _ITERATIONS):
            if run.remaining < 2 * longest:
                run.warn("the iterations were cut short to leave time for the final solve")
                break
            began = run.seconds
            hedging.update(hedging.proposals_of(new_answers(pool, hedging, Depth.EXACT)))
            run.iterations += 1
            report(pool, hedging)
            longest = max(longest, run.seconds - began)
        _fix_consensus(pool, hedging)


def _fix_consensus(pool: ScenarioPool, hedging: Hedging) -> None:
    """A mean of feasible decisions need not be feasible, so most scenarios' own choice is the second try."""
    incumbents = Incumbents(pool)
    incumbents.consider(hedging.centre)
    if incumbents.schedule is None:
        incumbents.consider_consensus(hedging.proposals, hedging.prices)
    if incumbents.schedule is None:
        pool.run.check()
        raise _no_schedule("the last consensus was infeasible in some scenario")


def _no_schedule(reason: str) -> NoScheduleError:
    return NoScheduleError(Diagnostic(f"{reason}, so hedging ended", hint="leave out --set textbook=1"))
