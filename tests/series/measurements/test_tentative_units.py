"""A plant that gives a file's numbers their unit by multiplying keeps its meaning."""

import pytest
from support import write_plant

import mesdsl


def solved(folder, header, cell, load):
    (folder / "load.csv").write_text(f"time,{header}\n2024-01-01 00:00,{cell}\n2024-01-01 01:00,{cell}\n")
    text = f"""
    horizon {{ length = 2 h, step = 1 h }}
    let x = read("load.csv", column = "load")
    bus power: Electricity
    grid: Source {{ output -> power, price = 1 EUR/kWh }}
    home: Demand {{ input <- power, load = {load} }}
    """
    plant = mesdsl.load(write_plant(folder, text))
    return mesdsl.solve(plant).objective, [warning.message for warning in plant.warnings]


@pytest.mark.parametrize(
    ("header", "cell", "load"),
    [
        ("load,Unit", "5,kW", "x * 1 kW"),
        ("load,Unit", "50,%", "x / 100 * 10 kW"),
        ("load (W/m^2)", "500", "x * 1 W/m2 * 10 m2"),
    ],
)
def test_it_is_read_as_plain_numbers_with_a_warning(tmp_path, header, cell, load):
    cost, (warning,) = solved(tmp_path, header, cell, load)
    assert cost == pytest.approx(10)
    assert "but its values are read as" in warning


def test_the_unit_counts_where_the_plant_needs_it(tmp_path):
    assert solved(tmp_path, "load,Unit", "5,kW", "x") == (pytest.approx(10), [])


@pytest.mark.parametrize("header", ["load [MW]", "load (MW)", "load [W/m^2]"])
def test_a_unit_that_is_stated_plainly_cannot_be_ignored(tmp_path, header):
    with pytest.raises(mesdsl.InputError, match="must be a power"):
        solved(tmp_path, header, "5", "x * 1 kW")


@pytest.mark.parametrize(
    ("header", "cell", "load"),
    [
        ("load_MW", "0.005", "x"),
        ("load in W", "2500", "2 * max(x, 1 kW)"),
        ("load_W_m2", "500", "x * 10 m2"),
        ("load_kWh", "5", "x / dt"),
        ("load_MW", "5", "x * 1 kW"),
        ("load_W", "5000", "1 kW * (x / 1000)"),
        ("load_kWh", "5", "x * 1 kWh / dt"),
        ("load_kW", "0.5", "min(x, 1) * (10 EUR/h / 1 EUR/kWh)"),
    ],
)
def test_a_unit_at_the_end_of_a_name_counts_unless_the_plant_gives_one(tmp_path, header, cell, load):
    assert solved(tmp_path, header, cell, load) == (pytest.approx(10), [])


def test_each_read_settles_a_suggested_unit_by_itself(tmp_path):
    (tmp_path / "a.csv").write_text("# heat in W\nheat,base_MW,pv_kW,top_MW\n1000,0.002,0.5,0.25\n")
    text = """
    horizon { length = 1 h, step = 1 h }
    let rating = 8 kW
    let share = read("a.csv", "pv_kW") / read("a.csv", "top_MW")
    let load = read("a.csv", "heat") + read("a.csv", "base") + rating * read("a.csv", "pv_kW") + share * 8 kW
    bus power: Electricity
    grid: Source { output -> power, price = 1 EUR/kWh }
    home: Demand { input <- power, load = load }
    """
    assert mesdsl.solve(mesdsl.load(write_plant(tmp_path, text))).objective == pytest.approx(1 + 2 + 4 + 16)
