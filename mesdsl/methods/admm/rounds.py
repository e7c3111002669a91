"""The two orders in which clusters take their turns: in step, or each at its own pace."""

import math
from functools import partial
from typing import Protocol

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.methods.admm.consensus import Consensus, Terms
from mesdsl.methods.admm.exchange import Exchange
from mesdsl.methods.admm.network import Network
from mesdsl.methods.admm.tasks import propose


class Rounds(Protocol):
    def advance(self) -> None:
        """Return when every cluster has made at least one more proposal."""

    def pause(self) -> None:
        """Start no more subproblems until the next `advance`."""


class Synchronous:
    def __init__(self, network: Network, consensus: Consensus, exchange: Exchange) -> None:
        self._consensus, self._exchange = consensus, exchange
        self._clusters = [k for k, borders in enumerate(network.borders) if borders]

    def advance(self) -> None:
        consensus = self._consensus
        terms = {cluster: consensus.terms(cluster) for cluster in self._clusters}
        answers = self._exchange.ask(propose, {cluster: each.arguments for cluster, each in terms.items()})
        for cluster, flows in answers.items():
            consensus.record(cluster, terms[cluster], _or_centre(flows, terms[cluster]))
        consensus.average()
        for cluster in self._clusters:
            consensus.adapt(cluster)

    def pause(self) -> None:
        pass


class Asynchronous:
    """No barrier: a cluster solves again as soon as a share `eta` of its neighbours has news.

    A border is averaged when both its ends have answered its present terms, which is news to both.
    So no multiplier steps twice on one proposal, however slow a neighbour is.
    """

    def __init__(self, network: Network, consensus: Consensus, exchange: Exchange, eta: float) -> None:
        self._network, self._consensus, self._exchange = network, consensus, exchange
        self._news = {k: set(borders) for k, borders in enumerate(network.borders) if borders}
        self._needed = {k: max(math.ceil(eta * len(news)), 1) for k, news in self._news.items()}
        self._answered: set[tuple[int, int]] = set()  # a cluster, and the neighbour that it waits for
        self._busy: set[int] = set()
        self._paused = False

    def advance(self) -> None:
        """Only watches: the clusters go on whenever the exchange is served, here or elsewhere."""
        self._paused = False
        clusters, counters = list(self._news), self._consensus.counters
        before = counters[clusters]
        self._start_ready()
        while (counters[clusters] == before).any():
            self._exchange.serve()

    def pause(self) -> None:
        self._paused = True

    def _start_ready(self) -> None:
        idle = {k: len(news) for k, news in self._news.items() if news and k not in self._busy}
        ready = [k for k, count in idle.items() if count >= self._needed[k]]
        # Round a ring, each may wait for the next; then any news must do.
        for cluster in ready if ready or self._busy else idle:
            self._consensus.adapt(cluster)
            terms = self._consensus.terms(cluster)
            self._busy.add(cluster)
            self._news[cluster].clear()
            self._exchange.send(cluster, propose, terms.arguments, partial(self._receive, cluster, terms))

    def _receive(self, cluster: int, terms: Terms, flows: Floats | None) -> None:
        network, member = self._network, self._network.members[cluster]
        self._busy.remove(cluster)
        outdated = self._news[cluster].copy()  # these borders moved while it was solving
        neighbours = network.cluster[1 - member.sides, member.links]
        current = np.flatnonzero(~np.isin(neighbours, list(outdated)))
        self._consensus.record(cluster, terms, _or_centre(flows, terms), current)
        for neighbour, links in network.borders[cluster].items():
            if neighbour in outdated:
                continue
            if (neighbour, cluster) in self._answered:
                self._answered.remove((neighbour, cluster))
                self._consensus.average(links)
                self._news[cluster].add(neighbour)
                self._news[neighbour].add(cluster)
            else:
                self._answered.add((cluster, neighbour))
        if not self._paused:
            self._start_ready()


def _or_centre(flows: Floats | None, terms: Terms) -> Floats:
    """A cluster whose solver fails sits the round out. No schedule or bound rests on a proposal."""
    return terms.centre if flows is None else flows
