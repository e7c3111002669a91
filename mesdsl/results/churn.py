"""Warns when a lossy store charges and discharges at once, which only burns energy."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import product
from pathlib import Path

import numpy as np

from mesdsl.arrays import Bools, Floats
from mesdsl.checks.affine import Affine, BeyondOneStep, Term, add_up, known
from mesdsl.checks.conservation import readings
from mesdsl.checks.step import StepModel
from mesdsl.errors import Diagnostic, InputError, Span
from mesdsl.plant.definitions import in_library, library
from mesdsl.plant.graph import Instance, Plant
from mesdsl.plant.wording import item_name, quantity, when
from mesdsl.program.program import Program
from mesdsl.results.columns import values_of
from mesdsl.syntax import tree
from mesdsl.syntax.parser import parse
from mesdsl.syntax.source import read_source
from mesdsl.wording import plural

_NOISE = 1e-5  # kW, and as a share of the largest flow
_BID_HINT = (
    "the reserve bid counts on these losses, so a store that runs one way at a time may fail to deliver it; "
    "write it with one port, a state, and two flows from 0 up"
)


def churn_warnings(plant: Plant, program: Program, schedule: Floats) -> Iterator[Diagnostic]:
    for instance in plant.instances:
        if instance.stores:
            with suppress(BeyondOneStep):
                if warning := _churn(plant, instance, program, schedule):
                    yield warning


def _churn(plant: Plant, instance: Instance, program: Program, schedule: Floats) -> Diagnostic | None:
    def power(term: Term, form: Affine) -> Floats:
        """Scenario x step x unit of the fleet."""
        values = values_of(program, schedule, instance, term.variable)[..., term.item]
        return np.abs(values * form.factors[term][:, :, None])

    for charge, discharge, given, lossy in _opposed_flows(instance, plant):
        inflow, outflow = power(charge, given), power(discharge, given)
        noise = _NOISE * max(inflow.max(), outflow.max(), 1.0)
        both = (np.minimum(inflow, outflow) > noise) & lossy[:, :, None]
        if both.any():
            step, scenario, member = map(int, np.argwhere(both.swapaxes(0, 1))[0])
            steps = int(both.any(axis=(0, 2)).sum())
            first = when(plant.timeline, step, scenario if len(both) > 1 else None)
            message = (
                f"'{instance.member_name(member)}' charges and discharges at once in {steps} "
                f"{plural('step', steps)}, first{first}: "
                f"{_name(charge)} takes {quantity(inflow[scenario, step, member], 'kW')} while "
                f"{_name(discharge)} gives {quantity(outflow[scenario, step, member], 'kW')}"
            )
            hint = _BID_HINT if plant.reserve else _hint(charge, discharge)
            return Diagnostic(message, instance.span, hint, "warning")
    return None


def _opposed_flows(instance: Instance, plant: Plant) -> Iterator[tuple[Term, Term, Affine, Bools]]:
    """A flow that fills the store from a bus and one that empties it into the same bus.

    With each pair come the net flow into that bus, and the steps in which running both loses energy.
    """
    buses = dict.fromkeys(port.bus for port in instance.ports)
    flows = [add_up(Affine.of(Term(p.energy)) for p in instance.ports if p.bus is bus) for bus in buses]
    growth = next(readings(instance, plant.timeline.hours)).energy.stored
    growth, *flows = StepModel.of(instance, plant.timeline.steps).eliminate([growth, *flows], _dependence)
    for given in flows:
        terms = [term for term in given.factors if term in growth.factors and _direction(term)]
        for charge, discharge in product(terms, terms):
            taken, kept = (form.factors[charge] * _direction(charge) for form in (given * -1.0, growth))
            served, spent = (
                form.factors[discharge] * _direction(discharge) for form in (given, growth * -1.0)
            )
            opposed = (taken > 0) & (kept > 0) & (served > 0) & (spent > 0)
            lossy = opposed & (kept * served < (1 - 1e-9) * taken * spent)
            if lossy.any():
                yield charge, discharge, given, lossy


def _direction(term: Term) -> int:
    """1 for a flow that is never negative, -1 for one that is never positive, and 0 for anything else."""
    variable = term.variable
    if term.lag or variable.integer or variable.role in ("state", "design"):
        return 0
    return int(known(variable.lower, term.item).min() >= 0) - int(known(variable.upper, term.item).max() <= 0)


def _dependence(term: Term) -> int:
    """What the equations are solved for first, so that the flows that the user sets remain."""
    if term.lag or term.variable.integer or term.variable.role == "design":
        return 0
    return {"control": 1, "port": 3}.get(term.variable.role, 2) if _direction(term) else 4


def _name(term: Term) -> str:
    return item_name(term.variable, term.item)


def _hint(charge: Term, discharge: Term) -> str:
    switch = _switch(charge.variable.span, {charge.variable.name, discharge.variable.name})
    remedy = f"set {switch} = true" if switch else "add a binary variable that allows one way at a time"
    return f"this burns energy, which a negative price or a surplus rewards; to forbid it, {remedy}"


def _switch(declared: Span, names: set[str]) -> str:
    """The true-or-false parameter, if the component has one, under which a binary restricts these flows."""
    for component in _components(declared):
        nodes = list(component.walk())
        if any(node.span == declared for node in nodes):
            flags = _declared(nodes, "bool")
            for branch in (node for node in nodes if isinstance(node, tree.Branch)):
                inner = [node for statement in branch.then for node in statement.walk()]
                mentioned = {node.text for node in inner if isinstance(node, tree.Name)}
                restricts = names <= mentioned and not mentioned.isdisjoint(_declared(nodes, "binary"))
                if restricts and isinstance(branch.condition, tree.Name) and branch.condition.text in flags:
                    return branch.condition.text
    return ""


def _declared(nodes: list[tree.Node], kind: str) -> set[str]:
    return {node.name.text for node in nodes if isinstance(node, tree.Declaration) and node.unit.text == kind}


def _components(place: Span) -> list[tree.Component]:
    if in_library(place):
        return list(library().values())
    try:
        file, _ = parse(read_source(Path(place.file)), place.file)
    except InputError:
        return []
    return [node for node in file.statements if isinstance(node, tree.Component)]
