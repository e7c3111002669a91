"""What each source is asked, and how each of its answers is understood."""

import pytest
from service.web.stand_ins import (
    DAY,
    HOUR,
    TOKEN,
    acknowledgement,
    at,
    energi_data_service,
    energy_charts,
    entsoe,
    entsoe_series,
    history,
    open_meteo,
    state,
)

from mesdsl.series.time.timeline import stamp
from mesdsl.service.connectors.interface import Sample
from mesdsl.service.connectors.web.prices import AREA_CODES

SPOT = 'area = "DK1"\ntables."spot.csv" = {}\n'
WITH_TOKEN = 'token = { env = "WEB_TOKEN" }\n'
SETTINGS = {
    "energy-charts": SPOT,
    "energi-data-service": SPOT,
    "entsoe": SPOT + WITH_TOKEN,
    "open-meteo": 'latitude = 52.5\nlongitude = 13.4\ntables."spot.csv".column = "temperature_2m"\n',
    "home-assistant": WITH_TOKEN + 'readings."tank.level".entity = "sensor.tank"\n',
    "url": 'forecast = true\ntables."spot.csv" = {}\n',
}
PRICE_SOURCES = list(SETTINGS)[:3]
MORNING, MIDNIGHT = "2025-11-10 08:00", at("2025-11-09 23:00")  # the latter is on the market's clock


@pytest.fixture
def ask(web, connect):
    """Polls a source once, and returns what the service was told."""

    def ask(source, answer, more="", time=MORNING, **need):
        web.answer = answer
        return connect(
            f'source = "{source}"\nurl = "{web.url}"\n{SETTINGS[source]}{more}', time, **need
        ).poll()

    return ask


def hourly_prices(source, start, prices):
    if source == "entsoe":
        points = {number: price for number, price in enumerate(prices, 1) if price is not None}
        return entsoe(entsoe_series(start, len(prices), points, curve="A01"))
    if source == "energy-charts":
        return energy_charts(start, prices)
    return energi_data_service(start, [price for price in prices for _ in range(4)])


@pytest.mark.parametrize("source", SETTINGS)
@pytest.mark.parametrize(
    ("answer", "pause", "told"),
    [
        ((500, "<html>broken</html>"), 15, "it answered 500 Internal Server Error"),
        (
            (429, {"reason": "slow down"}, {"Retry-After": 1000}),
            1000,
            '429 Too Many Requests: {"reason": "slow down"}',
        ),
        ((503, "", {"Retry-After": 77}), 77, "503 Service Unavailable"),
        ((400, {"error": True, "reason": "no such place"}), 15, "no such place"),
        ((401, "401: Unauthorized"), 3600, "check the token"),
        ("<html><body>Maintenance</body></html>", 15, ""),
        ('{"unix_seconds": [1, 2', 15, ""),
        ({"message": "hello"}, 15, ""),
        ("", 15, ""),
    ],
)
def test_a_failure_changes_nothing_and_the_source_gets_its_pause(web, ask, source, answer, pause, told):
    service = ask(source, answer)
    assert service.troubles[""].startswith(web.host)
    assert told in service.troubles[""]
    service.poll(later=pause - 1)
    assert len(web.asked) == 1
    service.poll(later=1)
    assert len(web.asked) == 2
    assert not (service.rows or service.samples)


@pytest.mark.parametrize("source", PRICE_SOURCES)
@pytest.mark.parametrize(
    ("start", "hours", "end"),
    [("2026-03-28 23:00", 23, "2026-03-29 22:00"), ("2025-10-25 22:00", 25, "2025-10-26 23:00")],
)
def test_a_day_on_which_the_clocks_change_is_whole(web, ask, source, start, hours, end):
    service = ask(
        source, hourly_prices(source, at(start), list(range(1, hours + 1))), time=f"{end[:10]} 06:00"
    )
    assert service.span() == (at(start), at(end))
    assert service.headers["spot.csv"] == "price [EUR/MWh]"
    assert [service.rows["spot.csv"][at(start) + HOUR * hour][1] for hour in range(hours)] == [
        *range(1, hours + 1)
    ]
    service.poll(later=HOUR)
    assert (len(web.asked), service.troubles) == (1, {})


