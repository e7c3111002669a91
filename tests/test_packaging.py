import ast
import re
import subprocess
import sys
import tomllib
import zipfile
from importlib.metadata import packages_distributions

from support import ROOT

RESOURCES = ("grammars", "library", "templates")


def test_the_wheel_holds_the_resources_and_the_command(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        names = set(wheel.namelist())
        entry_points = wheel.read(next(name for name in names if name.endswith("entry_points.txt")))
    resources = [path for folder in RESOURCES for path in (ROOT / folder).rglob("*") if path.is_file()]
    assert {f"mesdsl/{path.relative_to(ROOT).as_posix()}" for path in resources} <= names
    assert "mesdsl/py.typed" in names
    assert all(name.startswith(("mesdsl/", "mesdsl-")) for name in names)
    assert b"mesc = mesdsl.cli:main" in entry_points


def imported_packages():
    for path in (ROOT / "mesdsl").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module.partition(".")[0]


def test_every_import_is_a_declared_dependency():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = [r for name, extra in project["optional-dependencies"].items() if name != "test" for r in extra]
    declared = {
        re.match(r"[\w-]+", requirement)[0].lower() for requirement in project["dependencies"] + extras
    }
    providers = packages_distributions()
    foreign = set(imported_packages()) - sys.stdlib_module_names - {"mesdsl"}
    missing = {name for name in foreign if not declared & {d.lower() for d in providers.get(name, [name])}}
    assert not missing
