"""Parquet's less common types, and compression at any level."""

import bz2
import io
from zoneinfo import ZoneInfo

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

START = "2024-07-01 10:00"
TIMES = pd.date_range(START, periods=2, freq="h", tz="UTC").tz_convert("Europe/Berlin")


def parquet(times=TIMES, extra=None, notes=None, **options):
    table, stream = pa.table({"time": times, "load": [1.5, 2]}), io.BytesIO()
    table = table if extra is None else table.add_column(0, "extra", extra)
    with pq.ParquetWriter(stream, table.schema, **options) as writer:
        writer.write_table(table)
        writer.add_key_value_metadata(notes or {})
    return stream.getvalue()


@pytest.mark.parametrize(
    "extra",
    [
        pa.array([["a"], []]),
        pa.array([{"load": 7, "b": [1]}, None]),
        pa.array([[("a", 1)], []], pa.map_(pa.string(), pa.int8())),
        pa.array([b"\xff" * 2] * 2, pa.binary(2)),
        pa.array([b"\xff", b""], pa.large_binary()),
        pa.array([None, None]),
    ],
)
def test_a_column_that_is_no_series_is_passed_over(data, extra):
    assert data.values(parquet(extra=extra), START, 2) == [1.5, 2]
    assert data.values(None, START, 2, column="#3") == [1.5, 2]


def test_int96_is_read_by_what_its_writer_says(data):
    data.zone, old = ZoneInfo("Europe/Berlin"), {"use_deprecated_int96_timestamps": True}
    assert data.values(parquet(**old), START, 2) == [1.5, 2]
    assert data.values(parquet(TIMES.tz_localize(None), **old), START, 2) == [1.5, 2]
    spark = {"org.apache.spark.version": "3.5.0"}
    assert data.values(parquet(notes=spark, store_schema=False, **old), START, 2) == [1.5, 2]


def test_int96_of_an_unknown_writer_needs_a_zone(data):
    content = parquet(store_schema=False, use_deprecated_int96_timestamps=True)
    assert data.values(content, START, 2) == [1.5, 2]
    data.zone = ZoneInfo("Europe/Berlin")
    assert 'zone = "UTC"' in data.refusal(None, START).hint
    assert data.values(None, START, 2, zone="UTC") == [1.5, 2]


@pytest.mark.parametrize("level", [1, 5, 9])
def test_bzip2_at_any_level(data, level):
    assert data.values(bz2.compress(b"load\n1\n2\n", level), START, 2) == [1, 2]
