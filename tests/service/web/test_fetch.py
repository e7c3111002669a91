"""`mesc fetch`: its files are read without options, and no value in an existing file is lost."""

from datetime import UTC
from types import SimpleNamespace

import pytest
from service.web.stand_ins import (
    HOUR,
    TOKEN,
    at,
    energy_charts,
    entsoe,
    entsoe_series,
    history,
    open_meteo,
    state,
)

from mesdsl.series.measurements.reader import ReadOptions, read_table
from mesdsl.series.time.timeline import Timeline
from mesdsl.service.connectors.web import download

MIDNIGHT, NOW = at("2025-11-09 23:00"), at("2025-11-10 08:00")
ONE_DAY = "--from", "2025-11-10", "--to", "2025-11-11"


@pytest.fixture(autouse=True)
def clock(monkeypatch, tmp_path):
    """Stands still, and notes each pause in place of waiting."""
    clock = SimpleNamespace(now=NOW, pauses=[])
    monkeypatch.setattr(download, "time", SimpleNamespace(time=lambda: clock.now, sleep=clock.pauses.append))
    monkeypatch.chdir(tmp_path)
    return clock


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out.csv"


@pytest.fixture
def fetch_prices(mesc_here, web, out):
    return lambda *more: mesc_here(
        "fetch", "energy-charts", "--area", "DK1", "--url", web.url, "-o", out, *more
    )


@pytest.fixture
def fetch_weather(mesc_here, web, out):
    place = "--latitude", 52.5, "--longitude", 13.4, "--url", web.url
    return lambda *more: mesc_here("fetch", "open-meteo", *place, "-o", out, *more)


def read(path, **options):
    found = read_table(path, ReadOptions(**options), zone=UTC, scenarios=False)
    assert not found.warnings
    return found


def hourly(found, start, hours):
    return found.on(Timeline(start, HOUR, hours))[0].tolist()


@pytest.mark.parametrize(
    ("day", "following", "start", "hours"),
    [
        ("2026-03-29", "2026-03-30", "2026-03-28 23:00", 23),
        ("2025-10-26", "2025-10-27", "2025-10-25 22:00", 25),
    ],
)
def test_a_market_day_is_read_back_without_options(web, fetch_prices, out, day, following, start, hours):
    web.answer = energy_charts(at(start) - HOUR, list(range(hours + 2)))
    done = fetch_prices("--from", day, "--to", following)
    assert (done.returncode, done.stderr) == (0, "")
    assert f"added {hours} rows" in done.stdout
    assert (read(out).unit, hourly(read(out), at(start), hours)) == ("EUR/MWh", list(range(1, hours + 1)))


def test_a_later_fetch_adds_rows_and_changes_none(web, fetch_prices, out):
    web.answer = energy_charts(MIDNIGHT, [10] * 24)
    assert fetch_prices().returncode == 0
    web.answer = energy_charts(MIDNIGHT, [99] + [10] * 23 + [20] * 24)
    done = fetch_prices()
    assert "added 24 rows" in done.stdout
    assert "differs in 1 value" in done.stderr
    assert hourly(read(out), MIDNIGHT, 48) == [10] * 24 + [20] * 24


def test_a_gap_is_told_and_stays_a_gap(web, fetch_prices, out):
    web.answer = energy_charts(MIDNIGHT, [10] * 12 + [None] + [10] * 11)
    assert "price has no value for 2025-11-10T11:00:00Z" in fetch_prices(*ONE_DAY).stderr
    assert [gap[:2] for gap in read(out).gaps()] == [(MIDNIGHT + 12 * HOUR, MIDNIGHT + 13 * HOUR)]


@pytest.mark.parametrize(
    ("answer", "told"),
    [((500, ""), "it answered 500"), ((404, ""), "has no values"), ("nonsense", "not the JSON")],
)
def test_a_failure_leaves_the_file_as_it_was(web, fetch_prices, out, answer, told):
    web.answer = energy_charts(MIDNIGHT, [10] * 24)
    fetch_prices()
    before, web.answer = out.read_bytes(), answer
    done = fetch_prices()
    assert (done.returncode, out.read_bytes()) == (1, before)
    assert told in done.stderr


