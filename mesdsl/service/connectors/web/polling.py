"""Decides when a running service asks its web sources, and hands it what they answer."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from math import inf

import numpy as np

from mesdsl.errors import InputError
from mesdsl.series.time.timeline import DAY, stamp
from mesdsl.service.connectors.interface import ConnectorError, Link, Sample
from mesdsl.service.connectors.web import any_url, home_assistant
from mesdsl.service.connectors.web.client import Client, SourceError
from mesdsl.service.connectors.web.csv_file import add_to_file
from mesdsl.service.connectors.web.prices import published_until
from mesdsl.service.connectors.web.series import Series
from mesdsl.service.connectors.web.settings import SOURCES, Settings
from mesdsl.service.connectors.web.source import Origin, Query, WebFeed

_FIRST_PAUSE = 15.0  # seconds after a failure; it doubles with each further one
_LONGEST_PAUSE = 300.0  # unless the polls are further apart than this
_DENIED_PAUSE = 3600.0  # a server may ban an address that keeps sending a wrong token
_PATIENCE = 2 * 3600  # seconds by which tomorrow's prices may be late before an alarm says so
_RECORDER_LAG = 10  # seconds before Home Assistant has written a state to its history


@dataclass
class Pace:
    """When a source may next be asked. It backs off while the source fails, and reports the failures."""

    link: Link
    subject: str  # of its alarm
    every: float
    next_time: float = -inf
    pause: float = 0.0  # the last one after a failure; 0 while the source works

    @property
    def is_due(self) -> bool:
        # No pause is longer than this, so a later time shows that the clock has been set back.
        wait = self.next_time - self.link.now()
        return wait <= 0 or wait > max(self.every, DAY)

    @contextmanager
    def attempt(self) -> Iterator[None]:
        """A failure within the block ends it, and raises the alarm in place of an exception."""
        try:
            yield
        except (InputError, ConnectorError) as error:
            self._back_off(error)
            if not self.link.stop.is_set():
                self.link.failed(_described(error), self.subject)
        else:
            self.pause, self.next_time = 0.0, self.link.now() + self.every
            self.link.succeeded(self.subject)

    def _back_off(self, error: Exception) -> None:
        wait = self.pause = min(2 * self.pause or _FIRST_PAUSE, max(self.every, _LONGEST_PAUSE))
        if isinstance(error, SourceError):
            wait = max(wait, min(error.wait, DAY), _DENIED_PAUSE if error.is_denied else 0)
        self.next_time = self.link.now() + wait


def _described(error: Exception) -> str:
    if not isinstance(error, InputError):
        return str(error)
    first = error.diagnostics[0]
    return (f"{first.span}: " if first.span else "") + "; ".join(filter(None, (first.message, first.hint)))


@dataclass(frozen=True)
class _Asked:
    """One of a connector's sources, with what is remembered of it between polls."""

    origin: Origin
    feeds: Mapping[str, WebFeed]
    client: Client
    pace: Pace


