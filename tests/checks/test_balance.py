"""The balance proof accuses what is unsound, with the right numbers, and nothing else."""

import numpy as np
import pytest
from support import check_text

from mesdsl.checks import balance
from mesdsl.checks.gain_programs import ProgramFamily

BUSES = {
    "power": "Electricity",
    "gas": "Fuel { hhv = 36 MJ/kg }",  # 10 kWh/kg
    "rich": "Fuel { hhv = 54 MJ/kg }",  # 15 kWh/kg
    "warm": "Water { hot = 70 degC, cold = 40 degC, heat_capacity = 4 kJ/(kg*K) }",
    "hot": "Water { hot = 90 degC, cold = 60 degC, heat_capacity = 4 kJ/(kg*K) }",
}


def findings(instance, body="", steps=3, more=""):
    """What is said of one instance, on buses that can give and take anything."""
    text = f"unit: {instance}\nhorizon {{ length = {steps} h, step = 1 h }}\n{more}\n"
    text += f"component Own {{\n{body}\n}}\n" if body else ""
    for name, carrier in BUSES.items():
        text += f"bus {name}: {carrier}\n{name}_in: Source {{ output -> {name} }}\n"
        text += f"{name}_out: Sink {{ input <- {name} }}\n"
    return check_text(text)


def accusation(*arguments, **options):
    (found,) = findings(*arguments, **options)
    assert (found.severity, found.span.line) == ("error", 1)
    return found


CHP = "CHP { fuel <- gas, heat -> hot, power -> power, heat_max = 100 kW, "


@pytest.mark.parametrize(
    "instance",
    [
        CHP + "heat_efficiency = 60 %, power_efficiency = 40 %, min_load = 30 %, min_up = 2 h }",
        CHP
        + "load_points = [20, 50, 100] %, heat_efficiency = [70, 50, 60] %,"
        + "power_efficiency = [30, 50, 40] % }",
        "Boiler { fuel <- gas, heat -> hot, heat_max = 3 GW, efficiency = 100 %, ramp_up = 10 %/h }",
        "PowerToHeat { power <- power, heat -> hot, heat_max = 2 W }",
        "HeatPump { power <- power, heat -> hot, heat_max = 10 kW, cop = [2, 3, 4] }",
        "Generator { power -> power, power_max = 1 MW, min_load = 50 %, max_starts_per_day = 1 }",
        "ThermalStorage { heat <-> hot, volume = 200000 m3, time_constant = 20 min, initial = 50 % }",
        "ThermalStorage { heat <-> hot, volume = 1 m3, time_constant = 1e9 h, min_level = 20 % }",
        "Battery { power <-> power, capacity = 1 TWh, max_power = 1 kW, charge_efficiency = 90 % }",
        "Battery { power <-> power, capacity = 9 kWh, max_power = 1 GW, "
        "time_constant = 1 h, exclusive = true }",
    ],
)
def test_library_is_sound(instance):
    assert findings(instance) == ()


def test_efficiencies_that_sum_past_one():
    # 100 kW of heat takes 200 kW of fuel, and 55 % of that is 110 kW of power.
    found = accusation(CHP + "heat_efficiency = 50 %, power_efficiency = 55 % }")
    for text in ("create 10 kW", "fuel.energy = -200 kW", "power.energy = 110 kW", "setpoint = 1"):
        assert text in found.message


def test_one_load_point_past_one():
    # At half load, 50 kW of heat takes 40 kW of fuel.
    points = "load_points = [20, 50, 100] %, efficiency = [90, 125, 90] %"
    found = accusation(f"Boiler {{ fuel <- gas, heat -> hot, heat_max = 100 kW, {points} }}")
    assert "create 10 kW" in found.message


HEATER = """
port power: in Electricity
port heat: out Water
series efficiency: ratio
heat.energy == -efficiency * power.energy
"""
# Sound only while `on` is whole: at a half, 5 kW would come from nothing.
SWITCHED = """
port power: in Electricity
port heat: out Water
series efficiency: ratio
control on: binary
heat.energy <= 10 kW * on
heat.energy <= -efficiency * power.energy + 10 kW * (1 - on)
"""


