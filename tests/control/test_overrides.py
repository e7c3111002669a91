"""An operator's overrides, in `Controller` and in state files."""

import pickle

import pytest
from support import row, write_plant

import mesdsl

# Left alone, the battery takes 4 kWh in the cheap hour: 6 kWh x 0.1 = 0.6 EUR.
HOUSE = """
horizon { length = 3 h, step = 1 h, start = "2025-06-10 00:00" }
bus power: Electricity
grid: Source { output -> power, price = if hour == 0 then 0.1 EUR/kWh else 0.3 EUR/kWh }
store: Battery { power <-> power, capacity = 10 kWh, max_power = if hour == 2 then 2 kW else 5 kW }
house: Demand { input <- power, load = 2 kW }
"""
# Left alone, both engines run at full load: 20 kW x 2 h x 0.1 = 4 EUR.
FLEET = """
horizon { length = 2 h, step = 1 h, start = "2025-10-26 01:00", zone = "Europe/Berlin" }
bus power: Electricity
engine[2]: Generator { power -> power, power_max = 10 kW, min_load = 50 %, price = 0.1 EUR/kWh, min_up = 2 h }
grid: Source { output -> power, price = 0.3 EUR/kWh }
town: Demand { input <- power, load = 20 kW }
"""


def act(tmp_path, text, *overrides, **arguments):
    return mesdsl.Controller(write_plant(tmp_path, text), gap=0).act(overrides=overrides, **arguments)


def until(hour, name, **order):
    return {"name": name, "to": f"2025-06-10 0{hour}:00", **order}


@pytest.mark.parametrize(
    ("order", "cost"),
    [
        (until(1, "store.charge", value=0), 0.2 + 4 * 0.3),
        (until(1, "store.charge", max="1 kW"), 0.3 + 3 * 0.3),
        (until(1, "store.charge", min=5), 0.7),
        (until(3, "grid.output", max="0.004 MW"), 0.4 + 2 * 0.3),
        (until(2, "store", out=True) | {"from": "2025-06-10 01:30"}, 0.4 + 2 * 0.3),
        (until(9, "store", out=True) | {"from": "2025-06-10 03:00"}, 0.6),
    ],
)
def test_an_override_costs_what_it_takes_from_the_free_plan(tmp_path, order, cost):
    action = act(tmp_path, HOUSE, order)
    assert (action.result.status, action.result.objective) == ("optimal", pytest.approx(cost))
    assert action.override_cost == pytest.approx(cost - 0.6)
    assert "overrides" not in action.next_state


def test_an_action_without_overrides_can_be_pickled(tmp_path):
    assert pickle.loads(pickle.dumps(act(tmp_path, HOUSE))).result.costs == pytest.approx({"grid": 0.6})


def test_the_later_of_two_overrides_counts(tmp_path):
    action = act(tmp_path, HOUSE, until(1, "store.charge", value=3), until(1, "store.charge", max=1))
    assert action.first_stage["store.charge"] == pytest.approx([1])


@pytest.mark.parametrize(("name", "cost"), [("engine[2]", 4 + 2), ("engine", 4 + 4)])
def test_units_of_a_fleet_are_taken_out_for_the_first_of_a_repeated_hour(tmp_path, name, cost):
    text = FLEET.replace("01:00", "02:00+02:00")
    action = act(tmp_path, text, {"name": name, "out": True, "to": "2025-10-26 02:00+01:00"})
    assert action.result.objective == pytest.approx(cost)
    assert row(action.result, "engine[2].on") == [0, 1]


def test_an_override_outranks_a_minimum_time(tmp_path):
    controller = mesdsl.Controller(write_plant(tmp_path, FLEET), gap=0)
    order = {"name": "engine[1].on", "value": False, "to": "2025-10-27 00:00"}
    action = controller.act(state=controller.act().next_state, overrides=[order])
    assert row(action.result, "engine[1].on") == [0, 0]
    assert [each.name for each in action.result.concessions] == ["engine[1].min_up"]


def test_an_override_cannot_take_more_than_a_store_holds(tmp_path):
    text = HOUSE + "spill: Sink { input <- power }"
    orders = until(1, "store.discharge", value=2), until(1, "store.charge", value=0)
    result = act(tmp_path, text, *orders, measured={"store.level": 0.5}).result
    assert (result.status, {each.kind for each in result.concessions}) == ("relaxed", {"override"})
    assert [*result.first_stage["store.charge"], *result.first_stage["store.discharge"]] == pytest.approx(
        [0, 0.5]
    )


def test_an_override_beyond_a_moving_range_is_held_at_its_end(tmp_path):
    result = act(tmp_path, HOUSE, until(3, "store.charge", min=3)).result
    assert result.values["store.charge"][0, 2] == 2
    assert mesdsl.Code.OVERRIDE in {warning.code for warning in result.warnings}


def test_a_state_carries_its_overrides_until_they_end(tmp_path):
    path = write_plant(tmp_path, HOUSE)
    state = {"format": 1, "time": "2025-06-10 00:00", "values": {"store.level": 6}}
    state["overrides"] = [until(2, "store.discharge", value=0)]
    controller, discharged = mesdsl.Controller(path), []
    trace = mesdsl.simulate(path, state=state).traces["perfect"]
    for _ in range(3):
        action = controller.act(state=state)
        action.write_state(state := tmp_path / "state.json")
        discharged += action.first_stage["store.discharge"]
    assert discharged == pytest.approx([0, 0, 2]) == trace.values["store.discharge"].tolist()
    assert "overrides" not in action.next_state


@pytest.mark.parametrize(
    ("order", "words"),
    [
        ("store.charge=0", "override 1: this takes a name"),
        ({"name": "engine.on", "value": 0}, '"to"'),
        (until(1, "engine.onn", value=0), "did you mean 'engine"),
        (until(1, "engine.start", value=0), "no such control or port"),
        (until(1, "engine.on", value=0.5), "not a whole number"),
        (until(1, "engine.dispatch", value=80), "outside its range"),
        (until(1, "engine.dispatch", value=0), 'give its name with "out"'),
        (until(1, "engine.power", max="2 kg"), "mass"),
        (until(1, "engine.power", min=3, max=2), "above"),
        (until(1, "engine.on", value=0, out=True), "or else"),
        (until(1, "engine[3]", out=True), "no such unit"),
        (until(1, "engine", out="yes"), "true or false"),
        (until(1, "engine.on", valeu=0), "did you mean 'value'"),
        (until(1, "engine.on", value=0) | {"from": "2025-06-10 02:00"}, "not after its start"),
        ({"name": "engine.on", "value": 0, "to": "2025-10-26 02:30"}, "twice or never"),
    ],
)
def test_a_faulty_override_is_refused_with_its_cause(tmp_path, order, words):
    with pytest.raises(mesdsl.InputError, match=words) as raised:
        mesdsl.Controller(write_plant(tmp_path, FLEET)).check_overrides([order])
    assert raised.value.diagnostics[0].code == "override"


def test_a_share_of_a_size_is_refused_with_the_reason(tmp_path):
    text = HOUSE + "design size: kW in [0, 5] kW\nengine: Generator { power -> power, power_max = size }"
    with pytest.raises(mesdsl.InputError, match="share of a size"):
        act(tmp_path, text, until(1, "engine.setpoint", value=0))