@pytest.mark.parametrize(
    ("source", "path", "query"),
    [
        ("energy-charts", "/price", {"bzn": "DK1", "start": "2025-10-25T22:00Z", "end": "2025-10-26T22:59Z"}),
        (
            "energi-data-service",
            "/dataset/DayAheadPrices",
            {
                "start": "2025-10-26T00:00",
                "end": "2025-10-27T00:00",
                "limit": "0",
                "filter": '{"PriceArea":["DK1"]}',
            },
        ),
        (
            "entsoe",
            "/api",
            {"documentType": "A44", "contract_MarketAgreement.type": "A01", "securityToken": TOKEN}
            | {"in_Domain": "10YDK-1--------W", "out_Domain": "10YDK-1--------W"}
            | {"periodStart": "202510252200", "periodEnd": "202510262300"},
        ),
    ],
)
def test_prices_are_asked_for_on_the_clock_that_the_source_expects(web, ask, source, path, query):
    ask(source, (500, ""), time="2025-10-26 06:00")
    assert (web.asked[0].path, web.asked[0].query) == (path, query)


@pytest.mark.parametrize("source", PRICE_SOURCES)
def test_an_omitted_price_stays_a_gap_and_is_reported(ask, source):
    service = ask(source, hourly_prices(source, MIDNIGHT, [-999] * 12 + [None] + [20] * 11))
    assert set(service.values()) == {-999, 20}
    assert at("2025-11-10 11:00") not in service.rows["spot.csv"]
    assert service.troubles == {"values of spot.csv": "no value has come for 2025-11-10T11:00:00Z"}


@pytest.mark.parametrize(
    ("source", "answer"),
    [
        ("energy-charts", (404, "no content available")),
        ("energy-charts", energy_charts(MIDNIGHT, [])),
        ("energy-charts", energy_charts(MIDNIGHT, [None] * 24)),
        ("energi-data-service", energi_data_service(MIDNIGHT, [])),
        ("entsoe", acknowledgement("No matching data found for Data item Day-ahead Prices")),
        ("entsoe", (400, acknowledgement("No matching data found"))),
        ("entsoe", entsoe(entsoe_series(MIDNIGHT, 24, {1: 50}, sequence=2))),
        ("open-meteo", open_meteo(MIDNIGHT, temperature_2m=("undefined", [None] * 48))),
    ],
)
def test_no_data_is_told_as_missing_values_and_not_as_a_failure(ask, source, answer):
    service = ask(source, answer)
    assert not service.rows
    assert service.troubles == {"values of spot.csv": "no value has come for 2025-11-10T08:00:00Z"}


@pytest.mark.parametrize(
    ("source", "answer", "told"),
    [
        ("energy-charts", energy_charts(MIDNIGHT, [1] * 24, unit="EUR / kWh"), "said to be in EUR/kWh"),
        ("energy-charts", energy_charts(MIDNIGHT, [1] * 24) | {"price": [1] * 23}, "one price for each time"),
        ("energy-charts", energy_charts(MIDNIGHT, [1, "n/a"]), "price.1"),
        ("energy-charts", energy_charts(MIDNIGHT, [1, 999_999]), "999999 EUR/MWh for 2025-11-10T00:00:00Z"),
        ("open-meteo", open_meteo(MIDNIGHT, temperature_2m=("°C", [280, 281])), "280 degC"),
        ("energi-data-service", energi_data_service(MIDNIGHT, [1]) | {"records": [{"a": 1}]}, "PriceArea"),
        ("energi-data-service", energi_data_service(MIDNIGHT, [1] * 96, area="DK2"), "DK1"),
        ("energi-data-service", energi_data_service(MIDNIGHT, [1] * 95 + ["dear"]), "dear"),
        ("entsoe", entsoe(entsoe_series(MIDNIGHT, 24, {1: 50}, per="MAW")), "'EUR/MW', which is no price"),
        ("entsoe", entsoe(entsoe_series(MIDNIGHT, 24, {25: 50})), "position '25'"),
        (
            "entsoe",
            (400, acknowledgement(f"Bad request with {TOKEN}")),
            "refused the request: Bad request with ***",
        ),
        ("open-meteo", open_meteo(MIDNIGHT, temperature_2m=("%", [1, 2])), "is in %, where degC is due"),
        (
            "open-meteo",
            open_meteo(MIDNIGHT, rain=("mm", [1, 2])),
            "one value of temperature_2m for each time",
        ),
    ],
)
def test_an_answer_that_cannot_be_trusted_is_refused_whole(ask, source, answer, told):
    service = ask(source, answer)
    assert not service.rows
    assert told in service.troubles[""]


