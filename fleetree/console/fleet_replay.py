"""The replay of a fleet's run, which also serves each robot's own. See docs/http-api.md.

Handlers are coroutines, so that they all share the one thread that may read the recordings.
"""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import cache

from fastapi import FastAPI, Request, Response

from fleetree.basics.errors import InputError, quoted
from fleetree.console.address import Address
from fleetree.console.controls import Refused
from fleetree.console.guard import Guard
from fleetree.console.routes import add_reading_routes, png_of_map, replay_app, seconds_of
from fleetree.console.server import serving_app
from fleetree.console.web import json_response, page_file
from fleetree.outputs.recording.fleet_reader import FleetRecording
from fleetree.outputs.recording.reader import Recording, read_recording

_MOST_OPEN = 4


class _RobotRecordings:
    """Each is read when it is first asked for, and only the last few stay open."""

    def __init__(self, fleet: FleetRecording) -> None:
        self._fleet = fleet
        self._open: dict[str, Recording] = {}

    def __call__(self, request: Request) -> Recording:
        name = request.path_params["name"]
        recording = self._open.pop(name) if name in self._open else self._read(name)
        self._open[name] = recording
        if len(self._open) > _MOST_OPEN:
            self._open.pop(next(iter(self._open))).close()
        return recording

    def close(self) -> None:
        for recording in self._open.values():
            recording.close()

    def _read(self, name: str) -> Recording:
        path = self._fleet.path_of(name)
        if path is None:
            raise Refused(404, f"the fleet has no robot {quoted(name)}")
        try:
            return read_recording(path)
        except InputError as error:
            raise Refused(404, f"{name}/{path.name}: {error.problems[0].message}") from None


@contextmanager
def serving_fleet_replay(recording: FleetRecording, address: Address) -> Iterator[None]:
    with (
        closing(_RobotRecordings(recording)) as robots,
        serving_app(Guard(_make_app(recording, robots), address), address),
    ):
        yield


def _make_app(recording: FleetRecording, robots: _RobotRecordings) -> FastAPI:
    app = replay_app("fleet/index.html")
    add_reading_routes(app, "/api/v1/robots/{name}", robots)
    map_png = cache(lambda: png_of_map(recording.static_map()))

    @app.get("/robot")
    async def robot_page() -> Response:
        return page_file("run/index.html")

    @app.get("/api/v1/fleet")
    async def fleet() -> Response:
        more = {"replay": True, "cut_off": not recording.file.is_whole}
        return json_response({**recording.description, **more})

    @app.get("/api/v1/state")
    async def state(time: str | None = None) -> Response:
        return json_response(recording.state_at(seconds_of(time)))

    @app.get("/api/v1/timeline")
    async def timeline() -> Response:
        return json_response(recording.timeline())

    @app.get("/api/v1/map")
    async def map() -> Response:
        return Response(map_png(), media_type="image/png")

    return app
