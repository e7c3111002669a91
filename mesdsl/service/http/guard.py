"""What a request must pass before a route sees it: its host, origin, token, rate, size and nesting."""

import hmac
import ipaddress
import os
import re
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import accumulate

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from mesdsl.errors import Diagnostic, InputError, UsageError
from mesdsl.service.config import Config

MOST_BYTES = 64_000  # of a body
MOST_TABLE_BYTES = 8_000_000  # of one that may hold tables
MOST_NESTING = 16
MOST_WAITING = 8  # requests that change something, and are under way at once
SHORTEST_TOKEN = 16
_BURST = 2  # seconds' worth of requests that may come at once
_MOST_CLIENTS = 10_000
_READING = ("GET", "HEAD")
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)]|([a-z0-9._-]+))(?::\d{1,5})?")
_ESCAPE, _NOT_BRACKET = re.compile(rb"\\.", re.DOTALL), bytes(set(range(256)) - set(b"[]{}"))
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; img-src 'self' data:; base-uri 'none'; "
        "form-action 'self'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


@dataclass(frozen=True)
class Access:
    read_token: str = field(default="", repr=False)
    act_token: str = field(default="", repr=False)
    hosts: frozenset[str] = frozenset({"localhost"})  # the names that the service goes by
    origins: frozenset[str] = frozenset()  # beside its own, as behind a proxy
    is_local: bool = True
    reads_per_second: int = 1000
    writes_per_second: int = 50

    @classmethod
    def of(cls, config: Config, host: str) -> "Access":
        """Refuses to be reachable from other machines without a token."""
        read, act, http = _token(config, "read"), _token(config, "act"), config.http
        if read and read == act:
            raise UsageError(
                Diagnostic("the tokens for reading and for acting are the same", hint="make two")
            )
        if not (_is_loopback(host) or read or act):
            hint = "set MESDSL_ACT_TOKEN and MESDSL_READ_TOKEN, or leave --host out"
            raise UsageError(Diagnostic(f"other machines could reach {host}, so it needs a token", hint=hint))
        if not (read or act) and (http.hosts or http.origins):
            keys = ("http", "hosts" if http.hosts else "origins")
            raise InputError(config.mistake(keys, "a service that goes by other names needs a token"))
        hosts = frozenset(name.lower() for name in ("localhost", host, *http.hosts))
        origins = frozenset(origin.lower().rstrip("/") for origin in http.origins)
        return cls(
            read, act, hosts, origins, _is_loopback(host), http.reads_per_second, http.writes_per_second
        )

    @property
    def needs_token(self) -> bool:
        return bool(self.read_token or self.act_token)

    def role(self, authorization: str) -> str | None:
        """ "act" or "read" for what a request's Authorization header allows; None if it allows nothing."""
        if not self.needs_token:
            return "act"
        scheme, _, given = authorization.partition(" ")
        for role, token in (("act", self.act_token), ("read", self.read_token)):
            if (
                token
                and scheme.lower() == "bearer"
                and hmac.compare_digest(given.strip().encode(), token.encode())
            ):
                return role
        return None

    def is_own_host(self, header: str) -> bool:
        """A foreign name that points at this machine is how a web page would get past the browser's rules."""
        if not (match := _HOST.fullmatch(header.lower())):
            return False
        name = match[1] or match[2]
        return name in self.hosts or (_is_loopback(name) if self.is_local else _address(name) is not None)

    def is_own_origin(self, origin: str, host: str) -> bool:
        return origin.lower() in {f"http://{host.lower()}", f"https://{host.lower()}", *self.origins}


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def _is_loopback(host: str) -> bool:
    return address.is_loopback if (address := _address(host)) else host.lower() == "localhost"


def _token(config: Config, role: str) -> str:
    """It is taken out of the environment, so that no child process inherits it."""
    variable, key = f"MESDSL_{role.upper()}_TOKEN", f"{role}_token_file"
    token, file = os.environ.pop(variable, None), getattr(config.http, key)
    if file is not None:
        if token is not None:
            raise InputError(config.mistake(("http", key), f"{variable} is set too", "keep one of them"))
        try:
            token = config.path(file).read_text("utf-8-sig")
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", None) or "it is not text"
            raise InputError(config.mistake(("http", key), f"cannot read the file: {reason}")) from None
    if token is not None and not re.fullmatch(rf"[!-~]{{{SHORTEST_TOKEN},}}", token.strip()):
        message = (
            f"the token for {role}ing must have {SHORTEST_TOKEN} or more ASCII characters, and no spaces"
        )
        raise UsageError(Diagnostic(message, hint="make one with: openssl rand -hex 24"))
    return (token or "").strip()


