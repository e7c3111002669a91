"""JSON, archives, and the fixed formats of meters and weather."""

import bz2
import gzip
import io
import json
import lzma
import zipfile
from zoneinfo import ZoneInfo

import pytest

from mesdsl.series.formats import grid
from mesdsl.series.formats.options import ReadOptions
from mesdsl.series.tables.matrix import read_matrix

DAY = "2024-03-13"
CSV = b"time,load\n2024-03-13 00:00,1.5\n2024-03-13 01:00,2\n"
TIMES, LOADS, UNIX = [f"{DAY}T00:00", f"{DAY}T01:00"], [1.5, 2], [1710288000, 1710291600]
ROWS = [{"time": time, "load": load} for time, load in zip(TIMES, LOADS, strict=True)]
DOCUMENTS = {
    "records": ROWS,
    "paged records": {"count": 2, "next": None, "results": ROWS[::-1]},
    "lists of records": [ROWS],
    "arrays": {"latitude": 50.1, "hourly": {"time": TIMES, "load": LOADS}},
    "arrays and a daily table": {
        "hourly": {"time": TIMES, "load": LOADS},
        "daily": {"time": [DAY, "2024-03-14"], "load_max": [9, 9]},
    },
    "named arrays": {
        "unix_seconds": UNIX,
        "kinds": [{"name": "load", "data": LOADS}, {"name": "sun", "data": [0, 0]}],
    },
    "nested fields": {
        "list": [
            {"dt": t, "main": {"load": v}, "sky": [{"id": 800}]} for t, v in zip(UNIX, LOADS, strict=True)
        ]
    },
    "hours within days": {
        "days": [
            {
                "datetime": DAY,
                "load": 9,
                "hours": [{"datetime": "00:00:00", "load": 1.5}, {"datetime": "01:00:00", "load": 2}],
            }
        ]
    },
    "keyed values": {
        "parameter": {"load": {"2024031300": 1.5, "2024031301": 2}, "sun": {"2024031300": 0, "2024031301": 0}}
    },
    "keyed records": {"data": {str(1000 * t): {"load": v} for t, v in zip(UNIX, LOADS, strict=True)}},
    "columns and rows": {"columns": ["load"], "index": TIMES, "data": [[1.5], [2]]},
    "numbered columns": {"time": dict(enumerate(TIMES)), "load": dict(enumerate(LOADS))},
    "a start and a step": {"startTime": f"{DAY}T01:00+01:00", "resolution": "PT60M", "load": LOADS},
    "numbers as text": [{"from": f"{DAY}T00:00Z", "load": "1.5"}, {"from": f"{DAY}T01:00Z", "load": "2"}],
    "a list of stations beside": {
        "weather": ROWS,
        "sources": [{"id": n, "first": "2010-01-01"} for n in (1, 2)],
    },
}


