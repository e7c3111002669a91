"""pandas frames that stand in for data files."""

import gc
import io
import weakref
from datetime import timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from mesdsl.api.plant_file import PlantFile
from mesdsl.errors import Code, InputError, UsageError
from mesdsl.plant.evaluation.data_files import TableCache
from mesdsl.series.formats import frames

# The horizon is 10:00 to 13:00 in Berlin, which is 08:00 to 11:00 in UTC.
PLANT = """horizon {{ length = 3 h, step = 1 h, start = "2025-06-10 10:00", zone = "Europe/Berlin" }}
{definition}
bus power: Electricity
grid: Source {{ output -> power, price = 1 EUR/kWh }}
town: Demand {{ input <- power, load = load }}
"""
LOCAL = pd.date_range("2025-06-10 10:00", periods=3, freq="h")
UTC = pd.date_range("2025-06-10 08:00", periods=3, freq="h", tz="UTC")


class Site:
    def __init__(self, folder):
        self.path, self.cache = folder / "plant.mes", TableCache(None)

    def file(self, tables, options='unit = "kW"', definition=None):
        self.path.write_text(
            PLANT.format(definition=definition or f'let load = read("data/load.csv", {options})')
        )
        self.cache.provide(tables if isinstance(tables, dict) else {"load.csv": tables})
        return PlantFile(self.path, cache=self.cache)

    def loads(self, *arguments, **settings):
        return loads_of(self.file(*arguments, **settings))

    def refusal(self, *arguments, **settings):
        with pytest.raises(InputError) as caught:
            self.loads(*arguments, **settings)
        return caught.value.diagnostics[0]


def loads_of(file):
    return (-file.plant().instances[-1].constraints[0].right.value[:, :, 0, 0]).round(9).tolist()


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path)


def series(values=(1.0, 2.0, 3.0), index=UTC, **settings):
    return pd.Series(values, index, name="load", **settings)


@pytest.mark.parametrize(
    "table",
    [
        *(series(index=UTC.as_unit(unit)) for unit in ("s", "ms", "us", "ns")),
        series(index=LOCAL),
        series(index=UTC.tz_convert("Asia/Kolkata")),
        series(index=LOCAL.to_period("h")),
        series(index=pd.interval_range(UTC[0], periods=3, freq="h")),
        series(index=[1749542400, 1749546000, 1749549600]),
        series(index=LOCAL.astype(str)),
        series(index=LOCAL.tz_localize(None).rename("time UTC") - pd.Timedelta(hours=2)),
        series(index=None),
        series(index=[4, 7, 9]),
        series().rename(None),
        series().iloc[[2, 0, 1, 0]],
        series().reset_index(),
        series().astype("Int64"),
        series().astype("float32"),
        series().astype("category"),
        series().reset_index().convert_dtypes(dtype_backend="pyarrow"),
        series(["1,0", " 2", "3"]),
        series([1, Decimal("2.000"), "3"]),
        series([0.5, 1.5, 2, 2, 4, 2], pd.date_range(UTC[0], periods=6, freq="30min")),
        pd.DataFrame({"note": list("abc"), "load": [1, 2, 3]}, UTC),
        pd.DataFrame({"date": pd.Timestamp("2025-06-10"), "hour": [10, 11, 12], "load": [1, 2, 3]}).pipe(
            lambda frame: frame.assign(hour=[timedelta(hours=hour) for hour in frame.hour])
        ),
        pd.DataFrame({"start": UTC, "end": UTC + pd.Timedelta(hours=1), "load": [1, 2, 3]}),
    ],
)
def test_every_kind_of_index_and_cell_is_read(site, table):
    before = table.copy()
    assert site.loads(table) == [[1, 2, 3]]
    assert table.equals(before)


AREAS = pd.MultiIndex.from_product([UTC, ["DK1", "DK2"]], names=["time", "area"])
LEVELS = pd.DataFrame({("north", "load [W]"): [1e3, 2e3, 3e3], ("south", "load [W]"): 0.0}, UTC)