class TablePoller:
    """Fills tables from a source, and from its fallback while the first fails or lacks what is due."""

    def __init__(self, settings: Settings, link: Link) -> None:
        self._settings, self._link = settings, link
        self._sources = [
            _Asked(
                origin,
                feeds,
                Client(link.now, settings.timeout, link.stop),
                Pace(link, subject, settings.period),
            )
            for (origin, feeds), subject in zip(settings.origins, ("", "fallback"), strict=False)
        ]
        self._is_day_ahead = any(SOURCES[each.origin.source].is_day_ahead for each in self._sources)
        # The times that have been delivered. For all but prices, only those since the first source was asked.
        self._delivered = dict.fromkeys(settings.tables, Series())
        self._has_history = False
        self._is_first_short = False  # whether the first source failed, or lacked something, when last asked
        self._is_late = False  # whether an alarm tells of missing values

    def poll(self) -> None:
        """Sends the requests that are due now, if any."""
        first, *fallbacks = self._sources
        if first.pace.is_due and (first.pace.pause or not self._has_all_prices()):
            if not self._is_day_ahead:
                self._delivered = dict.fromkeys(self._delivered, Series())
            self._ask(first)
            self._is_first_short = bool(first.pace.pause or self._lacking(self._link.now()))
        for second in fallbacks:
            is_needed = self._is_first_short and not self._has_all_prices()
            if is_needed and second.pace.is_due:
                self._ask(second)
            elif second.pace.pause and not is_needed:
                second.pace.pause = 0.0
                self._link.succeeded(second.pace.subject)
        if self._is_late and self._has_all_prices():  # the gap has passed
            self._report_lateness()

    def _has_all_prices(self) -> bool:
        return self._is_day_ahead and not self._lacking(self._link.now())

    def _lacking(self, time: float) -> dict[str, float]:
        """The tables that lack values which were due at this time, each with its first missing instant."""
        found, now = {}, self._link.now()
        for name, delivered in (
            self._delivered.items() if self._is_day_ahead or self._settings.is_forecast else ()
        ):
            need = self._link.need(name)
            due = published_until(time) if self._is_day_ahead else min(need.end, now + DAY)
            if (reached := min(delivered.unbroken_until(now), max(need.stored_until or now, now))) < due:
                found[name] = reached
        return found

    def _ask(self, asked: _Asked) -> None:
        with asked.pace.attempt():
            query = self._query(asked)
            if asked.origin.source == self._settings.source == "url" and self._is_as_written(asked):
                self._take_documents(query)
            else:
                self._take_series(SOURCES[asked.origin.source].fetch(query), asked is self._sources[0])
        if not asked.pace.pause:
            self._report_lateness()

    def _is_as_written(self, asked: _Asked) -> bool:
        """Whether the service can read the answers itself, and so with the options of the plant's `read`."""
        return asked.feeds == self._settings.tables and not self._settings.is_forecast

    def _query(self, asked: _Asked) -> Query:
        """The first request covers the history that the plant needs, and later ones begin at the present."""
        now, needs = self._link.now(), [self._link.need(name) for name in asked.feeds]
        starts = (
            max(each.start, each.stored_until or 0) if self._has_history else each.start for each in needs
        )
        end = published_until(now) if self._is_day_ahead else max(now, *(each.end for each in needs)) + DAY
        back, ahead = SOURCES[asked.origin.source].reach
        period = max(min(now, *starts), now - back), min(end, now + ahead)
        return Query(asked.client, asked.origin, asked.feeds, *period, self._link.zone)

    def _take_documents(self, query: Query) -> None:
        if not (answers := any_url.documents(query)):
            raise ConnectorError("the source answered 404 for every day that is needed")
        for name in query.feeds:
            for answer in answers:
                self._link.deliver_rows(name, answer.content)
            start, end = query.start, max(self._link.need(name).stored_until or 0, query.start + 1)
            self._delivered[name] = Series(starts=np.array([start]), ends=np.array([end]), values=np.zeros(1))
        self._has_history = True

    def _take_series(self, found: Mapping[str, Series], is_first: bool) -> None:
        """The fallback only adds what the first source lacks. A configured unit holds for both sources."""
        now, rows = self._link.now(), {}
        for name, series in found.items():
            added = series if is_first else series.without(self._delivered[name])
            if len(added):
                rows[name] = added.in_unit(self._settings.tables[name].unit or added.unit)
        for name, series in rows.items():
            self._link.deliver_rows(name, series.frame())
            plain = replace(series, unit="")  # only its times matter here
            self._delivered[name] = plain.filled_from(self._delivered[name].between(now - 2 * DAY, inf))
            if self._settings.is_forecast:
                self._keep(name, series.between(now, inf), int(now))
        self._has_history |= len(rows) == len(found)

    def _keep(self, name: str, forecast: Series, issued: int) -> None:
        """Adds a forecast to its table's file of the day, since the store holds only the newest values."""
        folder, subject = self._link.folder / re.sub(r"[^\w.-]+", "_", name), f"forecasts of {name}"
        oldest = stamp(int(max(issued - self._settings.keep_forecasts, 0)))[:10]
        try:
            column = replace(forecast, name=self._settings.tables[name].column or "value")
            add_to_file(folder / f"{stamp(issued)[:10]}.csv", "a service's web source", [column], issued)
            for path in folder.glob("????-??-??.csv"):
                if path.stem < oldest:
                    path.unlink()
        except (InputError, OSError) as error:
            self._link.failed(f"the forecast is in use, but could not be kept: {_described(error)}", subject)
        else:
            self._link.succeeded(subject)

    def _report_lateness(self) -> None:
        """Values that are late matter only once the plant's horizon reaches them."""
        lacking = self._lacking(self._link.now() - _PATIENCE)
        late = {name for name, time in lacking.items() if time < self._link.need(name).end}
        self._is_late = bool(late)
        for name in self._delivered:
            if name in late:
                self._link.failed(f"no value has come for {stamp(int(lacking[name]))}", f"values of {name}")
            else:
                self._link.succeeded(f"values of {name}")


class HomePoller:
    """Takes readings from the states of Home Assistant, and fills tables from its history."""

    def __init__(self, settings: Settings, link: Link) -> None:
        self._settings, self._link = settings, link
        self._client = Client(link.now, settings.timeout, link.stop)
        self._pace = Pace(link, "", settings.period)
        self._last: dict[str, Sample] = {}
        # Where each table's history goes on. It is noted now, before the first readings move the table's end.
        needs = {name: link.need(name) for name in settings.tables}
        self._filled = {name: float(max(need.start, need.stored_until or 0)) for name, need in needs.items()}
        self._history_paces = {name: Pace(link, f"history of {name}", settings.period) for name in needs}

    def poll(self) -> None:
        """Sends the requests that are due now, if any. A fault in the history holds up no reading."""
        if self._settings.readings and self._pace.is_due:
            with self._pace.attempt():
                self._take_states()
        for name in [] if self._pace.pause else list(self._filled):
            feed, end = self._settings.tables[name], self._link.now() - _RECORDER_LAG
            length = home_assistant.row_length(feed)
            if (whole := end // length * length) > self._filled[name] and self._history_paces[name].is_due:
                with self._history_paces[name].attempt():
                    self._take_history(name, feed, whole)

    def _take_states(self) -> None:
        """A state that has not been reported again is no new reading."""
        samples = {name: self._sample(each.entity) for name, each in self._settings.readings.items()}
        if news := {name: each for name, each in samples.items() if each != self._last.get(name)}:
            self._link.deliver(news)
        self._last = samples

    def _sample(self, entity: str) -> Sample:
        try:
            return home_assistant.sample_of(self._client, self._settings, entity)
        except SourceError as error:
            if error.status != 404:
                raise
            return Sample(None, fault=_described(error))

    def _take_history(self, name: str, feed: WebFeed, end: float) -> None:
        """Once the past is filled, an entity that gives readings needs its history no longer."""
        query = Query(self._client, self._settings, {name: feed}, self._filled[name], end)
        if len(series := home_assistant.HOME_ASSISTANT.fetch(query)[name]):
            self._link.deliver_rows(name, series.frame())
        self._filled[name] = end
        if any(each.entity == feed.entity for each in self._settings.readings.values()):
            del self._filled[name]


def poller_for(settings: Settings, link: Link) -> TablePoller | HomePoller:
    return (HomePoller if settings.source == "home-assistant" else TablePoller)(settings, link)
