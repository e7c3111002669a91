"""Connects to a dask scheduler, and refuses a cluster that could not do the work."""

import time
from collections.abc import Callable
from importlib.metadata import version
from typing import Any

from mesdsl.errors import Diagnostic, UsageError

DISTRIBUTION = "mesdsl"
PATIENCE = 5.0  # seconds for the scheduler to answer, and then for a first worker to join


def connect(address: str, check: Callable[[], None]) -> Any:
    """A `distributed.Client`, which the caller closes."""
    try:
        from distributed import Client
    except ImportError:
        hint = "in the checkout of mesdsl, run: pip install '.[cluster]'"
        raise UsageError(Diagnostic("--scheduler needs dask.distributed", hint=hint)) from None
    try:
        client = Client(address, timeout=PATIENCE, set_as_default=False, name="mesc")
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        hint = "give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786"
        raise UsageError(Diagnostic(f"cannot reach a scheduler at {address}: {error}", hint=hint)) from None
    try:
        _await_workers(client, address, check)
        _check_installations(client)
    except BaseException:
        client.close()
        raise
    return client


def unfit_workers(client: Any) -> list[str]:
    """Those without our version of the package."""
    found = client.run(version, DISTRIBUTION, on_error="return")
    # A worker that has just died answers with a broken connection, which is no fault of its installation.
    answers = {worker: answer for worker, answer in found.items() if not isinstance(answer, OSError)}
    return sorted(worker for worker, answer in answers.items() if answer != _our_version())


def _our_version() -> str:
    return version("mesdsl")


def _await_workers(client: Any, address: str, check: Callable[[], None]) -> None:
    deadline = time.monotonic() + PATIENCE
    while not client.nthreads():
        if time.monotonic() > deadline:
            hint = f"start one with: dask worker {address}"
            raise UsageError(Diagnostic(f"the cluster at {address} has no workers", hint=hint))
        check()
        time.sleep(0.1)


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
