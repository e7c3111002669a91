"""Capacities worked by hand, and against a program that lists every extreme signal."""

from itertools import product

import numpy as np
import pytest
from reserve_plants import battery, rooms
from scipy.optimize import linprog
from support import solve_text

HEAT = """
    horizon { length = 2 h, step = 30 min }
    bus power: Electricity
    bus heating: Water
    grid: Source { output -> power }
    pump: HeatPump { power <- power, heat -> heating, heat_max = 90 kW, cop = 3, PUMP }
    tank: ThermalStorage { heat <-> heating, volume = 50 m3, initial = 50 % }
    homes: Demand { input <- heating, load = 30 kW }
    reserve { meter = grid.output, cumulative = 1 h }
"""
TWO_WAY = """
    horizon { length = 1 h, step = 15 min }
    bus power: Electricity
    buy: Source { output -> power, max = 3 kW }
    sell: Sink { input <- power, max = 5 kW }
    store[2]: Battery { power <-> power, capacity = 100 kWh, max_power = 3 kW, initial = 50 % }
    reserve { meter = METER }
"""
BY_HAND = {
    # 5 kWh of room either way, over the time that a full signal can last.
    "energy": (battery(), 5 / 0.75),
    "finer steps": (battery(step="5 min", length="1.5 h"), 5 / 0.75),
    "part of a step": (battery("cumulative = 40 min"), 5 / (2 / 3)),
    # In one step the signal can reach 1 only by going from -2/3 to 1/3; the power of 20 kW binds.
    "less than a step": (battery("cumulative = 10 min", length="1 h"), 20),
    "no limit on the sum": (battery("tolerance = 0 %"), 5 / 3),
    # The battery follows 80 % of each request.
    "tolerance": (
        battery("cumulative = 45 min, tolerance = 20 %, memory = 0 min", length="45 min"),
        5 / 0.75 / 0.8,
    ),
    # The grid takes nothing back. The baseline can rise only by charging: 4 + x = c, and 0.75 (x + c) = 5.
    "baseline": (battery(length="45 min", load="4 kW"), (5 / 0.75 + 4) / 2),
    # The pump draws 0 to 30 kW.
    "heat pump": (HEAT.replace("PUMP", ""), 15),
    # From one extreme to the other is twice the capacity, and may be 20 % of 30 kW.
    "ramps": (HEAT.replace("PUMP", "ramp_up = 40 %/h, ramp_down = 40 %/h"), 3),
    # The meter runs from -5 to 3 kW.
    "two ports": (TWO_WAY.replace("METER", "buy.output + sell.input"), 4),
    "one unit of a fleet": (TWO_WAY.replace("METER", "-store[2].power"), 3),
    # The two could give 6 kW, but the connection takes 4.
    "a whole fleet": (TWO_WAY.replace("METER", "store.power"), 4),
    # The scenarios part by 3 kW for half an hour, which takes 1.5 of the 10 kWh.
    "scenarios": (
        battery(length="45 min", load="use", more="uncertain use = [[30, 30, 30], [30, 33, 33]] kW"),
        (10 - 1.5) / 2 / 0.75,
    ),
}


@pytest.mark.parametrize(("method", "within"), [("robust-lp", 1e-6), ("auto", 1e-6), ("bundle", 0.005)])
@pytest.mark.parametrize(("plant", "capacity"), BY_HAND.values(), ids=BY_HAND)
def test_the_capacity_is_the_one_worked_by_hand(plant, capacity, method, within):
    result = solve_text(plant, method, gap=within / 5)
    assert capacity * (1 - within) <= result.reserve.capacity <= capacity * (1 + 1e-6)
    assert result.objective == pytest.approx(-result.reserve.capacity)
    assert result.bound <= -capacity * (1 - 1e-6)
    assert result.reserve.worst_violation <= 1e-6
    assert result.audit.passed


def listed_optimum(steps, cumulative, lags, tolerance, income):
    """The two rooms with one copy of every limit for each whole-numbered signal."""
    moves, heats, cop = np.array([[0.7, 0.1], [0.05, 0.85]]), np.diag([0.6, 0.25]), np.array([2, 3])
    gains = [(t, j, k) for t in range(steps) for j in range(max(t - lags, 0), t + 1) for k in range(2)]
    width = 1 + 2 * steps + len(gains)  # the capacity, the offsets and the gains
    unit, rows, limits = np.eye(width), [], []
    for signal in product((-1, 0, 1), repeat=steps):
        if np.abs(np.cumsum(signal)).max() > cumulative:
            continue
        excess, free = np.zeros((2, width)), np.full(2, 16.0)  # over the outside
        for t in range(steps):
            offset = unit[1 + 2 * t : 3 + 2 * t]
            power = offset.copy()
            for number, (step, j, k) in enumerate(gains):
                power[k, 1 + 2 * steps + number] = signal[j] * (step == t)
            excess, free = moves @ excess + heats @ power, moves @ free
            error = (power - offset).T @ (1 / cop) - signal[t] * unit[0]
            rows += [
                *power,
                *-power,
                *excess,
                *-excess,
                error - tolerance * unit[0],
                -error - tolerance * unit[0],
            ]
            limits += [12, 14, 0, 0, *([18, 17] - free), *(free - 15), 0, 0]
    cost = -(income or 1) * unit[0]
    if income:
        cost[1 : 1 + 2 * steps] = np.outer(0.1 + 0.02 * np.arange(steps), 1 / cop).ravel()
    return linprog(cost, np.array(rows), limits, bounds=[(0, None)] + [(None, None)] * (width - 1)).fun


