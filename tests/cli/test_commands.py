"""Exit statuses, the default file, and what check, compile and export say and write."""

import json
import re
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import highspy
import pytest
from support import mesc, write_plant

HOUR = "horizon { length = 1 h, step = 1 h }\nbus power: Electricity\n"
WRONG_UNIT = (
    HOUR + "grid: Source { output -> power, max = 5 kg }\ntown: Demand { input <- power, load = 1 kW }\n"
)
# The diesel makes nothing or at least 20 kW, and nothing takes a surplus.
INFEASIBLE = HOUR + (
    "diesel: Generator { power -> power, power_max = 40 kW, min_load = 50 % }\n"
    "town: Demand { input <- power, load = 10 kW }\n"
)
UNBOUNDED = HOUR + (
    "buy: Source { output -> power, price = 1 EUR/kWh }\nsell: Sink { input <- power, price = 2 EUR/kWh }\n"
)


def test_a_fault_exits_1_and_points_at_its_place(tmp_path):
    write_plant(tmp_path, WRONG_UNIT)
    done = mesc("check", cwd=tmp_path)
    heading, line, caret = done.stderr.splitlines()[:3]
    assert (done.returncode, done.stdout) == (1, "")
    assert re.match(r"plant\.mes:3:\d+: error: \w", heading)
    assert line.strip() == WRONG_UNIT.splitlines()[2]
    assert line.index("max") <= caret.index("^") <= line.index("kg")


@pytest.mark.parametrize("command", ["check", "compile", "solve", "export"])
def test_every_command_refuses_a_faulty_or_missing_plant(shop, mesc_here, command):
    shop.write_text(WRONG_UNIT)
    for file in ("plant.mes", "absent.mes"):
        done = mesc_here(command, file)
        assert (done.returncode, done.stdout) == (1, "")
        assert file in done.stderr
    assert list(shop.parent.iterdir()) == [shop]


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("simmer", "simmer"),
        ("solve --colour", "--colour"),
        ("solve --method ph-l3", "did you mean"),
        ("solve --gap tight", "--gap"),
        ("solve --gap -1", "gap"),
        ("solve --gap nan", "gap"),
        ("solve --time-limit 0", "time limit"),
        ("solve --workers 0", "worker"),
        ("solve --set rho", "rho=2"),
        ("solve --method ph-l1 --set roh=2", "'rho'"),
        ("export -o plant.txt", ".mps"),
        ("export --format xml", "xml"),
        ("export -o plant.mes --format lp", "plant.mes"),
    ],
)
def test_wrong_usage_exits_2(shop, mesc_here, arguments, said):
    done = mesc_here(*arguments.split())
    assert (done.returncode, done.stdout) == (2, "")
    assert said in done.stderr
    assert shop.read_text().startswith("plant shop")


@pytest.mark.parametrize("text", [INFEASIBLE, UNBOUNDED], ids=["infeasible", "unbounded"])
def test_a_plant_without_an_optimum_exits_3(shop, mesc_here, text):
    shop.write_text(text)
    done = mesc_here("solve", "--json", "--out", "results")
    assert (done.returncode, done.stdout) == (3, "")
    assert "error: " in done.stderr
    assert not Path("results").exists()


def test_the_default_is_plant_mes_or_the_only_file(shop, mesc_here):
    write_plant(".", WRONG_UNIT, "other.mes")
    assert mesc_here("check").stdout.startswith("plant.mes: ")
    shop.rename("shop.mes")
    several = mesc_here("check")
    assert several.returncode == 2
    assert "other.mes, shop.mes" in several.stderr
    Path("other.mes").unlink()
    assert mesc_here("check").stdout.startswith("shop.mes: ")
    Path("shop.mes").unlink()
    assert mesc_here("check").returncode == 2


def test_data_paths_start_at_the_plant_or_at_the_data_folder(shop, mesc_here):
    for folder, load in (("site", 2), ("tomorrow", 5)):
        Path(folder).mkdir()
        Path(folder, "load.csv").write_text(
            f"time,load [kW]\n2024-01-01T00:00Z,{load}\n2024-01-01T01:00Z,0\n"
        )
    text = HOUR + "grid: Source { output -> power, price = 3 EUR/kWh }\n"
    plant = write_plant("site", text + 'town: Demand { input <- power, load = read("load.csv") }')
    for options, cost in (([], 6), (["--data", "tomorrow"], 15)):
        assert json.loads(mesc_here("solve", plant, "--json", *options).stdout)["objective"] == pytest.approx(
            cost
        )
    assert mesc_here("solve", plant, "--data", "nowhere").returncode == 1


