"""Driving the order that the robot holds: by a step's method, by its own, or along the lanes."""

import itertools
import math
from collections.abc import Iterator

from py_trees.behaviour import Behaviour

from fleetree.basics.compiled import Floats
from fleetree.basics.geometry import Pose, wrap_angle
from fleetree.behaviors.node import FAILURE, INVALID, RUNNING, Node
from fleetree.behaviors.run_state import RunState
from fleetree.fleet.agent.handover import Handover
from fleetree.fleet.agent.obstacles import ObstacleMonitor, Points
from fleetree.fleet.agent.tracking import TURN_BACK, Tracker
from fleetree.fleet.traffic.bodies import Body
from fleetree.fleet.traffic.floor import floor_of
from fleetree.fleet.vda5050.courses import Course, NavigationError
from fleetree.fleet.vda5050.requests import WayRequest
from fleetree.maps.capsules import NOWHERE
from fleetree.maps.lane_routes import LaneRoute

_RETRY_AFTER = 2.0
_FREED_AFTER = 0.3
_STUB = 0.08
# With less leeway than this all along, as another master gives, the lanes drive more smoothly.
_ROOMY = 0.2
# The robot's own method drives an order that no step has asked for if so much of it is known,
# is pointed further on when this near to its goal, and leaves the last of it to the lanes.
_WORTH_A_METHOD, _AIMS_ANEW, _LAST_STRETCH = 2.5, 2.0, 0.7


