"""Small plants in traps/ that invite a wrong answer."""

from pathlib import Path

import pytest

import mesdsl

TRAPS = Path(__file__).parent / "traps"


@pytest.mark.parametrize(
    ("name", "cost"),
    [
        ("cycles_per_day", 10 * (0.1 - 0.5)),
        ("heat_uphill", 10 * 0.1),
        ("negative_price_default_grid", 0.1 - 0.01),
    ],
)
def test_the_cost_is_the_true_one(name, cost):
    result = mesdsl.solve(TRAPS / f"{name}.mes")
    assert (result.objective, result.warnings) == (pytest.approx(cost), ())


@pytest.mark.parametrize(
    ("name", "device", "hint"),
    [
        ("inverter_burns_unwarned", "inverter", "exclusive = true"),
        ("reserve_burn_expression", "store", "may fail to deliver"),
        ("reserve_burn_inequality", "store", "may fail to deliver"),
    ],
)
def test_burning_is_warned_of(name, device, hint):
    (warning,) = mesdsl.solve(TRAPS / f"{name}.mes").warnings
    assert f"'{device}'" in warning.message and hint in warning.hint
