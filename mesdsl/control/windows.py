"""The program of each window, from a module that is compiled and run once for each structure."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from mesdsl.api.model import Model
from mesdsl.api.objective import with_objective
from mesdsl.api.plant_file import PlantFile
from mesdsl.arrays import NO_INTS, Floats, Ints
from mesdsl.codegen.dataset import ModelData
from mesdsl.codegen.function import write_functions
from mesdsl.codegen.module import limit_name
from mesdsl.codegen.stages import first_stage
from mesdsl.control.bills import billed_before, less_billed
from mesdsl.control.carry_over import carried
from mesdsl.control.history import binding_rows
from mesdsl.control.memory import Memory, Series
from mesdsl.control.stencil import Stencil, moving_values
from mesdsl.errors import Code, Diagnostic, InputError
from mesdsl.plant.expressions.window import OWN_STEPS_HINT
from mesdsl.plant.graph import Plant
from mesdsl.plant.situation import Situation, View
from mesdsl.program.linopy_matrices import Account
from mesdsl.program.program import NONE, Program
from mesdsl.results.columns import columns_of
from mesdsl.series.scenarios.scenario_set import ScenarioSet
from mesdsl.wording import count

_MOST_STENCILS = 400


@dataclass(frozen=True)
class Window:
    plant: Plant  # as its file gives it for these steps
    memory: Memory
    program: Program
    accounts: dict[str, Account]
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

    @cached_property
    def columns(self) -> dict[str, Ints]:
        """Each variable's columns, as step x item x unit of the fleet."""
        return {
            name: columns_of(self.program, instance, variable).transpose(0, 2, 1)
            for name, (instance, variable) in self.plant.variables.items()
        }


class Windows:
    def __init__(self, file: PlantFile) -> None:
        self.file, self.horizon = file, file.horizon
        self.builds = 0  # how often linopy has had to run
        self._longest = 0  # a shorter window is cut from the longest, which spares it a build
        self._stencils: dict[Hashable, Stencil | None] = {}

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
        plant = self.plant(memory, steps, view, known)
        program, accounts = _cut(*self._program(carried(plant, memory, self.horizon)), steps)
        if not (is_binding := binding_rows(plant, program, memory)).all():
            program = program.restricted(np.flatnonzero(is_binding), np.arange(len(program.columns)))
        billed = billed_before(plant, program, accounts, memory)
        program, accounts = less_billed(plant, program, accounts, billed)
        window = Window(plant, memory, program, accounts, billed)
        return replace(window, program=with_objective(plant, _linked(window, applied), accounts))

    def _program(self, plant: Plant) -> tuple[Program, dict[str, Account]]:
        probabilities = plant.scenarios.probabilities
        plant = replace(plant, scenarios=ScenarioSet(probabilities), decisions=())
        self._longest = max(self._longest, plant.timeline.steps)
        data, structure = _written(plant, self._longest)
        if structure not in self._stencils:
            if len(self._stencils) >= _MOST_STENCILS:
                del self._stencils[next(iter(self._stencils))]
            self._stencils[structure] = Stencil.learn(Model(plant), data)
            self.builds += 1
        if stencil := self._stencils[structure]:
            return stencil.fill(moving_values(data), probabilities)
        self.builds += 1
        return Model(plant).sliced(data)


def _is_about_data(fault: Diagnostic) -> bool:
    return fault.hint == OWN_STEPS_HINT or fault.code is Code.DATA


def _written(plant: Plant, steps: int) -> tuple[ModelData, Hashable]:
    """The module's data, and all that must stay the same for a stencil to fit."""
    data = ModelData.of(plant)
    functions = write_functions(plant, data)
    for limit in plant.limits:
        data.put(limit_name(limit.emission), ("scenario",), np.full(len(plant.scenarios), limit.kilograms))
    data.spread_days()
    del data.arrays["time"]
    data.pad_steps(steps)
    moving = moving_values(data)
    code = tuple(line.code for f in functions for line in (*f.axes, *f.values, *f.variables, *f.equations))
    arrays = tuple(
        (key, dimensions, _infinities(moving[key]) if key in moving else values.tobytes())
        for key, (dimensions, values) in data.arrays.items()
    )
    sizes = tuple(len(axis) for name, axis in data.coordinates.items() if name != "scenario")
    buses = tuple(tuple(bus.properties.values()) for bus in plant.buses)
    return data, (code, arrays, sizes, buses)


def _cut(program: Program, accounts: dict[str, Account], steps: int) -> tuple[Program, dict[str, Account]]:
    """The first steps alone. No equation looks ahead, and the constants of totals are for these steps."""
    kept = program.columns.step < steps
    if kept.all():
        return program, accounts
    place = np.cumsum(kept) - 1
    return program.restricted(np.flatnonzero(program.rows.step < steps), np.flatnonzero(kept)), {
        name: Account(place[account.columns], account.coefficients * kept[account.columns], account.constant)
        for name, account in accounts.items()
    }


def _infinities(values: Floats) -> bytes:
    infinite = np.isinf(values)
    return np.where(infinite, values, 0).tobytes() if infinite.any() else b""


def steps_ahead(window: Window, applied: int) -> Ints:
    """For each column, the number of steps of its variable that are decided now."""
    ahead = np.zeros(len(window.program.columns), dtype=np.int64)
    for tag in first_stage(window.plant):
        ahead[window.columns[tag.name]] = [steps and steps + applied - 1 for steps in tag.steps]
    return ahead


def _linked(window: Window, applied: int) -> Program:
    program, tree = window.program, window.plant.scenarios.leaders
    step, own = program.columns.step, np.arange(program.scenarios)[:, None]
    later = own
    if tree is not None:
        later = np.where(step == NONE, own, tree[:, step + ~program.columns.with_role("control")])
    leaders = np.where(np.maximum(step, 0) < steps_ahead(window, applied), 0, later)
    shared = np.flatnonzero((leaders != own).any(axis=0))
    return replace(program, shared=shared, leaders=leaders[:, shared])
