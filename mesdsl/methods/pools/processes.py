"""Workers in local processes.

They are fresh interpreters that import neither linopy nor the caller's script, so they start
quickly, need no `if __name__ == "__main__"` guard, and can be killed in the middle of a solve.
"""

import itertools
import os
import pickle
import queue
import subprocess
import sys
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

from mesdsl.errors import Diagnostic, NoScheduleError
from mesdsl.methods.pools.pool import Remote

_MOST_DEATHS = 8
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_START = "import sys; sys.path[:] = sys.argv[1:]; {}from mesdsl.methods.pools.worker import main; main()"


_SERVING: "ContextVar[Standby | None]" = ContextVar("standby", default=None)


class Standby:
    """Workers that wait. While it is serving, pools take their workers from it and give idle ones back."""

    def __init__(self, count: int = 0) -> None:
        """`count` workers start at once, so that they load their libraries while the model is built."""
        self._idle = [_Worker("import mesdsl.methods.ph.subproblem; ") for _ in range(count)]
        weakref.finalize(self, _kill_all, self._idle)

    @contextmanager
    def serving(self) -> Iterator[None]:
        token = _SERVING.set(self)
        try:
            yield
        finally:
            _SERVING.reset(token)

    def take(self) -> "_Worker":
        return self._idle.pop() if self._idle else _Worker()

    def keep(self, worker: "_Worker") -> None:
        worker.assign(dict, queue.SimpleQueue())  # an empty state frees the last one
        self._idle.append(worker)

    def close(self) -> None:
        _kill_all(self._idle)


def _kill_all(workers: "list[_Worker]") -> None:
    while workers:
        workers.pop().kill()


def _start(preamble: str) -> "subprocess.Popen[bytes]":
    return subprocess.Popen(
        [sys.executable, "-c", _START.format(preamble), *sys.path],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | _ONE_THREAD,
        start_new_session=True,
    )


class _Worker:
    def __init__(self, preamble: str = "") -> None:
        self.process = _start(preamble)
        self.unfinished: dict[int, tuple[Any, ...]] = {}
        self._inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._outbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._has_died, self._lock = False, threading.Lock()
        threading.Thread(target=self._write, daemon=True).start()
        threading.Thread(target=self._read, daemon=True).start()

    def assign(self, factory: Callable[[], Any], inbox: "queue.SimpleQueue[Any]") -> "_Worker":
        """Gives it a new state, and has its messages go to this inbox."""
        with self._lock:
            self._inbox = inbox
            if self._has_died:
                inbox.put((self, "died", None, None))
        self._outbox.put(factory)
        return self

    def send(self, order: tuple[Any, ...]) -> None:
        self.unfinished[order[0]] = order
        self._outbox.put(order)

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()
        self._outbox.put(None)

    def _write(self) -> None:
        assert self.process.stdin
        with suppress(OSError), self.process.stdin as stream:
            while (order := self._outbox.get()) is not None:
                pickle.dump(order, stream, pickle.HIGHEST_PROTOCOL)
                stream.flush()

    def _read(self) -> None:
        assert self.process.stdout
        with suppress(EOFError, OSError, pickle.UnpicklingError), self.process.stdout as stream:
            while True:
                message = pickle.load(stream)
                self._inbox.put((self, *message))
        with self._lock:
            self._has_died = True
            self._inbox.put((self, "died", None, None))


class Processes(Remote):
    def __init__(self, factory: Callable[[], Any], check: Callable[[], None], count: int) -> None:
        self._factory, self._check = factory, check
        self._inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._tickets = itertools.count()
        self._deaths = 0
        self._standby = _SERVING.get()
        workers = (self._standby.take() if self._standby else _Worker() for _ in range(count))
        self._workers = [worker.assign(factory, self._inbox) for worker in workers]

    @property
    def size(self) -> int:
        return len(self._workers)

    def submit(self, task: Callable[..., Any], key: int, arguments: tuple[Any, ...]) -> int:
        ticket = next(self._tickets)
        self._workers[key % self.size].send((ticket, task, key, arguments))
        return ticket

    def close(self) -> None:
        """A worker in the middle of a job cannot be stopped in any other way than by killing it."""
        workers, self._workers = self._workers, []
        for worker in workers:
            if self._standby and not worker.unfinished and worker.process.poll() is None:
                self._standby.keep(worker)
            else:
                worker.kill()

    def _next_message(self) -> tuple[str, int, Any]:
        """A job's result, or the word that it is done."""
        while True:
            self._check()
            try:
                worker, kind, ticket, content = self._inbox.get(timeout=0.05)
            except queue.Empty:
                continue
            if kind == "failed":
                raise (
                    content
                    if isinstance(content, Exception)
                    else RuntimeError(f"a worker failed:\n{content}")
                )
            if kind == "died":
                self._replace(worker)
                continue
            if kind == "done":
                worker.unfinished.pop(ticket)
            return kind, ticket, content

    def _replace(self, dead: _Worker) -> None:
        dead.kill()
        self._deaths += 1
        if self._deaths > _MOST_DEATHS:
            hint = "if memory is short, use fewer --workers or scenarios"
            raise NoScheduleError(Diagnostic("the worker processes keep dying", hint=hint))
        fresh = self._workers[self._workers.index(dead)] = _Worker().assign(self._factory, self._inbox)
        for order in dead.unfinished.values():
            fresh.send(order)
