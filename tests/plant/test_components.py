"""What a user's component can say, solved by hand."""

import pytest
from support import row, solve_text


def solve(body, steps=3, horizon="step = 1 h", settings="", plant="", name="it"):
    """A component with no port, so that its own statements are the whole problem."""
    return solve_text(f"""
        horizon {{ length = {steps} h, {horizon} }}
        component Own {{ {body} }}
        {name}: Own {{ {settings} }}
        {plant}
    """)


def test_prev_starts_from_the_value_before_step_0():
    result = solve("""
        control x: ratio = 5
        var y: ratio = 7
        x == prev(x) + 1
        y == prev(y, 2) * 2
    """)
    assert row(result, "it.x") == [6, 7, 8]
    assert row(result, "it.y") == [14, 14, 28]


def test_what_reaches_an_unknown_past_is_left_out():
    # From 0 it would be 1, 2, 3; a charge for the first change would add 10.
    result = solve("""
        control x: ratio in [0, 10] = unknown
        x <= prev(x) + 1
        cost -2 EUR * x
        cost 1 EUR * abs(x - prev(x))
    """)
    assert result.objective == pytest.approx(-60)


def test_sum_last_counts_the_steps_before_the_horizon():
    # 150 min are three steps: 1 + 1 + 3, 1 + 3 + 1, 3 + 1 + 1.
    result = solve("var x: ratio = 1, var y: ratio = 1, sum_last(x, 150 min) == 5, sum_last(y, 9 h) == 10")
    assert row(result, "it.x") == [3, 1, 1]
    assert row(result, "it.y") == [2, 1, 1]


def test_sum_day_follows_the_zone_and_counts_the_days_earlier_steps():
    # 22 earlier steps of 1 leave 8 for the first day.
    result = solve(
        "var x: ratio in [0, 99] = 1, sum_day(x) <= 30, cost [-1, -2, -1] EUR * x",
        horizon='step = 1 h, start = "2024-06-01 22:00", zone = "Asia/Tokyo"',
    )
    assert row(result, "it.x") == [0, 8, 30]


def test_total_at_start_and_at_end():
    result = solve("""
        var x: kW in [0, 9 kW]
        total(x * dt) == 10 kWh
        at_start(x) == 1 kW
        at_end(x) == 2 kW
    """)
    assert row(result, "it.x") == [1, 7, 2]


STORE = """
    control fill: kW in [0, 5 kW]
    state level: kWh = 2 kWh
    next(level) == level + dt * fill
"""


def test_a_state_starts_before_step_0_and_ends_after_the_last():
    result = solve(STORE + "at_end(level - at_start(level)) == 6 kWh, cost [3, 2, 1] EUR/kWh * fill")
    assert row(result, "it.level") == [2, 3, 8]


def test_a_penalty_on_the_final_state():
    # It fills 5 kWh at 1 and misses 3 at 2. Judged a step early, it would miss 8: 16.
    result = solve(STORE + "cost [9, 9, 1] EUR/kWh * fill, cost 2 EUR/kWh * abs(at_end(level) - 10 kWh)")
    assert result.objective == pytest.approx(11)


def test_curves_are_exact_whichever_way_they_are_pushed():
    result = solve("""
        var x: kW, var low: ratio, var high: ratio
        x == [1, 2, 3] kW
        low == curve(x, [0, 2, 4] kW, [0, 10, 2])
        high == curve(x, [0, 2, 4] kW, [8, 0, 4])
        cost 1 EUR * (low - high)
    """)
    assert row(result, "it.low") == [5, 10, 6]
    assert row(result, "it.high") == [4, 0, 2]


def test_a_switched_curve_is_zero_when_off():
    result = solve("""
        control on: binary, var x: ratio, var y: ratio
        x == [0, 2, 3]
        y == curve(x, [2, 4], [10, 20], on)
    """)
    assert row(result, "it.y") == [0, 10, 15]


def test_products_with_binaries():
    result = solve(
        """
        control a: binary = 1, control b: binary, var x: ratio in [-5, 5]
        var y: ratio, var z: ratio, var w: ratio, var v: ratio
        a == [0, 1, 1, 0], b == [1, 0, 1, 0], x == [-2, 3, -4, 1]
        y == x * a
        z == (x + 1) * (1 - a)
        w == x * a * b + a * b * x
        v == prev(a) * x
        cost 1 EUR * (y - z + w - v)
        """,
        steps=4,
    )
    assert row(result, "it.y") == [0, 3, -4, 0]
    assert row(result, "it.z") == [-1, 0, 0, 2]
    assert row(result, "it.w") == [0, 0, -8, 0]
    assert row(result, "it.v") == [-2, 0, -4, 1]


