"""Cuts that know of the recourse's integers. They take a branch and bound of each scenario."""

import math

from mesdsl.arrays import Floats
from mesdsl.methods.benders.subproblem import Cut, Kind
from mesdsl.methods.scenarios.incumbents import Candidate
from mesdsl.methods.scenarios.scenario_pool import ScenarioPool
from mesdsl.methods.scenarios.scenario_solver import Depth
from mesdsl.program.program import Program


def lifted(pool: ScenarioPool, cuts: list[Cut]) -> list[Cut]:
    """Each plane of the relaxed recourse, raised until it touches the scenario's whole solutions."""
    slopes = {cut.scenario: cut.slope for cut in cuts if cut.kind is Kind.RECOURSE}
    answers = pool.solve({s: pool.request(Depth.EXACT, prices=-slope) for s, slope in slopes.items()})
    return [
        Cut(Kind.WHOLE, scenario, answer.bound, slope)
        for (scenario, slope), answer in zip(slopes.items(), answers, strict=True)
        if math.isfinite(answer.bound)
    ]


def is_binary(program: Program) -> bool:
    binary = program.integer & (program.lower.least() >= 0) & (program.upper.most() <= 1)
    return bool(binary[program.shared].all())


def at_corner(candidate: Candidate, floors: Floats) -> list[Cut]:
    """Laporte and Louveaux's: exact at a binary first stage, and down at the floor one change away."""
    cuts = []
    for scenario, (values, bound) in enumerate(zip(candidate.values, candidate.bounds, strict=True)):
        towards, ones = 2 * values - 1, float(values.sum())  # the changes number ones - towards @ x
        if bound == math.inf:
            cuts.append(Cut(Kind.FEASIBILITY, scenario, 1 - ones, towards))
        elif (rise := bound - floors[scenario]) > 0:
            cuts.append(Cut(Kind.WHOLE, scenario, bound - rise * ones, rise * towards))
    return cuts
