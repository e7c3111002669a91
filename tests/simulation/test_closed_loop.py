"""Small runs whose outcomes are worked out by hand."""

import json

import numpy as np
import pytest
from support import ROOT, mesc, write_plant

import mesdsl

STORE = """
horizon { length = 4 h, step = 1 h }
bus power: Electricity
grid: Source { output -> power, price = [1, 5, 2, 6] EUR/kWh }
store: Battery { power <-> power, capacity = 2 kWh, max_power = 2 kW, final = 50 % }
home: Demand { input <- power, load = 1 kW }
"""


def run(folder, text, controller="perfect", **options):
    return mesdsl.simulate(write_plant(folder, text), controllers=[controller], **options).traces[controller]


def column(trace, name):
    return pytest.approx(trace.values[name].tolist(), abs=1e-6)


def test_an_interrupted_run_resumes_and_reaches_the_optimum(tmp_path):
    def interrupt(_name, done, _total, _step):
        if done == 2:
            raise KeyboardInterrupt

    out = tmp_path / "out"
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path, STORE, out=out, progress=interrupt)
    with (out / "perfect.checkpoint.jsonl").open("a") as file:
        file.write('{"time": "20')
    done = []
    trace = run(tmp_path, STORE, out=out, resume=True, progress=lambda _, n, *__: done.append(n))
    assert done == [3, 4]
    assert column(trace, "grid.output") == [3, 0, 2, 0]
    assert trace.cost == pytest.approx(3 * 1 + 2 * 2)
    with pytest.raises(mesdsl.InputError, match="another plant"):
        run(tmp_path, STORE.replace("1 kW }", "2 kW }"), out=out, resume=True)


def test_a_plan_that_runs_out_of_time_is_made_in_haste(tmp_path):
    trace = run(tmp_path, STORE, time_limit=1e-9)
    assert [event.kind for event in trace.events] == ["fallback"] * 4
    assert trace.cost == pytest.approx(7)


def test_commitment_holds_across_windows_and_midnight(tmp_path):
    text = """
    horizon { length = 7 h, step = 1 h, start = "2024-01-01 19:00" }
    bus power: Electricity
    grid: Source { output -> power, price = [9, 0, 0, 0, 9, 9, 0] EUR/kWh }
    dump: Sink { input <- power }
    unit: Generator {
      power -> power, power_max = 1 kW, price = 1 EUR/kWh, min_load = 100 %
      min_up = 3 h, max_starts_per_day = 1
    }
    home: Demand { input <- power, load = 1 kW }
    """
    # It sees one step. A start binds it for three, and the second start must wait for midnight.
    trace = run(tmp_path, text, window="1h")
    assert column(trace, "unit.on") == [1, 1, 1, 0, 0, 1, 1]
    assert trace.cost == pytest.approx(5 + 9)


def test_caps_and_totals_are_not_granted_anew(tmp_path):
    text = """
    component Quota {
      port power: out Electricity
      quota: total(power.energy * dt) <= 2 kWh
      exchanges power.energy
      cost 7 EUR
      cost 1 EUR/h
    }
    horizon { length = 4 h, step = 1 h }
    limit co2 <= 4 kg
    bus power: Electricity
    gift: Quota { power -> power }
    coal: Source { output -> power, price = 1 EUR/kWh, co2 = 1 kg/kWh }
    wind: Source { output -> power, price = 3 EUR/kWh }
    home: Demand { input <- power, load = 5 kW }
    """
    trace = run(tmp_path, text, window="2h")
    assert trace.emissions == pytest.approx({"co2": 4})
    assert trace.costs == pytest.approx({"gift": 7 + 4, "coal": 4, "wind": 3 * (20 - 4 - 2)})


