"""The HTTP API, version 1, and the page's files. docs/http-api.md is its contract.

Handlers are coroutines, so that they all share the one thread that may read the recording.
"""

import json
import math
from functools import cache
from pathlib import Path
from typing import Any

from fastapi import FastAPI, Request, Response
from PIL import Image
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from fleetree.basics.errors import InputError, quoted
from fleetree.console.controls import Controls, Refused
from fleetree.outputs.files import png_of
from fleetree.outputs.path_picture import map_image
from fleetree.outputs.recording import MALFORMED, Recording

LARGEST_BODY = 16 << 10

_PAGE = Path(__file__).parent / "page"
_MEDIA = {
    ".html": "text/html",
    ".js": "text/javascript",
    ".css": "text/css",
    ".svg": "image/svg+xml",
}


def make_app(recording: Recording, controls: Controls | None) -> FastAPI:
    """With no controls it is a replay."""
    app = FastAPI(openapi_url=None, redirect_slashes=False)
    page = {path.name: path for path in _PAGE.iterdir() if path.suffix in _MEDIA}
    for kind in (Refused, HTTPException, InputError, *MALFORMED):
        app.add_exception_handler(kind, _refusal)
    cut_off = controls is None and not recording.file.is_whole
    more = {"live": controls is not None, "cut_off": cut_off}
    description = _json({**recording.description, **more}).body

    @cache
    def map_png() -> bytes:
        chart = recording.chart()
        if chart is None:
            raise Refused(404, "the recording holds no map")
        return png_of(map_image(chart))

    @app.get("/api/v1/run")
    async def run() -> Response:
        return Response(description, media_type="application/json")

    @app.get("/api/v1/state")
    async def state(time: str | None = None) -> Response:
        live = {"id": recording.description["id"], "speed": controls and controls.speed}
        return _json({**recording.state_at(_seconds(time)), **live})

    @app.get("/api/v1/timeline")
    async def timeline() -> Response:
        return _json(recording.story.as_json())

    @app.get("/api/v1/map")
    async def map() -> Response:
        return Response(map_png(), media_type="image/png")

    @app.get("/api/v1/picture")
    async def picture(title: str = "", time: str | None = None) -> Response:
        shown = recording.picture_at(title, _seconds(time))
        if shown is None:
            raise Refused(404, f"no picture called {quoted(title)} had been shown by then")
        return Response(png_of(Image.fromarray(shown)), media_type="image/png")

    @app.post("/api/v1/requests")
    async def requests(request: Request) -> Response:
        written = await _body_of(request)
        if controls is None:
            raise Refused(409, "this is a replay, which cannot be steered")
        taken = await controls.carry_out(written)
        return _json({"taken": taken}, 200 if taken else 202)

    @app.get("/")
    @app.get("/page/{name}")
    async def page_file(request: Request) -> Response:
        path = page.get(request.path_params.get("name", "index.html"))
        if path is None:
            raise Refused(404, "Not Found")
        return Response(path.read_bytes(), media_type=_MEDIA[path.suffix])

    return app


def _json(value: Any, status: int = 200) -> Response:
    return Response(json.dumps(value, separators=(",", ":")), status, media_type="application/json")


async def _refusal(_: Request, error: Exception) -> Response:
    if isinstance(error, Refused):
        return _json({"error": str(error)}, error.status)
    if isinstance(error, HTTPException):
        return _json({"error": error.detail}, error.status_code)
    return _json({"error": "this part of the recording is damaged"}, 500)


def _seconds(text: str | None) -> float | None:
    try:
        if text is None or 0 <= float(text) < math.inf:
            return None if text is None else float(text)
    except ValueError:
        pass
    raise Refused(422, f"time: expected seconds from 0 up, not {quoted(text)}")


async def _body_of(request: Request) -> object:
    # A form on another site can post anything but this type without asking first.
    if request.headers.get("content-type", "").split(";")[0].strip().lower() != "application/json":
        raise Refused(415, "send `Content-Type: application/json`")
    body = b""
    try:
        async for part in request.stream():
            body += part
            if len(body) > LARGEST_BODY:
                raise Refused(413, f"the limit is {LARGEST_BODY >> 10} KiB")
        return json.loads(body)
    except (ValueError, RecursionError, ClientDisconnect):
        raise Refused(400, "the body is not JSON") from None
