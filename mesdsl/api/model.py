"""A compiled plant: its generated module, and the stochastic program that running it gives."""

from __future__ import annotations

import linecache
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from mesdsl.api.objective import with_objective
from mesdsl.codegen.dataset import ModelData, fleet_dimension
from mesdsl.codegen.function import account_name
from mesdsl.codegen.module import SIGNATURE, TRACKING, balance_name, generate, limit_name
from mesdsl.errors import Span, fault
from mesdsl.files import PathText, not_by_mesc, replacing, write_netcdf
from mesdsl.plant.graph import Plant
from mesdsl.program.linopy_matrices import Account, ModelFacts, slice_model
from mesdsl.program.program import Family, Program

if TYPE_CHECKING:
    import linopy
    import xarray as xr


class Model:
    """What `mesdsl.compile` returns."""

    def __init__(self, plant: Plant) -> None:
        generated = generate(plant)
        self.plant = plant
        self.source = generated.source
        self.first_stage = generated.tags
        self._data = generated.data

    @cached_property
    def data(self) -> xr.Dataset:
        return self._data.to_xarray()

    def build(self) -> linopy.Model:
        """The extensive form."""
        return self._module.build(self.data)

    @property
    def program(self) -> Program:
        return self._sliced[0]

    @property
    def accounts(self) -> dict[str, Account]:
        """Each instance's cost and emissions, by the name of their expression."""
        return self._sliced[1]

    def write(self, path: PathText = "model.py") -> list[Path]:
        """Save the module, and its data beside it. A file that mesc did not write is never replaced."""
        module = Path(path)
        if module.suffix != ".py":
            raise fault("the model is a Python file, so its name must end in .py", Span(str(module)))
        paths = [module, module.with_suffix(".data.nc")]
        with replacing(*paths) as (module_draft, data_draft):
            is_ours = module.exists() and module.read_bytes().startswith(SIGNATURE.encode())
            if not is_ours and (present := [path for path in paths if path.exists()]):
                raise not_by_mesc(present[0])
            module_draft.write_text(self.source, "utf-8")
            write_netcdf(self.data, data_draft)
        return paths

    def sliced(self, changes: ModelData) -> tuple[Program, dict[str, Account]]:
        """The program and the accounts that the same module gives with these arrays replaced."""
        timeless = {key: array for key, array in self._data.arrays.items() if "step" not in array[0]}
        data = ModelData(timeless | changes.arrays, changes.coordinates).to_xarray()
        module = self._run_source()
        if "in_day" in data:
            module.__dict__["day_sum"] = lambda x, before, data: module.linear(
                module.linear((data.in_day, x)).sum("step"), before
            )
        return self._slice(module, data)

    @cached_property
    def _module(self) -> ModuleType:
        return self._run_source()

    def _run_source(self) -> ModuleType:
        module, file = ModuleType("mesdsl_model"), f"<model of {self.plant.name}>"
        linecache.cache[file] = (len(self.source), None, self.source.splitlines(keepends=True), file)
        exec(compile(self.source, file, "exec"), module.__dict__)
        return module

    @cached_property
    def _sliced(self) -> tuple[Program, dict[str, Account]]:
        program, accounts = self._slice(self._module, self.data)
        return with_objective(self.plant, program, accounts), accounts

    def _slice(self, module: ModuleType, data: xr.Dataset) -> tuple[Program, dict[str, Account]]:
        return slice_model(module.build(data, linked=False), self._facts(module, data))

    def _facts(self, module: ModuleType, data: xr.Dataset) -> ModelFacts:
        plant = self.plant
        columns, rows = {}, {}
        for instance in plant.instances:
            for variable in instance.variables:
                name = instance.name_of(variable)
                columns[name] = Family(name, variable.role, instance.name, instance.site)
            for constraint in instance.constraints:
                name = instance.name_of(constraint)
                rows[name] = Family(name, "equation", instance.name, instance.site)
        for bus in plant.buses:
            for name in (balance_name(bus), balance_name(bus, cold=True)):
                rows[name] = Family(name, "balance", bus.name, bus.site)
        for limit in plant.limits:
            rows[limit_name(limit.emission)] = Family(limit_name(limit.emission), "limit")
        rows[TRACKING] = Family(TRACKING, "tracking")
        return ModelFacts(
            name=plant.name,
            probabilities=data.probability.to_numpy(),
            columns=columns,
            rows=rows,
            fleets={fleet_dimension(instance) for instance in plant.instances},
            costs=[account_name(instance, "cost") for instance in plant.payers],
            leaders=lambda variable: module.leaders(variable, data),
        )
