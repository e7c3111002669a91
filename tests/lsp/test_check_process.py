"""Which mistakes an open file shows, and the process that finds them."""

import asyncio
import sys

from support import write_plant

from mesdsl.lsp import checker
from mesdsl.lsp.check_process import diagnose

TOWN = """\
horizon { length = 2 h, step = 1 h }
bus power: Electricity
grid: Source { output -> power }
town: Demand { input <- power, load = size * 1 kW }
"""


def messages(path, text, data=None):
    return [(each.span.line, each.message) for each in diagnose(path, {path: text}, data)]


def test_a_file_of_components_needs_no_horizon(tmp_path):
    path = tmp_path / "parts.mes"
    assert messages(path, "") == []
    assert messages(path, "let a = 1\ncomponent C { port p: in Any, var on: binary, include Producer }") == []
    assert messages(path, "component C {\n port p: up Any\n param x: kw\n include Nothing\n}\nlet =") == [
        (2, "unknown direction 'up'"),
        (3, "unknown unit 'kw'"),
        (4, "unknown component 'Nothing'"),
        (6, "syntax: unexpected '='"),
    ]


def test_a_used_file_is_checked_within_its_plant(tmp_path):
    (tmp_path / "common").mkdir()
    path = tmp_path / "common" / "town.mes"
    assert messages(path, TOWN) == [(4, "unknown name 'size'")]
    write_plant(tmp_path, 'use "common/town.mes"\nlet size = 2\nlet wrong = 1 kW + 1 h')
    assert messages(path, TOWN) == []
    assert [line for line, _ in messages(path, TOWN.replace("1 kW", "1 kg"))] == [4]


def test_files_that_use_each_other_end(tmp_path):
    write_plant(tmp_path, 'use "a.mes"', "b.mes")
    assert messages(tmp_path / "a.mes", 'use "b.mes"') == [(1, "cyclic import: a.mes -> b.mes -> a.mes")]


def test_data_comes_from_the_data_folder_and_is_read_again_when_it_changes(tmp_path):
    (tmp_path / "day").mkdir()
    path, text = tmp_path / "plant.mes", TOWN + 'let size = read("size.csv", unit = "ratio")'
    write_plant(tmp_path / "day", "size\n1\n2\n", "size.csv")
    assert "there is no data file" in messages(path, text)[0][1]
    assert messages(path, text, tmp_path / "day") == []
    write_plant(tmp_path / "day", "size\n1\n", "size.csv")
    assert messages(path, text, tmp_path / "day") != []


STAND_IN = """\
import json, sys, time
print("ready", flush=True)
for line in sys.stdin:
    path = json.loads(line)["path"]
    if path.endswith("dies"):
        sys.exit(1)
    time.sleep(600 if path.endswith("hangs") else 0)
    print("[]", flush=True)
"""


def test_a_check_that_hangs_or_dies_does_not_stop_the_next(tmp_path, monkeypatch):
    monkeypatch.setattr(checker, "_COMMAND", (sys.executable, "-c", STAND_IN))
    monkeypatch.setattr(checker, "_PATIENCE", 0.05)
    checks = checker.Checker(None)

    async def run():
        outdated = asyncio.create_task(checks.check(tmp_path / "hangs", {}))
        await asyncio.sleep(0)
        outdated.cancel()
        return [await checks.check(tmp_path / name, {}) for name in ("fine", "dies", "fine")]

    try:
        first, died, last = asyncio.run(asyncio.wait_for(run(), 60))
    finally:
        checks.stop()
    assert (first, died[0]["message"], last) == ([], "the checks ended without a result", [])
