"""Reasons from levels that reach a limit: the unit's own, and those of the stores on its main bus."""

from collections.abc import Iterator
from itertools import islice
from math import isfinite

from mesdsl.service.page.levels import limit_reached
from mesdsl.service.page.reasons.moment import Moment
from mesdsl.service.page.situation import NOISE
from mesdsl.service.page.units import is_store, value_text

_FULL, _DRAWN_DOWN = 1, -1
_LOW = 0.2  # A level is low within this share of its range from the bottom.


def own_levels(now: Moment) -> Iterator[str]:
    return (f"{fact} at {now.end_text}." for fact in _own(now))


def own_levels_before(then: Moment) -> Iterator[str]:
    """A full store explains why it stops charging, and one that is drawn down why it stops discharging."""
    side = _FULL if then.flow > then.before.flow else _DRAWN_DOWN
    return (f"By then {fact}." for fact in _own(then.before, side if is_store(then.unit) else None))


def stores(now: Moment) -> Iterator[str]:
    """A store that is drawn down speaks for giving to its bus, and a full one against that."""
    if now.flow > NOISE or now.only_gives:
        for fact in islice(_of_stores(now, _DRAWN_DOWN if now.flow > NOISE else _FULL), 1):
            yield f"{fact} at {now.end_text}."


def stores_before(then: Moment) -> Iterator[str]:
    side = _DRAWN_DOWN if then.flow > then.before.flow else _FULL
    return (f"By then {fact}." for fact in _of_stores(then.before, side))


def stores_running_low(then: Moment) -> Iterator[str]:
    """A store that has been falling, and is near its bottom, speaks for giving more to its bus."""
    stores = (other for other, _ in then.neighbours() if is_store(other))
    levels = (level for store in stores for level in store.levels if level.name in then.plan.course)
    for level in levels if then.flow > max(then.before.flow, 0) else ():
        (low, high), course = level.range, then.plan.course[level.name]
        value, has_top = course[then.step - 1], isfinite(high - low) and not level.variable.ceiling
        if has_top and value < min(course[then.situation.step], low + _LOW * (high - low)):
            yield f"By then {level.name} has fallen to {value_text(level, value)}."


def _own(moment: Moment, side: int | None = None) -> Iterator[str]:
    for level in moment.unit.levels:
        if (reached := limit_reached(level, moment.plan, moment.step)) and side in (None, reached[0]):
            yield f"{level.name} is {reached[1]}"


def _of_stores(moment: Moment, side: int) -> Iterator[str]:
    for other, _ in moment.neighbours():
        if is_store(other):
            yield from _own(Moment(other, moment.plan, moment.step, moment.situation), side)
