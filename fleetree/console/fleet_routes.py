"""The fleet's HTTP API, version 1, and its page. docs/fleet-service.md is its contract.

Handlers run on worker threads, since they wait for the coordinator's round to end.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Annotated, Any, Literal

from fastapi import Depends, FastAPI, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from prometheus_client import CONTENT_TYPE_LATEST
from pydantic import BaseModel

from fleetree import __version__
from fleetree.basics.errors import InputError
from fleetree.console import fleet_forms as forms
from fleetree.console.address import Address
from fleetree.console.controls import REQUESTS_A_SECOND, Refused
from fleetree.console.guard import Allowance, Guard
from fleetree.console.server import serving_app
from fleetree.console.web import body_of, json_response, page_app
from fleetree.executive import requests
from fleetree.fleet import views
from fleetree.fleet.dispatch.queue import Denied
from fleetree.fleet.jobs.records import Status
from fleetree.fleet.locked_coordinator import LockedCoordinator
from fleetree.outputs.files import png_of
from fleetree.outputs.recording.description import describe_tree
from fleetree.outputs.report.path_picture import map_image

LARGEST_BODY = 256 << 10

_STATUSES = {"unknown": 404, "conflict": 409, "full": 503}
_STEERING: dict[str, requests.Request] = {
    "pause": requests.Pause(),
    "resume": requests.Resume(),
    "cancel": requests.Cancel("the job was cancelled"),
}


@contextmanager
def serving_fleet(locked: LockedCoordinator, address: Address) -> Iterator[None]:
    with serving_app(Guard(make_fleet_app(locked), address), address):
        yield


def make_fleet_app(locked: LockedCoordinator) -> FastAPI:
    app = page_app(
        "fleet/index.html", title="Fleetree fleet", version=__version__, docs_url=None,
        redoc_url=None,
        description="With FLEETREE_TOKEN set, send it as `Authorization: Bearer TOKEN`.",
        openapi_url="/api/v1/openapi.json", responses={"4XX": {"model": forms.Failure}},
    )  # fmt: skip
    for kind in (Denied, InputError, RequestValidationError):
        app.add_exception_handler(kind, _refusal)
    _add_fleet_routes(app, locked)
    _add_job_routes(app, locked)
    return app


def _add_fleet_routes(app: FastAPI, locked: LockedCoordinator) -> None:
    with locked.held() as coordinator:
        fleet, description = coordinator.fleet, views.description(coordinator)
    map_png = cache(lambda: png_of(map_image(fleet.site.static_map)))

    @app.get("/api/v1/fleet")
    def describe_the_fleet() -> Response:
        """What does not change: the map's frame, the places, and each robot's shape."""
        return json_response(description)

    @app.get("/api/v1/state")
    def read_the_state() -> Response:
        """Every robot with its reservation, the problems, and the head of the queue."""
        with locked.held() as coordinator:
            state = views.state(coordinator)
        return json_response({**state, "broker": locked.broker_complaint or None})

    @app.get("/api/v1/map", response_class=Response)
    def read_the_map() -> Response:
        """As PNG."""
        return Response(map_png(), media_type="image/png")

    @app.get("/api/v1/missions")
    def list_missions() -> Response:
        """The mission folder's, and those one folder down."""
        return json_response({"missions": fleet.missions.names()})

    @app.post("/api/v1/fleet/{action}")
    def pause_or_resume_all(action: Literal["pause", "resume"]) -> Response:
        """Have every robot stand where it is, or go on. It is no emergency stop."""
        with locked.changing() as coordinator:
            coordinator.pause(action == "pause")
        return json_response({"paused": action == "pause"})

    @app.post("/api/v1/robots/{name}/remove")
    def remove_a_robot(name: str) -> Response:
        """Free the space of a robot that is offline, and that has been taken off the floor."""
        with locked.changing() as coordinator:
            coordinator.remove(name)
            return json_response(views.robot(coordinator.task_of(name)))

    @app.get("/metrics", response_class=Response)
    def read_metrics() -> Response:
        """For Prometheus."""
        with locked.held():
            return Response(locked.metrics.text(), media_type=CONTENT_TYPE_LATEST)