@pytest.mark.parametrize("unit", ["EUR / megawatt_hour", "EUR/MW", "MW", None])
def test_energy_charts_gives_euros_a_megawatt_hour_however_it_spells_that(ask, unit):
    service = ask("energy-charts", energy_charts(MIDNIGHT, [80.5] * 96, step=900, unit=unit))
    assert (service.headers, service.values()) == ({"spot.csv": "price [EUR/MWh]"}, [80.5] * 96)


def test_energi_data_service_gives_kroner_if_asked(ask):
    service = ask("energi-data-service", energi_data_service(MIDNIGHT, [8] * 96), 'currency = "DKK"')
    assert (service.headers, service.values()) == ({"spot.csv": "price [DKK/MWh]"}, [80] * 96)


@pytest.mark.parametrize(("more", "prices"), [("", [10] * 3 + [40] * 20 + [5]), ("sequence = 2", [99] * 24)])
def test_entsoe_repeats_omitted_points_within_the_chosen_sequence(ask, more, prices):
    first, second = (
        entsoe_series(MIDNIGHT, 24, {1: 10, 4: 40, 24: 5}, 1),
        entsoe_series(MIDNIGHT, 24, {1: 99}, 2),
    )
    assert ask("entsoe", entsoe(second, first), more).values() == prices


def test_each_area_code_has_the_right_check_character():
    letters = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ-"
    for area, code in AREA_CODES.items():
        total = sum(letters.index(letter) * (16 - place) for place, letter in enumerate(code[:15]))
        assert code[15:] == letters[36 - (total - 1) % 37], area


# The stamps are 08:00, 09:00 and 10:00.
@pytest.mark.parametrize(
    ("name", "unit", "stamped", "header", "first_hour", "means"),
    [
        ("shortwave_radiation", "W/m²", [0, 100, 300], "[W/m2]", "07:00", [0, 100, 300]),
        ("shortwave_radiation_instant", "W/m²", [0, 100, 300], "[W/m2]", "08:00", [50, 200]),
        ("temperature_2m", "°C", [2, 4, 8], "[degC]", "08:00", [3, 6]),
        ("temperature_2m", "°F", [32, 50, 68], "[degC]", "08:00", [5, 15]),
        ("temperature_2m", "°C", [None, 4, 8], "[degC]", "09:00", [6]),
        ("wind_speed_10m", "km/h", [36, 36, 72], "[m/s]", "08:00", [10, 15]),
        ("cloud_cover", "%", [0, 100, 50], "[%]", "08:00", [50, 75]),
        ("wind_direction_10m", "°", [350, 10, 20], "[ratio]", "08:00", [350, 10, 20]),
    ],
)
def test_open_meteo_gives_the_mean_of_each_interval(
    web, connect, name, unit, stamped, header, first_hour, means
):
    web.answer = open_meteo(at(MORNING), **{name: (unit, stamped)})
    text = f'source = "open-meteo"\nurl = "{web.url}"\n' + SETTINGS["open-meteo"].replace(
        "temperature_2m", name
    )
    service = connect(text, MORNING).poll()
    assert service.headers["spot.csv"] == f"{name} {header}"
    assert service.span()[0] == at(f"2025-11-10 {first_hour}")
    assert service.values() == pytest.approx(means)


