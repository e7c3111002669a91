"""The figures of `--vss`.

Each is a difference of two optima that are known only to a gap, so each comes as a range.
"""

import math
from dataclasses import dataclass
from typing import Any

from mesdsl.methods.protocol import CLOSED
from mesdsl.wording import amount


@dataclass(frozen=True)
class Range:
    """A proven range. For a cost, `upper` is that of the best schedule found."""

    lower: float = -math.inf
    upper: float = math.inf

    def to_json(self) -> list[float | None]:
        return [_finite(self.lower), _finite(self.upper)]


@dataclass(frozen=True)
class Saving:
    """What one optimum saves against another."""

    estimate: float | None  # between the best schedules found; None if one is missing
    proven: Range

    @classmethod
    def between(cls, dearer: Range, cheaper: Range) -> "Saving":
        if dearer.lower == math.inf or cheaper.upper == -math.inf:
            return cls(math.inf, Range(math.inf, math.inf))
        estimate = _positive(dearer.upper - cheaper.upper)
        proven = Range(_positive(dearer.lower - cheaper.upper), _positive(dearer.upper - cheaper.lower))
        return cls(_finite(estimate) if cheaper.upper < math.inf else None, proven)

    def describe(self, money: str) -> str:
        if self.estimate is None:
            return "unknown"
        if self.estimate == math.inf:
            return "infinite"
        lower, upper = amount(self.proven.lower), amount(self.proven.upper)
        if lower == upper:
            return lower + money
        proof = f"at least {lower}" if self.proven.upper == math.inf else f"{lower} to {upper}"
        return f"about {amount(self.estimate)}{money} (proven: {proof})"


@dataclass(frozen=True)
class StochasticValue:
    vss: Saving  # of planning for all scenarios, against taking the first stage from their mean
    evpi: Saving  # of knowing the scenario beforehand
    notes: tuple[str, ...] = ()

    def to_json(self) -> dict[str, Any]:
        return {
            "vss": _finite(self.vss.estimate),
            "vss_range": self.vss.proven.to_json(),
            "evpi": _finite(self.evpi.estimate),
            "evpi_range": self.evpi.proven.to_json(),
            "vss_notes": list(self.notes),
        }

    def describe(self, money_suffix: str) -> list[str]:
        return [
            f"Value of the stochastic solution: {self.vss.describe(money_suffix)}",
            f"Value of perfect information: {self.evpi.describe(money_suffix)}",
            *(f"  note: {note}" for note in self.notes),
        ]


def _positive(difference: float) -> float:
    return 0.0 if difference < CLOSED else difference


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None
