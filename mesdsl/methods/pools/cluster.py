"""Workers on a dask.distributed cluster.

Each thread of each worker is a lane, with a state of its own and one dask task at a time, so no two
threads ever hold the same solver.
"""

import itertools
import pickle
import queue
import time
import warnings
from collections import Counter, deque
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from mesdsl.errors import Diagnostic, NoScheduleError
from mesdsl.methods.pools.connection import answer_to, connect, disconnect, unfit_workers
from mesdsl.methods.pools.pool import Remote
from mesdsl.methods.pools.resident import Message, Resident, work
from mesdsl.methods.protocol import Halt

GRACE = 30.0  # seconds to wait for a new worker when none is left
_ROLL_CALL = 0.5  # seconds between looks at which workers live
_BATCH = 8  # jobs in one dask task, whose round trip takes longer than many a job
_MOST_LOSSES = 8  # of one batch


@dataclass(eq=False)
class _Lane:
    worker: str
    resident: Any = None  # the future of its state
    running: Any = None  # the future of its first `sent` orders
    sent: int = 0
    losses: int = 0
    orders: list[tuple[Any, ...]] = field(default_factory=list)


class Cluster(Remote):
    def __init__(self, factory: Callable[[], Any], check: Callable[[], None], address: str) -> None:
        self._factory, self._check = pickle.dumps(factory, pickle.HIGHEST_PROTOCOL), check
        self._address = address
        self._client, threads = connect(address, check)
        slots = sorted((slot, worker) for worker, count in threads.items() for slot in range(count))
        self._lanes = [_Lane(worker) for _, worker in slots]
        self._tickets = itertools.count()
        self._finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._messages: deque[Message] = deque()
        self._called = self._staffed = time.monotonic()

    @property
    def size(self) -> int:
        return len(self._lanes)

    def submit(self, task: Callable[..., Any], key: int, arguments: tuple[Any, ...]) -> int:
        ticket = next(self._tickets)
        self._lanes[key % self.size].orders.append((ticket, task, key, arguments))
        return ticket

    def close(self) -> None:
        """The scheduler frees all that a client held when it leaves."""
        disconnect(self._client)

    def _ask(self, call: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        return answer_to(partial(call, *arguments, **options), self._check)

    def _next_message(self) -> Message:
        self._check()
        while not self._messages:
            try:
                self._advance()
            except Halt:
                raise
            except Exception as error:
                if self._client.status == "running" and not isinstance(error, OSError | CancelledError):
                    raise
                raise NoScheduleError(Diagnostic(f"the scheduler at {self._address} was lost")) from error
            self._check()
        kind, ticket, content = self._messages.popleft()
        if kind == "failed":
            raise RuntimeError(f"a worker failed:\n{content}")
        return kind, ticket, content

    def _advance(self) -> None:
        for lane in self._lanes:
            if lane.orders and lane.running is None:
                self._start(lane)
        with suppress(queue.Empty):
            future = self._finished.get(timeout=0.05)
            for lane in self._lanes:
                if lane.running is future:
                    self._finish(lane)
        if time.monotonic() - self._called > _ROLL_CALL:
            self._call_roll()

    def _start(self, lane: _Lane) -> None:
        pinned = {"workers": [lane.worker], "pure": False}
        lane.sent = min(len(lane.orders), _BATCH)
        orders = pickle.dumps(lane.orders[: lane.sent], pickle.HIGHEST_PROTOCOL)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # the program, once for each lane
            if lane.resident is None:
                lane.resident = self._client.submit(Resident, self._factory, **pinned)
            lane.running = self._client.submit(work, lane.resident, orders, **pinned)
        lane.running.add_done_callback(self._finished.put)

    def _finish(self, lane: _Lane) -> None:
        try:
            messages = self._ask(self._client.sync, self._fetch, lane.running, callback_timeout=GRACE)
        except TimeoutError:
            messages = None
        if messages is None:
            self._restart(lane, lane.worker)
            return
        self._messages.extend(pickle.loads(messages))
        del lane.orders[: lane.sent]
        lane.running, lane.losses = None, 0

    async def _fetch(self, future: Any) -> bytes | None:
        """The result, if its worker lives. `future.result` would wait for ever for a rerun on a dead one."""
        if future.status != "finished":
            return None
        reply = await self._client.scheduler.gather(keys=[future.key])
        return reply.get("data", {}).get(future.key)

    def _call_roll(self) -> None:
        """Moves the lanes of dead workers to those that have the most room."""
        threads = self._ask(self._client.nthreads)
        orphans = [lane for lane in self._lanes if lane.worker not in threads]
        for worker in self._ask(unfit_workers, self._client) if orphans else ():
            threads.pop(worker, None)
        self._called = time.monotonic()
        if not threads:
            if self._called - self._staffed > GRACE:
                raise NoScheduleError(Diagnostic(f"the cluster at {self._address} lost all its workers"))
            return
        self._staffed = self._called
        for lane in orphans:
            load = Counter(other.worker for other in self._lanes)
            self._restart(lane, min(threads, key=lambda worker: (load[worker] + 1) / threads[worker]))

    def _restart(self, lane: _Lane, worker: str) -> None:
        lane.losses += lane.running is not None
        if lane.losses > _MOST_LOSSES:
            hint = "see the workers' logs; if memory is short, give them fewer threads"
            raise NoScheduleError(Diagnostic("the cluster's workers keep dying", hint=hint))
        futures = [future for future in (lane.running, lane.resident) if future is not None]
        self._ask(self._client.cancel, futures)
        lane.worker, lane.resident, lane.running = worker, None, None
