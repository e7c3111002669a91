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
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from mesdsl.errors import Diagnostic, NoScheduleError
from mesdsl.methods.pools.pool import Remote

_MOST_DEATHS = 8
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_START = "import sys; sys.path[:] = sys.argv[1:]; {}from mesdsl.methods.pools.worker import main; main()"


_STANDING_BY: "queue.SimpleQueue[subprocess.Popen[bytes]]" = queue.SimpleQueue()


@contextmanager
def standing_by(count: int) -> Iterator[None]:
    """Start workers early, so that they load their libraries while the caller builds its model."""
    for _ in range(count):
        _STANDING_BY.put(_start("import mesdsl.methods.ph.subproblem; "))
    try:
        yield
    finally:
        while process := _take_standing():
            process.kill()
            process.communicate()


def _take_standing() -> "subprocess.Popen[bytes] | None":
    with suppress(queue.Empty):
        return _STANDING_BY.get_nowait()
    return None


def _start(preamble: str = "") -> "subprocess.Popen[bytes]":
    return subprocess.Popen(
        [sys.executable, "-c", _START.format(preamble), *sys.path],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | _ONE_THREAD,
        start_new_session=True,
    )


class _Worker:
    def __init__(self, factory: Callable[[], Any], inbox: "queue.SimpleQueue[Any]") -> None:
        self.process = _take_standing() or _start()
        self.unfinished: dict[int, tuple[Any, ...]] = {}
        self._outbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._outbox.put(factory)
        threading.Thread(target=self._write, daemon=True).start()
        threading.Thread(target=self._read, args=(inbox,), daemon=True).start()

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

    def _read(self, inbox: "queue.SimpleQueue[Any]") -> None:
        assert self.process.stdout
        with suppress(EOFError, OSError, pickle.UnpicklingError), self.process.stdout as stream:
            while True:
                inbox.put((self, *pickle.load(stream)))
        inbox.put((self, "died", None, None))


class Processes(Remote):
    def __init__(self, factory: Callable[[], Any], check: Callable[[], None], count: int) -> None:
        self._factory, self._check = factory, check
        self._inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._tickets = itertools.count()
        self._deaths = 0
        self._workers = [_Worker(factory, self._inbox) for _ in range(count)]

    @property
    def size(self) -> int:
        return len(self._workers)

    def submit(self, task: Callable[..., Any], key: int, arguments: tuple[Any, ...]) -> int:
        ticket = next(self._tickets)
        self._workers[key % self.size].send((ticket, task, key, arguments))
        return ticket

    def close(self) -> None:
        for worker in self._workers:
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
        fresh = self._workers[self._workers.index(dead)] = _Worker(self._factory, self._inbox)
        for order in dead.unfinished.values():
            fresh.send(order)
