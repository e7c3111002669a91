"""A schedule for a solver of the extensive form to start from, which may search long for its own first."""

from contextlib import suppress

import numpy as np

from mesdsl.methods.protocol import Halt, Run
from mesdsl.methods.scenarios.bounds import wait_and_see
from mesdsl.methods.scenarios.incumbents import Incumbents
from mesdsl.methods.scenarios.scenario_pool import ScenarioPool, with_pool
from mesdsl.methods.scenarios.scenario_solver import suits_rounding

_FEWEST_INTEGERS = 1_000  # in all scenarios; with fewer, the solver has a schedule as soon
_MOST_INTEGERS = 5_000  # in one; the work of rounding grows with their square


def find_first_schedule(run: Run) -> None:
    """By rounding, in at most two thirds of the time that is left. It may find none."""
    program, spare = run.program, run.spare
    integers = int(program.integer.sum())
    if not suits_rounding(program) or not _FEWEST_INTEGERS / program.scenarios < integers <= _MOST_INTEGERS:
        return
    run.spare += max(run.remaining / 3, 0.0) if run.options.time_limit else 0.0
    try:
        with suppress(Halt):
            with_pool(run, _round_consensus)
    finally:
        run.spare = spare


def _round_consensus(pool: ScenarioPool) -> None:
    with pool.run.source("first consensus"):
        answers, incumbents = wait_and_see(pool), Incumbents(pool)
        if all(answer.shared is not None for answer in answers):
            incumbents.consider_consensus(np.array([answer.shared for answer in answers]))
            incumbents.complete()
