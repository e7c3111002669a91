#!/usr/bin/env python3
"""Runs mesdsl from this checkout, first installing what it needs into .venv.

python3 run.py solve FILE ...   any mesc command
python3 run.py test [PATH ...]  the tests, or with --quick a sample; the arguments go to pytest
python3 run.py lint             ruff, mypy and import-linter
"""

import hashlib
import os
import signal
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
SCRIPTS = VENV / ("Scripts" if os.name == "nt" else "bin")
LINTERS = (
    ["ruff", "check", "."],
    ["ruff", "format", "--check", "."],
    ["mypy"],
    ["lint-imports", "--no-cache"],  # its cache goes stale when a missing module appears
)


def set_up(extra: str = "") -> None:
    """Install the checkout, unless that was done since it last moved or its dependencies changed."""
    stamp = VENV / f"mesdsl-{extra or 'core'}.stamp"
    wanted = hashlib.sha256(os.fsencode(ROOT) + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    python = SCRIPTS / ("python.exe" if os.name == "nt" else "python")
    if python.exists() and stamp.exists() and stamp.read_text() == wanted:
        return
    what = f"mesdsl[{extra}]" if extra else "mesdsl"
    print(f"Installing {what} into {VENV}; the first time takes a few minutes.", file=sys.stderr)
    if not (python.exists() and any(SCRIPTS.glob("pip*"))):
        venv.create(VENV, with_pip=True, symlinks=os.name != "nt")
    pip = [python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    # Standard output is kept for the command, which may print JSON.
    if subprocess.call([*pip, "--editable", f".[{extra}]" if extra else "."], cwd=ROOT, stdout=sys.stderr):
        sys.exit("error: the installation failed; pip says why above")
    stamp.write_text(wanted)


def connector_extras(arguments: list[str]) -> list[str]:
    """The extras that the connectors in a --config file need. Each is named like its kind of connector."""
    import tomllib  # only after the check of Python's version

    words = [part for word in arguments for part in (word.split("=", 1) if word[:2] == "--" else [word])]
    try:
        config = tomllib.loads(Path(words[words.index("--config") + 1]).read_text("utf-8-sig"))
        kinds = [each.get("kind") for each in config["connectors"].values()]
    except (ValueError, LookupError, OSError, AttributeError):  # mesc reports a faulty file, with its line
        return []
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    return [extra for extra in project["optional-dependencies"] if extra in kinds]


def become(program: str, *arguments: str) -> int:
    """Hand over to a program of the environment, so that it alone answers Ctrl-C."""
    command = [str(SCRIPTS / program), *arguments]
    if os.name != "nt":
        os.execv(command[0], command)
    signal.signal(signal.SIGINT, lambda *_: None)
    return subprocess.call(command)


def lint() -> int:
    """Runs every linter, so that one failure hides no other."""
    statuses = [subprocess.call([SCRIPTS / name, *arguments], cwd=ROOT) for name, *arguments in LINTERS]
    return int(any(statuses))


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036 (this file runs before pip can check the version)
        sys.exit("error: mesdsl needs Python 3.11 or later")
    if not arguments:
        print(__doc__, file=sys.stderr)
        return 2
    if arguments[0] == "lint":
        set_up("lint")
        return lint()
    if arguments[0] == "test":
        set_up("test")
        os.chdir(ROOT)
        return become("python", "-m", "pytest", "--numprocesses=2", *arguments[1:])
    set_up()
    for extra in connector_extras(arguments):
        set_up(extra)
    return become("mesc", *arguments)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