@pytest.mark.parametrize(
    ("cumulative", "lags", "tolerance", "price"),
    [(1, 0, 0, 0), (2, 1, 0.1, 0), (2, 4, 0, 0), (3, 2, 0.05, 90)],
)
def test_both_methods_agree_with_a_list_of_all_extreme_signals(cumulative, lags, tolerance, price):
    settings = f"cumulative = {cumulative} h, memory = {lags} h, tolerance = {tolerance}"
    plant = rooms(settings + (f", price = {price} EUR/(MW*h)" if price else ""))
    optimum = listed_optimum(5, cumulative, lags, tolerance, 5 * price / 1000)
    assert solve_text(plant, "robust-lp").objective == pytest.approx(optimum, rel=1e-6)
    approximate = solve_text(plant, "bundle", gap=0.002)
    assert approximate.bound - 1e-6 <= optimum <= approximate.objective + 1e-6
    assert approximate.objective == pytest.approx(optimum, rel=0.01)


@pytest.mark.parametrize("method", ["robust-lp", "bundle"])
@pytest.mark.parametrize(
    ("price", "capacity", "cost"),
    [
        # The office costs 9 EUR, less 0.5 for the battery's 5 kWh. Each kW of capacity keeps 0.75 kWh of them
        # back, which costs 0.075 EUR, and earns the price for 3 h.
        ("20 EUR/(MW*h)", 0, 8.5),
        ("30 EUR/(MW*h)", 5 / 0.75, 9 - 0.09 * 5 / 0.75),
        ("90 EUR/MW", 5 / 0.75, 9 - 0.09 * 5 / 0.75),
        ("daily([30, 0] EUR/MWh)", 5 / 0.75, 9 - 0.09 * 5 / 0.75),
    ],
)
def test_a_price_is_weighed_against_the_cost(method, price, capacity, cost):
    result = solve_text(battery(f"cumulative = 45 min, price = {price}"), method, gap=1e-5)
    assert result.objective == pytest.approx(cost, rel=1e-4)
    assert result.reserve.capacity == pytest.approx(capacity, abs=0.05)
    assert sum(result.costs.values()) == pytest.approx(result.objective)
    assert result.reserve.income == pytest.approx(-result.costs["reserve"])


def test_without_a_price_the_largest_bid_gets_the_cheapest_baseline():
    # The pump's 15 kW leave the boiler free, and the tank holds enough for it to stay off.
    boiler = (
        "gas: Source { output -> heating, price = 1 EUR/kWh }\ndump: Sink { input <- heating, max = 9 kW }"
    )
    plant = HEAT.replace("PUMP", "").replace(
        "reserve {", f"{boiler}\ndecide gas.output ahead 2 h\nreserve {{"
    )
    result = solve_text(plant, "robust-lp")
    assert (result.reserve.capacity, result.costs) == (pytest.approx(15), {"gas": pytest.approx(0, abs=1e-9)})


def test_the_solver_for_long_horizons_agrees_too(monkeypatch):
    for name in ("_SIMPLEX_ENTRIES", "_HIGHS_ENTRIES"):
        monkeypatch.setattr(f"mesdsl.methods.robust.exact.{name}", 0)
    result = solve_text(rooms("cumulative = 2 h, memory = 1 h, tolerance = 10 %"), "robust-lp", gap=1e-6)
    assert (result.objective, result.status) == (pytest.approx(listed_optimum(5, 2, 1, 0.1, 0)), "optimal")
    assert result.reserve.worst_violation <= 1e-6


def test_integer_decisions_are_fixed_ahead():
    # While on, the pump draws 12 to 30 kW.
    result = solve_text(HEAT.replace("PUMP", "min_load = 40 %"), "auto")
    assert result.reserve.capacity == pytest.approx(9)
    assert result.values["pump.on"].to_numpy().tolist() == [[1, 1, 1, 1]]
    assert "pump.on" not in result.reserve.policy


def test_the_cost_of_ramping_is_that_at_signal_zero():
    plant = HEAT.replace("PUMP", "ramp_cost = 100 EUR, initially_on = true, initial_load = 40 %")
    # Going to half load costs 10 EUR once, for 3 kW more.
    result = solve_text(plant.replace("cumulative", "price = 4 EUR/kW, cumulative"), "robust-lp")
    assert result.objective == pytest.approx(10 - 4 * 15)


def test_what_is_decided_ahead_does_not_follow_the_signal():
    second = "spare: Battery { power <-> power, capacity = 20 kWh, max_power = 20 kW, initial = 50 % }"
    assert solve_text(battery(more=second), "robust-lp").reserve.capacity == pytest.approx(15 / 0.75)
    held = solve_text(battery(more=f"{second}\ndecide spare.power ahead 3 h"), "robust-lp")
    assert held.reserve.capacity == pytest.approx(5 / 0.75)
