"""Turns nearly agreed flows into a schedule that is feasible for the whole, cluster by cluster.

Each cluster in turn meets its neighbours' flows, or pays a fine to pass a mismatch on to them. The fine
on a link grows each time that it is paid, which drives the mismatch to a cluster that can absorb it.
"""

from dataclasses import dataclass

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.methods.admm.exchange import Exchange
from mesdsl.methods.admm.linear import Effort
from mesdsl.methods.admm.network import HOME, Network
from mesdsl.methods.admm.tasks import Plan, follow
from mesdsl.program.highs import Status

_FIRST_FINE = 0.3  # of the link's price
_GROWTH = 3.0
_HIGHEST_FINE = 1e7  # times the first
_MATCH = 2e-7  # a relative mismatch that the feasibility check lets pass


@dataclass(frozen=True)
class Repaired:
    solution: Floats | None  # of the extensive form, if every cluster has a plan
    matched: bool


def repair(
    network: Network,
    exchange: Exchange,
    agreed: Floats,
    prices: Floats,
    sweeps: int,
    effort: Effort | None = None,
    strictness: float = 1.0,
) -> Repaired:
    """With an `effort`, integers are whole. `strictness` multiplies the first fines."""
    first = strictness * _FIRST_FINE * np.maximum(np.abs(prices), network.price_scale)
    fines, targets = first.copy(), agreed.copy()
    solutions: dict[int, Floats] = {}
    unsettled, groups = set(range(len(network.members))), _independent_groups(network)

    def job(cluster: int) -> tuple[Floats, Floats, Floats, Effort | None]:
        links, sides = network.members[cluster].links, network.members[cluster].sides
        return targets[links], np.where(sides == HOME, 1, -1) * prices[links], fines[links], effort

    for group in groups * sweeps:
        plans: dict[int, Plan] = exchange.ask(follow, {k: job(k) for k in group if k in unsettled})
        for cluster, plan in plans.items():
            member = network.members[cluster]
            if plan.status is Status.UNBOUNDED and (fines < _HIGHEST_FINE * first)[member.links].any():
                fines[member.links] *= _GROWTH  # its prices are off by more than its fines
                continue
            if plan.solution is None:
                return Repaired(None, False)
            solutions[cluster], flows = plan.solution, plan.solution[len(member.columns) :]
            missed = np.abs(flows - targets[member.links]) > _MATCH * np.maximum(np.abs(flows), 1)
            links = member.links[missed]
            targets[links] = flows[missed]
            fines[links] = np.minimum(_GROWTH * fines[links], _HIGHEST_FINE * first[links])
            unsettled.update(network.cluster[:, links].ravel().tolist())
            unsettled.remove(cluster)
        if not unsettled:
            break
    complete = len(solutions) == len(network.members)
    return Repaired(network.assemble(solutions) if complete else None, not unsettled)


def _independent_groups(network: Network) -> list[list[int]]:
    """Clusters that share no border can take their turns at once."""
    groups: list[list[int]] = []
    for cluster, borders in enumerate(network.borders):
        group = next((group for group in groups if borders.keys().isdisjoint(group)), None)
        if group is None:
            groups.append([cluster])
        else:
            group.append(cluster)
    return groups
