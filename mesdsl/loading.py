"""Reading and checking a plant, which needs no linopy."""

from dataclasses import replace
from os import PathLike
from pathlib import Path

from mesdsl.checks import check_plant
from mesdsl.errors import Diagnostic, InputError, fault
from mesdsl.plant.assemble import assemble
from mesdsl.plant.graph import Plant
from mesdsl.plant.report import in_source_order

PathText = str | PathLike[str]


def load(path: PathText, data: PathText | None = None) -> Plant:
    """Read and check a plant file. Data paths start at `data`, or else at the file.

    Raises InputError with every independent mistake. Warnings are in the plant's `warnings`.
    """
    if data is not None and not Path(data).is_dir():
        raise fault(f"there is no data folder '{data}'")
    assembly = assemble(Path(path), None if data is None else Path(data))
    found = check_plant(assembly.plant, assembly.unsure_buses) if assembly.plant else []
    diagnostics = in_source_order(*assembly.diagnostics, *found)
    if assembly.plant is None or any(diagnostic.severity == "error" for diagnostic in diagnostics):
        raise InputError(*diagnostics)
    return replace(assembly.plant, warnings=diagnostics)


def check(path: PathText, data: PathText | None = None) -> tuple[Diagnostic, ...]:
    """Every error and warning for a plant file."""
    try:
        return load(path, data).warnings
    except InputError as error:
        return error.diagnostics
