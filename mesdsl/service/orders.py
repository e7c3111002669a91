"""Notices a unit that does not follow its order, and holds it where it is for a while.

Without the hold, each plan would order a tripped unit to start again and count on its output. The hold is an
override like any other, so it is listed, expires, and can be removed. Each hold that follows soon on another
lasts twice as long.
"""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from math import isfinite

from mesdsl.mistakes import Mistake
from mesdsl.service import config
from mesdsl.service.journal import Journal
from mesdsl.service.readings import Sensors
from mesdsl.service.records import Cause, Entry, Override
from mesdsl.service.running_plant import Outline, Quantity
from mesdsl.service.store import Reading

_LONGEST_GRACE = 300  # seconds


@dataclass(frozen=True)
class Deviation:
    control: Quantity
    order: float
    reading: float
    time: int
    is_idle: bool  # it reads next to nothing

    def __str__(self) -> str:
        order, reading = (_shown(self.control, each) for each in (self.order, self.reading))
        return f"{self.control.name} was ordered to {order}, but reads {reading}"

    @property
    def held_at(self) -> float | None:
        """A unit that does less than it was told is held there, if it is a switch or does nothing at all.

        One that does more is never held, since the hold would then be an order to keep running.
        """
        if self.control.variable.integer:
            return self.reading if self.reading < self.order else None
        return 0.0 if self.is_idle and self.control.range[0] <= 0 <= self.control.range[1] else None


@dataclass(frozen=True)
class Orders:
    journal: Journal
    outline: Outline
    sensors: Sensors
    settings: config.Orders
    step: int  # seconds

    def deviations(self, readings: Iterable[Reading]) -> list[Deviation]:
        """At most one for each unit, since a unit that is off misses all its other orders too."""
        found = [deviation for each in readings if (deviation := self._deviation(each))]
        found.sort(key=lambda each: each.control.variable.integer)
        return list({each.control.owner: each for each in found}.values())

    def _deviation(self, reading: Reading) -> Deviation | None:
        control = self.outline.quantities.get(reading.name)
        entry = self.journal.last(reading.time - 1) if control and control.is_control else None
        if not (
            control and entry and reading.time <= entry.step.until and control.name in entry.step.setpoints
        ):
            return None
        grace = self.settings.grace or min(_LONGEST_GRACE, self.step / 2)
        if reading.time - entry.basis.ordered.get(control.name, entry.step.time) < grace:
            return None
        with suppress(Mistake):
            value, order = self.sensors.value(control.name, reading.value), entry.step.setpoints[control.name]
            if value is not None and abs(value - order) > (tolerance := self._tolerance(control, entry)):
                return Deviation(control, order, value, reading.time, abs(value) <= tolerance)
        return None

    def _tolerance(self, control: Quantity, entry: Entry) -> float:
        """Infinite where a set point says nothing: its unit is off, or follows a regulation signal."""
        if control.variable.integer:
            return 0.5
        siblings = (each for each in self.outline.quantities.values() if each.owner == control.owner)
        is_off = any(
            each.variable.is_binary and entry.step.setpoints.get(each.name) == 0 for each in siblings
        )
        if is_off or self.outline.plant.reserve:
            return float("inf")
        span = control.range[1] - control.range[0]
        if not isfinite(span):
            planned = entry.course.values.get(control.name, []) if entry.course else []
            span = max(map(abs, [entry.step.setpoints[control.name], *planned]))
        return self.settings.tolerance * span if span > 1e-6 else float("inf")

    def is_news(self, readings: Iterable[Reading], time: int) -> bool:
        """Whether readings within the step at `time` call for a hold, the end of one, or a new alarm."""
        own = [each for each in readings if each.time > time]
        if not (deviations := self.deviations(own)):
            return False
        holds = {o.name: o for o in self.journal.overrides(time) if o.automatic and o.holds_after(time)}
        known = {each.subject for each in self.journal.alarms if each.cause is Cause.NOT_FOLLOWING}
        return any(each.control.name not in known for each in deviations) or any(
            self._has_moved(holds[each.name], each) for each in own if each.name in holds
        )

    def follow_up(self, readings: Mapping[str, Reading], time: int, now: int) -> dict[str, str]:
        """Sets and lifts holds for the step at `time`. Returns a message for each control at fault."""
        recent = [o for o in self.journal.overrides(time - int(self.settings.longest_hold)) if o.automatic]
        holds = {each.name: each for each in recent if each.holds_after(time)}
        deviations = {each.control.name: each for each in self.deviations(readings.values())}
        for name, hold in list(holds.items()):
            if (
                name in readings
                and readings[name].time >= hold.start
                and self._has_moved(hold, readings[name])
            ):
                self.journal.note_override(holds.pop(name).model_copy(update={"removed": now}))
                deviations.pop(name, None)
        for name, deviation in deviations.items():
            last = next((each for each in reversed(recent) if each.name == name), None)
            # The reading that caused a hold must not bring it back once the operator has removed it.
            is_forgiven = (
                last and last.removed and deviation.time <= min(last.removed, last.start + self.step)
            )
            if name not in holds and deviation.held_at is not None and not is_forgiven:
                holds[name] = self._hold(deviation, last, time, now)
                self.journal.note_override(holds[name])
        messages = {name: f"{hold.note}, so it is held there for now" for name, hold in holds.items()}
        return {name: str(each) for name, each in deviations.items()} | messages

    def _has_moved(self, hold: Override, reading: Reading) -> bool:
        with suppress(Mistake):
            value, control = self.sensors.value(hold.name, reading.value), self.outline.quantities[hold.name]
            entry = self.journal.last(hold.start - 1) or self.journal.latest
            tolerance = (
                self._tolerance(control, entry) if entry and hold.name in entry.step.setpoints else 0.5
            )
            return value is not None and abs(value - float(hold.value or 0)) > tolerance
        return False

    def _hold(self, deviation: Deviation, last: Override | None, time: int, now: int) -> Override:
        seconds = 2 * (last.end - last.start) if last and not last.removed else self.settings.first_hold
        steps = max(2, -int(-min(seconds, self.settings.longest_hold) // self.step))
        return Override(
            id=self.journal.next_id("overrides"),
            name=deviation.control.name,
            start=time,
            end=time + steps * self.step,
            value=deviation.held_at,
            note=str(deviation),
            automatic=True,
            created=now,
        )


def _shown(control: Quantity, value: float) -> str:
    if control.variable.is_binary:
        return "on" if value > 0.5 else "off"
    unit = control.slot.unit.text
    return (
        f"{100 * value:.3g} %"
        if unit == "ratio" and not control.variable.integer
        else f"{value:.4g} {unit}".removesuffix(" ratio")
    )
