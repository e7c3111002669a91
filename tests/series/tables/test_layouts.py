"""Finding the table and its columns in text files."""

import pytest

DAY = "2024-03-13"
ROWS = "2024-03-13 00:00,1.5\n2024-03-13 01:00,-2\n"
CLEAN = "time,load [kW]\n" + ROWS
LAYOUTS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "code page": ("Zähler\n" + CLEAN).encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace(",", "   "),
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "declared delimiter": "sep=;\n" + CLEAN.replace(",", ";"),
    "trailing delimiters": CLEAN.replace("\n", ",,\n"),
    "quoted comma": CLEAN.replace("1.5", '"1,5"'),
    "quoted twice": '"time,""load [kW]"""\n"2024-03-13 00:00,""1.5"""\n"2024-03-13 01:00,""-2"""\n',
    "wrapped header": 'time,"load\n[kW]"\n' + ROWS,
    "titles": "Report, site 4\nLatitude:,45.0\nFrom,2024-03-13\n\n" + CLEAN,
    "comments": '# a 5" pipe\ntime,load [kW]\n# checked\n' + ROWS,
    "commented header": "# time,load [kW]\n" + ROWS,
    "footer": CLEAN + "\nTotal,-0.5\n(c) 2024\n",
    "empty rows": CLEAN.replace("\n", "\n,\n\n"),
    "row of units": "time,load\n,kW\n" + ROWS,
    "unit in parentheses": "time,load (kW)\n" + ROWS,
    "unit in the cells": "time,load\n2024-03-13 00:00,1.5 kW\n2024-03-13 01:00,-2 kW\n",
    "joined files": "time,load [kW]\n2024-03-13 00:00,1.5\n" + CLEAN,
    "newest first": "time,load [kW]\n2024-03-13 01:00,-2\n2024-03-13 00:00,1.5\n",
    "row numbers": ",load [kW],time\n0,1.5,2024-03-13 00:00\n1,-2,2024-03-13 01:00\n",
    "no times": "load [kW]\n1.5\n-2\n",
    "no times, decimal comma": "load [kW]\n1,5\n-2,0\n",
    "no times, counter and total": "step,load [kW]\n1,1.5\n2,-2\nTotal,-0.5\n",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_series(data, layout):
    assert data.values(LAYOUTS[layout], DAY, 2) == [1.5, -2]
    assert data.read(None).unit == "kW"


def test_columns_without_a_header_go_by_position(data):
    assert data.values("2024-03-13 00:00,1,2\n2024-03-13 01:00,3,4\n", DAY, 2, column="3") == [2, 4]


def test_a_header_that_looks_like_units_is_still_the_header(data):
    assert data.read("Site,North\ntime,kW\n" + ROWS).columns == ("kW",)


def test_the_header_option_names_the_line(data):
    text = "time,load\nwhen,what the town draws\n" + ROWS
    assert "header" in data.refusal(text, column="load").hint
    assert data.values(text, DAY, 2, column="load", header="1") == [1.5, -2]


@pytest.mark.parametrize(
    ("column", "value"), [("load", 1), ("LOAD", 1), ("load t", 2), ("pr", 3), ("heat", 4), ("#3", 2)]
)
def test_a_column_is_a_header_or_its_unique_start(data, column, value):
    text = "time,load,load total,price,heat [kW],heat pump [kW]\n2024-03-13 00:00,1,2,3,4,5\n"
    assert data.values(text, DAY, 1, column=column, interval="1 h") == [value]


def test_a_doubtful_column_is_refused(data):
    text = "load,loss\n1,2\n3,4\n"
    assert "'load', 'loss'" in data.refusal(text, column="lo").message
    assert "'load'" in data.refusal(text, column="laod").hint
    assert "column =" in data.refusal(text).hint


def test_a_merged_row_above_tells_equal_headers_apart(data):
    text = ",North,,South,\ntime,heat,power,heat,power\n2024-03-13 00:00,1,2,3,4\n"
    assert data.values(text, DAY, 1, column="South power", interval="1 h") == [4]


def test_the_unit_option_wins_and_the_header_is_kept(data):
    measured = data.read(CLEAN, unit="MW")
    assert (measured.unit, measured.header_unit, measured.per_hour) == ("MW", "kW", False)


def test_every_value_column_is_a_scenario(data):
    text = "time,kind,1,2\n2024-03-13 00:00,a,1,2\n2024-03-13 01:00,a,3,4\n"
    measured = data.read(text, scenarios=True)
    assert measured.columns == ("1", "2")
    assert measured.on(data.timeline(DAY, 2)).tolist() == [[1, 3], [2, 4]]


@pytest.mark.parametrize("cell", ["", "#REF!", "3 apples"])
def test_a_scenario_without_numbers_is_not_dropped(data, cell):
    text = f"time,a,b\n2024-03-13 00:00,1,{cell}\n2024-03-13 01:00,3,{cell}\n"
    assert "'b'" in data.refusal(text, scenarios=True).message


def test_scenarios_share_one_unit(data):
    assert "'MW'" in data.refusal("a [kW],b [MW]\n1,2\n3,4\n", scenarios=True).message


def test_a_long_table_needs_where(data):
    text = "time,area,kind,price\n" + "".join(
        f"{DAY} 0{hour}:00,{area},spot,{price + hour}\n"
        for hour in (0, 1)
        for area, price in (("N", 10), ("S", 20))
    )
    assert 'where = "area=S"' in data.refusal(text).hint
    assert data.values(text, DAY, 2, where="area=s, kind = spot") == [20, 21]
    assert "'N', 'S'" in data.refusal(text, where="area=W").hint


def test_a_file_without_times_has_one_row_a_step(data):
    measured = data.read("load\n1\n2\n3\n")
    assert (measured.first, measured.end) == (None, None)
    assert "3 rows" in data.refusal(None, steps=2).message


def test_an_unquoted_decimal_comma_is_not_cut_off(data):
    refusal = data.refusal("time,load\n2024-03-13 00:00,1,5\n2024-03-13 01:00,2,5\n")
    assert "more cells" in refusal.message
    assert refusal.span.line == 2


def test_commas_without_a_header_are_ambiguous(data):
    assert "delimiter" in data.refusal("1,5\n2,5\n").hint
    assert data.values(None, DAY, 2, delimiter=";") == [1.5, 2.5]


def test_another_code_page_is_named(data):
    content = "нагрузка;цена\n1;2\n3;4\n".encode("cp1251")
    assert "encoding" in data.refusal(content, column="цена").hint
    assert data.values(None, DAY, 2, column="цена", encoding="cp1251") == [2, 4]


def test_the_hour_of_the_day_is_not_a_scenario(data):
    assert data.read("hour,a,b\n23,1,2\n0,3,4\n1,5,6\n", scenarios=True).columns == ("a", "b")


def test_times_of_day_across_the_top_are_not_scenarios(data):
    text = "date,0:00,12:00\n2024-03-13,1,2\n2024-03-14,3,4\n"
    assert data.read(text, scenarios=True).on(data.timeline(DAY, 4, 720)).tolist() == [[1, 2, 3, 4]]
