"""Numbers, missing values, meters, and laying data on a timeline."""

import pytest

DAY = "2024-03-13"


def hourly(*cells: object) -> str:
    """A row an hour from midnight; None leaves the row out."""
    rows = (f"{DAY} {hour:02}:00;{cell}\n" for hour, cell in enumerate(cells) if cell is not None)
    return "time;load\n" + "".join(rows)


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("1.234,5", 1234.5),
        ("1,234.5", 1234.5),
        ("1 234,5", 1234.5),
        ("1\N{NARROW NO-BREAK SPACE}234,5", 1234.5),
        ("1'234.5", 1234.5),
        ("1.234.567", 1234567),
        ("12,34,567.5", 1234567.5),
        ("0,125", 0.125),
        ("1,5E+03", 1500),
        ("\N{MINUS SIGN}3.5", -3.5),
        ("(3.5)", -3.5),
        ("3,5-", -3.5),
        ("-€3.50", -3.5),
    ],
)
def test_spellings_of_a_number(data, cell, value):
    assert data.values(hourly(cell, cell), DAY, 1) == [value]


def test_the_column_or_the_file_settles_the_decimal_mark(data):
    assert data.values(hourly("1.234", "2,5"), DAY, 1) == [1234]
    assert data.values(hourly("1.234", "2.5"), DAY, 1) == [1.234]
    assert data.values("a;b\n1.234;0,5\n", DAY, 1, column="a") == [1234]
    assert data.values("a,b\n1.234,7\n", DAY, 1, column="a") == [1.234]


def test_an_ambiguous_number_needs_the_decimal_option(data):
    refusal = data.refusal(hourly(7, "1.234"))
    assert (refusal.span.line, refusal.span.column, refusal.span.text) == (3, 18, f"{DAY} 01:00;1.234")
    assert "decimal" in refusal.hint
    assert data.values(None, DAY, 1) == [7]
    assert data.values(None, DAY, 2, decimal=",") == [7, 1234]
    assert data.values(None, DAY, 2, decimal=".") == [7, 1.234]


@pytest.mark.parametrize(
    "cell", ["", "-", "n/e", "NaN", "-999", "-9999,0", "inf", "1e999", "1_0", "x", "2 MW"]
)
def test_a_bad_cell_matters_only_inside_the_timeline(data, cell):
    assert data.values(hourly(1, 2, cell, 4), DAY, 2) == [1, 2]
    refusal = data.refusal(None, steps=3)
    assert "'load'" in refusal.message
    assert (refusal.span.line, refusal.span.column) == (4, 18)


def test_missing_adds_or_removes_markers(data):
    assert data.values(hourly(-999, 1), DAY, 2, missing="none") == [-999, 1]
    assert data.values(hourly(1, 9999, "off"), DAY, 3, missing="9999|off", fill="zero") == [1, 0, 0]


def test_a_missing_row_is_a_gap(data):
    refusal = data.refusal(hourly(1, 2, None, 4, None, 6), steps=3)
    assert "gap at 2024-03-13 02:00" in refusal.message
    assert "fill" in refusal.hint
    assert data.values(None, f"{DAY} 03:00", 1) == [4]


@pytest.mark.parametrize(("fill", "filled"), [("linear", [4, 6]), ("previous", [2, 2]), ("zero", [0, 0])])
def test_gaps_are_filled_on_request(data, fill, filled):
    assert data.values(hourly(2, "", None, 8, 1), DAY, 4, fill=fill) == [2, *filled, 8]


def test_fill_neither_extrapolates_nor_covers_up_a_typo(data):
    assert data.refusal(hourly("", 2), fill="linear").span.line == 2
    assert data.refusal(hourly(1, "2o", 3), fill="linear").span.line == 3


def test_coarse_data_is_held_and_fine_data_averaged(data):
    assert data.values(hourly(1, 4, 7), DAY, 4, minutes=30) == [1, 1, 4, 4]
    assert data.values(None, DAY, 2, minutes=90) == [2, 6]  # (1 + 4/2) / 1.5 and (4/2 + 7) / 1.5


def test_a_horizon_beyond_the_data_is_refused(data):
    measured = data.read(hourly(1, 2))
    assert (measured.first, measured.end) == (1_710_288_000, 1_710_295_200)
    assert "covers 2024-03-13 00:00 to 2024-03-13 02:00" in data.refusal(None, steps=3).message


def test_the_resolution_may_change(data):
    quarters = "".join(f"{DAY} 13:{minute:02};{minute}\n" for minute in (0, 15, 30, 45))
    assert data.values(hourly(*range(13)) + quarters, f"{DAY} 12:00", 2) == [12, 22.5]
    assert data.read(None).end == 1_710_288_000 + 14 * 3600


def test_energy_per_interval_becomes_power(data):
    text = f"time,energy [kWh]\n{DAY} 00:00,1\n{DAY} 00:15,2\n"
    assert data.values(text, DAY, 2, minutes=15, values="per-interval") == [4, 8]
    assert data.read(None, values="per-interval").per_hour
    assert data.values("energy\n1\n2\n", DAY, 2, minutes=30, values="per-interval") == [2, 4]


def test_a_meter_becomes_power(data):
    assert data.values(hourly(100, 103, 108), DAY, 2, values="cumulative") == [3, 5]
    irregular = f"time,count\n{DAY} 00:00,0\n{DAY} 00:50,5\n{DAY} 01:10,9\n{DAY} 02:00,10\n"
    assert data.values(irregular, DAY, 2, values="cumulative") == [7, 3]


def test_a_gap_in_a_meter_is_spread_on_request(data):
    assert "gap" in data.refusal(hourly(0, 1, None, 7, 8), values="cumulative").message
    assert data.values(None, DAY, 3, values="cumulative", fill="linear") == [1, 3, 3]


def test_a_meter_that_falls_needs_the_falls_option(data):
    assert "falls =" in data.refusal(hourly(10, 14, 3, 16), values="cumulative").hint
    assert data.values(None, DAY, 3, values="cumulative", falls="reset") == [4, 3, 13]
    assert data.values(None, DAY, 3, values="cumulative", falls="ignore") == [4, 0, 2]


def test_no_readings_are_invented_across_a_reset(data):
    assert data.refusal(hourly(100, "", 2), values="cumulative", falls="reset", fill="linear").span.line == 3


def test_a_line_rises_across_absent_rows(data):
    assert data.values(hourly(0, 1, None, None, None, 9), DAY, 6, fill="linear") == [0, 1, 3, 5, 7, 9]


def test_steps_that_coincide_with_the_rows_give_a_copy_of_their_values(data):
    measured = data.read("time,x\n2024-03-13 00:00,0.1\n2024-03-13 01:00,-0.7\n2024-03-13 02:00,0.3\n")
    timeline = data.timeline("2024-03-13 01:00", 2)
    measured.on(timeline)[:] = 0
    assert (measured.on(timeline).tolist(), measured.peak) == ([[-0.7, 0.3]], 0.7)
