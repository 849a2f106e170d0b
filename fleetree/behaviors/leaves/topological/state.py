"""What the camera leaves of one run share: the latest sight, the place, and the route."""

import math
from concurrent.futures import Future
from dataclasses import dataclass

import numpy as np

from fleetree import TICK, Goal, Leaf, Run
from fleetree.basics.compiled import Floats
from fleetree.basics.geometry import wrap_angle
from fleetree.maps.lane_routes import LaneRoute
from fleetree.robots.safety.gate import FOR_PEOPLE
from fleetree.skills.perception.stillness import StillnessDetector
from fleetree.skills.perception.vision import HEIGHT, WIDTH, Vision, VisionOutput, fitted
from fleetree.skills.topological.graph_planner import GraphPlanner, GraphRoute
from fleetree.skills.topological.local_policy import LocalPolicy
from fleetree.skills.topological.place_index import PlaceIndex
from fleetree.skills.topological.place_tracker import PlaceTracker

_SHOW_PERIOD = 0.5
_LOOKAHEAD = 1.2
# How far from a goal a fleet's way may end, where the robot does not fit on the goal itself.
_NEAR_THE_GOAL = 0.5
# The share of the way to a new speed that the base covers in a tick.
_RESPONSE = 0.25
# After a gap in its pictures, the robot is where it was only if it still sees the same.
_LONGEST_GAP = 0.5
_SAME_VIEW = 0.8
_NEW_SPOT, _NEW_TURN = 0.035, 0.035


class CameraView:
    """The latest picture, seen once however many leaves ask."""

    def __init__(self, run: Run) -> None:
        self.vision = Vision(run.models, run.survey)
        self.policy = LocalPolicy(run.profile, run.models)
        self.sight: VisionOutput = self.vision.see(np.zeros((HEIGHT, WIDTH, 3), np.uint8))
        self.still_for = 0.0
        self.burst_at = -math.inf
        self.tracker: PlaceTracker | None = None
        self._stillness = StillnessDetector()
        self._looked_at = self._seen_at = self._shown_at = self._stamp = -math.inf
        self._speed = self._advance = 0.0

    def look(self, run: Run) -> VisionOutput:
        if run.now == self._looked_at:
            return self.sight
        gap, self._looked_at, before = run.now - self._looked_at, run.now, self.sight
        # With no odometry, what was sent to the wheels is all that is known of the motion.
        sent = run.last_command.linear
        self._speed += _RESPONSE * (sent - self._speed) if gap < _LONGEST_GAP else -self._speed
        self._advance += 0.0 if self.still_for else self._speed * TICK
        # A camera may be slower than the tick.
        if run.camera.stamp == self._stamp or self._has_hardly_moved(run):
            return self.sight
        since, self._seen_at = TICK if gap > _LONGEST_GAP else run.now - self._seen_at, run.now
        picture, self._stamp = run.camera.rgb, run.camera.stamp
        picture = fitted(picture[:, : picture.shape[1] // views_of(run)])
        self.sight = self.vision.see(picture)
        still_for = self.still_for + since * (1 - run.time_yielded / TICK)
        self.still_for = still_for if self._stillness.update(picture) else 0.0
        if self.tracker is not None:
            if gap > _LONGEST_GAP and before.descriptor @ self.sight.descriptor < _SAME_VIEW:
                self.tracker.reset()
            self.tracker.update(self.sight.descriptor, run.heading, self._advance)
        self._advance = 0.0
        if run.now - self._shown_at >= _SHOW_PERIOD:
            self._shown_at = run.now
            run.show("camera", picture)
            if self.tracker is not None and self.tracker.view >= 0:
                run.show("retrieved view", self.tracker.index.survey.thumbnails[self.tracker.view])
        return self.sight

    def _has_hardly_moved(self, run: Run) -> bool:
        """Held back for people, it would see next to nothing new."""
        sent, since = run.last_command, run.now - self._seen_at
        is_slow = abs(sent.linear) * since < _NEW_SPOT and abs(sent.angular) * since < _NEW_TURN
        return is_slow and since < _LONGEST_GAP - TICK / 2 and run.gate_cause in FOR_PEOPLE


@dataclass(frozen=True, eq=False)
class Destination:
    goal: Goal
    point: Floats
    node: int


class GraphNavigation:
    """The place on the survey, and the route over its graph."""

    def __init__(self, run: Run) -> None:
        if run.survey is None:
            raise LookupError("this step needs a survey of the site, and the run has none")
        self.index, self.planner = PlaceIndex(run.survey), GraphPlanner(run.survey)
        self.tracker = run.shared(CameraView).tracker = PlaceTracker(self.index)
        self.destination: Destination | None = None
        self.route: GraphRoute | None = None
        self.pending: Future[GraphRoute | None] | None = None
        self.sought_at = -math.inf
        self.gained_at, self.best = 0.0, math.inf
        self._lanes: LaneRoute | None = None

    def drop_route(self) -> None:
        self.route = self.pending = None

    def follow_traffic(self, run: Run, to: Destination, leeway: float, position: Floats) -> None:
        """Take a fleet's way as the route. Where the robot is on it is still judged by sight."""
        x, y = to.point.tolist()
        tolerance = max(to.goal.tolerance, _NEAR_THE_GOAL)
        goal = Goal.model_construct(x=x, y=y, tolerance=tolerance, max_speed=to.goal.max_speed)
        lanes = run.way_to(goal, leeway)
        if lanes is not self._lanes or self.route is None:
            self._lanes, self.route = lanes, GraphRoute(lanes.points) if lanes else None
            self.best, self.gained_at = math.inf, run.now
        if self.route is not None:
            self.route.follow(position)

    def bearing(self, heading: float) -> float | None:
        """The angle from the heading to the route ahead, if there is a route."""
        if self.route is None or self.tracker.position is None:
            return None
        dx, dy = self.route.ahead(_LOOKAHEAD) - self.tracker.position
        return wrap_angle(math.atan2(dy, dx) - heading)


class CameraLeaf(Leaf):
    """A leaf that gets a picture and a heading, and nothing else."""

    needs = ("camera", "heading")

    @classmethod
    def prepare(cls, params: object, run: Run) -> None:
        run.shared(CameraView)
        if cls.uses_survey:
            run.shared(GraphNavigation)


def views_of(run: Run) -> int:
    camera = run.profile.sensors.camera
    return camera.views if camera else 1
