"""Improves a schedule whose shared columns stay as they are."""

import numpy as np

from mesdsl.arrays import Floats, Ints
from mesdsl.methods.scenarios.bench import PATIENCE, Depth
from mesdsl.methods.scenarios.incumbents import Incumbents
from mesdsl.methods.scenarios.team import Team

_OTHER_PATIENCES = (PATIENCE / 8, 2.5 * PATIENCE)
_BATCHES = 8
_SMALL_INTEGERS = 1500  # over all scenarios
_FAR_FROM_GAP = 4
_SEARCH_NODES = 300


def worthwhile(team: Team) -> float:
    """The least saving that is worth a pass over all scenarios."""
    return max(team.run.options.gap / 5, 1e-7) * abs(team.run.cost)


def is_small(team: Team) -> bool:
    return team.program.scenarios * int(team.program.integer.sum()) <= _SMALL_INTEGERS


def polish(incumbents: Incumbents) -> None:
    """Rounds again with other patience, and then branches if the gap is far off or the program small."""
    team, run = incumbents.team, incumbents.team.run
    if not team.rounds:
        return
    for patience in _OTHER_PATIENCES:
        _revisit(incumbents, Depth.ROUNDED, patience=patience)
    if is_small(team) or run.gap > _FAR_FROM_GAP * run.options.gap:
        _revisit(incumbents, Depth.EXACT, nodes=_SEARCH_NODES)


def _revisit(incumbents: Incumbents, depth: Depth, **details: float) -> None:
    """Scenarios furthest above their relaxation go first, in batches, for as long as that pays."""
    team, program = incumbents.team, incumbents.program
    if incumbents.schedule is None or incumbents.basis is None or team.run.closed:
        return
    schedule = incumbents.schedule.copy()
    costs = program.costs(schedule)
    for batch in _batches(program.probabilities * (costs - incumbents.basis.costs)):
        requests = {
            s: team.request(
                depth, fixed=schedule[s, program.shared], whole=True, start=schedule[s], **details
            )
            for s in batch.tolist()
        }
        before = program.probabilities @ costs
        for scenario, answer in zip(requests, team.solve(requests), strict=True):
            if answer.cost < costs[scenario] - 1e-9:
                schedule[scenario], costs[scenario] = answer.solution, answer.cost
        after = program.probabilities @ costs
        incumbents.adopt(schedule.copy())
        paid = before - after >= 2 * worthwhile(team) * len(batch) / program.scenarios
        if team.run.closed or not (paid or is_small(team)):
            break


def _batches(excess: Floats) -> list[Ints]:
    order = np.argsort(-excess, kind="stable")
    size = max(2, 2 * (len(order) // (2 * _BATCHES)))
    return [order[first : first + size] for first in range(0, len(order), size)]
