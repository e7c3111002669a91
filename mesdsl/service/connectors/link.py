"""Runs each configured connector, and does for it all that is the same for every protocol."""

import threading
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import tzinfo
from pathlib import Path
from time import monotonic

import pandas as pd

from mesdsl.errors import InputError, MesError
from mesdsl.mistakes import Mistake
from mesdsl.service.connectors import rows, values
from mesdsl.service.connectors.configuration import Connections, secrets_of
from mesdsl.service.connectors.health import CONNECTOR, CRASH, LIMIT, VALUE, Health
from mesdsl.service.connectors.interface import ConnectorError, Need, Outlook, Sample
from mesdsl.service.connectors.kinds import KINDS
from mesdsl.service.connectors.settings import ConnectorSettings
from mesdsl.service.core import CLOCK_SKEW, Service
from mesdsl.service.loader import Settings
from mesdsl.service.planning import causes
from mesdsl.service.records import Action, Written
from mesdsl.service.store import StoreError
from mesdsl.service.tables import Merged
from mesdsl.wording import interval_text

FIRST_PAUSE, _LONGEST_PAUSE = 1.0, 60.0  # seconds before a connector that failed is run again
_TICK = 0.25  # seconds between two looks at the stop signal and at the ages of values


def connect(settings: Settings, is_dry_run: bool = False) -> tuple[Settings, list["Runner"]]:
    """The settings for a service with connectors, and those connectors. Raises if they cannot be run."""
    connections, late = Connections.of(settings.config), LateReadings()
    if lacking := connections.unready():
        raise InputError(*lacking)
    runners = [Runner(name, each, late, is_dry_run) for name, each in connections.settings.items()]
    return replace(settings, config=connections.config, misfits=connections.misfits), runners


class LateReadings:
    """Has a step planned again when a reading comes that its plan had to do without.

    This is usual at the start, as the first plan does not wait for any connector. Each name can cause one
    more plan in a step. All connectors share one of these.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._usable_until: dict[str, float] = {}
        self._asked: dict[str, int] = {}  # the time of the step that each name last had planned again
        self._held_back: set[str] = set()
        self._outdated = 0  # the id of the last entry that is to be replaced

    def hold_back(self, name: str) -> None:
        """Notes a reading that has come, but cannot be stored until the plant's names are known."""
        with self._lock:
            self._held_back.add(name)

    def note(self, name: str, usable_until: float) -> None:
        with self._lock:
            self._held_back.discard(name)
            self._usable_until[name] = usable_until

    def follow_up(self, service: Service) -> bool:
        """Asks for a new plan if that would help. Returns whether the present step is decided for good."""
        latest, now = service.journal.latest, service.clock.now()
        if latest is None or latest.step.time != service.plant.step_at(now):
            return False
        step = latest.step
        with self._lock:
            come = (name for name in step.unusable if self._usable_until.get(name, 0) > now)
            late = {name: step.time for name in come if self._asked.get(name) != step.time}
            if late and not service.settings.manual:
                self._asked, self._outdated = self._asked | late, step.id
                service.stale.set()
            return step.id != self._outdated and not self._held_back & step.unusable.keys()


@dataclass
class Runner:
    """One configured connector, as the service runs it."""

    name: str
    settings: ConnectorSettings
    late: LateReadings
    is_dry_run: bool = False
    link: "ServiceLink | None" = None  # once it runs

    def run(self, service: Service, stop: threading.Event) -> None:
        self.link = link = ServiceLink(self, service, stop)
        watcher = threading.Thread(target=link.watch, daemon=True)
        watcher.start()
        while not stop.is_set():
            try:
                KINDS[self.settings.kind].plugin.run(self.settings, link)
                break
            except Exception as error:
                link.crashed(error)
        watcher.join()


@dataclass(frozen=True)
class Heard:
    """The last sample of a reading, and what was made of it. `written` is None if it was not usable."""

    sample: Sample
    time: float
    written: Written


