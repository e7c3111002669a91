"""The units of a plant that take orders, and the order that each of them has now."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from mesdsl.plant.analysis.affine import Term
from mesdsl.plant.graph import Instance, Port
from mesdsl.service.page.amounts import amount_text
from mesdsl.service.page.equations import implied_values
from mesdsl.service.page.situation import NOISE, Plan, Situation
from mesdsl.service.running_plant import Outline, Quantity


@dataclass(frozen=True, eq=False)
class Unit:
    """An instance, or one member of a fleet."""

    name: str
    instance: Instance
    quantities: Mapping[Term, Quantity]

    @cached_property
    def controls(self) -> dict[Term, Quantity]:
        """Those that leave a choice."""
        return {t: each for t, each in self.quantities.items() if each.is_control and not t.variable.is_fixed}

    @cached_property
    def ports(self) -> dict[str, Port]:
        """By their names in results. The main port comes first: the largest output that the controls set."""
        ends = {term: float(term.variable.upper.value.max()) for term in self.controls}
        flows = implied_values(
            self.instance, {t: end if np.isfinite(end) else 1.0 for t, end in ends.items()}
        )

        def rank(port: Port) -> tuple[bool, bool, float]:
            term = Term(port.energy)
            return term not in flows, port.direction == "in", -abs(flows.get(term, 0.0))

        return {f"{self.name}.{port.name}": port for port in sorted(self.instance.ports, key=rank)}

    @cached_property
    def main_port(self) -> str | None:
        return next(iter(self.ports), None)

    @cached_property
    def switch(self) -> Term | None:
        """The binary control that turns the unit off, which shows in that it stops its main flow."""
        for term in self.controls:
            if term.variable.is_binary and self.main_port:
                flow = implied_values(self.instance, {term: 0.0}).get(Term(self.ports[self.main_port].energy))
                if flow is not None and abs(flow) < NOISE:
                    return term
        return None

    @cached_property
    def levels(self) -> list[Quantity]:
        return [each for each in self.quantities.values() if each.is_level]

    def flows_from(self, setpoints: Mapping[str, float]) -> dict[str, float]:
        """The flows in kW that the unit's equations give for these set points."""
        given = {
            term: in_base_units(each, setpoints[each.name])
            for term, each in self.controls.items()
            if each.name in setpoints
        }
        implied = implied_values(self.instance, given) if given else {}
        return {n: implied[Term(p.energy)] for n, p in self.ports.items() if Term(p.energy) in implied}


@dataclass(frozen=True)
class Flow:
    amount: str
    where: str  # For example "to heat".


@dataclass(frozen=True)
class Order:
    state: str  # One or two words, such as "On".
    is_running: bool = False
    flows: tuple[Flow, ...] = ()
    settings: tuple[str, ...] = ()


def in_base_units(quantity: Quantity, value: float) -> float:
    return value * quantity.slot.unit.scale + quantity.slot.unit.offset


@lru_cache(2)
def units_of(outline: Outline) -> tuple[Unit, ...]:
    owned: dict[tuple[Instance, str], dict[Term, Quantity]] = defaultdict(dict)
    for each in outline.quantities.values():
        instance = outline.plant.variables[each.slot.name][0]
        owned[instance, each.owner][Term(each.variable, each.slot.place[0])] = each
    return tuple(
        Unit(name, instance, own) for (instance, name), own in owned.items() if not instance.is_plant
    )


def takes_orders(unit: Unit, outline: Outline) -> bool:
    """Whether it has a control, or a value that the plant decides ahead and that is no market bid."""
    ahead = (each for each in outline.plant.decisions if each.terms.blocks is None)
    return bool(unit.controls) or any(each.instance is unit.instance for each in ahead)


def followed_plan(unit: Unit, situation: Situation) -> Plan | None:
    """The plan, if the unit's set points are those of the plan. An override may have replaced them."""
    plan, setpoints = situation.plan, situation.action.setpoints
    if plan is None or any(name not in plan.course for name in unit.ports):
        return None
    names = (each.name for each in unit.controls.values())
    is_followed = all(
        name in setpoints
        and name in plan.course
        and abs(setpoints[name] - plan.course[name][situation.step]) < NOISE
        for name in names
    )
    return plan if is_followed else None


def order_of(unit: Unit, situation: Situation) -> Order:
    setpoints, plan = situation.action.setpoints, followed_plan(unit, situation)
    if plan is None and not any(each.name in setpoints for each in unit.controls.values()):
        return Order("Local control")
    switched = setpoints.get(unit.controls[unit.switch].name) if unit.switch else None
    if switched is not None and switched < 0.5:
        return Order("Off")
    flows = planned_flows(unit, plan, situation.step) if plan else unit.flows_from(setpoints)
    main = flows.get(unit.main_port or "")
    is_idle = switched is None and main is not None and abs(main) < NOISE
    shown = tuple(
        flow_of(unit.ports[name], flow, plan is not None and _is_uncertain(name, plan))
        for name, flow in flows.items()
        if abs(flow) >= NOISE
    )
    if is_idle:
        return Order("Idle" if unit.levels else "Off", False, shown, _settings(unit, setpoints, True))
    return Order(_activity(unit, switched, main), True, shown, _settings(unit, setpoints, False))


def planned_flows(unit: Unit, plan: Plan, step: int) -> dict[str, float]:
    """In the first step all scenarios share the controls. Later, only the course fits the set points."""
    return {name: float(plan.course[name][step] if step else plan.expected(name)[0]) for name in unit.ports}


def flow_of(port: Port, flow: float, is_uncertain: bool = False) -> Flow:
    amount = "about " * is_uncertain + amount_text(abs(flow), "kW")
    return Flow(amount, f"{'to' if flow > 0 else 'from'} {port.bus.name}")


def _is_uncertain(name: str, plan: Plan) -> bool:
    first = plan.operation.values[name][:, 0]
    return bool(np.ptp(first) > max(NOISE, 0.005 * np.abs(first).max()))


def is_store(unit: Unit) -> bool:
    """Whether it holds energy that goes in and out through its main port."""
    is_two_way = unit.main_port is not None and unit.ports[unit.main_port].direction == "inout"
    return is_two_way and bool(unit.instance.stores)


def _activity(unit: Unit, switched: float | None, main: float | None) -> str:
    if main is not None and abs(main) >= NOISE and is_store(unit):
        return "Discharge" if main > 0 else "Charge"
    return "Set" if switched is None and main is None else "On"


def _settings(unit: Unit, setpoints: Mapping[str, float], without_zeros: bool) -> tuple[str, ...]:
    """The set points beside the switch. Those with the same value share an entry."""
    labels: dict[str, list[str]] = defaultdict(list)
    for term, control in unit.controls.items():
        value = setpoints.get(control.name)
        if term != unit.switch and value is not None and not (without_zeros and abs(value) < NOISE):
            labels[value_text(control, value)].append(control.name.removeprefix(f"{unit.name}."))
    return tuple(f"{', '.join(names)} {text}" for text, names in labels.items())


def value_text(quantity: Quantity, value: float) -> str:
    if quantity.variable.is_binary:
        return "on" if value > 0.5 else "off"
    return amount_text(value, "" if quantity.variable.integer else quantity.slot.unit.text)
