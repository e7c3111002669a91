"""Dates, zones and changes of the clocks."""

from zoneinfo import ZoneInfo

import pytest

BERLIN = ZoneInfo("Europe/Berlin")
SPRING, AUTUMN = "2024-03-31", "2024-10-27"  # Berlin's clocks change at 01:00 UTC


def table(header: str, *times: str) -> str:
    """The values count the rows from 1."""
    return f"{header};load\n" + "".join(f"{time};{row}\n" for row, time in enumerate(times, start=1))


def on_day(day: str, clocks: str) -> list[str]:
    return [f"{day} {clock}" for clock in clocks.split()]


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("time", "2024-03-13T12:00:00.000Z", "2024-03-13T13:00:00.000Z"),
        ("time", "2024-03-13T07:00-05:00", "2024-03-13T08:00-05:00"),
        ("time", "2024-03-13 13:00 CET", "2024-03-13 14:00 (CET)"),
        ("time", "13.03.24 12:00", "13.03.24 13:00"),
        ("time", "13/03/2024 12:00", "13/03/2024 13:00"),
        ("time", "3/13/2024 12:00 PM", "3/13/2024 1:00 PM"),
        ("time", "Mar 13, 2024 12:00 PM", "Mar 13, 2024 1:00 PM"),
        ("time", "Mi, 13. März 2024 12:00", "Mi, 13. März 2024 13:00"),
        ("time", "13-Mar-24 12:00", "13-Mar-24 13:00"),
        ("time", "20240313:1200", "20240313:1300"),
        ("time", "20240313T120000Z", "20240313T130000Z"),
        ("MESS_DATUM", "2024031312", "2024031313"),
        ("timestamp", "1710331200", "1710334800"),
        ("timestamp", "1710331200000", "1710334800000"),
        ("date", "45364,5", "45364,54167"),
        ("time", "13.03.2024 12:00 - 13.03.2024 13:00", "13.03.2024 13:00 - 13.03.2024 14:00"),
        ("time", "2024-03-13 12:00-13:00", "2024-03-13 13:00-14:00"),
        ("time", "2024-03-13 12:00 - 12:59", "2024-03-13 13:00 - 13:59"),
        ("from;to", "2024-03-13 12:00;2024-03-13 13:00", "2024-03-13 13:00;2024-03-13 14:00"),
        ("interval_end", "2024-03-13 13:00", "2024-03-13 14:00"),
        ("time converted to UTC", "2024-03-13 12:00", "2024-03-13 13:00"),
        ("date;time", "13.03.2024;12:00", "13.03.2024;13:00"),
        ("date;time", "13.03.2024;12:00", ";13:00"),
        ("date;time", "2024-03-13 00:00:00;12:00", "2024-03-13 00:00:00;13:00"),
        ("date;hours", "13-03-2024;12\xa0-\xa013", "13-03-2024;13\xa0-\xa014"),
        ("date;hour ending", "2024-03-13;13", "2024-03-13;14"),
        ("date;time", "2024-03-13;1200", "2024-03-13;1300"),
        ("Year;Month;Day;Hour;Minute", "2024;3;13;12;0", "2024;3;13;13;0"),
        ("time;time zone", "2024-03-13 08:00;EDT", "2024-03-13 09:00;EDT"),
        ("MTU (CET/CEST)", "2024-03-13 13:00", "2024-03-13 14:00"),
        ("time (UTC+2)", "2024-03-13 14:00", "2024-03-13 15:00"),
        ("HourDK;HourUTC", "2024-03-13 13:00;2024-03-13 12:00", "2024-03-13 14:00;2024-03-13 13:00"),
    ],
)
def test_spellings_of_noon(data, header, first, second):
    assert data.values(table(header, first, second), "2024-03-13 12:00", 2) == [1, 2]
    assert data.read(None).end == 1_710_338_400  # 14:00 UTC