@pytest.mark.parametrize(
    ("cost", "expected"),
    [
        ("abs(x)", 2 + 1 + 4),
        ("max(x, 0) + max(x, 2, -2 * x)", (0 + 1 + 4) + (4 + 2 + 4)),
        ("-min(x, [0, 0, 3])", 2 + 0 - 3),
        ("if elapsed < 1 h then x else 10 * x", -2 + 10 + 40),
    ],
)
def test_costs_that_bend(cost, expected):
    assert solve(f"var x: ratio, x == [-2, 1, 4], cost ({cost}) * 1 EUR").objective == pytest.approx(expected)


def test_money_counts_per_step_per_time_or_once():
    # Four steps, two hours, two units: 2 x (4 x 1 + 2 x 10 + 100 + 2 x 1000 + 10000).
    result = solve(
        """
        var x: ratio in [1, 1], design size: ratio in [1, 1]
        cost 1 EUR * x, cost 10 EUR/h * x
        cost 100 EUR * size, cost 1000 EUR/h * size, cost 10000 EUR
        """,
        steps=2,
        horizon="step = 30 min",
        name="it[2]",
    )
    assert result.objective == pytest.approx(24248)


def test_a_design_variable_serves_every_step_and_scenario():
    # Three modules of 2 kW cover the peak of 5. With shares of a module 25, and by scenario 20.
    result = solve(
        "series need: kW, design modules: integer in [0, 9], modules * 2 kW >= need, cost 10 EUR * modules",
        settings="need = peak",
        plant="uncertain peak = [[1, 5, 2], [1, 1, 1]] kW",
    )
    assert result.objective == pytest.approx(30)
    assert result.first_stage["it.modules"] == pytest.approx([3])


def test_list_parameters_and_variables():
    # The cheapest block fills first: 1 x 2 + 4 x 3 in the last step.
    result = solve(
        """
        param size: kW[block], param price: EUR/kWh[block], param floor: kW[block] = 0 kW
        var use: kW[block] in [floor, size]
        sum(use) == [1, 2, 5] kW
        cost sum(price * use)
        """,
        settings="size = [2, 9] kW, price = [1, 4] EUR/kWh",
    )
    assert result.objective == pytest.approx(1 + 2 + 14)
    assert row(result, "it.use[2]") == [0, 0, 3]


def test_items_of_a_list_variable():
    result = solve("""
        param begin: ratio[lane] = [1, 10]
        series push: ratio[lane] = [[1, 1, 1], [1, 2, 3]]
        var x: ratio[lane] = begin, var gap: ratio
        x == prev(x) + push
        gap == x[2] - prev(x[1])
        cost 1 EUR * max(x)
    """)
    assert row(result, "it.gap") == [11 - 1, 13 - 2, 16 - 3]
    assert result.objective == pytest.approx(11 + 13 + 16)


def test_a_matrix_multiplies_by_rows():
    # Transposed, the second state would be 2, 4, 6.
    result = solve("""
        param a: ratio[n, n] = [[1, 2], [0, 1]]
        param c: ratio[out, n] = [[1, 10]]
        state x: ratio[n] = [1, 1]
        var y: ratio[out]
        next(x) == a @ x
        y == c @ next(x)
    """)
    assert row(result, "it.x[1]") == [3, 5, 7]
    assert row(result, "it.x[2]") == [1, 1, 1]
    assert row(result, "it.y[1]") == [13, 15, 17]


@pytest.mark.parametrize(("settings", "expected"), [("", 1), ("cap = 20", 2), ("cap = 5", 5)])
def test_optional_parameters_choose_a_branch(settings, expected):
    body = """
        optional param cap: ratio
        var x: ratio
        if not given(cap) { x == 1 } else if cap > 10 { x == 2 } else { x == cap }
    """
    assert row(solve(body, steps=1, settings=settings), "it.x") == [expected]


def test_a_temperature_is_reported_in_its_own_unit():
    result = solve("""
        state room: degC = 68 degF
        var excess: K
        next(room) == room + 0.5 * (-4 degC - room)
        excess == next(room) - 0 degC
    """)
    assert row(result, "it.room") == [8, 2, -1]
    assert row(result, "it.excess") == [8, 2, -1]


def test_names_that_the_compiler_uses_are_free():
    result = solve(
        """
        var data: ratio, var m: ratio, var lambda: ratio, param steps: ratio = 2
        cost 1 EUR * abs(data)
        var _abs: ratio
        data == -steps, m == data, lambda == m, _abs == lambda
        """,
        steps=1,
    )
    assert result.objective == pytest.approx(2)


def test_hot_and_cold_flows_balance_apart():
    # 125.7 kW are 1 kg/s of hot water, which must come back cold.
    result = solve_text("""
        horizon { length = 1 h, step = 1 h }
        component Radiator {
          port water: in Water
          water.hot == -1 kg/s
          water.cold == -water.hot
          exchanges water.energy
        }
        bus network: Water
        supply: Source { output -> network, price = 1 EUR/kWh }
        room: Radiator { water <- network }
    """)
    assert result.objective == pytest.approx(125.7)
    assert row(result, "room.water.cold") == [1]
