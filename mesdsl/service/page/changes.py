"""What the plan changes next for each unit."""

from dataclasses import dataclass

import numpy as np

from mesdsl.arrays import Floats
from mesdsl.service.page.amounts import amount_text
from mesdsl.service.page.reasons import reason_for_change
from mesdsl.service.page.reasons.moment import Moment
from mesdsl.service.page.situation import NOISE, Plan, Situation
from mesdsl.service.page.units import Unit, followed_plan, is_store, value_text

_NOTABLE = 0.1  # A change of load counts from this share of the unit's largest load in the plan.


@dataclass(frozen=True)
class Change:
    time: int
    deed: str  # For example "starts at 900 kW".
    chance: str  # Empty if all scenarios agree.
    reason: str


def changes_of(unit: Unit, situation: Situation) -> list[Change]:
    """The unit's first notable change, and its first start or stop if that comes later."""
    plan, now = followed_plan(unit, situation), situation.step
    name = unit.main_port or next((each.name for each in unit.controls.values()), "")
    if plan is None or name not in plan.course:
        return []
    switch = plan.course.get(unit.controls[unit.switch].name) if unit.switch else None
    # A plan that was made in haste leaves later switches between off and on. Under a half counts as off.
    switch = np.ones(plan.steps) if switch is None else switch
    course, is_open = plan.course[name] * (switch > 0.5), np.abs(switch - switch.round()) > NOISE
    switched = np.flatnonzero(_modes(course)[now:] != _modes(course)[now])[:1]
    moved = np.flatnonzero(np.abs(course[now:] - course[now]) > _NOTABLE * np.abs(course).max() + NOISE)[:1]
    steps = {*switched.tolist(), *(n for n in moved.tolist() if not switched.size or n < switched[0])}
    return [
        Change(
            plan.time(step),
            _deed(unit, course[step - 1], course[step]),
            "not yet decided" if is_open[step] else _chance(plan, name, now, step),
            reason_for_change(Moment(unit, plan, step, situation)),
        )
        for step in sorted(now + each for each in steps)
    ]


def _modes(flows: Floats) -> Floats:
    """1 where a unit gives, -1 where it takes, and 0 where it rests."""
    return np.sign(flows) * (np.abs(flows) >= NOISE)


def _deed(unit: Unit, before: float, after: float) -> str:
    if unit.main_port is None:
        control = next(iter(unit.controls.values()))
        return f"changes {control.name.rpartition('.')[2]} to {value_text(control, after)}"
    power = amount_text(abs(after), "kW")
    if abs(after) < NOISE:
        return "stops"
    if abs(before) >= NOISE and before * after > 0:
        return f"goes {'up' if abs(after) > abs(before) else 'down'} to {power}"
    if is_store(unit):
        return f"{'discharges' if after > 0 else 'charges'} at {power}"
    return f"starts at {power}" if abs(before) < NOISE else f"{'gives' if after > 0 else 'takes'} {power}"


def _chance(plan: Plan, name: str, now: int, step: int) -> str:
    """The probability of the scenarios that make a change of the same kind by this step."""
    course, rows = plan.course[name], plan.operation.values[name]
    if _modes(course)[step] != _modes(course)[now]:
        agrees = _modes(rows[:, step]) == _modes(course)[step]
    else:
        agrees = _modes(rows[:, step] - course[now]) == np.sign(course[step] - course[now])
    percent = round(100 * float(plan.solved.probabilities @ agrees))
    return f"{percent}\N{NO-BREAK SPACE}% likely" * (percent < 100)
