"""The next action from a measured state."""

import json
from datetime import datetime

import pytest
from support import ROOT, fenced, manual, mesc, row, write_plant

import mesdsl
from mesdsl.api import plant_file

PLANT = """
horizon { length = 3 h, step = 1 h }
bus power: Electricity
grid: Source { output -> power, price = 2 EUR/kWh }
unit[2]: Generator {
  power -> power, power_max = 4 kW, price = daily([1, 5] EUR/kWh), min_load = 25 %
  min_up = 3 h, max_starts_per_day = 2, ramp_down = 25 %/h
}
store: Battery { power <-> power, capacity = 10 kWh, max_power = 0.1 kW }
home: Demand { input <- power, load = 20 kW }
"""
OFF = {"store.level": 0, "unit[1].on": False, "unit[2].on": False}
MORNING, EVENING = "2024-05-01 06:00", "2024-05-01 18:00"


@pytest.fixture(scope="module")
def controller(tmp_path_factory):
    return mesdsl.Controller(write_plant(tmp_path_factory.mktemp("live"), PLANT), method="ef", gap=1e-7)


def state(values=(), **sections):
    return {"format": 1, "values": OFF | dict(values), **sections}


def test_time_in_state_and_last_dispatch_bind(controller):
    values = {"unit[1].on": True, "unit[1].dispatch": "100 %", "unit[2].dispatch": 0}
    action = controller.act(EVENING, state(values, since={"unit[1].on": "1 h"}))
    assert row(action.result, "unit[1].power") == [3, 2, 0]
    assert row(action.result, "unit[2].power") == [0, 0, 0]
    assert action.result.objective == pytest.approx(5 * 5 + 55 * 2)
    assert row(controller.act(state=action.next_state).result, "unit[1].power") == [2, 0, 0]


def test_starts_used_today_count(controller):
    values = {"unit[1].dispatch": 1, "unit[2].dispatch": 1}
    action = controller.act(MORNING, state(values, today={"unit[1].start": 2, "unit[2].start": 1}))
    assert (action.first_stage["unit[1].on"], action.first_stage["unit[2].on"]) == ([0], [1])
    assert action.next_state["today"] == {"unit[1].start": 2, "unit[2].start": 2}
    # The start was ordered, but the unit did not come on.
    again = controller.act(state=action.next_state, measured={"unit[2].on": False})
    assert again.first_stage["unit[2].on"] == [1]
    assert again.next_state["today"]["unit[2].start"] == 2


def test_a_level_just_outside_is_recovered_from(controller):
    values = {"store.level": "10250 Wh", "unit[1].dispatch": 1, "unit[2].dispatch": 1}
    result = controller.act(EVENING, state(values)).result
    assert row(result, "store.level") == [10.15, 10.05, 9.95]
    assert any("above its limit of 10 kWh" in warning.message for warning in result.warnings)
    assert (result.status, result.audit.passed) == ("relaxed", False)


@pytest.mark.parametrize(
    ("faulty", "words"),
    [
        ({"values": OFF}, "format: it is missing"),
        ({"format": 2}, "upgrade"),
        ({"format": 1}, "store.level in values: it is missing"),
        (state(time="2024-05-01 17:00"), "this state is for"),
        (state(valuse={}), "did you mean 'values'"),
        (state({"store.levle": 1}), "did you mean 'store.level'"),
        (state({"store.level": "3 kW"}), "is a power"),
        (state({"store.level": "2,5"}), "cannot read"),
        (state({"store.level": 5000}), "far outside"),
        (state({"store.level": "400 %"}), "40 kWh is far outside"),
        (state({"unit[1].on": 0.5}), "not a whole number"),
        (state({"unit[1].dispatch": 1}), "for every unit"),
        (state(since={"unit[1].on": 30}), "needs a unit"),
        (state(since={"unit[1].on": None}), 'write it like "2.5 min"'),
        (state({"store.level": "2 kWh left"}), 'write it like 2.5 or "2.5 kWh"'),
        (state({"store.level": "2 kwh"}), "did you mean 'kWh'"),
        (state({"unit[1].on": "n/a"}), '"80 %" or true'),
        (state(today={"unit[1].start": -1}), "cannot be negative"),
    ],
)
def test_faults_in_a_state(controller, faulty, words):
    with pytest.raises(mesdsl.InputError, match=words):
        controller.act(EVENING, faulty)


