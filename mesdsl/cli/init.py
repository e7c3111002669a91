"""The command `mesc init`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from mesdsl.api import starter

_NEXT = {
    "mesc check": "units, wiring and balances",
    "mesc solve --out results": "the action to apply now, and a schedule",
    "mesc report results -o report.html": "all of it on one page",
    "mesc simulate --length 6h": "closed-loop control over the data",
}


def init(
    folder: Annotated[
        Path, typer.Argument(help="Made if it is missing. Default: the current one.", show_default=False)
    ] = Path(),
) -> None:
    """Write a small plant and its data to start from. No file is ever replaced."""
    print(f"Wrote {' and '.join(map(str, starter.init(folder)))}\n\nNext:")
    if folder.resolve() != Path.cwd():
        print(f"  cd {shlex.quote(str(folder))}")
    for command, purpose in _NEXT.items():
        print(f"  {command:<37}# {purpose}")
