"""Warns when the demand on a bus exceeds all that could serve it."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress

import numpy as np

from mesdsl.checks.affine import BeyondOneStep, Expander, Grid, Term, grid, known
from mesdsl.checks.step import Row, StepModel
from mesdsl.errors import Diagnostic
from mesdsl.plant.expr import Op
from mesdsl.plant.graph import Bus, Instance, Plant, Port
from mesdsl.plant.wording import quantity, quoted, when

Ranges = dict[Term, tuple[Grid, Grid]]
_PASSES = 3
_WIDEST_ROW = 24  # leaving a row out only loosens the bounds
_TOLERANCE = 1e-6


def check_adequacy(plant: Plant, models: Iterable[StepModel], buses: Iterable[Bus]) -> Iterator[Diagnostic]:
    most = {port: flow for model in models for port, flow in _most_given(model)}
    for bus in buses:
        flows = [(instance, most[port] * (instance.count or 1)) for instance, port in plant.ports_on(bus)]
        if warning := _shortage(plant, bus, flows):
            yield warning


def _shortage(plant: Plant, bus: Bus, flows: list[tuple[Instance, Grid]]) -> Diagnostic | None:
    demand = sum((np.maximum(-flow, 0.0) for _, flow in flows), grid(0.0))
    supply = sum((np.maximum(flow, 0.0) for _, flow in flows), grid(0.0))
    lack = demand * (1 - _TOLERANCE) - supply
    if lack.max() <= _TOLERANCE:
        return None
    scenario, step = map(int, np.unravel_index(lack.argmax(), lack.shape))
    there = [(instance.name, np.broadcast_to(flow, lack.shape)[scenario, step]) for instance, flow in flows]
    needed, offered = (sum(max(sign * flow, 0.0) for _, flow in there) for sign in (-1, 1))
    givers = [name for name, flow in there if flow > 0]
    place = when(plant.timeline, step if lack.shape[1] > 1 else None, scenario if len(lack) > 1 else None)
    message = (
        f"peak demand on bus '{bus.name}' exceeds all that could serve it{place}: "
        f"{quantity(needed, 'kW')} for {quoted([name for name, flow in there if flow < 0])}, against "
        + (f"at most {quantity(offered, 'kW')} from {quoted(givers)}" if givers else "no supply at all")
    )
    return Diagnostic(message, bus.span, "check the units of the load and of the ratings", "warning")


def _most_given(model: StepModel) -> Iterator[tuple[Port, Grid]]:
    """An upper bound on each port's flow into its bus. Below zero, it is a demand."""
    ports = model.instance.ports
    ranges = _tightened(model, {})
    # A load that may be shed at a price is demand all the same.
    unpaid = dict(_penalties(model.instance)) if all(port.direction == "in" for port in ports) else {}
    if unpaid:
        ranges = _tightened(model, unpaid)
    for port in ports:
        yield port, ranges[Term(port.energy)][1]


def _penalties(instance: Instance) -> Iterator[tuple[Term, tuple[Grid, Grid]]]:
    """The variables that follow from the controls and only ever cost money, each held at zero."""
    for cost in instance.costs:
        if cost.expr.op is Op.TOTAL:
            with suppress(BeyondOneStep):
                for term, price in Expander().expand(cost.expr.args[0]).factors.items():
                    from_zero = not known(term.variable.lower, term.item).any()
                    if term.variable.role == "var" and not term.lag and from_zero and (price > 0).all():
                        yield term, (grid(0.0), grid(0.0))


def _tightened(model: StepModel, given: Mapping[Term, tuple[Grid, Grid]]) -> Ranges:
    """Interval propagation, which covers every step and scenario at once."""
    rows = [row for row in model.rows if len(row.form.factors) <= _WIDEST_ROW]
    terms = {Term(port.energy) for port in model.instance.ports}.union(*(row.form.factors for row in rows))
    ranges = {term: given.get(term) or model.range(term) for term in terms}
    for _ in range(_PASSES if len(rows) > 1 else 1):
        for row in rows:
            _tighten(row, ranges)
        rows.reverse()
    return ranges


def _tighten(row: Row, ranges: Ranges) -> None:
    factors, constant = row.form.factors, row.form.constant
    reach = {term: _scaled(factor, *ranges[term]) for term, factor in factors.items()}
    for term, factor in factors.items():
        if factor.all():
            least = row.lower - sum((high for other, (_, high) in reach.items() if other != term), constant)
            most = row.upper - sum((low for other, (low, _) in reach.items() if other != term), constant)
            low, high = _scaled(1 / factor, least, most)
            ranges[term] = np.fmax(ranges[term][0], low), np.fmin(ranges[term][1], high)


def _scaled(factor: Grid, low: Grid, high: Grid) -> tuple[Grid, Grid]:
    if factor.size == 1 and factor.item():
        return (factor * low, factor * high) if factor.item() > 0 else (factor * high, factor * low)
    one, other = (factor * np.where(factor == 0, 0.0, end) for end in (low, high))
    return np.minimum(one, other), np.maximum(one, other)
