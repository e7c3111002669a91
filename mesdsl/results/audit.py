"""Checks a returned schedule against the model."""

from dataclasses import asdict, dataclass
from typing import Any

from mesdsl.arrays import Floats
from mesdsl.errors import Diagnostic
from mesdsl.plant.graph import Plant
from mesdsl.program.feasibility import Violations, violations
from mesdsl.program.program import Program


@dataclass(frozen=True)
class Audit:
    violations: Violations
    warnings: tuple[Diagnostic, ...] = ()

    def to_json(self) -> dict[str, Any]:
        return asdict(self.violations)

    def summary(self) -> str:
        return "passed" if self.violations.acceptable else "failed"


def audit(plant: Plant | None, program: Program, schedule: Floats) -> Audit:
    return Audit(violations(program, schedule))
