"""Cuts a linopy model over a scenario dimension into one block a scenario."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from math import prod
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from mesdsl.arrays import Floats, Ints
from mesdsl.program.program import NONE, Account, Family, Labels, Program, Varying

if TYPE_CHECKING:
    import linopy
    import xarray as xr


@dataclass(frozen=True)
class ModelFacts:
    """What the model alone does not say."""

    name: str
    probabilities: Floats
    columns: Mapping[str, Family]  # by variable
    rows: Mapping[str, Family]  # by constraint
    fleets: Collection[str]  # the dimensions that run over identical units
    costs: Collection[str]  # the expressions that add up to a scenario's cost
    leaders: Callable[[Any], xr.DataArray]  # of a variable


def slice_model(model: linopy.Model, facts: ModelFacts) -> tuple[Program, dict[str, Account]]:
    """The program, and each of the model's named expressions. Nothing may link the scenarios yet."""
    variables = [model.variables[name] for name in model.variables]
    labels = np.hstack([_by_scenario(x.labels) for x in variables])
    count, width = labels.shape
    column_of = np.zeros(labels.max() + 1, dtype=np.int32)
    column_of[labels] = np.arange(width)
    accounts = {name: _account(model.expressions[name], column_of) for name in model.expressions}
    cost = np.zeros((count, width))
    for name in facts.costs:
        np.add.at(cost, (np.arange(count)[:, None], accounts[name].columns), accounts[name].coefficients)
    leaders = np.zeros((1, width), dtype=np.int64)
    if count > 1:
        leaders = np.hstack([_by_scenario(facts.leaders(x), x.labels) for x in variables])
    shared = np.flatnonzero((leaders != np.arange(count)[:, None]).any(axis=0))
    rows = [Rows.of(model.constraints[name], column_of, width, facts) for name in model.constraints]
    whole = [bool(x.attrs["binary"] or x.attrs["integer"]) for x in variables]
    program = Program(
        name=facts.name,
        probabilities=facts.probabilities,
        columns=Labels.join([_labels(x.sizes, facts.columns[x.name], facts.fleets) for x in variables]),
        integer=np.repeat(whole, [x.size // count for x in variables]),
        cost=Varying.from_rows(cost),
        offset=sum((accounts[name].constant for name in facts.costs), np.zeros(count)),
        lower=Varying.join([Varying.from_rows(_by_scenario(x.lower, x.labels)) for x in variables]),
        upper=Varying.join([Varying.from_rows(_by_scenario(x.upper, x.labels)) for x in variables]),
        **row_fields(rows, count),
        shared=shared,
        leaders=leaders[:, shared],
    )
    return program, accounts


def row_fields(rows: list[Rows], scenarios: int) -> dict[str, Any]:
    """The fields of a Program that hold these rows."""
    rows = rows or [Rows.none(scenarios)]
    return {
        "rows": Labels.join([part.labels for part in rows]),
        "row_starts": np.cumsum(np.concatenate([[0], *(part.sizes for part in rows)])),
        "entry_columns": np.concatenate([part.columns for part in rows]),
        "entries": Varying.join([part.entries for part in rows]),
        "row_lower": Varying.join([part.lower for part in rows]),
        "row_upper": Varying.join([part.upper for part in rows]),
    }


def _by_scenario(array: xr.DataArray, like: xr.DataArray | None = None) -> np.ndarray:
    """Scenario x everything else, in the order of `like`."""
    like = array if like is None else like
    others = [dimension for dimension in like.dims if dimension != "scenario"]
    values = array.variable.set_dims(dict(like.sizes)).transpose("scenario", *others).to_numpy()
    return values.reshape(len(values), -1)


def _account(expression: Any, column_of: np.ndarray) -> Account:
    labels, coefficients = _by_scenario(expression.vars), _by_scenario(expression.coeffs, expression.vars)
    coefficients = np.where(labels < 0, 0.0, np.nan_to_num(coefficients))
    return Account(column_of[labels], coefficients, np.nan_to_num(_by_scenario(expression.const)[:, 0]))


def _labels(shape: Mapping[Any, int], family: Family, fleets: Collection[str]) -> Labels:
    sizes = {str(dimension): size for dimension, size in shape.items() if dimension != "scenario"}
    total = prod(sizes.values())
    grid = dict(zip(sizes, np.indices(list(sizes.values())).reshape(len(sizes), total), strict=True))
    none = np.full(total, NONE)
    step = grid.pop("step", none)
    member = next((grid.pop(dimension) for dimension in sizes if dimension in fleets), none)
    item = np.ravel_multi_index(list(grid.values()), [sizes[d] for d in grid]) if grid else none
    return Labels((family,), np.zeros(total, dtype=np.int64), step, member, np.asarray(item))


@dataclass(frozen=True)
class Rows:
    """One constraint's rows."""

    labels: Labels
    sizes: Ints
    columns: Ints
    entries: Varying
    lower: Varying
    upper: Varying

    @classmethod
    def none(cls, scenarios: int) -> Rows:
        empty, values = np.zeros(0, dtype=np.int64), Varying.from_rows(np.zeros((scenarios, 0)))
        return cls(Labels((Family(""),), empty, empty, empty, empty), empty, empty, values, values, values)

    @classmethod
    def of(cls, constraint: Any, column_of: np.ndarray, width: int, facts: ModelFacts) -> Rows:
        matrix, labels, right, sign = constraint.to_matrix_with_rhs(constraint.model.variables.label_index)
        sizes = constraint.labels.sizes
        place = np.moveaxis(
            np.arange(prod(sizes.values())).reshape(list(sizes.values())), list(sizes).index("scenario"), 0
        )
        count = len(place)
        # A row is absent where it reaches before step 0 into unknown history.
        row_of = np.full(place.size, NONE)
        row_of[labels - constraint.range[0]] = np.arange(len(labels))
        rows = row_of[place.reshape(count, -1)]
        kept = np.flatnonzero((rows != NONE).any(axis=0))
        named = _labels(sizes, facts.rows[constraint.name], facts.fleets).take(kept)
        return cls.picked(named, rows[:, kept], matrix, right, sign, column_of, width)

    @classmethod
    def picked(
        cls,
        labels: Labels,
        rows: Ints,
        matrix: sparse.csr_array,
        right: Floats,
        sign: np.ndarray,
        column_of: np.ndarray,
        width: int,
    ) -> Rows:
        """`rows` is scenario x row: the row of linopy's matrix, or NONE for one that binds nothing."""
        lower = np.append(np.where(sign == "<", -np.inf, right), -np.inf)[rows]
        upper = np.append(np.where(sign == ">", np.inf, right), np.inf)[rows]
        padded = sparse.vstack([matrix, sparse.csr_array((1, matrix.shape[1]))], format="csr")
        return cls(
            labels,
            *_common_pattern(padded[rows.ravel()], column_of, len(rows), width),
            Varying.from_rows(lower),
            Varying.from_rows(upper),
        )


def _common_pattern(
    matrix: sparse.csr_array, column_of: np.ndarray, count: int, width: int
) -> tuple[Ints, Ints, Varying]:
    """`matrix` holds one scenario's rows after another's. A zero in one may be an entry in another."""
    height = matrix.shape[0] // count
    sizes, columns, coefficients = np.diff(matrix.indptr), column_of[matrix.indices], matrix.data
    alike = matrix.nnz % count == 0 and all(
        (rows == rows[0]).all()
        for rows in (a.reshape(count, len(a) // count) for a in (sizes, columns, coefficients))
    )
    distinct = 1 if alike else count
    scenario, row = np.divmod(
        np.repeat(np.arange(distinct * height), sizes[: distinct * height]), max(height, 1)
    )
    keys, entry = np.unique(row * width + columns[: len(row)], return_inverse=True)
    values = sparse.coo_array(
        (coefficients[: len(row)], (scenario, entry)), shape=(distinct, len(keys))
    ).toarray()
    used = values.any(axis=0)
    entries = Varying.from_rows(np.broadcast_to(values[:, used], (count, used.sum())))
    return np.bincount(keys[used] // width, minlength=height), keys[used] % width, entries
