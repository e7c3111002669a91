"""Why a unit does what it does in a step.

A plan weighs all costs and rules together, so it has no single reason. Each sentence here states a fact of the
plan, and is given only where that fact speaks for what the unit does.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.plant.analysis.affine import Term
from mesdsl.service.page.amounts import amount_text
from mesdsl.service.page.equations import rule_against
from mesdsl.service.page.levels import limit_reached
from mesdsl.service.page.overrides import override_text
from mesdsl.service.page.situation import NOISE, Plan, Situation
from mesdsl.service.page.units import Unit, followed_plan, in_base_units, is_store, units_of
from mesdsl.service.records import Override
from mesdsl.wording import listing

_MOST_FACTS = 2
_PRICE_STEP = 0.05  # Prices that differ by less than this share are no reason for anything.


def reasons_now(unit: Unit, situation: Situation) -> list[str]:
    """An override or a minimum time leaves no choice, so nothing else is said beside it."""
    overrides = situation.overrides_on(unit.name, situation.action.time)
    said = [_override_reason(each, situation) for each in overrides]
    plan = followed_plan(unit, situation)
    if plan is None:
        return said or [_without_plan(unit, situation)]
    facts = Facts(unit, plan, situation.step, situation)
    bound = said or list(facts.minimum_time())
    free = bound or list(islice(facts.circumstances(), _MOST_FACTS))
    return [*free, *facts.concessions()] or ["No single price or limit stands out in the plan."]


def reason_for_change(unit: Unit, plan: Plan, step: int, situation: Situation) -> str:
    """Empty if no fact of the plan stands out."""
    before, after = (situation.overrides_on(unit.name, plan.time(each)) for each in (step - 1, step))
    if begun := [each for each in after if each not in before]:
        return f"An override begins: {override_text(begun[0], situation.outline)}."
    if any(each not in after for each in before):
        return "Its override ends."
    if step > situation.step and (rule := Facts(unit, plan, step - 1, situation).binding_rule()):
        facts = Facts(unit, plan, step, situation)
        if facts.is_on != Facts(unit, plan, step - 1, situation).is_on:
            return f"Its rule {rule} allows it from then on."
    return next(Facts(unit, plan, step, situation).causes_of_change(), "")


def _override_reason(override: Override, situation: Situation) -> str:
    until = situation.times(override.end)
    if override.automatic:
        return f"Held until {until}, because {override.note}."
    return f"Override until {until}: {override_text(override, situation.outline)}."


def _without_plan(unit: Unit, situation: Situation) -> str:
    if situation.plan:
        return "The plan in force does not cover this unit."
    if any(each.name in situation.action.setpoints for each in unit.controls.values()):
        return "No plan is in force, so its safe value applies."
    return "No plan is in force, and it has no safe value."


@dataclass(frozen=True)
class Facts:
    """What a plan says about one unit in one step."""

    unit: Unit
    plan: Plan
    step: int
    situation: Situation

    def circumstances(self) -> Iterator[str]:
        """The most telling come first."""
        yield from self._own_limits(self.step)
        yield from self._price(self.step, self._other_steps())
        yield from self._limits_of_stores(self.step)
        yield from self._balance()

    def causes_of_change(self) -> Iterator[str]:
        yield from self._own_limits(self.step - 1, "By then ")
        yield from self._price_change()
        yield from self._stores_after_change()
        yield from self._demand_change()

    def concessions(self) -> Iterator[str]:
        """The warnings of a relaxed plan that name this unit or the bus of its main port."""
        port = self.unit.ports.get(self.unit.main_port or "")
        names = [f" {self.unit.name}.", *([f"bus '{port.bus.name}'"] if port else [])]
        for warning in self.plan.solved.warnings if self.plan.solved.status == "relaxed" else ():
            if any(name in f" {warning.message}" for name in names):
                yield f"Concession: {warning.message.rstrip('.')}."
                return

    # Minimum times.

    @property
    def is_on(self) -> bool:
        return bool(self.unit.switch and (self._value(self.unit.switch) or 0) > 0.5)

    def binding_rule(self) -> str | None:
        """The name of a rule that keeps the unit's switch as it is, because of what happened before."""
        switch = self.unit.switch
        return switch and rule_against(self.unit.instance, switch, float(not self.is_on), self._value)

    def minimum_time(self) -> Iterator[str]:
        if not (rule := self.binding_rule()):
            return
        later = (Facts(self.unit, self.plan, n, self.situation) for n in range(self.step, self.plan.steps))
        free = next((each.step for each in later if each.binding_rule() != rule), self.plan.steps)
        until = self.situation.times(self.plan.time(free))
        yield f"Its rule {rule} keeps it {'on' if self.is_on else 'off'} until {until}."

    def _value(self, term: Term) -> float | None:
        """In base units. Steps before the plan are taken from the state that the plan hands on."""
        quantity, step = self.unit.quantities.get(Term(term.variable, term.item)), self.step - term.lag
        if quantity is None or quantity.name not in self.plan.course:
            return None
        if step >= 0:
            return in_base_units(quantity, self.plan.course[quantity.name][step])
        past = (self.plan.entry.basis.next_state or {}).get("values", {}).get(quantity.name)
        is_known = isinstance(past, list) and len(past) > -step and past[step - 1] is not None
        return in_base_units(quantity, past[step - 1]) if is_known else None

    # Flows.

    def _flow(self) -> Floats:
        """The unit's main flow in each step."""
        return self.plan.course[self.unit.main_port] if self.unit.main_port else np.zeros(self.plan.steps)

    def _bus(self) -> str:
        return self.unit.ports[self.unit.main_port].bus.name if self.unit.main_port else ""

    def _others_on(self, bus: str) -> Iterator[tuple[Unit, str]]:
        """Each other unit on a bus, with the name of its port."""
        for other in units_of(self.situation.outline) if self.situation.outline else ():
            for port in other.instance.ports if other is not self.unit else ():
                if port.bus.name == bus and (name := f"{other.name}.{port.name}") in self.plan.course:
                    yield other, name

    def _demand(self) -> Floats:
        """What the loads on the bus of the main port take, in kW for each step."""
        instances = self.plan.operation.instances
        loads = [
            -self.plan.expected(name)
            for other, name in self._others_on(self._bus())
            if other.instance.name in instances and instances[other.instance.name].load
        ]
        return sum(loads, np.zeros(self.plan.steps))

    def _balance(self) -> Iterator[str]:
        bus, demand, flow = self._bus(), self._demand()[self.step], self._flow()[self.step]
        if demand < NOISE or flow < -NOISE or self.unit.ports[self.unit.main_port or ""].direction == "in":
            return
        needed = f"The demand on {bus} is {amount_text(demand, 'kW')}"
        givers = dict.fromkeys(
            other.name if other.instance is self.unit.instance else other.instance.name
            for other, name in self._others_on(bus)
            if self.plan.course[name][self.step] > NOISE
        )
        if flow > NOISE:
            yield f"{needed}, and " + (f"it shares that with {listing([*givers], 3)}." if givers else "no other unit gives any.")
        elif givers:
            yield f"{needed}, and it is served by {listing([*givers], 3)}."

    def _demand_change(self) -> Iterator[str]:
        before, after = self._demand()[self.step - 1 : self.step + 1]
        change = self._flow()[self.step] - self._flow()[self.step - 1]
        if (after - before) * change > 0 and abs(after - before) > 0.25 * abs(change):
            verb = "rises" if after > before else "falls"
            yield f"The demand on {self._bus()} {verb} to {amount_text(after, 'kW')}."

    # Levels.

    def _own_limits(self, step: int, opening: str = "") -> Iterator[str]:
        for level in self.unit.levels:
            if reached := limit_reached(level, self.plan, step):
                when = "" if opening else f" at {self.situation.times(self.plan.time(step + 1))}"
                yield f"{opening}{level.name} is {reached[1]}{when}."

    def _stores_at_limit(self, step: int, side: int) -> Iterator[str]:
        """The stores on the main bus that are full (side 1) or drawn down (side -1) after a step."""
        for other, _ in self._others_on(self._bus()):
            for level in other.levels if other.instance.stores and is_store(other) else ():
                if (reached := limit_reached(level, self.plan, step)) and reached[0] == side:
                    yield f"{level.name} is {reached[1]}"

    def _limits_of_stores(self, step: int) -> Iterator[str]:
        """A store that is drawn down speaks for giving to its bus, and a full one against that."""
        side = -1 if self._flow()[step] > NOISE else 1
        if side < 0 or self._sign(self.unit.main_port or "") > 0:
            for fact in islice(self._stores_at_limit(step, side), 1):
                yield f"{fact} at {self.situation.times(self.plan.time(step + 1))}."

    def _stores_after_change(self) -> Iterator[str]:
        side = -1 if self._flow()[self.step] > self._flow()[self.step - 1] else 1
        yield from (f"By then {fact}." for fact in self._stores_at_limit(self.step - 1, side))

    # Prices.

    def _sign(self, port: str) -> int:
        """1 for a port that gives, -1 for one that takes, and 0 for one that does both."""
        return {"out": 1, "in": -1}.get(self.unit.ports[port].direction, 0) if port else 0

    def _prices(self) -> Iterator[tuple[str, str, str, Floats]]:
        """The port, name, unit and expected values of each varying price on the unit's buses.

        The prices of instances that trade in this step come first. A load's price is a penalty, and is left out.
        """
        operation = self.plan.operation

        def is_idle(owner: str) -> bool:
            flows = (operation.flow(owner, port) for port in operation.instances[owner].ports)
            return not any(flow is not None and np.abs(flow[:, self.step]).max() > NOISE for flow in flows)

        priced = [name for name, each in operation.instances.items() if each.prices and not each.load]
        for owner in sorted((name for name in priced if name != self.unit.instance.name), key=is_idle):
            for name, tariff in operation.instances[owner].prices.items():
                rows = tariff.values
                values = operation.weights @ rows if len(rows) > 1 else rows[0]
                for port_name, port in self.unit.ports.items():
                    if port.bus.name in tariff.buses and len(values) > 1:
                        yield port_name, f"{owner}.{name}", tariff.unit, values

    def _other_steps(self) -> list[int]:
        return list(range(self.step + 1, self.plan.steps))

    def _price(self, step: int, later: list[int]) -> Iterator[str]:
        """A high price speaks for giving more to a bus than later on, and a low one for giving less."""
        for port, name, unit, prices in self._prices() if later else ():
            flows, usual = self.plan.course[port], prices[later].mean()
            is_active = abs(flows[step]) > NOISE
            leaning = flows[step] if is_active else -self._sign(port)
            if _speaks_for(prices[step], usual, leaning):
                here, there = amount_text(prices[step], unit), amount_text(usual, "")
                yield f"{name} is {'high' if prices[step] > usual else 'low'}: {here}, against {there} on average later."
                return

    def _price_change(self) -> Iterator[str]:
        for port, name, unit, prices in self._prices():
            before, after = prices[self.step - 1 : self.step + 1]
            if _speaks_for(after, before, np.diff(self.plan.course[port])[self.step - 1]):
                verb = "rises" if after > before else "falls"
                yield f"{name} {verb} from {amount_text(before, '')} to {amount_text(after, unit)}."


def _speaks_for(price: float, other: float, leaning: float) -> bool:
    """Whether a price is clearly above the other where more is given, or clearly below where less is."""
    is_clear = abs(price - other) > _PRICE_STEP * max(abs(price), abs(other))
    return is_clear and abs(leaning) > NOISE and (price - other) * leaning > 0
