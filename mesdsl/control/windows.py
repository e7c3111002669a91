"""The plant and the program of each window, from one compiled model."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from mesdsl.api.objective import with_objective
from mesdsl.api.plant_file import PlantFile
from mesdsl.arrays import NO_INTS, Floats, Ints
from mesdsl.control.bills import billed_before, less_billed
from mesdsl.errors import Code, Diagnostic, InputError
from mesdsl.parametric.history import binding_rows
from mesdsl.parametric.memory import Memory, Series
from mesdsl.parametric.model import ParametricModel, steps_ahead
from mesdsl.plant.expressions.window import OWN_STEPS_HINT
from mesdsl.plant.graph import Plant
from mesdsl.plant.situation import Situation, View
from mesdsl.program.program import Account, Program
from mesdsl.wording import count


@dataclass(frozen=True)
class Window:
    plant: Plant  # as its file gives it for these steps
    memory: Memory
    program: Program
    accounts: dict[str, Account]
    columns: Mapping[str, Ints]  # by variable: step x item x unit of the fleet
    billed: Mapping[str, float] = field(default_factory=dict)  # by instance: what its totals cost before

    def placed(self, series: Series) -> tuple[Ints, Floats]:
        """The columns for which there are values, and those values."""
        columns, values = [NO_INTS], [np.zeros(0)]
        for name, rows in series.items():
            if name in self.columns:
                places = self.columns[name][: len(rows)]
                given = ~np.isnan(rows[: len(places)])
                columns.append(places[given])
                values.append(rows[: len(places)][given])
        return np.concatenate(columns), np.concatenate(values)

    def steps_ahead(self, applied: int) -> Ints:
        """For each column, the number of steps of its variable that are decided now."""
        return steps_ahead(self.plant, self.columns, len(self.program.columns), applied)


class Windows:
    def __init__(self, file: PlantFile) -> None:
        self.file, self.horizon = file, file.horizon
        self._model = ParametricModel()

    def plant(self, memory: Memory, steps: int, view: View, known: int = 0, checked: bool = False) -> Plant:
        return self.file.plant(
            Situation(memory.time, memory.origin, steps, view, known, True, memory.cleared), checked
        )

    def longest(
        self, memory: Memory, steps: int, view: View, checked: bool
    ) -> tuple[Plant, list[Diagnostic]]:
        """The plant over as many of these steps as have data, with a warning if that is not all."""
        try:
            return self.plant(memory, steps, view, checked=checked), []
        except InputError as error:
            steps, notes = self._covered(memory, steps, error)
        return self.plant(memory, steps, view, checked=checked), notes

    def _covered(self, memory: Memory, steps: int, error: InputError) -> tuple[int, list[Diagnostic]]:
        faults = [each for each in error.diagnostics if each.severity == "error"]
        usable, failing = 0, steps if all(map(_is_about_data, faults)) else 0
        while failing - usable > 1:
            try:
                usable = self.plant(memory, steps := (usable + failing) // 2, "mean").timeline.steps
            except InputError:
                failing = steps
        if not usable:
            raise error
        end = replace(self.horizon, start=memory.time).clock(usable)
        cut = f"the plan covers only the {count(usable, 'step')} up to {end}"
        return usable, [
            Diagnostic(f"{cut}: {each.message}", each.span, severity="warning") for each in faults
        ]

    def open(self, memory: Memory, steps: int, view: View, known: int = 0, applied: int = 1) -> Window:
        """`known` first steps are measured already, and the controls of `applied` steps are first stage."""
        return self.of(self.plant(memory, steps, view, known), memory, applied)

    def of(self, plant: Plant, memory: Memory, applied: int = 1) -> Window:
        matrices = self._model.matrices(plant, memory, self.horizon, applied)
        program, accounts = matrices.program, matrices.accounts
        if not (is_binding := binding_rows(plant, program, memory)).all():
            program = program.restricted(np.flatnonzero(is_binding), np.arange(len(program.columns)))
        billed = billed_before(plant, program, accounts, memory)
        program, accounts = less_billed(plant, program, accounts, billed)
        program = with_objective(plant, program, accounts)
        return Window(plant, memory, program, accounts, matrices.columns, billed)


def _is_about_data(fault: Diagnostic) -> bool:
    return fault.hint == OWN_STEPS_HINT or fault.code is Code.DATA