def test_the_zone_comes_from_option_header_note_or_horizon(data):
    data.zone = BERLIN
    times = on_day("2024-03-13", "01:00 02:00")
    assert data.values(table("time", *times), "2024-03-13 00:00", 2) == [1, 2]
    assert data.values(None, "2024-03-12 23:00", 2, zone="+02:00") == [1, 2]
    assert data.values(table("HourUTC", *times), "2024-03-13 01:00", 2) == [1, 2]
    assert data.values("Time zone: UTC\n" + table("time", *times), "2024-03-13 01:00", 2) == [1, 2]


def test_a_zone_against_the_header_is_refused(data):
    text = table("HourUTC", *on_day("2024-03-13", "00:00 01:00"))
    assert "is in UTC" in data.refusal(text, zone="Europe/Berlin").message


def test_two_local_time_columns_need_the_time_option(data):
    text = table("here;there", "2024-03-13 00:00;2024-03-13 05:00", "2024-03-13 01:00;2024-03-13 06:00")
    assert "time =" in data.refusal(text).hint
    assert data.values(None, "2024-03-13 05:00", 2, time="there") == [1, 2]


def test_day_or_month_first_is_settled_by_the_whole_file(data):
    assert data.values(table("day", "11/03/2024", "12/03/2024", "13/03/2024"), "2024-03-12", 1) == [2]
    assert data.values(table("day", "03/11/2024", "03/12/2024", "03/13/2024"), "2024-03-12", 1) == [2]
    assert data.values(table("time", "03/01/2024 23:00", "03/02/2024 00:00"), "2024-03-02", 1) == [2]


def test_an_ambiguous_date_needs_the_dates_option(data):
    refusal = data.refusal(table("time", *on_day("01/02/2024", "00:00 01:00")))
    assert (refusal.span.line, "dates =" in refusal.hint) == (2, True)
    assert data.values(None, "2024-02-01", 2, dates="day-first") == [1, 2]
    assert data.values(None, "2024-01-02", 2, dates="month-first") == [1, 2]


@pytest.mark.parametrize("closing", ["2024-03-14 00:00", "2024-03-13 24:00", "2024-03-13 00:00"])
def test_stamps_at_the_end_of_the_interval(data, closing):
    text = table("time", *on_day("2024-03-13", "22:00 23:00"), closing)
    assert data.values(text, "2024-03-13 21:00", 3, stamps="end") == [1, 2, 3]


@pytest.mark.parametrize(
    ("day", "clocks", "stamps"),
    [
        (SPRING, "01:00 01:30 03:00 03:30", "start"),
        (SPRING, "01:30 02:00 03:30 04:00", "end"),
        (SPRING, "01:30 03:00 03:30 04:00", "end"),
        (AUTUMN, "02:00 02:30 02:00 02:30", "start"),
        (AUTUMN, "02:30 03:00 02:30 03:00", "end"),
        (AUTUMN, "02:30 02:00 02:30 03:00", "end"),
    ],
)
def test_changes_of_the_clocks(data, day, clocks, stamps):
    data.zone = BERLIN
    assert data.values(table("time", *on_day(day, clocks)), day, 4, minutes=30, stamps=stamps) == [1, 2, 3, 4]


def test_the_repeated_hour_newest_first(data):
    data.zone = BERLIN
    assert data.values(table("time", *on_day(AUTUMN, "03:00 02:00 02:00 01:00")), AUTUMN, 2) == [3, 2]


def test_a_day_without_its_repeated_hour_has_a_gap(data):
    data.zone = BERLIN
    assert "gap" in data.refusal(table("time", *on_day(AUTUMN, "01:00 02:00 03:00 04:00")), AUTUMN).message


def test_an_empty_row_for_the_skipped_hour_is_passed_over(data):
    data.zone = BERLIN
    text = f"time;load\n{SPRING} 01:00 - 02:00;1\n{SPRING} 02:00 - 03:00;\n{SPRING} 03:00 - 04:00;2\n"
    assert data.values(text, SPRING, 2) == [1, 2]


