"""Workbooks, Parquet, files that are no table, faulty options, and the cache."""

import io
import os
import pickle
import random
import zipfile
from contextlib import suppress
from datetime import datetime, time
from zoneinfo import ZoneInfo

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from mesdsl.errors import InputError
from mesdsl.series.formats import grid

DAY = "2024-03-13"
MIDNIGHT, ONE = datetime(2024, 3, 13), datetime(2024, 3, 13, 1)
CLEAN = "time,load\n2024-03-13 00:00,1.5\n2024-03-13 01:00,2\n2024-03-13 02:00,3\n"


def workbook(number_format: str | None = None, **sheets: list[list[object]]) -> bytes:
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cell in sheet["A"] if number_format else ():
            cell.number_format = number_format
    book.save(stream)
    return stream.getvalue()


def parquet(**columns: object) -> bytes:
    stream = io.BytesIO()
    pq.write_table(pa.table(columns), stream)
    return stream.getvalue()


def archive(name: str, megabytes: int) -> bytes:
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as zipped:  # noqa: SIM117
        with zipped.open(name, "w") as member:
            for _ in range(megabytes):
                member.write(bytes(10**6))
    return stream.getvalue()


def test_a_workbook_with_a_title_and_a_sheet_of_notes(data):
    rows = [["Report"], [], ["time", "load [kW]"], [MIDNIGHT, 1.234], [ONE, "2,5"]]
    assert data.values(workbook(notes=[["Synthetic"]], load=rows), DAY, 2) == [1.234, 2.5]


def test_a_workbook_with_date_and_time_apart(data):
    rows = [["date", "time", "load"], [MIDNIGHT, time(0), 1], [MIDNIGHT, time(1), None]]
    assert data.values(workbook(load=rows), DAY, 1) == [1]
    assert data.refusal(None).span.line == 3


def test_several_sheets_need_the_sheet_option(data):
    assert "'north', 'south'" in data.refusal(workbook(north=[["a"], [1]], south=[["a"], [2]])).hint
    assert data.values(None, DAY, 1, sheet="South") == [2]
    assert "no sheet" in data.refusal(None, sheet="west").message


def test_a_percentage_is_read_as_the_sheet_shows_it(data):
    assert data.values(workbook("0%", shares=[["share"], [0.5], [0.07]]), DAY, 2) == [50, 7]
    assert data.read(None).unit == "%"


@pytest.mark.parametrize("kind", [pa.timestamp("ns"), pa.timestamp("ms", "Europe/Berlin")])
def test_parquet(data, kind):
    times = pa.array([MIDNIGHT, ONE], kind)  # pyarrow takes these for UTC
    content = parquet(area=["N", "N"], load=[1.234, None], __index_level_0__=times)
    assert data.values(content, DAY, 1, where="area=N") == [1.234]
    assert "no value" in data.refusal(None).message


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"time,load\n", "no table"),
        (bytes(range(256)), "binary"),
        (b"<!DOCTYPE html><p>Sign in</p>", "HTML"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "workbook"),
        (b"PK\x03\x04junk", "damaged"),
        (b"PAR1\0junk", "damaged"),
        (b'time,load\n2024-03-13 00:00,"1\n2024-03-13 01:00,2\n', "never closed"),
    ],
)
def test_a_file_that_is_no_table(data, content, cause):
    assert cause in data.refusal(content).message


def test_a_path_that_is_no_file(data):
    assert "does not exist" in data.refusal(None).message
    data.path.mkdir()
    assert "folder" in data.refusal(None).message


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_not_waited_for(data):
    os.mkfifo(data.path)
    assert "pipe" in data.refusal(None).message


def test_the_limits_on_size(data, monkeypatch):
    with data.path.open("wb") as stream:
        stream.truncate(grid.MAX_BYTES + 1)
    assert "limit of 256 MB" in data.refusal(None).message
    assert "limit of 256 MB" in data.refusal(archive("[Content_Types].xml", 257)).message
    assert "limit of 256 MB" in data.refusal(archive("data.csv", 257)).message
    monkeypatch.setattr(grid, "MAX_CELLS", 2)
    for content in (CLEAN, workbook(load=[[1, 2, 3]]), parquet(load=[1, 2, 3])):
        assert "limit of 2 cells" in data.refusal(content).message


@pytest.mark.parametrize(
    "option",
    [
        "zone",
        "where",
        "sheet",
        "header",
        "encoding",
        "delimiter",
        "decimal",
        "dates",
        "stamps",
        "interval",
        "fill",
    ],
)
def test_a_faulty_option_is_named(data, option):
    assert option in data.refusal(CLEAN, **{option: "nonsense"}).message


def test_a_file_is_read_again_only_once_it_changes(data):
    measured = data.read(CLEAN)
    assert data.read(None) is measured
    data.path.write_text(CLEAN.replace("1.5", "11.5"))
    assert data.values(None, DAY, 1) == [11.5]


def test_a_series_can_be_sent_to_a_worker(data):
    assert pickle.loads(pickle.dumps(data.read(CLEAN))).on(data.timeline(DAY, 1)).tolist() == [[1.5]]


@pytest.mark.parametrize("seed", range(4))
def test_damage_never_ends_in_a_traceback(data, seed):
    chance = random.Random(seed)
    data.zone = ZoneInfo("Europe/Berlin")
    samples = [
        CLEAN.encode(),
        b"date;hour;load\n31.03.2024;1;1,5\n31.03.2024;2;2\n31.03.2024;24;3\n",
        b"from,to,load\n2024-10-27 02:00,2024-10-27 03:00,1\n2024-10-27 02:00,2024-10-27 03:00,2\n",
        b"time,load\n2024-03-31 02:00,1\n2024-03-31 02:30,\n",
        workbook(load=[["time", "load"], [MIDNIGHT, 1], [ONE, 2]]),
        parquet(time=[MIDNIGHT, ONE], load=[1.0, 2.0]),
        b'{"tz":"CET","a":{"time":["2024-03-13T00:00","2024-03-13T01:00"],"load":[1,2]},"b":[{"c":[1]}]}',
        b"zone,UTC offset\nA,1\nyear,month,day,hour,load\n2024,3,13,0,1\n2024,3,13,1,2\n",
        b"date;0:00;8:00;16:00\n13.03.2024;1;2;3\n14.03.2024;4;;6\n",
        b"200,1,E1,1,E1,,1,kWh,60\n300,20240313," + b"1," * 24 + b"V\n400,1,2,N\n",
    ]
    options = [{}, {"values": "cumulative"}, {"stamps": "end"}, {"fill": "linear"}, {"header": "none"}]
    options.append({"year": "typical"})
    for number in range(150):
        content = bytearray(chance.choice(samples))
        for _ in range(chance.randint(1, 3)):
            place = chance.randrange(len(content))
            content[place : place + chance.randint(0, 3)] = chance.choices(b'0129,;.:-/" \n#e\xff', k=1)
        data.path = data.path.with_name(f"{number}.csv")
        with suppress(InputError):
            measured = data.read(bytes(content), **chance.choice(options))
            measured.on(data.timeline(chance.choice([DAY, "2024-03-31", "2024-10-27"]), 2))
