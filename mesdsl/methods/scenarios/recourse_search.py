"""Improves a schedule whose shared columns stay as they are, and the bound beneath it."""

import math
from collections.abc import Iterator

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.methods.protocol import Run
from mesdsl.methods.scenarios.alternation import Alternation
from mesdsl.methods.scenarios.bounds import raise_to_mean
from mesdsl.methods.scenarios.incumbents import Incumbents
from mesdsl.methods.scenarios.local_search import suits_local_search
from mesdsl.methods.scenarios.rounding import Style
from mesdsl.methods.scenarios.scenario_pool import ScenarioPool
from mesdsl.methods.scenarios.scenario_solver import Answer, Depth, Request
from mesdsl.program.nodes import node_means

_OTHER_STYLES = (Style(5e-4, sparing=True), Style(2.5e-3))
_BATCHES = 8
_SMALL_INTEGERS = 1500  # over all scenarios
_TIGHT_GAP = 0.002
_WIDE_GAP, _POOR_GAP = 0.02, 0.05
_SEARCH_NODES = 300
_BRIEF_SECONDS = 2.0


def worthwhile(pool: ScenarioPool) -> float:
    """The least saving that is worth a pass over all scenarios."""
    return max(pool.run.options.gap / 5, 1e-7) * abs(pool.run.cost)


def wants_tight_gap(run: Run) -> bool:
    return run.options.gap <= _TIGHT_GAP


def polish(incumbents: Incumbents, floors: Floats, timed: bool) -> None:
    """`floors` are the scenarios' own lower bounds.

    Rounding in another style takes a tenth of a second a scenario, and branch and bound some
    seconds. So that is kept for a tight gap or a small program. If the result may be `timed`, and so
    differ from run to run, the search is brief, and a schedule that rounding served badly gets it too.
    """
    pool, run = incumbents.pool, incumbents.pool.run
    if not pool.rounds:
        return
    moves_runs = suits_local_search(pool.program) and not _is_small(pool)
    if not moves_runs or run.gap <= _POOR_GAP:
        for style in _OTHER_STYLES:
            _revisit(incumbents, Depth.ROUNDED, style=style)
    if moves_runs and run.gap > _WIDE_GAP:
        Alternation(incumbents).improve()
    if timed and pool.program.scenarios == 1:
        return  # the extensive form, which follows, is the same search
    if wants_tight_gap(run) or (_is_small(pool) and not timed):
        _revisit(incumbents, Depth.EXACT, nodes=_SEARCH_NODES)
        _raise_floors(incumbents, floors.copy(), _SEARCH_NODES)
    elif timed and (_is_small(pool) or (run.gap > _POOR_GAP and not moves_runs)):
        _revisit(incumbents, Depth.EXACT, seconds=min(_BRIEF_SECONDS, run.remaining))


def branch_each(incumbents: Incumbents) -> None:
    """Branch and bound on each scenario of the best schedule, however that was found."""
    if incumbents.schedule is not None:
        incumbents.basis = incumbents.consider(incumbents.schedule[:, incumbents.program.shared])
        _revisit(incumbents, Depth.EXACT, nodes=_SEARCH_NODES)


def use_budget(incumbents: Incumbents, prices: Floats | None = None) -> None:
    """Spends a time limit on a wide gap: ever deeper searches of each scenario, for its schedule and bound.

    `prices` on the shared columns stand in the bound for the scenarios' having to agree.
    """
    pool, run = incumbents.pool, incumbents.pool.run
    if not (run.has_budget and pool.rounds) or run.closed or run.gap <= _WIDE_GAP:
        return
    if incumbents.schedule is None or run.remaining < _BRIEF_SECONDS:
        return
    incumbents.basis = incumbents.consider(incumbents.schedule[:, incumbents.program.shared])
    if prices is not None:
        prices = prices - node_means(pool.program, prices)
    floors = np.array([answer.bound for answer in pool.solve_all(Depth.RELAXED, prices=prices)])
    for nodes in (1, _SEARCH_NODES):
        _revisit(incumbents, Depth.EXACT, until=run.seconds + 0.6 * run.remaining, nodes=nodes)
        if np.isfinite(floors).all():
            _raise_floors(incumbents, floors, nodes, prices, until=run.seconds + 0.95 * run.remaining)


def _is_small(pool: ScenarioPool) -> bool:
    return pool.program.scenarios * int(pool.program.integer.sum()) <= _SMALL_INTEGERS


def _revisit(incumbents: Incumbents, depth: Depth, until: float = math.inf, **details: object) -> None:
    pool, program = incumbents.pool, incumbents.program
    if incumbents.schedule is None or incumbents.basis is None:
        return
    schedule = incumbents.schedule.copy()
    costs = program.costs(schedule)
    with pool.run.source("search of single scenarios" if depth is Depth.EXACT else "rounding again"):
        for batch in _batches_while_paying(pool, costs, incumbents.basis.costs, until):
            requests = {
                s: pool.request(
                    depth, fixed=schedule[s, program.shared], whole=True, start=schedule[s], **details
                )
                for s in batch
            }
            for scenario, answer in zip(batch, _solved(pool, requests, until), strict=True):
                if answer.cost < costs[scenario] - 1e-9:
                    schedule[scenario], costs[scenario] = answer.solution, answer.cost
            incumbents.adopt(schedule.copy())


def _raise_floors(
    incumbents: Incumbents, floors: Floats, nodes: int, prices: Floats | None = None, until: float = math.inf
) -> None:
    with incumbents.pool.run.source("bounds of single scenarios"):
        pool, schedule = incumbents.pool, incumbents.schedule
        if schedule is None:
            return
        prices = np.zeros(pool.program.leaders.shape) if prices is None else prices
        costs = pool.program.costs(schedule) + (prices * schedule[:, pool.program.shared]).sum(axis=1)
        for batch in _batches_while_paying(pool, costs, floors, until):
            requests = {
                s: pool.request(Depth.EXACT, prices=prices[s], start=schedule[s], nodes=nodes) for s in batch
            }
            floors[batch] = np.maximum(
                floors[batch], [answer.bound for answer in _solved(pool, requests, until)]
            )
            raise_to_mean(pool, floors)
            pool.run.report("bound")


def _solved(pool: ScenarioPool, requests: dict[int, Request], until: float) -> list[Answer]:
    """`until` is in the run's seconds."""
    return pool.solve(requests) if until == math.inf else pool.solve_by(until - pool.run.seconds, requests)


def _batches_while_paying(
    pool: ScenarioPool, costs: Floats, floors: Floats, until: float
) -> Iterator[list[int]]:
    """Scenarios with the most between cost and floor go first. The caller narrows that in place."""
    probabilities = pool.program.probabilities
    order = np.argsort(probabilities * (floors - costs), kind="stable").tolist()
    size = max(2, 2 * (len(order) // (2 * _BATCHES)))
    for first in range(0, len(order), size):
        if pool.run.closed or until - pool.run.seconds < _BRIEF_SECONDS:
            return
        batch, before = order[first : first + size], probabilities @ (costs - floors)
        yield batch
        gain = before - probabilities @ (costs - floors)
        if gain < 2 * worthwhile(pool) * len(batch) / len(order) and not _is_small(pool):
            return