def test_open_meteo_in_quarter_hours_gives_an_amount_as_a_rate(web, ask):
    answer = open_meteo(at(MORNING), "minutely_15", temperature_2m=("°C", [1, 3]), rain=("mm", [0.5, 1]))
    more = f'resolution = "15 min"\nparameters.tilt = 30\ntables."rain.csv".column = "rain"\n{WITH_TOKEN}'
    service = ask("open-meteo", answer, more, history=200 * DAY, horizon=30 * DAY)
    assert (service.headers["rain.csv"], service.values("rain.csv")) == ("rain [mm/h]", [2, 4])
    assert service.span("rain.csv") == (at("2025-11-10 07:45"), at("2025-11-10 08:15"))
    assert [each.query for each in web.asked] == [
        {
            "latitude": "52.500000",
            "longitude": "13.400000",
            "minutely_15": "temperature_2m,rain",
            "tilt": "30",
        }
        | {"start_date": "2025-08-11", "end_date": "2025-11-25"}  # 91 days back and 15 ahead
        | {"timeformat": "unixtime", "wind_speed_unit": "ms", "apikey": TOKEN}
    ]


@pytest.mark.parametrize(("start", "hours"), [("2026-03-28 23:00", 23), ("2025-10-25 22:00", 25)])
def test_open_meteo_is_read_in_utc_when_the_clocks_change(ask, start, hours):
    answer = open_meteo(at(start), temperature_2m=("°C", list(range(0, 2 * hours + 1, 2))))
    service = ask("open-meteo", answer, time=start)
    assert service.values() == list(range(1, 2 * hours, 2))
    assert service.span() == (at(start), at(start) + hours * HOUR)


def test_an_address_names_the_period_and_carries_its_token(web, connect):
    web.answer = "a document"
    url = f"{web.url}/p?a={{start}}&b={{end:%d.%m.%Y %H:%M%z}}&c={{end:unix_ms}}&key={{token}}"
    service = connect(
        f'url = "{url}"\n{WITH_TOKEN}tables."spot.csv" = {{}}', "2025-10-25 08:00", horizon=HOUR
    ).poll()
    assert web.asked[0].query == {
        "a": "2025-10-24T22:00:00Z",
        "b": "27.10.2025 00:00+0100",
        "c": str(1000 * at("2025-10-26 23:00")),
        "key": TOKEN,
    }
    assert "Authorization" not in web.asked[0].headers
    assert (service.documents, service.troubles) == ([b"a document"], {})


@pytest.mark.parametrize(
    ("more", "header", "value"),
    [("", "Authorization", f"Bearer {TOKEN}"), ('token_header = "X-Key"', "X-Key", TOKEN)],
)
def test_an_address_may_have_its_token_in_a_header(web, ask, more, header, value):
    ask("url", "", WITH_TOKEN + more)
    assert web.asked[0].headers[header] == value


def test_an_address_with_a_document_a_day_may_lack_tomorrow(web, connect):
    web.answer = lambda asked: asked.path if asked.path < "/11-11" else (404, "")
    text = f'url = "{web.url}/{{start:%m-%d}}"\ntables."spot.csv" = {{}}'
    service = connect(text, MORNING, history=DAY, horizon=HOUR).poll()
    assert (service.documents, service.troubles) == ([b"/11-09", b"/11-10"], {})
    assert "404 for every day" in service.poll("2025-11-13 08:00").troubles[""]


def test_a_token_that_cannot_be_sent_is_not_shown(web, ask, monkeypatch):
    monkeypatch.setenv("WEB_TOKEN", "s3cret\nagain")
    assert ask("entsoe", "").troubles == {
        "": "the environment variable WEB_TOKEN holds characters that no token has"
    }
    assert not web.asked


def test_a_state_is_a_reading_each_time_that_it_is_reported(web, ask):
    now = at(MORNING)
    service = ask("home-assistant", state("61.5", now - DAY, "%", reported=now - 20)).poll(later=30)
    web.answer = state("61.5", now - DAY, "%", reported=now + 40)
    service.poll(later=30)
    assert service.samples == [{"tank.level": Sample(61.5, "%", time)} for time in (now - 20, now + 40)]
    assert (web.asked[0].path, web.asked[0].headers["Authorization"]) == (
        "/api/states/sensor.tank",
        f"Bearer {TOKEN}",
    )


