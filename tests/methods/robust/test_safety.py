"""Whatever is bid can be delivered."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from reserve_plants import LOSSY, battery, rooms
from scipy.optimize import linprog
from support import solve_text

import mesdsl
from mesdsl.methods.robust.safe_bid import Shape, fit
from mesdsl.program.robust.verification import worst_violation

METHODS = ["robust-lp", "bundle"]
OWN_STORE = """
    component Hydro {
      port power: inout Electricity
      control pump: kW in [0, 20 kW]
      control turbine: kW in [0, 20 kW]
      var inflow: kW
      state level: kWh in [0, 10 kWh] = 5 kWh
      inflow == 0.95 * pump - turbine / 0.95
      next(level) == level + dt * inflow
      power.energy == turbine - pump
      stores level
    }
"""


def all_signals(steps, cumulative):
    signals = np.array(list(product((-1, 0, 1), repeat=steps)), dtype=float)
    return signals[np.abs(signals.cumsum(axis=1)).max(axis=1) <= cumulative]


def gains_by_step(stored, name):
    """Step x step of the signal, from the JSON alone."""
    lagged = np.array(stored["reserve"]["policy"][name])
    return sum(np.diag(lagged[lag:, lag], -lag) for lag in range(lagged.shape[1]))


def largest(weights, cumulative):
    sums = np.tri(len(weights))
    return -linprog(
        -weights, np.vstack([sums, -sums]), np.full(2 * len(weights), cumulative), bounds=(-1, 1)
    ).fun


@pytest.mark.parametrize(
    ("method", "options"), [("robust-lp", {}), ("bundle", {}), ("bundle", {"iterations": 1})]
)
def test_the_stored_policy_keeps_every_limit_in_the_worst_case(method, options):
    plant = rooms("cumulative = 2.5 h, memory = 3 h, tolerance = 10 %", steps=10)
    stored = solve_text(plant, method, gap=0.005, **options).to_json()
    capacity, names = stored["reserve"]["capacity"], ["rooms.power[1]", "rooms.power[2]"]
    assert capacity > 0.5
    # Each quantity is its value at signal 0, followed by its gains.
    powers = np.array([np.column_stack([stored["values"][n][0], gains_by_step(stored, n)]) for n in names])
    excess = np.column_stack([[16.0, 16.0], np.zeros((2, 10))])
    for step in range(10):
        power = powers[:, step]
        excess = np.array([[0.7, 0.1], [0.05, 0.85]]) @ excess + np.diag([0.6, 0.25]) @ power
        error = (
            power[0] / 2
            + power[1] / 3
            - np.append(stored["reserve"]["baseline"][step], capacity * np.eye(10)[step])
        )
        limits = [(0, 12), (0, 14), (15, 18), (15, 17), (-capacity / 10, capacity / 10)]
        for quantity, (low, high) in zip([*power, *excess, error], limits, strict=True):
            assert quantity[0] + largest(quantity[1:], 2.5) <= high + 1e-6
            assert quantity[0] - largest(-quantity[1:], 2.5) >= low - 1e-6
    assert not np.tril(gains_by_step(stored, names[0]), -4).any()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "plant", [rooms("cumulative = 2 h, tolerance = 5 %", 12), battery(store=LOSSY)], ids=["rooms", "lossy"]
)
def test_nothing_depends_on_a_later_signal(plant, method):
    result = solve_text(plant, method, gap=0.01)
    base = np.tile([0.5, -0.5], 6)
    for step in range(12):
        other = np.where(np.arange(12) < step, base, -base)
        values = mesdsl.replay(result, [base, other]).values
        assert all((rows[0, :step] == rows[1, :step]).all() for rows in values.values())
        assert abs(np.diff(values["grid.output"][:, step]).item()) > 0.8 * result.reserve.capacity


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "plant",
    [
        battery(store=LOSSY, length="2 h"),
        battery("cumulative = 45 min, price = 40 EUR/MWh", LOSSY, "2 h").replace(
            "0.1 EUR", "[0.1, 0.1, 0.3, 0.3, -0.1, -0.1, 0.4, 0.1] EUR"
        ),
        battery(length="2 h", more=OWN_STORE)
        .replace("Battery", "Hydro")
        .replace(", capacity = 10 kWh, max_power = 20 kW, initial = 50 %", ""),
    ],
    ids=["largest", "priced", "own component"],
)
def test_a_real_lossy_store_that_follows_the_net_power_stays_in_its_limits(plant, method):
    result = solve_text(plant, method, gap=0.001)
    stored, signals = result.to_json(), all_signals(8, 3)
    gains = gains_by_step(stored, "store.power") if result.reserve.capacity else np.zeros((8, 8))
    net = np.array(stored["values"]["store.power"]) + signals @ gains.T
    level = 5 - 0.25 * np.where(net > 0, net / 0.95, net * 0.95).cumsum(axis=1)
    assert -1e-6 <= level.min() <= level.max() <= 10 + 1e-6
    assert 30 - net == pytest.approx(result.reserve.baseline + result.reserve.capacity * signals)
    replayed = mesdsl.replay(result, signals)
    assert replayed.values["store.level"] == pytest.approx(level, abs=1e-6)
    low, high = result.reserve.ranges.get("store.level", (level, level))
    assert (low - 1e-6 <= level).all() and (level <= high + 1e-6).all()
    assert not [warning for warning in replayed.warnings if "capacity" not in warning.message]
    assert result.reserve.income is not None or 6 < result.reserve.capacity < 5 / 0.75


def test_losses_alone_cost_a_priced_plant_nothing_more():
    plant = battery("cumulative = 45 min, price = 0 EUR/MWh", LOSSY, "1 h").replace(
        "0.1 EUR", "[0.5, 0.1, 0.1, 0.5] EUR"
    )
    # It gives 4.75 kWh, then takes 1 / 0.95^2 kWh for each of the 5 that it gives in the last step.
    cost = 7.5 * 1.2 - 0.5 * 9.75 + 0.1 * 5 / 0.95**2
    assert solve_text(plant, "robust-lp").objective == pytest.approx(cost)


def test_an_exclusive_store_runs_one_way_in_each_step():
    # It discharges 0 to 2 c for one step: 0.5 c / 0.95 = 5 kWh. Charging, it holds 0.5 c * 0.95 = 5 kWh.
    result = solve_text(
        battery(store=f"{LOSSY}, exclusive = true", length="15 min").replace("20 kW", "50 kW"), "auto"
    )
    assert result.reserve.capacity == pytest.approx(10 / 0.95)


def test_a_lossy_line_cannot_be_used_to_burn_power():
    plant = """
        horizon { length = 1 h, step = 30 min }
        bus near: Electricity
        bus far: Electricity
        grid: Source { output -> near, price = 0.1 EUR/kWh }
        cable: Line { a <-> near, b <-> far, efficiency = 80 %, capacity = 100 kW }
        store: Battery { power <-> far, capacity = 100 kWh, max_power = 4 kW, initial = 50 % }
        town: Demand { input <- far, load = 20 kW }
        reserve { meter = grid.output }
    """
    result = solve_text(plant, "robust-lp")
    assert result.reserve.capacity == pytest.approx(4 / 0.8)
    assert "'cable' runs only the way" in result.warnings[0].message


def test_a_two_way_connection_pays_for_its_net_flow():
    plant = battery("cumulative = 45 min, price = 1 EUR/kW", load="0 kW").replace("grid.output", "grid.power")
    plant = plant.replace("Source { output -> power, price", "Grid { power <-> power, import_price")
    result = solve_text(plant, "robust-lp")
    assert (result.objective, result.status) == (pytest.approx(-5 / 0.75), "optimal")
    assert result.values["grid.imports"].max() == pytest.approx(0, abs=1e-6)


def test_the_check_sees_a_policy_that_bids_too_much_or_looks_ahead():
    policy = solve_text(battery(), "robust-lp").reserve.affine
    solution = policy.solution.copy()
    solution[policy.robust.capacity] *= 1.01
    assert worst_violation(replace(policy, solution=solution, vector=1.01 * policy.vector)) > 5e-3
    cheating = replace(policy)
    cheating.gains[policy.robust.regulation.errors[0], 5] = 0.5
    assert worst_violation(cheating) >= 0.5


def test_the_bundle_never_gives_up_a_bid_that_it_has_made():
    result = solve_text(rooms("cumulative = 2 h, tolerance = 5 %", 12), "bundle", gap=0.005)
    costs = [progress.cost for progress in result.history if progress.phase == "bundle"]
    assert costs == sorted(costs, reverse=True)
    assert costs[-1] < 1.05 * costs[0] < 0


def test_a_soft_final_level_is_charged_on_the_real_level():
    plant = battery(
        "cumulative = 45 min, price = 1 EUR/kW",
        f"{LOSSY}, final = 90 %, final_shortfall_price = 0.2 EUR/kWh",
        "1 h",
    )
    result = solve_text(plant, "robust-lp")
    values = {name: array.to_numpy()[0] for name, array in result.values.items()}
    cost = (
        0.025 * values["grid.output"].sum()
        + 0.2 * (9 - values["store.level"][-1])
        - values["reserve.capacity"]
    )
    assert (result.objective, result.status) == (pytest.approx(cost), "optimal")
    assert np.minimum(values["store.charge"], values["store.discharge"]).max() < 1e-9


@pytest.mark.parametrize("flow", ["charge", "discharge"])
def test_a_lossy_flow_that_is_decided_ahead_never_meets_its_opposite(flow):
    result = solve_text(
        battery(store=LOSSY, length="1 h", more=f"decide store.{flow} ahead 1 h"), "robust-lp"
    )
    values = mesdsl.replay(result, all_signals(4, 3)).values
    assert np.minimum(values["store.charge"], values["store.discharge"]).max() < 1e-9


SPELLINGS = {
    "a loss": "var loss: kW in [0, infinity]\nloss == 0.05 * c + (1 / 0.95 - 1) * d\n"
    "let rise = -power.energy - loss",
    "a counter": "state used: kWh = 0\nnext(used) == used + dt * (c + d)\nlet rise = 0.95 * c - d / 0.95",
    "inner flows": "var up: kW in [0, 99 kW]\nup == 0.95 * c\nlet rise = up - d / 0.95",
}
RANGES = {
    "declared": "control c: kW in [0, 20 kW]\ncontrol d: kW in [0, 20 kW]",
    "as rows": "control c: kW\ncontrol d: kW\n0 kW <= c <= 20 kW\n0 kW <= d <= 20 kW",
    "negative": "control minus: kW in [-20 kW, 0]\nlet c = -minus\ncontrol d: kW in [0, 20 kW]",
}


@pytest.mark.parametrize(
    ("spelling", "ranges"), list(zip(SPELLINGS.values(), RANGES.values(), strict=True)), ids=SPELLINGS
)
def test_a_lossy_store_bids_the_same_however_it_is_written(spelling, ranges):
    own = f"""
        component Battery {{
          port power: inout Electricity
          param capacity: kWh
          param max_power: kW
          param initial: ratio
          {ranges}
          {spelling}
          state level: kWh in [0, capacity] = initial * capacity
          power.energy == d - c
          next(level) == level + dt * rise
          stores level
        }}
    """
    library = solve_text(battery(store=LOSSY, length="1.5 h"), "robust-lp")
    assert solve_text(battery(length="1.5 h", more=own), "robust-lp").objective == pytest.approx(
        library.objective
    )


def test_a_meter_on_imports_alone_cannot_be_moved_by_exporting_at_once():
    plant = """
        horizon { length = 1 h, step = 30 min }
        bus power: Electricity
        grid: Grid { power <-> power, import_price = 0.1 EUR/kWh, max_import = 50 kW, max_export = 50 kW }
        office: Demand { input <- power, load = 30 kW }
        reserve { meter = grid.imports }
    """
    assert solve_text(plant, "robust-lp").reserve.capacity == 0


@pytest.mark.parametrize("method", METHODS)
def test_scenarios_that_no_one_baseline_suits_are_infeasible(method):
    plant = battery(
        "tolerance = 10 %", length="30 min", load="use", more="uncertain use = [[5, 5], [90, 90]] kW"
    )
    with pytest.raises(mesdsl.InfeasibleError, match="all scenarios"):
        solve_text(plant, method)


def test_a_purchase_and_a_sale_behind_the_meter_are_netted():
    plant = battery(
        "cumulative = 45 min, price = 1 EUR/kW", load="0 kW", more="sell: Sink { input <- power }"
    )
    result = solve_text(plant.replace("grid.output", "grid.output + sell.input"), "robust-lp")
    assert (result.objective, result.status) == (pytest.approx(-5 / 0.75), "optimal")


@pytest.mark.parametrize(
    "need", ["total(use * dt) >= 5 kWh", "total(use * dt) == 5 kWh", "cost -0.3 EUR/kWh * use"]
)
def test_two_machines_in_one_component_may_both_run(need):
    own = f"""
        component Prosumer {{
          port power: inout Electricity
          control sun: kW in [0, 6 kW]
          control use: kW in [0, 6 kW]
          power.energy == sun - use
          exchanges power.energy
          {need}
        }}
        farm: Prosumer {{ power <-> power }}
    """
    plant = battery("price = 0 EUR/MWh", length="1 h", more=own)
    assert solve_text(plant, "robust-lp").objective == pytest.approx(
        solve_text(plant.replace("reserve {", "#")).objective
    )


def test_a_tiny_policy_is_mixed_in_with_its_whole_margins():
    policy = solve_text(battery(), "robust-lp").reserve.affine
    mixed = fit(policy.robust, [Shape.of(policy.robust, 1e-12 * policy.vector)])
    assert mixed.vector[-1] == pytest.approx(5 / 0.75)


def test_a_store_that_is_not_netted_is_warned_of():
    own = OWN_STORE.replace("control pump: kW in [0,", "control pump: kW in [0.001 kW,")
    result = solve_text(battery(length="1 h", more=f"{own}\ndam: Hydro {{ power <-> power }}"), "robust-lp")
    assert "may fail to deliver" in result.warnings[0].hint
