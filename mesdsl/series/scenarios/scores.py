"""How well weighted scenarios (scenario x step) met what happened."""

import numpy as np

from mesdsl.arrays import Floats


def crps(values: Floats, probabilities: Floats, actual: Floats) -> Floats:
    """The continuous ranked probability score of each step. For one scenario it is the absolute error."""
    ordered, weights = _ordered(values, probabilities)
    below = np.cumsum(weights, axis=0) - weights / 2
    return (2 * weights * (ordered - actual) * ((ordered > actual) - below)).sum(axis=0)


def quantile(values: Floats, probabilities: Floats, level: float) -> Floats:
    """In each step, the least value that is not exceeded with a probability of `level`."""
    ordered, weights = _ordered(values, probabilities)
    index = (np.cumsum(weights, axis=0) >= level - 1e-9).argmax(axis=0)
    return ordered[index, np.arange(values.shape[1])]


def _ordered(values: Floats, probabilities: Floats) -> tuple[Floats, Floats]:
    order = np.argsort(values, axis=0)
    return np.take_along_axis(values, order, axis=0), probabilities[order]
