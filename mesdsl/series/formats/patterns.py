"""Paths such as `meter_*.csv`, which stand for all the files that they fit."""

import glob
import os
import re
from pathlib import Path


def is_pattern(path: Path) -> bool:
    """Whether the path has `*` or `?`, and is not simply a file of that name."""
    return ("*" in (text := str(path)) or "?" in text) and not os.path.exists(text)  # noqa: PTH110


def matching_files(pattern: Path) -> list[Path]:
    """Sorted by name, with 2 before 10. Hidden files and a spreadsheet's lock files are left out."""
    try:
        names = glob.glob(str(pattern).replace("[", "[[]"))  # noqa: PTH207
    except (OSError, ValueError):
        return []
    paths = (Path(name) for name in sorted(names, key=_in_natural_order))
    return [path for path in paths if path.is_file() and not path.name.startswith("~$")]


def _in_natural_order(name: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)
