"""What a plant asks of its program beyond the least expected cost: a reserve bid, or aversion to risk."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.codegen.function import account_name
from mesdsl.plant.graph import Plant
from mesdsl.program.cvar import with_cvar
from mesdsl.program.program import Account, Program
from mesdsl.program.regulation import Regulation
from mesdsl.program.signals import Signals


def with_objective(plant: Plant, program: Program, accounts: Mapping[str, Account]) -> Program:
    if plant.risk:
        return with_cvar(program, plant.risk.level, plant.risk.solved_weight)
    reserve, labels = plant.reserve, program.columns
    if reserve is None:
        return program
    columns = labels.by_family
    ahead = [np.flatnonzero(labels.with_role("design"))]
    for decision in plant.decisions:
        own = columns[decision.instance.name_of(decision.variable)]
        chosen = True if decision.member is None else labels.member[own] == decision.member
        ahead.append(own[(labels.step[own] < decision.steps) & chosen])
    regulation = Regulation(
        signals=Signals(plant.timeline.steps, reserve.cumulative),
        lags=reserve.lags,
        capacity=int(columns["reserve.capacity"][0]),
        requests=columns["reserve.request"],
        errors=columns["reserve.error"],
        ahead=np.concatenate(ahead),
        tie_cost=None if reserve.priced else _running_cost(plant, program, accounts),
    )
    return replace(program, regulation=regulation)


def _running_cost(plant: Plant, program: Program, accounts: Mapping[str, Account]) -> Floats:
    cost = np.zeros((program.scenarios, len(program.columns)))
    for instance in plant.instances:
        if instance.costs and instance not in plant.payers:
            account = accounts[account_name(instance, "cost")]
            np.add.at(cost, (np.arange(program.scenarios)[:, None], account.columns), account.coefficients)
    return cost
