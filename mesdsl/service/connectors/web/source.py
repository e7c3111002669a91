"""What a web source is: the settings that say where it is, what is asked of it, and what it provides."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta, tzinfo
from math import inf
from typing import Annotated, Literal
from urllib.parse import urlencode

import httpx
from pydantic import AfterValidator, Field

from mesdsl.errors import fault
from mesdsl.service.config import Section
from mesdsl.service.connectors.settings import Feed, Number, Secret, Text
from mesdsl.service.connectors.web.client import Client, Request
from mesdsl.service.connectors.web.series import Series

LAYOUT = ("column", "time", "zone", "where", "sheet", "stamps", "interval", "unit")  # options of `read`


def _web_address(text: str) -> str:
    try:
        url = httpx.URL(text)
        host = url.host
    except (httpx.InvalidURL, UnicodeError):
        raise ValueError("this is not a valid address") from None
    if url.scheme not in ("http", "https") or not re.fullmatch(r"[\w.:-]+", host):
        raise ValueError('write an address such as "https://example.org/prices"')
    if not 0 < (80 if url.port is None else url.port) < 2**16:
        raise ValueError("its port must lie between 1 and 65535")
    if url.userinfo:
        raise ValueError("keep the password out of the address; give a token in its place")
    return text


Entity = Annotated[str, Field(pattern=r"^[a-z0-9_]+\.[a-z0-9_]+$")]


class WebFeed(Feed):
    entity: Entity | None = None  # of Home Assistant


class Origin(Section):
    """Which source to ask, and for what place. Each source takes only some of these settings."""

    source: Literal[
        "url", "energy-charts", "energi-data-service", "entsoe", "open-meteo", "home-assistant"
    ] = "url"
    url: Annotated[str, AfterValidator(_web_address)] | None = None
    token: Secret | None = None
    token_header: Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]+$")] | None = None
    forecast: bool = False
    area: Annotated[str, Field(pattern=r"^[A-Za-z0-9()_-]+$")] | None = None
    currency: Literal["EUR", "DKK"] = "EUR"
    sequence: Annotated[int, Field(ge=1)] = 1
    latitude: Annotated[Number, Field(ge=-90, le=90)] | None = None
    longitude: Annotated[Number, Field(ge=-180, le=180)] | None = None
    resolution: Literal["1 h", "15 min"] = "1 h"
    parameters: dict[str, Text | int | Number] = Field(default_factory=dict)

    def secret(self) -> str:
        """The token, or an empty text if none is configured. Raises InputError if it cannot be sent."""
        if self.token is None:
            return ""
        value = self.token.reveal().strip()
        if not (value and value.isascii() and value.isprintable()):
            cause = "holds characters that no token has" if value else "is not set"
            raise fault(f"the environment variable {self.token.env} {cause}")
        return value

    def request(self, usual_url: str, path: str, query: Mapping[str, object], token_key: str = "") -> Request:
        """A request to a ready-made source. The token goes in the query under `token_key`, or in a header."""
        token, headers = self.secret(), {}
        if token and token_key:
            query = {**query, token_key: token}
        elif token:
            headers = {"Authorization": f"Bearer {token}"}
        url = (self.url or usual_url).rstrip("/") + path
        return Request(f"{url}?{urlencode(query)}" if query else url, headers, token)


@dataclass(frozen=True)
class Query:
    """What is asked of a source: these series, each under a name, from `start` until `end`."""

    client: Client
    origin: Origin
    feeds: Mapping[str, WebFeed]
    start: float
    end: float
    zone: tzinfo | None = None  # the plant's, which times without a zone are taken to be in

    def days(self, zone: tzinfo = UTC, most: int = 30) -> Iterator[tuple[datetime, datetime]]:
        """Covers the period with runs of whole days, each from one midnight in the zone to a later one.

        So a long period is asked for in parts, and a request stays the same all day and can be cached.
        """
        first, last = (datetime.fromtimestamp(each, zone).date() for each in (self.start, self.end - 1))
        while first <= last:
            following = min(first + timedelta(most), last + timedelta(1))
            yield datetime.combine(first, time(), zone), datetime.combine(following, time(), zone)
            first = following


@dataclass(frozen=True)
class Source:
    """One kind of web source."""

    # Gives a series for each name in the query, which is empty if the source has no data for the period.
    # It raises InputError if the source fails, or if its answer cannot be trusted.
    fetch: Callable[[Query], Mapping[str, Series]]
    every: float  # the seconds between two polls, by default
    needs: tuple[str, ...]  # the settings of `Origin` that must be given
    takes: tuple[str, ...]  # and those that may be given besides
    feed_needs: tuple[str, ...] = ()  # the same for each entry of `tables`
    feed_takes: tuple[str, ...] = ()
    is_day_ahead: bool = False  # its prices appear once a day and do not change afterwards
    is_forecast: bool = False
    reach: tuple[float, float] = (inf, inf)  # for how many seconds back and ahead a service may ask
    check: Callable[[Origin], Iterator[tuple[str, str]]] = lambda _: iter(())  # yields settings and faults
