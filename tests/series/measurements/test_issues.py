"""Forecasts that were issued several times for the same hours."""

import json
from datetime import UTC, datetime, timedelta

import pandas as pd
import pytest
from support import write_plant

import mesdsl
from mesdsl.api.plant_file import PlantFile
from mesdsl.errors import InputError
from mesdsl.plant.evaluation.data_files import TableCache
from mesdsl.plant.situation import Situation

MIDNIGHT = datetime(2024, 3, 13)
# An issue every two hours reaches six hours ahead. Each value is 100 times its issue's hour, plus its own.
ROWS = [(issue, hour, 100 * issue + hour) for issue in (0, 2, 4) for hour in range(issue, issue + 6)]


def at(hour):
    return MIDNIGHT + timedelta(hours=hour)


def instant(hour):
    return int(at(hour).replace(tzinfo=UTC).timestamp())


def table(header="issued,time,x", form="{0},{1},{2}", rows=ROWS):
    return "\n".join([header, *(form.format(at(i), at(h), x, h - i, at(i + 1)) for i, h, x in rows), ""])


def known(data, text, start, first=None, steps=3, **options):
    measured = data.read(text, **options).known_at(instant(start), UTC)
    return measured.on(data.timeline(str(at(start if first is None else first)), steps))[0].tolist()


def run(issue):
    rows = [(at(hour).isoformat(), x) for i, hour, x in ROWS if i == issue]
    return {
        "referenceTime": f"{at(issue)}Z",
        "hourly": {"time": [t for t, _ in rows], "x": [x for _, x in rows]},
    }


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (table(), {}),
        (table(rows=ROWS[::-1]), {}),
        (
            table(
                "valid_time;x;model_run",
                "{1:%d.%m.%Y %H:%M};{2};{0:%d.%m.%Y %H:%M}",
                sorted(ROWS, key=lambda r: r[1]),
            ),
            {},
        ),
        (table("created_at,time,x", "{4}+01:00,{1}Z,{2}"), {}),
        (table("issue date,issue time,date,time,x", "{0:%F,%R},{1:%F,%R},{2}"), {}),
        (table("init_time,lead_hours,x", "{0},{3},{2}"), {}),
        (table("issued,time,lead,x", "{0},{1},{3},{2}"), {"column": "x"}),
        (table("Stand,time,x"), {"issued": "Stand"}),
        (json.dumps([{"issued": instant(i), "dt": instant(hour), "x": x} for i, hour, x in ROWS]), {}),
        (json.dumps([run(0), run(2), run(4)]), {}),
    ],
)
def test_the_latest_issue_by_the_start_counts(data, text, options):
    assert known(data, text, 1, **options) == [1, 2, 3]
    assert known(data, None, 2, **options) == [202, 203, 204]
    assert known(data, None, 3, first=0, steps=8, **options) == [0, 1, 202, 203, 204, 205, 206, 207]
    assert "--where" not in " ".join(mesdsl.describe_data(data.path, **options).notes)


def test_an_older_issue_stands_where_the_latest_has_no_value(data):
    rows = [(0, hour, hour) for hour in range(6)] + [(1, 1, ""), (1, 2, 102), (1, 3, "oops"), (2, 4, 204)]
    assert known(data, table(rows=rows), 1, steps=2) == [1, 102]
    assert known(data, None, 2, first=4, steps=2) == [204, 5]
    with pytest.raises(InputError, match="oops"):
        known(data, None, 1)


def test_issues_may_differ_in_resolution(data):
    rows = [(0, 0, 10), (0, 3, 13), (0, 6, 16), (1, 1, 101), (1, 2, 102), (1, 3, 103)]
    assert known(data, table(rows=rows), 1, steps=6) == [101, 102, 103, 13, 13, 16]


def test_a_plan_cannot_reach_past_what_was_issued(data):
    with pytest.raises(InputError, match="issued by 2024-03-13 01:00 counts"):
        known(data, table(), 1, steps=6)
    with pytest.raises(InputError, match="the first issue is from 2024-03-13 00:00"):
        known(data, None, -1)


def test_tables_that_hold_no_overlapping_forecasts_are_read_whole(data):
    assert known(data, table(rows=[(9, 0, 1), (9, 1, 2), (10, 2, 3)]), 0) == [1, 2, 3]
    revised = table("updated,time,x", rows=[(9, 0, 1), (9, 1, 2), (10, 1, 2), (10, 2, 3)])
    assert known(data, revised, 0, time="time") == [1, 2, 3]
    assert known(data, table(), 0, first=4, where="issued=2024-03-13 04:00:00") == [404, 405, 406]
    assert 'issued = "Stand"' in data.refusal(table("Stand,time,x"), steps=4, time="time").hint
    assert "different values" in data.refusal(table(), steps=4, time="time", issued="none").message


PLANT = """horizon {{ length = 2 h, step = 1 h }}
{}
bus power: Electricity
grid: Source {{ output -> power, price = 1 EUR/kWh }}
town: Demand {{ input <- power, load = load }}
"""


def test_a_closed_loop_takes_each_issue_as_it_comes(tmp_path):
    (tmp_path / "weather.csv").write_text(table())
    path = write_plant(tmp_path, PLANT.format('let load = read("weather.csv", unit = "kW")'))
    costs = [mesdsl.solve(mesdsl.load(path, at=f"2024-03-13 0{hour}:00")).objective for hour in (3, 1, 4)]
    assert costs == pytest.approx([203 + 204, 1 + 2, 404 + 405])
    assert PlantFile(path).data_end(start=instant(1)) == instant(6)
    run = mesdsl.simulate(path, length="8 h", window="2 h", workers=1, controllers=["deterministic"])
    costs = [sum(step.costs.values()) for step in run.traces["deterministic"].steps]
    assert costs == pytest.approx([0, 1, 202, 203, 404, 405, 406, 407])


def test_a_forecast_sees_no_later_issue_in_its_drivers(tmp_path):
    """The load is twice the weather. The issue after the start is wildly different, in the history too."""
    weather = [(hour * 7) % 11 for hour in range(130)]
    rows = [(i, hour, weather[hour]) for i in range(0, 121, 6) for hour in range(i, i + 10)]
    later = [(121, hour, 1000) for hour in range(60, 130)]
    load = pd.Series([2 * x for x in weather], [at(hour) for hour in range(130)])
    definition = (
        'uncertain load = forecast(read("load.csv", unit = "kW"), history = 5 d, drivers = [read("w.csv")])'
    )
    cache = TableCache(None)
    file, outcomes = PlantFile(write_plant(tmp_path, PLANT.format(definition)), cache=cache), []
    for given in (rows, rows + later):
        frame = pd.DataFrame([(at(i), at(hour), x) for i, hour, x in given], columns=["issued", "time", "x"])
        cache.provide({"load.csv": load, "w.csv": frame})
        served = file.plant(Situation(instant(120), view="mean")).instances[-1].constraints[0]
        outcomes.append(
            ((-served.right.value).ravel().tolist(), file.digest(instant(121)), file.digest(instant(122)))
        )
    assert outcomes[0][0] == pytest.approx([8, 0], abs=0.5)
    assert outcomes[0][:2] == outcomes[1][:2]
    assert outcomes[0][2] != outcomes[1][2]
