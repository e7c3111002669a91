import numpy as np
import pytest
from scipy.optimize import linprog

from mesdsl.methods.robust.proximal import prox_of_max
from mesdsl.program.signals import Signals


@pytest.mark.parametrize("cumulative", [0.3, 0.5, 1, 1.5, 2.25, 3, 4.9, 12, 40])
def test_the_oracle_finds_the_optimum_of_the_linear_program(cumulative):
    random, sums = np.random.default_rng(1), np.tri(12)
    weights = random.normal(size=(12, 12)) * (random.random((12, 12)) < 0.7) + np.linspace(-1, 1, 12)[:, None]
    signals = Signals(12, cumulative)
    worst, vertices = signals.worst(weights)
    limits = {"A_ub": np.vstack([sums, -sums]), "b_ub": np.full(24, cumulative), "bounds": (-1, 1)}
    assert worst == pytest.approx([-linprog(-row, **limits).fun for row in weights])
    assert signals.admits(vertices).all()


def test_random_extreme_signals_are_seeded_vertices():
    signals = Signals(30, 3)
    drawn = signals.extreme(20, seed=4)
    assert set(drawn.ravel()) <= {-1, 0, 1}
    assert np.abs(drawn.cumsum(axis=1)).max() == 3
    assert (drawn == signals.extreme(20, seed=4)).all()
    assert (drawn != signals.extreme(20, seed=5)).any()


def test_the_prox_of_max_caps_the_values():
    # 2 (3 - t) + 1 (2.8 - t) = 1 gives t = 2.6, which leaves 1 alone.
    assert prox_of_max(np.array([1, 3, 2.8]), np.array([5.0, 2, 1])) == pytest.approx([1, 2.6, 2.6])
