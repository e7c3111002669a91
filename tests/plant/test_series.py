"""Series, data files, scenarios and stages."""

import pytest
from support import load_text, row, solve_text, write_plant

import mesdsl

TOWN = """
bus power: Electricity
grid: Source { output -> power, price = 1 EUR/kWh }
town: Demand { input <- power, load = load }
"""
TWO_HOURS = "horizon { length = 2 h, step = 1 h }\n"


def loads(plant):
    """The town's load in kW, with a row for each scenario."""
    served = plant.instances[-1].constraints[0]
    return (-served.right.value[:, :, 0, 0]).round(9).tolist()


@pytest.mark.parametrize(
    ("horizon", "load", "expected"),
    [
        ("length = 2 h, step = 1 h", "2 kW", [2, 2]),
        ("length = 2 h, step = 1 h", "[1, 2] kW + 500 W", [1.5, 2.5]),
        ("length = 2 h, step = 1 h", "max([1, 4] kW, 2 kW) * [1, 2] + elapsed * 1 kW/h", [2, 9]),
        ("length = 2 h, step = 30 min", "[1, 2, 3, 4] kWh / dt", [2, 4, 6, 8]),
        ("length = 36 h, step = 12 h", "daily([1, 2] kW)", [1, 2, 1]),
        ("length = 24 h, step = 8 h", "daily([1, 3] kW)", [1, 2, 3]),
        (
            'length = 2 h, step = 1 h, start = "2024-06-01T09:00Z", zone = "Europe/Berlin"',
            "daily([1, 2] kW)",
            [1, 2],
        ),
        # The day has 23 hours, so its noon comes after 11.
        (
            'length = 22 h, step = 11 h, start = "2024-03-31", zone = "Europe/Berlin"',
            "daily([1, 2] kW)",
            [1, 2],
        ),
    ],
)
def test_a_series_has_one_value_a_step(horizon, load, expected):
    assert loads(load_text(f"horizon {{ {horizon} }}\nlet load = {load}\n{TOWN}")) == [expected]


@pytest.mark.parametrize(
    ("definition", "expected"),
    [
        ("uncertain load = [[1, 2], [3, 4], [5, 6]] kW", [[1, 2], [3, 4], [5, 6]]),
        ("uncertain x = [[1, 2], [3, 4]] kW\nlet load = x * [1, 10]", [[1, 20], [3, 40]]),
        ("let x = daily([2] kW)\nuncertain load = [x, x * [2, 3]]", [[2, 2], [4, 6]]),
    ],
)
def test_scenarios_are_rows(definition, expected):
    assert loads(load_text(TWO_HOURS + definition + TOWN)) == expected


def plant_reading(folder, options="", header="load [kW]", rows=("06:00,1", "07:00,2"), keyword="let"):
    lines = [f"time,{header}", *(f"2024-05-01 {line}" for line in rows)]
    (folder / "data.csv").write_text("\n".join(lines), "utf-8")
    return write_plant(folder, f'{TWO_HOURS}{keyword} load = read("data.csv"{options}){TOWN}')


def test_the_horizon_starts_with_the_data(tmp_path):
    plant = mesdsl.load(plant_reading(tmp_path))
    assert plant.timeline.clock(0) == "2024-05-01 06:00"
    assert loads(plant) == [[1, 2]]


def test_a_file_has_a_column_for_each_scenario(tmp_path):
    path = plant_reading(tmp_path, ', unit = "MW"', "a,b", ("06:00,1,3", "07:00,2,4"), "uncertain")
    assert loads(mesdsl.load(path)) == [[1000, 2000], [3000, 4000]]


def test_a_list_that_meets_a_file_of_scenarios_has_one_value_a_step(tmp_path):
    path = plant_reading(tmp_path, ', unit = "kW"', "a,b", ("06:00,1,3", "07:00,2,4"), "uncertain")
    write_plant(tmp_path, path.read_text("utf-8").replace("= read", "= [1, 10] * read"))
    assert loads(mesdsl.load(path)) == [[1, 20], [3, 40]]


def test_a_file_must_have_as_many_scenarios_as_what_it_meets(tmp_path):
    path = plant_reading(tmp_path, ', unit = "kW"', "a,b", ("06:00,1,3", "07:00,2,4"), "uncertain")
    text = path.read_text("utf-8").replace("= read", "= factor * read")
    [error] = mesdsl.check(write_plant(tmp_path, text + "uncertain factor = [[1, 1], [2, 2], [3, 3]]"))
    assert "2 scenarios with 3" in error.message


