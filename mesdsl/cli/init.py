"""The command `mesc init`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from mesdsl.api import starter
from mesdsl.cli.common import Data, plant_file
from mesdsl.errors import Diagnostic, UsageError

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
    service: Annotated[
        bool, typer.Option("--service", help="Write service.toml for the plant in FOLDER, or for that file.")
    ] = False,
    kind: Annotated[
        str | None, typer.Option(help="With --service: mqtt (the default), opcua or modbus.")
    ] = None,
    data: Data = None,
) -> None:
    """Write a small plant and its data to start from. No file is ever replaced."""
    if service:
        _init_service(
            plant_file(None, folder) if folder.is_dir() else plant_file(folder), data, kind or "mqtt"
        )
        return
    if kind or data:
        raise UsageError(Diagnostic("--kind and --data need --service"))
    print(f"Wrote {' and '.join(map(str, starter.init(folder)))}\n\nNext:")
    if folder.resolve() != Path.cwd():
        print(f"  cd {shlex.quote(str(folder))}")
    for command, purpose in _NEXT.items():
        print(f"  {command:<37}# {purpose}")


def _init_service(plant: Path, data: Path | None, kind: str) -> None:
    from mesdsl.service.connectors.starter import first_config

    target = plant.with_name("service.toml")
    starter.write_new(target, first_config(plant, data, kind))
    words = [str(plant), *(["--data", str(data)] if data else []), "--config", str(target)]
    print(f"Wrote {target}\n\nPut your own addresses and names into it. Then:")
    print(f"  mesc check {shlex.join(words)} --dry-run\n  mesc serve {shlex.join(words)}")
