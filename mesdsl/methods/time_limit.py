"""Keeps an outside solver that ran out of time from being taken to have proved that there is no optimum."""

import time
from dataclasses import dataclass, field

from mesdsl.program.highs import Outcome, Status

_SAFE_SHARE = 0.5  # of the limit, as a solver may give one of its stages only a part of the time


@dataclass(frozen=True)
class TimeLimit:
    """The seconds that a solver is given, counted from when this is made."""

    seconds: float
    started: float = field(default_factory=time.monotonic)

    def believed(self, verdict: Status) -> Outcome:
        """The outcome for a verdict of infeasible or unbounded, which counts only if it came in good time.

        Some solvers and their interfaces also say "infeasible" when the limit stops them without a solution.
        """
        is_in_time = time.monotonic() - self.started < _SAFE_SHARE * self.seconds
        return Outcome(verdict if is_in_time else Status.STOPPED)