OURS = "# Written by mesc from energy-charts DK1\n"
ROW = "2025-01-01T00:00:00Z,2025-01-01T01:00:00Z,1"


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("time,price\n2025-01-01,3\n", "not written by mesc"),
        (OURS.replace("DK1", "DK2"), "is from energy-charts DK2"),
        (
            f"{OURS}time,end,price [EUR/MWh]\n{ROW}\nmy own note\n",
            "out.csv:4:1: error: this line is not as mesc",
        ),
        (f"{OURS}time,end,price [EUR/MWh]\n{ROW}\n{ROW}\n", "out.csv:4:1"),
        (f"{OURS}time,end,price [EUR/MWh],tax\n{ROW},2\n", "other columns: price, tax"),
        (f"{OURS}time,end,price [EUR/MWh],price\n{ROW},2\n", "other columns"),
        (f"{OURS}time,end,price [DKK/MWh]\n{ROW}\n", "where DKK/MWh is due"),
        (f"{OURS}issued,time,end,price [EUR/MWh]\n2025-01-01T00:00:00Z,{ROW}\n", "holds forecasts"),
    ],
)
def test_a_file_that_could_lose_something_is_left_alone(web, fetch_prices, out, text, told):
    web.answer = energy_charts(MIDNIGHT, [10] * 24)
    out.write_text(text)
    done = fetch_prices()
    assert (done.returncode, out.read_text()) == (1, text)
    assert told in done.stderr


def test_a_busy_source_is_waited_for(web, fetch_prices, clock):
    answers = [(429, "", {"Retry-After": 30}), (503, ""), energy_charts(MIDNIGHT, [10] * 24)]
    web.answer = lambda _: answers.pop(0)
    assert (fetch_prices().returncode, clock.pauses) == (0, [30, 4])


def test_a_long_wait_is_left_to_the_user(web, fetch_prices, clock):
    web.answer = 429, "", {"Retry-After": 7200}
    done = fetch_prices()
    assert (done.returncode, clock.pauses) == (1, [])
    assert "try again in 2 h" in done.stderr


def test_each_new_forecast_is_another_issue(web, fetch_weather, out, clock):
    for value in (100, 100, 300):
        web.answer = open_meteo(at("2025-11-10 00:00"), shortwave_radiation=("W/m²", [value] * 48))
        assert fetch_weather("--column", "shortwave_radiation").returncode == 0
        clock.now += HOUR
    assert sorted(set(read(out).issues.issued)) == [NOW, NOW + 2 * HOUR]
    known = [read(out).known_at(NOW + hours * HOUR, UTC) for hours in (1, 2)]
    assert [hourly(each, NOW + 4 * HOUR, 1) for each in known] == [[100], [300]]


def test_past_weather_has_no_time_of_issue(web, fetch_weather, out):
    web.answer = open_meteo(
        at("2025-11-01"), temperature_2m=("°C", [2, 4, 8]), direct_radiation=("W/m²", [0, 5, 9])
    )
    period = "--from", "2025-11-01", "--to", "2025-11-01 02:00"
    fetch_weather("--column", "temperature_2m", "--column", "direct_radiation", "--set", "tilt=30", *period)
    assert out.read_text().splitlines() == [
        "# Written by mesc from open-meteo 52.5 13.4 tilt=30",
        "time,end,temperature_2m [degC],direct_radiation [W/m2]",
        "2025-11-01T00:00:00Z,2025-11-01T01:00:00Z,3,5",
        "2025-11-01T01:00:00Z,2025-11-01T02:00:00Z,6,9",
    ]


