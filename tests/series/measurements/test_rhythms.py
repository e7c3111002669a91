"""Stamps at the end, values that several rows share, typical years, and the hints on them."""

import re
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

DAY = "2024-03-13"


def rows(start, minutes, cells):
    first = datetime.fromisoformat(start)
    return "".join(
        f"{first + timedelta(minutes=minutes * n):%Y-%m-%d %H:%M},{cell}\n" for n, cell in enumerate(cells)
    )


def hinted(refusal, option):
    return {option: re.search(f'{option} = "(.*?)"', refusal.hint)[1]}


def test_an_hour_joined_to_its_date(data):
    assert data.values("when;load\n2024031300:30;1\n2024031301:30;2\n", f"{DAY} 00:30", 2) == [1, 2]


def test_days_that_close_at_midnight(data):
    text = "time,load\n" + rows(f"{DAY} 00:30", 30, range(48))
    assert 'stamps = "end"' in data.read(text).warnings[0].hint
    assert data.read(None, stamps="start").warnings == data.read(None, values="cumulative").warnings == ()
    assert data.read(text.replace("time", "start")).warnings == ()
    assert data.values(text.replace("2024-03-14 00:00", f"{DAY} 24:00"), DAY, 2, 30) == [0, 1]


@pytest.mark.parametrize("fill", [{}, {"fill": "previous"}, {"fill": "linear"}])
@pytest.mark.parametrize(
    ("first", "place", "stamps"), [("00:00", 0, "start"), ("00:00", 3, "start"), ("00:15", 3, "end")]
)
def test_an_hour_s_amount_in_quarter_hour_rows(data, first, place, stamps, fill):
    text = "time,use\n" + rows(
        f"{DAY} {first}", 15, [4 + n // 4 if n % 4 == place else "" for n in range(12)]
    )
    options = {"values": "per-interval", "stamps": stamps, **fill}
    interval = hinted(data.refusal(text, **options), "interval")
    assert data.values(None, DAY, 6, 30, **options, **interval) == [4, 4, 5, 5, 6, 6]


def test_hourly_amounts_that_turn_into_quarter_hours(data):
    text = "time,use\n" + rows(DAY, 15, [8, "-", "-", "-"] * 6 + [1] * 8)
    assert data.values(text, f"{DAY} 05:00", 3, values="per-interval", interval="1 h") == [8, 4, 4]
    assert data.values(None, f"{DAY} 06:00", 2, values="per-interval") == [4, 4]


def test_a_few_lost_readings_are_no_rhythm(data):
    text = "time,use\n" + rows(DAY, 30, [1, "", 1, "", 1, 1, 1, 1, 1, 1])
    assert data.values(text, DAY, 2, values="per-interval", fill="previous") == [2, 2]


def typical(years=(2011, 2008, 2015, 2009, 2009, 2016, 2007, 2012, 2013, 2010, 2014, 2006), shift=0):
    """Each value is its month, day and hour as MMDDHH."""
    hours = (datetime(2001, 1, 1) + timedelta(hours=n) for n in range(8760))
    moved = ((t.replace(year=years[t.month - 1]) + timedelta(hours=shift), t) for t in hours)
    return "time,air\n" + "".join(f"{stamp:%Y-%m-%d %H:%M},{t:%m%d%H}\n" for stamp, t in moved)


@pytest.mark.parametrize(("shift", "stamps"), [(0, "start"), (1, "end")])
def test_a_typical_year_is_laid_on_the_horizon(data, shift, stamps):
    refusal = data.refusal(typical(shift=shift), fill="linear", stamps=stamps)
    assert "typical year" in refusal.message
    options = hinted(refusal, "year") | {"stamps": stamps}
    assert data.values(None, "2025-02-28 23:00", 2, **options) == [22823, 30100]
    assert data.values(None, "2030-12-31 23:00", 2, **options) == [123123, 10100]
    assert data.values(None, "2028-02-28 23:00", 26, **options) == [22823, *range(22800, 22824), 30100]
    assert data.read(None, **options).end is None


def test_a_typical_year_keeps_no_summer_time(data):
    data.zone = ZoneInfo("America/Denver")
    assert data.values(typical(), "2025-07-01 19:00", 1, year="typical") == [70112]


def test_a_measured_year_may_stand_for_another(data):
    data.zone = ZoneInfo("Europe/Berlin")
    moments = (datetime.fromtimestamp(1_704_063_600 + 3600 * n, data.zone) for n in range(8784))  # 2024
    text = "time,load\n" + "".join(f"{t:%Y-%m-%d %H:%M},{t:%m%d%H}\n" for t in moments)
    assert data.values(text, "2025-02-28 22:00", 2, year="typical") == [22823, 30100]
    assert data.values(None, "2028-02-29 11:00", 1, year="typical") == [22912]
    assert data.values(None, "2025-01-01", 8760, year="typical")[181 * 24 + 10] == 70112


def test_a_year_from_july_to_june_is_no_typical_year(data):
    text = "day,load\n" + rows("2023-07-01", 1440, range(366))
    assert data.values(text, "2023-07-02", 1) == [1]
    assert data.values("day,load\n" + "".join(text.splitlines(True)[:0:-1]), "2023-07-02", 1) == [1]


@pytest.mark.parametrize(
    "text", ["Month,Day,Hour,sun\n3,13,0,1\n3,13,1,2\n", "time,sun\n13.03. 00:00,1\n13.03. 01:00,2\n"]
)
def test_a_typical_year_needs_no_year(data, text):
    assert data.values(text, DAY, 2, year="typical") == [1, 2]
    assert "gap" in data.refusal(None, "2024-12-31", year="typical", fill="linear").message


def test_no_fill_is_offered_for_a_long_gap(data):
    text = "time,load\n" + rows(DAY, 60, range(4)) + rows("2024-04-13", 60, range(4))
    assert "fill" not in data.refusal(text, "2024-03-20").hint


def test_the_hint_on_summer_time_names_the_zone_s_own_offset(data):
    data.zone = ZoneInfo("America/Denver")
    refusal = data.refusal("time,load\n" + rows("2024-03-10", 60, range(6)), "2024-03-10 09:00")
    assert data.values(None, "2024-03-10 09:00", 2, **hinted(refusal, "zone")) == [2, 3]


def test_a_value_is_never_offered_as_a_label(data):
    text = "time,cost,use\n" + "".join(f"{DAY} 0{n // 2}:00,{n % 2}.5,{n}\n" for n in range(8))
    assert "where" not in data.refusal(text, column="use").hint


def test_amounts_are_not_mended_into_a_meter(data):
    text = "time,use\n" + rows(DAY, 60, [3, 1, 4, 1, 5, 2])
    assert "per-interval" in data.refusal(text, values="cumulative").hint
