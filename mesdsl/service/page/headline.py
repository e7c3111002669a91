"""Answers the operator's first question: is all well?"""

from dataclasses import dataclass
from typing import Literal

from mesdsl.service.page.situation import Situation
from mesdsl.wording import count

Tone = Literal["well", "warning", "fault"]


@dataclass(frozen=True)
class Headline:
    tone: Tone
    title: str
    detail: str
    cause: str = ""


def headline_of(situation: Situation, deadline: float) -> Headline:
    """`deadline` is the real time in seconds that a plan may take."""
    status, action = situation.status, situation.action
    is_decided = status.latest is not None and status.latest.time == action.time
    if action.source == "plan":
        return _with_plan(situation, _validity(situation))
    stand_in = _stand_in(situation)
    if is_decided and status.latest:
        cause = f"No plan could be made: {status.latest.reason}"
        if situation.plan:
            return Headline("warning", "Running on the previous plan", stand_in, cause)
        title = "Running on safe values" if action.setpoints else "No set points: use local control"
        return Headline("fault", title, stand_in, cause)
    if status.manual:
        cause = "This service plans only on request, and none has come for this step."
    elif status.now - action.time <= 2 * deadline * status.speed or status.latest is None:
        cause = "The plan for this step is being made."
        if situation.plan and situation.step == 1:
            return _with_plan(situation, f"{cause} Until then, the previous plan applies.")
    else:
        cause = f"The plan for the step from {situation.times(action.time)} is overdue."
    if situation.plan:
        return Headline("warning", "Running on the previous plan", stand_in, cause)
    if status.latest is None:
        return Headline("warning", "No plan yet", stand_in, cause)
    return Headline("fault", "No plan covers the present", stand_in, cause)


def _validity(situation: Situation) -> str:
    made = situation.status.latest.made if situation.status.latest else situation.action.time
    times = situation.times
    return f"Planned at {times(made)}. These set points hold until {times(situation.action.until)}."


def _stand_in(situation: Situation) -> str:
    if plan := situation.plan:
        made, end = situation.times(plan.time(0)), situation.times(plan.time(plan.steps))
        return f"The set points come from the plan of {made}, which runs out at {end}."
    if situation.action.setpoints:
        return "The safe values apply. A unit without one is left to local control."
    return "The service gives no set points, so all units are left to local control."


def _with_plan(situation: Situation, detail: str) -> Headline:
    status = situation.status
    if status.overrides:
        detail += f" Overrides set:\N{NO-BREAK SPACE}{len(status.overrides)}."
    unseen = sum(alarm.acknowledged is None for alarm in status.alarms)
    is_relaxed = situation.plan is not None and situation.plan.solved.status == "relaxed"
    cause = "The plan could not keep all rules." * is_relaxed
    if unseen:
        return Headline("fault", f"{count(unseen, 'alarm')} to acknowledge", detail, cause)
    if status.alarms:
        return Headline("warning", f"{count(len(status.alarms), 'alarm')} still active", detail, cause)
    if broken := sum(not each.ok for each in status.connectors):
        return Headline("warning", f"{count(broken, 'connector')} not working", detail, cause)
    return (
        Headline("warning", cause.rstrip("."), detail) if cause else Headline("well", "All is well", detail)
    )
