"""A Grid that is paid to import takes the limits that it lacks from the rest of the plant."""

import pytest
from support import check_text, row, solve_text, write_plant

import mesdsl

HOUSE = """
    horizon { length = 2 h, step = 1 h }
    bus power: Electricity
    grid: Grid { power <-> power, import_price = [0.1, -0.5] EUR/kWh }
    house: Demand { input <- power, load = 1 kW }
"""
BATTERY = "store: Battery { power <-> power, capacity = 4 kWh, max_power = 4 kW, initial = 100 % }\n"


def with_grid(settings):
    return HOUSE.replace("EUR/kWh }", f"EUR/kWh, {settings} }}")


def test_a_plant_that_cannot_export_needs_no_binary_variable():
    result = solve_text(HOUSE)
    assert result.objective == pytest.approx(0.1 - 0.5)
    assert not result.program.integer.any()


@pytest.mark.parametrize(
    ("plant", "cost"),
    [
        # It gives its 4 kWh away for nothing, and is paid for 5.
        (HOUSE + BATTERY, -2.5),
        (with_grid("max_import = 3 kW") + BATTERY, -1.5),
        (with_grid("max_export = 1 kW") + BATTERY, -1.5),
        (
            with_grid("max_import = [infinity * 1 kW, 3 kW]") + BATTERY,
            -1.5,
        ),
        (HOUSE + BATTERY.replace("store", "store[3]"), -6.5),
        # The sun is sold first; then selling 9 kWh at 0.2 beats being paid 0.5 for one.
        (with_grid("export_price = 0.2 EUR/kWh") + "roof: PV { output -> power, available = 10 kW }", -3.6),
        (
            HOUSE
            + "bus near: Electricity\nbus far: Electricity\n"
            + "two: Line { a <-> far, b <-> near }\none: Line { a <-> near, b <-> power }\n"
            + BATTERY.replace("<-> power", "<-> far"),
            -2.5,
        ),
        (
            HOUSE
            + """uncertain sun = [[0, 0], [5, 5]] kW
            roof: PV { output -> power, available = sun }
            bus heat: Water
            rod: PowerToHeat { power <- power, heat -> heat, heat_max = 6 kW, efficiency = 100 % }
            cooler: Sink { input <- heat }""",
            0.05 - 3.5,
        ),
    ],
    ids=[
        "a battery",
        "one limit",
        "the other",
        "a limit at times",
        "a fleet",
        "a tariff",
        "lines",
        "scenarios",
    ],
)
def test_it_never_imports_and_exports_at_once(plant, cost):
    result = solve_text(plant)
    assert result.objective == pytest.approx(cost)
    assert (result.values["grid.imports"] * result.values["grid.exports"]).max() < 1e-6


@pytest.mark.parametrize(
    ("more", "limit"),
    [
        ("spill: Sink { input <- power }\n" + BATTERY, "max_import"),
        ("backup: Source { output -> power, price = 1 EUR/kWh }", "max_export"),
    ],
)
def test_a_limit_that_nothing_implies_is_asked_for_by_name(more, limit):
    (error,) = check_text(HOUSE + more)
    assert error.span.line == 4 and error.hint.endswith(f"set {limit}")
    assert not check_text(with_grid(f"{limit} = 9 kW") + more)


def test_a_users_component_sees_the_same_headroom():
    result = solve_text(
        HOUSE.replace("Grid", "Own").replace(", import_price = [0.1, -0.5] EUR/kWh", "")
        + BATTERY
        + """component Own {
          port power: inout Electricity
          var seen: kW
          seen == power.bus.room + 10 * power.bus.supply
          exchanges power.energy
        }"""
    )
    assert row(result, "grid.seen") == [45, 45]


def test_control_runs_from_positive_prices_into_negative_ones(tmp_path):
    # The battery serves the first two hours and gives the rest away; the third pays for 5 kWh.
    plant = HOUSE.replace("[0.1, -0.5]", "[0.1, 0.2, -0.5, 0.3]").replace("length = 2 h", "length = 4 h")
    run = mesdsl.simulate(write_plant(tmp_path, plant + BATTERY), controllers=["perfect"])
    assert run.traces["perfect"].cost == pytest.approx(-2.5)
