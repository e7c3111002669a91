"""The clock and the calendar, curves on data, and a day's profile from a file."""

from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from support import check_text, row, solve_text, write_plant

import mesdsl
from mesdsl.series.time.timeline import Timeline


def plant(load, horizon):
    return f"""
        horizon {{ {horizon} }}
        bus power: Electricity
        grid: Source {{ output -> power }}
        town: Demand {{ input <- power, load = {load} }}
    """


def berlin(start, length="5 h", step="1 h"):
    return f'length = {length}, step = {step}, start = "{start}", zone = "Europe/Berlin"'


def in_zone(zone, start):
    return f'length = 3 h, step = 1 h, start = "{start}", zone = "{zone}"'


FOUR = "length = 4 h, step = 1 h"


@pytest.mark.parametrize(
    ("load", "horizon", "due"),
    [
        ("hour * 1 kW", berlin("2024-03-31 00:00"), [0, 1, 3, 4, 5]),
        ("hour * 1 kW", berlin("2024-10-27 00:00"), [0, 1, 2, 2, 3]),
        ("hour * 1 kW", berlin("2024-06-01 23:30", "45 min", "15 min"), [23, 23, 0]),
        ("time_of_day * 1 kW/h", berlin("2024-06-01 23:30", "45 min", "15 min"), [23.5, 23.75, 0]),
        ("(10 * month + weekday) * 1 kW", berlin("2024-03-31 22:00", "3 h"), [37, 37, 41]),
        ("new_day * 1 kW", berlin("2024-06-01 22:30", "3 h"), [0, 0, 1]),
        ("new_day * 1 kW", berlin("2024-06-01 00:30", "2 h"), [1, 0]),
        ("new_day * 1 kW", berlin("2024-10-26 00:00", "4 d", "1 d"), [1, 1, 0, 1]),
        ("new_day * 1 kW", berlin("2024-06-01 12:00", "14 d", "7 d"), [1, 1]),
        ("new_day * 1 kW", in_zone("America/Santiago", "2025-09-06 23:00"), [0, 1, 0]),
        ("new_day * 1 kW", in_zone("America/Santiago", "2025-09-07 01:00"), [1, 0, 0]),
        ("new_day * 1 kW", in_zone("America/Havana", "2025-11-01 23:00"), [0, 1, 0]),
        ("new_day * 1 kW", in_zone("America/Havana", "2025-11-02T00:00-05:00"), [0, 0, 0]),
        ("curve([-20, -5, 0, 30] degC, [-10, 0, 20] degC, [2, 3, 5] kW)", FOUR, [2, 2.5, 3, 5]),
        ("curve(10 * hour, [3, 13, 25, 25], [0, 10, 10, 0] kW)", FOUR, [0, 7, 10, 0]),
        ("curve(hour, [0, 4], [0 kW, hour * 4 kW])", FOUR, [0, 1, 4, 9]),
        ("stretch_before([1, 1, 1, 0]) * 1 kW/h", FOUR, [0, 1, 2, 0]),
        ("stretch_after(hour > 0) * 1 kW/h", FOUR, [0, 2, 1, 0]),
    ],
)
def test_series(load, horizon, due):
    assert due == row(solve_text(plant(load, horizon)), "grid.output")


@pytest.mark.parametrize(
    ("load", "words"),
    [
        ("curve(hour, [0, 1] h, [1, 2] kW)", "cannot compare"),
        ("curve(hour, [1, 0], [1, 2] kW)", "must rise"),
        ("curve(hour, [0, 1], [1, 2, 3] kW)", "same length"),
    ],
)
def test_a_faulty_curve_is_refused(load, words):
    (error,) = check_text(plant(load, FOUR))
    assert words in error.message


def test_a_plant_keeps_its_own_calendar_names():
    text = plant("(new_day + month_weight) * 1 kW", FOUR) + "let new_day = 5\nlet month_weight = 2"
    assert row(solve_text(text), "grid.output") == [7] * 4


