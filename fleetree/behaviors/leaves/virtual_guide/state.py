"""What the leaves of the virtual guide share in one run: the route and the view."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fleetree import TICK, Pose, Run
from fleetree.basics.clock import TIME_SLACK
from fleetree.behaviors.leaves.point_goal.routing import Routing
from fleetree.behaviors.leaves.topological.state import views_of
from fleetree.skills.onnx_models import model_path
from fleetree.skills.perception import guide_view
from fleetree.skills.perception.segmentation import MODEL_FILE, Segmenter
from fleetree.skills.virtual_guide.policy import TICKS_A_DECISION
from fleetree.skills.virtual_guide.route import guide_planner

DECISION_PERIOD = TICKS_A_DECISION * TICK - TIME_SLACK
_SHOW_PERIOD = 0.35
_DARKEST = 8
# Free ground, obstacles, people and the guide.
_COLOURS = np.array([(128, 128, 128), (31, 60, 110), (214, 39, 40), (255, 225, 0)], np.uint8)


@dataclass(frozen=True)
class Tendency:
    """The short-term goal, as an angle from the robot's heading and a distance."""

    angle: float
    distance: float
    time: float


class Guidance(Routing):
    def __init__(self, run: Run) -> None:
        super().__init__(run, guide_planner)
        self.tendency: Tendency | None = None
        self.plans_round_obstacles = False

    def drop(self, goal: Pose | None = None) -> None:
        super().drop(goal)
        self.tendency = None


class SegmentedView:
    """The latest picture, segmented once however many leaves ask."""

    def __init__(self, run: Run) -> None:
        self._segmenter = Segmenter(model_path(MODEL_FILE, run.models))
        self.plain = np.full((guide_view.HEIGHT, guide_view.WIDTH), guide_view.SOLID, np.uint8)
        self.guided = self.plain
        """The same, with the guide if one was placed in this tick."""
        self.pool = "none"
        self.seen_at = self._looked_at = self._stamp = self._shown_at = -math.inf
        self._picture: NDArray[np.uint8] = np.empty(0, np.uint8)

    def look(self, run: Run) -> None:
        if run.now == self._looked_at:
            return
        self._looked_at, self.guided, self.pool = run.now, self.plain, "none"
        if run.now - self.seen_at < DECISION_PERIOD or run.camera.stamp == self._stamp:
            return
        picture, self._stamp, camera = run.camera.rgb, run.camera.stamp, run.profile.sensors.camera
        picture = picture[:, : picture.shape[1] // views_of(run)]
        # No real sensor gives the same pixels twice, so its driver has hung.
        if camera is None or (camera.noise > 0 and np.array_equal(picture, self._picture)):
            return
        if picture[::4, ::4].mean() < _DARKEST:  # the segmenter would find ground in the noise
            return
        self.plain = self.guided = self._segmenter.view(picture, camera)
        self._picture, self.seen_at = picture, run.now
        if run.now - self._shown_at >= _SHOW_PERIOD:
            self._shown_at = run.now
            run.show(
                "camera", picture[:: max(len(picture) // 120, 1), :: max(len(picture) // 120, 1)]
            )
            self.show(run)

    def show(self, run: Run) -> None:
        if run.now == self._shown_at:
            run.show("segmentation and guide", _COLOURS.take(self.guided, 0))
