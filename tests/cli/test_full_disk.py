"""A write that fails is a plain error, and leaves earlier output as it was."""

import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest
import xarray as xr
from support import load_text, mesc, write_plant

import mesdsl

resource = pytest.importorskip("resource")

PLANT = """
    horizon { length = 2 h, step = 1 h }
    bus power: Electricity
    grid: Source { output -> power, price = 1 EUR/kWh }
    town: Demand { input <- power, load = 1 kW }
"""


def run_limited(folder, command, size, stdout=subprocess.PIPE):
    """A limit on the size of files stands in for a full disk."""
    return subprocess.run(
        [sys.executable, "-B", "-m", "mesdsl.cli", *command.split()],
        cwd=folder,
        env=os.environ | {"PYTHONUNBUFFERED": ""},
        stdout=stdout,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        preexec_fn=partial(resource.setrlimit, resource.RLIMIT_FSIZE, (size, size)),
    )


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("command", "name"), [("solve --out result", "result/schedule.nc"), ("compile", "model.data.nc")]
)
def test_a_netcdf_file_that_does_not_fit_loses_nothing(tmp_path, command, name):
    write_plant(tmp_path, PLANT)
    assert mesc(*command.split(), cwd=tmp_path).returncode == 0
    write_plant(tmp_path, PLANT.replace("1 kW", "2 kW"))
    before = contents(tmp_path)
    done = run_limited(tmp_path, command, len(before[tmp_path / name]) - 100)
    assert (done.returncode, done.stderr) == (1, f"{name}: error: cannot write: File too large\n")
    assert contents(tmp_path) == before


def test_a_failure_of_the_netcdf_library_alone_is_named(tmp_path, monkeypatch):
    def fail(*_):
        raise RuntimeError("NetCDF: HDF error")

    monkeypatch.setattr(xr.Dataset, "to_netcdf", fail)
    with pytest.raises(mesdsl.InputError, match=r"model.data.nc: error: cannot write: NetCDF: HDF error"):
        mesdsl.compile(load_text(PLANT)).write(tmp_path / "model.py")
    assert not contents(tmp_path)


def test_no_room_for_temporary_files_is_a_plain_error(tmp_path):
    write_plant(tmp_path, PLANT)
    done = run_limited(tmp_path, "solve --method ef --solver scip", 0)
    assert done.returncode == 1
    assert done.stderr.startswith("error: input or output failed: No usable temporary directory")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no device that is always full")
def test_no_room_for_standard_output_is_a_plain_error(tmp_path):
    write_plant(tmp_path, PLANT)
    with Path("/dev/full").open("w") as full:
        done = run_limited(tmp_path, "check", 2**20, full)
    assert (done.returncode, done.stderr) == (1, "error: input or output failed: No space left on device\n")