def zipped(**members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as packed:
        for name, content in members.items():
            packed.writestr(name, content)
    return stream.getvalue()


@pytest.mark.parametrize("name", DOCUMENTS)
def test_json_of_any_shape(data, name):
    assert data.values(json.dumps(DOCUMENTS[name]), DAY, 2, column="load") == LOADS


def test_json_lines_pairs_and_plain_arrays(data):
    assert data.values("\n".join(map(json.dumps, ROWS)).encode("utf-16"), DAY, 2) == LOADS
    pairs = {"meta": {"version": 1}, "series": [[1000 * UNIX[0], 1.5], [1000 * UNIX[1], 2]]}
    assert data.values(json.dumps(pairs), DAY, 2) == LOADS
    assert data.values("[1.5, 2]", DAY, 2) == LOADS
    assert data.values(json.dumps({"days": [{"date": DAY, "values": LOADS * 12}]}), DAY, 2) == LOADS


def test_json_gives_its_zone_and_units(data):
    hourly = {"time": TIMES, "load": [1.234, None]}
    document = {
        "utc_offset_seconds": -3600,
        "hourly_units": {"time": "iso8601", "load": "MW"},
        "hourly": hourly,
    }
    assert data.values(json.dumps(document), f"{DAY} 01:00", 1) == [1.234]
    assert data.read(None).unit == "MW"
    assert "no value" in data.refusal(None, f"{DAY} 01:00").message
    assert data.read(json.dumps({"rows": ROWS, "meta": {"load": {"units": "kW"}}})).unit == "kW"
    assert data.read(json.dumps({"time": TIMES, "price": LOADS, "unit": "EUR / MWh"})).unit == "EUR / MWh"


def test_a_matrix_in_json(data):
    data.path.write_text("[[5, 6], [7, 8]]")
    assert read_matrix(data.path, ReadOptions()).tolist() == [[5, 6], [7, 8]]


def test_sheet_chooses_among_json_tables(data):
    text = json.dumps({"north": ROWS, "south": [row | {"load": 7} for row in ROWS]})
    assert "'north', 'south'" in data.refusal(text, column="load").hint
    assert data.values(None, DAY, 2, sheet="south") == [7, 7]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"error": true, "reason": "no such place"}', "no table"),
        (json.dumps(ROWS)[:-9], "damaged"),
        ("[" * 100_000, "too deeply"),
        (json.dumps({"time": TIMES, "load": [1, 2, 3]}), "3 values"),
    ],
    ids=range(4),
)
def test_faulty_json(data, text, cause):
    assert cause in data.refusal(text).message


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, lambda text: zipped(a=text)])
def test_a_packed_file(data, pack, monkeypatch):
    assert data.values(pack(CSV), DAY, 2) == LOADS
    assert data.values(pack(json.dumps(ROWS).encode()), DAY, 2) == LOADS
    assert "damaged" in data.refusal(pack(CSV)[:-12]).message
    monkeypatch.setattr(grid, "MAX_BYTES", 1000)
    assert "unpacks to more than the limit" in data.refusal(pack(CSV * 100)).message


def test_sheet_chooses_among_zipped_files(data):
    assert data.values(zipped(**{"d/a.csv": CSV, "__MACOSX/d/._a.csv": b"\0", "d/": b""}), DAY, 2) == LOADS
    assert "'notes', 'product_1'" in data.refusal(zipped(notes=b"made up", product_1=CSV)).message
    assert data.values(None, DAY, 2, sheet="product") == LOADS


def nem12(*channels):
    lines = ["100,NEM12,202403150000,FROM,TO"]
    for suffix, minutes, value, quality in channels:
        lines.append(f"200,6001234567,E1B1,1,{suffix},N1,77,kWh,{minutes},")
        lines.append(f"300,20240313,{f'{value},' * (1440 // minutes)}{quality}")
    return "\n".join([*lines, "900"])


def test_nem12_keeps_the_market_s_clock(data):
    data.zone = ZoneInfo("Australia/Sydney")  # which is 11 hours ahead in March
    measured = data.read(nem12(("E1", 5, 0.5, "A,,,20240314010000,")), values="per-interval")
    assert (measured.first, measured.end, measured.unit) == (UNIX[0] - 36_000, UNIX[0] + 50_400, "kWh")
    assert data.values(None, DAY, 1, values="per-interval") == [6]


def test_nem12_channels_and_null_data(data):
    text = nem12(("E1", 30, 1, "A"), ("B1", 30, 2, "V\n400,1,22,A\n400,23,48,N"))
    assert 'where = "channel=B1"' in data.refusal(text).hint
    assert data.values(None, DAY, 1, where="channel=B1") == [2]
    refusal = data.refusal(None, where="channel=B1")
    assert ("no value" in refusal.message, refusal.span.line) == (True, 5)
    assert "48 values" in data.refusal(text.replace("20240313,1,", "20240313,")).message


def test_an_energyplus_weather_file(data):
    top = (
        "LOCATION,Town,-,XYZ,made up,0,50.0,10.0,-2.0,100\n" + "COMMENTS 1,\n" * 6 + "DATA PERIODS,1,1,Data\n"
    )
    rows = (f"1999,3,13,{hour},60,?9?9,{99.9 if hour == 3 else hour}" + ",0" * 28 for hour in range(1, 25))
    assert data.values(top + "\n".join(rows), f"{DAY} 02:00", 2, column="dry", year="typical") == [1, 2]
    assert "no value" in data.refusal(None, f"{DAY} 04:00", column="dry", year="typical").message
