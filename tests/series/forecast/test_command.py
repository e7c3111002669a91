"""`mesc scenarios`, and the back-test behind it."""

import json
from xml.etree import ElementTree

import numpy as np
import pytest
from support import mesc

from mesdsl.errors import InputError

LOAD = "uncertain load = forecast(use, history = 10 d)\n"


def test_the_written_fan_reads_back_as_the_same_tree(noisy):
    others = (
        "uncertain air = forecast(5 degC + use * 1 K/kW)\nuncertain fee = forecast(pv * 1 EUR/(kW*kWh))\n"
    )
    file = noisy.file(LOAD + others + "scenarios { branching = [3, 2] }")
    fan = file.fan()
    run = mesc("scenarios", "--out", ".", "--backtest", 2, "--json", cwd=noisy.folder)
    assert run.returncode == 0, run.stderr
    printed = json.loads(run.stdout)
    assert printed["units"] == {"load": "kW", "air": "degC", "fee": "EUR/kWh"}
    assert printed["backtest"]["forecasts"] == 2
    assert ElementTree.parse(noisy.folder / "scenarios.svg").getroot().tag.endswith("svg")
    again = noisy.file('use "scenarios.mes"', 'length = 24 h, step = 1 h, start = "2024-01-29"').fan()
    assert (again.scenarios.leaders == fan.scenarios.leaders).all()
    assert again.scenarios.probabilities == pytest.approx(fan.scenarios.probabilities)
    for name, values in fan.values.items():
        assert again.values[name] == pytest.approx(values)


def test_measurements_are_never_overwritten(noisy):
    noisy.file(LOAD)
    (noisy.folder / "load.csv").write_text("precious")
    run = mesc("scenarios", "--out", ".", cwd=noisy.folder)
    assert run.returncode == 1 and "left alone" in run.stderr
    assert (noisy.folder / "load.csv").read_text() == "precious"


def test_without_data_to_score_the_fan_is_still_written(site):
    site.measure(use=np.ones(240))
    site.file(LOAD)
    run = mesc("scenarios", cwd=site.folder)
    assert run.returncode == 0 and "warning: no back-test" in run.stderr
    assert (site.folder / "scenarios" / "load.csv").exists()


def test_a_certain_plant_has_no_fan(site):
    with pytest.raises(InputError, match="nothing in this plant is uncertain"):
        site.file("let load = 1 kW").fan()


def test_the_scores_of_white_noise_are_those_of_theory(site):
    halves = np.random.default_rng(0).normal(size=(2, 40 * 24))
    site.measure(use=20 + (halves / halves.std(axis=1, keepdims=True)).ravel())
    backtest = site.file("uncertain load = forecast(use, history = 40 d)").backtest(30)
    score = backtest.scores["load"]
    assert len(backtest.starts) == 30
    assert score.persistence_crps == pytest.approx(2 / np.pi**0.5, rel=0.08)
    assert score.sample_crps == pytest.approx(1 / np.pi**0.5, rel=0.1)
    assert score.mean_error == pytest.approx((2 / np.pi) ** 0.5, rel=0.1)
    assert score.coverage == pytest.approx(0.8, abs=0.05)


def test_a_back_test_prefers_the_time_before_the_start(noisy):
    file = noisy.file(LOAD, 'length = 24 h, step = 1 h, start = "2024-02-01"')
    assert max(file.backtest(5).starts) + 86_400 <= file.horizon.start
