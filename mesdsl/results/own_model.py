"""The result of a user's own linopy model, in that model's variables, dimensions and labels."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from typing import TYPE_CHECKING, Any

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.program.axes import Axis, places_of, subscript
from mesdsl.program.program import NONE, Program
from mesdsl.results.entries import Entry, program_entries
from mesdsl.results.files import Rows
from mesdsl.results.result import Result

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class VariableEntry(Entry):
    """A whole variable, with its last axis running fastest. A masked place has no column, and the value 0."""

    axes: tuple[Axis, ...] = ()

    @property
    def shape(self) -> list[int]:
        return [len(axis) for axis in self.axes]

    def of(self, schedule: Floats) -> Floats:
        return np.where(self.columns == NONE, 0.0, super().of(schedule))

    def name_at(self, place: int) -> str:
        return self.name + subscript(self.axes, [*map(int, np.unravel_index(place, self.shape))])


def variable_entries(program: Program) -> list[Entry]:
    labels, entries = program.columns, list[Entry]()
    for family in labels.families:
        own, axes = labels.by_family[family.name], family.axes or ()
        columns = np.full([len(axis) for axis in axes], NONE)
        for column, step, item in zip(own, labels.step[own].tolist(), labels.item[own].tolist(), strict=True):
            columns[tuple(places_of(axes, step, item))] = column
        first = prod(columns.shape) * bool(np.isin(own[:1], program.shared).any())
        entries.append(VariableEntry(family.name, "", columns.ravel(), False, first, axes=axes))
    return entries


class OwnModelResult(Result):
    @cached_property
    def values(self) -> xr.Dataset:
        """Every variable over its own dimensions, as in linopy's `model.solution`."""
        import xarray as xr

        scenarios = self.program.scenario_axis
        assert scenarios is not None
        arrays = []
        for entry in self.entries:
            assert isinstance(entry, VariableEntry)
            values = entry.of(self.schedule).reshape(len(scenarios), *entry.shape)
            axes, values = (
                (entry.axes, values[0]) if entry.first_steps else ((scenarios, *entry.axes), values)
            )
            arrays.append(xr.DataArray(values, [(axis.name, axis.labels) for axis in axes], name=entry.name))
        merged = xr.merge([xr.Dataset(coords={scenarios.name: scenarios.labels}), *arrays], join="outer")
        if "probability" not in merged.variables:
            merged.coords["probability"] = xr.DataArray(
                self.probabilities, [(scenarios.name, scenarios.labels)]
            )
        summary: dict[str, Any] = {key: value for key, value in self._headline().items() if value is not None}
        return merged.assign_attrs(summary)

    def _tables(self) -> dict[str, Rows]:
        """They name each value apart, as `sold[wheat]`."""
        return Result._tables(replace(self, entries=tuple(program_entries(self.program))))
