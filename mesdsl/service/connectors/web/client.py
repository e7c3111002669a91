"""Sends GET requests within limits on size and time, and keeps their tokens out of every message."""

import asyncio
import logging
import re
import ssl
import threading
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from datetime import UTC
from email.utils import parsedate_to_datetime
from functools import cache
from typing import Any, TypeVar
from urllib.parse import quote, quote_plus

import httpx
from pydantic import TypeAdapter, ValidationError

from mesdsl.errors import Code, Diagnostic, InputError, Span
from mesdsl.series.formats.archive import unpack
from mesdsl.series.formats.grid import MAX_BYTES, smaller_limits
from mesdsl.service.tables import UPLOAD_SHARE
from mesdsl.wording import interval_text

T = TypeVar("T")

MOST_BYTES = MAX_BYTES // UPLOAD_SHARE  # an answer may be as large as an upload
_DENIED = (401, 403)
_MOST_REDIRECTS = 5
_MOST_CACHED = 8  # answers
_LONGEST_FRESHNESS = 3600  # seconds for which an answer is used again without asking
_SHORTEST_TOKEN = 8  # a shorter text could be part of the data, so it is hidden only in errors

# httpx logs each URL, and httpcore the headers of each answer. Either may hold a token.
_is_asking = ContextVar("is_asking", default=False)
for _name in ("httpx", "httpcore.http11", "httpcore.proxy"):
    logging.getLogger(_name).addFilter(lambda _: not _is_asking.get())


class SourceError(InputError):
    """A web source gave no answer, or answered with an error."""

    code = Code.DATA

    def __init__(self, host: str, message: str, hint: str = "", status: int = 0, wait: float = 0) -> None:
        super().__init__(Diagnostic(message, Span(host), hint))
        self.status = status  # of HTTP; 0 if there was no answer
        self.wait = wait  # the seconds that its Retry-After asks for

    @property
    def is_denied(self) -> bool:
        return self.status in _DENIED


@dataclass(frozen=True)
class Request:
    url: str = field(repr=False)
    headers: Mapping[str, str] = field(default_factory=dict, repr=False)
    token: str = field(default="", repr=False)  # the secret that the URL or a header holds

    @property
    def host(self) -> str:
        """The only part of the URL that a message may show."""
        return httpx.URL(self.url).netloc.decode()

    def hidden(self, content: bytes, is_data: bool) -> bytes:
        """Replaces the token by stars, since some servers repeat the request in their answer."""
        if len(self.token) >= (_SHORTEST_TOKEN if is_data else 1):
            for spelling in (self.token, quote(self.token, safe=""), quote_plus(self.token)):
                content = content.replace(spelling.encode(), b"***")
        return content


@dataclass(frozen=True)
class Answer:
    host: str
    status: int
    content: bytes = field(repr=False)
    headers: httpx.Headers = field(repr=False)
    time: float  # when it came

    def parsed(self, shape: type[T]) -> T:
        """Reads the answer as JSON of the given type, or raises SourceError."""
        try:
            return _adapter(shape).validate_json(self.content)
        except ValidationError as error:
            first = error.errors()[0]
            place = ".".join(map(str, first["loc"]))[:80]
            cause = f"{place}: {first['msg']}" if place else first["msg"]
            raise SourceError(self.host, f"the answer is not the JSON that is due: {cause.lower()}") from None


_adapter: Callable[[Any], TypeAdapter] = cache(TypeAdapter)


class Client:
    """Asks one source. It remembers the last answers, so that an unchanged one need not be sent again."""

    def __init__(self, now: Callable[[], float], timeout: float, stop: threading.Event | None = None) -> None:
        self.now, self._timeout, self._stop = now, timeout, stop or threading.Event()
        self._cached: dict[str, Answer] = {}

    def get(self, request: Request, accepted: Collection[int] = ()) -> Answer:
        """Raises SourceError unless the answer's status is 200 or one of those `accepted`."""
        earlier = self._cached.get(request.url)
        if earlier and 0 <= self.now() - earlier.time < _freshness(earlier):
            return earlier
        answer = self._send(replace(request, headers={**request.headers, **_conditions(earlier)}))
        if earlier and answer.status == 304:
            answer = replace(earlier, time=answer.time)
        if answer.status == 200:
            self._remember(request.url, answer)
        elif answer.status not in accepted:
            raise refusal(answer)
        return answer

    def _remember(self, url: str, answer: Answer) -> None:
        self._cached.pop(url, None)
        if "no-store" not in answer.headers.get("cache-control", ""):
            self._cached = dict([*self._cached.items(), (url, answer)][-_MOST_CACHED:])

    def _send(self, request: Request) -> Answer:
        try:
            return asyncio.run(self._within_time(request))
        except TimeoutError:
            message = f"there was no complete answer within {interval_text(self._timeout)}"
            raise SourceError(request.host, message) from None
        except (httpx.HTTPError, httpx.InvalidURL, OSError, UnicodeError) as error:
            raise SourceError(request.host, _failure(error)) from None

    async def _within_time(self, request: Request) -> Answer:
        """One limit covers the whole exchange, so a server cannot prolong it by sending a byte at a time."""
        _is_asking.set(True)
        exchange = asyncio.create_task(self._exchange(request))
        async with asyncio.timeout(self._timeout):
            while not exchange.done():
                if self._stop.is_set():
                    raise SourceError(request.host, "the request was given up")
                await asyncio.wait([exchange], timeout=0.1)
        return exchange.result()

    async def _exchange(self, request: Request) -> Answer:
        url = httpx.URL(request.url)
        async with _session(request.host) as session:
            for _ in range(1 + _MOST_REDIRECTS):
                async with session.stream("GET", url, headers=request.headers) as response:
                    if not response.has_redirect_location:
                        content, now = await _body(response, request), self.now()
                        return Answer(request.host, response.status_code, content, response.headers, now)
                    url = _redirected(url, response.headers["location"], request)
        raise SourceError(request.host, f"it redirects more than {_MOST_REDIRECTS} times")


