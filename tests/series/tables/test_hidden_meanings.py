"""Files that say something about their times or their end in a way that is easy to miss."""

import json
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

import mesdsl

MADRID, NEW_YORK = ZoneInfo("Europe/Madrid"), ZoneInfo("America/New_York")
DAY, SPRING, AUTUMN = "2024-03-13", "2024-03-31", "2024-10-27"


def lines(header, rows):
    return "\n".join([header, *rows, ""])


def hours(first, count, minutes=60):
    return [datetime.fromisoformat(first) + timedelta(minutes=minutes * n) for n in range(count)]


def warnings(measured):
    return [f"{warning.message} {warning.hint}" for warning in measured.warnings]


YEARLESS = {
    "Month,Day,Hour,x": "{0.month},{0.day},{0.hour}",
    "MM;DD;HH;x": "{0.month};{0.day};{1}",
    "Time stamp,x": '"{0:%b} {0.day}, {0:%I:%M %p}"',
    "Stamp,x": "{0:%m-%dT%H:%M}",
    "Tag;Stunde;x": "{0:%d.%m.};{0.hour}",
    "DOY,Hour,x": "{0:%j},{0.hour}",
}


@pytest.mark.parametrize("header", YEARLESS)
def test_dates_without_a_year_must_be_the_horizons(data, header):
    rows = (YEARLESS[header].format(time, time.hour + 1) for time in hours("2001-01-13", 48))
    text = lines(header, (f"{row}{header[-2]}{n}" for n, row in enumerate(rows)))
    assert data.values(text, "2025-01-13", 48, column="x") == list(range(48))
    assert data.values(None, "2000-01-01", 48, column="x") == list(range(48))  # a horizon without a start
    for start, minutes in (("2025-07-13", 60), ("2025-01-13 06:00", 60), ("2025-01-13", 15)):
        assert 'year = "typical"' in data.refusal(None, start, 48, minutes=minutes, column="x").hint
    assert data.values(None, "2025-07-13", 48, column="x", time="none") == list(range(48))
    assert data.values(None, "2025-01-14 01:00", 2, column="x", year="typical") == [25, 26]


def test_a_whole_year_without_a_year_fits_a_leap_year(data):
    text = lines("Month,Day,x", (f"{t.month},{t.day},1" for t in hours("2001-01-01", 365, 1440)))
    assert sum(data.values(text, "2024-01-01", 365, 1440)) == 365


def test_months_without_days_must_be_the_horizons(data):
    text = "month,hour,x\n7,1,1\n7,2,2\n"
    assert data.values(text, "2025-07-20", 2, column="x") == [1, 2]
    assert "July" in data.refusal(None, "2025-01-20", column="x").message


def year_ending_hourly(years):
    """Each value is the hour that ends."""
    for time in hours("2001-01-01", 8760):
        yield f"{time:%m/%d}/{years[time.month - 1]},{time.hour + 1:02}:00,{time.hour + 1}"


@pytest.mark.parametrize(
    ("top", "years"),
    [
        ('700000,"ANYTOWN",PA,-5.0,40.0,-77.0,100\n', [1987, 1990] * 6),
        ("700000,ANYTOWN,PA,-5,40,-77,100,,\n", [2009] * 12),
        ("", [1999, 1999, 1999, 2008, 2008, 2008, 2008, 2008, 2008, 2008, 1999, 1999]),  # no change within
        ("", [2009] * 12),
    ],
)
def test_a_typical_year_of_24_rows_a_day_keeps_standard_time(data, top, years):
    data.zone = NEW_YORK
    text = top + lines("Date (MM/DD/YYYY),Time (HH:MM),x", year_ending_hourly(years))
    assert data.values(text, "2025-07-01 10:00", 2, stamps="end", year="typical") == [6, 7]


def test_the_station_line_of_tmy3_gives_the_zone(data):
    text = '700000,"ANYTOWN",CO,-7.0,40.0,-105.0,1600\nDate (MM/DD/YYYY),Time (HH:MM),x\n'
    assert data.values(text + "07/13/2009,01:00,1\n07/13/2009,02:00,2\n", "2009-07-13 08:00", 2) == [1, 2]


