"""`mesc data`, and the units that files state."""

import json

import pytest
from support import mesc

import mesdsl

DAY = "2024-03-13"
PLANT = """plant pasted
horizon {{ length = 2 h, step = 1 h, start = "2024-03-13 00:00" }}
let x = {read}
bus el: Electricity
grid: Source {{ output -> el, price = 1 EUR/kWh }}
town: Demand {{ input <- el, load = {load} }}
"""


def hourly(header, *cells):
    return f"time,{header}\n" + "".join(f"{DAY} {hour:02}:00,{cell}\n" for hour, cell in enumerate(cells))


@pytest.fixture
def file(tmp_path):
    def write(text):
        (path := tmp_path / "data.csv").write_text(text, "utf-8")
        return path

    return write


def plant_file(path, read, load="x"):
    (plant := path.with_name("plant.mes")).write_text(PLANT.format(read=read, load=load), "utf-8")
    return plant


def bought(path, read, load="x"):
    return (
        mesdsl.solve(plant_file(path, read, load), method="ef").values["grid.output"][0].to_numpy().tolist()
    )


def test_the_command_shows_the_file(file):
    path = file("Time zone: Europe/Berlin\n" + hourly("station,heat [MW]", "7,1.5", "7,", "7,3"))
    shown = mesc("data", path).stdout
    for text in (
        "Europe/Berlin",
        "1 h",
        f"{DAY} 03:00+01:00",
        "1.5, -, 3",
        f"1, first {DAY} 01:00",
        'column = "heat")',
    ):
        assert text in shown
    summary = json.loads(mesc("data", path, "--column", "heat", "--fill", "zero", "--json").stdout)
    assert (summary["step"], summary["columns"][0]["first_values"]) == (3600, [1.5, 0, 3])


def test_a_file_in_doubt_still_shows_its_columns(file):
    with pytest.raises(mesdsl.InputError, match=r"(?s)day-first.*'time', 'load'"):
        mesdsl.describe_data(file("time,load\n01/02/2024 00:00,1\n01/02/2024 01:00,2\n"))
    with pytest.raises(mesdsl.UsageError):
        mesdsl.describe_data(file("load\n1\n"), fill="some")


QUARTERS = [f"{DAY} {n // 4:02}:{n % 4 * 15:02}" for n in range(96)]
PASTED = {
    "unit in the name": hourly("id,load_kW", "7,2", "7,3"),
    "unit in a note": "# load in W\n" + hourly("load", 2000, 3000),
    "two clocks": "# time in UTC, local in CET\ntime,local,load [kW]\n"
    + f"{DAY} 00:00,{DAY} 01:00,2\n{DAY} 01:00,{DAY} 02:00,3\n",
    "no header": "PRICES\n" + "".join(f"2024;3;13;{n};{n + 1} kW\n" for n in range(1, 25)),
    "sensors": "id,load [kW],time\n"
    + "".join(
        f"{s},{v + h},{DAY} 0{h}:{m}\n" for s, v, m in (("a", 2, "00"), ("b", 9, "07")) for h in range(5)
    ),
    "meter": hourly("count [kWh]", 5000, 5002, 5005),
    "long table": "time,area,load [kW]\n"
    + f"{DAY} 00:00,N,2\n{DAY} 00:00,S,9\n{DAY} 01:00,N,3\n{DAY} 01:00,S,9\n",
    "day rows": f"date,unit,{','.join(map(str, range(1, 25)))}\n{DAY},kWh,2{',3' * 22},1\n",
    "shared amounts": "time,use (kWh)\n"
    + "".join(f"{t},{'' if n % 4 else 2 + n // 4 % 2}\n" for n, t in enumerate(QUARTERS)),
    "end stamps": "time,load [kW]\n"
    + "".join(f"{t},{2 + n // 4}\n" for n, t in enumerate([*QUARTERS[1:], "2024-03-14 00:00"])),
    "no times": "load [kW]\n2\n3\n",
}


@pytest.mark.parametrize("name", PASTED)
def test_the_line_to_paste_gives_the_right_series(file, name):
    path = file(PASTED[name])
    assert bought(path, mesdsl.describe_data(path).read) == pytest.approx([2, 3])


@pytest.mark.parametrize(
    "unit", ["W/m^2", "W/m²", "W m-2", "W.m-2", "Wm-2", "W·m⁻²", "W/m**2", "W / m2", "W/sqm"]
)
def test_spellings_of_an_irradiance(file, unit):
    path = file(hourly(f"sun ({unit})", 2, 3))
    assert bought(path, 'read("data.csv")', "x * 1000 m2") == pytest.approx([2, 3])


@pytest.mark.parametrize(
    ("unit", "amount"), [("J/cm2", 0.36), ("J/cm²", 0.36), ("MJ m-2", 0.0036), ("Wh/m^2", 1)]
)
def test_spellings_of_an_irradiation(file, unit, amount):
    path = file(hourly(f"sun ({unit})", 2 * amount, 3 * amount))
    assert bought(path, 'read("data.csv", values = "per-interval")', "x * 1000 m2") == pytest.approx([2, 3])


@pytest.mark.parametrize(
    ("name", "unit"), [("spot_EUR_MWh", "EUR/MWh"), ("price per kWh", None), ("P_net/MW", "MW")]
)
def test_the_unit_at_the_end_of_a_name_is_suggested_whole(file, name, unit):
    assert mesdsl.describe_data(file(hourly(name, 2, 3))).columns[0].unit == unit


def test_sensors_with_times_of_their_own_are_not_mixed_silently(file):
    (warning,) = mesdsl.check(plant_file(file(PASTED["sensors"]), 'read("data.csv", fill = "previous")'))
    assert 'where = "id=' in warning.hint


@pytest.mark.parametrize("unit", ["m³", "Wh", "kVArh"])
def test_a_column_of_units_questions_the_option(file, unit):
    path = file(hourly("use,Unit,cost", f"2,{unit},0.5", f"3,{unit},0.7"))
    (warning,) = mesdsl.check(plant_file(path, 'read("data.csv", "use", "kWh", values = "per-interval")'))
    assert f"says {unit}" in warning.message
    assert not mesdsl.check(plant_file(path, 'read("data.csv", "cost", "kW")'))


def test_a_column_of_units_must_give_one(file):
    path = file(hourly("use,Unit", "2,kW", "3,MW"))
    assert "several units" in mesdsl.check(plant_file(path, 'read("data.csv", unit = "kW")'))[0].message
    path = file(hourly("use,Unit", "2,Block A", "3,Block B"))
    assert not mesdsl.check(plant_file(path, 'read("data.csv", unit = "kW")'))
