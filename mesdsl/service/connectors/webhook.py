"""The connector that posts each alarm to a URL when it is raised, and again when it has cleared."""

import json
import re
import time
import urllib.request
from collections import deque
from collections.abc import Iterator
from http.client import HTTPException
from typing import Annotated, Any
from urllib.error import HTTPError, URLError

from pydantic import BeforeValidator

from mesdsl.service.config import Duration, Keys
from mesdsl.service.connectors.interface import ConnectorError, Link
from mesdsl.service.connectors.settings import ConnectorSettings, Secret
from mesdsl.service.records import Alarm, Cause

_URL = re.compile(r"https?://[^\s/@]+(/\S*)?")
_URL_HINT = "it must begin with https:// or http://, and name no user"
_MOST_WAITING = 1000  # events; older ones give way
FIRST_PAUSE, _LONGEST_PAUSE = 1.0, 300.0  # seconds before an event is sent again
_TRY_AGAIN = (401, 403, 404, 408, 429)  # any other status from 400 to 499 refuses that one event for good


def _url_or_secret(written: Any) -> Any:
    if isinstance(written, dict) and isinstance(written.get("env"), str) and len(written) == 1:
        return written
    if not (isinstance(written, str) and _URL.fullmatch(written)):
        raise ValueError(f'{_URL_HINT}; or write {{ env = "NAME" }} for one that is secret')
    return written


class Settings(ConnectorSettings):
    url: Annotated[str | Secret, BeforeValidator(_url_or_secret)]
    token: Secret | None = None
    timeout: Duration = 10

    def mistakes(self) -> Iterator[tuple[Keys, str]]:
        for name in ("readings", "tables", "setpoints"):
            if getattr(self, name):
                yield (name,), "a webhook only takes alarms"


class _RefusedError(ConnectorError):
    """The receiver will never take this event."""


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """A redirect would turn the POST into a GET, and hand the token to another host."""

    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


def run(settings: Settings, link: Link) -> None:
    """Events go out in their order. One that cannot be sent waits, and holds back those after it."""
    url = settings.url if isinstance(settings.url, str) else settings.url.reveal()
    if not _URL.fullmatch(url):
        raise ConnectorError(f"its URL cannot be used: {_URL_HINT}")
    link.succeeded()
    known: dict[int, Alarm] = {}
    waiting: deque[dict[str, Any]] = deque(maxlen=_MOST_WAITING)
    due, pause = 0.0, FIRST_PAUSE
    while not (link.stop.is_set() or link.is_dry_run):
        outlook = link.outlook()
        active = {a.id: a for a in outlook.alarms if (a.cause, a.subject) != (Cause.CONNECTOR, link.name)}
        waiting.extend(_events(outlook.plant, known, active, int(link.now())))
        known = active
        if not waiting or time.monotonic() < due:
            link.wait(due - time.monotonic() if waiting else 1)
            continue
        try:
            _post(url, settings, waiting[0])
        except ConnectorError as error:
            link.failed(str(error))
            if not isinstance(error, _RefusedError):
                due, pause = time.monotonic() + pause, min(2 * pause, _LONGEST_PAUSE)
                continue
        else:
            link.succeeded()
        waiting.popleft()
        pause = FIRST_PAUSE


def _events(plant: str, known: dict[int, Alarm], active: dict[int, Alarm], now: int) -> list[dict[str, Any]]:
    cleared = [each.model_copy(update={"cleared": now}) for each in known.values() if each.id not in active]
    raised = [each for each in active.values() if each.id not in known]
    return [
        {
            "event": event,
            "plant": plant,
            "text": f"{plant}: alarm {event}: {alarm.message}",
            "alarm": alarm.model_dump(mode="json"),
        }
        for event, alarms in (("cleared", cleared), ("raised", raised))
        for alarm in alarms
    ]


def _post(url: str, settings: Settings, event: dict[str, Any]) -> None:
    """No message names the URL, as its path is often the secret."""
    headers = {"Content-Type": "application/json", "User-Agent": "mesdsl"}
    if settings.token:
        headers["Authorization"] = f"Bearer {settings.token.reveal().strip()}"
    try:
        request = urllib.request.Request(url, json.dumps(event).encode(), headers)
        urllib.request.build_opener(_NoRedirects).open(request, timeout=settings.timeout).close()
    except HTTPError as error:
        error.close()
        is_final = 400 <= error.code < 500 and error.code not in _TRY_AGAIN
        raise (_RefusedError if is_final else ConnectorError)(
            f"it answers with status {error.code}"
        ) from None
    except OSError as error:
        cause = error.reason if isinstance(error, URLError) else error
        raise ConnectorError(f"it cannot be reached: {cause}") from None
    except (HTTPException, ValueError):
        raise ConnectorError("its URL, its token or its answer is not valid HTTP") from None