def test_ends_at_both_two_and_three_in_spring_show_standard_time(data):
    data.zone = MADRID
    text = lines("until,x", (f"{time},{n}" for n, time in enumerate(hours(f"{SPRING} 01:00", 8))))
    assert "an hour off" in data.refusal(text, f"{SPRING} 03:00").message
    assert data.values(None, f"{SPRING} 03:00", 2, zone="+01:00") == [4, 5]


@pytest.mark.parametrize(
    ("header", "start"),
    [
        ("Zeit (Winterzeit)", "11:00"),
        ("time (CET no DST)", "11:00"),
        ("local_standard_time", "11:00"),
        ("Zeit (Sommer-/Winterzeit)", "10:00"),
        ("time (CET)", "10:00"),
    ],
)
def test_a_header_may_rule_out_summer_time(data, header, start):
    data.zone = MADRID
    assert data.values(f"{header};x\n2024-07-01 12:00;1\n2024-07-01 13:00;2\n", f"2024-07-01 {start}", 2) == [
        1,
        2,
    ]


@pytest.mark.parametrize(
    "note",
    [
        "Zeitangaben in Normalzeit",
        "Times are not adjusted for daylight saving",
        "Time zone: CET, winter time",
    ],
)
def test_a_note_may_rule_out_summer_time(data, note):
    data.zone = MADRID
    assert data.values(
        f"# {note}\ntime;x\n2024-07-01 12:00;1\n2024-07-01 13:00;2\n", "2024-07-01 11:00", 2
    ) == [1, 2]


def test_a_note_on_a_winter_tariff_says_nothing_of_the_clock(data):
    data.zone = MADRID
    text = "# Tarif in der Winterzeit höher\ntime;x\n2024-07-01 12:00;1\n2024-07-01 13:00;2\n"
    assert data.values(text, "2024-07-01 10:00", 2) == [1, 2]


def test_standard_time_in_a_header_is_in_doubt_only_in_summer(data):
    text = "Time (Eastern Standard Time),x\n2024-01-13 00:00,1\n2024-01-13 01:00,2\n"
    assert data.values(text, "2024-01-13 05:00", 2) == [1, 2]
    assert "zone =" in data.refusal(text.replace("-01-", "-07-"), "2024-07-13 05:00").hint


COUNTED = {
    "date;hour": "{day};{n:02}-{m:02}",
    "date;interval": "{day};{n:02}:00 - {m:02}:00",
    "date;hour ending": "{day};{m:02}:00",
    "date;time": "{day};{n:02}:00",
    "until": "{day} {m:02}:00",
    "date;Hora": "{day};H{m}",
}


@pytest.mark.parametrize("header", COUNTED)
@pytest.mark.parametrize(
    ("days", "start"),
    [
        ({AUTUMN: 25, "2024-10-28": 24}, "2024-10-26 22:00"),
        ({SPRING: 23, "2024-04-01": 24}, "2024-03-30 23:00"),
    ],
)
def test_hours_counted_through_a_change_of_clocks(data, header, days, start):
    data.zone = MADRID
    times = [COUNTED[header].format(day=day, n=n, m=n + 1) for day in days for n in range(days[day])]
    text = lines(f"{header};x", (f"{time};{row}" for row, time in enumerate(times)))
    assert data.values(text, start, len(times)) == list(range(len(times)))


def test_quarters_counted_through_autumn(data):
    data.zone = MADRID
    text = lines("date,time,x", (f"{AUTUMN},{n // 4:02}:{n % 4 * 15:02},{n}" for n in range(100)))
    assert data.values(text, "2024-10-26 22:00", 100, 15) == list(range(100))


