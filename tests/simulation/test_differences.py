"""Paired daily differences, with amounts worked out by hand."""

import json
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from scipy import stats
from support import mesc, write_plant

import mesdsl
from mesdsl.series.time.timeline import Timeline
from mesdsl.simulation.differences import differences
from mesdsl.simulation.level_values import LevelValue
from mesdsl.simulation.record import Step, Trace

UTC = ZoneInfo("UTC")
BOTH = ["deterministic", "perfect"]
# The load was 1 kW for days, and doubles as the run begins. The grid's price never changes.
SITE = """
horizon { length = 48 h, step = 6 h, start = "2024-01-09 00:00" }
uncertain load = forecast(read("load.csv", unit = "kW"), history = 8 d, model = "mean-day")
bus power: Electricity
grid: Source { output -> power, price = 3 EUR/kWh }
home: Demand { input <- power, load = load }
"""
STORE = "store: Battery { power <-> power, capacity = 200 kWh, max_power = 50 kW, %s }\n"
PRIZED = """
component Prized {
  port power: inout Electricity
  state level: kWh in [0, 200 kWh] = 20 kWh
  stores level
  next(level) == level - dt * power.energy
  cost -1 EUR/kWh * at_end(level)
}
store: Prized { power <-> power }
"""


def trace(costs, levels=None, gap=0.0):
    levels = levels or [0] * len(costs)
    pairs = zip(costs, levels, strict=True)
    return Trace(tuple(Step("", {"x": x}, {"grid": cost}, {}, 0, 0.1, (), {}, gap) for cost, x in pairs))


def compared(one, other, values=None, timeline=None):
    timeline = timeline or Timeline(0, 86400, len(one.steps), UTC)
    return differences({"a": one, "b": other}, timeline, values or {})[0]


@pytest.fixture
def plant(tmp_path):
    rows = (f"2024-01-{1 + n // 4:02} {n % 4 * 6:02}:00,{1 + (n >= 32)}" for n in range(44))
    (tmp_path / "load.csv").write_text("\n".join(["time,load", *rows]))
    return lambda text: write_plant(tmp_path, text)


def test_the_error_and_the_margin_are_those_of_a_paired_t_test():
    one, other = [100, 210, 290, 405, 498], [103, 211, 295, 404, 502]
    found, test = compared(trace(one), trace(other)), stats.ttest_rel(one, other)
    assert (found.total, found.daily) == (-12, (-3, -1, -5, 1, -4))
    assert found.total / found.standard_error == pytest.approx(test.statistic)
    assert found.total + found.margin == pytest.approx(5 * test.confidence_interval().high)


@pytest.mark.parametrize(
    ("costs", "gap", "verdict"),
    [
        ([9, 9.1, 8.9], 0.0, "a is cheaper"),
        ([11, 11.1, 10.9], 0.9, "b is cheaper"),
        ([9, 9.1, 8.9], 1.1, "within the solver's gap"),
        ([9, 9.1, 8.9], None, "a is cheaper, but the solver's gap is not known"),
        ([5, 14, 8], 0.0, "within noise"),
        ([5, 14, 8], 1.1, "within noise and the solver's gap"),
        ([10, 10, 10 + 1e-9], 0.0, "no difference"),
        ([9], 0.0, "one day cannot tell it from noise"),
    ],
)
def test_verdicts(costs, gap, verdict):
    assert compared(trace(costs, gap=gap), trace([10] * len(costs))).verdict == verdict


def test_emptying_a_store_saves_nothing():
    thrifty, steady = trace([4, 16, 2], [2, 5, 1]), trace([10, 10, 10], [5, 5, 5])
    found = compared(thrifty, steady, {"x": LevelValue(2, True)})
    assert (found.cost, found.levels, found.daily) == (-8, 8, (0, 0, 0))
    assert compared(thrifty, steady, {"x": LevelValue(2, False)}).daily == (0, 0, -8)


def test_days_follow_the_clock_and_a_short_one_is_no_outlier():
    noon = 1711796400  # before the night in which Berlin loses an hour
    timeline = Timeline(noon, 3600, 50, ZoneInfo("Europe/Berlin"))
    found = compared(trace([2] * 50), trace([1] * 50), timeline=timeline)
    assert (found.daily, found.standard_error) == ((23, 24, 3), pytest.approx(0))


@pytest.mark.parametrize(
    ("parts", "value", "at_end"),
    [
        (STORE % "initial = 10 %", 3, True),
        (STORE % "initial = 10 %, discharge_efficiency = 80 %", 2.4, True),
        (PRIZED, 3, False),
        (STORE % "cyclic = true", 3, False),
    ],
)
def test_a_level_is_worth_what_it_displaces(plant, parts, value, at_end):
    values = mesdsl.simulate(plant(SITE + parts), controllers=BOTH).level_values
    assert values == {"store.level": LevelValue(pytest.approx(value), at_end)}


def test_a_temperature_is_valued_by_the_kelvin(plant):
    text = """
    component Slab {
      port power: in Electricity
      state warmth: degC in [20 degC, 90 degC] = 21 degC
      next(warmth) == warmth - dt * (power.energy + 1 kW) / (5 kWh/K)
    }
    slab[2]: Slab { power <- power }
    """
    values = mesdsl.simulate(plant(SITE + text), controllers=BOTH).level_values
    assert values == {f"slab[{n}].warmth": LevelValue(pytest.approx(5 * 3), True) for n in (1, 2)}


def test_levels_are_valued_though_the_run_cannot_meet_its_load(plant):
    text = SITE.replace("3 EUR/kWh", "3 EUR/kWh, max = 1 kW") + STORE % "initial = 10 %"
    assert np.isfinite(mesdsl.simulate(plant(text), controllers=BOTH).level_values["store.level"].value)


def test_the_command_prints_stores_and_reports_the_difference(plant, tmp_path):
    # An engine at 1 EUR/kWh follows the forecast, so the grid gives the other kilowatt for 2 EUR more.
    path = plant(SITE + "engine: Generator { power -> power, power_max = 5 kW, price = 1 EUR/kWh }")
    options = ("--controller", BOTH[0], "--controller", BOTH[1], "--replan", "48h", "--out", tmp_path / "out")
    printed = " ".join(mesc("simulate", path, *options).stdout.split())
    assert "deterministic - perfect 96.00 0.00 96.00 0.00 0.00 perfect is cheaper" in printed
    (stored,) = json.loads((tmp_path / "out/simulation.json").read_text())["differences"]
    assert stored["daily"] == pytest.approx([48, 48])
    assert (stored["within_noise"], stored["within_gap"]) == (False, False)
    assert "<td>perfect is cheaper" in mesdsl.report(tmp_path / "out", tmp_path / "page.html").read_text(
        "utf-8"
    )


def test_a_plans_gap_counts_for_the_steps_that_it_is_followed(plant, monkeypatch):
    def loose(*arguments):
        planned = plan(*arguments)
        planned.solution.run.bound = planned.solution.run.cost - 8
        return planned

    from mesdsl.simulation.loop import plan

    monkeypatch.setattr("mesdsl.simulation.loop.plan", loose)
    run = mesdsl.simulate(plant(SITE), controllers=["perfect"], replan="24h").traces["perfect"]
    assert run.solver_gap == pytest.approx(8 * 4 / 8 + 8 * 4 / 4)
