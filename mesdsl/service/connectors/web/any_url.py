"""Any address whose answer `read` understands. The address may name the period and the token."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime
from urllib.parse import quote

from mesdsl.series.time.timeline import parse_zone
from mesdsl.service.connectors.rows import layout
from mesdsl.service.connectors.web.client import Answer, Request
from mesdsl.service.connectors.web.series import Series, joined, read_series
from mesdsl.service.connectors.web.source import LAYOUT, Origin, Query, Source

_PLACEHOLDER = re.compile(r"\{(\w+)(?::([^{}]*))?\}")
_UNIX = {"unix": 1, "unix_ms": 1000}


def _placeholders(origin: Origin) -> set[str]:
    return {found[1] for found in _PLACEHOLDER.finditer(origin.url or "")}


def names_period(origin: Origin) -> bool:
    return "start" in _placeholders(origin)


def documents(query: Query) -> list[Answer]:
    """The answers that cover the period.

    An address with a start but no end has one document a day, and a day that gives 404 has no data yet.
    """
    stated = next((feed.zone for feed in query.feeds.values() if feed.zone), None)
    zone, names = (parse_zone(stated) if stated else query.zone) or UTC, _placeholders(query.origin)
    if "start" not in names:
        return [query.client.get(_request(query.origin, {}))]
    is_daily = "end" not in names
    answers = [
        query.client.get(_request(query.origin, {"start": start, "end": end}), [404] if is_daily else [])
        for start, end in query.days(zone, most=1 if is_daily else 30)
    ]
    return [answer for answer in answers if answer.status == 200]


def _request(origin: Origin, times: dict[str, datetime]) -> Request:
    token = origin.secret()

    def filled(found: re.Match[str]) -> str:
        return quote(token, safe="") if found[1] == "token" else _written(times[found[1]], found[2])

    headers = {origin.token_header: token} if origin.token_header else {"Authorization": f"Bearer {token}"}
    is_in_header = token and "token" not in _placeholders(origin)
    return Request(_PLACEHOLDER.sub(filled, origin.url or ""), headers if is_in_header else {}, token)


def _written(moment: datetime, form: str | None) -> str:
    if form in _UNIX:
        return str(int(moment.timestamp()) * _UNIX[form])
    return quote(moment.strftime(form) if form else f"{moment.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}", safe="/:")


def _fetch(query: Query) -> dict[str, Series]:
    answers, found = documents(query), {}
    for name, feed in query.feeds.items():
        is_scaled = (feed.scale, feed.offset) != (1, 0)
        found[name] = joined(read_series(answer, layout(feed), query.zone, is_scaled) for answer in answers)
    return found


def _check(origin: Origin) -> Iterator[tuple[str, str]]:
    names = _placeholders(origin)
    for name in sorted(names - {"start", "end", "token"}):
        yield "url", f"there is no placeholder {{{name}}}; use {{start}}, {{end}} or {{token}}"
    if "end" in names and "start" not in names:
        yield "url", "it has {end}, so it needs {start} too"
    if ("token" in names or origin.token_header) and not origin.token:
        yield "token", "it is missing, though the request is to carry one"
    if "token" in names and origin.token_header:
        yield "token_header", "the token is in the address already"


ANY_URL = Source(
    _fetch,
    every=900,
    needs=("url",),
    takes=("token", "token_header", "forecast"),
    feed_takes=LAYOUT,
    check=_check,
)
