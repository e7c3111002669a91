import pytest
from served import HOUSE, settings
from support import fenced, manual, write_plant

from mesdsl import InputError, UsageError
from mesdsl.service.config import read_config
from mesdsl.service.core import Service


def test_names_may_be_dotted_or_quoted_and_values_have_units(tmp_path):
    text = """\ufeff[safe]\r
        engine.on = false\r
        "engine[2].setpoint" = "40 %"\r
        [readings.tank.level]\r
        max_age = "10 min"\r
        [readings."meter.csv:load"]\r
        max = 12\r
        [orders]\r
        tolerance = "5 %"\r
    """
    config = read_config(write_plant(tmp_path, text, "service.toml"))
    assert config.safe == {"engine.on": False, "engine[2].setpoint": "40 %"}
    assert (config.readings["tank.level"].max_age, config.readings["meter.csv:load"].max) == (600, 12)
    assert config.orders.tolerance == 0.05


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("[planning]\n\ndeadline = 60", 3, "needs a unit"),
        ('[planning]\ndeadline = "2 kW"', 2, "duration"),
        ('[planning]\ndeadline = "1 h"', 2, "shorter than a step"),
        ('[retention]\nplans = "7 d"\nlogs = "9 d"', 3, "did you mean 'log'"),
        ("# mine\n[saef]\nx = 1", 2, "did you mean 'safe'"),
        ("[safe]\nstore.charge = 2 kW", 2, "not TOML"),
        ("[safe]\nstore.charge = 0\nstore.dicharge = 0", 3, "did you mean 'store.discharge'"),
        ('[safe]\nstore.charge = "2 kWh"', 2, "is due"),
        ("[safe]\nstore.charge = -1", 2, "outside its range"),
        ("[safe]\nstore.charge = [1]", 2, "write a value"),
        ("[safe]\ngrid.output = 1", 2, "no control"),
        ('[safe]\nstore.charge = 1\n"store.charge" = 2', 1, "given twice"),
        ('[readings.store.level]\nmax_agee = "1 h"', 2, "did you mean 'max_age'"),
        ('[readings."store.levl"]\nmax = 1', 1, "did you mean 'store.level'"),
        ('[readings."store.level"]\nmin = 5\nmax = 1', 1, "above its max"),
        ('[readings."store.level"]\nmeasured = "no"', 2, "boolean"),
        ('[http]\nhosts = [\n  "a",\n  1,\n]', 2, "string"),
    ],
)
def test_a_mistake_is_told_at_its_line(serve, text, line, cause):
    with pytest.raises(InputError, match=cause) as error:
        serve(config=text)
    assert (error.value.diagnostics[0].span.line, error.value.diagnostics[0].code) == (line, "config")


def test_a_time_limit_must_fit_into_a_step(tmp_path):
    chosen = settings(tmp_path, HOUSE)
    chosen.options["time_limit"] = 3000
    with pytest.raises(UsageError, match="under 2520 s"):
        Service(chosen)


def test_the_guides_example_is_read(tmp_path):
    config = read_config(write_plant(tmp_path, fenced(manual("service.md"), "toml")[0], "service.toml"))
    assert config.safe and config.planning.deadline
