"""Leaves that keep a route over the map."""

from typing import Any

from pydantic import Field

from fleetree import (
    Goal,
    Leaf,
    LeafParams,
    Metres,
    Outcome,
    Pose,
    Run,
    Running,
    Seconds,
    Succeeded,
)
from fleetree.basics.clock import TIME_SLACK
from fleetree.behaviors.leaves.parameters import Leeway
from fleetree.behaviors.leaves.point_goal.routing import Routing
from fleetree.maps.grid import out_of_frame
from fleetree.maps.ways import FlowField
from fleetree.skills.planning.retreat_points import ARRIVED, RetreatPoints
from fleetree.skills.planning.route_planner import RoutePlanner

_LOOK_PERIOD = 0.3
_LONGEST_RETREAT = 20.0
_OBSTACLE_LIFETIME = 120.0


class _Retreat:
    """Going back to let someone past: once between two failures, so recoveries still run out."""

    def __init__(self, run: Run) -> None:
        self.retreat_points, self.has_been_tried = RetreatPoints(), False
        self.to: Pose | None = None
        self._ends_at = 0.0

    def begins(self, run: Run, gap: float) -> bool:
        planner, self.to = run.shared(Routing).planner, None
        if gap and planner and run.static_map and not self.has_been_tried:
            obstacles = out_of_frame(run.static_map.walls.origin, planner.obstacles.standing)
            reach = run.profile.footprint.turning_radius + gap
            self.to = self.retreat_points.clear_of(obstacles, run.pose, reach)
        self.has_been_tried, self._ends_at = self.to is not None, run.now + _LONGEST_RETREAT
        return self.has_been_tried

    def has_just_ended(self, run: Run) -> bool:
        if self.to is None or (run.pose.distance_to(self.to) > ARRIVED and run.now < self._ends_at):
            return False
        self.to = None
        return True


class PlanRoute(Leaf):
    """Keep a route to the goal, planning again when the robot strays or something blocks it.

    With no map it succeeds with no route, and the policy finds its own way. In a fleet, the
    route is the coordinator's way.
    """

    needs = ("pose", "scan")

    class Params(LeafParams):
        goal: Goal
        replan_period: Seconds = Field(1.0, ge=0, description="The least time between plans")
        leeway: Leeway = 0.5
        make_way: Metres = Field(
            0.0,
            ge=0,
            description="With no way left and something unmapped this near, it first routes the "
            "robot back along its track, since that may be someone who wants to get past",
        )

    @classmethod
    def prepare(cls, params: Any, run: Run) -> None:
        run.shared(Routing)

    def step(self, run: Run) -> Outcome:
        routing, goal = run.shared(Routing), self.params.goal.on(run.places).pose
        planner = routing.planner
        if planner is None:
            return Succeeded("no map")
        if run.in_fleet:
            way = routing.follow_traffic(run, self.params.goal, self.params.leeway)
            return Succeeded() if way else Running("waiting for a way")
        retreat = run.shared(_Retreat)
        retreat.retreat_points.pass_by(run.pose)
        if routing.goal != goal:
            routing.drop(goal)
            planner.obstacles.forget(run.now - _OBSTACLE_LIFETIME)
            retreat.to, retreat.has_been_tried = None, False
        if retreat.has_just_ended(run):
            routing.drop(goal)
        if routing.pending is None and self._needs_a_plan(routing, planner, run):
            routing.plan(run, run.pose, to=retreat.to)
        if failure := routing.take_plan(run, run.pose):
            return Running("making way") if retreat.begins(run, self.params.make_way) else failure
        return Succeeded() if routing.route else Running("planning")

    def _needs_a_plan(self, routing: Routing, planner: RoutePlanner, run: Run) -> bool:
        if routing.has_been_left(run.pose):
            routing.route = None
        if run.now - routing.looked_at < _LOOK_PERIOD - TIME_SLACK:
            return routing.route is None
        routing.looked_at = run.now
        planner.obstacles.update(run.pose, run.scan, run.now)
        if not isinstance(routing.route, FlowField):
            return True
        rested = run.now - routing.planned_at >= self.params.replan_period - TIME_SLACK
        return rested and planner.is_obstructed(routing.route, run.pose)


class ForgetObstacles(Leaf):
    """Forget the unmapped obstacles that are out of sight, since they may have gone."""

    needs = ("pose", "scan")

    def step(self, run: Run) -> Outcome:
        routing = run.shared(Routing)
        if routing.planner is not None:
            routing.planner.obstacles.update(run.pose, run.scan, run.now)
            routing.planner.obstacles.forget(run.now)
            routing.drop(routing.goal)
        return Succeeded()