def _add_job_routes(app: FastAPI, locked: LockedCoordinator) -> None:
    allowance = Allowance(REQUESTS_A_SECOND)

    async def limited_body(request: Request) -> object:
        """Only what has a body is limited, so that no limit can keep out a pause or a cancel."""
        if not allowance.take():
            raise Refused(429, f"the limit is {REQUESTS_A_SECOND} requests a second")
        return await body_of(request, LARGEST_BODY)

    body: Any = Depends(limited_body)

    @app.post(
        "/api/v1/jobs",
        status_code=201,
        response_model=forms.Job,
        openapi_extra=_taking(forms.Submission),
    )
    def submit_a_job(written: Any = body) -> Response:
        """201 if it is new; 200 if its key is known; 422, with the job, if no robot can do it."""
        submission = forms.read_body(forms.Submission, written)
        with locked.held() as coordinator:
            now = coordinator.epoch + coordinator.clock.now()
        try:
            job, is_new = locked.submit(submission.asked(now))
        except Denied as denial:
            raise Refused(422, str(denial)) if denial.kind == "unknown" else denial from None
        if job["status"] == "refused":
            return json_response({**job, "error": job["message"]}, 422)
        return json_response(job, 201 if is_new else 200)

    @app.get("/api/v1/jobs", response_model=forms.Jobs)
    def list_jobs(
        status: Status | None = None,
        before: Annotated[int | None, Query(ge=1, lt=1 << 62)] = None,
        limit: Annotated[int, Query(ge=1, le=1000)] = 100,
    ) -> Response:
        """Newest first. For the next page, give the last one's id as `before`."""
        with locked.held() as coordinator:
            stored = coordinator.store.latest(limit, before, status)
            known = coordinator.queue.jobs
            return json_response(
                {"jobs": [views.job(coordinator, known.get(job.id, job)) for job in stored]}
            )

    @app.get("/api/v1/jobs/{id}", response_model=forms.Job)
    def read_a_job(id: int) -> Response:
        with locked.held() as coordinator:
            return json_response(views.job(coordinator, coordinator.queue.job(id)))

    @app.get("/api/v1/jobs/{id}/tree")
    def read_a_tree(id: int, nodes: bool = True) -> Response:
        """The job's nodes, parents first, with a letter for the status of each."""
        with locked.held() as coordinator:
            shown, mission = views.tree(coordinator, coordinator.queue.job(id))
        if nodes:
            shown["nodes"] = describe_tree(mission)["nodes"]
        return json_response(shown)

    @app.post(
        "/api/v1/jobs/{id}/answer", response_model=forms.Job, openapi_extra=_taking(forms.Reply)
    )
    def answer_a_question(id: int, written: Any = body) -> Response:
        reply = forms.read_body(forms.Reply, written)
        return json_response(locked.steer(id, requests.Answer(reply.choice, reply.node)))

    @app.post("/api/v1/jobs/{id}/{action}", response_model=forms.Job)
    def steer_a_job(id: int, action: Literal["pause", "resume", "cancel"]) -> Response:
        """A cancelled job runs its clean-up, which a second cancel halts."""
        return json_response(locked.steer(id, _STEERING[action]))


def _taking(form: type[BaseModel]) -> dict[str, Any]:
    content = {"application/json": {"schema": form.model_json_schema()}}
    return {"requestBody": {"required": True, "content": content}}


async def _refusal(_: Request, error: Exception) -> Response:
    if isinstance(error, Denied):
        return json_response({"error": str(error)}, _STATUSES[error.kind])
    if isinstance(error, RequestValidationError):
        causes = (f"{problem['loc'][-1]}: {problem['msg']}" for problem in error.errors())
        return json_response({"error": "; ".join(causes)}, 422)
    return json_response({"error": str(error)}, 422)
