"""Finds buses that nothing can feed or drain."""

import numpy as np

from mesdsl.errors import Diagnostic
from mesdsl.plant.analysis.affine import BeyondOneStep, Expander, known
from mesdsl.plant.graph import Bus, Instance, Plant, Port
from mesdsl.wording import quoted

Wires = list[tuple[Instance, Port]]


def check_wiring(plant: Plant, unsure_buses: frozenset[str]) -> dict[Bus, Diagnostic]:
    """At most one finding for each bus."""
    wires = {bus: plant.ports_on(bus) for bus in plant.buses if bus.name not in unsure_buses}
    found = {bus: finding for bus, wired in wires.items() if (finding := _one_sided(bus, wired))}
    # A bus that is in doubt counts as fed, so that one mistake is not echoed down the line.
    doubtful = {bus for bus in plant.buses if bus not in wires or bus in found}
    fed, lasting = _fed(plant, doubtful, stores_count=True), _fed(plant, doubtful, stores_count=False)
    for bus, wired in wires.items():
        if bus not in lasting and _names(wired, "in"):
            found[bus] = _cut_off(bus, wired, has_store=bus in fed)
    return found


def _names(wired: Wires, *directions: str) -> list[str]:
    return [instance.name for instance, port in wired if port.direction in directions]


def _one_sided(bus: Bus, wired: Wires) -> Diagnostic | None:
    if not wired:
        return Diagnostic(f"nothing is wired to bus '{bus.name}'", bus.span, "use it or remove it", "warning")
    if not _names(wired, "out", "inout"):
        message = (
            f"nothing can feed bus '{bus.name}': it has only the inputs of {quoted(_names(wired, 'in'))}"
        )
        return Diagnostic(message, bus.span, _feeding_hint(bus))
    if not _names(wired, "in", "inout"):
        message = (
            f"nothing can drain bus '{bus.name}': it has only the outputs of {quoted(_names(wired, 'out'))}"
        )
        return Diagnostic(
            message, bus.span, f"wire something that uses, sells or dumps it: PORT <- {bus.name}"
        )
    return None


def _feeding_hint(bus: Bus) -> str:
    return f"wire something that makes or buys it: PORT -> {bus.name}"


def _cut_off(bus: Bus, wired: Wires, has_store: bool) -> Diagnostic:
    if has_store:
        message = f"only stores that start empty can feed bus '{bus.name}', and nothing can fill them"
        return Diagnostic(message, bus.span, _feeding_hint(bus), "warning")
    feeders = quoted(_names(wired, "out", "inout"))
    message = f"nothing can feed bus '{bus.name}': no supply reaches it through {feeders}"
    return Diagnostic(message, bus.span, _feeding_hint(bus))


def _fed(plant: Plant, seeds: set[Bus], stores_count: bool) -> set[Bus]:
    """The buses that energy can reach. Unless `stores_count`, a store that starts empty is no supply."""
    fed = set(seeds)
    waiting = plant.components
    while ready := [instance for instance in waiting if _can_give(instance, fed, stores_count)]:
        fed |= {port.bus for instance in ready for port in instance.ports if port.direction != "in"}
        waiting = [instance for instance in waiting if instance not in ready]
    return fed


def _can_give(instance: Instance, fed: set[Bus], stores_count: bool) -> bool:
    intakes = [port.bus for port in instance.ports if port.direction != "out"]
    if instance.exchanges or not fed.isdisjoint(intakes):
        return True
    if instance.stores:
        return stores_count or not _starts_empty(instance)
    return not intakes or len(instance.ports) == 1  # if it does give, the balance proof says so


def _starts_empty(instance: Instance) -> bool:
    try:
        contents = [Expander().expand(amount.expr) for amount in instance.stores]
    except BeyondOneStep:
        return False
    return all(
        term.variable.initial is not None
        and np.all(factor > 0)
        and np.all(known(term.variable.initial, term.item) <= known(term.variable.lower, term.item))
        for content in contents
        for term, factor in content.factors.items()
    )
