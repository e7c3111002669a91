"""Diagnostics say their kind by a code, and a time limit holds before any method runs."""

import time

import pytest
from support import check_text, manual, write_plant

import mesdsl

PLANT = """
horizon { length = 1 h, step = 1 h }
bus power: Electricity
grid: Source { output -> power, price = 1 EUR/kWh }
town: Demand { input <- power, load = 1 kW }
"""
FREE = "component Free {\nport power: out Electricity\npower.energy <= 1 kW\n}\nfree: Free { power -> power }"


@pytest.mark.parametrize(
    ("statement", "code"),
    [
        ("bus = )", "syntax"),
        ("more: Demand { input <- power, load = 1 kg }", "plant"),
        ("let idle = 1", "unused"),
        ('more: Demand { input <- power, load = read("wrong.csv") }', "data"),
        ("bus heat: Water\nmore: Demand { input <- heat, load = 1 kW }", "wiring"),
        (FREE, "balance"),
    ],
)
def test_each_stage_of_the_checks_has_a_code(tmp_path, statement, code):
    (tmp_path / "wrong.csv").write_text("load [kW]\nmuch\n")
    found = mesdsl.check(write_plant(tmp_path, PLANT + statement))
    assert [each.to_json()["code"] for each in found] == [code]


def test_the_manual_lists_every_code():
    assert [code for code in mesdsl.Code if f"`{code}`" not in manual("checks.md")] == []


def test_a_time_limit_stops_the_build(tmp_path):
    with pytest.raises(mesdsl.NoScheduleError, match="while the model was built") as raised:
        mesdsl.solve(write_plant(tmp_path, PLANT), time_limit=1, started=time.monotonic() - 2)
    assert raised.value.diagnostics[0].code == mesdsl.Code.NO_SCHEDULE
    assert check_text(PLANT) == ()  # the limit ends with its solve
