"""Who may write to a run's folder, and which checkpoints it may go on from."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT

import mesdsl
from mesdsl.series.forecast import model

FIRST_FORMAT = Path(__file__).parent / "released"


def run(path, out, **options):
    (trace,) = mesdsl.simulate(path, out=out, **{"controllers": ["perfect"]} | options).traces.values()
    return trace


def test_a_second_run_in_one_folder_is_refused_until_the_first_is_killed(tmp_path):
    plant = FIRST_FORMAT / "plant.mes"
    stuck = "lambda *_: print(flush=True) or input()"
    code = (
        f"import mesdsl; mesdsl.simulate({str(plant)!r}, controllers=['perfect'], out='.', progress={stuck})"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], cwd=tmp_path, **pipes) as first:
        first.stdout.readline()
        with pytest.raises(mesdsl.InputError, match="another simulation is running"):
            run(plant, tmp_path, resume=True)
        first.kill()
    # It makes 60 kW at most in the third hour.
    assert run(plant, tmp_path, resume=True).cost == pytest.approx(23 + 10)


@pytest.fixture
def first_format(tmp_path):
    return Path(shutil.copytree(FIRST_FORMAT, tmp_path / "run"))


def test_a_checkpoint_of_format_1_resumes(first_format):
    done = []
    trace = run(
        first_format / "plant.mes", first_format, resume=True, progress=lambda _, n, *__: done.append(n)
    )
    assert (done, trace.cost) == ([3, 4], pytest.approx(33))


@pytest.mark.parametrize(("old", "new"), [("[50, 50", "[50, 55"), ("0.1 EUR", "0.2 EUR"), ("backup", "grid")])
def test_but_not_with_another_plant(first_format, old, new):
    (plant := first_format / "plant.mes").write_text(plant.read_text().replace(old, new))
    with pytest.raises(mesdsl.InputError, match="another plant"):
        run(plant, first_format, resume=True)


def test_steps_that_were_written_twice_are_not_counted_twice(first_format):
    path = first_format / "perfect.checkpoint.jsonl"
    path.write_text(path.read_text() + path.read_text().splitlines(keepends=True)[-1])
    with pytest.raises(mesdsl.InputError, match=r"jsonl:4:1: error: this checkpoint is damaged"):
        run(first_format / "plant.mes", first_format, resume=True)


def test_only_the_users_inputs_tell_two_runs_apart(tmp_path, monkeypatch):
    folder = Path(shutil.copytree(ROOT / "examples" / "closed_loop", tmp_path / "home"))
    plant, meter, out = folder / "plant.mes", folder / "meter.csv", tmp_path / "out"
    options = {"controllers": ["stochastic"], "length": "2h", "resume": True}
    steps = run(plant, out, **options).steps
    monkeypatch.setattr(model, "_SPREAD_BLUR", 3.0)
    plant.write_text("# A new comment.\n" + plant.read_text().replace(" = ", "="))
    rows = meter.read_text().splitlines(keepends=True)
    meter.write_text("".join(rows[:-24]))
    assert run(plant, out, **options).steps == steps
    meter.write_text("".join([*rows[:30], rows[30].split(",")[0] + ",9.9,0\n", *rows[31:]]))
    with pytest.raises(mesdsl.InputError, match="another plant"):
        run(plant, out, **options)
