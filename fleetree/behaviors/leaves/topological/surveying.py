"""The leaves that survey a site with the robot's own camera."""

import math
from concurrent.futures import Future
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import Field

from fleetree import (
    Drive,
    Failed,
    InputError,
    Leaf,
    LeafParams,
    Outcome,
    Pose,
    Run,
    Running,
    Seconds,
    Succeeded,
    Twist,
)
from fleetree.basics.geometry import wrap_angle
from fleetree.behaviors.leaves.topological.state import views_of
from fleetree.maps.surveys import VIEWS, write_survey
from fleetree.skills.control.steering import HeadingController
from fleetree.skills.perception.photo_folders import View, add_photos, placed_photos, views_in
from fleetree.skills.perception.vision import Vision

_NEAR_ENOUGH = math.radians(3)
_LONGEST_TURN = 30.0


class PhotographAround(Leaf):
    """Turn on the spot in equal steps, and add a photo of each to a folder for a survey."""

    needs = ("camera", "heading", "odometry", "pose")
    drives = True

    class Params(LeafParams):
        folder: Path
        views: int = Field(VIEWS, ge=8, le=72)
        settle: Seconds = Field(0.3, ge=0, le=10, description="At rest before each photo")

    def start(self, run: Run) -> None:
        self._spot, self._first = run.pose, run.heading
        self._controller = HeadingController(run.profile)
        self._views: list[View] = []
        self._turning_since: float | None = None
        self._moved_at = run.odometry.stamp
        self._written: Future[None] | None = None

    def step(self, run: Run) -> Outcome:
        if self._written is not None:
            if not self._written.done():
                return Running("writing")
            self._written.result()
            return Succeeded(f"{len(self._views)} photos")
        if self._turning_since is not None or not run.odometry.at_rest:
            self._moved_at = run.odometry.stamp
        if self._turning_since is not None:
            # Each turn aims at a heading, so that their errors do not add up.
            aim = self._first + len(self._views) * math.tau / self.params.views
            if self.elapsed - self._turning_since > _LONGEST_TURN:
                return Failed("blocked", "there is no room to turn")
            if abs(left := wrap_angle(aim - run.heading)) > _NEAR_ENOUGH:
                return Drive(Twist(0.0, self._controller.turn_rate(left)))
            self._turning_since = None
        # A slow camera's latest picture may be from before the turn ended.
        elif run.camera.stamp >= self._moved_at + self.params.settle:
            self._photograph(run)
        return Running(f"{len(self._views)} of {self.params.views}")

    def _photograph(self, run: Run) -> None:
        picture = run.camera.rgb
        forward = picture[:, : picture.shape[1] // views_of(run)]
        self._views.append(View(Pose(self._spot.x, self._spot.y, run.heading), forward))
        run.show("camera", forward)
        self._turning_since = self.elapsed
        if len(self._views) == self.params.views:
            self._written = run.in_background(partial(add_photos, self.params.folder, self._views))


class BuildSurvey(Leaf):
    """Build a survey from a folder of photos, and write it."""

    needs = ("camera",)

    class Params(LeafParams):
        folder: Path
        file: Path

    @classmethod
    def prepare(cls, params: Any, run: Run) -> None:
        if params is not None and params.file.exists():
            raise InputError(params.file, "this survey exists already; name another")

    def start(self, run: Run) -> None:
        camera = run.profile.sensors.camera
        assert camera is not None
        self._built = run.in_background(partial(self._build, run.models, camera.fov))

    def step(self, run: Run) -> Outcome:
        if not self._built.done():
            return Running("building")
        for flaw in self._built.result():
            run.log(f"warning: {flaw}")
        return Succeeded(str(self.params.file))

    def _build(self, models: Path | None, fov: float) -> list[str]:
        from fleetree.skills.topological.surveying import (  # scipy is slow to import
            build_survey,
            flaws_of,
        )

        survey = build_survey(views_in(placed_photos(self.params.folder)), Vision(models), fov)
        write_survey(survey, self.params.file)
        return list(flaws_of(survey))
