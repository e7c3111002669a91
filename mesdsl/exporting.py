"""Writes a plant's program in the formats of other solvers."""

from collections.abc import Callable
from os import PathLike
from pathlib import Path

from mesdsl.errors import Diagnostic, UsageError
from mesdsl.program.formats import write_lp, write_mps, write_smps
from mesdsl.solving import SMPS_SUFFIXES, Problem, prepare

_FORMATS = {".mps": "mps", ".lp": "lp", **dict.fromkeys(SMPS_SUFFIXES, "smps")}


def export(
    problem: Problem,
    path: str | PathLike[str],
    format: str | None = None,
    warn: Callable[[Diagnostic], None] = lambda _: None,
) -> list[Path]:
    """Write "mps" or "lp" (the extensive form) or "smps". The format defaults to the path's suffix."""
    target = Path(path)
    chosen = (format or _FORMATS.get(target.suffix.lower(), "")).lower()
    if chosen not in _FORMATS.values():
        message = f"unknown format '{format}'" if format else f"cannot tell a format from the name '{target}'"
        raise UsageError(
            Diagnostic(message, hint="end the name in .mps, .lp or .cor, or give --format mps, lp or smps")
        )
    if target.suffix.lower() == ".mes":
        raise UsageError(Diagnostic(f"an export cannot take the name of a plant file, '{target}'"))
    _, program = prepare(problem, warn)
    if chosen == "smps":
        return write_smps(program, target)
    (write_mps if chosen == "mps" else write_lp)(program, target)
    return [target]