def heater(efficiency):
    return f"Own {{ power <- power, heat -> hot, efficiency = {efficiency} }}"


def test_unbounded_ports():
    assert findings(heater("100 %"), HEATER) == ()
    assert "can create" in accusation(heater("101 %"), HEATER).message


@pytest.mark.parametrize("body", [HEATER, SWITCHED], ids=["linear", "integer"])
def test_one_bad_step_in_a_year_takes_few_solves(body, monkeypatch):
    solves, maximise = [], ProgramFamily.maximise
    monkeypatch.setattr(ProgramFamily, "maximise", lambda *a: solves.append(1) or maximise(*a))
    efficiency = np.random.default_rng(0).uniform(0.5, 1, 8760).round(6)
    assert findings(heater(efficiency.tolist()), body, steps=8760) == ()
    efficiency[24 * 40 + 7] = 1.001
    assert "at 2000-02-10 07:00" in accusation(heater(efficiency.tolist()), body, steps=8760).message
    assert len(solves) < 120


def test_one_bad_scenario():
    more = "uncertain eta = [[0.9, 0.9, 0.9], [0.8, 0.9, 1.1], [1, 1, 1]]"
    assert "02:00 in scenario 2" in accusation(heater("eta"), HEATER, more=more).message


def test_running_out_of_time_is_not_a_proof(monkeypatch):
    monkeypatch.setattr(balance, "SECONDS", 0)
    (found,) = findings(heater("90 %"), HEATER)
    assert found.severity == "warning" and "not proven" in found.message


STORE = """
port power: inout Electricity
control charge: kW in [0, 10 kW]
control discharge: kW in [0, 10 kW]
power.energy == discharge - charge
"""
LEVEL = "state level: kWh in [0, 100 kWh] = 50 kWh\n"
FILLING = "next(level) == 0.9 * level + dt * (charge - discharge)\n"


@pytest.mark.parametrize(
    "rest",
    [
        LEVEL + FILLING + "stores level",
        LEVEL + FILLING + "stores next(level)",
        "state level: kWh = 0\n" + FILLING + "next(level) >= 0\nstores level",
        "state level: kWh = 0\nnext(level) == 0.9 * level + dt * charge\ndischarge == 0\nstores level",
        "var level: kWh in [0, 9 kWh] = 0\nlevel == prev(level) + dt * (charge - discharge)\nstores level",
        "design size: kWh in [0, infinity]\n" + LEVEL + FILLING + "next(level) <= size\nstores level",
        "var sent: kW in [0, 10 kW] = 0\nsent == charge\ndischarge == prev(sent, 2)\n"
        "stores dt * sum_last(sent, 2 h)",
        "param keep: ratio[cell] = [0.9, 1]\nstate level: kWh[cell] in [0, 5 kWh] = 0\nvar share: kW[cell]\n"
        "next(level) == keep * level + dt * share\nsum(share) == charge - discharge\nstores sum(level)",
    ],
)
def test_sound_stores(rest):
    assert findings("Own { power <-> power }", STORE + rest) == ()


def test_store_that_is_not_declared():
    assert "create 10 kW" in accusation("Own { power <-> power }", STORE + LEVEL + FILLING).message


def test_discharge_efficiency_on_the_wrong_side():
    # Giving 10 kW takes only 8 kW from the store.
    body = STORE + LEVEL + "next(level) == level + dt * (0.8 * charge - 0.8 * discharge)\nstores level"
    found = accusation("Own { power <-> power }", body)
    assert "create 2 kW" in found.message and "next(level) = " in found.message


@pytest.mark.parametrize(("spill", "sound"), [(0.2, True), (0.3, False)])
def test_matrix_of_states(spill, sound):
    # The first cell keeps 0.8 of its content, so it can pass on 0.2 at most.
    body = f"""
    param mixing: ratio[cell, cell] = [[0.8, 0], [{spill}, 1]]
    param feed: ratio[cell] = [1, 0]
    state level: kWh[cell] in [0, 10 kWh] = 5 kWh
    next(level) == mixing @ level + dt * feed * (charge - discharge)
    stores sum(level)
    """
    assert (findings("Own { power <-> power }", STORE + body) == ()) == sound


