"""Puts the routes, the page and the guard together, and serves them on a socket."""

import json
import socket
import ssl
from importlib.metadata import version
from typing import Any, Self

import uvicorn
from fastapi import Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.security import HTTPBearer

from mesdsl.errors import Code, Diagnostic, InputError, MesError, fault
from mesdsl.service import page
from mesdsl.service.config import Config
from mesdsl.service.core import ConflictError, Service
from mesdsl.service.http import routes
from mesdsl.service.http.guard import Access, Guard
from mesdsl.service.http.schemas import Problem
from mesdsl.service.planner import Interrupted
from mesdsl.service.planning import causes
from mesdsl.service.store import StoreError
from mesdsl.service.tables import UnknownError

_STATUSES: dict[type, int] = {UnknownError: 404, ConflictError: 409, Interrupted: 503, StoreError: 507}
_PROBLEMS: dict[int | str, dict[str, Any]] = {
    "4XX": {"model": Problem, "description": "The request was refused, and has changed nothing."},
    507: {"model": Problem, "description": "The store cannot be written."},
}
_MOST_DIAGNOSTICS = 20


def make_app(service: Service, access: Access) -> FastAPI:
    app = FastAPI(
        title="mesc serve", version=version("mesdsl"), docs_url=None, redoc_url=None, redirect_slashes=False
    )
    app.state.service = service
    token = Depends(HTTPBearer(auto_error=False))  # for the OpenAPI file; the guard is what checks it
    app.include_router(routes.router, responses=_PROBLEMS, dependencies=[token] * access.needs_token)
    app.include_router(routes.probes, responses={"4XX": _PROBLEMS["4XX"]})
    app.include_router(page.make_router(service, routes.status))
    app.exception_handler(MesError)(_refused)
    app.exception_handler(RequestValidationError)(_malformed)
    app.add_middleware(Guard, access, lambda status: service.metrics.requests.labels(status).inc())
    return app


async def _refused(_: Request, error: MesError) -> Response:
    diagnostics = [each.to_json() for each in error.diagnostics[:_MOST_DIAGNOSTICS]]
    hint = next((each.hint for each in error.diagnostics if each.severity == "error"), "")
    body = {"detail": causes(error) + f" ({hint})" * bool(hint), "diagnostics": diagnostics}
    return Response(json.dumps(body), _STATUSES.get(type(error), 422), media_type="application/json")


async def _malformed(request: Request, error: RequestValidationError) -> Response:
    """Unlike FastAPI's own answer, this does not echo the body."""
    found = [
        Diagnostic(f"{'.'.join(str(key)[:60] for key in each['loc'])}: {each['msg']}", code=Code.USAGE)
        for each in error.errors()[:_MOST_DIAGNOSTICS]
    ]
    if request.method == "POST" and "json" not in request.headers.get("content-type", ""):
        found.insert(
            0, Diagnostic("the body must be sent with Content-Type: application/json", code=Code.USAGE)
        )
    return await _refused(request, InputError(*found))


class Listener:
    """Takes the address first, so that a port in use is told before the store is touched."""

    def __init__(self, host: str, port: int, access: Access, config: Config) -> None:
        self._access, self._tls = access, _tls_files(config)
        try:
            family, *_, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
            self._socket = socket.create_server(address, family=family)
        except (OSError, UnicodeError) as error:
            reason = str(getattr(error, "strerror", None) or error).partition(" (")[0]
            raise fault(
                f"cannot listen on {host}:{port}: {reason}", hint="choose another --host or --port"
            ) from None
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # which each connection inherits
        shown = f"[{host}]" if ":" in host else host
        self.address = f"{'https' if self._tls else 'http'}://{shown}:{self._socket.getsockname()[1]}/"
        self._server: uvicorn.Server | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._socket.close()

    def serve(self, service: Service) -> None:
        """Returns after `stop`, or when the process is told to end."""
        config = uvicorn.Config(
            make_app(service, self._access),
            lifespan="off",
            ws="none",
            log_config=None,
            access_log=False,
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=3,
            **self._tls,
        )
        self._server = uvicorn.Server(config)
        self._server.run([self._socket])

    def stop(self) -> None:
        if self._server:
            self._server.should_exit = True


def _tls_files(config: Config) -> dict[str, Any]:
    certificate, key = config.http.certificate_file, config.http.key_file
    if certificate is None and key is None:
        return {}
    if certificate is None:
        raise InputError(config.mistake(("http", "key_file"), "it needs a certificate_file"))
    files = {"ssl_certfile": str(config.path(certificate)), "ssl_keyfile": key and str(config.path(key))}
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(
            config.path(certificate), files["ssl_keyfile"], ""
        )
    except (OSError, ValueError) as error:
        message = f"cannot load it with its key: {getattr(error, 'strerror', None) or error}"
        raise InputError(
            config.mistake(("http", "certificate_file"), message, "both are PEM files")
        ) from None
    return files
