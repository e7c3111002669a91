"""Reasons from the rules that keep a unit on or off because of what it did before."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from mesdsl.plant.analysis.affine import Term
from mesdsl.service.page.equations import rule_against
from mesdsl.service.page.reasons.moment import Moment
from mesdsl.service.page.units import in_base_units


def holding(now: Moment) -> Iterator[str]:
    if rule := _binding_rule(now):
        later = range(now.step, now.plan.steps)
        free = next((step for step in later if _binding_rule(replace(now, step=step)) != rule), None)
        until = "the end of the plan" if free is None else now.situation.times(now.plan.time(free))
        yield f"Its rule {rule} keeps it {'on' if _is_on(now) else 'off'} until {until}."


def ending(then: Moment) -> Iterator[str]:
    if _is_on(then) != _is_on(then.before) and (rule := _binding_rule(then.before)):
        yield f"Its rule {rule} does not allow it sooner."


def _is_on(moment: Moment) -> bool:
    return moment.unit.switch is not None and (_value(moment, moment.unit.switch) or 0) > 0.5


def _binding_rule(moment: Moment) -> str | None:
    if (switch := moment.unit.switch) is None:
        return None
    return rule_against(moment.unit.instance, switch, float(not _is_on(moment)), partial(_value, moment))


def _value(moment: Moment, term: Term) -> float | None:
    """A variable's value in base units, or None if it is not known."""
    plan, step = moment.plan, moment.step - term.lag
    quantity = moment.unit.quantities.get(Term(term.variable, term.item))
    if quantity is None or quantity.name not in plan.course:
        return None
    if step >= 0:
        return in_base_units(quantity, plan.course[quantity.name][step])
    # The state that a plan hands on lists earlier values, and ends with that of the plan's first step.
    past = (plan.entry.basis.next_state or {}).get("values", {}).get(quantity.name)
    is_known = isinstance(past, list) and len(past) > -step and past[step - 1] is not None
    return in_base_units(quantity, past[step - 1]) if is_known else None
