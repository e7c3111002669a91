"""The service itself: the one way in for readings, rows and overrides, and the one way out for actions.

The HTTP routes and the connectors both use `Service`, from any thread.
"""

import threading
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Protocol

from mesdsl.errors import Code, Diagnostic, InputError, MesError, UsageError, fault
from mesdsl.mistakes import Mistake
from mesdsl.series.time.timeline import stamp
from mesdsl.service.clock import Clock
from mesdsl.service.config import Config
from mesdsl.service.fallback import safe_values
from mesdsl.service.journal import Journal, log
from mesdsl.service.metrics import Metrics
from mesdsl.service.planner import Planner
from mesdsl.service.planning import causes
from mesdsl.service.readings import Sensors
from mesdsl.service.records import Action, Alarm, Cause, Entry, Override, Written
from mesdsl.service.running_plant import RunningPlant, Version, lacks_only_data
from mesdsl.service.step import Decision, Setup
from mesdsl.service.store import FOREVER, Reading, Store, StoreError
from mesdsl.service.tables import Merged, UnknownError, Upload
from mesdsl.wording import interval_text

MOST_OVERRIDES = 1000  # that have not ended
_LONGEST_DEADLINE = 300.0  # seconds, by default
_SOLVER_SHARE = 0.7  # of the deadline; the rest is for the data, the model and a plan made in haste
_CLOCK_SKEW = 60  # seconds by which a sender's clock may be ahead


class ConflictError(MesError):
    """The request is sound, but does not suit what the service is doing."""


@dataclass(frozen=True)
class Settings:
    plant: Path
    store: Path
    data: Path | None = None
    config: Config = field(default_factory=Config)
    options: Mapping[str, Any] = field(default_factory=dict)  # those of `Controller`
    manual: bool = False
    state: dict[str, Any] | None = None  # what the first plan of a new store starts from


class Connector(Protocol):
    """A link to an outside system. It runs in a thread of its own, so it can delay no plan.

    It brings data in with `take_readings` and `take_rows`. It calls `wait_for_news`, and then sends out
    `action()` and `alarms`. It tells of its own troubles with `report`.
    """

    name: str

    def run(self, service: "Service", stop: threading.Event) -> None:
        """Works until `stop` is set. If it raises, an alarm says why, and it is run again after a pause."""