@pytest.mark.parametrize(
    ("zone", "start", "parts", "hours"),
    [
        ("Europe/Berlin", "2025-03-30T00:00+01:00", 4, [0, 5, 11]),
        ("Europe/Berlin", "2025-10-26T00:00+02:00", 8, [0, 4, 7, 10]),
        ("America/Santiago", "2025-09-06T22:00-04:00", 4, [2, 7]),
        ("America/Havana", "2025-11-01T22:00-04:00", 4, [2, 9]),
    ],
)
def test_the_parts_of_a_day_follow_the_clock(zone, start, parts, hours):
    timeline = Timeline(int(datetime.fromisoformat(start).timestamp()), 3600, 12, ZoneInfo(zone))
    assert ((timeline.daily_edges(parts) - timeline.start) / 3600).tolist() == hours


def day(folder, content, options=""):
    (folder / "day.csv").write_text(content)
    horizon = 'length = 2 d, step = 6 h, zone = "Europe/Berlin"'
    return write_plant(folder, plant(f'daily(read("day.csv"{options}))', horizon))


@pytest.mark.parametrize(
    ("content", "options", "due"),
    [
        ("load [kW]\n1\n3\n", "", [1, 1, 3, 3]),
        ("time,load [kW]\n00:00,1\n09:00,3\n21:00,1\n", "", [1, 2, 3, 2]),
        ("from;load [kW]\n06:00;4,5\n18:00;2\n", "", [2, 4.5, 4.5, 2]),
        ("time,load [kW]\n06:00,1\n12:00,2\n18:00,3\n24:00,4\n", "", [1, 2, 3, 4]),
        ("time,load [kW]\n00:00-06:00,1\n06:00-24:00,2\n", "", [1, 2, 2, 2]),
        ("hour,load [kW]\n0,1\n6,7\n12,2\n", "", [1, 7, 2, 2]),
        ("hour,load [kW]\n" + "".join(f"{n + 1},{n // 6}\n" for n in range(24)), "", [0, 1, 2, 3]),
        ("time,use [kWh]\n00:00,6\n06:00,36\n", ', values = "per-interval"', [1, 2, 2, 2]),
        ("time,load [kW]\n2019-01-05 05:00Z,1\n2019-01-05 17:00Z,2\n", "", [2, 1, 1, 2]),
    ],
)
def test_a_day_from_a_file(tmp_path, content, options, due):
    result = mesdsl.solve(day(tmp_path, content, options), "ef")
    assert due * 2 == row(result, "grid.output")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("time,load [kW]\n00:00,1\n09:00,3\n08:00,1\n", "no next time"),
        ("time,load [kW]\n00:00,1\n12:00,3\n24:00,1\n", "no next time"),
        ("time,load [kW]\n00:00,1\nnoon,3\n18:00,1\n", "noon"),
        ("time,load [kW]\n00:00,1\n09:00,\n18:00,1\n", "load"),
        ("time,load [kW]\n2019-01-05 00:00,1\n2019-01-06 00:00,2\n", "covers 48 h"),
    ],
)
def test_a_faulty_day_is_refused_in_its_file(tmp_path, content, words):
    (error,) = mesdsl.check(day(tmp_path, content))
    assert words in error.message
    assert error.span.file.endswith("day.csv")


def test_a_day_may_have_a_column_for_each_scenario(tmp_path):
    (tmp_path / "days.csv").write_text("time,calm,busy\n00:00,1,5\n12:00,2,6\n")
    text = (
        plant("load", "length = 1 d, step = 12 h") + 'uncertain load = daily(read("days.csv", unit = "kW"))'
    )
    result = mesdsl.solve(write_plant(tmp_path, text), "ef")
    assert result.values["grid.output"].to_numpy().tolist() == [[1, 2], [5, 6]]


def test_a_day_may_stand_in_a_let_that_is_no_series_too(tmp_path):
    (tmp_path / "day.csv").write_text("load [kW]\n1\n3\n")
    lets = 'let day = read("day.csv")\nlet doubled = 2 * day'
    path = write_plant(tmp_path, plant("daily(doubled)", "length = 1 d, step = 6 h") + lets)
    assert row(mesdsl.solve(path, "ef"), "grid.output") == [2, 2, 6, 6]
    (error,) = mesdsl.check(
        write_plant(tmp_path, plant("daily(doubled) + day", "length = 1 d, step = 12 h") + lets)
    )
    assert "cannot be a series too" in error.hint