class OrderFollower:
    """`lanes` and `method` are the two subtrees of the agent's own tree."""

    def __init__(self, state: RunState, lanes: Node, method: Node, body: Body) -> None:
        assert state.static_map is not None
        self.error: NavigationError | None = None
        self._state, self._lanes, self._method = state, lanes, method
        self._field = state.static_map.allowed
        self._tracker = state.shared[Tracker] = Tracker(floor_of(self._field), body)
        self._handover = Handover(self._tracker)
        self._obstacles = ObstacleMonitor(state.static_map.walls, body.build)
        self._on_lanes = {step.id for step in lanes.step.walk()}
        self._own = self._on_lanes | {step.id for step in method.step.walk()}
        self._variables: dict[Node, dict[str, object]] = {lanes: {}, method: {}}
        self._route: tuple[object, LaneRoute | None] = ((), None)
        self._aim = Pose()
        self._is_abandoned = self._has_failed = self._was_driven = False
        self._now = self._retry_at = self._stuck_at = 0.0

    @property
    def is_live(self) -> bool:
        """Whether the robot has an order that it is still to drive."""
        course = self._tracker.course
        return bool(course.ahead or course.beyond) and not self._is_abandoned

    @property
    def area(self) -> Floats:
        return NOWHERE if self._is_abandoned else self._tracker.area

    def is_own(self, node: str) -> bool:
        return node in self._own

    def follow(self, course: Course, now: float) -> None:
        """Before each tick."""
        self._now = now
        if course is not self._tracker.course:
            self.halt()
            self._tracker.follow(course)
            self._handover, self.error, self._retry_at = Handover(self._tracker), None, 0.0
            self._is_abandoned = self._has_failed = False

    def halt(self) -> None:
        for root in (self._lanes, self._method):
            root.stop(INVALID)

    def abandon(self) -> None:
        """The step that the order was for has ended. At its last node, the order is done."""
        tracker, course = self._tracker, self._tracker.course
        if not self.is_live:
            return
        is_laid = course.ends_in_a_stop and len(tracker.area) == len(course.ahead) + 1
        if is_laid and tracker.could_stop_past(len(course.ahead)):
            while course.ahead:
                course.pass_one()
            tracker.area, self.error = NOWHERE, None
        else:
            self._is_abandoned = True
            self.error = NavigationError("interrupted", "the step that it was for has ended")

    def route(self, to: WayRequest | None) -> LaneRoute | None:
        """As far as the way is known, or to where it first turns back."""
        course = self._tracker.course
        if not course.ahead or self._is_abandoned:
            return None
        key = (course.origin, course.ahead[-1], len(course.ahead), len(course.beyond), to)
        if key != self._route[0]:
            nodes = (*course.ahead, *course.beyond)
            points = _up_to_a_turn_back([course.origin, *((node.x, node.y) for node in nodes)])
            is_whole = to is not None and self._ends_at(to) and len(points) > len(nodes)
            route = LaneRoute(points, is_whole, self._field)
            self._route, self._state.plan = (key, route), route.points
        return self._route[1]

    def hold_up(self, node: str) -> str | None:
        """Why a leaf that would drive the order must not, in this tick."""
        if node in self._on_lanes:
            return None
        if not self._tracker.course.ahead or self._is_abandoned:
            return "waiting for more to be released" if self.is_live else "waiting for a way"
        return "the lane follower drives" if self._handover.lanes_drive else None

    def track(self, to: WayRequest | None) -> None:
        """Before the steps are ticked: pass nodes, and settle who has the wheels.

        `to` is where a step's method is bound. It ends the order by arriving there. An order that
        ends elsewhere only takes the robot aside, and need not be driven to the centimetre.
        """
        state, tracker, pose = self._state, self._tracker, self._state.pose
        if pose is None or self._is_abandoned:
            return
        has_a_method = to is not None or self._method.status is RUNNING
        is_aside = to is not None and not self._ends_at(to)
        tracker.update(
            pose, state.braking_path, has_a_method and not self._handover.lanes_drive, is_aside
        )
        if not tracker.course.ahead:
            return
        if has_a_method:
            self._handover.update(state, pose, self._was_driven)
        if self.error and tracker.progress > self._stuck_at + _FREED_AFTER:
            self.error = None
        spot = self._obstacles.blockage(state, tracker.area[1:], self._now)
        if spot is not None and self.error is None:
            cause = f"something that is not on the map stands at ({spot.x:.2f}, {spot.y:.2f})"
            self._report("blocked", cause, self._obstacles.around(spot))

    def drive(self, has_a_method: bool) -> Iterator[Behaviour]:
        """After the steps have been ticked."""
        course, lanes, method = self._tracker.course, self._lanes, self._method
        if self._is_abandoned or self._state.pose is None or not self.is_live:
            self.halt()
            return
        if has_a_method or not self._aims_its_method(self._state.pose):
            method.stop(INVALID)
        else:
            yield from self._tick(method)
            self._has_failed = method.status is not RUNNING
        self._was_driven = self._state.wheels.owner is not None
        has_a_method |= method.status is RUNNING
        is_arriving = lanes.status is RUNNING and lanes.progress.get("index", 0) > 0
        is_due = bool(course.ahead) and (self._handover.lanes_drive or not has_a_method)
        if not is_due or (is_arriving and not self._tracker.is_on_the_last_lane):
            lanes.stop(INVALID)
        if is_due and self._now >= self._retry_at and not self._was_driven:
            yield from self._tick(lanes)
            self._take_outcome(lanes)

    def _ends_at(self, goal: WayRequest) -> bool:
        course = self._tracker.course
        if not (course.ahead and course.ends_in_a_stop):
            return False
        return (
            math.hypot(course.ahead[-1].x - goal.x, course.ahead[-1].y - goal.y) <= goal.tolerance
        )

    def _aims_its_method(self, pose: Pose) -> bool:
        """Whether the robot's own method is to drive, toward the end of what is known."""
        course, method = self._tracker.course, self._method
        nodes = (*course.ahead, *course.beyond)
        end = Pose(nodes[-1].x, nodes[-1].y)
        if self._has_failed or any(math.isfinite(node.max_speed) for node in nodes):
            return False
        if method.status is not RUNNING:
            is_roomy = self._tracker.area[:, 4].max(initial=0) >= _ROOMY
            if not is_roomy or pose.distance_to(end) < _WORTH_A_METHOD:
                return False
        elif end == self._aim or pose.distance_to(self._aim) >= _AIMS_ANEW:
            return not (course.ends_in_a_stop and pose.distance_to(end) < _LAST_STRETCH)
        method.stop(INVALID)
        self._aim, self._variables[method]["stop"] = end, {"x": end.x, "y": end.y}
        return True

    def _tick(self, root: Node) -> Iterator[Behaviour]:
        self._state.variables = self._variables[root]
        yield from root.tick()

    def _take_outcome(self, lanes: Node) -> None:
        failure, pose = lanes.failure, self._state.pose
        if lanes.status is FAILURE and failure is not None and pose is not None:
            points = self._obstacles.around(pose) if failure.reason == "blocked" else ()
            self._report(failure.reason, failure.message, points)
            self._retry_at = self._now + _RETRY_AFTER
        elif lanes.status is not RUNNING:
            self.error = None
            self._tracker.course.pass_one()

    def _report(self, reason: str, message: str, obstacles: Points) -> None:
        self.error = NavigationError(reason, message, obstacles)
        self._stuck_at = self._tracker.progress


def _up_to_a_turn_back(points: list[tuple[float, float]]) -> list[tuple[float, float]]:
    before = None
    for count, ((x, y), (u, v)) in enumerate(itertools.pairwise(points), 1):
        if math.hypot(u - x, v - y) >= _STUB:
            heading = math.atan2(v - y, u - x)
            if before is not None and abs(wrap_angle(heading - before)) > TURN_BACK:
                return points[:count]
            before = heading
    return points
