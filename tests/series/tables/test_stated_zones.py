"""Zones that a file states outside its time column."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

ROWS = "time,load\n2024-07-13 12:00,1\n2024-07-13 13:00,2\n"
NOON = 1_720_872_000  # in UTC


def hours_ahead(data, text, **options):
    data.zone = ZoneInfo("Asia/Tokyo")
    return (NOON - data.read(text, **options).first) / 3600


@pytest.mark.parametrize(
    ("note", "hours"),
    [
        ("Time zone,UTC", 0),
        ("TIME ZONE:,europe/berlin", 2),
        ("UTC offset,-5", -5),
        ("UTC offset (min): 330", 5.5),
        ("# utc_offset=+01:00", 1),
        ("# tz = America/New_York", -4),
        ("Zeitzone: MEZ", 1),
        ("Timezone: (UTC+01:00) Amsterdam, Berlin, Bern", 2),
        ("Time zone: Europe/Berlin (UTC+1)", 2),
        ("Time zone: Eastern European Time", 3),
        ("Site,Time Zone,Height,Local Time Zone\nTown,-7,1600,3", -7),
        ("Site,Height,TZ\nTown,1600,5.5", 5.5),
        ("lat,utc_offset_seconds,timezone,timezone_abbreviation\n50,7200,Europe/Berlin,GMT+2\n", 2),
        ("All times are in CET, without daylight saving", 1),
        ("All times are Central Time", -5),
        ("Dates (month/day/year): 07/13/2024 through 07/13/2024 in UTC", 0),
        ("# Time reference: Universal time (UT)", 0),
        ("Alle Zeitangaben in UTC+1", 1),
        ("Generated at 2024-08-01 09:00 UTC\nTimestamps are in Europe/London", 1),
        ("Exported 2024-08-01 09:00 UTC", 9),
        ("Pacific Power, Eastern region", 9),
        ("Time zone: local", 9),
        ("Timezone UTC", 0),
        ("Irradiance Time Offset (h): 0.1761", 9),
        ("all times in cet", 2),
        ("Hours are in Eastern", -4),
        ("Exported times are +03:00", 3),
        ("Night tariff 22:00 -06:00", 9),
    ],
)
@pytest.mark.parametrize("delimiter", ",;")
def test_a_note_gives_the_zone(data, note, hours, delimiter):
    assert hours_ahead(data, f"{note}\n{ROWS}".replace(",", delimiter)) == hours


def test_a_footer_or_a_column_gives_the_zone(data):
    assert hours_ahead(data, f"{ROWS}\nTimes are in UTC.\n") == 0
    for name, cell, hours in (("timezone", "Europe/Berlin", 2), ("UTC offset", "-3", -3)):
        text = f"time,{name},load\n2024-07-13 12:00,{cell},1\n2024-07-13 13:00,{cell},2\n"
        assert hours_ahead(data, text) == hours


@pytest.mark.parametrize(
    "note",
    [
        "Time zone: IST",
        "Local Time Zone,-7",
        "All times in IST",
        "Station in Europe/Berlin",
        "Dates: 07/13/2024 in LST",
        "Time zone: CET (UTC+1)",
        "Time zone: UTC\nTime zone: Europe/Berlin",
        "Period: 2024-07-13 10:00 UTC to 2024-07-13 12:00 UTC",
    ],
)
def test_a_statement_that_cannot_be_tied_asks_for_zone(data, note):
    data.zone = ZoneInfo("Asia/Tokyo")
    refusal = data.refusal(f"{note}\n{ROWS}")
    assert ("zone =" in refusal.hint, refusal.span.line) == (True, 1)
    assert hours_ahead(data, None, zone="+03:00") == 3


def test_names_that_only_look_like_those_of_times(data):
    text = "time,Tz,HH\n2024-07-13 12:00,12,250\n2024-07-13 13:00,12,300\n"
    assert (hours_ahead(data, text, column="Tz"), data.read(None, scenarios=True).columns) == (
        9,
        ("Tz", "HH"),
    )
    assert not data.read("dt,load\n0.5,1\n0.5,2\n", column="load").timed


@pytest.mark.parametrize("note", ["Time zone,UTC+2", "UTC offset,120"])
def test_a_note_is_not_taken_for_a_missing_header(data, note):
    assert hours_ahead(data, ROWS.replace("time,load", note)) == 2


@pytest.mark.parametrize(
    "note", ["Station Town   Time zone: UTC+2", "Time zone:    UTC+2", "Times are in CEST"]
)
def test_a_note_in_a_file_parted_by_spaces(data, note):
    assert hours_ahead(data, note + "\n" + ROWS.replace(",", "  ")) == 2


def test_local_standard_time_in_the_header(data):
    data.zone = ZoneInfo("Europe/Berlin")
    assert data.read(ROWS.replace("time", "time (LST)")).first == NOON - 3600


def test_a_loose_statement_that_agrees_with_the_horizon_passes(data):
    assert data.read(f"Load profile (UTC)\n{ROWS}").first == NOON


TWO = "time,local_time,load\n2024-07-13 12:00,2024-07-13 14:00,1\n2024-07-13 13:00,2024-07-13 15:00,2\n"


@pytest.mark.parametrize(
    "note",
    [
        "# local_time in Europe/Berlin, time in UTC, load in kW",
        "time is UTC and local time is CEST",
        "time: UTC\nlocal_time: Europe/Berlin",
        "time,UTC\nlocal_time,Europe/Berlin",
        '# {"units": {"time": "UTC", "local_time": "Europe/Berlin"}}',
    ],
)
def test_each_column_gets_its_own_zone(data, note):
    assert hours_ahead(data, f"{note}\n{TWO}", time="time") == 0
    assert hours_ahead(data, None, time="local_time") == 0


@pytest.mark.parametrize("note", ["local_time in Europe/Berlin", "Time zone: Europe/Berlin"])
def test_the_zone_of_another_column_is_not_taken(data, note):
    assert "zone =" in data.refusal(f"{note}\n{TWO}", time="time").hint


@pytest.mark.parametrize("skips", [False, True])
def test_the_rows_tell_a_name_from_an_offset(data, skips):
    walls = [datetime(2024, 3, 31) + timedelta(hours=n + (skips and n >= 2)) for n in range(6)]
    text = "timezone,utc_offset\nEurope/Berlin,1\ntime,load\n" + "".join(
        f"{w},{n}\n" for n, w in enumerate(walls)
    )
    assert data.values(text, "2024-03-30 23:00", 6) == list(range(6))
