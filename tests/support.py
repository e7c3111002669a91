"""What the tests share: writing a plant, solving it, running mesc, and reading the manual."""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest

import mesdsl

ROOT = Path(__file__).parent.parent


def manual(page):
    """The text of a page under docs/."""
    return (ROOT / "docs" / page).read_text("utf-8")


def fenced(text, language):
    """The code blocks of one language in a Markdown text."""
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def write_plant(folder, text, name="plant.mes"):
    path = Path(folder) / name
    path.write_text(text, "utf-8")
    return path


def load_text(text):
    with tempfile.TemporaryDirectory() as folder:
        return mesdsl.load(write_plant(folder, text))


def check_text(text):
    with tempfile.TemporaryDirectory() as folder:
        return mesdsl.check(write_plant(folder, text))


def solve_text(text, method="ef", gap=1e-7, **options):
    return mesdsl.solve(load_text(text), method, gap=gap, **options)


def row(result, name, scenario=0):
    """One scenario's values, ready to compare with a list."""
    return pytest.approx(np.atleast_1d(result.values[name].to_numpy()[scenario]).tolist(), rel=1e-6, abs=1e-6)


def mesc(*arguments, cwd=None):
    command = [sys.executable, "-m", "mesdsl.cli", *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, capture_output=True, encoding="utf-8", timeout=300)


def assert_same_program(program, expected):
    """Column for column and row for row."""
    for labels in ("columns", "rows"):
        got, due = getattr(program, labels), getattr(expected, labels)
        assert list(map(got.name, range(len(got)))) == list(map(due.name, range(len(due))))
        assert [got.families[n] for n in got.family] == [due.families[n] for n in due.family]
    for name in ("integer", "row_starts", "entry_columns", "shared", "leaders"):
        np.testing.assert_array_equal(getattr(program, name), getattr(expected, name), name)
    for name in ("cost", "lower", "upper", "entries", "row_lower", "row_upper"):
        got, due = (getattr(each, name).rows() for each in (program, expected))
        np.testing.assert_allclose(got, due, rtol=1e-12, atol=1e-12, err_msg=name)
    np.testing.assert_allclose(
        [program.offset, program.probabilities], [expected.offset, expected.probabilities]
    )
