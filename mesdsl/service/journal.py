"""The steps, overrides and alarms of a service, which go on in memory while the store cannot be written."""

import logging
import threading
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache

from mesdsl.series.time.timeline import stamp
from mesdsl.service.records import Alarm, Cause, Entry, Override
from mesdsl.service.store import FOREVER, Store, StoreError

log = logging.getLogger("mesdsl.service")
_RECENT = 3  # entries that stay at hand after they are saved
_MOST_UNSAVED = 1000  # entries, of which only the recent ones keep their whole result


class Journal:
    """What a step changes is noted here, and `save` writes it in one transaction. Any thread may use it.

    What displays poll for is read from memory without a lock, so that no write to the disk can delay it.
    """

    def __init__(self, store: Store, now: Callable[[], float]) -> None:
        self._store, self._now, self._lock = store, now, threading.RLock()
        self._ids = {kind: store.counter(kind) for kind in ("steps", "overrides", "alarms")}
        self._stored_entry = lru_cache(_RECENT)(store.entry)
        self._saved_id = self._ids["steps"]
        self._entries: list[Entry] = []  # the last ones that were made, with all that are not saved
        self._overrides = {each.id: each for each in store.overrides()}  # replaced, and never changed
        self._changed_overrides: dict[int, Override] = {}
        self._changed_alarms: dict[int, Alarm] = {}
        self._alarms = {(each.cause, each.subject): each for each in store.alarms()}
        self.alarms = tuple(self._alarms.values())  # those that have not cleared
        self.latest, self._plan = self._stored_last(FOREVER, False), self._stored_last(FOREVER, True)

    def next_id(self, kind: str) -> int:
        with self._lock:
            self._ids[kind] += 1
            return self._ids[kind]

    def last(self, until: int = FOREVER, planned: bool = False) -> Entry | None:
        """The entry that was made last among those for steps up to a time, or among their real plans."""
        newest = self._plan if planned else self.latest
        if newest is None or newest.step.time <= until:
            return newest
        for entry in reversed(self._entries):
            if entry.step.time <= until and (entry.step.source == "plan" or not planned):
                return entry
        return self._stored_last(until, planned)

    def _stored_last(self, until: int, planned: bool) -> Entry | None:
        number = self._store.last_id(until, planned)
        return None if number is None else self._stored_entry(number)

    def entry(self, number: int) -> Entry | None:
        return next((each for each in self._entries if each.step.id == number), None) or self._store.entry(
            number
        )

    def is_saved(self, entry: Entry) -> bool:
        return entry.step.id <= self._saved_id

    def add(self, entry: Entry) -> None:
        with self._lock:
            entries = [*self._entries, entry][-_MOST_UNSAVED:]
            if len(entries) > _RECENT + 1:
                entries[-_RECENT - 2] = entries[-_RECENT - 2].model_copy(update={"result": b""})
            self._entries = entries

    def overrides(self, ending_after: int) -> list[Override]:
        """Oldest first, with those that were removed."""
        return [each for each in self._overrides.values() if each.end > ending_after]

    def forget_overrides(self, ended_before: float) -> None:
        with self._lock:
            self._overrides = {k: each for k, each in self._overrides.items() if each.end >= ended_before}

    def _keep(self, override: Override) -> None:
        self._overrides = dict(sorted((self._overrides | {override.id: override}).items()))
        _log_override(override)

    def note_override(self, override: Override) -> None:
        """One that the service has set or removed by itself, and that holds whether or not it is saved."""
        with self._lock:
            self._changed_overrides[override.id] = override
            self._keep(override)

    def save_override(self, override: Override) -> None:
        """One that was asked for. If this raises StoreError, nothing has changed."""
        with self._lock:
            self._store.save_overrides([override])
            self._changed_overrides.pop(override.id, None)
            self._keep(override)

    def set_alarms(self, cause: Cause, messages: Mapping[str, str]) -> None:
        """Raises an alarm for each subject that has none, and clears all others of this cause."""
        with self._lock:
            for subject in dict.fromkeys([*messages, *(own for each, own in self._alarms if each is cause)]):
                self.set_alarm(cause, subject, messages.get(subject))

    def set_alarm(self, cause: Cause, subject: str, message: str | None) -> None:
        """Raises an alarm, rewords it, or without a message clears it."""
        with self._lock:
            old, now = self._alarms.get((cause, subject)), int(self._now())
            if old and message is None:
                log.info("alarm %d has cleared", old.id)
                self._change_alarm(old.model_copy(update={"cleared": now}))
            elif old and message != old.message:
                self._change_alarm(old.model_copy(update={"message": message}))
            elif message and not old:
                new = Alarm(
                    id=self.next_id("alarms"), cause=cause, subject=subject, message=message, raised=now
                )
                log.warning("alarm %d: %r", new.id, message)
                self._change_alarm(new)

    def acknowledge(self, number: int) -> Alarm | None:
        """None if no such alarm is active."""
        with self._lock:
            alarm = next((each for each in self.alarms if each.id == number), None)
            if alarm and alarm.acknowledged is None:
                alarm = alarm.model_copy(update={"acknowledged": int(self._now())})
                self._store.save_alarms([alarm])
                self._change_alarm(alarm)
            return alarm

    def _change_alarm(self, alarm: Alarm) -> None:
        self._changed_alarms[alarm.id] = self._alarms[alarm.cause, alarm.subject] = alarm
        if alarm.cleared is not None:
            del self._alarms[alarm.cause, alarm.subject]
        self.alarms = tuple(self._alarms.values())

    def save(self, also: Iterable[Callable[[], None]] = ()) -> None:
        """Writes all changes, and what `also` writes, in one transaction. A failure raises an alarm."""
        with self._lock:
            unsaved = [entry for entry in self._entries if not self.is_saved(entry)]
            try:
                with self._store.transaction():
                    for entry in unsaved:
                        self._store.save_entry(entry)
                    self._store.save_overrides([*self._changed_overrides.values()])
                    self._store.save_alarms([*self._changed_alarms.values()])
                    for write in also:
                        write()
            except StoreError as error:
                self.note_failure(error)
            else:
                self._saved_id = max((entry.step.id for entry in unsaved), default=self._saved_id)
                self._entries = self._entries[-_RECENT:]
                self._changed_overrides, self._changed_alarms = {}, {}
                if unsaved and (Cause.STORE, "") in self._alarms:
                    self.set_alarm(Cause.STORE, "", None)
                    self.save()
            for entry in unsaved:  # only now, so that nobody acts on a plan that a crash would have lost
                self.latest, self._plan = entry, entry if entry.step.source == "plan" else self._plan

    def note_failure(self, error: StoreError) -> None:
        cause = error.diagnostics[0]
        self.set_alarm(Cause.STORE, "", f"{cause.message}. Plans go on in memory; {cause.hint}")


def _log_override(override: Override) -> None:
    deed = (
        f"removed at {stamp(override.removed)}" if override.removed else f"set at {stamp(override.created)}"
    )
    log.info("override %d was %s: %s, note %r", override.id, deed, override.entry, override.note)
