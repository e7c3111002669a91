"""A program's rows and columns, under the names and at the lines that the user wrote."""

from dataclasses import dataclass

import numpy as np

from mesdsl.arrays import Bools
from mesdsl.errors import Diagnostic, Span
from mesdsl.plant.expressions.expr import Variable
from mesdsl.plant.graph import Constraint, Instance, Plant
from mesdsl.plant.labels import item_name, quantity, when
from mesdsl.program.program import NONE, Labels, Program


@dataclass(frozen=True, eq=False)
class Rule:
    """One statement of a component, with all the constraints that it became."""

    instance: Instance
    constraints: tuple[Constraint, ...]
    rows: Bools

    @property
    def span(self) -> Span:
        return self.constraints[0].span

    @property
    def name(self) -> str:
        name = self.constraints[0].name
        return f"the rule on line {self.span.line}" if name.startswith("line_") else f"'{name}'"


def note(message: str, span: Span | None = None) -> Diagnostic:
    return Diagnostic(message, span, severity="note")


def owned_by(labels: Labels, *owners: str) -> Bools:
    owned = [family.owner in owners and family.role != "balance" for family in labels.families]
    return np.array(owned, dtype=bool)[labels.family]


@dataclass(frozen=True)
class Names:
    plant: Plant | None
    program: Program

    def when(self, step: int | None, scenario: int | None = None) -> str:
        """The end of a sentence."""
        scenario = scenario if self.program.scenarios > 1 else None
        step = None if step == NONE else step
        if self.plant:
            return when(self.plant.timeline, step, scenario)
        if axis := self.program.scenario_axis:  # a row's or a column's name holds its time
            return "" if scenario is None else f" in {axis.name} {axis.texts[scenario]}"
        stage = "" if step is None else f" in stage {step + 1}"
        return stage + ("" if scenario is None else f" {'of' if stage else 'in'} scenario {scenario + 1}")

    def declaration(self, column: int) -> tuple[Instance, Variable] | None:
        columns = self.program.columns
        return self.plant.variables.get(columns.families[columns.family[column]].name) if self.plant else None

    def column(self, column: int) -> str:
        """Without its step."""
        columns = self.program.columns
        if declared := self.declaration(column):
            instance, variable = declared
            return instance.label(item_name(variable, int(columns.item[column])), int(columns.member[column]))
        return columns.name(column)

    def value(self, column: int, value: float) -> str:
        declared = self.declaration(column)
        return quantity(value, declared[1].unit if declared else "ratio")

    def rules(self, instance: Instance) -> list[Rule]:
        statements: dict[tuple[str, int], list[Constraint]] = {}
        for constraint in instance.constraints:
            statements.setdefault((constraint.span.file, constraint.span.line), []).append(constraint)
        rows = self.program.rows
        return [
            Rule(instance, tuple(group), rows.named(*map(instance.name_of, group)))
            for group in statements.values()
        ]
