"""The service's one SQLite file. This is the only module that speaks SQL."""

import json
import sqlite3
import threading
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from mesdsl.errors import Code, Diagnostic, MesError, Span, fault
from mesdsl.series.measurements.stored import Rows
from mesdsl.service.records import Alarm, Basis, Course, Entry, Override, Step, Written

FORMAT = 1
FILE_NAME = "store.sqlite"
_APPLICATION = 0x6D657363  # "mesc", by which SQLite's header tells this file from other databases
FOREVER = 2**62

# Times are seconds since 1970. A row of a series is never changed: a later revision marks it as removed and
# adds another, so the tables can be read as any plan saw them.
_SCHEMA = f"""
BEGIN;
CREATE TABLE counters (name TEXT PRIMARY KEY, value INTEGER NOT NULL) WITHOUT ROWID;
CREATE TABLE plants (id INTEGER PRIMARY KEY, path TEXT NOT NULL, texts TEXT NOT NULL);
CREATE TABLE series (
    id INTEGER PRIMARY KEY, file TEXT NOT NULL, key TEXT NOT NULL, traits TEXT NOT NULL,
    file_version TEXT NOT NULL, added INTEGER NOT NULL, removed INTEGER);
CREATE TABLE rows (
    series INTEGER NOT NULL, start REAL NOT NULL, end REAL NOT NULL, numbers BLOB NOT NULL,
    sent INTEGER NOT NULL, added INTEGER NOT NULL, removed INTEGER,
    PRIMARY KEY (series, end, added)) WITHOUT ROWID;
CREATE INDEX removed_rows ON rows (removed) WHERE removed IS NOT NULL;
CREATE TABLE readings (
    time INTEGER NOT NULL, name TEXT NOT NULL, value TEXT NOT NULL, PRIMARY KEY (time, name)) WITHOUT ROWID;
CREATE TABLE steps (
    id INTEGER PRIMARY KEY, time INTEGER NOT NULL, source TEXT NOT NULL, replaced INTEGER NOT NULL,
    step TEXT NOT NULL, basis TEXT NOT NULL);
CREATE INDEX steps_by_time ON steps (time);
CREATE TABLE results (
    id INTEGER PRIMARY KEY, time INTEGER NOT NULL, revision INTEGER NOT NULL,
    course BLOB, result BLOB NOT NULL);
CREATE INDEX results_by_time ON results (time, revision);
CREATE TABLE overrides (id INTEGER PRIMARY KEY, end INTEGER NOT NULL, record TEXT NOT NULL);
CREATE INDEX overrides_by_end ON overrides (end);
CREATE TABLE alarms (id INTEGER PRIMARY KEY, cleared INTEGER, record TEXT NOT NULL);
CREATE INDEX alarms_by_end ON alarms (cleared);
PRAGMA application_id = {_APPLICATION};
PRAGMA user_version = {FORMAT};
COMMIT;
"""
_AT_REVISION = "added <= :revision AND (removed IS NULL OR removed > :revision)"


class StoreError(MesError):
    """The store cannot be read or written, as on a full disk."""

    code = Code.STORE


@dataclass(frozen=True)
class Reading:
    time: int
    name: str
    value: Written


@dataclass(frozen=True)
class Series:
    id: int
    traits: dict[str, Any]
    file_version: str  # of the data file when its rows were last taken


@dataclass(frozen=True)
class Row:
    start: float
    end: float
    numbers: bytes  # one little-endian double for each column
    sent: bool  # it came by a request or from readings, and not from the data file