def test_a_25th_hour_that_the_horizons_zone_lacks_is_pointed_out(data):
    (warning,) = warnings(data.read(lines("date;hour;x", (f"{AUTUMN};{n};{n}" for n in range(1, 26)))))
    assert "25 hours" in warning and "zone =" in warning
    assert "cannot read" in data.refusal(f"time,x\n{DAY} 24:30,1\n{DAY} 25:00,2\n").message


@pytest.mark.parametrize(
    ("header", "clocks", "minutes"),
    [
        ("time", "01:00 02:00 04:00 05:00", 60),
        ("time", "01:00 01:30 02:00 02:30 04:00 04:30", 30),
        ("until", "01:30 02:00 02:30 03:00 04:30 05:00", 30),
        ("time", "01:00-02:00 02:00-04:00 04:00-05:00", 60),
    ],
)
@pytest.mark.parametrize("direction", [1, -1])
def test_the_hour_after_springs_change_may_keep_its_old_name(data, header, clocks, minutes, direction):
    data.zone = MADRID
    rows = [f"{SPRING} {clock},{n}" for n, clock in enumerate(clocks.split())]
    assert data.values(lines(f"{header},x", rows[::direction]), SPRING, len(rows), minutes) == list(
        range(len(rows))
    )


def test_rows_every_two_hours_do_not_pass_for_an_old_name(data):
    data.zone = MADRID
    text = lines("time,x", (f"{time},1" for time in hours(SPRING, 5, 120)))
    assert "zone =" in data.refusal(text, f"{SPRING} 02:00").hint


AMOUNTS = [3, 1, 4, 1, 5, 9, 2, 6]
READINGS = [500 + sum(AMOUNTS[: n + 1]) for n in range(8)]


def metered(amounts=AMOUNTS, readings=READINGS, header="time,total,x", direction=1):
    return lines(
        header,
        [f"{t},{r},{a}" for t, r, a in zip(hours(DAY, 8), readings, amounts, strict=True)][::direction],
    )


@pytest.mark.parametrize(
    ("text", "expected", "warns"),
    [
        (metered(["", *AMOUNTS[1:]]), [4, 1], False),
        (metered(["", *AMOUNTS[1:]], direction=-1), [4, 1], False),
        (metered(), [4, 1], True),
        (metered(readings=[reading / 1000 for reading in READINGS]), [4, 1], True),
        (metered(readings=[round(reading / 10.3, 2) for reading in READINGS]), [4, 1], True),
        (metered(readings=[500, *READINGS[:-1]]), [1, 4], False),
        (metered(readings=[reading - 500 for reading in READINGS]), [1, 4], False),
        (metered(readings=range(8)), [1, 4], False),
        (metered(header="start,total,x"), [1, 4], False),
    ],
)
def test_a_register_shows_which_end_its_amounts_are_stamped_at(data, text, expected, warns):
    assert data.values(text, f"{DAY} 01:00", 2, column="x", values="per-interval") == expected
    assert any("stamps =" in warning for warning in warnings(data.read(None, column="x"))) == warns
    assert data.values(None, f"{DAY} 01:00", 2, column="x", stamps="start") == [1, 4]


def beside(header, left, right):
    width, rows = len(left[0].split(",")), range(max(len(left), len(right)))
    pad = [[*side, *["," * (n - 1)] * 9] for side, n in ((left, width), (right, len(right[0].split(","))))]
    return lines(header, (f"{pad[0][row]},{pad[1][row]}" for row in rows))


HOURLY = [f"{time},{n + 1}" for n, time in enumerate(hours(DAY, 4))]
DAILY = [f"{time:%Y-%m-%d},{n + 10}" for n, time in enumerate(hours(DAY, 4, 1440))]
LATER = [f"{time},{n + 20}" for n, time in enumerate(hours(f"{DAY} 01:00", 4))]