@pytest.mark.parametrize(("returned", "says"), [(0.75, "lose 0.5 kg/s"), (1.5, "create 1 kg/s")])
def test_water_is_conserved(returned, says):
    body = "port heat: in Water\nvar flow: kg/s in [0, 2 kg/s]\nheat.hot == -flow\n"
    body += f"heat.cold == {returned} * flow"
    assert says in accusation("Own { heat <- hot }", body).message


PIPE = """
port a: in Water
port b: out Water
var flow: kg/s in [0, 1 kg/s]
a.hot == -flow
b.hot == flow
a.cold == 0
b.cold == 0
"""


def test_water_passed_to_a_hotter_bus():
    # The ports' .energy cancel, but 1 kg/s warms by 20 K: 80 kW.
    found = accusation("Own { a <- warm, b -> hot }", PIPE)
    assert "create 80 kW" in found.message and "temperature" in found.hint
    assert findings("Own { a <- hot, b -> warm }", PIPE) == ()


TANK = "state held: kg in [0, 100 kg] = 0\nstores held\n"


@pytest.mark.parametrize(
    ("wires", "body"),
    [
        ("p <-> gas", "port p: inout Fuel\n" + TANK + "next(held) == held - dt * p.mass"),
        ("p -> gas", "port p: out Fuel\nexchanges p.mass"),
        ("p <-> hot", "port p: inout Water\n" + TANK + "next(held) == held - dt * p.hot"),
        ("p <- hot", "port p: in Water\np.cold == 0\nexchanges p.hot"),
        ("p <-> hot", "port p: inout Water\np.hot == 0\nexchanges p.cold"),
        (
            "p <-> hot",
            "port p: inout Water\n" + TANK + "state below: kg in [0, 100 kg] = 100 kg\nstores below\n"
            "next(held) == held - dt * p.hot\nnext(below) == below - dt * p.cold",
        ),
    ],
    ids=["fuel tank", "well", "stratified", "tap", "make-up", "two masses"],
)
def test_declared_masses(wires, body):
    assert findings(f"Own {{ {wires} }}", body) == ()


def test_a_mass_is_one_substance():
    body = "port p: inout Water\n" + TANK + "next(held) == held - dt * (p.hot + p.cold)"
    assert "energy balance" in accusation("Own { p <-> hot }", body).message


def test_fuel_passed_to_a_richer_bus():
    body = "port a: in Fuel\nport b: out Fuel\nb.mass == -a.mass\nb.mass <= 2 kg/h"
    assert "create 10 kW" in accusation("Own { a <- gas, b -> rich }", body).message


HOT_PIPE = "port a: in Water\nport b: out Water\nvar f: kg/s in [0, 1 kg/s]\na.hot == -f\nb.hot == f\n"


@pytest.mark.parametrize("returning", ["", "a.cold == f\nb.cold == -f"])
@pytest.mark.parametrize(
    ("wires", "says"),
    [
        (
            "a <- warm, b -> hot",
            "hot water: it takes it from 'warm' at 70 degC and gives it to 'hot' at 90 degC",
        ),
        (
            "a <- hot, b -> warm",
            "cold water: it takes it from 'warm' at 40 degC and gives it to 'hot' at 60 degC",
        ),
    ],
)
def test_a_pipe_cannot_warm_its_water_though_the_energies_add_up(wires, says, returning):
    assert says in accusation(f"Own {{ {wires} }}", HOT_PIPE + returning).message


def test_a_pipe_may_cool_its_water_both_ways():
    far = "bus far: Water { hot = 85 degC, cold = 65 degC }\nend: Sink { input <- far }"
    assert findings("Own { a <- hot, b -> far }", HOT_PIPE, more=far) == ()


def test_a_state_that_starts_outside_its_range_gets_a_warning():
    body = "state x: real in [0, 10] = 20\nnext(x) == x - 10"
    (found,) = findings("Own", body)
    assert (found.severity, found.message) == ("warning", "'x' starts outside its range")
