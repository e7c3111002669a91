"""Tables that are not one header above a row for each time."""

from zoneinfo import ZoneInfo

import pytest

DAY, NEXT = "2024-03-13", "2024-03-14"
BERLIN = ZoneInfo("Europe/Berlin")


def line(*cells):
    return ";".join(map(str, cells)) + "\n"


def clock(minutes):
    return f"{minutes // 60:02}:{minutes % 60:02}"


HEADS = {
    "from 1": list(range(1, 25)),
    "from 0": list(range(24)),
    "hour ending": [f"HE{n:02}" for n in range(1, 25)],
    "hour ranges": [f"{n:02}-{n + 1:02}" for n in range(24)],
    "hundreds": [f"{n:02}00" for n in range(1, 25)],
    "periods": [f"Period {n} [kW]" for n in range(1, 97)],
    "starts": [clock(30 * n) for n in range(48)],
    "French": [clock(30 * n).replace(":", "h") for n in range(48)],
    "four digits": [clock(30 * n).replace(":", "") for n in range(1, 49)],
    "ends": [clock(30 * n % 1440) for n in range(1, 49)],
    "ends at 24:00": [f"{clock(15 * n)}:00" for n in range(1, 97)],
    "ranges": [f"{clock(60 * n)}-{clock(60 * (n + 1) % 1440)}" for n in range(24)],
    "twelve hours": [f"{n % 12 or 12}:00 {'AM' if n < 12 else 'PM'}" for n in range(24)],
}


