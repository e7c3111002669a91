"""Sizing against a monthly charge on a horizon that is no whole number of months."""

import pytest
from support import check_text, solve_text, write_plant

import mesdsl

SIZE = "design size: kW in [0, 100] kW\ncost 365 EUR/(kW*year) * size"


def plant(length="1 d", start="2025-03-05 00:00", price="10 EUR/kW", size=SIZE, grid="grid"):
    """An engine can cut a daily peak of 50 kW, and its energy costs as much as the grid's."""
    charge = f", peak_price = {price}" if price else ""
    return f"""
        horizon {{ length = {length}, step = 6 h, start = "{start}", zone = "Europe/Berlin" }}
        {size}
        bus power: Electricity
        {grid}: Grid {{ power <-> power, import_price = 0.2 EUR/kWh{charge} }}
        engine: Generator {{ power -> power, power_max = size, price = 0.2 EUR/kWh }}
        town: Demand {{ input <- power, load = daily([10, 50, 10, 10] kW) }}
    """


def monthly(diagnostics):
    return [each for each in diagnostics if "monthly charge" in each.message]


RULE = "cost 10 EUR/kW * monthly_peaks(grid.imports)"
OWN = """
    component Meter { include Source, cost 10 EUR/kW * monthly_peaks(output.energy) }
    meter: Meter { output -> power }
"""
WARNED = {
    "a day": (plant(), "1 month,", 12 / 365),
    "a week in two months": (plant("7 d", "2025-01-28 00:00"), "2 months", 6 * 7 / 365),
    "a month's length in two months": (plant("31 d", "2025-01-15 00:00"), "2 months", 6 * 31 / 365),
    "a year in thirteen months": (plant("365 d", "2025-01-15 00:00"), "13 months", 12 / 13),
    "a fleet": (plant(grid="grid[2]"), "'grid'", 12 / 365),
    "a cost of the plant": (plant(price="") + RULE, "the plant", 12 / 365),
    "a charge above a threshold": (
        plant(price="") + "cost 10 EUR/kW * max(0, monthly_peaks(grid.imports) - 5 kW)",
        "the plant",
        12 / 365,
    ),
    "a component of one's own": (plant(price="") + OWN, "'meter'", 12 / 365),
    "a let by the weight's name": (
        plant(price="month_weight") + "let month_weight = 9 EUR/kW",
        "'grid'",
        12 / 365,
    ),
}
SILENT = {
    "a short month": plant("28 d", "2025-02-01 00:00"),
    "a month with a clock change": plant("31 d", "2025-10-01 00:00"),
    "months over new year": plant("62 d", "2024-12-01 00:00"),
    "no size": plant(size="let size = 9 kW"),
    "a fixed size": plant(size="design size: kW in [9, 9] kW"),
    "no charge": plant(price=""),
    "a charge of 0": plant(price="0 EUR/kW"),
    "a limit on the peak": plant(price="") + "monthly_peaks(grid.imports) <= 30 kW",
    "a weighed price": plant(price="charge") + "let charge = month_weight * 10 EUR/kW",
    "a weighed cost": plant(price="") + RULE + " * month_weight",
}


@pytest.mark.parametrize(("text", "says", "weight"), WARNED.values(), ids=WARNED)
def test_a_part_month_is_warned_of_with_its_weight(text, says, weight):
    [warning] = check_text(text)
    assert warning.severity == "warning" and says in warning.message
    assert f"{weight:.4g}" in warning.hint


@pytest.mark.parametrize("text", SILENT.values(), ids=SILENT)
def test_no_warning_where_the_size_is_not_misled(text):
    assert check_text(text) == ()


@pytest.mark.parametrize(("length", "start", "days"), [("1 d", "2025-03-05", 1), ("4 d", "2025-01-30", 4)])
@pytest.mark.parametrize(("price", "size"), [(30, 0), (31, 50)])
def test_the_weight_gives_the_size_and_the_cost_of_a_year(length, start, days, price, size):
    """A kilowatt costs 365 EUR a year, so it pays at 12 x 31 EUR and not at 12 x 30. A day takes 480 kWh."""
    result = solve_text(plant(length, start, f"{price} EUR/kW * month_weight"))
    year = 365 * 480 * 0.2 + 365 * size + 12 * price * (50 - size)
    assert result.values["size"].to_numpy().item() == pytest.approx(size, abs=1e-6)
    assert result.objective == pytest.approx(year * days / 365)
    assert not result.warnings


def test_the_weight_holds_in_scenarios():
    """Peaks of 20 or 60 kW. Over 20 kW, a kilowatt saves 12 x 40 EUR only half the time: too little."""
    text = plant(price="40 EUR/kW * month_weight").replace("daily([10, 50, 10, 10] kW)", "load")
    result = solve_text(text + "uncertain load = [[0, 20, 0, 0], [0, 60, 0, 0]] kW")
    assert result.values["size"].to_numpy().ravel() == pytest.approx(20)


def test_a_start_that_is_moved_into_two_months_needs_another_weight(tmp_path):
    path = write_plant(tmp_path, plant(price="10 EUR/kW * month_weight"))
    assert not mesdsl.load(path, at="2025-01-10 12:00").warnings
    [warning] = mesdsl.load(path, at="2025-01-31 12:00").warnings
    assert f"{6 / 365:.4g} in place of month_weight" in warning.hint


def test_a_live_plan_warns_only_while_it_chooses_the_size(tmp_path):
    path = write_plant(tmp_path, plant())
    first = mesdsl.Controller(path).act("2025-03-05 00:00")
    assert len(monthly(first.result.warnings)) == 1
    assert not monthly(mesdsl.Controller(path).act(state=first.next_state).result.warnings)

    def simulated(**start):
        return mesdsl.simulate(path, controllers=["perfect"], method="ef", length="12 h", **start).warnings

    assert len(monthly(simulated())) == 1
    assert not monthly(simulated(state=first.next_state))
