"""The lane follower's leaves, which drive a robot along what has been released to it."""

import math

import numpy as np
from pydantic import Field

from fleetree import (
    Drive,
    Failed,
    Leaf,
    LeafParams,
    Metres,
    Outcome,
    Pose,
    Run,
    Running,
    Seconds,
    Succeeded,
    Twist,
)
from fleetree.fleet.agent.tracking import Tracker
from fleetree.maps.capsules import depth_in
from fleetree.robots.safety.gate import RESERVATION
from fleetree.skills.control.progress import ProgressChecker
from fleetree.skills.control.steering import HeadingController, PurePursuit

_FACING, _ROUGHLY_FACING, _OPEN = 0.07, 0.28, 0.5
_FACING_AHEAD = 0.6
_ENDURANCE = 60.0
_GENTLY = 0.4
_STANDING = 0.05
_LOOSEST = 0.2
_REJOINING, _REJOINED, _RETHINK = 0.55, 0.045, 1.0
_SHUFFLE, _SHUFFLING = 0.11, 0.08
# A lane is narrower than the room that a lone robot has, so the point pursued is this much nearer.
_KEENER = 0.12


def _tracker(run: Run) -> Tracker:
    return run.shared(Tracker)


class TrackLanes(Leaf):
    """Wait at the end of the base; fail outside the released area."""

    needs = ("pose",)
    reasons = ("strayed",)

    class Params(LeafParams):
        within: Metres = Field(0.3, gt=0, description="From how far outside it may drive back in")

    def step(self, run: Run) -> Outcome:
        tracker, pose = _tracker(run), run.pose
        if not tracker.course.ahead:
            return Running("waiting for more to be released")
        if (off := -depth_in(tracker.area, pose.x, pose.y)) > self.params.within:
            return Failed("strayed", f"it is {off:.2f} m off its lane")
        return Succeeded()


class PursueLanes(Leaf):
    """Drive along the lanes by pure pursuit, turning on the spot at sharp corners. Not learned.

    It succeeds at a node that is a stop, and puts that node in the variable `stop`.
    """

    needs = ("pose", "scan", "odometry")
    drives = True

    class Params(LeafParams):
        blocked_after: Seconds = Field(6.0, gt=0, description="How long it may stand still")

    def start(self, run: Run) -> None:
        self._heading, self._pursuit = HeadingController(run.profile), PurePursuit(run.profile)
        self._has_chosen = self._shuffles = False
        self._rejoins_at: Pose | None = None
        self._aimed_at = 0.0
        self._progress = ProgressChecker(self.params.blocked_after, _ENDURANCE)

    def step(self, run: Run) -> Outcome:
        tracker, pose, limits = _tracker(run), run.pose, run.profile.limits
        if tracker.is_at_the_stop(pose):
            stop = tracker.course.ahead[0]
            tolerance = min(stop.tolerance, _LOOSEST)
            exactly = {"tolerance": tolerance, "yaw_tolerance": stop.yaw_tolerance}
            run.variables["stop"] = {"x": stop.x, "y": stop.y, "yaw": stop.yaw, **exactly}
            tracker.stands, tracker.reverses = True, False
            return Succeeded()
        self._progress.excuse(run.time_yielded)
        if stall := self._progress.stall(pose, -tracker.progress, self.elapsed):
            return Failed("blocked", f"at ({pose.x:.2f}, {pose.y:.2f}), {stall}")
        if tracker.stands and not self._has_chosen:
            tracker.choose_direction(pose)
        self._has_chosen = tracker.stands
        if tracker.reverses:
            pose = Pose(pose.x, pose.y, pose.yaw + math.pi)
        is_a_box, speed = run.profile.footprint.outline[0] > 0, run.odometry.twist.linear
        reach = self._pursuit.lookahead(speed) - (0.0 if tracker.is_in_a_passage else _KEENER)
        is_ending = tracker.to_halt() < reach
        target = tracker.aim(reach) if is_ending else tracker.roomy_aim(pose, reach)
        remaining, way_in = tracker.to_halt(), self._way_in(run, tracker)
        if way_in is not None:
            target, remaining = way_in, pose.distance_to(way_in)
        if tracker.stands:
            ahead = pose.relative(tracker.aim(_FACING_AHEAD) if is_a_box and not way_in else target)
            bearing = math.atan2(ahead.y, ahead.x)
            if abs(bearing) > (
                _FACING if way_in or tracker.room(pose) < _OPEN else _ROUGHLY_FACING
            ):
                turn = Twist(0.0, self._heading.turn_rate(bearing))
                return Drive(self._shuffle(run) or turn, "turning")
            tracker.stands = self._has_chosen = False
        room = min(tracker.room(target), tracker.room(pose))
        twist = self._pursuit.steer(pose.relative(target), remaining, room)
        most = tracker.speed_limit(_GENTLY * limits.linear_deceleration)
        most = min(most, limits.reverse) if tracker.reverses else most
        share = min(1.0, most / max(twist.linear, 1e-9))
        sign = -1 if tracker.reverses else 1
        return Drive(Twist(sign * share * twist.linear, share * twist.angular))

    def _way_in(self, run: Run, tracker: Tracker) -> Pose | None:
        """Held at the edge of its area, it drives straight back to the lane, from a standstill."""
        pose, aim = run.pose, self._rejoins_at
        is_slow = max(abs(run.odometry.twist.linear), abs(run.last_command.linear)) < _STANDING
        if (
            run.gate_cause == RESERVATION
            and is_slow
            and (aim is None or self.elapsed > self._aimed_at + _RETHINK)
        ):
            aim = tracker.way_in(pose, _REJOINING) if aim is None else tracker.middle(pose)
            tracker.stands = True
        elif aim is None and is_slow and (aim := tracker.overshot(pose)) is not None:
            tracker.stands = True
        if tracker.stands:
            self._aimed_at = self.elapsed
        if aim is not None and pose.distance_to(aim) < _REJOINED:
            aim, tracker.stands = None, True
        self._rejoins_at = aim
        return aim

    def _shuffle(self, run: Run) -> Twist | None:
        """A box that stands too near something to turn first draws away, within its margin."""
        points, profile = run.scan.points, run.profile
        self._shuffles |= run.gate_cause == "obstacle" and profile.footprint.outline[0] > 0
        if not self._shuffles or not len(points):
            return None
        x, y = points[np.hypot(*points.T).argmin()]
        is_clear = math.hypot(x, y) > profile.footprint.turning_radius + 2 * profile.safety.margin
        if is_clear or math.dist((run.pose.x, run.pose.y), _tracker(run).course.origin) > _SHUFFLE:
            self._shuffles = False
            return None
        return Twist(math.copysign(_SHUFFLING, -x))


LEAVES = (TrackLanes, PursueLanes)
