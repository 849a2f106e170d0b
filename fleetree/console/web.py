"""What the servers of a run and of a fleet share: the page's files, JSON in and JSON out."""

import json
from functools import cache
from pathlib import Path
from typing import Any

from fastapi import FastAPI, Request, Response
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from fleetree.console.controls import Refused

_PAGE = Path(__file__).parent / "page"
_MEDIA = {
    ".html": "text/html",
    ".js": "text/javascript",
    ".css": "text/css",
    ".svg": "image/svg+xml",
}


def page_app(front: str, **options: Any) -> FastAPI:
    """An app that serves the page `front` at its root, and answers refusals in JSON."""
    app = FastAPI(**{"openapi_url": None, "redirect_slashes": False, **options})
    for kind in (Refused, HTTPException):
        app.add_exception_handler(kind, _refusal)

    @app.get("/", include_in_schema=False)
    @app.get("/page/{name:path}", include_in_schema=False)
    async def page(request: Request) -> Response:
        return page_file(request.path_params.get("name", front))

    return app


def page_file(name: str) -> Response:
    path = _page_files().get(name)
    if path is None:
        raise Refused(404, "Not Found")
    content = path.read_bytes()
    if path.suffix == ".html":
        content = (_PAGE / "frame.html").read_bytes().replace(b"<!-- body -->", content)
    return Response(content, media_type=_MEDIA[path.suffix])


@cache
def _page_files() -> dict[str, Path]:
    found = (path for path in _PAGE.rglob("*") if path.suffix in _MEDIA)
    return {path.relative_to(_PAGE).as_posix(): path for path in found}


def json_response(value: Any, status: int = 200) -> Response:
    return Response(json.dumps(value, separators=(",", ":")), status, media_type="application/json")


async def body_of(request: Request, largest: int) -> object:
    # A form on another site can post anything but this type without asking first.
    if request.headers.get("content-type", "").split(";")[0].strip().lower() != "application/json":
        raise Refused(415, "send `Content-Type: application/json`")
    body = b""
    try:
        async for part in request.stream():
            body += part
            if len(body) > largest:
                raise Refused(413, f"the limit is {largest >> 10} KiB")
        return json.loads(body)
    except (ValueError, RecursionError, ClientDisconnect):
        raise Refused(400, "the body is not JSON") from None


async def _refusal(_: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return json_response({"error": error.detail}, error.status_code)
    assert isinstance(error, Refused)
    return json_response({"error": str(error)}, error.status)
