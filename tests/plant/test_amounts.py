"""Costs and percentages that are easily written in a way that means something else."""

import pytest
from support import check_text, solve_text


def plant(body, settings=""):
    return f"""
        horizon {{ length = 2 h, step = 30 min }}
        component Own {{ var x: ratio in [1, 1], {body} }}
        it: Own {{ {settings} }}
    """


@pytest.mark.parametrize(
    "body",
    [
        "cost 3 EUR/h * dt",  # charged once, this would be 1.5
        "param fee: EUR/d = 72 EUR/d, let due = fee * dt, cost due",
        "cost 3 EUR/h * total(x) * dt",  # these are sums already: charged in each step, 24
        "series fee: EUR/h = 3 EUR/h, cost total(fee) * dt",
        "cost sum([3, 3, 3, 3] EUR/h) * dt",
    ],
)
def test_three_euros_an_hour_cost_six_in_two_hours(body):
    assert solve_text(plant(body)).objective == pytest.approx(6)


def test_a_design_variable_times_the_step_is_refused():
    [error] = check_text(plant("design size: kW in [1 kW, 2 kW], cost size * 3 EUR/kWh * dt"))
    assert "step length" in error.message


@pytest.mark.parametrize(
    ("body", "settings"),
    [
        ("param share: % = 50", ""),
        ("param share: %", "share = 50"),
        ("param share: %[point]", "share = [1, 50]"),
        ("var share: % in [0, 50]", ""),
    ],
)
def test_a_bare_number_is_no_percentage(body, settings):
    [error] = check_text(plant(body, settings))
    assert error.hint == "for a percentage, write 50 %"


def test_a_unit_after_a_range_goes_to_its_bare_numbers():
    body = """
        param top: kW = 3 kW
        var a: % in [20, 50] % = 0
        var b: kW in [2, top] kW
        var c: degC in [-5, 0] degC
        cost a * 10 EUR + b * 1 EUR/kW + (c - 0 degC) * 0.1 EUR/K
    """
    assert solve_text(plant(body)).objective == pytest.approx(4 * (2 + 2 - 0.5))
