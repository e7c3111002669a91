#!/usr/bin/env python3
"""Runs the quick tests with every dependency at the lowest version that pyproject.toml allows.

Arguments that it does not know go to pytest, and a path among them replaces the quick tests.
"""

import argparse
import os
import re
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
EXTRAS = ("cluster", "lsp", "test")


def lowest_versions() -> list[str]:
    """`name==version` for each requirement, which must have a lower bound."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = [line for extra in EXTRAS for line in project["optional-dependencies"][extra]]
    pins = set()
    for requirement in (*project["dependencies"], *extras):
        if not (found := re.match(r"([\w.-]+)>=([\w.]+)", requirement)):
            sys.exit(f"error: '{requirement}' in pyproject.toml has no lower bound")
        pins.add(f"{found[1]}=={found[2]}")
    return sorted(pins)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--venv", type=Path, default=ROOT / ".venv-lowest", help="where to install them")
    options, for_pytest = parser.parse_known_args()
    python = options.venv.absolute() / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        venv.create(options.venv, with_pip=True, symlinks=os.name != "nt")
    pip = [python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--only-binary=:all:"]
    if subprocess.call([*pip, *lowest_versions(), "--editable", "."], cwd=ROOT):
        sys.exit("error: the lowest versions cannot be installed together; pip says why above")
    return subprocess.call([python, "-m", "pytest", "--quick", *for_pytest], cwd=ROOT)


if __name__ == "__main__":
    sys.exit(main())
