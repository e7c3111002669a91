"""The command `mesc fmt`."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from mesdsl import limits
from mesdsl.cli.common import plant_file, tell
from mesdsl.errors import Diagnostic, InputError, UsageError

_STDIN = Path("-")


def fmt(
    paths: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="PATHS",
            help="Files, folders, or - for standard input. Default: plant.mes, or the only .mes file here.",
            show_default=False,
        ),
    ] = None,
    check: Annotated[
        bool, typer.Option("--check", help="Write nothing; exit 1 if a file would change.")
    ] = False,
    diff: Annotated[bool, typer.Option("--diff", help="Like --check, and print the changes.")] = False,
) -> None:
    """Put .mes files in the canonical layout, keeping their comments and meaning."""
    from mesdsl.syntax.file_formatter import mes_files

    paths = paths or [plant_file(None)]
    if _STDIN in paths and len(paths) > 1:
        raise UsageError(Diagnostic("- stands for standard input, and cannot be given with files"))
    failures: list[InputError] = []
    files: list[Path] = []
    for path in paths:
        with _going_on(failures):
            files += mes_files(path) if path != _STDIN and os.path.isdir(path) else [path]  # noqa: PTH112
    changed = []
    for file in dict.fromkeys(files):
        with _going_on(failures):
            changed.append(_format(file, check, diff))
    if not (diff or failures or any(changed) or paths == [_STDIN]):
        print(f"{files[0]} is formatted" if len(changed) == 1 else f"All {len(changed)} files are formatted")
    raise typer.Exit(1 if failures or ((check or diff) and any(changed)) else 0)


@contextmanager
def _going_on(failures: list[InputError]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        tell(error.diagnostics)
        failures.append(error)


def _format(file: Path, check: bool, diff: bool) -> bool:
    """Whether the layout differs."""
    from mesdsl.syntax.file_formatter import format_file, reformat

    if file == _STDIN:
        result = reformat(sys.stdin.buffer.read(limits.FILE_BYTES + 1), "<stdin>")
    else:
        result = format_file(file, write=not (check or diff))
    if diff or (file == _STDIN and not check):
        sys.stdout.buffer.write(result.diff() if diff else result.after)
        sys.stdout.buffer.flush()
    elif result.changed:
        print(f"Would reformat {result.file}" if check else f"Reformatted {result.file}")
    return result.changed