def test_a_level_may_be_a_percentage_of_its_upper_bound(controller):
    given = state({"store.level": "40 %", "unit[1].dispatch": 1, "unit[2].dispatch": 1})
    assert row(controller.act(EVENING, given).result, "store.level") == [3.9, 3.8, 3.7]
    corrected = controller.act(EVENING, given, {"store.level": "75%"})
    assert row(corrected.result, "store.level") == [7.4, 7.3, 7.2]


@pytest.mark.parametrize(
    ("declaration", "words"),
    [
        ("kWh in [0, infinity] = 0", "has none above 0"),
        ("degC in [5 degC, 30 degC] = 20 degC", "is a plain number"),
    ],
)
def test_a_percentage_needs_a_full_level(tmp_path, declaration, words):
    text = f"""
    horizon {{ length = 1 h, step = 1 h }}
    component Gauge {{
      state level: {declaration}
      next(level) == level
    }}
    gauge: Gauge {{}}
    """
    with pytest.raises(mesdsl.InputError, match=words):
        mesdsl.Controller(write_plant(tmp_path, text)).act(measured={"gauge.level": "40 %"})


@pytest.mark.parametrize(
    ("present", "start"),
    [("06:29:59", "05:30:00"), ("06:30:00", "06:30:00"), ("07:10:20", "06:30:00")],
)
def test_now_is_rounded_down_to_a_step(tmp_path, monkeypatch, mesc_here, present, start):
    class Stopped(datetime):
        @classmethod
        def now(cls, tz=None):
            return datetime.fromisoformat(f"2024-05-01T{present}Z")

    monkeypatch.setattr(plant_file, "datetime", Stopped)
    # Whole hours in this zone are half hours of UTC.
    path = write_plant(tmp_path, PLANT.replace("step = 1 h", 'step = 1 h, zone = "+05:30"'))
    done = mesc_here("solve", path, "--at", "now", "--method", "ef", "--json")
    assert json.loads(done.stdout)["time"][0] == f"2024-05-01T{start}Z"


def test_an_empty_state_file_is_called_so(controller, tmp_path):
    (path := tmp_path / "state.json").write_text("\n")
    with pytest.raises(mesdsl.InputError, match="is empty"):
        controller.act(EVENING, path)


def test_the_command_writes_the_next_state(tmp_path):
    example, after = ROOT / "examples" / "closed_loop", tmp_path / "next.json"
    done = mesc("solve", "--state", "state.json", "--next-state", after, "--json", cwd=example)
    assert done.returncode == 0, done.stderr
    action, written = json.loads(done.stdout)["first_stage"], json.loads(after.read_text())
    assert written["time"] == "2024-03-16T19:00:00Z"
    level = 5.5 + action["store.charge"][0] - action["store.discharge"][0]
    assert written["values"]["store.level"] == pytest.approx(level)


def test_the_manuals_step_survives_a_trip_and_missed_steps(tmp_path):
    service, orders = {}, []
    exec(fenced(manual("control.md"), "python")[0], service)
    text = PLANT.replace("unit[2]", "unit").replace("ramp_down = 25 %/h", "min_down = 2 h")
    controller = mesdsl.Controller(write_plant(tmp_path, text))
    for hour, on in ((1, False), (2, True), (3, False), (4, False), (7, False)):
        measured = {"store.level": 0, "unit.on": on}
        orders.append(service["step"](controller, f"2024-05-01T0{hour}:00Z", tmp_path / "s.json", measured))
    # It trips in its second hour, rests for two, and is started again. Then it has no start left.
    assert [order["unit.on"] for order in orders] == [[1], [1], [0], [1], [0]]
