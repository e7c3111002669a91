"""Runs the example of docs/back-ends.md, found through the metadata that installing it would write."""

import json
import tomllib

import pytest
from methods.dense import INF, newsvendor, three_stages
from support import fenced, manual, mesc

import mesdsl


def example(language):
    return fenced(manual("back-ends.md"), language)[0]


@pytest.fixture
def site(tmp_path, monkeypatch):
    project = tomllib.loads(example("toml"))["project"]
    [(group, entries)] = project["entry-points"].items()
    entries |= {"broken": "absent_module:solve", "ef": "absent_module:solve"}
    info = tmp_path / "mesdsl_borrow-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {project['name']}\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("\n".join([f"[{group}]", *map(" = ".join, entries.items())]))
    (tmp_path / "borrow.py").write_text(example("python"))
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    return tmp_path


def test_the_example_runs_from_the_command_line(site):
    mesdsl.export(newsvendor().program(), site / "news.cor")
    done = mesc("solve", site / "news.cor", "--method", "borrow", "--json")
    result = json.loads(done.stdout)
    assert (result["method"], result["status"], result["iterations"]) == ("borrow", "feasible", 3)
    assert (result["objective"], result["bound"]) == pytest.approx((5, 2.75))


@pytest.mark.usefixtures("site")
def test_the_example_on_a_tree_and_on_an_infeasible_program():
    three_stages().check(mesdsl.solve(three_stages().program(), "borrow"), 6.5, 0.005)
    assert mesdsl.solve(newsvendor(upper=[INF, 1]).program(), "borrow").objective == pytest.approx(6)
    with pytest.raises(mesdsl.InfeasibleError):
        mesdsl.solve(newsvendor(upper=2).program(), "borrow")


@pytest.mark.usefixtures("site")
def test_a_built_in_name_cannot_be_taken_over():
    assert mesdsl.solve(newsvendor().program(), "ef").objective == pytest.approx(5)


@pytest.mark.usefixtures("site")
@pytest.mark.parametrize(
    ("name", "message"), [("broken", "does not load"), ("borow", "did you mean 'borrow'")]
)
def test_a_back_end_that_cannot_be_found(name, message):
    with pytest.raises(mesdsl.UsageError, match=message):
        mesdsl.solve(newsvendor().program(), name)
