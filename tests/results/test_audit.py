"""The audit finds what has been tampered with, and stores that burn energy."""

import json

import numpy as np
import pytest
from support import load_text, solve_text

import mesdsl
from mesdsl.results.audit import audit

HEATING = """
horizon { length = 1 h, step = 1 h }
uncertain need = [[60], [60]] kW
bus gas: Fuel { hhv = 36 MJ/kg }
bus network: Water { hot = 85 degC, cold = 60 degC, heat_capacity = 4 kJ/(kg*K) }
grid: Source { output -> gas, price = 0.1 EUR/kWh }
boiler: Boiler { fuel <- gas, heat -> network, heat_max = 100 kW, efficiency = 100 %, min_load = 40 % }
town: Demand { input <- network, load = need }
"""


@pytest.fixture(scope="module")
def tampered():
    model = mesdsl.compile(load_text(HEATING))
    solved = mesdsl.solve(model, "ef").schedule
    names = [model.program.columns.name(column) for column in range(solved.shape[1])]

    def audit_with(changes):
        schedule = solved.copy()
        for name, value in changes.items():
            schedule[1, names.index(name)] = value
        return audit(model.plant, model.program, schedule)

    return audit_with


def test_a_sound_schedule_passes(tampered):
    found = tampered({})
    assert found.summary().startswith("passed") and found.warnings == ()


def test_residuals_by_bus(tampered):
    # Hot water holds 100 kJ/kg and the fuel 36,000.
    found = tampered({"town.input": -50, "grid.output": 96})
    buses = found.to_json()["buses"]
    assert buses["network"] == pytest.approx({"energy_kw": 10, "mass_kg_per_s": 0.1})
    assert buses["gas"] == pytest.approx({"energy_kw": 36, "mass_kg_per_s": 0.001})
    assert found.summary().startswith("failed") and "fails its audit" in found.warnings[0].message


@pytest.mark.parametrize(
    ("changes", "says"),
    [
        ({"boiler.on": 0.75}, "integrality off by 0.25"),
        ({"boiler.dispatch": 0.1}, "bounds off by 0.3"),
        ({"boiler.setpoint": 0.5}, "non-anticipativity off by 0.1"),
    ],
)
def test_each_kind_of_breach(tampered, changes, says):
    assert says in tampered(changes).summary()


def test_a_schedule_that_is_not_a_number(tampered):
    found = tampered({"boiler.on": np.nan})
    assert not found.passed
    json.dumps(found.to_json(), allow_nan=False)


PAID_TO_TAKE = """
horizon { length = 2 h, step = 1 h }
bus power: Electricity
grid: Source { output -> power, price = [1, -1] EUR/kWh }
"""
FULL_BATTERY = "store: Battery { power <-> power, capacity = 9 kWh, max_power = 10 kW, "
FULL_BATTERY += "initial = 100 %, min_level = 100 %"


def test_a_lossy_battery_that_burns_energy():
    # It is full, so of the 10 kW that it takes it must give back the 8 that it would keep.
    (warning,) = solve_text(PAID_TO_TAKE + FULL_BATTERY + ", charge_efficiency = 80 % }").warnings
    for text in ("'store'", "01:00", "charge takes 10 kW", "discharge gives 8 kW"):
        assert text in warning.message
    assert "exclusive = true" in warning.hint


@pytest.mark.parametrize("settings", ["", ", charge_efficiency = 80 %, exclusive = true"])
def test_a_lossless_or_exclusive_battery(settings):
    assert solve_text(PAID_TO_TAKE + FULL_BATTERY + settings + " }").warnings == ()


def test_a_users_store_with_two_ports():
    text = """
    component Cavern {
      port intake: in Electricity
      port outlet: out Electricity
      var kept: kW in [0, 5 kW]
      state air: kWh in [0, 0] = 0
      kept == -0.5 * intake.energy
      next(air) == air + dt * (kept - outlet.energy)
      stores air
    }
    cave[2]: Cavern { intake <- power, outlet -> power }
    """
    (warning,) = solve_text(PAID_TO_TAKE + text).warnings
    assert "'cave[1]'" in warning.message and "takes 10 kW" in warning.message
    assert "binary" in warning.hint
