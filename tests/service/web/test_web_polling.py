"""When sources are asked, when the fallback steps in, and how forecasts are kept."""

from datetime import UTC

import pytest
from service.web.stand_ins import DAY, HOUR, at, energy_charts, entsoe, entsoe_series, open_meteo, settings_of

from mesdsl.series.measurements.reader import ReadOptions, read_table
from mesdsl.series.time.timeline import Timeline

MIDNIGHT = at("2025-11-09 23:00")  # on the market's clock, which is an hour ahead of the times below
TODAY, BOTH_DAYS = energy_charts(MIDNIGHT, [10] * 24), energy_charts(MIDNIGHT, [10] * 24 + [20] * 24)


@pytest.fixture
def prices(web):
    return f'source = "energy-charts"\nurl = "{web.url}"\narea = "DK1"\ntables."spot.csv" = {{}}\n'


@pytest.fixture
def second(other):
    other.answer = entsoe(entsoe_series(MIDNIGHT, 48, {1: 77}))
    return f'fallback = {{ source = "entsoe", url = "{other.url}", token = {{ env = "WEB_TOKEN" }} }}\n'


@pytest.fixture
def weather(web):
    place = f'source = "open-meteo"\nurl = "{web.url}"\nlatitude = 52.5\nlongitude = 13.4\n'
    return place + 'tables."weather.csv:sun".column = "shortwave_radiation"\n'


def minutes_of_requests(service, web, minutes):
    """Polls each minute, and lists those in which a request was sent."""
    found = []
    for minute in range(minutes):
        before = len(web.asked)
        service.poll(later=60 * bool(minute))
        found += [minute] * (len(web.asked) - before)
    return found


def test_prices_are_asked_for_once_a_day(web, connect, prices):
    web.answer = BOTH_DAYS
    service = connect(prices, "2025-11-10 08:00")
    assert minutes_of_requests(service, web, 24 * 60) == [0, 4 * 60]
    assert service.values() == [10] * 24 + [20] * 24


def test_late_prices_are_asked_for_each_quarter_hour_and_raise_an_alarm_after_two_hours(web, connect, prices):
    web.answer = TODAY
    service = connect(prices, "2025-11-10 12:00")
    assert minutes_of_requests(service, web, 120) == list(range(0, 120, 15))
    assert not service.troubles
    assert service.poll("2025-11-10 14:00").troubles == {
        "values of spot.csv": "no value has come for 2025-11-10T23:00:00Z"
    }
    web.answer = BOTH_DAYS
    assert not service.poll("2025-11-10 14:15").troubles


def test_the_alarm_for_a_gap_ends_when_the_gap_has_passed(web, connect, prices):
    web.answer = energy_charts(MIDNIGHT, [10] * 9 + [None] + [10] * 14)
    service = connect(prices, "2025-11-10 08:00").poll()
    assert service.troubles
    assert (service.poll(later=HOUR).troubles, len(web.asked)) == ({}, 1)


def test_late_prices_beyond_the_horizon_raise_no_alarm(web, connect, prices):
    web.answer = TODAY
    assert not connect(prices, "2025-11-10 16:00", horizon=2 * HOUR).poll().troubles


def test_only_the_first_request_covers_the_history(web, connect, prices):
    web.answer = TODAY
    connect(prices, "2025-11-10 12:00", history=40 * DAY).poll().poll(later=900)
    assert [each.query["start"] for each in web.asked] == [
        "2025-09-30T22:00Z",
        "2025-10-30T23:00Z",
        "2025-11-09T23:00Z",
    ]


def test_a_table_that_was_emptied_is_filled_again(web, connect, prices):
    web.answer = TODAY
    service = connect(prices, "2025-11-10 08:00").poll()
    service.rows.clear()
    assert service.poll(later=900).values() == [10] * 24


def test_the_pause_doubles_until_the_source_works_again(web, connect, prices):
    service = connect(prices, "2025-11-10 08:00")
    # 15 s, 30 s and 60 s each end within a minute. Then come 2, 4 and 8 minutes, and 15 at most.
    assert minutes_of_requests(service, web, 48) == [0, 1, 2, 3, 5, 9, 17, 32, 47]
    web.answer = TODAY
    assert not service.poll(later=900).troubles


def test_the_fallback_is_left_alone_while_the_first_source_works(web, other, connect, prices, second):
    web.answer = BOTH_DAYS
    assert minutes_of_requests(connect(prices + second, "2025-11-10 11:50"), other, 60) == []


def test_the_fallback_steps_in_while_the_first_source_is_down(web, other, connect, prices, second):
    web.answer = 429, "", {"Retry-After": 1800}
    service = connect(prices + second, "2025-11-10 12:00")
    assert minutes_of_requests(service, web, 31) == [0, 30]
    assert (service.values(), list(service.troubles)) == ([77] * 48, [""])
    assert [each.query["in_Domain"] for each in other.asked] == ["10YDK-1--------W"]
    web.answer = BOTH_DAYS
    assert (service.poll(later=1800).values(), service.troubles) == ([10] * 24 + [20] * 24, {})


def test_the_fallback_adds_only_what_the_first_source_lacks(web, connect, prices, second):
    web.answer = TODAY
    service = connect(prices + second, "2025-11-10 15:00").poll()
    assert (service.values(), service.troubles) == ([10] * 24 + [77] * 24, {})


