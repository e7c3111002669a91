"""Penalties on h, a scenario's normalised distance from the consensus. Each is a small plug-in."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from mesdsl.arrays import Floats


class Penalty(Hashable, Protocol):
    on_largest: ClassVar[bool]  # charges the largest |h| alone, and not each
    quadratic: ClassVar[bool]  # is h^2 / 2, which `pieces` only approach from below

    def pieces(self) -> tuple[Floats, Floats]:
        """The widths and the rising slopes of its straight pieces over |h|."""

    def gradient(self, h: Floats) -> Floats:
        """The direction in which the multipliers move. Both arrays are scenario x shared column."""


@dataclass(frozen=True)
class L1:
    smoothing: float
    on_largest: ClassVar[bool] = False
    quadratic: ClassVar[bool] = False

    def pieces(self) -> tuple[Floats, Floats]:
        return np.array([np.inf]), np.array([1.0])

    def gradient(self, h: Floats) -> Floats:
        return h / np.hypot(h, self.smoothing)  # the smoothed sign, eq. 47


@dataclass(frozen=True)
class LInfinity:
    sharpness: float
    on_largest: ClassVar[bool] = True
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
    quadratic: ClassVar[bool] = False

    def pieces(self) -> tuple[Floats, Floats]:
        knots = np.concatenate([[0], 0.5 ** np.arange(self.segments)[::-1]])
        return np.append(np.diff(knots)[:-1], np.inf), (knots[:-1] + knots[1:]) / 2

    def gradient(self, h: Floats) -> Floats:
        return h


@dataclass(frozen=True)
class Quadratic:
    on_largest: ClassVar[bool] = False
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
