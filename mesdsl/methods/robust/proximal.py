"""The proximal step, solved inexactly by warm-started ADMM.

It minimises max(cost change, every cut) + |step|^2 / 2c. One copy of each piece of that max is split off, so
an iteration is two triangular solves with a cached factor, and the prox of max.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import ssyr, strsv
from scipy.linalg.lapack import spotrf

from mesdsl.arrays import Floats
from mesdsl.methods.robust.cuts import Cuts
from mesdsl.methods.robust.settings import Settings
from mesdsl.methods.robust.space import Space

_COST_PENALTY = 100.0  # times that of a cut, since the cost's piece takes most of the multipliers
_RELAXATION = 1.6
_DIVERGED = 1e6


def prox_of_max(values: Floats, penalties: Floats) -> Floats:
    """Caps the values at the level t with sum(penalties * max(values - t, 0)) = 1."""
    order = np.argsort(-values)
    levels = (np.cumsum(penalties[order] * values[order]) - 1) / np.cumsum(penalties[order])
    return np.minimum(values, levels.max())


@dataclass(frozen=True)
class Step:
    point: Floats
    promised: float  # by how much the model's improvement function lies under 0 there
    residual: float  # the most by which a piece differs from its copy


class Proximal:
    def __init__(self, space: Space, cuts: Cuts, settings: Settings) -> None:
        self._space, self._cuts, self._settings = space, cuts, settings
        self._spread_out = space.readings.T.tocsr()
        self._entries = space.metric.tocoo()
        self.multipliers = np.ones(1)  # of the cost, then of each cut; they sum to 1
        self._copies, self._idle = np.zeros(1), np.zeros(0)

    def drop_idle_cuts(self) -> None:
        kept = self._idle < self._settings.age
        self._cuts.keep(kept)
        self._idle, kept = self._idle[kept], np.append(True, kept)
        self.multipliers, self._copies = self.multipliers[kept], self._copies[kept]

    def step(
        self, centre: Floats, start: Floats, proximity: float, iterations: int, check: Callable[[], None]
    ) -> Step:
        space, weights, transposed = self._space, self._cuts.weights, self._cuts.weights.T.tocsr()
        factor, rho = self._factor(), self._settings.rho / proximity
        penalties = rho * np.append(_COST_PENALTY, np.ones(len(self._cuts)))
        at_centre = np.append(0.0, self._cuts.values(centre))

        def pieces(move: Floats) -> Floats:
            return at_centre + np.append(space.cost @ move, weights @ (space.readings @ move))

        move = start - centre
        values, known = pieces(move), len(self._copies)
        copies = np.append(self._copies, np.minimum(values[known:], self._copies.max()))
        scaled = np.append(self.multipliers, np.zeros(len(values) - known)) / penalties
        for _ in range(iterations):
            check()
            # The factor acts on the exact gradient, so its rounding errors do not move the solution.
            pull = penalties * (copies - scaled - values)
            descent = (
                space.cost * pull[0]
                + self._spread_out @ (transposed @ pull[1:])
                - space.metric @ move / proximity
            )
            move = move + strsv(factor, strsv(factor, (descent / rho).astype(np.float32), trans=1))
            values = pieces(move)
            target = _RELAXATION * values + (1 - _RELAXATION) * copies + scaled
            copies = prox_of_max(target, penalties)
            scaled = target - copies
        residual = float(np.abs(values - copies).max())
        if not residual < _DIVERGED:
            raise FloatingPointError
        self._copies, self.multipliers = copies, scaled * penalties
        self._idle = np.where(scaled[1:] > 0, 0, np.append(self._idle, np.zeros(len(values) - known)) + 1)
        promised = -copies.max() - move @ (space.metric @ move) / (2 * proximity)
        return Step(centre + move, float(promised), residual)

    def _factor(self) -> np.ndarray:
        entries, cost = self._entries, self._space.cost.astype(np.float32)
        for ridge in 1e-5 * 10.0 ** np.arange(6):
            matrix = ssyr(_COST_PENALTY, cost, a=self._cuts.gram)
            matrix[entries.row, entries.col] += entries.data / self._settings.rho
            matrix[np.diag_indices_from(matrix)] *= 1 + ridge
            with self._cuts.all_cores():
                factor, failed = spotrf(matrix, overwrite_a=True, clean=False)
            if not failed:
                return factor
            self._cuts.recount()
        raise FloatingPointError
