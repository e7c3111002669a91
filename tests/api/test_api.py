"""The public Python API, and the manual's examples of it."""

import doctest
import json
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import pytest
from support import fenced, manual, write_plant

import mesdsl


def test_every_public_name_imports_and_is_documented():
    for name in mesdsl.__all__:
        assert getattr(mesdsl, name).__name__ == name
        assert re.search(rf"`(mesdsl\.)?{name}\b", manual("python.md")), name
    assert not hasattr(mesdsl, "absent")


def test_solve_takes_a_path_a_plant_a_model_or_a_program(shop):
    model = mesdsl.compile(shop)
    for problem in (shop, "plant.mes", model.plant, model, model.program):
        assert mesdsl.solve(problem, gap=0).objective == pytest.approx(6.75)


def test_solve_runs_an_edited_module(shop):
    model = mesdsl.compile(shop)
    model.source = model.source.replace('data["diesel.running_cost"]', '0 * data["diesel.running_cost"]')
    assert mesdsl.solve(model, gap=0).objective == pytest.approx(6.75 - 2)


def test_solve_takes_edited_data(shop):
    model = mesdsl.compile(shop)
    model.data["diesel.running_cost"] *= 0
    assert mesdsl.solve(model, gap=0).objective == pytest.approx(6.75 - 2)


def test_solve_prints_nothing_and_writes_nothing(shop, capfd):
    seen = []
    result = mesdsl.solve(shop, "ph-l1", workers=1, progress=seen.append)
    assert seen and seen == list(result.history)
    assert capfd.readouterr() == ("", "")
    assert list(shop.parent.iterdir()) == [shop]


def test_load_raises_what_check_returns(shop):
    shop.write_text(shop.read_text().replace("40 kW", "40 kg").replace("Sink", "Snik"))
    with pytest.raises(mesdsl.InputError) as raised:
        mesdsl.load(shop)
    assert raised.value.diagnostics == mesdsl.check(shop)
    assert [found.span.line for found in raised.value.diagnostics if found.severity == "error"] == [6, 8]


def test_no_module_takes_the_place_of_a_public_name():
    """Importing `mesdsl.x` binds `x` in the package, which would hide a function of that name."""
    assert not {module.name for module in pkgutil.iter_modules(mesdsl.__path__)} & set(mesdsl.__all__)
    code = "import mesdsl.reports.report; from mesdsl import report; assert report.__code__"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_manual_runs_as_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_plant(tmp_path, fenced(manual("python.md"), "mes")[0])
    session = "\n".join(fenced(manual("python.md"), "pycon"))
    outcome = doctest.DocTestRunner().run(
        doctest.DocTestParser().get_doctest(session, {}, "python.md", None, 0)
    )
    assert outcome.attempted and not outcome.failed


def test_the_manual_names_every_key_and_file_of_a_result(shop):
    result = mesdsl.solve(shop)
    got = json.loads(json.dumps(result.to_json()))
    names = [*got, *got["audit"], *got["history"][0], *(path.name for path in result.write(Path("out")))]
    assert [name for name in names if f"`{name}`" not in manual("results.md")] == []