@pytest.mark.parametrize(
    ("answer", "fault"),
    [
        (state("unavailable", 0), "sensor.tank is unavailable"),
        (state("unknown", 0), "sensor.tank is unknown"),
        ((404, {"message": "Entity not found."}), "it has no entity sensor.tank"),
    ],
)
def test_a_faulty_entity_holds_up_no_other(ask, answer, fault):
    more = 'readings."pump.on".entity = "switch.pump"'
    service = ask(
        "home-assistant", lambda asked: answer if "tank" in asked.path else state("on", 60, None), more
    )
    assert fault in service.samples[0]["tank.level"].fault
    assert service.samples[0]["pump.on"] == Sample(1.0, None, 60)


def home(present, changes):
    return lambda asked: changes if "history" in asked.path else present


TANK = 'tables."spot.csv" = { entity = "sensor.tank", interval = "1 h" }\n'


def test_history_gives_the_mean_of_each_interval_weighted_by_time(web, ask):
    start = at("2025-11-10 04:00")
    minutes = {0: "100", 45: "500", 80: "unavailable", 90: "1000", 130: "unknown", 180: "7"}
    changes = history(*((start + 60 * minute, value) for minute, value in minutes.items()))
    service = ask(
        "home-assistant", home(state("7", start), changes), TANK, "2025-11-10 08:20", history=260 * 60
    )
    # (45 * 100 + 15 * 500) / 60; then (20 * 500 + 30 * 1000) / 50; the third hour is mostly unknown.
    assert service.rows["spot.csv"] == {
        start: (start + HOUR, 200),
        start + HOUR: (start + 2 * HOUR, 800),
        start + 3 * HOUR: (start + 4 * HOUR, 7),
    }
    assert service.headers["spot.csv"] == "sensor.tank [W]"
    assert web.asked[-1].path == "/api/history/period/2025-11-10T04:00:00Z"
    assert web.asked[-1].query["end_time"] == "2025-11-10T08:00:00Z"
    service.poll(later=2 * HOUR)
    assert sum("history" in each.path for each in web.asked) == 1  # the readings carry on from here


def test_history_of_a_meter_gives_its_count_at_the_end_of_each_interval(ask):
    start = at("2025-11-10 06:00")
    changes = history((start, "10"), (start + 600, "11"), (start + HOUR + 1, "14"), unit="kWh")
    answer = home(state("14", start, "kWh", state_class="total_increasing"), changes)
    assert ask("home-assistant", answer, TANK, "2025-11-10 08:01", history=121 * 60).values() == [11, 14]


@pytest.mark.parametrize(("start", "hours"), [("2026-03-28 23:00", 23), ("2025-10-25 22:00", 25)])
def test_history_goes_on_from_the_stored_rows_a_day_at_a_time(web, ask, start, hours):
    answer = home(state("5", 0), history((at(start), "5")))
    time = stamp(at(start) + hours * HOUR + 60)[:-1]
    service = ask("home-assistant", answer, TANK, time, history=9 * DAY, stored_until=at(start))
    assert service.values() == [5] * hours
    assert sum("history" in each.path for each in web.asked) == (1 if hours == 23 else 2)


def test_a_table_without_a_reading_follows_the_history(web, ask):
    more = 'tables."spot.csv".entity = "sensor.load"'
    service = ask("home-assistant", home(state("5", 0), []), more, "2025-11-10 08:01", history=HOUR)
    assert (service.rows, service.troubles) == ({}, {})  # nothing has been recorded yet
    web.answer = home(state("5", 0), history((at(MORNING), "5")))
    assert service.poll("2025-11-10 08:11").span() == (at(MORNING), at("2025-11-10 08:10"))


def test_a_faulty_history_holds_up_no_reading(ask):
    service = ask("home-assistant", home(state("5", 0), (404, "404: Not Found")), TANK, history=DAY)
    assert list(service.troubles) == ["history of spot.csv"]
    assert service.samples == [{"tank.level": Sample(5, "W", 0)}]
