"""Forecasts of series whose law is known."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from support import ROOT, write_plant

import mesdsl
from mesdsl.plant.situation import VIEWS, Situation

MEAN, SAMPLES = Situation(view="mean"), Situation(view="samples")
BOTH = "uncertain load = forecast(use, history = 30 d{0})\nuncertain sun = forecast(pv, history = 30 d{0})"


def point(file):
    return file.fan(MEAN).values["load"][0]


def test_a_file_that_ends_at_the_start_is_enough(site):
    site.measure(use=np.tile(np.arange(24.0), 5))
    file = site.file("let both = 2 * use + 1 kW\nuncertain load = forecast(both, history = 5 d)")
    plant = file.plant()
    assert (plant.timeline.start, len(plant.scenarios)) == (site.monday + 5 * 86_400, 10)
    assert not plant.warnings
    assert mesdsl.solve(plant, "ef").objective == pytest.approx(24**2)  # the first 24 odd numbers


@pytest.mark.parametrize(("date", "level"), [("2024-02-23", 10), ("2024-02-24", 2), ("2024-02-26", 10)])
def test_weekends_differ_from_working_days(site, date, level):
    site.measure(use=np.tile([10.0] * 5 + [2] * 2, 9).repeat(24))
    horizon = f'length = 24 h, step = 1 h, start = "{date}"'
    file = site.file("uncertain load = forecast(use, history = 50 d)", horizon)
    assert point(file) == pytest.approx(np.full(24, level), abs=0.8)


def test_drivers_of_any_dimension_explain_the_load(site):
    cold, wind = np.random.default_rng(0).uniform(0, 10, (2, 11 * 24))
    use = 5 + 3 * cold + wind
    site.measure(use=use, cold=cold, wind=wind)
    text = "uncertain load = forecast(use, history = 10 d, drivers = [20 degC - cold * 1 K/kW, wind])"
    assert point(site.file(text)) == pytest.approx(use[-24:], abs=0.01)


def autoregressive(factor, count, seed=0):
    errors = np.random.default_rng(seed).normal(size=count)
    for index in range(1, count):
        errors[index] += factor * errors[index - 1]
    return errors


def test_errors_of_an_own_forecast_fade_and_spread_as_their_law_says(site):
    errors = autoregressive(0.8, 120 * 24)
    errors[-1] = 3
    site.measure(use=50 + errors)
    file = site.file(
        "uncertain load = forecast(use, history = 120 d, point = 50 kW)\nscenarios { samples = 3000 }"
    )
    assert point(file)[:4] == pytest.approx(50 + 3 * 0.8 ** np.arange(1, 5), abs=0.4)
    spread = file.fan(SAMPLES).values["load"].std(axis=0)
    assert spread[0] == pytest.approx(1, rel=0.2)
    assert spread[12:].mean() == pytest.approx((1 - 0.8**2) ** -0.5, rel=0.15)


def by_day(values):
    """Twelve values a day, from 06:00 to 18:00, and 0 at night."""
    return np.pad(np.reshape(values, (-1, 12)), [(0, 0), (6, 6)]).ravel()


def test_a_dull_evening_tells_of_the_next_morning(site):
    errors = autoregressive(0.8, 120 * 12)
    errors[-1] = -3
    site.measure(use=by_day(50 + errors))
    file = site.file("uncertain load = forecast(use, history = 120 d, point = daily([0, 50, 50, 0] kW))")
    assert point(file)[6:10] == pytest.approx(50 - 3 * 0.8 ** np.arange(1, 5), abs=0.5)


def test_a_meters_noise_at_night_says_nothing_of_the_morning(site):
    def morning(last_blip):
        use = by_day(50 + 5 * autoregressive(0.8, 30 * 12))
        use[4::24] = np.random.default_rng(1).choice([0, 0.9], 30)
        use[-20] = last_blip
        site.measure(use=use)
        horizon = 'length = 6 h, step = 1 h, start = "2024-01-30 05:00"'
        return point(site.file("uncertain load = forecast(use, history = 28 d)", horizon))

    assert morning(0.9) == pytest.approx(morning(0), abs=0.05)


def test_series_keep_their_correlation(site):
    shared, own = np.random.default_rng(0).normal(size=(2, 30 * 24))
    site.measure(use=20 + shared, pv=20 - 0.8 * shared + 0.6 * own)
    values = site.file(BOTH.format("")).fan(SAMPLES).values
    load, sun = ((each - each.mean(axis=0)).ravel() for each in values.values())
    assert np.corrcoef(load, sun)[0, 1] == pytest.approx(-0.8, abs=0.06)


@pytest.mark.parametrize("view", ["scenarios", "samples", "mean"])
def test_no_sun_at_night_and_no_negative_load(noisy, view):
    values = noisy.file(BOTH.format("")).fan(Situation(view=view)).values
    assert not values["sun"][:, :7].any() and not values["sun"][:, 18:].any()
    assert values["sun"][:, 12].max() > 1
    assert min(values["sun"].min(), values["load"].min()) >= 0


def test_a_series_that_has_been_negative_may_be_again(site):
    site.measure(use=np.random.default_rng(0).normal(size=28 * 24))
    assert (site.file("uncertain load = forecast(use)").fan(SAMPLES).values["load"] < 0).mean() > 0.4


def test_given_bounds_hold(noisy):
    text = "uncertain load = forecast(use, min = 1 kW, max = daily([2, 3] kW))"
    load = noisy.file(text).fan(SAMPLES).values["load"]
    assert (load.min(), load[:, :12].max(), load[:, 12:].max()) == (1, 2, 3)


@pytest.mark.parametrize("view", sorted(set(VIEWS) - {"actual"}))
@pytest.mark.parametrize(("option", "known"), [("", 0), (", known = dt", 1), (", known = 150 min", 3)])
def test_the_future_is_never_seen(noisy, view, option, known):
    def drawn(first_poisoned):
        poison = np.where(np.arange(len(noisy.use)) >= first_poisoned, 1000, 0)
        noisy.measure(use=noisy.use + poison, pv=noisy.pv + poison)
        return np.array(list(noisy.file(BOTH.format(option)).fan(Situation(view=view)).values.values()))

    now = 30 * 24
    clean = drawn(np.inf)
    assert (drawn(now + known) == clean).all()
    assert (drawn(now + known - 1) != clean).any()
    assert (clean[0, :, :known] == noisy.use[now : now + known]).all()


def test_a_situation_can_make_steps_known(noisy):
    load = noisy.file(BOTH.format("")).fan(Situation(view="mean", known=2)).values["load"][0]
    assert (load[:3] == noisy.use[720:723]).tolist() == [True, True, False]


def test_the_seed_alone_decides_the_draw(noisy):
    first, again, other = (
        noisy.file(f"uncertain load = forecast(use)\nscenarios {{ seed = {seed} }}").fan().values["load"]
        for seed in (1, 1, 2)
    )
    assert (first == again).all() and (first != other).any()


@pytest.mark.parametrize(("zone", "base", "peak"), [("Europe/Berlin", 1, 12), ("+01:00", 0, 13)])
def test_people_follow_summer_time_and_the_sun_does_not(site, zone, base, peak):
    first = datetime(2024, 3, 10, tzinfo=UTC)
    clock = ZoneInfo(zone if "/" in zone else "Etc/GMT-1")
    hours = [datetime.fromtimestamp(first.timestamp() + 3600 * k, clock).hour for k in range(23 * 24)]
    site.measure(first=first, use=base + 5.0 * (np.array(hours) == 12))
    horizon = 'length = 24 h, step = 1 h, zone = "Europe/Berlin", start = "2024-04-01"'
    assert point(site.file("uncertain load = forecast(use, history = 20 d)", horizon)).argmax() == peak


@pytest.mark.parametrize("level", [0, 7])
@pytest.mark.parametrize(("step", "steps"), [("7 min", 9), ("5 h", 20), ("1 d", 10), ("2 d", 1)])
def test_a_constant_stays_constant_at_any_step(site, step, steps, level):
    site.measure(use=np.full(10 * 24, float(level)))
    horizon = f"length = {steps} * {step}, step = {step}"
    fan = site.file("uncertain load = forecast(use, history = 10 d)", horizon).fan()
    assert fan.values["load"] == pytest.approx(np.full((10, steps), level))


def test_a_window_that_is_wholly_known_is_the_measurement(noisy):
    fan = noisy.file(BOTH.format(", known = 2 d")).fan(Situation(steps=2))
    assert (fan.values["load"] == noisy.use[720:722]).all()


def test_the_example_of_the_manual_solves(noisy):
    noisy.measure(load=np.tile(noisy.use, 2), pv=np.tile(noisy.pv, 2))
    example = (ROOT / "docs" / "forecasts.md").read_text("utf-8").split("```mes")[1].split("```")[0]
    result = mesdsl.solve(mesdsl.load(write_plant(noisy.folder, example)), "ef")
    assert len(result.probabilities) == 20 and not result.warnings


def test_an_explosive_history_gives_a_bounded_forecast(site):
    site.measure(use=1.1 ** np.arange(72))
    file = site.file("uncertain load = forecast(use, history = 3 d)", "length = 30 d, step = 1 h")
    assert file.fan().values["load"].max() < 20 * 1.1**72