def _session(host: str) -> httpx.AsyncClient:
    headers = {"User-Agent": "mesdsl", "Accept-Encoding": "gzip"}
    try:
        return httpx.AsyncClient(headers=headers, verify=_trust(), timeout=None)
    except (ImportError, OSError, ValueError, httpx.InvalidURL):
        message = "the proxy or the certificates that the environment names cannot be used"
        raise SourceError(host, message, "check HTTPS_PROXY, ALL_PROXY and SSL_CERT_FILE") from None


@cache
def _trust() -> ssl.SSLContext:
    return httpx.create_ssl_context()


async def _body(response: httpx.Response, request: Request) -> bytes:
    """A packed answer is unpacked by the reader of data files, which limits the size that it grows to."""
    received = bytearray()
    async for chunk in response.aiter_raw():
        received += chunk
        if len(received) > MOST_BYTES:
            raise SourceError(request.host, f"the answer is over the limit of {MOST_BYTES // 10**6} MB")
    content = bytes(received)
    if response.headers.get("content-encoding", "").lower() == "gzip":
        with smaller_limits(UPLOAD_SHARE):
            content = unpack(request.host, content, None)[0]
    return request.hidden(content, is_data=response.status_code == 200)


def _redirected(url: httpx.URL, location: str, request: Request) -> httpx.URL:
    target = url.join(location)
    if request.token and (target.scheme, target.netloc) != (url.scheme, url.netloc):
        message = "it redirects to another address, to which the token is not sent"
        raise SourceError(request.host, message, "if the source has moved, set url to its new address")
    if target.scheme not in ("https", url.scheme):
        raise SourceError(request.host, "it redirects to an address that is not https")
    return target


def _failure(error: BaseException) -> str:
    """Says why a request failed. The library's own text is not used, because it may quote the request."""
    cause: BaseException | None = error
    while cause:
        if isinstance(cause, ssl.SSLCertVerificationError):
            return f"its certificate is not trusted: {cause.verify_message}"
        cause = cause.__cause__ or cause.__context__
    if isinstance(error, httpx.ConnectError | httpx.ProxyError):
        return "it cannot be reached"
    return "the answer broke off, or is not valid HTTP"


def refusal(answer: Answer) -> SourceError:
    """The error for an answer's status, with the start of its text unless that is a web page."""
    text = " ".join(answer.content[:2000].decode(errors="replace").split())[:200]
    message = f"it answered {answer.status} {httpx.codes.get_reason_phrase(answer.status)}".strip()
    if text and not text.startswith("<"):
        message += f": {text}"
    wait = _retry_after(answer)
    hint = (
        "check the token" if answer.status in _DENIED else f"try again in {interval_text(wait)}" * bool(wait)
    )
    return SourceError(answer.host, message, hint, answer.status, wait)


def _retry_after(answer: Answer) -> float:
    """The header gives seconds or a date. A date is held against the server's own clock, if that is told."""
    text = answer.headers.get("retry-after", "").strip()
    if re.fullmatch(r"[0-9]{1,12}", text):
        return float(text)
    until, now = _instant(text), _instant(answer.headers.get("date", "")) or answer.time
    return max(until - now, 0) if until else 0


def _instant(date: str) -> float | None:
    with suppress(ValueError, OverflowError):
        moment = parsedate_to_datetime(date)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return None


def _freshness(answer: Answer) -> float:
    """For how many seconds the server has said that this answer stays valid."""
    control, age = answer.headers.get("cache-control", ""), answer.headers.get("age", "")
    stated = re.search(r"\bmax-age=([0-9]{1,12})", control)
    if not stated or "no-cache" in control:
        return 0
    return min(int(stated[1]) - (int(age) if re.fullmatch(r"[0-9]{1,12}", age) else 0), _LONGEST_FRESHNESS)


def _conditions(earlier: Answer | None) -> dict[str, str]:
    """The headers that let a server answer 304 if nothing has changed."""
    known = earlier.headers if earlier else httpx.Headers()
    pairs = (("If-None-Match", known.get("etag", "")), ("If-Modified-Since", known.get("last-modified", "")))
    return {name: value for name, value in pairs if value and value.isascii()}
