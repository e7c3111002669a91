"""Aversion to risk: the conditional value at risk of the cost, weighed against its mean."""

from dataclasses import dataclass

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.errors import Span

_LEAST_MEAN_WEIGHT = 1e-4


@dataclass(frozen=True)
class Risk:
    level: float  # the share of probability that lies outside the tail
    weight: float
    span: Span

    @property
    def solved_weight(self) -> float:
        """With no weight on the mean, the scenarios outside the tail could waste money freely.

        The mean is never above the CVaR, so a bound with this weight holds for the true one too.
        """
        return min(self.weight, 1 - _LEAST_MEAN_WEIGHT)

    def tail(self, probabilities: Floats, costs: Floats) -> Floats:
        """Each scenario's share of the tail. At a level of 1, that is the dearest one that can happen."""
        order, size = np.argsort(-costs, kind="stable"), max(1 - self.level, 1e-12)
        shares = np.zeros(len(costs))
        shares[order] = np.diff(np.minimum(probabilities[order].cumsum(), size), prepend=0)
        return shares / shares.sum()

    def objective(self, probabilities: Floats, costs: Floats) -> float:
        return float(
            ((1 - self.weight) * probabilities + self.weight * self.tail(probabilities, costs)) @ costs
        )