def turned(rows):
    return [",".join(row.split(",")[::-1]) for row in rows]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (beside("time,a,day,b", HOURLY, DAILY[:2]), [10, 10]),
        (beside("time,a,day,b", HOURLY, DAILY), [10, 10]),
        (beside("day,b,time,a", DAILY[:2], HOURLY), [10, 10]),
        (beside("time,a,time.1,b", HOURLY, LATER), [20, 21]),
        (beside("time,a,,stamp,b", HOURLY, [f",{row}" for row in LATER]), [20, 21]),
        (beside("b,day,a,time", turned(DAILY[:2]), turned(HOURLY)), [10, 10]),
        (beside("time,a,day,b", HOURLY, ["45364,10", "45365,11"]), [10, 10]),
        (beside("a,time,b,time", turned(HOURLY), turned(LATER)), [20, 21]),
        (
            beside("date,time,a,date,time,b", *([r.replace(" ", ",") for r in s] for s in (HOURLY, LATER))),
            [20, 21],
        ),
    ],
)
def test_tables_side_by_side_each_keep_their_times(data, text, expected):
    assert data.values(text, f"{DAY} 01:00", 2, column="a") == [2, 3]
    assert data.values(None, f"{DAY} 01:00", 2, column="b") == expected
    assert "side by side" in data.refusal(None, scenarios=True).message
    assert "side by side" in mesdsl.describe_data(data.path).notes[0]


def test_a_second_time_column_need_not_open_a_table(data):
    text = beside("time,a,day,b", HOURLY, [f"{DAY},{n}" for n in (5, 7, 6, 8)])
    assert data.values(text, DAY, 2, column="b") == [5, 7]
    assert data.values(beside("time,a,time,b", HOURLY, LATER), DAY, 2, column="b", time="#1") == [20, 21]


@pytest.mark.parametrize(
    "text",
    [
        '"Load\n#1 [kW]","Load\n#2 [kW]"\n1,2\n3,4\n',
        '"Load\r\nnorth\r\n[kW]","Load\r\nsouth\r\n[kW]"\r\n1,2\r\n3,4\r\n',
        '"Load;\n1;2 [kW]","Load;\n3;4 [kW]"\n1,2\n3,4\n',
        '#,"a\n[kW]","b\n[kW]"\n1,1,2\n2,3,4\n',
        '# a 5" pipe\n"a\n\n[kW]"\t"b\n\n[kW]"\n1\t2\n3\t4\n',
    ],
)
def test_a_header_may_wrap(data, text):
    measured = data.read(text, scenarios=True)
    assert (measured.on(data.timeline(DAY, 2)).tolist(), measured.unit) == ([[1, 3], [2, 4]], "kW")


def ending(*cells, header="time;x"):
    return "\n".join([header, *(f"{time};{cell}" for time, cell in zip(hours(DAY, 9), cells, strict=False))])


@pytest.mark.parametrize(
    "cells",
    [
        ("12.25", "13.50", "12.7"),
        ("1250", "1310", "12"),
        ("0", "0", "12.5", "13.5", "14"),
        ("1.234,5", "1.310,5", "1.2"),
        ("1.5e+03", "1.7e+03", "1.6"),
    ],
)
def test_a_short_last_number_without_a_line_break_gets_a_warning(data, cells):
    (warning,) = warnings(data.read(ending(*cells)))
    assert f"'{cells[-1]}' may be cut off" in warning
    assert not warnings(data.read(ending(*cells) + "\n"))


@pytest.mark.parametrize(
    "text", [ending("1.25", "2.50", "3."), ending("1.25;ok", "2.50;ok", "3.7", header="time;x;state")]
)
def test_a_last_line_that_is_surely_cut_off_is_refused_where_it_is_needed(data, text):
    assert data.values(text, DAY, 2) == [1.25, 2.5]
    refusal = data.refusal(None, steps=3)
    assert ("cut off" in refusal.message, refusal.span.line) == (True, 4)


@pytest.mark.parametrize("cells", [("1.25", "2.50", "3.75"), ("1", "2.5", "3"), ("10", "20", "0")])
def test_a_complete_last_line_needs_no_line_break(data, cells):
    assert (data.values(ending(*cells), DAY, 3), warnings(data.read(None))) == (list(map(float, cells)), [])