def surprise(folder, last_day):
    """A meter that has always read 2 kW, until the last day."""
    loads = [2] * 24 * 14 + last_day + [2] * (24 - len(last_day))
    rows = (f"2024-01-{1 + n // 24:02}T{n % 24:02}:00,{load}\n" for n, load in enumerate(loads))
    (folder / "meter.csv").write_text("time,load [kW]\n" + "".join(rows))
    return """
    horizon { length = 3 h, step = 1 h, start = "2024-01-15 00:00" }
    uncertain use = forecast(read("meter.csv"), history = 14 d)
    bus power: Electricity
    home: Demand { input <- power, load = use }
    """


def test_an_action_gives_way_to_what_happened(tmp_path):
    plant = """
    grid: Source { output -> power, price = 1 EUR/kWh, max = 1 kW }
    store: Battery { power <-> power, capacity = 9 kWh, max_power = 3 kW, initial = 100 % }
    """
    # The battery is told to give 2 kW, but nothing takes more than 0.5. Then 6 kW exceed 3 + 1.
    trace = run(tmp_path, surprise(tmp_path, [0.5, 6]) + plant, "deterministic", length="2h")
    assert column(trace, "store.level") == [8.5, 5.5]
    assert trace.shortfall == pytest.approx(2)
    assert {event.kind for event in trace.events} == {"override", "imbalance"}


def test_a_purchase_made_ahead_stands(tmp_path):
    plant = """
    market: Source { output -> power, price = 1 EUR/kWh }
    spot: Source { output -> power, price = 4 EUR/kWh }
    dump: Sink { input <- power }
    decide market.output ahead 3 h
    """
    trace = run(tmp_path, surprise(tmp_path, [5, 5, 5]) + plant, "deterministic")
    assert column(trace, "market.output") == [2, 2, 2]
    assert trace.cost == pytest.approx(3 * (2 * 1 + 3 * 4))


def test_a_design_is_held_and_charged_once(tmp_path):
    text = """
    component Contract {
      port power: out Electricity
      design peak: kW in [0, 10 kW]
      power.energy <= peak
      exchanges power.energy
      cost 2 EUR/kW * peak
    }
    horizon { length = 4 h, step = 1 h }
    bus power: Electricity
    grid: Contract { power -> power }
    home: Demand { input <- power, load = [3, 1, 1, 4] kW }
    """
    trace = run(tmp_path, text, window="2h")
    assert column(trace, "grid.peak") == [3, 3, 4, 4]
    assert [event.kind for event in trace.events] == ["concession"]
    assert trace.cost == pytest.approx(8)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"controller": "perfekt"}, "did you mean 'perfect'"),
        ({"window": "90 min"}, "whole steps"),
        ({"length": "7"}, "needs a unit"),
        ({"window": "1h", "replan": "2h"}, "further apart"),
        ({"resume": True}, "nothing to resume"),
    ],
)
def test_wrong_options(tmp_path, options, words):
    with pytest.raises(mesdsl.UsageError, match=words):
        run(tmp_path, STORE, **options)


def test_the_command_runs_three_controllers_on_the_measured_data(tmp_path):
    example = ROOT / "examples" / "closed_loop"
    done = mesc("simulate", "--length", "8h", "--replan", "2h", "--json", "--out", tmp_path, cwd=example)
    assert done.returncode == 0, done.stderr
    load = np.loadtxt(example / "meter.csv", delimiter=",", usecols=1, skiprows=1 + 14 * 24, max_rows=8)
    controllers = json.loads(done.stdout)["controllers"]
    assert list(controllers) == ["stochastic", "deterministic", "perfect"]
    for name, outcome in controllers.items():
        bought, sun = (np.array(outcome["values"][key]) for key in ("grid.output", "roof.output"))
        assert outcome["values"]["store.level"] == pytest.approx(2 + np.cumsum(bought + sun - load), abs=1e-5)
        assert outcome["cost"] == pytest.approx(bought @ ([0.15] * 6 + [0.3] * 2))
        assert (outcome["plans"], (tmp_path / f"{name}.csv").exists()) == (4, True)