def test_check_json(shop, mesc_here):
    assert json.loads(mesc_here("check", "--json").stdout) == {"format": 1, "ok": True, "diagnostics": []}
    shop.write_text(WRONG_UNIT)
    done = mesc_here("check", "--json")
    report = json.loads(done.stdout)
    (found,) = report["diagnostics"]
    assert (done.returncode, report["ok"]) == (1, False)
    assert set(found) == {"severity", "code", "message", "hint", "file", "line", "column", "length"}
    assert (found["severity"], found["file"], found["line"]) == ("error", "plant.mes", 3)


def test_a_warning_fails_nothing_and_stays_out_of_the_json_stream(shop, mesc_here):
    shop.write_text(shop.read_text() + "let spare = 1 kW\n")
    for command in ("check", "solve"):
        done = mesc_here(command, "--json")
        assert (done.returncode, json.loads(done.stdout)["format"]) == (0, 1)
        assert done.stderr.count("plant.mes:10:") == 1


def test_version(mesc_here):
    assert mesc_here("--version").stdout == f"mesc {version('mesdsl')}\n"


@pytest.mark.parametrize(
    ("argument", "unwanted"), [("--help", {"linopy", "xarray", "numpy"}), ("check", {"linopy", "xarray"})]
)
def test_help_and_check_import_no_linopy(shop, argument, unwanted):
    command = [sys.executable, "-X", "importtime", "-m", "mesdsl.cli", argument]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "typer" in imported
    assert not imported & unwanted


def test_compile_says_what_is_first_stage_and_why(shop, mesc_here):
    shop.write_text(shop.read_text() + "decide grid.output ahead 2 h\n")
    said = mesc_here("compile").stdout
    assert "2 scenarios of 2 steps" in said
    assert "5 first-stage variables (1 binary)" in said  # three controls, and two hours of the grid
    assert re.search(r"diesel\.on +binary +the first step of a control", said)
    assert re.search(r"grid\.output \(x 2\) +real +decided 2 h ahead on line 10", said)
    assert {path.name for path in shop.parent.iterdir()} == {"plant.mes", "model.py", "model.data.nc"}


def test_compile_replaces_only_its_own_module(shop, mesc_here):
    assert [mesc_here("compile", "-o", "out/shop.py").returncode for _ in range(2)] == [0, 0]
    Path("model.py").write_text("mine = 1\n")
    assert mesc_here("compile").returncode == 1
    assert mesc_here("compile", "-o", "plant.mes").returncode == 1
    assert Path("model.py").read_text() == "mine = 1\n"
    assert {path.name for path in shop.parent.iterdir()} == {"plant.mes", "model.py", "out"}


@pytest.mark.parametrize(
    ("options", "file"), [([], "plant.mps"), (["--format", "lp"], "plant.lp"), (["-o", "a/b.lp"], "a/b.lp")]
)
def test_an_export_has_the_same_optimum_in_highs(shop, mesc_here, options, file):
    assert mesc_here("export", *options).returncode == 0
    solver = highspy.Highs()
    solver.silent()
    solver.readModel(file)
    solver.run()
    assert solver.getObjectiveValue() == pytest.approx(6.75)


def test_an_smps_export_can_be_solved(shop, mesc_here):
    assert mesc_here("export", "--format", "smps").stdout == "Wrote plant.cor, plant.tim, plant.sto\n"
    done = mesc_here("solve", "plant.cor", "--json", "--gap", "0", "--out", "results")
    assert json.loads(done.stdout)["objective"] == pytest.approx(6.75)
    assert Path("results/schedule.nc").exists()


def test_compile_leaves_a_data_file_that_is_not_its_own(shop, mesc_here):
    Path("model.data.nc").write_text("mine")
    assert mesc_here("compile").returncode == 1
    assert Path("model.data.nc").read_bytes() == b"mine"
