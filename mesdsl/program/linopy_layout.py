"""Which dimensions of a user's linopy model are scenarios and time, and how likely each scenario is."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import reduce
from math import prod
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mesdsl.arrays import Floats, Ints
from mesdsl.errors import Diagnostic, UsageError, fault, suggest
from mesdsl.program.axes import Axis, has_labels, text_of
from mesdsl.program.program import NONE, Family, Labels
from mesdsl.wording import count, listing, quoted

_USUAL_TIMES = ("time", "snapshot", "step", "t")


@dataclass(frozen=True, eq=False)
class Layout:
    """Its methods take the `labels` of a variable or a constraint, which may cover part of a dimension."""

    scenarios: pd.Index  # named as its dimension
    times: pd.Index | None
    probabilities: Floats

    def has_scenarios(self, array: xr.DataArray) -> bool:
        return self.scenarios.name in array.dims

    def spread(self, values: np.ndarray, like: xr.DataArray, absent: float) -> np.ndarray:
        """Scenario x everything else, for values in the shape of `like`."""
        if not self.has_scenarios(like):
            return np.broadcast_to(values.ravel(), (len(self.scenarios), values.size))
        own = np.moveaxis(values, like.get_axis_num(self.scenarios.name), 0)
        rows = np.full((len(self.scenarios), prod(own.shape[1:])), absent, dtype=values.dtype)
        rows[self._scenario_numbers(like)] = own.reshape(len(own), rows.shape[1])
        return rows

    def places(self, like: xr.DataArray) -> tuple[Ints, Ints]:
        """For each entry: its scenario, or NONE, and its place along the other dimensions."""
        if not self.has_scenarios(like):
            return np.full(like.size, NONE), np.arange(like.size)
        axis = like.get_axis_num(self.scenarios.name)
        shape = [1 if n == axis else size for n, size in enumerate(like.shape)]
        numbers = self._scenario_numbers(like).reshape([-1 if n == axis else 1 for n in range(like.ndim)])
        scenario, place = np.broadcast_arrays(numbers, np.arange(prod(shape)).reshape(shape))
        return scenario.ravel(), place.ravel()

    def labels(self, name: Hashable, role: str, like: xr.DataArray) -> Labels:
        axes = tuple(self.axis(like.get_index(d), d) for d in like.dims if d != self.scenarios.name)
        total = prod(map(len, axes))
        none = step = item = np.full(total, NONE)
        for axis, places in zip(axes, np.indices([*map(len, axes)]).reshape(len(axes), total), strict=True):
            if axis.steps is None:
                item = item.clip(0) * len(axis) + places
            else:
                step = axis.steps[places]
        return Labels((Family(str(name), role, axes=axes),), np.zeros_like(none), step, none, item)

    def axis(self, index: pd.Index, name: Hashable) -> Axis:
        if self.times is None or name != self.times.name:
            return Axis.of(str(name), index)
        return Axis.of(str(name), index, self.times.get_indexer(index))

    def _scenario_numbers(self, like: xr.DataArray) -> Ints:
        return self.scenarios.get_indexer(like.get_index(self.scenarios.name))


def read_layout(
    arrays: list[xr.DataArray], probabilities: Any, scenario: str | None, time: str | None
) -> Layout:
    """`arrays` are the labels of all variables and constraints."""
    dimensions = list(dict.fromkeys(str(d) for array in arrays for d in array.dims))
    given = None if probabilities is None else _as_series(probabilities)
    if scenario is None:
        named = None if given is None else given.index.name
        scenario = named if named in dimensions else "scenario"
    _check_dimension("scenario", scenario, dimensions)
    scenarios = _whole_index(arrays, scenario)
    if scenarios is None or scenarios.empty:
        raise fault(
            f"the dimension '{scenario}' must have a label of its own for each of 1 or more scenarios"
        )
    if time is None:
        time = next((name for name in _USUAL_TIMES if name in dimensions and name != scenario), None)
    else:
        _check_dimension("time", time, [name for name in dimensions if name != scenario])
    times = _whole_index(arrays, time) if time else None
    if (
        given is not None
        and isinstance(probabilities, list | tuple | np.ndarray)
        and len(given) == len(scenarios)
    ):
        given = given.set_axis(scenarios)
    weights = np.full(len(scenarios), 1 / len(scenarios)) if given is None else _weights(given, scenarios)
    return Layout(scenarios, times, weights)


def _check_dimension(keyword: str, name: object, dimensions: list[str]) -> None:
    if name not in dimensions:
        choice = f"name it with {keyword}=, from {quoted(dimensions)}" if dimensions else "it has no other"
        hint = suggest(str(name), dimensions) or choice
        raise UsageError(Diagnostic(f"the model has no {keyword} dimension '{name}'", hint=hint))


def _whole_index(arrays: list[xr.DataArray], dimension: str) -> pd.Index | None:
    """All labels along a dimension, in the order of its longest use. None if a use repeats a label."""
    uses = sorted((a.get_index(dimension) for a in arrays if dimension in a.dims), key=len, reverse=True)
    if not all(index.is_unique for index in uses):
        return None
    flat = (index.to_flat_index() for index in uses)
    return reduce(lambda whole, index: whole.append(index[~index.isin(whole)]), flat).rename(dimension)


def _as_series(probabilities: Any) -> pd.Series:
    """Numbers without labels get a RangeIndex."""
    try:
        if np.ndim(probabilities) != 1 and not isinstance(probabilities, Mapping):
            raise ValueError
        if isinstance(probabilities, xr.DataArray):
            dimension = probabilities.dims[0]
            if dimension == "dim_0" and dimension not in probabilities.coords:
                return pd.Series(probabilities.to_numpy(), dtype=float)
            index = probabilities.get_index(dimension).to_flat_index().rename(dimension)
            return pd.Series(probabilities.to_numpy(), index, dtype=float)
        return pd.Series(probabilities, dtype=float)
    except (TypeError, ValueError):
        hint = "give a list, a dictionary, a Series, or a DataArray over the scenario dimension"
        raise UsageError(Diagnostic("the probabilities must be one number a scenario", hint=hint)) from None


def _weights(given: pd.Series, scenarios: pd.Index) -> Floats:
    weights = _in_order(given, scenarios)
    if not (np.isfinite(weights) & (weights >= 0)).all():
        raise UsageError(Diagnostic("each probability is a number from 0 to 1"))
    if abs(weights.sum() - 1) > 1e-6:
        raise UsageError(Diagnostic(f"the probabilities sum to {weights.sum():.10g}, not to 1"))
    return weights / weights.sum()


def _in_order(given: pd.Series, scenarios: pd.Index) -> Floats:
    """By label, or by position where they have no labels."""
    if len(given) != len(scenarios):
        stated = f"{len(given)} {'probability' if len(given) == 1 else 'probabilities'}"
        raise UsageError(Diagnostic(f"got {stated} for {count(len(scenarios), 'scenario')}"))
    index = given.index.to_flat_index()
    if len(missing := scenarios[~scenarios.isin(index)]):
        if not has_labels(index):
            return given.to_numpy()
        message = f"there is no probability for {scenarios.name} {listing([*map(text_of, missing)])}"
        raise UsageError(Diagnostic(message, hint=f"they are labelled {listing([*map(text_of, index)])}"))
    return given.to_numpy()[index.get_indexer(scenarios)]
