"""The operator's page. It holds no plant data, and asks the routes under /v1 for all that it shows."""

from fastapi import APIRouter
from fastapi.responses import HTMLResponse

router = APIRouter(include_in_schema=False)


@router.get("/")
async def page() -> HTMLResponse:
    return HTMLResponse(
        '<!doctype html><html lang="en"><title>mesc serve</title><a href="v1/status">Status</a></html>'
    )
