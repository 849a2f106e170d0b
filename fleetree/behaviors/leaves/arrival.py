"""Leaves for the last centimetres, the final heading, and making sure of both."""

import math

from pydantic import Field

from fleetree import (
    Drive,
    Failed,
    Goal,
    LeafParams,
    MetresPerSecond,
    Outcome,
    Pose,
    Run,
    Running,
    Seconds,
    Succeeded,
    Twist,
)
from fleetree.basics.geometry import wrap_angle
from fleetree.behaviors.leaves.localization import FixTracker, PoseLeaf, PoseSource
from fleetree.skills.control.progress import ProgressChecker
from fleetree.skills.control.steering import HeadingController, PurePursuit

# Shares of the tolerance: beyond the first the robot creeps on, and it stops within the second.
_GOOD_ENOUGH = 0.75
_AIMED_FOR = 0.4
_FURTHEST_APPROACH = 1.0
_BLOCKED_AFTER = 5.0
# How many of the estimate's deviations must fit between it and the edge of the tolerance.
_CONFIDENCE = 1.5


class Approach(PoseLeaf):
    """Creep the last centimetres to a goal, if the robot stopped short. Not learned."""

    needs = ("pose", "odometry")
    drives = True

    class Params(LeafParams):
        goal: Goal
        speed: MetresPerSecond = Field(0.12, gt=0)
        source: PoseSource = "pose"

    def start(self, run: Run) -> None:
        self._pursuit: PurePursuit | None = None
        self._progress = ProgressChecker(2 * _BLOCKED_AFTER, 4 * _BLOCKED_AFTER)

    def step(self, run: Run) -> Outcome:
        goal = self.params.goal
        target = self.pose(run).relative(goal.on(run.places).pose)
        distance = math.hypot(target.x, target.y)
        if self._pursuit is None:
            if not run.odometry.at_rest:
                return Running("braking")
            if distance < _GOOD_ENOUGH * goal.tolerance:
                return Succeeded()
            self._pursuit = PurePursuit(run.profile, self.params.speed)
        if distance < _AIMED_FOR * goal.tolerance:
            return Succeeded()
        if distance > goal.tolerance + _FURTHEST_APPROACH:
            return Failed("missed", f"the goal is {distance:.2f} m away, too far to creep to")
        self._progress.excuse(run.time_yielded)
        if stall := self._progress.stall(self.pose(run), distance, self.elapsed):
            inside = distance < goal.tolerance
            return Succeeded() if inside else Failed("blocked", f"near the goal, {stall}")
        return Drive(self._pursuit.steer(target, distance))


class Orient(PoseLeaf):
    """Turn on the spot to the goal's heading, under PID control. With no heading it succeeds."""

    needs = ("pose", "odometry")
    drives = True

    class Params(LeafParams):
        goal: Goal
        source: PoseSource = "pose"

    def start(self, run: Run) -> None:
        self._controller = HeadingController(run.profile)
        self._progress = ProgressChecker(2 * _BLOCKED_AFTER, 4 * _BLOCKED_AFTER)

    def step(self, run: Run) -> Outcome:
        yaw = self.params.goal.on(run.places).yaw
        if yaw is None:
            return Succeeded()
        error = wrap_angle(yaw - self.pose(run).yaw)
        if abs(error) < self.params.goal.yaw_tolerance / 2:
            return Succeeded() if run.odometry.at_rest else Running("braking")
        self._progress.excuse(run.time_yielded)
        if self._progress.stall(self.pose(run), abs(error), self.elapsed):
            return Failed("blocked", f"there is no room to turn {math.degrees(error):.0f} degrees")
        return Drive(Twist(0.0, self._controller.turn_rate(error)))


class ConfirmArrival(PoseLeaf):
    """Come to rest, and succeed only if the goal is then within its tolerance.

    While the estimate is in doubt, or too rough to tell, it stands and waits for more fixes.
    """

    needs = ("pose", "scan", "odometry")

    class Params(LeafParams):
        goal: Goal
        patience: Seconds = Field(12.0, ge=0, description="How long it may wait to be sure")
        source: PoseSource = "pose"

    def start(self, run: Run) -> None:
        self._rested_at = math.inf

    def step(self, run: Run) -> Outcome:
        return self._by_fix(run) if self.params.source == "fix" else self._by_pose(run)

    def _by_fix(self, run: Run) -> Outcome:
        """No scan would show a slip, so only a fix that was taken at rest will do."""
        goal, pose, source = self.params.goal, self.pose(run), run.shared(FixTracker).source
        place, patient = goal.on(run.places), self.elapsed < self.params.patience
        distance, margin = pose.distance_to(place.pose), _CONFIDENCE * source.spread
        if run.odometry.at_rest:
            self._rested_at = min(self._rested_at, run.odometry.stamp)
        if source.fixed_at < self._rested_at or source.in_doubt:
            lost = Failed("lost", "the pose source has not confirmed where it stopped")
            return Running("waiting for a fix") if patient else lost
        if patient and distance - margin < goal.tolerance < distance + margin:
            return Running("waiting to be sure")
        return _judged(run, goal, pose, margin)

    def _by_pose(self, run: Run) -> Outcome:
        goal, localization = self.params.goal, run.localization
        place, patient = goal.on(run.places), self.elapsed < self.params.patience
        distance, margin = run.pose.distance_to(place.pose), _CONFIDENCE * localization.std_dev
        if not run.odometry.at_rest and patient:
            return Running("braking")
        unsure = distance - margin < goal.tolerance < distance + margin
        rough = margin > goal.tolerance / 2
        if patient and (localization.in_doubt or localization.is_lost or (unsure and rough)):
            return Running("waiting for a fix")
        if localization.is_lost:
            return Failed("lost", "the scan does not fit the map at the goal")
        if localization.was_kidnapped:
            return Failed("lost", "it seems to have been moved, and no fix has come since")
        return _judged(run, goal, run.pose, margin)


def _judged(run: Run, goal: Goal, pose: Pose, margin: float) -> Outcome:
    """Whether a robot that rests at `pose`, give or take `margin`, has arrived."""
    place = goal.on(run.places)
    distance = pose.distance_to(place.pose)
    if distance + min(margin, (1 - _GOOD_ENOUGH) * goal.tolerance) > goal.tolerance:
        return Failed("missed", f"it stopped {distance:.2f} m from the goal")
    if place.yaw is not None and abs(wrap_angle(place.yaw - pose.yaw)) > goal.yaw_tolerance:
        return Failed("missed", "it stopped facing the wrong way")
    run.show_plan(None)
    return Succeeded(f"{distance:.2f} m from the goal")