class Store:
    """Any thread may use it. A method that writes joins the caller's transaction, if there is one."""

    def __init__(self, folder: Path, read_only: bool = False) -> None:
        self.path = folder / FILE_NAME
        self._lock = threading.RLock()
        self._owner = None if read_only else _claimed(folder)
        if read_only and not self.path.is_file():
            raise fault(
                "there is no store here", Span(str(folder)), "give the --store of mesc serve", Code.STORE
            )
        try:
            with self._guarded():
                address = f"{self.path.absolute().as_uri()}?mode={'ro' if read_only else 'rwc'}"
                self._db = sqlite3.connect(address, uri=True, isolation_level=None, check_same_thread=False)
                self._prepare(read_only)
        except MesError:
            self.close()
            raise

    def _prepare(self, read_only: bool) -> None:
        application, version = (self._one(f"PRAGMA {name}") for name in ("application_id", "user_version"))
        is_new = not read_only and not self._one("SELECT count(*) FROM sqlite_master")
        place = Span(str(self.path))
        if not is_new and application != _APPLICATION:
            raise fault(
                "this is not a store, so it is left alone", place, "choose another folder", Code.STORE
            )
        if not is_new and version > FORMAT:
            message = f"the store has format {version}, and this version reads format {FORMAT}"
            raise fault(message, place, "upgrade mesdsl, or restore a backup", Code.STORE)
        if not read_only:
            self._db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;" + _SCHEMA * is_new)

    def close(self) -> None:
        with self._lock, suppress(AttributeError, sqlite3.Error):
            self._db.close()
        if self._owner:
            self._owner.release()

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        with self._lock:
            try:
                yield
            except sqlite3.DatabaseError as error:
                hint = "see that its disk has room and can be written; if it is damaged, restore a backup"
                raise StoreError(
                    Diagnostic(f"the store failed: {error}", Span(str(self.path)), hint)
                ) from error

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All that is written in the block is on the disk at its end, or else none of it is."""
        with self._guarded():
            if self._db.in_transaction:
                yield
                return
            self._db.execute("BEGIN")
            try:
                yield
                self._db.execute("COMMIT")
            finally:
                if self._db.in_transaction:
                    self._db.execute("ROLLBACK")

    def _all(self, query: str, values: Sequence[Any] | Mapping[str, Any] = ()) -> list[Any]:
        with self._guarded():
            return self._db.execute(query, values).fetchall()

    def _one(self, query: str, values: Sequence[Any] = ()) -> Any:
        return next((row[0] for row in self._all(query, values)), None)

    def _write(self, statement: str, rows: Iterable[Sequence[Any]]) -> None:
        with self.transaction():
            self._db.executemany(statement, rows)

    def counter(self, name: str) -> int:
        """The highest id so far of "steps", "overrides" or "alarms", or the tables' "revision"."""
        return self._one("SELECT value FROM counters WHERE name = ?", [name]) or 0

    def _count(self, name: str, values: Iterable[int]) -> None:
        upsert = (
            "INSERT INTO counters VALUES (?, ?) ON CONFLICT DO UPDATE SET value = max(value, excluded.value)"
        )
        self._write(upsert, [(name, value) for value in values])

    # The versions of the plant's files.

    def plant(self, version: int | None = None) -> tuple[int, Path, dict[Path, str]] | None:
        """A version's number, its main file, and the text of each file. By default the last version."""
        query = "SELECT id, path, texts FROM plants WHERE id = coalesce(?, id) ORDER BY id DESC LIMIT 1"
        for number, path, texts in self._all(query, [version]):
            return number, Path(path), {Path(name): text for name, text in json.loads(texts).items()}
        return None

    def save_plant(self, version: int, path: Path, texts: Mapping[Path, str]) -> None:
        written = json.dumps({str(name): text for name, text in texts.items()})
        self._write("INSERT OR IGNORE INTO plants VALUES (?, ?, ?)", [(version, str(path), written)])

    # Tables.

    def new_revision(self) -> int:
        self._count("revision", [revision := self.counter("revision") + 1])
        return revision

    def series(self, file: str, key: str, revision: int = FOREVER) -> Series | None:
        query = (
            "SELECT id, traits, file_version FROM series "
            f"WHERE file = :file AND key = :key AND {_AT_REVISION}"
        )
        found = self._all(query, {"file": file, "key": key, "revision": revision})
        return next((Series(number, json.loads(traits), version) for number, traits, version in found), None)

    def add_series(self, file: str, key: str, traits: Mapping[str, Any], revision: int) -> Series:
        statement = "INSERT INTO series VALUES (NULL, ?, ?, ?, '', ?, NULL)"
        self._write(statement, [(file, key, json.dumps(traits), revision)])
        return Series(self._one("SELECT max(id) FROM series"), dict(traits), "")

    def note_file_version(self, series: int, version: str) -> None:
        self._write("UPDATE series SET file_version = ? WHERE id = ?", [(version, series)])

    def remove_table(self, file: str) -> None:
        with self.transaction():
            statement = "UPDATE series SET removed = ? WHERE file = ? AND removed IS NULL"
            self._write(statement, [(self.new_revision(), file)])

    def rows(self, series: int, start: float, end: float = FOREVER, revision: int = FOREVER) -> list[Row]:
        """Those that overlap a time, in order."""
        query = (
            "SELECT start, end, numbers, sent FROM rows "
            f"WHERE series = :series AND end > :start AND start < :end AND {_AT_REVISION} ORDER BY end"
        )
        values = {"series": series, "start": start, "end": end, "revision": revision}
        return [Row(*row) for row in self._all(query, values)]

    def last_row(self, series: int, before: float = FOREVER, revision: int = FOREVER) -> Row | None:
        """The last one that has ended by a time."""
        query = (
            "SELECT start, end, numbers, sent FROM rows "
            f"WHERE series = :series AND end <= :before AND {_AT_REVISION} ORDER BY end DESC LIMIT 1"
        )
        found = self._all(query, {"series": series, "before": before, "revision": revision})
        return next((Row(*row) for row in found), None)

    def replace_rows(self, series: int, old: Iterable[Row], new: Iterable[Row], revision: int) -> None:
        with self.transaction():
            removal = "UPDATE rows SET removed = ? WHERE series = ? AND end = ? AND removed IS NULL"
            self._write(removal, [(revision, series, row.end) for row in old])
            added = [(series, row.start, row.end, row.numbers, row.sent, revision) for row in new]
            self._write("INSERT OR REPLACE INTO rows VALUES (?, ?, ?, ?, ?, ?, NULL)", added)

    # Readings.

    def save_readings(self, readings: Iterable[Reading]) -> None:
        """A second reading of one name and time replaces the first."""
        rows = [(each.time, each.name, json.dumps(each.value)) for each in readings]
        self._write("INSERT OR REPLACE INTO readings VALUES (?, ?, ?)", rows)

    def readings(self, after: float, until: float) -> list[Reading]:
        query = "SELECT time, name, value FROM readings WHERE time > ? AND time <= ? ORDER BY time"
        return [
            Reading(time, name, json.loads(value)) for time, name, value in self._all(query, [after, until])
        ]

    # The archive.

    def save_entry(self, entry: Entry) -> None:
        step, course = entry.step, entry.course and zlib.compress(entry.course.model_dump_json().encode(), 1)
        row = (step.id, step.time, step.source, step.model_dump_json(), entry.basis.model_dump_json())
        result = (step.id, step.time, entry.basis.revision, course, zlib.compress(entry.result, 1))
        with self.transaction():
            self._write("UPDATE steps SET replaced = 1 WHERE time = ?", [(step.time,)])
            self._write("INSERT INTO steps VALUES (?, ?, ?, 0, ?, ?)", [row])
            self._write("INSERT INTO results VALUES (?, ?, ?, ?, ?)", [result])
            self._count("steps", [step.id])

    def entry(self, number: int) -> Entry | None:
        query = "SELECT step, basis, course, result FROM steps LEFT JOIN results USING (id) WHERE id = ?"
        for step, basis, course, result in self._all(query, [number]):
            return Entry(
                step=Step.model_validate_json(step),
                basis=Basis.model_validate_json(basis),
                course=course and Course.model_validate_json(zlib.decompress(course)),
                result=zlib.decompress(result) if result else b"",
            )
        return None

    def last_id(self, until: int = FOREVER, planned: bool = False) -> int | None:
        """The entry that was made last among those for steps up to a time, or among their real plans."""
        query = (
            "SELECT id FROM steps WHERE +time <= ? AND (source = 'plan' OR NOT ?) ORDER BY id DESC LIMIT 1"
        )
        return self._one(query, [until, planned])

    def steps(self, start: int, end: int, limit: int, replaced: bool = False) -> list[Step]:
        """The last so many that begin from `start` up to before `end`, oldest first."""
        query = (
            "SELECT step FROM steps WHERE time >= ? AND time < ? AND (NOT replaced OR ?) "
            "ORDER BY time DESC, id DESC LIMIT ?"
        )
        return [Step.model_validate_json(row[0]) for row in self._all(query, [start, end, replaced, limit])][
            ::-1
        ]

    # Overrides and alarms.

    def save_overrides(self, overrides: Sequence[Override]) -> None:
        rows = [(each.id, each.end, each.model_dump_json()) for each in overrides]
        with self.transaction():
            self._write("INSERT OR REPLACE INTO overrides VALUES (?, ?, ?)", rows)
            self._count("overrides", (each.id for each in overrides))

    def overrides(self) -> list[Override]:
        """Oldest first. Those that were removed are among them."""
        query = "SELECT record FROM overrides ORDER BY id"
        return [Override.model_validate_json(row[0]) for row in self._all(query)]

    def save_alarms(self, alarms: Sequence[Alarm]) -> None:
        rows = [(each.id, each.cleared, each.model_dump_json()) for each in alarms]
        with self.transaction():
            self._write("INSERT OR REPLACE INTO alarms VALUES (?, ?, ?)", rows)
            self._count("alarms", (each.id for each in alarms))

    def alarms(self, cleared: bool = False, limit: int = -1) -> list[Alarm]:
        """The last so many, oldest first."""
        query = (
            f"SELECT record FROM alarms {'' if cleared else 'WHERE cleared IS NULL'} ORDER BY id DESC LIMIT ?"
        )
        return [Alarm.model_validate_json(row[0]) for row in self._all(query, [limit])][::-1]

    def prune(self, plans: float, log: float, tables: float) -> None:
        """Deletes what is older than each of these times. The last real plan stays, as it holds the state."""
        with self.transaction():
            kept = self.last_id(planned=True) or 0
            self._write("DELETE FROM results WHERE time < ? AND id != ?", [(plans, kept)])
            self._write("DELETE FROM readings WHERE time < ?", [(plans,)])
            self._write("DELETE FROM steps WHERE time < ? AND id != ?", [(min(log, plans), kept)])
            self._write("DELETE FROM overrides WHERE end < ?", [(log,)])
            self._write("DELETE FROM alarms WHERE cleared < ?", [(log,)])
            oldest = self._one("SELECT min(revision) FROM results") or 0
            self._write("DELETE FROM rows WHERE removed <= ?", [(oldest,)])
            for number, removed in self._all("SELECT id, removed FROM series"):
                until = FOREVER if removed is not None and removed <= oldest else tables
                self._write("DELETE FROM rows WHERE series = ? AND end < ?", [(number, until)])


def as_arrays(rows: Sequence[Row], columns: int) -> Rows:
    values = np.frombuffer(b"".join(row.numbers for row in rows), "<f8").reshape(len(rows), columns)
    return Rows(np.array([row.start for row in rows]), np.array([row.end for row in rows]), values.T)


def as_records(rows: Rows, sent: bool) -> list[Row]:
    numbers = (each.tobytes() for each in np.ascontiguousarray(rows.values.T, "<f8"))
    return [Row(*row, sent) for row in zip(rows.starts.tolist(), rows.ends.tolist(), numbers, strict=True)]


def _claimed(folder: Path) -> FileLock:
    """The system frees this lock when the process ends, however it ends."""
    lock = FileLock(folder / "store.lock", thread_local=False)
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        lock.acquire(timeout=0)
    except Timeout:
        hint = "stop that one, or give this one another --store"
        raise fault("another service is using this store", Span(str(folder)), hint, Code.STORE) from None
    except OSError as error:
        message = f"cannot keep a store here: {error.strerror or error}"
        raise fault(message, Span(str(folder)), code=Code.STORE) from None
    return lock