@pytest.mark.parametrize("name", HEADS)
@pytest.mark.parametrize(
    ("dates", "days"), [("Date", (DAY, NEXT)), ("Year;Month;Day", ("2024;3;13", "2024;3;14"))]
)
def test_a_row_a_day(data, name, dates, days):
    count = len(HEADS[name])
    rows = [line(4711, day, *range(n * count, (n + 1) * count), 999) for n, day in enumerate(days)]
    text = "Load profile\n" + line("Meter", dates, *HEADS[name], "Total") + "".join(rows)
    assert data.values(text, DAY, 2 * count, 1440 // count) == list(range(2 * count))


def test_a_row_a_day_without_a_header(data):
    text = line("Meter", "A7") + line("A7", DAY, *range(48)) + line("A7", NEXT, *range(48, 96))
    assert data.values(text, f"{DAY} 23:30", 2, 30) == [47, 48]


def test_a_midnight_out_of_order_is_not_guessed(data):
    assert "time of day" in data.refusal(line("Date", *HEADS["ends"][::-1]) + line(DAY, *range(48))).message


def test_a_column_a_day(data):
    text = line("Hour", DAY, NEXT) + "".join(line(clock(60 * n), n, 24 + n) for n in range(24))
    assert data.values(text, DAY, 48) == list(range(48))


@pytest.mark.parametrize(
    ("head", "spring", "autumn"),
    [
        (range(1, 26), [*range(23), "", ""], range(25)),
        ([1, 2, "3A", "3B", *range(4, 25)], [0, 1, "", "", *range(2, 23)], range(25)),
        (
            [*map(clock, range(0, 1440, 60)), "02:00"],
            [0, 1, "", *range(2, 23), ""],
            [0, 1, 2, *range(4, 25), 3],
        ),
    ],
)
def test_day_rows_at_the_changes_of_clocks(data, head, spring, autumn):
    data.zone = BERLIN
    text = line("Date", *head) + line("2024-03-31", *spring) + line("2024-10-27", *autumn)
    assert data.values(text, "2024-03-30 23:00", 23) == list(range(23))
    assert data.values(None, "2024-10-26 22:00", 25) == list(range(25))


def test_day_rows_of_several_series_and_a_faulty_cell(data):
    text = (
        line("Date", "Kind", *range(1, 25))
        + line(DAY, "use", *[1] * 24)
        + line(DAY, "sun", 2, "x", *[2] * 22)
    )
    assert 'where = "Kind=sun"' in data.refusal(text).hint
    assert data.values(None, DAY, 2, where="Kind=use") == [1, 1]
    span = data.refusal(None, where="Kind=sun").span
    assert (span.line, span.text[span.column - 1]) == (3, "x")


def test_numbered_columns_may_still_be_scenarios_or_be_chosen(data):
    text = line("Date", *range(1, 25)) + line(DAY, *range(24)) + line(NEXT, *range(24))
    assert "scenarios" in data.read(text, scenarios=True).warnings[0].message
    assert "leave column out" in data.read(None, column="7").warnings[0].hint
    hourly = text.replace(NEXT, f"{DAY} 01:00")
    assert (len(data.read(hourly, scenarios=True).columns), data.read(None, scenarios=True).warnings) == (
        24,
        (),
    )


@pytest.mark.parametrize(
    ("top", "row"),
    [
        ("PRICES;\n", "2024;03;{day};{period};{value};"),
        ("Año;Mes;Día;Periodo;Precio\n", "2024;3;{day};{period};{value}"),
        ("Day;Month;Year;Period;Price\n", "{day};Mar;2024;{period};{value}"),
        ("Settlement Date;Settlement Period;Price\n", "{day}/03/2024;{period};{value}"),
        ("Date;Delivery Hour;Delivery Interval;Price\n", "03/{day}/2024;{hour};{part};{value}"),
        ("Date;Hour;Minute;Price\n", "2024-03-{day};{from_zero};{minute};{value}"),
        ("YYYYMMDD;HHMM;Price\n", "202403{day};{hhmm};{value}"),
    ],
)
def test_a_time_spread_over_columns(data, top, row):
    rows = [
        row.format(
            day=13 + n // 96,
            period=n % 96 + 1,
            value=n,
            hour=h + 1,
            from_zero=h,
            part=q + 1,
            minute=15 * q,
            hhmm=100 * h + 15 * q,
        )
        for n in range(192)
        for h, q in [divmod(n % 96, 4)]
    ]
    assert data.values(top + "\n".join([*rows, "*"]), DAY, 192, 15) == list(range(192))


def test_periods_are_never_given_a_wrong_length(data):
    text = "Date;Period;Price\n" + "".join(line(DAY, n, n) for n in range(1, 97))
    assert 'interval = "15 min"' in data.refusal(text).hint
    assert "counts to 96" in data.refusal(None, interval="1 h").message


@pytest.mark.parametrize("title", ["Load of the town\n", "End Date;2024-03-14\n", "Valid until:;tomorrow\n"])
def test_a_title_is_no_header(data, title):
    assert data.values(f"{title}{DAY} 00:00;1\n{DAY} 01:00;2\n", DAY, 2) == [1, 2]
    assert data.read(None).columns == ("2",)


@pytest.mark.parametrize("title", ["From;13.03.2024;;\n", "Name;Town;;\n", "Site;North;Tariff;Night\n;;;\n"])
def test_a_title_block_is_no_part_of_a_name(data, title):
    text = f"{title}time;id;Use;Use\n{DAY} 00:00;1;2;3\n{DAY} 01:00;1;2;3\n"
    assert "fits several columns: 'Use', 'Use'" in data.refusal(text, column="Use").message


def test_of_several_tables_the_longest_or_the_named_one(data):
    text = (
        "Open from;Height\n2001-01-01 00:00;12\n\n"
        f"time;air;;Remarks:\n{DAY} 00:00;1\n{DAY} 01:00;2\n{DAY} 02:00;3\n\ntime;most\n{DAY};8\n{NEXT};9\n"
    )
    assert data.values(text, DAY, 3, column="air") == [1, 2, 3]
    assert data.values(None, NEXT, 1, column="most", header="9") == [9]


def registers(*rows):
    return "time;Register;Use\n" + "".join(line(f"{DAY} 0{hour}:00", name, use) for hour, name, use in rows)


def test_one_series_under_several_names(data):
    text = registers(
        *(
            (h, f"{way} {'night' if h < 2 else 'day'}", v)
            for h in range(4)
            for way, v in (("in", h), ("out", 9))
        )
    )
    assert "a|b" in data.refusal(text).hint
    assert "'in day'" in data.refusal(None, steps=3, where="Register=in night").hint
    assert data.values(None, DAY, 4, where="Register=In Night | in day") == [0, 1, 2, 3]
    assert "'in dya'" in data.refusal(None, where="Register=in night|in dya").message
    assert "add them" in data.refusal(None, where="Register=in night|in day", values="cumulative").hint


def test_an_idle_register_gives_way_but_two_that_count_do_not(data):
    text = registers((0, "HT", 0), (0, "NT", 4), (1, "HT", 5), (1, "NT", ""), (2, "HT", 3), (2, "NT", 3))
    assert data.values(text, DAY, 2, where="Register=HT|NT") == [4, 5]
    assert "add them" in data.refusal(None, steps=3, where="Register=HT|NT").hint


def test_registers_in_the_repeated_hour(data):
    data.zone = BERLIN
    text = registers(
        *(
            (hour, name, use * (name == "NT"))
            for use, hour in enumerate((1, 2, 2, 3), 1)
            for name in ("HT", "NT")
        )
    )
    assert data.values(text.replace(DAY, "2024-10-27"), "2024-10-26 23:00", 4, where="Register=HT|NT") == [
        1,
        2,
        3,
        4,
    ]


def test_a_bar_may_be_part_of_a_name(data):
    assert data.values(
        registers((0, "A|B", 1), (1, "A|B", 2), (0, "A", 7)), DAY, 2, where="Register=A|B"
    ) == [1, 2]
