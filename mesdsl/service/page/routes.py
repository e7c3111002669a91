"""The page's routes. The frame and its files hold no plant data, so only those under /v1 need a token."""

import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Response
from fastapi.responses import FileResponse, HTMLResponse, JSONResponse
from pydantic import BaseModel

from mesdsl.errors import Diagnostic
from mesdsl.files import resource_folder
from mesdsl.reports.html.page import chart_scripts, template_environment
from mesdsl.service.core import Service
from mesdsl.service.page.situation import Status
from mesdsl.service.page.view import View
from mesdsl.service.tables import UnknownError

# plotly.js needs two inline styles, which are allowed by their hashes: an empty style element that it fills
# by script, and the attribute that keeps the edges of the on/off bars sharp.
_POLICY = (
    "default-src 'none'; script-src 'self'; connect-src 'self'; img-src 'self' data:; "
    "style-src 'self' 'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='; "
    "style-src-attr 'unsafe-hashes' 'sha256-AR/cKIZjWPcPmBUPDA6oti9XBiTbJvz0Cro2J1VzzS8='; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_TYPES = {".js": "text/javascript", ".css": "text/css"}


def make_router(service: Service, status_route: Callable[..., Any]) -> APIRouter:
    """The page takes its facts from the status route, so that it never disagrees with the API."""
    router, view = APIRouter(include_in_schema=False), View(service)

    def status_of(answer: Annotated[BaseModel, Depends(status_route)]) -> Status:
        return Status.model_validate(answer.model_dump(mode="json"))

    @router.get("/")
    def frame() -> Response:
        return HTMLResponse(_frame(), headers={"Content-Security-Policy": _POLICY})

    @router.get("/page/{name}")
    def file(name: str) -> Response:
        if (path := _files().get(name)) is None:
            raise UnknownError(Diagnostic("the page has no such file"))
        # The large chart library is kept by the browser. Its address changes when its file does.
        headers = {"Cache-Control": "max-age=31536000, immutable"} if path == chart_scripts()[0] else {}
        return FileResponse(path, media_type=_TYPES[path.suffix], headers=headers)

    @router.get("/v1/page/summary")
    def summary(status: Annotated[Status, Depends(status_of)]) -> Response:
        return JSONResponse(view.summary(status))

    @router.get("/v1/page/details")
    def details(status: Annotated[Status, Depends(status_of)]) -> Response:
        return JSONResponse(view.details(status))

    return router


@cache
def _files() -> dict[str, Path]:
    templates = resource_folder("templates")
    own = [templates / "report.css", templates / "operator.css", *templates.glob("operator*.js")]
    return {path.name: path for path in (*chart_scripts(), *own)}


@cache
def _frame() -> str:
    """plotly.js adds style sheets for maps, which the policy forbids, unless it finds their ids in use."""
    plotly = chart_scripts()[0]
    style_ids = re.findall(r'getElementById\("([0-9a-f]{64})"\)', plotly.read_text("utf-8"))
    template = template_environment().get_template("operator.html.j2")
    return template.render(style_ids=sorted(set(style_ids)), plotly_version=plotly.stat().st_size)
