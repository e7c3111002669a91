"""The iteration of progressive hedging alone: consensus, multipliers, penalty weight and residuals.

Equation numbers are those of the paper cited in docs/methods.md.
"""

from collections import Counter

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.methods.ph.penalties import Penalty
from mesdsl.methods.ph.settings import Settings
from mesdsl.program.nodes import node_means
from mesdsl.program.program import Program

_RHO_RANGE = 1e8  # how far the penalty weight may move from its first value, either way
_RECURRENCES = 3
_LOOSENING = 8


class Hedging:
    """Arrays are scenario x shared column."""

    def __init__(
        self, program: Program, penalty: Penalty, settings: Settings, proposals: Floats, seed: int
    ) -> None:
        self._program, self._penalty, self._settings = program, penalty, settings
        self._integer = program.integer[program.shared]
        self._random = np.random.default_rng(seed)
        self._states: Counter[bytes] = Counter()
        self.cycles = 0
        self.scale = _ranges(program, proposals)
        self.proposals, self.centre = proposals, self._consensus(proposals)
        self.multipliers = np.zeros_like(proposals)
        self.rho = self._first_rho = self._least_rho = 1.0
        self.primal, self.dual = self._norm(self.distances), 0.0

    @property
    def distances(self) -> Floats:
        return (self.proposals - self.centre) / self.scale  # eq. 39

    @property
    def prices(self) -> Floats:
        return self.multipliers / self.scale

    @property
    def converged(self) -> bool:
        return self.primal < self._settings.eps_primal and self.dual < self._settings.eps_dual  # eq. 53

    def begin(self, regret: float) -> None:
        """`regret` is what agreeing costs. The first penalty charges half of that for the distance to go."""
        slope = self._program.probabilities @ (self._penalty.gradient(self.distances) * self.distances).sum(
            axis=1
        )
        self.rho = self._first_rho = self._settings.rho or regret / (2 * max(float(slope), 1e-9))
        self._least_rho = self.rho / _RHO_RANGE
        self.multipliers = self.rho * self._penalty.gradient(self.distances)

    def update(self, proposals: Floats) -> None:
        earlier, self.proposals = self.centre, proposals
        cycling = self._has_recurred()
        self.centre = self._consensus(proposals)
        self.multipliers = self.multipliers + self.rho * self._penalty.gradient(self.distances)  # eq. 41
        # Eq. 52, with the weight relative to its first value, so that the currency does not matter.
        self.primal = self._norm(self.distances)
        self.dual = self.rho / self._first_rho * self._norm((self.centre - earlier) / self.scale)
        self._adapt_rho(cycling)

    def loosen(self) -> None:
        """Weaken the penalty, so that a consensus which only the penalty holds together can move."""
        self.multipliers = self.multipliers - node_means(self._program, self.multipliers)
        self.rho /= _LOOSENING
        self._least_rho = min(self._least_rho, self.rho)
        self._states.clear()

    def _norm(self, residuals: Floats) -> float:
        """The 2-norm if scenarios are equally likely. An unlikely one must not drive the penalty up."""
        program = self._program
        return float(np.sqrt(program.scenarios * program.probabilities @ (residuals**2).sum(axis=1)))

    def _consensus(self, proposals: Floats) -> Floats:
        """Eq. 50. Once the integers have cycled, every one is rounded, and a tie by lot."""
        mean = node_means(self._program, proposals)
        lot = self._random.uniform(-1e-6, 1e-6, mean.shape[1]) if self.cycles else 0.0
        nearest = np.round(mean + lot)
        near = (np.abs(mean - nearest) < self._settings.kappa) | (self.cycles > 0)
        return np.where(self._integer & near, nearest, mean)

    def _has_recurred(self) -> bool:
        """Whether the scenarios have disagreed on their integers in just this way several times."""
        whole = self.proposals[:, self._integer].round() + 0.0
        if (whole == np.take_along_axis(whole, self._program.leaders[:, self._integer], axis=0)).all():
            return False
        self._states[whole.tobytes()] += 1
        recurred = self._states[whole.tobytes()] >= _RECURRENCES
        self.cycles += recurred
        return recurred

    def _adapt_rho(self, cycling: bool) -> None:
        settings = self._settings
        if cycling:
            self.rho = self._least_rho = 2 * self.rho  # and it never falls back into the cycle
        elif self.primal > settings.mu * self.dual:  # eq. 51
            self.rho *= settings.tau_incr
        elif self.dual > settings.mu * self.primal:
            self.rho /= settings.tau_decr
        self.rho = min(max(self.rho, self._least_rho), self._first_rho * _RHO_RANGE)


def _ranges(program: Program, proposals: Floats) -> Floats:
    """Eq. 38. Where bounds are absent, or far wider than a column's use, its proposals give the size."""
    lower, upper = (ends.take(program.shared).rows() for ends in (program.lower, program.upper))
    width, used = upper.max(axis=0) - lower.min(axis=0), np.abs(proposals).max(axis=0)
    typical = np.where(used > 1e-9, used, max(used.max(initial=0.0), 1.0))
    return np.where((width > 0) & (width <= 100 * typical), width, typical)
