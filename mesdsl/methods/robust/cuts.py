"""The bundle: each cut is one limit under one signal."""

from contextlib import AbstractContextManager
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg.blas import ssyrk
from threadpoolctl import ThreadpoolController

from mesdsl.arrays import Bools, Floats, Ints
from mesdsl.methods.robust.space import Space

_AT_ONCE = 1_000  # cuts that are written out in full
_WORTH_THREADS = 2_000  # variables


@dataclass(frozen=True)
class Verdict:
    """The pessimising oracle's answer at one point, for all limits at once."""

    point: Floats
    excess: Floats  # by limit: above 0 where some signal breaks it
    margins: Floats  # by swing
    signals: Floats  # likewise

    @classmethod
    def at(cls, space: Space, point: Floats) -> "Verdict":
        robust = space.robust
        margins, signals = robust.worst(space.vector(point))
        nominal = (space.readings @ point + space.at_origin)[robust.swings.shape[0] :]
        return cls(point, nominal + robust.margin_weights @ margins / space.scales, margins, signals)

    @property
    def violation(self) -> float:
        return float(self.excess.max(initial=0))


class Cuts:
    """A cut is kept as weights on the space's readings, which is far shorter than its gradient."""

    def __init__(self, space: Space, cores: int) -> None:
        self._cores, self._threads = cores if len(space.cost) >= _WORTH_THREADS else 1, ThreadpoolController()
        self._space, self._readings = space, space.readings.astype(np.float32)
        self._followed = space.robust.followed
        self.weights = sparse.csr_array((0, space.readings.shape[0]))
        self.limits = np.zeros(0, dtype=np.int64)
        # The upper half of the gradients' Gram matrix. Single precision will do, as it only steers the steps.
        self.gram = np.zeros((len(space.cost),) * 2, dtype=np.float32, order="F")

    def __len__(self) -> int:
        return len(self.limits)

    def all_cores(self) -> AbstractContextManager[object]:
        """For work on the Gram matrix."""
        return self._threads.limit(limits=self._cores)

    def values(self, point: Floats) -> Floats:
        return self.weights @ (self._space.readings @ point + self._space.at_origin)

    def add(self, verdict: Verdict, above: float, most: int) -> int:
        """Cuts the worst of the limits that are `above` this, and that the bundle underrates."""
        known = np.full(len(verdict.excess), above)
        np.maximum.at(known, self.limits, self.values(verdict.point) + 1e-6)
        limits = np.flatnonzero(verdict.excess > known)
        limits = limits[np.argsort(-verdict.excess[limits], kind="stable")[:most]]
        weights = self._weights(limits, verdict.signals)
        self._count_in(weights, 1.0)
        self.weights = sparse.csr_array(sparse.vstack([self.weights, weights], format="csr"))
        self.limits = np.append(self.limits, limits)
        return len(limits)

    def keep(self, kept: Bools) -> None:
        self._count_in(self.weights[~kept], -1.0)
        self.weights, self.limits = self.weights[kept], self.limits[kept]

    def recount(self) -> None:
        """Sheds the rounding errors that dropped cuts have left."""
        self.gram[:] = 0
        self._count_in(self.weights, 1.0)

    def _weights(self, limits: Ints, signals: Floats) -> sparse.csr_array:
        robust = self._space.robust
        moving = np.flatnonzero(robust.reach[limits])
        swings, reach = robust.swing[limits[moving]], self._space.reach[limits[moving]]
        pushes = sparse.coo_array(signals[swings] * self._followed[swings] * reach[:, None])
        rows = np.append(moving[pushes.row], np.arange(len(limits)))
        columns = np.append(pushes.col * robust.count + swings[pushes.row], robust.swings.shape[0] + limits)
        entries = np.append(pushes.data, np.ones(len(limits)))
        return sparse.csr_array((entries, (rows, columns)), shape=(len(limits), self.weights.shape[1]))

    def _count_in(self, weights: sparse.csr_array, sign: float) -> None:
        for first in range(0, weights.shape[0], _AT_ONCE):
            gradients = (weights[first : first + _AT_ONCE].astype(np.float32) @ self._readings).toarray()
            with self.all_cores():
                self.gram = ssyrk(sign, gradients.T, 1.0, self.gram, overwrite_c=True)
