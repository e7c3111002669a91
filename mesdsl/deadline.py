"""Keeps a solve's time limit while its plant is still being read, checked and built."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from mesdsl.errors import Diagnostic, NoScheduleError

_DEADLINE = ContextVar("deadline", default=math.inf)


@contextmanager
def building_within(time_limit: float | None, started: float) -> Iterator[None]:
    """`started` is the reading of time.monotonic() from which the limit counts."""
    token = _DEADLINE.set(started + time_limit if time_limit and time_limit > 0 else math.inf)
    try:
        yield
    finally:
        _DEADLINE.reset(token)


def seconds_left() -> float:
    return _DEADLINE.get() - time.monotonic()


def check_deadline() -> None:
    """Long work calls this often. Outside `building_within` it does nothing."""
    if seconds_left() <= 0:
        message = "the time limit was reached before any schedule was found, while the model was built"
        raise NoScheduleError(Diagnostic(message, hint="allow more with --time-limit"))
