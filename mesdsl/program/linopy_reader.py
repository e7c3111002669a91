"""Reads a user's own linopy model, the extensive form of a two-stage problem, as a Program."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import linopy
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from scipy import sparse

from mesdsl.arrays import Bools, Floats, Ints
from mesdsl.errors import Diagnostic, InputError, UsageError, fault
from mesdsl.program.linopy_layout import Layout, read_layout
from mesdsl.program.linopy_matrices import Rows, row_fields
from mesdsl.program.program import NONE, Labels, Program, Varying
from mesdsl.wording import quoted

_LINKS = (
    "each scenario must stand alone once the first stage is known; "
    "to share a decision, declare it without the scenario dimension"
)


def from_linopy(
    model: linopy.Model,
    probabilities: ArrayLike | xr.DataArray | pd.Series | Mapping[Any, float] | None = None,
    *,
    scenario: str | None = None,
    time: str | None = None,
    name: str = "model",
) -> Program:
    """The stochastic program of a linopy model, for `solve`, `evaluate` and `export`.

    Variables without the scenario dimension are first stage. The objective is the expected cost, so it
    already holds the probabilities, which are equal by default. `scenario` and `time` name dimensions.
    """
    _check_kind(model)
    members: list[Any] = [*model.variables.data.values(), *model.constraints.data.values()]
    layout = read_layout([each.labels for each in members], probabilities, scenario, time)
    _check_names(model)
    columns, count = _Columns.of(model, layout), len(layout.scenarios)
    rows = [_rows(each, columns, layout) for each in model.constraints.data.values()]
    shared = np.flatnonzero(columns.is_first)
    return Program(
        name=str(name),
        probabilities=layout.probabilities,
        columns=columns.labels,
        integer=columns.integer,
        cost=Varying.from_rows(_costs(model, columns, layout)),
        offset=np.zeros(count),  # linopy allows no constant in an objective
        lower=Varying.from_rows(columns.lower),
        upper=Varying.from_rows(columns.upper),
        **row_fields(rows, count),
        shared=shared,
        leaders=np.zeros((count, len(shared)), dtype=np.int64),
        scenario_axis=layout.axis(layout.scenarios, layout.scenarios.name),
    )


def _check_kind(model: linopy.Model) -> None:
    if not isinstance(model, linopy.Model):
        raise UsageError(Diagnostic(f"from_linopy takes a linopy.Model, not {type(model).__name__}"))
    if not model.nvars:
        raise fault("the model has no variables")
    found = []
    if model.objective.sense == "max":
        hint = "minimise the negative: model.add_objective(-profit, sense='min', overwrite=True)"
        found.append(Diagnostic("the model maximises, but results and bounds here are costs", hint=hint))
    if model.objective.is_quadratic:
        found.append(Diagnostic("the objective is quadratic, but the methods take linear models only"))
    for part, names, hint in (
        ("special ordered sets", model.variables.sos, "call model.apply_sos_reformulation() first"),
        (
            "semi-continuous variables",
            model.semi_continuous,
            "write low * on <= x <= high * on, with a binary",
        ),
        ("indicator constraints", model.indicator_constraints, "write each with its binary times a bound"),
    ):
        if listed := [*map(str, names)]:
            found.append(Diagnostic(f"the methods take no {part}, as in {quoted(listed)}", hint=hint))
    if found:
        raise InputError(*found)


def _check_names(model: linopy.Model) -> None:
    dimensions = {dimension for variable in model.variables.data.values() for dimension in variable.dims}
    if both := [str(name) for name in model.variables if name in dimensions]:
        raise fault(f"a result cannot hold a variable and a dimension of one name: {quoted(both)}")


@dataclass(frozen=True)
class _Columns:
    """An entry that is masked in every scenario has no column. One masked in some is fixed at 0 in those."""

    labels: Labels
    integer: Bools
    is_first: Bools
    lower: Floats  # scenario x column
    upper: Floats
    # By linopy's position of an entry that is not masked: its column, and its scenario or NONE.
    column_of: Ints
    scenario_of: Ints

    @classmethod
    def of(cls, model: linopy.Model, layout: Layout) -> "_Columns":
        variables = list(model.variables.data.values())
        parts = [layout.labels(x.name, "var", x.labels) for x in variables]
        numbers = np.hstack([layout.spread(x.labels.to_numpy(), x.labels, NONE) for x in variables])
        kept = np.flatnonzero((numbers != NONE).any(axis=0))
        labels, numbers = Labels.join(parts).take(kept), numbers[:, kept]
        is_first = np.array([not layout.has_scenarios(x.labels) for x in variables])[labels.family]
        is_whole = np.array([bool(x.attrs["binary"] or x.attrs["integer"]) for x in variables])
        lower, upper = (
            np.where(numbers == NONE, 0.0, np.hstack([_bound(x, end, layout) for x in variables])[:, kept])
            for end in ("lower", "upper")
        )
        if (is_bad := ~((lower < np.inf) & (upper > -np.inf))).any():
            name = labels.name(int(is_bad.any(axis=0).argmax()))
            raise fault(f"a bound of '{name}' is NaN, or infinite on the wrong side")
        scenario, column = np.nonzero(numbers != NONE)
        positions = model.variables.label_index.label_to_pos[numbers[scenario, column]]
        column_of, scenario_of = np.zeros((2, positions.max() + 1), dtype=np.int64)
        column_of[positions], scenario_of[positions] = column, np.where(is_first[column], NONE, scenario)
        return cls(labels, is_whole[labels.family], is_first, lower, upper, column_of, scenario_of)


def _bound(variable: linopy.Variable, side: str, layout: Layout) -> Floats:
    like = variable.labels
    values = getattr(variable, side).variable.set_dims(dict(like.sizes)).transpose(*like.dims)
    return layout.spread(values.to_numpy().astype(float), like, 0.0)


def _costs(model: linopy.Model, columns: _Columns, layout: Layout) -> Floats:
    """Scenario x column. The probabilities are divided out of the second stage."""
    numbers, factors = model.objective.linear_terms()
    positions = model.variables.label_index.label_to_pos[numbers]
    scenario, column = columns.scenario_of[positions], columns.column_of[positions]
    if (is_bad := ~np.isfinite(factors)).any():
        raise fault(f"the cost of '{columns.labels.name(column[is_bad][0])}' is not a finite number")
    weighted = np.zeros((len(layout.scenarios) + 1, len(columns.labels)))  # NONE is the last row
    np.add.at(weighted, (scenario, column), factors)
    later, chance = weighted[:-1], layout.probabilities[:, None]
    for s, c in np.argwhere((later != 0) & (chance == 0))[:1]:
        message = f"{_scenario(layout, s)} has probability 0, but '{columns.labels.name(c)}' has a cost in it"
        raise fault(message, hint="weigh the objective with the same probabilities")
    return weighted[-1] + later / np.where(chance > 0, chance, 1.0)


def _rows(constraint: Any, columns: _Columns, layout: Layout) -> Rows:
    """A row goes to the scenario of its variables, or else to that of its label, or else to all."""
    matrix, numbers, right, sign = constraint.to_matrix_with_rhs(constraint.model.variables.label_index)
    matrix = sparse.csr_array(matrix, copy=True)
    matrix.eliminate_zeros()
    is_open = np.where(sign == "<", right == np.inf, (sign == ">") & (right == -np.inf))
    if not (np.isfinite(matrix.data).all() and (np.isfinite(right) | is_open).all()):
        raise fault(f"the constraint '{constraint.name}' holds a number that is NaN or infinite")
    like = constraint.labels
    labels = layout.labels(constraint.name, "equation", like)
    stated, place = (each[numbers - constraint.range[0]] for each in layout.places(like))
    first, last = _scenario_range(matrix, columns.scenario_of)
    for row in np.flatnonzero(first < last)[:1]:
        both = f"{_scenario(layout, first[row])} and {_scenario(layout, last[row])}"
        raise fault(f"the constraint '{labels.name(place[row])}' links {both}", hint=_LINKS)
    owner = np.where(last == NONE, stated, last)
    # A row that is labelled with one scenario and holds another's variables needs a place of its own.
    slots, slot = np.unique(place + len(labels) * (owner != stated) * (stated + 1), return_inverse=True)
    rows, is_common = np.full((len(layout.scenarios), len(slots)), NONE), owner == NONE
    rows[:, slot[is_common]] = np.flatnonzero(is_common)
    rows[owner[~is_common], slot[~is_common]] = np.flatnonzero(~is_common)
    kept = labels.take(slots % max(len(labels), 1))
    return Rows.picked(kept, rows, matrix, right, sign, columns.column_of, len(columns.labels))


def _scenario_range(matrix: sparse.csr_array, scenario_of: Ints) -> tuple[Ints, Ints]:
    """The first and the last scenario whose variables each row holds. The last is NONE if it holds none."""
    height, scenario = matrix.shape[0], scenario_of[matrix.indices]
    row, is_later = np.repeat(np.arange(height), np.diff(matrix.indptr)), scenario != NONE
    last = np.full(height, NONE)
    np.maximum.at(last, row, scenario)
    first = last.copy()
    np.minimum.at(first, row[is_later], scenario[is_later])
    return first, last


def _scenario(layout: Layout, number: int) -> str:
    return f"{layout.scenarios.name} {layout.scenarios[number]}"
