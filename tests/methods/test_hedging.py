"""The formulas of progressive hedging by hand, with the paper's equation numbers, and its hard cases."""

import math

import numpy as np
import pytest
from methods.dense import HEDGING, INF, dense, newsvendor, three_stages

import mesdsl
from mesdsl.methods.ph.iteration import Hedging
from mesdsl.methods.ph.penalties import L1, LInfinity, PiecewiseAffine, Quadratic
from mesdsl.methods.ph.settings import Settings


def column(*values):
    return np.array(values, dtype=float)[:, None]


def begun(proposals, probabilities=(0.5, 0.5), upper=10, integer=(), penalty=None, **settings):
    program = dense(probabilities, [1], upper=upper, integer=integer).program()
    hedging = Hedging(program, penalty or Quadratic(), Settings(**settings), proposals, 0)
    hedging.begin(2.0)
    return hedging


def test_smoothed_sign_47():
    assert L1(0.4).gradient(np.array([[0.3, -0.3, 0]]))[0] == pytest.approx([0.6, -0.6, 0])


def test_smoothed_maximum_48_49():
    # With alpha = ln 3 the weights of |h| = 1 and 2 are 1/4 and 3/4, and the smoothed maximum is 7/4.
    alpha = math.log(3)
    expected = [(1 - 0.75 * alpha) / 4, -3 * (1 + 0.25 * alpha) / 4]
    assert LInfinity(alpha).gradient(np.array([[1.0, -2.0]]))[0] == pytest.approx(expected)


def test_smoothed_maximum_does_not_overflow():
    assert LInfinity(100).gradient(np.array([[1e3, 0.0]]))[0] == pytest.approx([1, 0])


def test_secants_meet_the_parabola_and_have_a_kink_at_zero():
    widths, slopes = PiecewiseAffine(3).pieces()
    assert widths.tolist() == [0.25, 0.25, INF]
    assert slopes.tolist() == [0.125, 0.375, 0.75]


@pytest.mark.parametrize(
    ("share", "integer", "centre"), [(0.8, [0], 1), (0.2, [0], 0), (0.6, [0], 0.6), (0.8, [], 0.8)]
)
def test_consensus_is_rounded_within_kappa_50(share, integer, centre):
    hedging = begun(column(1, 0), (share, 1 - share), upper=1, integer=integer, kappa=0.25)
    assert hedging.centre == pytest.approx(column(centre, centre))


def test_consensus_is_taken_node_by_node():
    proposals = np.array([[0.0, 1], [2, 3], [4, 5], [6, 9]])
    hedging = Hedging(three_stages().program(), Quadratic(), Settings(), proposals, 0)
    assert hedging.centre.tolist() == [[3, 2], [3, 2], [3, 7], [3, 7]]


def test_multipliers_and_residuals_41_52():
    hedging = begun(column(2, 6))  # distances of 2 in a range of 10
    assert hedging.multipliers == pytest.approx(column(-0.4, 0.4))
    hedging.update(column(4, 6))
    assert hedging.multipliers == pytest.approx(column(-0.6, 0.6))
    assert (hedging.primal, hedging.dual) == pytest.approx((0.1 * math.sqrt(2),) * 2)


@pytest.mark.parametrize(("proposals", "rho"), [((3, 5), 6), ((7, 7), 0.5), ((4, 6), 2)])
def test_the_weight_balances_the_residuals_51(proposals, rho):
    hedging = begun(column(2, 6), mu=10, tau_incr=3, tau_decr=4)
    hedging.update(column(*proposals))
    assert hedging.rho == pytest.approx(rho)


@pytest.mark.parametrize(("proposals", "converged"), [((4, 4), True), ((3, 5), False), ((7, 7), False)])
def test_both_residuals_must_be_small_53(proposals, converged):
    hedging = begun(column(2, 6))
    hedging.update(column(*proposals))
    assert hedging.converged is converged


def test_a_cycle_is_broken_by_taking_a_side():
    hedging = begun(column(0, 1), upper=1, integer=[0])
    assert hedging.centre[0, 0] == 0.5
    for turn in range(12):
        hedging.update(column(1 - turn % 2, turn % 2))
    assert hedging.cycles > 0
    assert hedging.centre[0, 0] in (0, 1)


@pytest.mark.parametrize("method", HEDGING)
def test_mirrored_scenarios_come_to_agree(method):
    case = dense(
        [0.5, 0.5], [[0, 4], [4, 0]], [(1, [1, 1], 1)], upper=1, integer=[0, 1], nodes={0: [0, 0], 1: [0, 0]}
    )
    result = mesdsl.solve(case.program(), method, gap=0, iterations=200, parameters={"polish": 0})
    case.check(result, 2, 0)
    assert result.objective == 2 and result.iterations < 200


@pytest.mark.parametrize("method", HEDGING)
def test_the_iteration_itself_lifts_the_bound(method):
    result = mesdsl.solve(newsvendor().program(), method, gap=1e-6, parameters={"polish": 0})
    newsvendor().check(result, 5, 1e-6)
    assert result.objective <= 5.1875 + 1e-9  # what the first consensus costs
    assert result.bound > 2.75  # with foresight


def test_subproblems_at_their_time_limit_still_give_a_schedule_and_a_valid_bound():
    # Three subset sums over the same items, with a hidden exact answer: the optimum is 0, and hard to find.
    random = np.random.default_rng(0)
    sizes = random.integers(1, 100, (3, 26))
    picks = np.column_stack([np.ones(2), random.integers(0, 2, (2, 25))])
    rows = [
        (picks @ row, [*row, *slack, *-slack], picks @ row)
        for row, slack in zip(sizes, np.eye(3), strict=True)
    ]
    case = dense([0.5, 0.5], [0] * 26 + [1] * 6, rows, upper=[1] * 26 + [INF] * 6, integer=range(26))
    parameters = {"subproblem_seconds": 0.05, "polish": 0}
    case.check(mesdsl.solve(case.program(), "ph-l1", iterations=3, parameters=parameters), 0, 0.005)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [({"roh": 1}, "no parameter 'roh'"), ({"kappa": 2}, "must lie in"), ({"rho": "big"}, "is a number")],
)
def test_bad_parameters(parameters, message):
    with pytest.raises(mesdsl.UsageError, match=message):
        mesdsl.solve(newsvendor().program(), "ph-l1", parameters=parameters)
