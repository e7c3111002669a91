"""The protocol of a pool of workers, and the pool that is just this process."""

import itertools
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Generator, Iterator, Mapping
from types import GeneratorType
from typing import Any, Protocol

Jobs = Mapping[int, tuple[Any, ...]]


class Pool(Protocol):
    """Each worker builds one state, once, from a `factory` without arguments, and keeps it.

    Jobs with the same key always go to the same worker while it lives. A worker that dies is
    replaced and its unfinished jobs run again, so a task may keep only a cache in the state.
    """

    @property
    def size(self) -> int:
        """How many jobs can run at once. Keys that are equal modulo this share a worker."""

    def run(self, task: Callable[..., Any], jobs: Jobs) -> Iterator[tuple[int, Any]]:
        """Call task(state, key, *arguments) for each job, and yield each key with its result as it comes.

        A task that is a generator gives a result for each thing that it yields. The pool calls
        its `check` at least every tenth of a second while it waits, and lets that raise.
        """

    def submit(self, task: Callable[..., Any], key: int, arguments: tuple[Any, ...]) -> int:
        """Start one job without waiting, and return its ticket. Use either this or `run` at a time."""

    def collect(self) -> tuple[int, Any]:
        """Wait for the next result of a submitted job, with its ticket. After a death, one may come twice."""

    def close(self) -> None:
        """Stop at once, whatever is running."""


def results_of(returned: Any) -> Generator[Any, None, None]:
    if isinstance(returned, GeneratorType):
        yield from returned
    else:
        yield returned


class Remote(ABC):
    """What pools share whose workers answer by message."""

    @abstractmethod
    def submit(self, task: Callable[..., Any], key: int, arguments: tuple[Any, ...]) -> int: ...

    @abstractmethod
    def _next_message(self) -> tuple[str, int, Any]:
        """The word "result" or "done", a job's ticket, and the result if it is one."""

    def run(self, task: Callable[..., Any], jobs: Jobs) -> Iterator[tuple[int, Any]]:
        keys = {self.submit(task, key, arguments): key for key, arguments in jobs.items()}
        while keys:
            kind, ticket, content = self._next_message()
            if kind == "done":
                keys.pop(ticket, None)
            elif ticket in keys:
                yield keys[ticket], content

    def collect(self) -> tuple[int, Any]:
        while True:
            kind, ticket, content = self._next_message()
            if kind == "result":
                return ticket, content


class InProcess:
    size = 1

    def __init__(self, factory: Callable[[], Any], check: Callable[[], None]) -> None:
        self._state, self._check = factory(), check
        self._tickets = itertools.count()
        self._submitted: deque[tuple[int, Iterator[tuple[int, Any]]]] = deque()

    def run(self, task: Callable[..., Any], jobs: Jobs) -> Iterator[tuple[int, Any]]:
        for key, arguments in jobs.items():
            self._check()
            for result in results_of(task(self._state, key, *arguments)):
                yield key, result

    def submit(self, task: Callable[..., Any], key: int, arguments: tuple[Any, ...]) -> int:
        ticket = next(self._tickets)
        self._submitted.append((ticket, self.run(task, {key: arguments})))
        return ticket

    def collect(self) -> tuple[int, Any]:
        while True:
            ticket, results = self._submitted[0]
            for _, result in results:
                return ticket, result
            self._submitted.popleft()

    def close(self) -> None:
        self._submitted.clear()
        self._state = None
