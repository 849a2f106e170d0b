"""Leaves that know where the robot is and which way it should go."""

from collections import deque
from typing import Any

from pydantic import Field

from fleetree.basics.clock import TIME_SLACK
from fleetree.basics.units import Seconds
from fleetree.behaviors.goals import Goal
from fleetree.behaviors.leaf import Leaf, LeafParams, Run
from fleetree.behaviors.outcomes import Failed, Outcome, Running, Succeeded
from fleetree.behaviors.routing import Routing
from fleetree.skills.route_planner import RoutePlanner

_LOOK_PERIOD = 0.3
_OBSTACLE_LIFETIME = 120.0
# An estimate that is far out so often follows wheels that turn without moving the robot.
_MOST_LEAPS = 10
_LEAPS_WITHIN = 180.0


class _Leaps:
    """When the estimate was last found to be far out."""

    def __init__(self, run: Run) -> None:
        self._counted = run._localizer.leaps
        self._times: deque[float] = deque(maxlen=_MOST_LEAPS)

    def are_too_many(self, run: Run) -> bool:
        if run._localizer.leaps == self._counted:
            return False
        self._counted = run._localizer.leaps
        self._times.append(run.now)
        return len(self._times) == _MOST_LEAPS and run.now - self._times[0] < _LEAPS_WITHIN


class EstimatePose(Leaf):
    """Succeed while the pose estimate can be trusted; otherwise stand and wait for a fix.

    The estimate fuses odometry with the external fixes, and matches each scan to the map.
    """

    needs = ("pose", "scan", "odometry")

    class Params(LeafParams):
        patience: Seconds = Field(15.0, ge=0, description="How long it may be lost")

    def step(self, run: Run) -> Outcome:
        if run._shared(_Leaps).are_too_many(run):
            return Failed("lost", "the estimate keeps running away; are the wheels slipping?")
        if not run._localizer.is_lost:
            return Succeeded()
        message = f"only {run._localizer.fit:.0%} of the scan fits the map"
        return Running(message) if self.elapsed < self.params.patience else Failed("lost", message)


class PlanRoute(Leaf):
    """Keep a route to the goal, planning again when the robot strays or something blocks it.

    With no map it succeeds with no route, and the policy finds its own way.
    """

    needs = ("pose", "scan")

    class Params(LeafParams):
        goal: Goal
        replan_period: Seconds = Field(1.0, ge=0, description="The least time between plans")

    @classmethod
    def prepare(cls, params: Any, run: Run) -> None:
        run._shared(Routing)

    def step(self, run: Run) -> Outcome:
        routing, goal = run._shared(Routing), self.params.goal.on(run.places).pose
        planner = routing.planner
        if planner is None:
            return Succeeded("no map")
        if routing.goal != goal:
            routing.drop(goal)
            planner.obstacles.forget(run.now - _OBSTACLE_LIFETIME)
        if routing.pending is None and self._needs_a_plan(routing, planner, run):
            routing.plan(run, run.pose)
        if failure := routing.take_plan(run, run.pose):
            return failure
        return Succeeded() if routing.route else Running("planning")

    def _needs_a_plan(self, routing: Routing, planner: RoutePlanner, run: Run) -> bool:
        if routing.has_been_left(run.pose):
            routing.route = None
        if run.now - routing.looked_at < _LOOK_PERIOD - TIME_SLACK:
            return routing.route is None
        routing.looked_at = run.now
        planner.obstacles.update(run.pose, run.scan, run.now)
        if routing.route is None:
            return True
        rested = run.now - routing.planned_at >= self.params.replan_period - TIME_SLACK
        return rested and planner.is_obstructed(routing.route, run.pose)


class ForgetObstacles(Leaf):
    """Forget the unmapped obstacles that are out of sight, since they may have gone."""

    needs = ("pose", "scan")

    def step(self, run: Run) -> Outcome:
        routing = run._shared(Routing)
        if routing.planner is not None:
            routing.planner.obstacles.update(run.pose, run.scan, run.now)
            routing.planner.obstacles.forget(run.now)
            routing.drop(routing.goal)
        return Succeeded()
