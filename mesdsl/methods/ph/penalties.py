"""Penalties on h, a scenario's normalised distance from the consensus. Each is a small plug-in."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.errors import Diagnostic, UsageError


class Penalty(Hashable, Protocol):
    on_largest: ClassVar[bool]  # charges the largest |h| alone, and not each
    is_norm: ClassVar[bool]  # has the same slope at every distance
    quadratic: ClassVar[bool]  # is h^2 / 2, which `pieces` only approach from below

    def pieces(self) -> tuple[Floats, Floats]:
        """The widths and the rising slopes of its straight pieces over |h|."""

    def gradient(self, h: Floats) -> Floats:
        """The direction in which the multipliers move. Both arrays are scenario x shared column."""


@dataclass(frozen=True)
class L1:
    smoothing: float
    on_largest: ClassVar[bool] = False
    is_norm: ClassVar[bool] = True
    quadratic: ClassVar[bool] = False

    def pieces(self) -> tuple[Floats, Floats]:
        return np.array([np.inf]), np.array([1.0])

    def gradient(self, h: Floats) -> Floats:
        return h / np.hypot(h, self.smoothing)  # the smoothed sign, eq. 47


@dataclass(frozen=True)
class LInfinity:
    sharpness: float
    on_largest: ClassVar[bool] = True
    is_norm: ClassVar[bool] = True
    quadratic: ClassVar[bool] = False

    def pieces(self) -> tuple[Floats, Floats]:
        return np.array([np.inf]), np.array([1.0])

    def gradient(self, h: Floats) -> Floats:
        """Of the smoothed maximum, eq. 48 and 49."""
        size = np.abs(h)
        shares = np.exp(self.sharpness * (size - size.max(axis=1, keepdims=True)))
        shares /= shares.sum(axis=1, keepdims=True)
        largest = (shares * size).sum(axis=1, keepdims=True)
        return shares * (1 + self.sharpness * (size - largest)) * np.sign(h) * (size > 1e-9)


@dataclass(frozen=True)
class PiecewiseAffine:
    """Secants of h^2 / 2 between 0, ..., 1/4, 1/2 and 1. Unlike tangents, they leave a kink at 0."""

    segments: int
    on_largest: ClassVar[bool] = False
    is_norm: ClassVar[bool] = False
    quadratic: ClassVar[bool] = False

    def pieces(self) -> tuple[Floats, Floats]:
        knots = _knots(self.segments)
        return np.append(np.diff(knots)[:-1], np.inf), (knots[:-1] + knots[1:]) / 2

    def gradient(self, h: Floats) -> Floats:
        return h


@dataclass(frozen=True)
class Secants:
    """A user's convex function of |h|, as straight pieces. It holds only numbers, so workers can take it."""

    slopes: tuple[float, ...]
    on_largest: ClassVar[bool] = False
    is_norm: ClassVar[bool] = False
    quadratic: ClassVar[bool] = False

    @classmethod
    def of(cls, function: Callable[[float], float], segments: int) -> "Secants":
        knots = _knots(segments)
        slopes = np.diff([function(knot) for knot in knots.tolist()]) / np.diff(knots)
        if not (np.isfinite(slopes).all() and slopes[-1] > 0 and (np.diff(slopes, prepend=0) >= -1e-9).all()):
            message = "the penalty must be convex and must rise with the distance, from 0 to 1"
            raise UsageError(Diagnostic(message, hint="such as lambda distance: distance ** 1.5"))
        return cls(tuple(slopes.tolist()))

    def pieces(self) -> tuple[Floats, Floats]:
        return np.append(np.diff(_knots(len(self.slopes)))[:-1], np.inf), np.array(self.slopes)

    def gradient(self, h: Floats) -> Floats:
        """Each piece's slope holds at its middle. That is exact for a parabola, and smooths a kink at 0."""
        knots = _knots(len(self.slopes))
        return np.sign(h) * np.interp(np.abs(h), [0, *(knots[:-1] + knots[1:]) / 2], [0, *self.slopes])


def _knots(segments: int) -> Floats:
    return np.concatenate([[0], 0.5 ** np.arange(segments)[::-1]])


@dataclass(frozen=True)
class Quadratic:
    on_largest: ClassVar[bool] = False
    is_norm: ClassVar[bool] = False
    quadratic: ClassVar[bool] = True

    def pieces(self) -> tuple[Floats, Floats]:
        """Tangents, with spare ones at 1 for the subproblem to move to where it lands."""
        return tangent_pieces(np.concatenate([[0], 0.5 ** np.arange(8)[::-1], np.ones(SPARE_TANGENTS)]))

    def gradient(self, h: Floats) -> Floats:
        return h


SPARE_TANGENTS = 12


def tangent_pieces(points: Floats) -> tuple[Floats, Floats]:
    """The highest of the tangents of h^2 / 2 at points that rise from 0 along the last axis."""
    meetings = (points[..., 1:] + points[..., :-1]) / 2
    return np.diff(meetings, axis=-1, prepend=0, append=np.inf), points
