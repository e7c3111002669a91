"""Carriers, buses, and the wires that join ports to them."""

from mesdsl.errors import fault, suggest
from mesdsl.mistakes import Skipped
from mesdsl.plant.definitions import qualified
from mesdsl.plant.evaluation.plant_scope import PlantScope
from mesdsl.plant.evaluation.settings import constant_of, settings_of
from mesdsl.plant.graph import Bus
from mesdsl.syntax import tree
from mesdsl.units.unit import parse_unit

# Each property's default value and its unit.
CARRIERS: dict[str, dict[str, tuple[float, str]]] = {
    "Electricity": {},
    "Fuel": {"hhv": (55.5, "MJ/kg")},
    "Water": {
        "hot": (90, "degC"),
        "cold": (60, "degC"),
        "heat_capacity": (4.19, "kJ/(kg*K)"),
        "density": (1000, "kg/m3"),
    },
    "Cooling": {},
}
ARROWS = {"in": "<-", "out": "->", "inout": "<->"}


def read_bus(node: tree.Bus, site: str, scope: PlantScope) -> Bus:
    carrier = node.carrier.text
    if carrier not in CARRIERS:
        choices = "a bus carries Electricity, Fuel such as gas, Water for heat, or Cooling"
        hint = suggest(carrier, CARRIERS) or choices
        raise fault(f"unknown carrier '{carrier}'", node.carrier.span, hint)
    given = settings_of(f"a {carrier} bus", node.arguments, CARRIERS[carrier], scope.report)
    properties = {}
    for name, (default, text) in CARRIERS[carrier].items():
        unit = parse_unit(text)
        properties[name] = default * unit.scale + unit.offset
        if name in given:
            with scope.report.catching(given[name].span):
                value = constant_of(name, given[name], text, scope)
                if not 1e-9 < value < 1e9:
                    raise fault(f"{name} must be positive, and of a physical size", given[name].span)
                properties[name] = value
    if carrier == "Water" and properties["hot"] <= properties["cold"] + 1e-6:
        hint = "the defaults are 90 and 60 degC; for cooling too, hot is the warmer of the two"
        raise fault("the hot water must be warmer than the cold", node.span, hint)
    return Bus(qualified(site, node.name.text), carrier, properties, site, node.span)


def check_port(port: tree.Port) -> None:
    if port.direction.text not in ARROWS:
        raise fault(
            f"unknown direction '{port.direction.text}'", port.direction.span, "write in, out or inout"
        )
    if port.carrier.text not in (*CARRIERS, "Any"):
        hint = suggest(port.carrier.text, [*CARRIERS, "Any"]) or f"a port takes {', '.join(CARRIERS)} or Any"
        raise fault(f"unknown carrier '{port.carrier.text}'", port.carrier.span, hint)


def follow_wire(
    wire: tree.Wire, port: tree.Port, site: str, buses: dict[str, Bus | None], scope: PlantScope
) -> Bus:
    """`buses` holds None for one that is faulty."""
    name = wire.bus.text
    if (arrow := ARROWS[port.direction.text]) != wire.arrow.text:
        scope.report.error(
            f"wrong direction: '{wire.port.text}' is an {port.direction.text} port",
            wire.arrow.span,
            f"write {wire.port.text} {arrow} {name}",
        )
    name = qualified(site, name) if qualified(site, name) in buses else name
    if name not in buses:
        scope.definitions.skip_if_lost(name)
        carrier = "Electricity" if port.carrier.text == "Any" else port.carrier.text
        raise fault(
            f"unknown bus '{name}'", wire.bus.span, suggest(name, buses) or f"add: bus {name}: {carrier}"
        )
    bus = buses[name]
    if bus is None:
        raise Skipped
    if port.carrier.text not in ("Any", bus.carrier):
        fitting = [other.name for other in buses.values() if other and other.carrier == port.carrier.text]
        raise fault(
            f"wrong carrier: port '{port.name.text}' takes {port.carrier.text}, "
            f"but bus '{name}' carries {bus.carrier}",
            wire.bus.span,
            f"wire it to {' or '.join(fitting)}" if fitting else f"add a {port.carrier.text} bus",
        )
    return bus
