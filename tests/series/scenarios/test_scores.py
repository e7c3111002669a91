"""Scores of weighted scenarios."""

import numpy as np
import pytest

from mesdsl.series.scenarios.scores import crps, quantile


def test_crps_equals_its_definition_by_pairs():
    random = np.random.default_rng(0)
    values, actual, shares = random.normal(size=(7, 5)), random.normal(size=5), random.dirichlet(np.ones(7))
    pairs = np.einsum("i,j,ijt->t", shares, shares, np.abs(values[:, None] - values))
    assert crps(values, shares, actual) == pytest.approx(shares @ np.abs(values - actual) - pairs / 2)


def test_quantiles_are_weighted():
    values, shares = np.array([[3.0], [1], [2]]), np.array([0.05, 0.15, 0.8])
    assert [quantile(values, shares, level).item() for level in (0.1, 0.9, 0.99)] == [1, 2, 3]
