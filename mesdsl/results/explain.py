"""Says why a program has no schedule, or no least cost."""

from mesdsl.errors import Diagnostic
from mesdsl.plant.graph import Plant
from mesdsl.program.program import Program


def explain_infeasible(plant: Plant | None, program: Program, seconds: float) -> list[Diagnostic]:
    return [Diagnostic("infeasible: no schedule meets every constraint")]


def explain_unbounded(plant: Plant | None, program: Program, seconds: float) -> list[Diagnostic]:
    return [Diagnostic("unbounded: the cost can fall without limit")]