def test_a_row_a_day_may_be_cut_off_too(data):
    (warning,) = warnings(data.read(f"date,00:00,12:00\n{DAY},1.25,2.25\n2024-03-14,3.25,4.2"))
    assert "'4.2' may be cut off" in warning


def test_a_last_line_that_is_cut_off_in_its_time_is_left_out(data):
    measured = data.read(ending("1", "2") + "\n2024-03-1")
    assert (measured.end - measured.first, measured.gaps()) == (7200, [])


def test_unix_times_may_count_a_local_clock(data):
    text = json.dumps({"x": {"1719792000000": 1, "1719795600000": 2}})  # 1 July 2024, 00:00 and 01:00
    assert data.values(text, "2024-07-01", 2, zone="Europe/Madrid") == [1, 2]
    assert 'epoch = "local"' in warnings(data.read(None, zone="Europe/Madrid"))[0]
    assert data.values(None, "2024-06-30 22:00", 2, zone="Europe/Madrid", epoch="local") == [1, 2]
    for options in ({}, {"zone": "UTC"}, {"zone": "Europe/Madrid", "epoch": "utc"}):
        assert not warnings(data.read(None, **options))


@pytest.mark.parametrize(
    ("header", "form", "order"),
    [
        ("period", "{0:{2} %H:%M} - {1:{2} %H:%M}", "%d/%m/%Y"),
        ("period", "{0:{2} %H:%M} - {1:{2} %H:%M}", "%m/%d/%Y"),
        ("from,to", "{0:{2} %H:%M},{1:{2} %H:%M}", "%d-%m-%Y"),
        ("start date,start time,end date,end time", "{0:{2},%H:%M},{1:{2},%H:%M}", "%m/%d/%y"),
    ],
)
def test_the_end_of_the_last_row_shows_the_order_of_day_and_month(data, header, form, order):
    rows = [f"{form.format(t, t + timedelta(hours=1), order)},{t.hour}" for t in hours("2025-11-05", 24)]
    assert data.values(lines(f"{header},x", rows), "2025-11-05 03:00", 2) == [3, 4]
    assert "ambiguous" in data.refusal(lines(f"{header},x", rows[:-1])).message


def records(first, count, value=0, **more):
    return [{"at": f"{t.isoformat()}Z", "x": value + n, **more} for n, t in enumerate(hours(first, count))]


TODAY, TOMORROW = records(f"{DAY} 22:00", 2), records("2024-03-14", 2, 2)


@pytest.mark.parametrize(
    ("document", "options"),
    [
        ({"tomorrow": TOMORROW, "today": TODAY}, {}),
        ({"homes": [{"info": {"current": TODAY[0], "today": TODAY, "tomorrow": TOMORROW}}]}, {"column": "x"}),
        ({"a": {"today": [0, 1], "tomorrow": [2, 3], "raw_today": TODAY, "raw_tomorrow": TOMORROW}}, {}),
        ({"past": {"prices": TODAY}, "ahead": {"prices": TOMORROW[:1]}}, {}),
        ({DAY: TODAY, "2024-03-14": TOMORROW}, {}),
        ({"buy": TODAY, "sell": TODAY, "next": TOMORROW, "none": []}, {"sheet": "buy|next|none"}),
    ],
)
def test_lists_that_follow_one_another_are_one_series(data, document, options):
    assert data.values(json.dumps(document), f"{DAY} 22:00", 3, **options) == [0, 1, 2]


def test_lists_of_other_series_stay_apart(data):
    for other in (records(f"{DAY} 23:00", 2, 7), records("2024-04-01", 2)):
        assert "several tables" in data.refusal(json.dumps({"buy": TODAY, "sell": other})).message
    assert data.values(json.dumps({"today": TODAY, "tomorrow": []}), f"{DAY} 22:00", 2) == [0, 1]
    assert (
        "covers"
        in data.refusal(
            json.dumps({"today": TODAY, "tomorrow": TOMORROW}), f"{DAY} 23:00", sheet="today"
        ).message
    )
