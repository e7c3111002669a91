"""The admissible signals: each value within 1 of 0, and each running sum within `cumulative`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mesdsl.arrays import Floats, Ints

_CHOICES_AT_ONCE = 50_000_000  # bytes of the dynamic programme's table


@dataclass(frozen=True)
class Signals:
    steps: int
    cumulative: float  # in steps of a full signal

    def admits(self, signals: Floats, tolerance: float = 1e-9) -> np.ndarray:
        """For each signal of signal x step."""
        sums = np.abs(signals.cumsum(axis=1)).max(axis=1)
        return (np.abs(signals).max(axis=1) <= 1 + tolerance) & (sums <= self.cumulative + tolerance)

    def worst(self, weights: Floats) -> tuple[Floats, Floats]:
        """For each row of weights, the largest weighted sum of a signal, and a vertex that reaches it."""
        if self.cumulative >= self.steps or not len(weights):
            return np.abs(weights).sum(axis=1), np.sign(weights)
        batch = max(_CHOICES_AT_ONCE // (self.steps * len(self._levels)), 1)
        signals = np.vstack([self._vertices(weights[i : i + batch]) for i in range(0, len(weights), batch)])
        return np.einsum("ij,ij->i", weights, signals), signals

    def extreme(self, count: int, seed: int) -> Floats:
        """Random vertices. Weights that wander give long pushes as well as quick turns."""
        random = np.random.default_rng(seed)
        noise = random.normal(size=(count, self.steps))
        kept = random.uniform(0, 0.95, count)
        for step in range(1, self.steps):
            noise[:, step] += kept * noise[:, step - 1]
        return self.worst(noise)[1]

    @cached_property
    def _levels(self) -> Floats:
        """At a vertex, each running sum is a whole number of steps from 0 or from one of its limits."""
        limit = self.cumulative
        whole = np.arange(-np.ceil(2 * limit), np.ceil(2 * limit) + 1)
        levels = np.concatenate([whole, whole - limit, whole + limit])
        levels = np.sort(levels[np.abs(levels) <= limit + 1e-12])
        return levels[np.append(True, np.diff(levels) > 1e-12)]

    @cached_property
    def _sources(self) -> Ints:
        """Move x level: the levels from which one step leads there, the same level first."""
        levels, here = self._levels, np.arange(len(self._levels))
        moves = (np.clip(here + shift, 0, len(here) - 1) for shift in (0, -1, 1, -2, 2, -3, 3))
        sources = [np.where(np.abs(levels[there] - levels) <= 1 + 1e-12, there, here) for there in moves]
        return np.array([here, *(source for source in sources if (source != here).any())])

    def _vertices(self, weights: Floats) -> Floats:
        """A dynamic programme over the running sum, for all rows at once."""
        levels, sources, count = self._levels, self._sources, len(weights)
        best = np.where(np.abs(levels) < 1e-12, 0.0, -np.inf)[:, None].repeat(count, axis=1)
        choices = np.zeros((self.steps, len(levels), count), dtype=np.int8)
        for step, weight in enumerate(np.ascontiguousarray(weights.T)):
            before, best = best, best.copy()
            for move, source in enumerate(sources[1:], 1):
                reached = before[source] + (levels - levels[source])[:, None] * weight
                choices[step][reached > best] = move
                np.maximum(best, reached, out=best)
        path, rows = np.empty((self.steps + 1, count), dtype=np.int64), np.arange(count)
        path[-1] = best.argmax(axis=0)
        for step in reversed(range(self.steps)):
            path[step] = sources[choices[step, path[step + 1], rows], path[step + 1]]
        return np.diff(levels[path], axis=0).T
