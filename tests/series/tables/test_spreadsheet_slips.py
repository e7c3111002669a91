"""What spreadsheets do to a table, and how their users name a column."""

import io
import re
import zipfile
from datetime import datetime

import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904, CALENDAR_WINDOWS_1900

DAY = "2024-03-13"


@pytest.mark.parametrize("header", ["Zeit", "Stempel"])
@pytest.mark.parametrize("date", ["13.03.", "13-Mar", "13. März", "13/03"])
def test_an_hour_is_never_taken_for_a_missing_year(data, header, date):
    text = f"{header};Last\n{date} 00:00;1\n{date} 01:00;2\n"
    assert "has no year" in data.refusal(text).message
    assert data.values(None, DAY, 2, time="none", column="Last") == [1, 2]


@pytest.mark.parametrize("date", ["13.03.24 ", "13. 03. 24 ", "13 Mar 24 ", "13/Mar/24:", "13 Mar 2024:"])
def test_a_short_year_is_still_a_year(data, date):
    assert data.values(f"Zeit;Last\n{date}00:00;1\n{date}01:00;2\n", DAY, 2) == [1, 2]


@pytest.mark.parametrize(("column", "says"), [("C", '"#3"'), ("2", '"#2"'), ("heat", "'Total heat [kW]'")])
def test_a_column_named_in_another_way(data, column, says):
    assert says in data.refusal("Price,Total heat [kW],Sun\n1,2,3\n4,5,6\n", column=column).hint


def test_series_in_rows(data):
    assert "turn the table" in data.refusal("Hour,1,2\nLoad,5,6\nPrice,7,8\n", column="Load").hint


@pytest.mark.parametrize("other", [1, None])
def test_formulas_that_were_never_worked_out(data, other):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["time", "load", "other"])
    for hour in range(2):
        book.active.append([datetime(2024, 3, 13, hour), "=1+1", other])
    book.save(stream)
    data.path = data.path.with_suffix(".xlsx")
    refusal = data.refusal(stream.getvalue())
    assert ("formula in cell B2" in refusal.message, "save it" in refusal.hint) == (True, True)


def with_saved(cell, stale):
    """A workbook whose formula =C2 is stored as `cell`."""
    book, stream, saved = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in (["load", "copy"], [1, "=C2"], [2]):
        book.active.append(row)
    book.calculation.fullCalcOnLoad = stale
    book.save(stream)
    with zipfile.ZipFile(stream) as old, zipfile.ZipFile(saved, "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(rb'<c r="B2".*?</c>', cell, old.read(name)))
    return saved.getvalue()


def test_a_zero_is_a_saved_value_only_if_the_workbook_was_worked_out(data):
    zero, empty = b'<c r="B2"><f>C2</f><v>0</v></c>', b'<c r="B2" t="str"><f>C2</f><v></v></c>'
    assert "no saved value" in data.refusal(with_saved(zero, True), column="copy").message
    assert data.values(with_saved(zero, False), DAY, 2, column="copy", fill="zero") == [0, 0]
    assert data.values(with_saved(empty, False), DAY, 2) == [1, 2]


@pytest.mark.parametrize("epoch", [CALENDAR_WINDOWS_1900, CALENDAR_MAC_1904])
def test_the_time_24_00(data, epoch):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.epoch = epoch
    book.active.append(["date", "time", "load"])
    for hour in (23, 24):
        book.active.append([datetime(2024, 3, 13), hour / 24, hour])
        book.active.cell(book.active.max_row, 2).number_format = "hh:mm"
    book.save(stream)
    assert data.values(stream.getvalue(), f"{DAY} 22:00", 2, stamps="end") == [23, 24]
