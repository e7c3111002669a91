"""One parsed file gives the plant of any window."""

from datetime import datetime

import numpy as np
import pytest
from support import row

import mesdsl
from mesdsl.errors import InputError, UsageError
from mesdsl.plant.situation import Situation

HOURS = 'length = 4 h, step = 1 h, start = "2024-01-01 00:00"'


def bought(plant):
    return row(mesdsl.solve(plant, "ef"), "grid.output")


def test_a_list_stays_anchored_at_the_horizon(site):
    file = site.file("let load = [1, 2, 3, 4] kW", HOURS)
    assert bought(file.plant(Situation(site.monday + 3600, steps=2))) == [2, 3]
    assert file.data_end() == site.monday + 4 * 3600


@pytest.mark.parametrize("shift", [-3600, 1800, 3 * 3600])
def test_a_window_off_a_list_is_refused(site, shift):
    file = site.file("let load = [1, 2, 3, 4] kW", HOURS)
    with pytest.raises(InputError, match="cover 2024-01-01 00:00 to 2024-01-01 04:00, but are needed"):
        file.plant(Situation(site.monday + shift, steps=2))


def test_a_file_without_times_is_anchored_like_a_list(site):
    (site.folder / "rows.csv").write_text("load [kW]\n5\n6\n7\n8\n")
    file = site.file('let load = read("rows.csv")', HOURS)
    assert bought(file.plant(Situation(site.monday + 7200, steps=2))) == [7, 8]


def test_elapsed_counts_from_the_origin(site):
    file = site.file("let load = elapsed * 1 kW/h", HOURS)
    later = site.monday + 10 * 3600
    assert bought(file.plant(Situation(later, steps=2))) == [0, 1]
    assert bought(file.plant(Situation(later, origin=site.monday, steps=2))) == [10, 11]
    assert file.data_end() is None


def test_the_mean_of_given_scenarios_is_weighted(site):
    text = "uncertain load = [[0, 4, 8, 0], [4, 0, 4, 0]] kW\nscenarios { probabilities = [0.25, 0.75] }"
    file = site.file(text, HOURS)
    assert bought(file.plant(Situation(site.monday + 3600, steps=2, view="mean"))) == [1, 5]
    with pytest.raises(InputError, match="do not say what really happened"):
        file.plant(Situation(view="actual"))


def test_the_actual_view_is_the_measurement(site):
    site.measure(use=np.arange(100.0))
    file = site.file("uncertain load = 2 * forecast(use + 1 kW, history = 3 d)")
    assert bought(file.plant(Situation(steps=2, view="actual"))) == [146, 148]
    assert (file.data_end("actual"), file.data_end("scenarios")) == (site.monday + 100 * 3600, None)


def test_a_driver_limits_how_far_windows_reach(site):
    site.measure(use=np.arange(100.0), cold=np.ones(100))
    file = site.file("uncertain load = forecast(use, history = 3 d, drivers = cold)")
    assert file.data_end() == site.monday + 100 * 3600


@pytest.mark.parametrize("at", ["2024-01-01 03:00", "2024-01-01T02:00Z", datetime(2024, 1, 1, 3)])
def test_load_at_a_time_in_the_horizons_zone(site, at):
    site.measure(use=np.arange(9.0))
    file = site.file("let load = use", 'length = 2 h, step = 1 h, zone = "+01:00"')
    assert bought(mesdsl.load(file.path, at=at)) == [2, 3]


def test_an_unreadable_time_is_wrong_usage(site):
    with pytest.raises(UsageError, match="cannot read the time 'noon'"):
        mesdsl.load(site.file("let load = 1 kW").path, at="noon")


def test_a_data_file_that_grows_is_read_again(site):
    site.measure(use=np.ones(30))
    file = site.file("let load = use")
    assert file.data_end() == site.monday + 30 * 3600
    site.measure(use=np.ones(31))
    assert file.data_end() == site.monday + 31 * 3600
