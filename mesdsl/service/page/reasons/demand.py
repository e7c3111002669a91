"""Reasons from the loads on a unit's main bus."""

from collections.abc import Iterator

from mesdsl.service.page.amounts import amount_text
from mesdsl.service.page.reasons.moment import Moment
from mesdsl.service.page.situation import NOISE
from mesdsl.wording import listing

_MOST_NAMES = 4
_TELLING = 0.25  # The demand explains a change if it moves by at least this share of that change.


def served(now: Moment) -> Iterator[str]:
    if (demand := _demand(now)) < NOISE:
        return
    what = f"demand of {amount_text(demand, 'kW')} on {now.bus}"
    givers = (other.instance for other, port in now.neighbours() if now.plan.course[port][now.step] > NOISE)
    own_last = sorted(dict.fromkeys(givers), key=lambda each: each is now.unit.instance)
    names = [f"other units of {each.name}" if each is now.unit.instance else each.name for each in own_last]
    if now.flow > NOISE:
        yield f"It serves the {what}" + (f", with {listing(names, _MOST_NAMES)}." if names else " alone.")
    elif names and now.only_gives:
        yield f"The {what} is served by {listing(names, _MOST_NAMES)}."


def change(then: Moment) -> Iterator[str]:
    demand, rise, own_rise = _demand(then), _demand(then) - _demand(then.before), then.flow - then.before.flow
    if rise * own_rise > 0 and abs(rise) > _TELLING * abs(own_rise):
        yield f"The demand on {then.bus} {'rises' if rise > 0 else 'falls'} to {amount_text(demand, 'kW')}."


def _demand(moment: Moment) -> float:
    """What the loads are expected to take, in kW."""
    loads = {name for name, instance in moment.plan.operation.instances.items() if instance.load}
    ports = (port for other, port in moment.neighbours() if other.instance.name in loads)
    return -sum(float(moment.plan.expected(port)[moment.step]) for port in ports)
