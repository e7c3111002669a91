"""Runs the expectations that the plants under cases/ carry, as lines `#? ARGUMENTS :: JSON`."""

import json
from functools import reduce
from itertools import product
from pathlib import Path

import pytest

CASES = {
    f"{path.stem} {' '.join(arguments)}": (path, arguments, json.loads(line.partition("::")[2]))
    for path in sorted((Path(__file__).parent / "cases").rglob("*.mes"))
    for line in path.read_text("utf-8").splitlines()
    if line.startswith("#?")
    for arguments in product(*(word.split("|") for word in line[2:].partition("::")[0].split()))
}


@pytest.mark.parametrize(("path", "arguments", "due"), CASES.values(), ids=CASES)
def test_case(path, arguments, due, mesc_here, monkeypatch):
    monkeypatch.chdir(path.parent)
    within = due.get("within", 1e-4)
    options = () if arguments[0] == "check" else ("--json", "--gap", within / 2)
    done = mesc_here(*arguments, *options, path.name)
    assert done.returncode == due.get("exit", 0), done.stderr
    messages = [line for line in done.stderr.splitlines() if not line.startswith("    ")]
    for words in due.get("says", []):
        assert words in " ".join(messages).replace(path.name, "")
    if done.returncode:
        return
    result = json.loads(done.stdout)
    if "warnings" in due:
        assert len(result["warnings"]) == due["warnings"]
    keys = due.get("keys", {}) | ({"objective": due["objective"]} if "objective" in due else {})
    for key, value in keys.items():
        close = value if isinstance(value, str | bool) else pytest.approx(value, rel=within, abs=1e-9)
        assert reduce(dict.get, key.split("."), result) == close, key
    for name, values in due.get("first_stage", {}).items():
        assert values is None or result["first_stage"][name] == pytest.approx(values, abs=within), name
    for name, values in due.get("values", {}).items():
        assert result["values"][name][0] == pytest.approx(values, rel=within, abs=within), name
