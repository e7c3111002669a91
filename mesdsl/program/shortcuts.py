"""Shortcuts through linopy's bookkeeping, for the time that we build a model.

Each operation on an expression re-aligns and re-broadcasts arrays that already agree, at several
milliseconds whatever their size. That is most of a build. These paths skip it where it would change
nothing, and otherwise call linopy's own. They rest on its internals, so they serve only the
versions in which a test has shown the same program with and without them.
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import linopy
import numpy as np
import xarray as xr

_VERSIONS = ("0.10.",)
_TERM = "_term"
_FIELDS = ("coeffs", "vars", "const")


@contextmanager
def shortcuts() -> Iterator[None]:
    with ExitStack() as undo:
        if linopy.__version__.startswith(_VERSIONS):
            for owner, name, shortcut in _places():
                original = getattr(owner, name)
                undo.callback(setattr, owner, name, original)
                setattr(owner, name, shortcut(original))
        yield


def _places() -> Iterator[tuple[Any, str, Callable[[Any], Any]]]:
    yield linopy.expressions.BaseExpression, "__init__", _expression_as_it_is
    yield linopy.Variable, "to_linexpr", _scaled_by_a_number
    yield linopy.LinearExpression, "__add__", _sum_on_the_same_axes
    for name in ("expressions", "constraints", "variables", "model"):
        if hasattr(module := sys.modules[f"linopy.{name}"], "assign_multiindex_safe"):
            yield module, "assign_multiindex_safe", _assignment_without_alignment


def _expression_as_it_is(original: Any) -> Any:
    def initialise(self: Any, data: Any, model: Any) -> None:
        if isinstance(data, xr.Dataset) and _is_normal(data):
            self._model, self._data = model, data.assign_attrs(name=None)
        else:
            original(self, data, model)

    return initialise


def _is_normal(data: xr.Dataset) -> bool:
    """Whether it is laid out as linopy leaves a linear expression."""
    arrays = data.variables
    if not set(_FIELDS) <= arrays.keys():
        return False
    axes = arrays["const"].dims
    return (
        arrays["coeffs"].dims == arrays["vars"].dims == (*axes, _TERM)
        and arrays.keys() == {*_FIELDS, *axes}
        and tuple(axis for axis in data.sizes if axis != _TERM) == axes
        and [arrays[name].dtype.kind for name in _FIELDS] == ["f", "i", "f"]
    )


def _scaled_by_a_number(original: Any) -> Any:
    def to_linexpr(self: Any, coefficient: Any = 1, **options: Any) -> Any:
        labels = self.data.variables["labels"].data
        if not _is_number(coefficient) or labels.min(initial=0) < 0:
            return original(self, coefficient, **options)
        coefficients = np.full((*labels.shape, 1), float(coefficient))
        return _expression(self, self.labels.dims, coefficients, labels[..., None], np.zeros(labels.shape))

    return to_linexpr


def _sum_on_the_same_axes(original: Any) -> Any:
    def add(self: Any, other: Any) -> Any:
        if isinstance(other, linopy.Variable):
            other = other.to_linexpr()
        left, right = _arrays(self), _arrays(other)
        axes = left[2].dims if left else ()
        if left and _is_number(other):
            return _expression(self, axes, left[0].data, left[1].data, left[2].data + other)
        if not (left and right and axes == right[2].dims and _same_labels(self.data, other.data)):
            return original(self, other)
        terms = [np.concatenate([left[n].data, right[n].data], axis=-1) for n in (0, 1)]
        return _expression(self, axes, *terms, left[2].data + right[2].data)

    return add


def _arrays(operand: Any) -> list[xr.Variable] | None:
    """The coefficients, variables and constant of a plain expression that is present everywhere."""
    if not isinstance(operand, linopy.LinearExpression) or operand.is_sparse or not _is_normal(operand.data):
        return None
    arrays = [operand.data.variables[name] for name in _FIELDS]
    return None if np.isnan(arrays[2].data).any() else arrays


def _expression(like: Any, axes: tuple[Any, ...], *arrays: np.ndarray) -> Any:
    fields = zip(_FIELDS, ((*axes, _TERM), (*axes, _TERM), axes), arrays, strict=True)
    variables = {name: xr.Variable(dimensions, array) for name, dimensions, array in fields}
    coordinates = {name: like.data.variables[name] for name in like.data.coords}
    return linopy.LinearExpression(
        like.data._replace_with_new_dims(variables | coordinates, attrs={}), like.model
    )


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and bool(np.isfinite(value))


def _same_labels(part: Any, whole: xr.Dataset) -> bool:
    own, known = part.xindexes, whole.xindexes
    return len(part.coords) == len(own) and all(
        axis in known and own[axis].equals(known[axis]) for axis in own
    )


def _assignment_without_alignment(original: Any) -> Any:
    def assign(data: xr.Dataset, **fields: Any) -> xr.Dataset:
        if not all(name in data.data_vars and _fits(value, data, name) for name, value in fields.items()):
            return original(data, **fields)
        kept = {name: array for name, array in data.variables.items() if name not in fields}
        return data._replace(variables=kept | {name: value.variable for name, value in fields.items()})

    return assign


def _fits(value: Any, data: xr.Dataset, name: str) -> bool:
    old = data.variables[name]
    return (
        isinstance(value, xr.DataArray)
        and (value.dims, value.shape) == (old.dims, old.shape)
        and _same_labels(value, data)
    )
