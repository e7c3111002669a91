"""Connects to a dask scheduler, and refuses a cluster that could not do the work."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from functools import partial
from importlib.metadata import version
from typing import Any, TypeVar

from mesdsl.errors import Diagnostic, UsageError

DISTRIBUTION = "mesdsl"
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


def unfit_workers(client: Any) -> list[str]:
    """Those without our version of the package."""
    found = client.run(version, DISTRIBUTION, on_error="return")
    # A worker that has just died answers with a broken connection, which is no fault of its installation.
    answers = {worker: answer for worker, answer in found.items() if not isinstance(answer, OSError)}
    return sorted(worker for worker, answer in answers.items() if answer != _our_version())


def _our_version() -> str:
    return version("mesdsl")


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
    """The scheduler needs the package too, since it unpickles each task."""
    unfit = [f"worker {worker}" for worker in unfit_workers(client)]
    try:
        scheduler_is_fit = client.run_on_scheduler(version, DISTRIBUTION) == _our_version()
    except ImportError:
        scheduler_is_fit = False
    if lacking := unfit + ["the scheduler"] * (not scheduler_is_fit):
        hint = "install the same version on the scheduler and on every worker"
        raise UsageError(Diagnostic(f"mesdsl {_our_version()} is missing on {', '.join(lacking)}", hint=hint))
