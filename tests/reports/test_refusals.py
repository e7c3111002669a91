"""Inputs that are no sound results, and outputs that would lose something."""

import json
import random
import shutil
from contextlib import suppress
from pathlib import Path

import pytest

from mesdsl import MesError, report

RELEASED = Path(__file__).parent / "released"


@pytest.fixture(autouse=True)
def copies(tmp_path, monkeypatch):
    shutil.copytree(RELEASED, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("file", "old", "new", "said"),
    [
        ("solve/summary.json", '"format": 1', '"format": 2', "have format 2, and this mesc reads format 1"),
        ("solve/summary.json", '"first_stage"', '"stage"', "not the result of a solve"),
        ("solve/summary.json", '"optimal",', '"optimal"', "summary.json:5:2: error: this JSON is damaged"),
        ("solve/summary.json", '"audit"', '"audi"', "damaged at 'audit': it is missing"),
        ("solve/summary.json", '"passed": true', '"passed": []', "damaged at 'audit.passed'"),
        ("solve/summary.json", "T23:00", "T23:30", "not 'step_seconds' apart"),
        ("solve/summary.json", "UTC+02:00", "Mars/Base", "the zone 'Mars/Base' is not known"),
        ("solve/summary.json", '"objective": ', '"objective": 1', "not of the summary beside it"),
        ("simulation/perfect.csv", "-30.0", "lots", "perfect.csv:2:"),
        ("simulation/perfect.csv", "T23:00", "T21:00", "not in the order of time"),
        ("simulation/perfect.csv", "link.flow", "other", "no column for 'link.flow'"),
        ("simulation/perfect.csv", "Z,5.0", "Z,7.0", "this trace costs 7, but the simulation beside it 5"),
    ],
)
def test_a_changed_file_is_refused_with_the_cause(mesc_here, file, old, new, said):
    path = Path(file)
    path.write_text(path.read_text().replace(old, new))
    done = mesc_here("report", path.parent)
    assert (done.returncode, done.stdout) == (1, "")
    assert said in done.stderr
    assert not Path("report.html").exists()


@pytest.mark.parametrize(
    ("source", "said"),
    [("nowhere", "no such file"), (".", "holds no results"), ("plant.mes", "mesc solve --out")],
)
def test_what_is_no_result_is_refused(mesc_here, source, said):
    done = mesc_here("report", source)
    assert done.returncode == 1
    assert said in done.stderr


def test_a_cut_schedule_is_refused_and_a_missing_one_is_noted(page_of):
    schedule = Path("solve/schedule.nc")
    schedule.write_bytes(schedule.read_bytes()[:5000])
    with pytest.raises(MesError, match=r"schedule\.nc: error: this file is damaged"):
        report("solve")
    schedule.unlink()
    assert "schedule.nc is missing" in page_of("solve").text("notes")


def test_a_trace_that_a_spreadsheet_saved_again_is_read(page_of):
    before, trace = page_of("simulation"), Path("simulation/perfect.csv")
    trace.write_text(trace.read_text().replace(",", ";").replace(".0", ",0"), "utf-8-sig")
    assert page_of("simulation") == before


def test_a_folder_with_two_results_asks_which(mesc_here):
    shutil.copy("simulation/simulation.json", "solve")
    done = mesc_here("report", "solve")
    assert done.returncode == 2
    assert "simulation.json" in done.stderr


@pytest.mark.parametrize(
    ("target", "status"), [("plant.mes", 2), ("solve/summary.json", 2), ("mine.html", 1)]
)
def test_only_an_earlier_report_is_replaced(mesc_here, target, status):
    Path("mine.html").write_text("<p>My own page")
    before = Path(target).read_bytes()
    assert mesc_here("report", "solve", "-o", target).returncode == status
    assert Path(target).read_bytes() == before
    assert [mesc_here("report", source).returncode for source in ("solve", "simulation")] == [0, 0]


def places(node):
    for key, child in node.items() if isinstance(node, dict) else enumerate(node):
        yield node, key
        yield from places(child) if isinstance(child, dict | list) else ()


def test_no_damage_to_one_value_ends_in_a_traceback(farm):
    summary, chance, opened = farm.write("farm")[0], random.Random(3), 0
    sound = summary.read_text()
    for _ in range(60):
        content = json.loads(sound)
        node, key = chance.choice(list(places(content)))
        node[key] = chance.choice([None, "x", -1, 1e300, [], {}, [[1], []], float("nan")])
        summary.write_text(json.dumps(content))
        with suppress(MesError):
            opened += report("farm").exists()
    assert 0 < opened < 60
