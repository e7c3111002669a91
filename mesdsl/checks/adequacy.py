"""Warns when the demand on a bus exceeds all that could serve it."""

from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np

from mesdsl.errors import Diagnostic
from mesdsl.plant.analysis.affine import BeyondOneStep, Expander, Grid, Term, grid, known
from mesdsl.plant.analysis.implied_ranges import tightened
from mesdsl.plant.analysis.step_model import StepModel
from mesdsl.plant.expressions.expr import Op
from mesdsl.plant.graph import Bus, Instance, Plant, Port
from mesdsl.plant.labels import quantity, when
from mesdsl.wording import quoted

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
    ranges = tightened(model, {})
    # A load that may be shed at a price is demand all the same.
    unpaid = dict(_penalties(model.instance)) if all(port.direction == "in" for port in ports) else {}
    if unpaid:
        ranges = tightened(model, unpaid)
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
