"""`mesc init` writes a plant that works, and replaces nothing."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT

import mesdsl
from mesdsl.api import starter

FILES = ["plant.mes", "data.csv"]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def names(folder="."):
    return sorted(path.name for path in Path(folder).iterdir())


def test_the_plant_is_formatted_and_sound(mesc_here):
    assert "cd " not in mesc_here("init").stdout
    assert names() == sorted(FILES)
    assert mesc_here("fmt", "--check").returncode == 0
    assert mesdsl.check("plant.mes") == ()


def test_a_new_folder_is_made_and_quoted(mesc_here):
    assert "cd 'a/my pool'" in mesc_here("init", "a/my pool").stdout
    assert names("a/my pool") == sorted(FILES)


@pytest.mark.parametrize("name", FILES)
def test_a_file_is_never_replaced(mesc_here, name):
    Path(name).write_text("mine")
    done = mesc_here("init")
    assert (done.returncode, done.stdout) == (1, "")
    assert f"'{name}' already exists, so nothing was written" in done.stderr
    assert (names(), Path(name).read_text()) == ([name], "mine")


@pytest.mark.parametrize("seen", [True, False], ids=["there before", "there only after the check"])
@pytest.mark.parametrize("make", [Path.touch, Path.mkdir, lambda path: path.symlink_to("nowhere")])
def test_whatever_bears_the_name_stops_it(monkeypatch, make, seen):
    make(Path("data.csv"))
    if not seen:
        monkeypatch.setattr(os.path, "lexists", lambda path: False)
    with pytest.raises(mesdsl.InputError, match="already exists"):
        starter.init()
    assert names() == ["data.csv"]


def test_a_full_disk_leaves_no_half(monkeypatch):
    real_open = Path.open

    def fill_up(path, *arguments, **options):
        if path == Path("data.csv"):
            raise OSError(errno.ENOSPC, "No space left on device")
        return real_open(path, *arguments, **options)

    monkeypatch.setattr(Path, "open", fill_up)
    with pytest.raises(mesdsl.InputError, match="No space left"):
        starter.init()
    assert names() == []


@pytest.mark.parametrize(("folder", "status"), [("notes", 1), ("notes/a", 1), ("x" * 300, 1), ("a.mes", 2)])
def test_a_folder_that_cannot_be(mesc_here, folder, status):
    Path("notes").touch()
    done = mesc_here("init", folder)
    assert (done.returncode, names()) == (status, ["notes"])
    assert "folder" in done.stderr


def test_the_script_reproduces_the_data():
    made = subprocess.check_output([sys.executable, ROOT / "examples/make_starter_data.py"], text=True)
    assert made == (ROOT / "templates/starter/data.csv").read_text()
