"""Turns what a back-end found into a result."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mesdsl.arrays import Ints
from mesdsl.codegen.function import account_name
from mesdsl.methods.protocol import Run, relative_gap
from mesdsl.plant.graph import Plant
from mesdsl.program.program import Account, Program
from mesdsl.results.concessions import concessions
from mesdsl.results.entries import plant_entries, program_entries
from mesdsl.results.result import Result


def result_of(run: Run, method: str, plant: Plant | None, accounts: Mapping[str, Account]) -> Result:
    program, schedule = run.program, run.schedule
    assert schedule is not None
    if run.bound > run.cost + 1e-5 * max(abs(run.cost), 1):
        run.warn(f"the solver's bound of {run.bound:g} is above a feasible cost, so it is left out")
        run.bound = -math.inf
    entries, bid = tuple(plant_entries(plant, program) if plant else program_entries(program)), None
    if plant and plant.reserve and run.policy:
        from mesdsl.results.bid import Bid

        bid = Bid.of(plant, plant.reserve, run.policy, tuple(entry for entry in entries if not entry.per))
        run.notes += bid.warnings(plant)
    return Result(
        name=program.name,
        status="optimal" if run.closed else "feasible",
        method=method,
        iterations=run.iterations,
        seconds=run.seconds,
        objective=run.cost,
        bound=min(run.bound, run.cost) if math.isfinite(run.bound) else None,
        probabilities=program.probabilities,
        scenario_costs=program.costs(schedule),
        schedule=schedule,
        entries=entries,
        accounts=accounts,
        scaling=run.conditioned.scaling,
        plant=plant,
        program=program,
        duals=run.duals,
        pricing_seconds=run.remaining + run.spare / 2,
        history=tuple(run.history),
        statistics=run.sources,
        timeline=plant.timeline if plant else None,
        currency=plant.currency if plant else "",
        notes=tuple(run.notes),
        reserve=bid,
    )


def as_relaxed(result: Result, asked: Program, held: Ints, overridden: Ints) -> Result:
    """The result of an eased program, judged by the one that was asked for."""
    assert result.plant
    conceded = concessions(result.plant, asked, result.schedule, held, overridden=overridden)
    return replace(result, status="relaxed", asked=asked, concessions=conceded)


def with_risk(result: Result, plant: Plant, accounts: Mapping[str, Account], gap: float) -> Result:
    """From the scenarios' own costs, as a method may have left the threshold of the tail inexact."""
    if plant.risk is None:
        return result
    parts = (accounts[account_name(instance, "cost")].of(result.schedule) for instance in plant.payers)
    costs = sum(parts, np.zeros(len(result.probabilities)))
    objective = plant.risk.objective(result.probabilities, costs)
    bound = None if result.bound is None else min(result.bound, objective)
    is_proven = bound is not None and relative_gap(objective, bound) <= gap
    status = result.status if result.status == "relaxed" else "optimal" if is_proven else "feasible"
    return replace(result, status=status, objective=objective, bound=bound, scenario_costs=costs)
