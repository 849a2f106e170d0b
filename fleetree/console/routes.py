"""The HTTP API, version 1, and the page's files. docs/http-api.md is its contract.

Handlers are coroutines, so that they all share the one thread that may read the recording.
"""

import math
from collections.abc import Callable
from functools import lru_cache

from fastapi import FastAPI, Request, Response
from PIL import Image

from fleetree.basics.errors import InputError, quoted
from fleetree.console.controls import Controls, Refused
from fleetree.console.web import body_of, json_response, page_app
from fleetree.maps.sites import StaticMap
from fleetree.outputs.files import png_of
from fleetree.outputs.recording.reader import MALFORMED, Recording
from fleetree.outputs.report.path_picture import map_image

LARGEST_BODY = 16 << 10


def make_app(recording: Recording, controls: Controls | None) -> FastAPI:
    """With no controls it is a replay."""
    app = replay_app("run/index.html")
    add_reading_routes(app, "/api/v1", lambda _: recording, controls)

    @app.post("/api/v1/requests")
    async def requests(request: Request) -> Response:
        written = await body_of(request, LARGEST_BODY)
        if controls is None:
            raise Refused(409, "this is a replay, which cannot be steered")
        taken = await controls.carry_out(written)
        return json_response({"taken": taken}, 200 if taken else 202)

    return app


def replay_app(front: str) -> FastAPI:
    """An app that reads recordings, which may be damaged anywhere."""
    app = page_app(front)
    for kind in (InputError, *MALFORMED):
        app.add_exception_handler(kind, _damage)
    return app


def add_reading_routes(
    app: FastAPI,
    prefix: str,
    recording_for: Callable[[Request], Recording],
    controls: Controls | None = None,
) -> None:
    map_png = lru_cache(1)(lambda recording: png_of_map(recording.static_map()))

    @app.get(f"{prefix}/run")
    async def run(request: Request) -> Response:
        recording = recording_for(request)
        cut_off = controls is None and not recording.file.is_whole
        more = {"live": controls is not None, "cut_off": cut_off}
        return json_response({**recording.description, **recording.tree_at(), **more})

    @app.get(f"{prefix}/tree")
    async def tree(request: Request, time: str | None = None) -> Response:
        return json_response(recording_for(request).tree_at(seconds_of(time)))

    @app.get(f"{prefix}/state")
    async def state(request: Request, time: str | None = None) -> Response:
        recording = recording_for(request)
        live = {"id": recording.description["id"], "speed": controls and controls.speed}
        return json_response({**recording.state_at(seconds_of(time)), **live})

    @app.get(f"{prefix}/timeline")
    async def timeline(request: Request, time: str | None = None) -> Response:
        return json_response(recording_for(request).timeline_at(seconds_of(time)))

    @app.get(f"{prefix}/map")
    async def map(request: Request) -> Response:
        return Response(map_png(recording_for(request)), media_type="image/png")

    @app.get(f"{prefix}/picture")
    async def picture(request: Request, title: str = "", time: str | None = None) -> Response:
        shown = recording_for(request).picture_at(title, seconds_of(time))
        if shown is None:
            raise Refused(404, f"no picture called {quoted(title)} had been shown by then")
        return Response(png_of(Image.fromarray(shown)), media_type="image/png")


def png_of_map(static_map: StaticMap | None) -> bytes:
    if static_map is None:
        raise Refused(404, "the recording holds no map")
    return png_of(map_image(static_map))


async def _damage(_: Request, __: Exception) -> Response:
    return json_response({"error": "this part of the recording is damaged"}, 500)


def seconds_of(text: str | None) -> float | None:
    try:
        if text is None or 0 <= float(text) < math.inf:
            return None if text is None else float(text)
    except ValueError:
        pass
    raise Refused(422, f"time: expected seconds from 0 up, not {quoted(text)}")
