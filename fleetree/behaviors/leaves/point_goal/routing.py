"""A run's route over the map: planned beside the tick, and read by the leaves that drive."""

import math
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial

import numpy as np

from fleetree import Failed, Goal, Pose, Run
from fleetree.maps.lane_routes import LaneRoute
from fleetree.maps.sites import StaticMap
from fleetree.maps.ways import FlowField
from fleetree.robots.profile import Profile
from fleetree.skills.planning.route_planner import RoutePlanner


class Routing:
    """With no map, it has no planner. In a fleet, the coordinator's way takes a plan's place."""

    def __init__(
        self, run: Run, make_planner: Callable[[StaticMap, Profile], RoutePlanner] = RoutePlanner
    ) -> None:
        self.planner = make_planner(run.static_map, run.profile) if run.static_map else None
        self.goal: Pose | None = None
        self.route: FlowField | LaneRoute | None = None
        self.pending: Future[FlowField | None] | None = None
        self.looked_at = self.planned_at = -math.inf
        self._minded_obstacles = False
        self._asked: tuple[Goal, float] | None = None

    def route_to(self, goal: Pose) -> FlowField | LaneRoute | None:
        return self.route if self.goal == goal else None

    def end_for(self, goal: Pose) -> Pose:
        """A coordinator may end the way beside a goal that is taken, within its tolerance."""
        route = self.route_to(goal)
        return route.end if isinstance(route, LaneRoute) and route.ends_at_goal else goal

    def follow_traffic(self, run: Run, goal: Goal, leeway: float) -> LaneRoute | None:
        way, self._asked, self.planned_at = run.way_to(goal, leeway), (goal, leeway), run.now
        self.goal, self.route = goal.on(run.places).pose, way
        return way

    def waits_for_traffic(self, run: Run, goal: Pose) -> bool:
        """A fleet's way comes a part at a time. If the planner has ended, the driver asks on."""
        if self._asked is None or self.goal != goal:
            return False
        if self.planned_at != run.now:
            self.follow_traffic(run, *self._asked)
        return self.route is None

    def drop(self, goal: Pose | None = None) -> None:
        self.goal, self.route, self.pending = goal, None, None

    def has_been_left(self, pose: Pose) -> bool:
        """Whether the robot has strayed to where the route has no way from."""
        return self.route is not None and math.isinf(self.route.cost_from(pose))

    def plan(
        self, run: Run, pose: Pose, round_obstacles: bool = True, to: Pose | None = None
    ) -> None:
        """`to` is somewhere to go first, in place of the goal."""
        assert self.planner is not None and self.goal is not None
        seen = self.planner.obstacles.standing if round_obstacles else np.empty((0, 2))
        self.planned_at, self._minded_obstacles = run.now, len(seen) > 0
        self.pending = run.in_background(partial(self.planner.plan, pose, to or self.goal, seen))

    def take_plan(self, run: Run, pose: Pose) -> Failed | None:
        """Make a plan that is ready the route. It fails if that found no way."""
        if self.pending is None or self.goal is None or not self.pending.done():
            return None
        planned, self.pending = self.pending, None
        self.route = planned.result()
        run.show_plan(self.route.way_from(pose) if self.route else None)
        if self.route is not None:
            return None
        closed = "is closed by something not on the map"
        cause = closed if self._minded_obstacles else "is too narrow"
        return Failed("no_path", f"every way to ({self.goal.x:.2f}, {self.goal.y:.2f}) {cause}")