class ServiceLink:
    """The `Link` of one connector to a running service. The interface describes its methods."""

    def __init__(self, runner: Runner, service: Service, stop: threading.Event) -> None:
        self.name, self.stop, self.is_dry_run = runner.name, stop, runner.is_dry_run
        self.zone: tzinfo = service.plant.horizon.zone
        self.folder = service.settings.store / "connectors" / runner.name
        self._service, self._settings, self._late = service, runner.settings, runner.late
        self.health = Health(service, runner.name, runner.settings.kind, secrets_of(runner.settings))
        self.heard: dict[str, Heard] = {}
        self.merged: dict[str, list[Merged]] = {}  # the last rows of each feed
        self._last_came = dict.fromkeys([*runner.settings.readings, *runner.settings.tables], self.now())
        self._early: dict[str, Sample] = {}  # samples that came before the plant's names were known
        self._intake = threading.RLock()
        self._pause, self._edition, self._may_write = FIRST_PAUSE, 0, False

    def now(self) -> float:
        return self._service.clock.now()

    def path(self, name: str) -> Path:
        return self._service.settings.config.path(name)

    # Health.

    def succeeded(self, subject: str = "") -> None:
        self._pause = FIRST_PAUSE
        self.health.recovered(CONNECTOR, subject)
        self.health.recovered(CRASH, "")
        self.health.succeeded()

    def failed(self, message: str, subject: str = "") -> None:
        self.health.failed(CONNECTOR, subject, message)

    def crashed(self, error: Exception) -> None:
        """Reports why the connector's `run` has ended, and waits until it may be run again."""
        if not self.stop.is_set():
            is_foreseen = isinstance(error, ConnectorError)
            self.health.failed(CRASH, "", str(error) if is_foreseen else f"{type(error).__name__}: {error}")
        self.stop.wait(self._pause)
        self._pause = min(2 * self._pause, _LONGEST_PAUSE)

    def watch(self) -> None:
        """Notices what a connector that hangs or hears nothing cannot tell by itself."""
        while not self.stop.wait(_TICK):
            with suppress(StoreError), self._intake:  # the store has an alarm of its own
                if self._early and self._service.setup.sensors.has_variables:
                    early, self._early = self._early, {}
                    self.deliver(early)
                self._late.follow_up(self._service)
                self._report_silence()

    def _report_silence(self) -> None:
        ages = {name: self._max_age(name) for name in self._settings.readings}
        ages |= {name: feed.max_age for name, feed in self._settings.tables.items() if feed.max_age}
        for name, age in ages.items():
            if self.now() - self._last_came[name] > age and not self.health.trouble(name):
                self.health.failed(VALUE, name, f"nothing has come for {interval_text(age)}")

    # What comes in.

    def _max_age(self, name: str) -> float:
        return self._settings.readings[name].max_age or self._service.setup.sensors.max_age(name)

    def deliver(self, samples: Mapping[str, Sample]) -> None:
        now, sensors = self.now(), self._service.setup.sensors
        by_time: dict[int, dict[str, Written]] = {}
        with self._intake:
            for name, sample in samples.items():
                self._last_came[name], time = now, now if sample.time is None else sample.time
                if not (sensors.knows(name) or sensors.has_variables):
                    self._early[name] = replace(sample, time=time)
                    self._late.hold_back(name)
                    continue
                self.heard[name] = heard = Heard(sample, time, self._understood(name, sample, now - time))
                if heard.written is not None:
                    by_time.setdefault(int(min(time, now)), {})[name] = heard.written
                elif sample.fault and sensors.knows(name):  # the source disowns its earlier value too
                    by_time.setdefault(int(now), {})[name] = None
                else:
                    self._late.note(name, 0)
            for time, readings in sorted(by_time.items()):
                self._store(readings, time)

    def _understood(self, name: str, sample: Sample, age: float) -> Written:
        sensors = self._service.setup.sensors
        try:
            if not sensors.knows(name):
                raise sensors.unknown(name)
            written = values.as_reading(
                sample, self._settings.readings[name], values.needs_unit(sensors, name)
            )
            if age > self._max_age(name):
                raise Mistake(f"its source time is more than {interval_text(self._max_age(name))} ago")
            if age < -CLOCK_SKEW:
                raise Mistake("its source time lies in the future; one of the two clocks is wrong")
            sensors.value(name, written)
        except Mistake as mistake:
            self.health.failed(VALUE, name, mistake.message)
            return None
        self.health.recovered(VALUE, name)
        return written

    def _store(self, readings: Mapping[str, Written], time: int) -> None:
        with suppress(StoreError):  # the service raises that alarm, and uses the readings all the same
            self._service.take_readings(readings, time)
        for name, written in readings.items():
            self._late.note(name, 0 if written is None else time + self._max_age(name))

    def deliver_rows(self, name: str, content: bytes | pd.DataFrame, /) -> None:
        try:
            upload = rows.upload(self._service.plant, name, self._settings.tables[name], content)
            self.merged[name] = self._service.take_rows([upload])
        except Mistake as mistake:
            raise ConnectorError(values.explained(mistake)) from None
        except MesError as error:
            raise ConnectorError(
                "; ".join(filter(None, (causes(error), error.diagnostics[0].hint)))
            ) from None
        with self._intake:
            self._last_came[name] = self.now()
            self.health.recovered(VALUE, name)

    def need(self, name: str) -> Need:
        plant = self._service.plant
        try:
            columns = rows.columns_of(plant, name)
        except Mistake as mistake:
            raise ConnectorError(values.explained(mistake)) from None
        present, ends = plant.step_at(self.now()), [plant.tables.end(each) for each in columns]
        return Need(
            present - max(each.read.history for each in columns),
            present + plant.horizon.end - plant.horizon.start,
            None if None in ends else min(end or 0 for end in ends),
        )

    # What goes out.

    def outlook(self) -> Outlook:
        is_decided = self._may_write or self._late.follow_up(self._service)
        plant, action = self._service.plant, self._service.action()
        quantities = plant.outline.quantities.values() if plant.outline else ()
        units = {each.name: values.unit_name(each) for each in quantities if each.is_control or each.is_level}
        plan = self._plan(action, units)
        steps = max(map(len, plan.values()), default=0)
        times = [action.time + step * plant.horizon.step for step in range(steps)]
        # Before its first step is decided, a service knows too little to move the plant.
        self._may_write = self._may_write or (is_decided and bool(action.setpoints))
        is_writing = self._settings.write and self._may_write and not self.is_dry_run
        setpoints, limits = self.setpoints(action) if is_writing else ({}, {})
        alarms, controls = self._service.alarms, [each.name for each in quantities if each.is_control]
        return Outlook(plant.name, action, setpoints, times, plan, units, alarms, controls, limits)

    def _plan(self, action: Action, names: Mapping[str, str]) -> dict[str, list[float]]:
        entry = self._service.journal.last(action.time, planned=True) if action.from_plan else None
        if not (entry and entry.course):
            return {}
        passed = (action.time - entry.step.time) // (action.until - action.time)
        return {name: row[passed:] for name, row in entry.course.values.items() if name in names}

    def setpoints(self, action: Action) -> tuple[dict[str, float], dict[str, tuple[float, float]]]:
        """The numbers that stand for an action's set points outside, and their limits."""
        numbers, limits = {}, {}
        for name, output in self._settings.setpoints.items():
            complaint = None
            try:
                if self._service.plant.outline:
                    target = values.Target.of(self._service.plant, name, output)
                    if name in action.setpoints:
                        numbers[name], complaint = target.number(action.setpoints[name])
                        limits[name] = target.limits
            except Mistake as mistake:
                complaint = f"it is not written: {values.explained(mistake)}"
            self._complain(f"the set point {name}", complaint)
        return numbers, limits

    def _complain(self, subject: str, complaint: str | None) -> None:
        if complaint is None:
            self.health.recovered(LIMIT, subject)
        elif complaint != self.health.trouble(subject):
            self.health.failed(LIMIT, subject, complaint)

    def wait(self, seconds: float) -> None:
        service, seen, until = self._service, self._edition, monotonic() + seconds
        step = service.plant.step_at(self.now())
        while (left := until - monotonic()) > 0 and not self.stop.is_set():
            self._edition = service.wait_for_news(seen, min(left, _TICK))
            if self._edition != seen or service.plant.step_at(self.now()) != step:
                return
