"""Several files that a pattern joins."""

import gzip

import pytest
from support import write_plant

import mesdsl
from mesdsl.api.plant_file import PlantFile
from mesdsl.errors import InputError

DAY = "2024-03-13"
FIRST = f"time,x\n{DAY} 00:00,1\n{DAY} 01:00,2\n"


def files(data, *contents):
    folder = data.path.parent / "[new] data"
    folder.mkdir()
    for number, content in enumerate(contents, start=9):
        (folder / f"meter_{number}.csv").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
    (folder / "other.csv").write_text("time,x\n2024-03-13 00:00,77\n")
    data.path = folder / "meter_*.csv"


@pytest.mark.parametrize(
    "contents",
    [
        (FIRST, f"time,x\n{DAY} 02:00,3.5\n"),
        (f"time,x\n{DAY} 01:00,2\n{DAY} 02:00,3.5\n", FIRST, "time,x\n", ""),
        (FIRST, "Export of meter 7\n\nX;Time;state\n3,5;13.03.2024 02:00;ok\nTotal;;\n".encode("utf-16")),
        (gzip.compress(FIRST.encode()), f'[{{"time": "{DAY}T02:00", "x": 3.5}}]'),
        ("x\n1\n2\n", "x\n3.5\n"),
        (f"{DAY} 00:00,1\n{DAY} 01:00,2\n", f"{DAY} 02:00,3.5\n"),
        (f"date,00:00,01:00,02:00\n{DAY},1,2,3.5\n", "date,00:00,01:00,02:00\n2024-03-14,4,5,6\n"),
    ],
)
def test_files_are_joined_by_their_headers(data, contents):
    files(data, *contents)
    assert data.values(None, DAY, 3) == [1, 2, 3.5]


def test_a_meter_counts_on_and_dates_are_settled_across_files(data):
    files(data, "time,x\n05/11/2025 22:00,10\n05/11/2025 23:00,11\n", "time,x\n06/11/2025 00:00,13\n")
    assert data.values(None, "2025-11-05 22:00", 2, values="cumulative") == [1, 2]


@pytest.mark.parametrize(
    ("first", "second", "line", "words"),
    [
        (FIRST, f"time,x\n{DAY} 02:00,oops\n{DAY} 03:00,4\n", 2, "not a number"),
        (FIRST, f"time,x\n{DAY} 01:00,9\n{DAY} 02:00,3\n", 2, "meter_9.csv has that time too"),
        (FIRST, f"time,x\n{DAY} 03:00,4\n", 2, "gap"),
        (FIRST, f"time,x [MW]\n{DAY} 02:00,3\n", 1, "has the columns 'time', 'x [MW]'"),
        (FIRST, f"time,x\n{DAY} 02:00,3,5\n{DAY} 03:00,4\n{DAY} 04:00,4\n", 2, "more cells"),
        ("# x in kW\n" + FIRST, f"# x in MW\ntime,x\n{DAY} 02:00,3\n", 2, "the unit 'MW'"),
        (FIRST.replace(",1", ",1.5").replace(",2", ",2.5"), f"time,x\n{DAY} 02:00,3.", 2, "cut off"),
    ],
)
def test_a_fault_is_shown_in_its_own_file(data, first, second, line, words):
    files(data, first, second)
    with pytest.raises(InputError) as caught:
        data.values(None, DAY, 3)
    (fault,) = caught.value.diagnostics
    assert (fault.span.file[-12:], fault.span.line, words in str(fault)) == ("meter_10.csv", line, True)


def test_files_on_different_clocks_are_refused(data):
    files(data, "# Time zone: UTC\n" + FIRST, f"# Time zone: Europe/Oslo\ntime,x\n{DAY} 02:00,3\n")
    with pytest.raises(InputError, match="several time zones"):
        data.read(None)


def test_a_plant_notices_a_new_file(tmp_path):
    text = """horizon { length = 3 h, step = 1 h }
    bus power: Electricity
    grid: Source { output -> power, price = 1 EUR/kWh }
    town: Demand { input <- power, load = read("meter_?.csv", unit = "kW") }
    """
    file = PlantFile(write_plant(tmp_path, text))
    with pytest.raises(InputError, match="no data file that fits"):
        file.plant()
    (tmp_path / "meter_1.csv").write_text(FIRST)
    with pytest.raises(InputError, match="covers"):
        file.plant()
    (tmp_path / "meter_2.csv").write_text(f"time,x\n{DAY} 02:00,4\n")
    assert mesdsl.solve(file.plant()).objective == pytest.approx(7)
    assert mesdsl.describe_data(tmp_path / "meter_?.csv").kind == "text in 2 files"
