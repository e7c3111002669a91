"""What spreadsheets do to a table, and how their users name a column."""

import io
from datetime import datetime

import openpyxl
import pytest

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
    assert "formula" in data.refusal(stream.getvalue(), column="load").hint