def test_paths_start_at_the_data_folder(tmp_path):
    (tmp_path / "day").mkdir()
    plant_reading(tmp_path / "day", rows=("06:00,7", "07:00,8"))
    assert loads(mesdsl.load(plant_reading(tmp_path), tmp_path / "day")) == [[7, 8]]


@pytest.mark.parametrize(("unit", "size"), [("KW", 1), ("kw", 1), ("Mw", 1000), ("w", 0.001), ("KWH/h", 1)])
def test_a_headers_unit_may_be_in_another_case(tmp_path, unit, size):
    assert loads(mesdsl.load(plant_reading(tmp_path, header=f"load [{unit}]"))) == [[size, 2 * size]]


@pytest.mark.parametrize("unit", ["mW", "mw"])
def test_milli_is_never_taken_for_mega(tmp_path, unit):
    [error] = mesdsl.check(plant_reading(tmp_path, header=f"load [{unit}]"))
    assert "milli or mega" in error.message


def test_a_unit_that_contradicts_the_header_is_a_warning(tmp_path):
    [warning] = mesdsl.load(plant_reading(tmp_path, ', unit = "MW"')).warnings
    assert "header says kW" in warning.message


@pytest.mark.parametrize("interval", ["2 h", "120 min", '"2 h"', "4 * 30 min"])
def test_the_interval_is_a_duration(tmp_path, interval):
    options = f', values = "per-interval", interval = {interval}'
    assert loads(mesdsl.load(plant_reading(tmp_path, options, "load [kWh]", ("06:00,6",)))) == [[3, 3]]


@pytest.mark.parametrize(
    ("options", "marked"),
    [
        (', stamps = "ende", unit = "kW"', '"ende"'),
        (', values = "mean", falls = "reset"', '"reset"'),
        (", interval = 2 kW", "2 kW"),
        (', colum = "a"', "colum"),
    ],
)
def test_a_faulty_option_is_shown_in_the_plant(tmp_path, options, marked):
    [error] = mesdsl.check(plant_reading(tmp_path, options, "a,b", ("06:00,1,3", "07:00,2,4")))
    assert error.span.file.endswith("plant.mes")
    assert error.span.text[error.span.column - 1 :][: error.span.length] == marked


@pytest.mark.parametrize(("options", "line"), [("", 3), (', column = "heat"', 1)])
def test_a_fault_in_the_data_names_both_files(tmp_path, options, line):
    [error] = mesdsl.check(plant_reading(tmp_path, options, rows=("06:00,1", "07:00,-999")))
    assert (error.span.file, error.span.line) == (str(tmp_path / "data.csv"), line)
    assert "plant.mes:2:12" in error.message


PURCHASE = """
uncertain load = [[1, 1], [3, 3]] kW
bus power: Electricity
site north { ahead[2]: Source { output -> power, price = 1 EUR/kWh, max = 2 kW } }
late: Source { output -> power, price = 3 EUR/kWh }
dump: Sink { input <- power }
town: Demand { input <- power, load = load }
"""


@pytest.mark.parametrize(
    ("statement", "expected"),
    [
        ("", 2 + 2),
        ("scenarios { probabilities = [0.25, 0.75] }", 2.5 + 2.5),
        ("decide north.ahead.output ahead 30 min", 3 + 2),
        ("decide north.ahead.output ahead 1 d", 3 + 3),
        ("decide north.ahead[1].output ahead 1 d", 2 + 2),  # it buys the 1 kW that both need
    ],
)
def test_deciding_ahead_buys_for_the_worse_scenario(statement, expected):
    assert solve_text(TWO_HOURS + PURCHASE + statement).objective == pytest.approx(expected)


@pytest.mark.parametrize(("stages", "expected"), [("two", [1, 1, 1]), ("tree", [1, 3, 1])])
def test_a_control_in_a_tree_knows_only_earlier_steps(stages, expected):
    result = solve_text(f"""
        horizon {{ length = 3 h, step = 1 h }}
        uncertain need = [[1, 1, 1], [1, 3, 3]]
        scenarios {{ stages = "{stages}" }}
        component Cover {{ control x: ratio, x >= need, cost 1 EUR * x }}
        it: Cover
    """)
    assert row(result, "it.x") == expected