class Service:
    def __init__(self, settings: Settings, clock: Clock | None = None) -> None:
        self.settings, self.clock, self.metrics = settings, clock or Clock(), Metrics()
        self.stale = threading.Event()  # set when the present step should be planned again
        self._turn = threading.RLock()  # held while a step is decided
        self._intake = threading.RLock()  # held while the tables change
        self._news, self._edition = threading.Condition(), 0
        self._unsaved_readings: dict[str, Reading] = {}
        self._uploads = 0
        self._refused_texts: Mapping[Path, str] | None = None
        self.store = Store(settings.store)
        try:
            self.journal = Journal(self.store, self.clock.now)
            self.setup = self._first_setup()
        except BaseException:
            self.store.close()
            raise
        for entry in filter(None, (self.journal.last(planned=True), self.journal.latest)):
            self.metrics.show(entry.step)

    def close(self) -> None:
        self.setup.planner.interrupt()
        with self._turn:
            self.setup.planner.close()
            self.journal.save()
            self.store.close()

    @property
    def plant(self) -> RunningPlant:
        return self.setup.plant

    @property
    def present(self) -> int:
        """The time of the step that counts as the present one. With `manual`, that of the last plan."""
        if not self.settings.manual:
            return self.plant.step_at(self.clock.now())
        return self.journal.latest.step.time if self.journal.latest else -FOREVER

    # What goes out.

    def action(self) -> Action:
        """What the plant should do now. Until the present step has been decided, its stand-in applies."""
        time, latest = self.plant.step_at(self.clock.now()), self.journal.latest
        if latest and latest.step.time == time:
            return self.setup.action_of(latest)
        return self.setup.stand_in(time)[0]

    @property
    def alarms(self) -> Sequence[Alarm]:
        return self.journal.alarms

    def wait_for_news(self, seen: int, seconds: float) -> int:
        """Waits until the action or the alarms may have changed. Pass 0 first, and then what it returned."""
        with self._news:
            self._news.wait_for(lambda: self._edition != seen, seconds)
            return self._edition

    def _announce(self) -> None:
        with self._news:
            self._edition += 1
            self._news.notify_all()

    # What comes in.

    def report(self, connector: str, trouble: str | None) -> None:
        """Raises a connector's alarm, or clears it if there is no trouble."""
        before = self.alarms
        self.journal.set_alarm(Cause.CONNECTOR, connector, trouble)
        if self.alarms != before:
            self.journal.save()
            self._announce()

    def take_readings(self, values: Mapping[str, Written], time: int | None = None) -> dict[str, str]:
        """Stores readings of now or of an earlier time. Returns what is wrong with each unusable one.

        If this raises StoreError they are not stored, but the next plan uses them all the same.
        """
        setup, now, unusable = self.setup, int(self.clock.now()), {}
        if time is not None and time > now + _CLOCK_SKEW and not self.settings.manual:
            raise fault(f"{stamp(time)} lies in the future; it is {stamp(now)}", code=Code.STATE)
        time = now if time is None else time if self.settings.manual else min(time, now)
        for name, written in values.items():
            try:
                setup.sensors.value(name, written)
            except Mistake as mistake:
                unusable[name] = mistake.message
        readings = [Reading(time, name, each) for name, each in values.items() if setup.sensors.knows(name)]
        if values and not readings:
            raise InputError(
                *(Diagnostic(f"{name}: {why}", code=Code.STATE) for name, why in unusable.items())
            )
        try:
            self._save_readings(readings)
        finally:
            if setup.orders and setup.orders.is_news(readings, self.present):
                self.stale.set()
        return unusable

    def _save_readings(self, readings: Sequence[Reading]) -> None:
        """The readings of a step that has been passed already go into their tables at once."""
        self.metrics.readings.inc(len(readings))
        latest = self.journal.latest
        try:
            with self._intake, self.store.transaction():
                self.store.save_readings(readings)
                if readings and latest and (time := readings[0].time) <= latest.step.time:
                    start = self.plant.step_at(time - 1)
                    self._learn(start, start + self.plant.horizon.step)
        except StoreError as error:
            self._unsaved_readings = self._unsaved_readings | {each.name: each for each in readings}
            self.journal.note_failure(error)
            raise

    def _learn(self, after: float, until: int) -> None:
        with self._intake, self.store.transaction():
            self.setup.sensors.learn(self.store.readings(after, until))

    def take_rows(self, uploads: Iterable[Upload]) -> list[Merged]:
        """Merges the rows of all these uploads into their tables, or raises and changes nothing."""
        with self._intake:
            merged = self.plant.tables.take(uploads)
            self._uploads += 1
        self._plan_again_if_short()
        return merged

    def _plan_again_if_short(self) -> None:
        """New rows matter at once only if the last plan failed, or had little data."""
        latest, is_short = self.journal.latest, any(each.subject == Code.SHORT_PLAN for each in self.alarms)
        if latest and (latest.step.source != "plan" or is_short):
            self.stale.set()

    def forget_table(self, name: str) -> None:
        with self._intake:
            self.plant.tables.forget(name)

    # Overrides and alarms.

    def overrides(self) -> list[Override]:
        """Those that hold now or later."""
        return [each for each in self.journal.overrides(self.present) if each.holds_after(self.present)]

    def add_override(self, start: int | None, end: int, **what: Any) -> tuple[Override, float | None]:
        """Stores an override. Returns it, with what all overrides now cost if that can be found out."""
        now, outline = int(self.clock.now()), self.plant.outline
        if outline is None:
            raise ConflictError(Diagnostic("the plant has had no data yet, so its controls are not known"))
        if start is None:
            start = self.present if self.settings.manual and self.journal.latest else now
        draft = Override(id=0, start=start, end=end, created=now, **what)
        outline.bounds(draft.entry)
        if end <= start:
            message = f"the override ends at {stamp(end)}, which is not after its start at {stamp(start)}"
            raise fault(message, code=Code.OVERRIDE)
        if end <= now and not self.settings.manual:
            raise fault(
                f"the override would have ended at {stamp(end)}; it is {stamp(now)}", code=Code.OVERRIDE
            )
        if len(self.overrides()) >= MOST_OVERRIDES:
            raise ConflictError(
                Diagnostic(f"there are {MOST_OVERRIDES:,} overrides already", hint="remove some")
            )
        override = draft.model_copy(update={"id": self.journal.next_id("overrides")})
        self.journal.save_override(override)
        self._announce()
        with self._turn:
            return override, self._override_cost()

    def _override_cost(self) -> float | None:
        """By the clock, the present step is planned again. A manual service only tries its last step."""
        if self.settings.manual:
            return self.setup.override_cost(self.journal.latest) if self.journal.latest else None
        is_planned = self.plan().step.source == "plan"
        return self.setup.planner.override_cost(self.setup.deadline) if is_planned else None

    def remove_override(self, number: int) -> None:
        override = next((each for each in self.overrides() if each.id == number), None)
        if override is None:
            raise UnknownError(Diagnostic(f"no override {number} holds now or later"))
        self.journal.save_override(override.model_copy(update={"removed": int(self.clock.now())}))
        self.stale.set()

    def acknowledge(self, number: int) -> Alarm:
        if (alarm := self.journal.acknowledge(number)) is None:
            raise UnknownError(Diagnostic(f"no alarm {number} is active"))
        self._announce()
        return alarm

    # A step.

    def plan(
        self,
        at: int | None = None,
        measured: Mapping[str, Written] | None = None,
        uploads: Sequence[Upload] = (),
    ) -> Entry:
        """Decides the step in which `at` lies, by default the present one. An earlier decision gives way."""
        is_live, measured = not self.settings.manual, measured or {}
        with self._turn:
            self._follow_plant_file(at)
            now = int(self.clock.now())
            time = self._step_asked_for(at, now)
            self._refresh(time, uploads)
            self.stale.clear()
            uploads_seen = self._uploads
            readings = self._readings(time, now if is_live or at is None else at, measured)
            decision = Decision(self.setup, time, self.clock, is_live)
            entry = decision.make(readings, measured, self.settings.state)
            self._record(entry, min(time, now))
            if self._uploads != uploads_seen:  # they came too late for this plan
                self._plan_again_if_short()
        self._announce()
        return entry

    def _step_asked_for(self, at: int | None, now: int) -> int:
        time, present = self.plant.step_at(now if at is None else at), self.plant.step_at(now)
        if time != present and not self.settings.manual:
            message = f"the service plans by the clock, and its step began at {stamp(present)}"
            raise ConflictError(Diagnostic(message, hint="leave the time out, or serve with --manual"))
        return time

    def _readings(self, time: int, until: int, measured: Mapping[str, Written]) -> list[Reading]:
        """Brings the tables up to date with the readings, and returns those that a step may use."""
        sensors, latest = self.setup.sensors, self.journal.latest
        with suppress(StoreError):  # the step's own transaction fails too, and raises the alarm
            if of_series := [
                Reading(time, name, each) for name, each in measured.items() if sensors.is_series(name)
            ]:
                self._save_readings(of_series)
            self._learn(min(latest.step.time, time) - self.plant.horizon.step if latest else -FOREVER, time)
        unsaved = (each for each in self._unsaved_readings.values() if each.time <= until)
        return [*unsaved, *self.store.readings(time - sensors.greatest_age, until)]

    def _record(self, entry: Entry, time: int) -> None:
        retention, version = self.settings.config.retention, self.plant.version
        kept = max(retention.tables, self.plant.tables.lookback + retention.plans)
        # Only a real plan shows that the tables have moved on. A wrong clock must not empty them.
        rows_from = time - kept if entry.step.source == "plan" else -FOREVER
        self.journal.add(entry)
        self.journal.save(
            [
                lambda: self.store.save_plant(version.number, version.path, version.texts),
                lambda: self.store.prune(time - retention.plans, time - retention.log, rows_from),
            ]
        )
        self.journal.forget_overrides(time - retention.log)
        self.metrics.count(entry.step)
        log.info("step %s: %s in %.2f s", stamp(entry.step.time), entry.step.source, entry.step.seconds)

    # The plant's files.

    def _follow_plant_file(self, at: int | None) -> None:
        if self.plant.version.is_on_disk():
            self._refused_texts = None
            self.journal.set_alarm(Cause.PLANT_FILE, "", None)
        else:
            self._reload(at)

    def _refresh(self, at: int, uploads: Sequence[Upload]) -> None:
        """Takes in changed data files, and the request's own rows."""
        with self._intake, suppress(StoreError):
            self.plant.tables.follow_files()
        if uploads:
            with self._intake:
                self.plant.tables.take(uploads)
        if self.plant.outline is None:
            with suppress(InputError):
                self.plant.examine(self._times_to_examine(self.plant, at))
        mistakes = self._config_mistakes(self.plant)  # a plant that started without data shows them only now
        self.journal.set_alarm(Cause.CONFIG, "", causes(InputError(*mistakes)) if mistakes else None)
        self.setup = self._set_up(self.plant, self.setup.planner)

    def _reload(self, at: int | None) -> None:
        try:
            version = Version.on_disk(self.plant.version.number + 1, self.settings.plant, self.settings.data)
            if version.texts == self._refused_texts:
                return
            self._refused_texts = version.texts
            setup = self._checked(version, at, may_lack_data=self.plant.outline is None)
        except MesError as error:
            if isinstance(error, StoreError) or (isinstance(error, InputError) and lacks_only_data(error)):
                self._refused_texts = None  # the same text may pass later
            self._refuse_edit(error)
            return
        self.setup.planner.close()
        self.setup, self._refused_texts = setup, None
        self.journal.set_alarm(Cause.PLANT_FILE, "", None)
        log.info("the plant was edited, and has been reloaded")

    def _refuse_edit(self, error: MesError) -> None:
        message = f"the plant file was edited but does not pass, so the old one runs on: {causes(error)}"
        self.journal.set_alarm(Cause.PLANT_FILE, "", message)

    def _first_setup(self) -> Setup:
        """A plant file that was left faulty does not keep a service that has run from starting again."""
        stored = self.store.plant()
        version = Version(stored[0], stored[1], self.settings.data, stored[2]) if stored else None
        try:
            fresh = Version.on_disk(
                version.number + 1 if version else 1, self.settings.plant, self.settings.data
            )
            if version and (version.path, version.texts) == (fresh.path, fresh.texts):
                return self._checked(replace(fresh, number=version.number), None, has_run=True)
            return self._checked(fresh, None, may_lack_data=True)
        except InputError as error:
            if version and version.path.resolve() == self.settings.plant.resolve():
                with suppress(InputError):
                    setup = self._checked(version, None, has_run=True)
                    self._refuse_edit(error)
                    return setup
            raise

    def _checked(
        self, version: Version, at: int | None, may_lack_data: bool = False, has_run: bool = False
    ) -> Setup:
        """Raises if the plant has a mistake, or if the configuration or the options do not suit it."""
        latest = self.journal.latest
        has_planned = latest is not None and latest.basis.plant == version.number
        plant = RunningPlant(version, self.store, latest.step.time if latest and has_planned else None)
        with self._intake, suppress(StoreError):
            plant.tables.follow_files()
        try:
            plant.examine(self._times_to_examine(plant, at))
        except InputError as error:
            if not (has_run or (may_lack_data and lacks_only_data(error))):
                raise
        if mistakes := self._config_mistakes(plant):
            raise InputError(*mistakes)
        limit = self.settings.options.get("time_limit") or _SOLVER_SHARE * self._deadline(plant)
        return self._set_up(
            plant, Planner(version, {**self.settings.options, "time_limit": limit}, self.metrics.restarts.inc)
        )

    def _config_mistakes(self, plant: RunningPlant) -> list[Diagnostic]:
        config = self.settings.config
        if plant.outline is None:
            return []
        return safe_values(config, plant.outline)[1] + Sensors(plant, config.readings).mistakes(config)

    def _times_to_examine(self, plant: RunningPlant, at: int | None) -> list[int]:
        """The step that is to be planned, and others for which there is likely to be data."""
        plan = self.journal.last(planned=True)
        ends = [end - 1 for column in plant.tables.columns if (end := plant.tables.end(column)) is not None]
        times = [
            self.clock.now() if at is None else at,
            *([plan.step.time] if plan else []),
            *sorted(ends)[:1],
        ]
        return list(dict.fromkeys(map(plant.step_at, times)))

    def _set_up(self, plant: RunningPlant, planner: Planner) -> Setup:
        config = self.settings.config
        safe = safe_values(config, plant.outline)[0] if plant.outline else {}
        sensors = Sensors(plant, config.readings)
        return Setup(plant, planner, sensors, safe, self._deadline(plant), config, self.journal, self.store)

    def _deadline(self, plant: RunningPlant) -> float:
        """The seconds that a plan may take before its process is ended."""
        config, step = self.settings.config, plant.horizon.step / self.clock.speed
        limit, stated = self.settings.options.get("time_limit") or 0, config.planning.deadline
        deadline = stated or max(min(step / 2, _LONGEST_DEADLINE), limit / _SOLVER_SHARE)
        if stated and stated >= step:
            raise InputError(
                config.mistake(
                    ("planning", "deadline"), f"it must be shorter than a step, {interval_text(step)}"
                )
            )
        if deadline >= step or limit >= deadline:
            most = stated or _SOLVER_SHARE * step
            raise UsageError(
                Diagnostic(
                    "the time limit leaves no room before a plan's deadline", hint=f"keep it under {most:g} s"
                )
            )
        return deadline
