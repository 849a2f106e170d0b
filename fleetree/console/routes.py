"""The HTTP API, version 1, and the page's files. docs/http-api.md is its contract.

Handlers are coroutines, so that they all share the one thread that may read the recording.
"""

import math
from functools import cache

from fastapi import FastAPI, Request, Response
from PIL import Image

from fleetree.basics.errors import InputError, quoted
from fleetree.console.controls import Controls, Refused
from fleetree.console.web import body_of, json_response, page_app
from fleetree.outputs.files import png_of
from fleetree.outputs.recording.reader import MALFORMED, Recording
from fleetree.outputs.report.path_picture import map_image

LARGEST_BODY = 16 << 10


def make_app(recording: Recording, controls: Controls | None) -> FastAPI:
    """With no controls it is a replay."""
    app = page_app("index.html")
    for kind in (InputError, *MALFORMED):
        app.add_exception_handler(kind, _damage)
    cut_off = controls is None and not recording.file.is_whole
    more = {"live": controls is not None, "cut_off": cut_off}

    @cache
    def map_png() -> bytes:
        static_map = recording.static_map()
        if static_map is None:
            raise Refused(404, "the recording holds no map")
        return png_of(map_image(static_map))

    @app.get("/api/v1/run")
    async def run() -> Response:
        return json_response({**recording.description, **recording.tree_at(), **more})

    @app.get("/api/v1/tree")
    async def tree(time: str | None = None) -> Response:
        return json_response(recording.tree_at(_seconds(time)))

    @app.get("/api/v1/state")
    async def state(time: str | None = None) -> Response:
        live = {"id": recording.description["id"], "speed": controls and controls.speed}
        return json_response({**recording.state_at(_seconds(time)), **live})

    @app.get("/api/v1/timeline")
    async def timeline() -> Response:
        return json_response(recording.timeline.as_json())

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
        written = await body_of(request, LARGEST_BODY)
        if controls is None:
            raise Refused(409, "this is a replay, which cannot be steered")
        taken = await controls.carry_out(written)
        return json_response({"taken": taken}, 200 if taken else 202)

    return app


async def _damage(_: Request, __: Exception) -> Response:
    return json_response({"error": "this part of the recording is damaged"}, 500)


def _seconds(text: str | None) -> float | None:
    try:
        if text is None or 0 <= float(text) < math.inf:
            return None if text is None else float(text)
    except ValueError:
        pass
    raise Refused(422, f"time: expected seconds from 0 up, not {quoted(text)}")
