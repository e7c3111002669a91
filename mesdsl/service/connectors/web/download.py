"""Brings a period of a web source into a CSV file, for `mesc fetch`."""

import time
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime, tzinfo
from math import inf
from pathlib import Path
from zlib import crc32

from mesdsl.errors import Code, Diagnostic, InputError, Span, UsageError, fault
from mesdsl.mistakes import Mistake
from mesdsl.plant.evaluation.horizon import instant
from mesdsl.series.time.timeline import DAY, parse_zone, stamp
from mesdsl.service.connectors.web import any_url
from mesdsl.service.connectors.web.client import Answer, Client, Request, SourceError
from mesdsl.service.connectors.web.csv_file import add_to_file, check_file
from mesdsl.service.connectors.web.prices import MARKET_ZONE
from mesdsl.service.connectors.web.series import Series
from mesdsl.service.connectors.web.settings import SOURCES, Settings
from mesdsl.service.connectors.web.source import Origin, Query, WebFeed
from mesdsl.wording import count

_PAUSES = (2, 4, 8)  # seconds before each further try of a request
_LONGEST_WAIT = 120  # a source that asks for more is not waited for
_LONGEST_PERIOD = 30 * 366 * DAY
_USUAL_DAYS = {"open-meteo": (0, 7), "home-assistant": (-10, 1)}  # from today; the others bring two days

Tell = Callable[[Diagnostic], None]


@dataclass(frozen=True)
class Period:
    start: float
    end: float
    is_start_stated: bool  # by the user; otherwise it is the source's usual one
    is_end_stated: bool


def period_of(origin: Origin, first: str | None, last: str | None, zone_name: str | None) -> Period:
    """Reads `--from` and `--to`. Without a zone, prices are on the market's clock and all else on UTC."""
    zone = parse_zone(zone_name) if zone_name else MARKET_ZONE if SOURCES[origin.source].is_day_ahead else UTC
    if zone is None:
        raise UsageError(Diagnostic(f"unknown time zone '{zone_name}'", hint="write it like Europe/Berlin"))
    today = datetime.fromtimestamp(time.time(), zone).toordinal()
    usual = [
        datetime.fromordinal(today + days).isoformat() for days in _USUAL_DAYS.get(origin.source, (0, 2))
    ]
    start, end = _instant("--from", first or usual[0], zone), _instant("--to", last or usual[1], zone)
    if not 0 < end - start <= _LONGEST_PERIOD:
        message = (
            f"the period from {stamp(start)} to {stamp(end)} is {'over 30 years' if end > start else 'empty'}"
        )
        raise UsageError(Diagnostic(message, hint="--from is its first instant, and --to the first after it"))
    return Period(start, end, bool(first), bool(last))


def _instant(flag: str, text: str, zone: tzinfo) -> int:
    try:
        return instant(text, zone)
    except Mistake as mistake:
        raise UsageError(Diagnostic(f"{flag}: {mistake.message}", hint=mistake.hint)) from None


class _PatientClient(Client):
    """Tries a request again if the source is busy, since nothing else will."""

    def __init__(self, timeout: float, tell: Tell) -> None:
        super().__init__(time.time, timeout)
        self._tell = tell

    def get(self, request: Request, accepted: Collection[int] = ()) -> Answer:
        for pause in _PAUSES:
            try:
                return super().get(request, accepted)
            except SourceError as error:
                if error.status not in (429, 502, 503, 504) or error.wait > _LONGEST_WAIT:
                    raise
                wait = max(error.wait, pause)
                self._tell(
                    replace(error.diagnostics[0], severity="note", hint=f"trying again in {wait:.0f} s")
                )
            time.sleep(wait)
        return super().get(request, accepted)


def download(settings: Settings, period: Period, path: Path, tell: Tell) -> str:
    """Adds the series in `settings.tables` to a file, and returns a line that says what was done.

    Nothing is written unless every request has succeeded. `tell` receives notes and warnings.
    """
    source = _description(settings)
    check_file(path, source)
    columns = [
        _column(name, series, settings.tables[name])
        for name, series in _fetched(settings, period, tell).items()
    ]
    now = int(time.time())
    added = add_to_file(path, source, columns, now if settings.is_forecast and period.end > now else None)
    warnings = [
        f"{each.name} has no value for {stamp(int(gap))}"
        for each in columns
        if (gap := _first_gap(each, period))
    ]
    if added.conflicts:
        warnings.append(f"the source now differs in {count(added.conflicts, 'value')}; the file's are kept")
    for message in warnings:
        tell(Diagnostic(message, Span(str(path)), severity="warning", code=Code.DATA))
    start, end = min(each.starts[0] for each in columns), max(each.ends[-1] for each in columns)
    return f"Fetched {stamp(int(start))} to {stamp(int(end))}, and added {count(added.rows, 'row')} to {path}"


def _description(settings: Settings) -> str:
    """Tells one place from another, so that their values are never mixed in a file. It holds no secret."""
    if settings.source == "url":
        choices = sorted({(feed.where or "", feed.sheet or "") for feed in settings.tables.values()})
        return f"{Request(settings.url or '').host} #{crc32(repr((settings.url, choices)).encode()):08x}"
    parts = [settings.source, settings.area, settings.latitude, settings.longitude]
    parts += [f"sequence={settings.sequence}"] * (settings.sequence != 1)
    parts += [f"{key}={value}" for key, value in sorted(settings.parameters.items())]
    return " ".join(" ".join(str(part) for part in parts if part is not None).split())


def _fetched(settings: Settings, period: Period, tell: Tell) -> dict[str, Series]:
    """Asks the first source, and then the fallback for whatever is still missing."""
    found, failures = dict.fromkeys(settings.tables, Series()), list[Diagnostic]()
    for origin, feeds in settings.origins:
        if all(len(each) and not _first_gap(each, period) for each in found.values()):
            break
        query = Query(_PatientClient(settings.timeout, tell), origin, feeds, period.start, period.end)
        try:
            found = {name: found[name].filled_from(each) for name, each in _within(query, period).items()}
        except InputError as error:
            failures += error.diagnostics
    if empty := [name for name, each in found.items() if not len(each)]:
        times = f"from {stamp(int(period.start))} to {stamp(int(period.end))}"
        message = f"the source has no values for {empty[0]} {times}"
        raise InputError(*failures) if failures else fault(message, code=Code.DATA)
    for failure in failures:
        tell(replace(failure, severity="warning"))
    return found


def _within(query: Query, period: Period) -> Mapping[str, Series]:
    """An address that names no period gives all that it has, within any bounds that the user has stated."""
    has_period = query.origin.source != "url" or any_url.names_period(query.origin)
    start = period.start if has_period or period.is_start_stated else -inf
    end = period.end if has_period or period.is_end_stated else inf
    return {
        name: each.between(start, end) for name, each in SOURCES[query.origin.source].fetch(query).items()
    }


def _first_gap(series: Series, period: Period) -> float | None:
    """Values may be missing at a side of the period that the user has not stated."""
    start = period.start if period.is_start_stated else series.starts[0]
    end = period.end if period.is_end_stated else series.ends[-1]
    return gap if (gap := series.unbroken_until(start)) < end else None


def _column(name: str, series: Series, feed: WebFeed) -> Series:
    """Scales a series as the service would. A name such as `spot.csv:price` gives the column its header."""
    series = series.in_unit(feed.unit or series.unit)
    heading = name.partition(":")[2] or series.name
    return replace(series, name=heading, values=series.values * feed.scale + feed.offset)