def test_the_alarm_of_a_fallback_ends_when_it_is_no_longer_needed(web, other, connect, prices, second):
    other.answer = 503, ""
    service = connect(prices + second, "2025-11-10 12:00").poll()
    assert set(service.troubles) == {"", "fallback"}
    web.answer = BOTH_DAYS
    assert not service.poll(later=15).troubles


def test_a_fallback_is_converted_to_the_unit_that_is_configured_for_the_first_source(web, connect, second):
    text = f'url = "{web.url}"\ntables."spot.csv".unit = "ct/kWh"\n' + second.replace(
        "{ s", '{ area = "DK1", s'
    )
    service = connect(text, "2025-11-10 08:00").poll()
    assert service.headers["spot.csv"] == "price [ct/kWh]"
    assert service.values() == pytest.approx([7.7] * 24)


def test_a_fallback_may_be_any_address_with_a_layout_of_its_own(other, connect, prices):
    other.answer = "at;a;b\n10.11.2025 09:00;1,5;2,5\n10.11.2025 10:00;1,5;3,5\n"
    second = f'[fallback]\nurl = "{other.url}"\ntables."spot.csv" = {{ column = "b", unit = "ct/kWh" }}'
    service = connect(prices + second, "2025-11-10 08:00").poll()
    assert (service.headers["spot.csv"], service.values()) == ("b [ct/kWh]", [2.5, 3.5])
    assert service.span() == (at("2025-11-10 08:00"), at("2025-11-10 10:00"))


def test_each_forecast_is_kept_with_its_time_of_issue(web, connect, weather, tmp_path):
    service, start = connect(weather, "2025-11-10 22:00"), at("2025-11-10 22:00")
    for hour, value in enumerate([100, 100, 300]):  # the second repeats the first; the third is on a new day
        web.answer = open_meteo(start, shortwave_radiation=("W/m²", [value] * 48))
        service.poll(later=HOUR * bool(hour))
    folder = tmp_path / "weather.csv_sun"
    kept = read_table(folder / "*.csv", ReadOptions(), zone=UTC, scenarios=False)
    assert sorted(set(kept.issues.issued)) == [start, start + 2 * HOUR]
    noon = Timeline(at("2025-11-11 12:00"), HOUR, 1)
    assert [kept.known_at(start + hours * HOUR, UTC).on(noon).item() for hours in (1, 2)] == [100, 300]
    assert (kept.unit, service.troubles) == ("W/m2", {})


def test_old_forecasts_are_removed(web, connect, weather, tmp_path):
    web.answer = open_meteo(at("2025-11-10 00:00"), shortwave_radiation=("W/m²", [1] * 120))
    service = connect(weather + 'keep_forecasts = "1 d"', "2025-11-10 08:00")
    service.poll().poll(later=DAY).poll(later=DAY)
    assert sorted(path.stem for path in tmp_path.glob("*/*")) == ["2025-11-11", "2025-11-12"]


def test_a_forecast_that_cannot_be_kept_is_used_all_the_same(web, connect, weather, tmp_path):
    web.answer = open_meteo(at("2025-11-10 00:00"), shortwave_radiation=("W/m²", [1] * 48))
    (tmp_path / "weather.csv_sun").write_text("in the way")
    service = connect(weather, "2025-11-10 08:00").poll()
    assert service.values("weather.csv:sun") == [1] * 48
    assert list(service.troubles) == ["forecasts of weather.csv:sun"]


SPOT = 'tables."spot.csv" = {}\n'
CHARTS = 'source = "energy-charts"\narea = "DK1"\n'


@pytest.mark.parametrize(
    ("text", "keys", "told"),
    [
        (SPOT, "url", "needs this setting"),
        (CHARTS, "", "it brings nothing"),
        (CHARTS + SPOT + "latitude = 1", "latitude", "has no use"),
        (CHARTS + 'tables."spot.csv".unit = "ct/kWh"', "tables spot.csv unit", "has no use"),
        (CHARTS + SPOT + "write = true", "write", "only brings data in"),
        (CHARTS + 'readings.a.entity = "sensor.a"', "readings", "only the source home-assistant"),
        (CHARTS + SPOT + 'fallback.source = "entsoe"', "fallback token", "needs this setting"),
        ('source = "entsoe"\narea = "DE_LU"\ntoken.env = "A"\n' + SPOT, "area", "did you mean 'DE-LU'"),
        ('source = "open-meteo"\nlatitude = 1\nlongitude = 1\n' + SPOT, "tables spot.csv column", "needs"),
        ('url = "http://localhost/{day}"\n' + SPOT, "url", "no placeholder {day}"),
        ('url = "http://localhost/{token}"\n' + SPOT, "token", "it is missing"),
        (
            CHARTS + SPOT + '[fallback]\nurl = "http://localhost/"\ntables.a.zone = "UTC"',
            "fallback tables a",
            "no such name",
        ),
    ],
)
def test_a_mistake_in_the_settings_is_told_at_its_key(text, keys, told):
    ((found, message),) = settings_of(text).mistakes()
    assert " ".join(found) == keys
    assert told in message
