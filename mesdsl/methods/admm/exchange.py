"""Sends tasks to the clusters' workers, and hands each answer to whoever waits for it."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from mesdsl.methods.admm.network import Network
from mesdsl.methods.admm.tasks import WorkerState
from mesdsl.methods.pools.choice import open_pool
from mesdsl.methods.protocol import Run

_LIGHT_ENTRIES = 5_000  # below this, starting processes would take longer than the work


class Exchange:
    def __init__(self, network: Network, run: Run) -> None:
        sizes = [part.block.matrix.nnz for part in network.parts]
        self._pool = open_pool(
            partial(WorkerState, network.parts), run, len(sizes), sum(sizes) < _LIGHT_ENTRIES
        )
        self._workers = _balanced(sizes, self._pool.size)
        self._waiting: dict[int, Callable[[Any], None]] = {}

    def close(self) -> None:
        self._pool.close()

    def send(
        self, cluster: int, task: Callable[..., Any], arguments: tuple[Any, ...], then: Callable[[Any], None]
    ) -> None:
        ticket = self._pool.submit(_on_cluster, self._workers[cluster], (cluster, task, arguments))
        self._waiting[ticket] = then

    def serve(self) -> None:
        """Wait for one answer, and pass it on."""
        ticket, answer = self._pool.collect()
        if then := self._waiting.pop(ticket, None):
            then(answer)

    def ask(self, task: Callable[..., Any], jobs: Mapping[int, tuple[Any, ...]]) -> dict[int, Any]:
        """Each cluster's answer. Whatever else is under way goes on meanwhile."""
        answers: dict[int, Any] = {}
        for cluster, arguments in jobs.items():
            self.send(cluster, task, arguments, partial(answers.__setitem__, cluster))
        while len(answers) < len(jobs):
            self.serve()
        return {cluster: answers[cluster] for cluster in jobs}


def _on_cluster(
    worker: WorkerState, _key: int, cluster: int, task: Callable[..., Any], arguments: tuple[Any, ...]
) -> Any:
    return task(worker[cluster], *arguments)


def _balanced(sizes: list[int], workers: int) -> dict[int, int]:
    """The largest cluster first, each to the worker with the least so far."""
    loads, chosen = np.zeros(workers), {}
    for cluster in sorted(range(len(sizes)), key=lambda cluster: -sizes[cluster]):
        chosen[cluster] = int(loads.argmin())
        loads[chosen[cluster]] += sizes[cluster]
    return chosen