def test_a_range_across_the_change_ends_where_the_next_begins(data):
    data.zone = BERLIN
    text = table("time", f"{SPRING} 01:00 - 03:00", f"{SPRING} 03:00 - 04:00")
    assert data.values(text, SPRING, 2, values="per-interval") == [1, 2]


def test_a_file_without_summer_time_is_not_shifted(data):
    data.zone = BERLIN
    text = table("time", *on_day(SPRING, "01:00 02:00 03:00 04:00 05:00"))
    assert "zone =" in data.refusal(text, SPRING).hint
    assert "an hour off" in data.refusal(None, f"{SPRING} 02:00").message
    assert data.values(None, f"{SPRING} 02:00", 2, zone="+01:00") == [3, 4]


@pytest.mark.parametrize(
    ("day", "start", "hours"), [(SPRING, "2024-03-30 23:00", 23), (AUTUMN, "2024-10-26 22:00", 25)]
)
def test_hours_numbered_straight_through_a_change(data, day, start, hours):
    data.zone = BERLIN
    numbers = list(range(1, hours + 1))
    assert (
        data.values(table("date;hour", *(f"{day};{n}" for n in numbers)), start, hours, stamps="end")
        == numbers
    )


def test_numbered_hours_may_be_ambiguous(data):
    assert "stamps =" in data.refusal(table("date;hour", "2024-03-13;1", "2024-03-13;2")).hint


def test_days_and_months_follow_the_calendar(data):
    data.zone = BERLIN
    days = f"day,energy\n2024-03-30,48\n{SPRING},46\n"
    assert data.values(days, "2024-03-29 23:00", 1, minutes=47 * 60, values="per-interval") == [2]
    months = "month,energy\n2024-01,744\n2024-02,1392\n"  # 31 and 29 days
    assert data.values(months, "2024-01-31 22:00", 2, values="per-interval") == [1, 2]


def test_an_unreadable_time_is_blamed_for_its_gap(data):
    text = table("time", *on_day("2024-03-13", "00:00 01:00 O2:00 03:00"))
    assert data.values(text, "2024-03-13", 2) == [1, 2]
    refusal = data.refusal(None, steps=3)
    assert (refusal.span.line, "cannot read" in refusal.message) == (4, True)


def test_overlapping_ranges_are_refused(data):
    text = table("time", "2024-03-13 00:00 - 02:00", "2024-03-13 01:00 - 02:00")
    assert "overlap" in data.refusal(text).message


@pytest.mark.parametrize("times", [("06:00", "07:00"), ("morning", "noon")])
def test_a_time_column_is_ignored_only_on_request(data, times):
    assert 'time = "none"' in data.refusal(table("time", *times)).hint
    assert data.values(None, "2024-03-13", 2, time="none") == [1, 2]


def test_one_row_needs_an_interval(data):
    assert "interval" in data.refusal(table("time", "2024-03-13 00:00")).hint
    assert data.values(None, "2024-03-13", 2, interval="2 h") == [1, 1]


def test_numbered_periods_need_an_interval(data):
    text = table("SettlementDate;SettlementPeriod", "2024-03-13;47", "2024-03-13;48")
    assert "interval =" in data.refusal(text).hint
    assert data.values(None, "2024-03-13 23:00", 2, minutes=30, interval="30 min") == [1, 2]


def test_a_clock_beside_daily_rows_is_data(data):
    text = table("date;sunrise", "2024-03-13;06:10", "2024-03-14;06:08")
    assert data.values(text, "2024-03-13 23:00", 2) == [1, 2]


@pytest.mark.parametrize("time", ["time", "local_time"])
def test_a_note_may_give_each_column_its_zone(data, time):
    rows = table("time;local_time", "2024-03-13 00:00;2024-03-13 01:00", "2024-03-13 01:00;2024-03-13 02:00")
    text = "# Units: time in UTC, local_time in Europe/Berlin\n" + rows
    assert data.values(text, "2024-03-13", 2, time=time) == [1, 2]