def test_the_history_of_a_sensor_ends_at_the_present(web, mesc_here, out):
    changes = history((NOW - 2 * HOUR, "100"), (NOW - HOUR // 2, "300"))
    web.answer = lambda asked: changes if "history" in asked.path else state("300", NOW)
    source = "home-assistant", "--url", web.url, "--token-env", "WEB_TOKEN", "--entity", "sensor.load"
    assert mesc_here("fetch", *source, "--from", "2025-11-10 06:00", "-o", out).stderr == ""
    assert (read(out).unit, hourly(read(out), NOW - 2 * HOUR, 2), read(out).end) == (
        "W",
        pytest.approx([100, 200]),
        NOW,
    )


def test_any_address_is_read_with_the_options_of_read(web, mesc_here, out):
    web.answer = "Zeit;Preis\n" + "".join(
        f"26.10.2025 0{hour}:00;{n},5\n" for n, hour in enumerate([1, 2, 2, 3])
    )
    command = "fetch", f"{web.url}/?key={{token}}", "--token-env", "WEB_TOKEN", "--unit", "ct/kWh", "-o", out
    assert mesc_here(*command, "--zone", "Europe/Berlin").returncode == 0
    assert (read(out).unit, hourly(read(out), at("2025-10-25 23:00"), 4)) == ("ct/kWh", [0.5, 1.5, 2.5, 3.5])
    assert web.asked[0].query == {"key": TOKEN}
    assert "s3cret" not in out.read_text()


def test_an_answer_is_refused_where_its_meaning_would_be_a_guess(web, mesc_here, out):
    web.answer = "time,price [EUR/MWh]\n2025-01-01T00:00,1\n2025-01-01T01:00,2\n"
    assert "name no zone" in mesc_here("fetch", web.url, "-o", out).stderr
    assert (
        "header says EUR/MWh"
        in mesc_here("fetch", web.url, "--zone", "UTC", "--unit", "ct/kWh", "-o", out).stderr
    )
    assert not out.exists()


def test_two_addresses_are_not_mixed_in_a_file(web, mesc_here, out):
    web.answer = "time,price\n2025-01-01T00:00Z,1\n2025-01-01T01:00Z,2\n"
    statuses = [
        mesc_here("fetch", f"{web.url}/{area}", "-o", out).returncode for area in ("DK1", "DK1", "DK2")
    ]
    assert (statuses, read(out).unit, hourly(read(out), at("2025-01-01"), 2)) == ([0, 0, 1], None, [1, 2])


def test_a_table_of_a_service_is_fetched_as_the_service_would_get_it(web, other, mesc_here, tmp_path):
    other.answer = entsoe(entsoe_series(MIDNIGHT, 24, {1: 100}))
    (tmp_path / "service.toml").write_text(f"""\
[connectors.prices]
kind = "http"
source = "energy-charts"
url = "{web.url}"
area = "DK1"
fallback = {{ source = "entsoe", url = "{other.url}", token = {{ env = "WEB_TOKEN" }} }}
tables."spot.csv:retail" = {{ scale = 1.25, offset = 30 }}
""")
    done = mesc_here("fetch", "spot.csv", "--config", "service.toml", *ONE_DAY)
    assert "warning: it answered 500" in done.stderr
    assert hourly(read(tmp_path / "spot.csv", column="retail"), MIDNIGHT, 24) == [155] * 24
    assert "did you mean 'spot.csv'" in mesc_here("fetch", "spots.csv", "--config", "service.toml").stderr


@pytest.mark.parametrize(
    ("arguments", "told"),
    [
        ("energycharts", "did you mean 'energy-charts'"),
        ("energy-charts", "--area: the source energy-charts needs this"),
        ("entsoe --area DK1", "--token-env: the source entsoe needs this"),
        ("energy-charts --area DK1 --latitude 0", "--latitude: the source energy-charts has no use"),
        ("open-meteo --latitude 0 --longitude 0", "--column: the source open-meteo needs this"),
        (
            "open-meteo --latitude 91 --longitude 0 --column rain",
            "--latitude: it must be less than or equal to 90",
        ),
        ("energy-charts --area DK1 --from yesterday", "--from: cannot read the time"),
        ("energy-charts --area DK1 --from 2025-02-01 --to 2025-02-01", "is empty"),
        ("energy-charts --area DK1 --zone Mars", "unknown time zone"),
        ("spot.csv --config service.toml", "--config describes the source"),
    ],
)
def test_wrong_usage_is_told_before_any_request(web, mesc_here, out, arguments, told):
    done = mesc_here("fetch", *arguments.split(), "--url", web.url, "-o", out)
    assert (done.returncode, web.asked) == (2, [])
    assert told in done.stderr
