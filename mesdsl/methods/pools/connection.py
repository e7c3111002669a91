"""Connects to a dask scheduler, and refuses a cluster that could not do the work."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from functools import partial
from pkgutil import resolve_name
from typing import Any, TypeVar

from mesdsl.errors import Diagnostic, UsageError
from mesdsl.methods.pools.resident import BUILD

# A function of the standard library looks this up, so a process without our code can answer too.
_BUILD_NAME = "mesdsl.methods.pools.resident:BUILD"
PATIENCE = 5.0  # seconds for the scheduler to answer, and then for a first worker to join
SILENCE = 60.0  # seconds after which a scheduler that has answered before counts as lost
_FAREWELL = 0.5  # seconds to wait for the client to close
T = TypeVar("T")


def answer_to(call: Callable[[], T], check: Callable[[], None], seconds: float | None = None) -> T:
    """Dask's calls wait for ever on a scheduler that stalls, so each gets a thread to leave behind."""
    answer: Future[T] = Future()

    def ask() -> None:
        try:
            answer.set_result(call())
        except BaseException as error:
            answer.set_exception(error)

    threading.Thread(target=ask, daemon=True).start()
    seconds = SILENCE if seconds is None else seconds
    deadline = time.monotonic() + seconds
    while not wait([answer], timeout=0.05).done:
        check()
        if time.monotonic() > deadline:
            raise ConnectionError(f"no answer came in {seconds:g} s")
    return answer.result()


def disconnect(client: Any) -> None:
    with suppress(OSError):
        answer_to(client.close, lambda: None, _FAREWELL)


def connect(address: str, check: Callable[[], None]) -> tuple[Any, dict[str, int]]:
    """A `distributed.Client`, which the caller disconnects, and how many threads each worker has."""
    try:
        from distributed import Client
    except ImportError:
        hint = "in the checkout of mesdsl, run: pip install '.[cluster]'"
        raise UsageError(Diagnostic("--scheduler needs dask.distributed", hint=hint)) from None
    try:
        opening = partial(Client, address, timeout=PATIENCE, set_as_default=False, name="mesc")
        client = answer_to(opening, check, 3 * PATIENCE)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        hint = "give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786"
        raise UsageError(Diagnostic(f"cannot reach a scheduler at {address}: {error}", hint=hint)) from None
    try:
        threads = _await_workers(client, address, check)
        answer_to(partial(_check_installations, client), check)
    except BaseException as error:
        disconnect(client)
        if isinstance(error, OSError):
            raise UsageError(Diagnostic(f"the cluster at {address} does not answer: {error}")) from None
        raise
    return client, threads


def unfit_workers(client: Any) -> dict[str, object]:
    """The workers that do not run our code, each with its own build or with the error that it answered."""
    found = client.run(resolve_name, _BUILD_NAME, on_error="return")
    # A worker that has just died answers with a broken connection, which is no fault of its installation.
    answers = {worker: answer for worker, answer in found.items() if not isinstance(answer, OSError)}
    return {worker: answers[worker] for worker in sorted(answers) if answers[worker] != BUILD}


def _await_workers(client: Any, address: str, check: Callable[[], None]) -> dict[str, int]:
    deadline = time.monotonic() + PATIENCE
    while not (threads := answer_to(client.nthreads, check)):
        if time.monotonic() > deadline:
            hint = f"start one with: dask worker {address}"
            raise UsageError(Diagnostic(f"the cluster at {address} has no workers", hint=hint))
        check()
        time.sleep(0.1)
    return threads


def _check_installations(client: Any) -> None:
    """Refuses a cluster that runs other code. The scheduler counts too, since it unpickles each task."""
    answers = {f"worker {worker}": answer for worker, answer in unfit_workers(client).items()}
    try:
        answers["the scheduler"] = client.run_on_scheduler(resolve_name, _BUILD_NAME)
    except (AttributeError, ImportError) as error:
        answers["the scheduler"] = error
    if unfit := [f"{place} has {_described(answer)}" for place, answer in answers.items() if answer != BUILD]:
        hint = "install the same code on the scheduler and on every worker, and restart them"
        raise UsageError(Diagnostic(f"this is mesdsl {BUILD}, but {'; '.join(unfit)}", hint=hint))


def _described(answer: object) -> str:
    if isinstance(answer, AttributeError):
        return "a release before 0.3.0"
    return f"no mesdsl that it can import ({answer})" if isinstance(answer, Exception) else str(answer)
