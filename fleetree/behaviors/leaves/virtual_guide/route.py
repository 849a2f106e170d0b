"""The virtual guide's leaves that know the pose. None of them sees the scan."""

import math
from typing import Any

from pydantic import Field

from fleetree import (
    Drive,
    Failed,
    Goal,
    InputError,
    Leaf,
    LeafParams,
    Metres,
    MetresPerSecond,
    Outcome,
    Pose,
    Radians,
    Run,
    Running,
    Succeeded,
    Twist,
)
from fleetree.basics.geometry import wrap_angle
from fleetree.behaviors.leaves.localization import FixTracker
from fleetree.behaviors.leaves.parameters import Leeway
from fleetree.behaviors.leaves.virtual_guide.state import Guidance, Tendency
from fleetree.skills.control.progress import ProgressChecker
from fleetree.skills.control.steering import HeadingController
from fleetree.skills.virtual_guide.route import tendency_of

_RETRACE_AIM = 0.6
_STUCK_AFTER = 3.0


class _ByFix(Leaf):
    needs = ("fix", "odometry")

    @classmethod
    def prepare(cls, params: Any, run: Run) -> None:
        run.shared(FixTracker)

    def pose(self, run: Run) -> Pose:
        return run.shared(FixTracker).pose(run)


class AimAlongRoute(_ByFix):
    """Keep a route over the map, and give its short-term goal and the tendency angle to that."""

    class Params(LeafParams):
        goal: Goal
        leeway: Leeway = 0.7

    @classmethod
    def prepare(cls, params: Any, run: Run) -> None:
        super().prepare(params, run)
        if run.shared(Guidance).planner is None:
            message = "the virtual guide's route needs the map; with none, use point_goal"
            raise InputError("--no-map", message)

    def step(self, run: Run) -> Outcome:
        guidance, pose = run.shared(Guidance), self.pose(run)
        if run.in_fleet:
            guidance.follow_traffic(run, self.params.goal, self.params.leeway)
        elif failure := self._plan(run, guidance, pose):
            return failure
        if guidance.route is None:
            return Running("waiting for a way" if run.in_fleet else "planning")
        guidance.tendency = Tendency(*tendency_of(guidance.route, pose), run.now)
        return Succeeded()

    def _plan(self, run: Run, guidance: Guidance, pose: Pose) -> Failed | None:
        goal, planner = self.params.goal.on(run.places).pose, guidance.planner
        assert planner is not None
        if guidance.goal != goal:
            guidance.plans_round_obstacles = False
            planner.obstacles.forget(math.inf)
            guidance.drop(goal)
        if guidance.has_been_left(pose):
            guidance.drop(goal)
        if guidance.route is None and guidance.pending is None:
            guidance.plan(run, pose, guidance.plans_round_obstacles)
        return guidance.take_plan(run, pose)


class PlanRoundObstacles(Leaf):
    """Have the next route avoid what the camera has seen that is not on the map, or forget it."""

    class Params(LeafParams):
        forget: bool = False

    def step(self, run: Run) -> Outcome:
        guidance = run.shared(Guidance)
        if self.params.forget and guidance.planner is not None:
            guidance.planner.obstacles.forget(math.inf)
        guidance.plans_round_obstacles = not self.params.forget
        guidance.drop(guidance.goal)
        return Succeeded()


class Retrace(_ByFix):
    """Reverse along the robot's own track, which was free a moment ago. Not learned."""

    drives = True

    class Params(LeafParams):
        distance: Metres = Field(0.8, gt=0, le=5)
        speed: MetresPerSecond = Field(0.3, gt=0)

    def start(self, run: Run) -> None:
        self._from, self._progress = self.pose(run), ProgressChecker(_STUCK_AFTER, math.inf)

    def step(self, run: Run) -> Outcome:
        pose, crumbs, params = self.pose(run), run.shared(FixTracker).track.crumbs, self.params
        while crumbs and pose.relative(crumbs[-1]).x > -_RETRACE_AIM / 2:
            crumbs.pop()
        late = self.elapsed > 2 * params.distance / params.speed + _STUCK_AFTER
        if pose.distance_to(self._from) >= params.distance or late:
            return Succeeded()
        if not crumbs or self._progress.stall(pose, 0.0, self.elapsed):
            return Succeeded("it cannot go further back")
        behind = (pose.relative(crumb) for crumb in reversed(crumbs))
        aim = next((at for at in behind if math.hypot(at.x, at.y) > _RETRACE_AIM), Pose(-1.0))
        return Drive(Twist(-params.speed, -params.speed * 2 * aim.y / (aim.x**2 + aim.y**2)))


class FaceRoute(_ByFix):
    """Turn on the spot to the short-term goal, as far as there is room. Not learned."""

    drives = True

    class Params(LeafParams):
        tolerance: Radians = Field(0.15, ge=0.02)

    def start(self, run: Run) -> None:
        tendency = run.shared(Guidance).tendency
        self._yaw = self.pose(run).yaw + (tendency.angle if tendency else 0.0)
        self._controller = HeadingController(run.profile)
        self._progress = ProgressChecker(_STUCK_AFTER, 2 * _STUCK_AFTER)

    def step(self, run: Run) -> Outcome:
        pose = self.pose(run)
        error = wrap_angle(self._yaw - pose.yaw)
        if abs(error) < self.params.tolerance:
            return Succeeded()
        if self._progress.stall(pose, abs(error), self.elapsed):
            return Succeeded("there is no room to turn further")
        return Drive(Twist(0.0, self._controller.turn_rate(error)))