class _Refusal(Exception):
    def __init__(self, status: int, message: str, **headers: str) -> None:
        headers = {name.replace("_", "-"): value for name, value in headers.items()}
        self.response = JSONResponse({"detail": message, "diagnostics": []}, status, headers)


class Guard:
    """An ASGI middleware. It runs in the event loop alone, and so needs no lock."""

    def __init__(self, app: ASGIApp, access: Access, on_answer: Callable[[int], None]) -> None:
        self._app, self._access, self._on_answer = app, access, on_answer
        self._buckets: dict[tuple[str, str], tuple[float, float]] = {}
        self._waiting = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
                self._on_answer(message["status"])
            await send(message)

        try:
            self._admit(scope, Headers(scope=scope))
            if scope["method"] in _READING:
                await self._app(scope, receive, send_with_headers)
            else:
                await self._pass_on_change(scope, receive, send_with_headers)
        except _Refusal as refusal:
            await refusal.response(scope, receive, send_with_headers)

    def _admit(self, scope: Scope, headers: Headers) -> None:
        access, host, is_reading = self._access, headers.get("host", ""), scope["method"] in _READING
        if not access.is_own_host(host):
            raise _Refusal(403, "the service does not go by this Host; list its names under http.hosts")
        if "origin" in headers and not access.is_own_origin(headers["origin"], host):
            raise _Refusal(403, "requests from pages of another Origin are refused")
        role = scope.setdefault("state", {})["role"] = access.role(headers.get("authorization", ""))
        is_write = role == "act" and not is_reading
        # Each role has its own allowance, so that behind a proxy strangers cannot use up an operator's.
        kind, client = "write" if is_write else str(role), (scope.get("client") or ("",))[0]
        self._spend((client, kind), access.writes_per_second if is_write else access.reads_per_second)
        is_open = is_reading and not scope["path"].startswith(("/v1", "/metrics"))
        if role is None and not is_open:
            raise _Refusal(
                401, "this needs a token, sent as Authorization: Bearer TOKEN", WWW_Authenticate="Bearer"
            )
        if role == "read" and not is_reading:
            raise _Refusal(403, "this token is for reading only")

    def _spend(self, key: tuple[str, str], rate: int) -> None:
        """A token bucket for each client."""
        now = time.monotonic()
        if len(self._buckets) > _MOST_CLIENTS:
            self._buckets.clear()
        left, then = self._buckets.get(key, (_BURST * rate, now))
        left = min(_BURST * rate, left + (now - then) * rate)
        self._buckets[key] = (left - 1 if left >= 1 else left), now
        if left < 1:
            raise _Refusal(429, f"more than {rate} such requests a second are refused", Retry_After="1")

    async def _pass_on_change(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Changes may wait for a plan. If many did, they would take all the threads that reads need too."""
        is_table = scope["path"].startswith("/v1/tables/")
        body = await _body(
            scope, receive, MOST_TABLE_BYTES if is_table or scope["path"] == "/v1/plans" else MOST_BYTES
        )
        if not is_table and _nesting(body) > MOST_NESTING:
            raise _Refusal(422, f"the body is nested more than {MOST_NESTING} deep")
        if self._waiting >= MOST_WAITING:
            raise _Refusal(429, f"{MOST_WAITING} changes are under way already", Retry_After="1")
        pending = [{"type": "http.request", "body": body, "more_body": False}]

        async def replay() -> Message:
            return pending.pop() if pending else await receive()

        self._waiting += 1
        try:
            await self._app(scope, replay, send)
        finally:
            self._waiting -= 1


async def _body(scope: Scope, receive: Receive, limit: int) -> bytes:
    too_large = _Refusal(413, f"the body is over the limit of {limit:,} bytes", Connection="close")
    if int(Headers(scope=scope).get("content-length", 0)) > limit:
        raise too_large
    body = bytearray()
    while True:
        message = await receive()
        if message["type"] != "http.request":
            raise _Refusal(400, "the body was cut off")
        body += message.get("body", b"")
        if len(body) > limit:
            raise too_large
        if not message.get("more_body"):
            return bytes(body)


def _nesting(body: bytes) -> int:
    """How deep the brackets of JSON go outside its strings, found without parsing it."""
    brackets = b"".join(_ESCAPE.sub(b"", body).split(b'"')[::2]).translate(None, _NOT_BRACKET)
    if b"[" * (MOST_NESTING + 1) in brackets:
        return MOST_NESTING + 1
    return max(accumulate(1 if each in b"[{" else -1 for each in brackets), default=0)
