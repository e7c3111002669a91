"""The examples, their data, and what the README and the manual tell a user to type."""

import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import linopy
import pytest
from support import ROOT, fenced, manual, solve_text

import mesdsl
from mesdsl.codegen.stages import first_stage

EXAMPLES = ROOT / "examples"
README = (ROOT / "README.md").read_text("utf-8")
TABLES = ["district/heat.csv", "district/solar.csv", "three_carriers/heat.csv", "three_carriers/power.csv"]


def make_data(*options):
    command = [sys.executable, EXAMPLES / "make_data.py", *options]
    return subprocess.run(command, capture_output=True).returncode


def test_the_script_reproduces_the_data_and_marks_it(tmp_path):
    assert make_data("--out", tmp_path) == 0
    for name in TABLES:
        assert (tmp_path / name).read_text() == (EXAMPLES / name).read_text()
        assert (EXAMPLES / name).read_text().startswith("# Synthetic")


def test_a_larger_set_begins_with_the_smaller(tmp_path):
    assert make_data("--out", tmp_path, "--scenarios", "60") == 0
    larger, smaller = ((folder / TABLES[0]).read_text().splitlines()[1:] for folder in (tmp_path, EXAMPLES))
    assert [line.rsplit(",", 10)[0] for line in larger] == smaller


def test_other_data_needs_another_folder():
    assert make_data("--seed", "2") == 2


@pytest.mark.parametrize(
    ("file", "producers", "scenarios", "steps"),
    [
        ("district/small.mes", 2, 50, 96),
        ("district/five.mes", 6, 50, 96),
        ("district/eight.mes", 9, 50, 96),
        ("three_carriers/plant.mes", 3, 10, 24),
    ],
)
def test_an_example_is_sound_and_has_three_controls_a_producer(file, producers, scenarios, steps):
    plant = mesdsl.load(EXAMPLES / file)
    assert not plant.warnings
    assert (len(plant.scenarios), plant.timeline.steps) == (scenarios, steps)
    assert sum(tag.size for tag in first_stage(plant)) == 3 * producers


@pytest.mark.parametrize("file", ["district/small.mes", "three_carriers/plant.mes"])
def test_an_example_solves_on_other_data(tmp_path, file):
    make_data("--out", tmp_path, "--scenarios", "2", "--day", "2025-01-15")
    plant = mesdsl.load(EXAMPLES / file, tmp_path / Path(file).parent)
    result = mesdsl.solve(plant, gap=0.05, workers=1)
    assert result.audit.passed
    assert not result.warnings


def test_the_readmes_plant_costs_what_it_says():
    # 1000 or 1400 kWh of heat, none of it wasted, at 36 / 0.9 EUR/MWh.
    assert "# costs 48 EUR" in README
    assert solve_text(fenced(README, "mes")[0]).objective == pytest.approx(1.2 * 40)


def test_the_manuals_commands_and_its_use_of_the_module_work(shop, mesc_here, monkeypatch):
    shop.with_name("meter.csv").write_text("time,load [kW]\n2024-01-01 00:00,1\n2024-01-01 01:00,2\n")
    for line in fenced(manual("commands.md"), "sh")[0].splitlines():
        assert mesc_here(*shlex.split(line, comments=True)[1:]).returncode == 0, line
    Path("use.py").write_text(fenced(manual("results.md"), "python")[0])
    monkeypatch.syspath_prepend(shop.parent)
    with linopy.options:
        assert runpy.run_path("use.py")["m"].objective.value == pytest.approx(6.75)
    del sys.modules["model"]


@pytest.mark.parametrize("command", ["check", "compile", "solve", "export"])
def test_the_manual_names_every_option(mesc_here, command):
    page = manual("commands.md")
    options = re.findall(r"^  (?:-\w, )?(--[\w-]+)", mesc_here(command, "--help").stdout, re.MULTILINE)
    assert "--data" in options
    assert [option for option in options if f"`{option}" not in page] == []


def test_the_readme_lists_every_page_and_every_link_leads_to_a_file():
    pages = sorted((ROOT / "docs").glob("*.md"))
    assert [page.name for page in pages if f"(docs/{page.name})" not in README] == []
    for page in [ROOT / "README.md", EXAMPLES / "README.md", *pages]:
        links = re.findall(r"\]\(([\w./-]+)(?:#[\w-]*)?\)", page.read_text("utf-8"))
        assert [link for link in links if not (page.parent / link).exists()] == [], page.name