@pytest.mark.parametrize(
    ("table", "options", "expected"),
    [
        (series([1, 5, 2, 6, 3, 7], AREAS), 'unit = "kW", where = "area=DK2"', [5, 6, 7]),
        (LEVELS, 'column = "north"', [1, 2, 3]),
        (series().rename(None), 'column = "anything", unit = "MW"', [1000, 2000, 3000]),
        (series(index=UTC.tz_localize(None)), 'unit = "kW", zone = "UTC"', [1, 2, 3]),
        (series(index=UTC + pd.Timedelta(hours=1)), 'unit = "kW", stamps = "end"', [1, 2, 3]),
        (series([1, np.nan, 5]), 'unit = "kW", fill = "linear"', [1, 3, 5]),
        (series([1, pd.NA, 5], dtype="Int64"), 'unit = "kW", fill = "previous"', [1, 1, 5]),
        (series([1, None, "5"]), 'unit = "kW", fill = "zero"', [1, 0, 5]),
        (series([1, 77, -999]), 'unit = "kW", fill = "zero", missing = "77"', [1, 0, 0]),
        (series([1, 3], UTC[::2]), 'unit = "kWh", values = "per-interval"', [0.5, 0.5, 1.5]),
        (series([4, 5, 7, 10], UTC.union(UTC.shift())), 'unit = "kWh", values = "cumulative"', [1, 2, 3]),
        (series(index=LOCAL - pd.DateOffset(years=3)), 'unit = "kW", year = "typical"', [1, 2, 3]),
        (series(index=UTC.shift(99)), 'unit = "kW", time = "none"', [1, 2, 3]),
        (series(), 'unit = "kW", sheet = "Loads", header = 3, delimiter = ";"', [1, 2, 3]),
        (series([True, False, True]), 'column = "load", unit = "kW"', [1, 0, 1]),
    ],
)
def test_options_apply_as_to_a_file(site, table, options, expected):
    assert site.loads(table, options) == [expected]


def test_columns_are_scenarios_and_a_day_repeats(site):
    table = pd.DataFrame(np.array([[1, 4], [2, 5], [3, 6]]), UTC)
    assert site.loads(table, definition='uncertain load = read("load.csv", unit = "kW")') == [
        [1, 2, 3],
        [4, 5, 6],
    ]
    day = series([7, 9], ["00:00", "11:00"])
    assert site.loads(day, definition='let load = daily(read("load.csv", unit = "kW"))') == [[7, 9, 9]]


def test_a_matrix_and_a_recording_come_from_memory(site):
    tables = {
        "A.csv": pd.DataFrame([[1, 2], [3, 4.5]]),
        "signal.csv": series([1, 1, -1], UTC),  # two hours one way
    }
    definition = 'let A = matrix("A.csv")\nlet load = recorded("signal.csv") * 1 kW/h'
    assert np.unique(site.loads(tables, definition=definition)).tolist() == [2]
    assert site.cache.unused() == []


@pytest.mark.parametrize(
    ("table", "row", "words"),
    [
        (series([1, np.nan, 3]), 2, "has no value at 2025-06-10 11:00"),
        (series([1, 2, -999]), 3, "marks a missing one"),
        (series([1, np.inf, 3]), 2, "not a number"),
        (series(["1", "two", "3"]), 2, "'two', which is not a number"),
        (series([1, 2, 3, 4], UTC[[0, 1, 2, 1]]), 4, "several different values"),
        (series([0, 1, 2, 3], pd.DatetimeIndex([UTC.shift(-1)[0], UTC[0], pd.NaT, UTC[2]])), 3, "as a time"),
        (series([1, 2], UTC[:2]), 2, "covers 2025-06-10 10:00 to 2025-06-10 12:00"),
        (series([1, 2], None), 2, "has 2 rows"),
        (series([1, 5, 2, 6, 3, 7], AREAS), 2, "several different values"),
        (series([[1], [2], [3]]), 0, "no column holds values"),
        (pd.DataFrame({"a": 1, "b": 2}, UTC), 0, "several columns hold values"),
        (series().iloc[:0], 0, "no rows"),
        (pd.DataFrame(), 0, "no rows"),
    ],
)
def test_a_fault_names_the_table_and_its_row(site, table, row, words):
    fault = site.refusal(table)
    assert (fault.span.file, fault.span.line, fault.code) == ('tables["load.csv"]', row, Code.DATA)
    assert words in fault.message


