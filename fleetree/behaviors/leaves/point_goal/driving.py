"""Leaves that drive to a goal: the learned policy, and the classical baseline."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from fleetree import (
    Drive,
    Failed,
    Goal,
    InputError,
    Leaf,
    LeafParams,
    Outcome,
    Pose,
    Run,
    Running,
    Seconds,
    Succeeded,
)
from fleetree.basics.clock import TIME_SLACK
from fleetree.basics.geometry import STOP
from fleetree.behaviors.leaves.point_goal.routing import Routing
from fleetree.maps.ways import Route
from fleetree.robots.profile import Profile
from fleetree.skills.control.progress import RouteProgressChecker
from fleetree.skills.control.steering import PurePursuit
from fleetree.skills.point_goal.inputs import DECISION_RATE, GOAL_AHEAD, WAYPOINT_AHEAD, binned
from fleetree.skills.point_goal.policy import Aim, PointGoalPolicy, has_camera, load_policy

# A wide tolerance is entered by this much before braking, to end well inside it.
WELL_INSIDE = 0.25
# A stop this near the goal is the policy saying that it has arrived.
_ARRIVAL = 0.2
_SLOW = 0.05


class DrivingParams(LeafParams):
    goal: Goal
    blocked_after: Seconds = Field(5.0, gt=0, description="How long it may stand still")
    give_up_after: Seconds = Field(15.0, gt=0, description="How long it may come no nearer")


class _Driver(Leaf):
    """Finds the route, watches progress, and ends well inside a wide tolerance."""

    needs = ("pose", "scan", "odometry")
    drives = True

    def start(self, run: Run) -> None:
        params = self.params
        self.goal: Pose = params.goal.on(run.places).pose
        self.speed_limit: float = params.goal.max_speed or math.inf
        self.route: Route | None = run.shared(Routing).route_to(self.goal)
        # With no route, the way round a wall leads away from the goal for a long time.
        endurance = params.give_up_after * (1 if self.route else 4)
        self._progress = RouteProgressChecker(params.blocked_after, endurance)

    def step(self, run: Run) -> Outcome:
        pose, routing = run.pose, run.shared(Routing)
        if routing.waits_for_traffic(run, self.goal):
            return Running("waiting for a way")
        route = self.route = routing.route_to(self.goal)
        distance = pose.distance_to(self.goal)
        if distance < self.params.goal.tolerance - WELL_INSIDE:
            return Succeeded()
        self._progress.excuse(run.time_yielded)
        if stall := self._progress.stall_on(route, pose, distance, self.elapsed):
            return Failed("blocked", stall)
        return self.drive(run, pose.distance_to(routing.end_for(self.goal)))

    def drive(self, run: Run, distance: float) -> Outcome:
        raise NotImplementedError


class DrivePolicy(_Driver):
    """Drive with the trained point-goal policy: along the route if there is one, else by sight."""

    learned = True

    class Params(DrivingParams):
        memory_reset: Seconds = Field(10.0, gt=0, description="How often its memory is cleared")
        model: Path | None = Field(
            None, description="An ONNX policy of your own; it gets the camera if it takes one"
        )

    @classmethod
    def needs_for(cls, arguments: Mapping[str, Any], profile: Profile | None) -> tuple[str, ...]:
        if (path := arguments.get("model")) is None or not path.is_file():
            return cls.needs  # it may be put there before the run, which then looks for it
        return cls.needs + ("camera",) * has_camera(load_policy(path, profile))

    @classmethod
    def prepare(cls, params: Any, run: Run) -> None:
        PointGoalPolicy(run.profile, params.model if params else None)

    def start(self, run: Run) -> None:
        super().start(run)
        self._policy = PointGoalPolicy(run.profile, self.params.model, self.speed_limit)
        if self._policy.has_camera and not run.has("camera"):
            message = "a policy with a camera must be named outright, not chosen during the run"
            raise InputError(self.params.model, message)
        self._twist = STOP
        self._decide_at, self._forget_at = 0.0, self.params.memory_reset

    def drive(self, run: Run, distance: float) -> Outcome:
        if self.elapsed >= self._decide_at - TIME_SLACK:
            self._decide_at = (math.floor(self.elapsed * DECISION_RATE + 0.01) + 1) / DECISION_RATE
            self._decide(run)
            slow = abs(run.odometry.twist.linear) < _SLOW
            if self._twist == STOP and slow and distance < _ARRIVAL:
                return Succeeded()
        return Drive(self._twist, f"{distance:.1f} m to go")

    def _decide(self, run: Run) -> None:
        if self.elapsed >= self._forget_at - TIME_SLACK:
            self._forget_at += self.params.memory_reset
            self._policy.forget()
        pose, scan, zones = run.pose, run.scan, run.keep_out_scan
        bins = binned(scan.ranges, scan.angle_min, scan.angle_increment)
        if zones is not None:
            bins = np.minimum(bins, binned(zones.ranges, zones.angle_min, zones.angle_increment))
        waypoint, goal, is_last = self.goal, self.goal, True
        if self.route is not None:
            waypoint, _ = self.route.ahead(pose, WAYPOINT_AHEAD)
            goal, is_last = self.route.ahead(pose, GOAL_AHEAD)
        on_route, spread = self.route is not None, run.localization.std_dev
        aim = Aim(pose.relative(waypoint), pose.relative(goal), on_route, is_last, spread)
        # On its own, always taking the likeliest action can circle for ever; drawing one does not.
        rng = None if on_route else run.rng
        rgb = run.camera.rgb if self._policy.has_camera else None
        self._twist = self._policy.select_action(bins, aim, run.odometry, rng, rgb)


class FollowRoute(_Driver):
    """Drive along the planned route by pure pursuit. Nothing in it is learned."""

    class Params(DrivingParams):
        pass

    def start(self, run: Run) -> None:
        super().start(run)
        self._pursuit = PurePursuit(run.profile, self.speed_limit)

    def drive(self, run: Run, distance: float) -> Outcome:
        route, pose = self.route, run.pose
        if route is None:
            return Failed("no_path", "there is no route to follow; it takes a map and plan_route")
        if distance < _ARRIVAL / 2:
            return Succeeded()
        target, _ = route.ahead(pose, self._pursuit.lookahead(run.odometry.twist.linear))
        end, ends_soon = route.ahead(pose, GOAL_AHEAD)
        room = route.clearance_at(target) - run.profile.footprint.half_width
        twist = self._pursuit.steer(
            pose.relative(target), pose.distance_to(end) if ends_soon else math.inf, room
        )
        return Drive(twist, f"{distance:.1f} m to go")
