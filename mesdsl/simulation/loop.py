"""One controller in closed loop: plan, apply the action, settle it against what happened, and move on."""

import time
from dataclasses import dataclass

from mesdsl.arrays import Floats
from mesdsl.errors import Diagnostic, InfeasibleError, MesError, NoScheduleError, UnboundedError
from mesdsl.plant.situation import View
from mesdsl.plant.units import POWER
from mesdsl.results.entries import plant_entries
from mesdsl.series.time.timeline import Timeline, stamp
from mesdsl.simulation.advancing import FirstStep
from mesdsl.simulation.memory import Memory
from mesdsl.simulation.optimising import Optimiser
from mesdsl.simulation.planning import LastPlan, Planned, plan
from mesdsl.simulation.record import Event, Step
from mesdsl.simulation.settling import Settled, settle
from mesdsl.simulation.state_file import state_of
from mesdsl.simulation.windows import Window, Windows
from mesdsl.solving import explained

_FAILURES = {
    InfeasibleError: "is infeasible",
    UnboundedError: "is unbounded",
    NoScheduleError: "was not found",
}


@dataclass(frozen=True)
class Course:
    """What all controllers of a simulation share."""

    windows: Windows
    optimiser: Optimiser
    timeline: Timeline  # of the whole run
    window: int  # steps
    replan: int
    reach: int | None  # the instant that no window passes

    def steps_from(self, instant: int) -> int:
        return min(self.window, (self.reach - instant) // self.timeline.step) if self.reach else self.window


class Loop:
    def __init__(self, course: Course, view: View, memory: Memory, last: LastPlan | None) -> None:
        self._course, self._view, self._memory, self.last = course, view, memory, last

    def step(self) -> Step:
        course, now = self._course, self._memory.time
        is_last = now + course.timeline.step == course.timeline.end
        planned, seconds, events = self._plan() if self._is_plan_due() else (None, None, [])
        assert self.last
        if planned and self._view == "actual":
            window, settled = planned.window, Settled(planned.schedule)
        else:
            view: View = "actual" if self._view == "actual" else "mean"
            window = course.windows.open(self._memory, course.steps_from(now), view, known=1)
            try:
                settled = settle(window, self.last.controls_at(window.plant.timeline), is_last)
            except (InfeasibleError, UnboundedError) as error:
                raise self._fatal(error, window, "no action suits what happened") from None
        first = FirstStep(window, settled.schedule, is_last)
        self._memory = first.memory_after(self._memory)
        return Step(
            time=stamp(now),
            values=_values(window, settled.schedule),
            costs=first.costs,
            emissions=first.emissions,
            shortfall=(_shortfall(window, settled.schedule) + settled.unserved) * course.timeline.hours,
            seconds=seconds,
            events=tuple(Event(stamp(now), kind, words) for kind, words in (*events, *settled.events)),
            state=state_of(self._memory, window.plant),
        )

    def _is_plan_due(self) -> bool:
        """After a failure, every step tries again."""
        course = self._course
        return (
            self.last is None or self._memory.time - self.last.start >= course.replan * course.timeline.step
        )

    def _plan(self) -> tuple[Planned | None, float, list[tuple[str, str]]]:
        course, memory = self._course, self._memory
        window = course.windows.open(
            memory, course.steps_from(memory.time), self._view, applied=course.replan
        )
        started = time.monotonic()
        try:
            planned = plan(window, course.optimiser, started, self.last)
        except (InfeasibleError, UnboundedError, NoScheduleError) as error:
            failure = f"the plan {_FAILURES[type(error)]}"
            if self.last is None or not self.last.reaches(window.plant.timeline):
                raise self._fatal(error, window, f"{failure}, and no earlier one reaches this far") from None
            words = f"{failure}, so that of {stamp(self.last.start)} is followed"
            return None, time.monotonic() - started, [("fallback", words)]
        self.last, self._memory = planned.to_follow(), planned.committing(course.replan)
        return planned, time.monotonic() - started, [("concession", words) for words in planned.concessions]

    def _fatal(self, error: MesError, window: Window, what: str) -> MesError:
        if isinstance(error, InfeasibleError | UnboundedError):
            error = explained(error, window.plant, window.program, 10.0)
        return type(error)(Diagnostic(f"at {window.plant.timeline.clock(0)} {what}"), *error.diagnostics)


def _values(window: Window, schedule: Floats) -> dict[str, float]:
    return {e.name: float(e.of(schedule)[0, 0]) for e in plant_entries(window.plant, window.program)}


def _shortfall(window: Window, schedule: Floats) -> float:
    return sum(
        float(schedule[0, window.columns[name][0]].sum())
        for name, (_, variable) in window.plant.variables.items()
        if variable.name == "shortfall" and variable.unit.dimension == POWER
    )