@pytest.mark.parametrize(
    "tables", [{"a.csv": [1, 2]}, {"a.csv": None}, {3: series()}, series(), {"a": series(), "./a": series()}]
)
def test_a_wrong_type_is_a_usage_error(tables):
    with pytest.raises(UsageError, match="table"):
        TableCache(None).provide(tables)


def test_an_unnamed_series_is_not_two_columns(site):
    definition = 'let load = read("load.csv", "a", "kW") - read("load.csv", "b", "kW")'
    assert "one Series" in site.refusal(series().rename(None), definition=definition).message


def test_names_are_matched_whole_or_by_their_last_part(site):
    tables = {"data/load.csv": series(), "load.csv": series([7, 8, 9]), "laod.csv": series()}
    assert site.loads(tables) == [[1, 2, 3]]
    assert (site.cache.unused(), site.cache.names_read) == (["load.csv", "laod.csv"], ["data/load.csv"])
    assert "did you mean 'laod.csv'" in site.refusal({"laod.csv": series()}).hint
    definition = 'let load = read("data/load.csv", unit = "kW") + read("other/load.csv", unit = "kW")'
    assert "several files" in site.refusal(series(), definition=definition).message


def test_the_file_counts_again_once_the_table_is_withdrawn(site, tmp_path):
    (tmp_path / "data").mkdir()
    series([7, 8, 9]).to_csv(tmp_path / "data/load.csv")
    file = site.file(series())
    assert loads_of(file) == [[1, 2, 3]]
    site.cache.provide(None)
    assert loads_of(file) == [[7, 8, 9]]


def test_a_change_in_place_shows_at_the_next_provide_and_in_the_digest(site):
    table = series().to_frame()
    file, end = site.file(table), int(UTC[-1].timestamp()) + 3600
    copy, digest = site.cache.in_memory("data/load.csv"), file.digest(end)
    site.cache.provide({"load.csv": table.copy()})
    assert site.cache.in_memory("data/load.csv") is copy
    table.iloc[1, 0] = 8
    assert (loads_of(file), file.digest(end)) == ([[1, 2, 3]], digest)
    site.cache.provide({"load.csv": table})
    assert loads_of(file) == [[1, 8, 3]]
    assert file.digest(end) != digest


def test_replaced_tables_are_freed(site):
    file, copies = site.file(series()), []
    for step in range(20):
        site.cache.provide({"load.csv": series([step, 2, 3])})
        assert loads_of(file) == [[step, 2, 3]]
        copies.append(weakref.ref(site.cache.in_memory("data/load.csv")))
    gc.collect()
    assert [copy() is not None for copy in copies] == [False] * 19 + [True]


def test_numbers_and_times_do_not_pass_through_text(site, monkeypatch):
    cells = []
    for kind in (frames._Numbers, frames._Times):
        monkeypatch.setattr(kind, "text", lambda *place, text=kind.text: cells.append(1) or text(*place))
    table = pd.DataFrame(
        {"load": np.arange(9000.0), "other": 1.0}, pd.date_range(UTC[0], periods=9000, freq="h")
    )
    assert site.loads(table, 'column = "load", unit = "kW"') == [[0, 1, 2]]
    assert len(cells) < 500


def test_the_repeated_hour_of_a_naive_index_goes_by_the_order_of_rows(site):
    text = "t,load\n" + "".join(f"2025-10-26 0{hour}:00,{n}\n" for n, hour in enumerate([1, 2, 2, 3]))
    table = pd.read_csv(io.StringIO(text), index_col=0, parse_dates=True)
    site.file(table)
    site.path.write_text(site.path.read_text().replace("2025-06-10 10:00", "2025-10-26 01:00"))
    assert loads_of(PlantFile(site.path, cache=site.cache)) == [[0, 1, 2]]
