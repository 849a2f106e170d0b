"""The leaves of lanes.yaml, which drives a robot along what has been released to it."""

import math
from typing import Any

import numpy as np
from pydantic import Field

from fleetree.basics.clock import TICK, TIME_SLACK
from fleetree.basics.geometry import STOP, Pose, Twist
from fleetree.basics.units import Metres, Seconds
from fleetree.behaviors.leaf import Leaf, LeafParams, Run
from fleetree.behaviors.outcomes import Drive, Failed, Outcome, Running, Succeeded
from fleetree.fleet.agent.tracking import Tracker
from fleetree.skills.control.progress import ProgressWatch
from fleetree.skills.control.steering import HeadingController, PurePursuit
from fleetree.skills.point_goal.inputs import DECISION_RATE, GOAL_AHEAD, WAYPOINT_AHEAD, binned
from fleetree.skills.point_goal.policy import Aim, PointGoalPolicy

_FACING, _ROUGHLY_FACING, _OPEN = 0.07, 0.28, 0.5
_FACING_AHEAD = 0.6
_ENDURANCE = 60.0
_GENTLY = 0.4
# The policy hands over this far, and this long, before it would have to brake for a halt.
_HANDOVER, _HANDOVER_TIME = 0.6, 0.7
_LEAST_ROOM = 0.3
_STANDING = 0.05
_MEMORY_RESET, _LONGEST_BREAK = 10.0, 1.0
_SHUFFLE, _SHUFFLING = 0.11, 0.08
# A lane is narrower than the room that a lone robot has, so the point pursued is this much nearer.
_KEENER = 0.12


def _tracker(run: Run) -> Tracker:
    tracker: Tracker = run._state.shared[Tracker]
    return tracker


class TrackLanes(Leaf):
    """Note the nodes that the robot passes. Wait at the end of the base; fail off the lanes."""

    needs = ("pose",)
    reasons = ("strayed",)

    class Params(LeafParams):
        within: Metres = Field(0.35, gt=0, description="How far off its lane it may drive on")

    def step(self, run: Run) -> Outcome:
        tracker, pose = _tracker(run), run.pose
        tracker.update(pose)
        if not tracker.course.ahead:
            return Running("waiting for more to be released")
        if (off := tracker.off_lane(pose.x, pose.y)) > self.params.within:
            return Failed("strayed", f"it is {off:.2f} m off its lane")
        return Succeeded()


class _Progress:
    """One watch for both driving leaves, which take over from each other."""

    def __init__(self, run: Run) -> None:
        self._watch: ProgressWatch | None = None
        self._asked_at = self._since = -math.inf

    def complaint(self, run: Run, patience: float) -> Outcome | None:
        if self._watch is None or run.now - self._asked_at > 5 * TICK:
            self._watch, self._since = ProgressWatch(patience, _ENDURANCE), run.now
        self._asked_at, pose = run.now, run.pose
        self._watch.excuse(run.time_yielded)
        if said := self._watch.complaint(pose, -_tracker(run).progress, run.now - self._since):
            self._watch = None
            return Failed("blocked", f"at ({pose.x:.2f}, {pose.y:.2f}), {said}")
        return None


class _Patient(LeafParams):
    blocked_after: Seconds = Field(6.0, gt=0, description="How long it may stand still")


class PursueLanes(Leaf):
    """Drive along the lanes by pure pursuit, turning on the spot at sharp corners. Not learned.

    It succeeds at a node that is a stop, and puts that node in the variable `stop`.
    """

    needs = ("pose", "scan", "odometry")
    drives = True

    class Params(_Patient):
        pass

    def start(self, run: Run) -> None:
        self._heading, self._pursuit = HeadingController(run.profile), PurePursuit(run.profile)
        self._has_chosen = self._shuffles = False

    def step(self, run: Run) -> Outcome:
        tracker, pose, limits = _tracker(run), run.pose, run.profile.limits
        if tracker.is_at_the_stop(pose):
            stop = tracker.course.ahead[0]
            exactly = {"tolerance": stop.tolerance, "yaw_tolerance": stop.yaw_tolerance}
            run.variables["stop"] = {"x": stop.x, "y": stop.y, "yaw": stop.yaw, **exactly}
            tracker.stands, tracker.reverses = True, False
            return Succeeded()
        if blocked := run.shared(_Progress).complaint(run, self.params.blocked_after):
            return blocked
        if tracker.stands and not self._has_chosen:
            tracker.choose_direction(pose)
        self._has_chosen = tracker.stands
        if tracker.reverses:
            pose = Pose(pose.x, pose.y, pose.yaw + math.pi)
        is_a_box, speed = run.profile.footprint.outline[0] > 0, run.odometry.twist.linear
        reach = self._pursuit.lookahead(speed) - (0.0 if tracker.is_in_a_passage else _KEENER)
        is_ending = tracker.to_halt() < reach
        target = tracker.aim(reach) if is_ending else tracker.roomy_aim(pose, reach)
        if tracker.stands:
            ahead = pose.relative(tracker.aim(_FACING_AHEAD) if is_a_box else target)
            bearing = math.atan2(ahead.y, ahead.x)
            if abs(bearing) > (_FACING if tracker.room(pose) < _OPEN else _ROUGHLY_FACING):
                turn = Twist(0.0, self._heading.turn_rate(bearing))
                return Drive(self._shuffle(run) or turn, "turning")
            tracker.stands = self._has_chosen = False
        room = min(tracker.room(target), tracker.room(pose))
        twist = self._pursuit.steer(pose.relative(target), tracker.to_halt(), room)
        most = tracker.speed_limit(_GENTLY * limits.linear_deceleration)
        most = min(most, limits.reverse) if tracker.reverses else most
        share = min(1.0, most / max(twist.linear, 1e-9))
        sign = -1 if tracker.reverses else 1
        return Drive(Twist(sign * share * twist.linear, share * twist.angular))

    def _shuffle(self, run: Run) -> Twist | None:
        """A box that stands too near something to turn first draws away, within its margin."""
        points, profile = run.scan.points, run.profile
        self._shuffles |= run.gate == "obstacle" and profile.footprint.outline[0] > 0
        if not self._shuffles or not len(points):
            return None
        x, y = points[np.hypot(*points.T).argmin()]
        is_clear = math.hypot(x, y) > profile.footprint.turning_radius + 2 * profile.safety.margin
        if is_clear or math.dist((run.pose.x, run.pose.y), _tracker(run).course.origin) > _SHUFFLE:
            self._shuffles = False
            return None
        return Twist(math.copysign(_SHUFFLING, -x))


class PolicyOnLanes(Leaf):
    """Drive along the lanes with the trained point-goal policy, for as long as it keeps to them.

    It fails where the robot is about to halt or would leave the space that is reserved for it.
    """

    needs = ("pose", "scan", "odometry")
    drives = True
    learned = True
    reasons = ("off_lane",)

    class Params(_Patient):
        within: Metres = Field(0.09, gt=0, description="How far off its lane it may be heading")
        foresight: Seconds = Field(0.5, ge=0, description="How far ahead that is judged")

    @classmethod
    def prepare(cls, params: Any, run: Run) -> None:
        run.shared(_Policy)

    def step(self, run: Run) -> Outcome:
        tracker, pose, speed = _tracker(run), run.pose, run.odometry.twist.linear
        limits = run.profile.limits
        braking = _GENTLY * limits.linear_deceleration
        handover = _HANDOVER + speed * (_HANDOVER_TIME + speed / (2 * braking))
        if tracker.stands or tracker.reverses or tracker.to_halt() < handover:
            return Failed("off_lane", "the robot is about to halt")
        if tracker.is_in_a_passage or tracker.room(tracker.aim(WAYPOINT_AHEAD)) < _LEAST_ROOM:
            return Failed("off_lane", "it is too tight")
        twist = run.shared(_Policy).command(run, tracker)
        if twist.linear <= 0:
            return Failed("off_lane", "the policy would not drive on")
        share = min(1.0, tracker.speed_limit(braking) / twist.linear)
        twist = Twist(share * twist.linear, share * twist.angular)
        seconds = self.params.foresight
        turn = (twist.angular + run.odometry.twist.angular) / 2 * seconds / 2
        ahead = max(speed, twist.linear) * seconds
        x = pose.x + ahead * math.cos(pose.yaw + turn)
        y = pose.y + ahead * math.sin(pose.yaw + turn)
        if max(tracker.off_lane(x, y), tracker.off_lane(pose.x, pose.y)) > self.params.within:
            return Failed("off_lane", "the policy would leave the lane")
        if run.gate == "obstacle" and abs(speed) < _STANDING:
            return Failed("off_lane", "something is in the way")
        return run.shared(_Progress).complaint(run, self.params.blocked_after) or Drive(twist)


class _Policy:
    """It outlasts the leaf, so that it keeps its memory and its rate of deciding."""

    def __init__(self, run: Run) -> None:
        self._policy = PointGoalPolicy(run.profile)
        self._twist, self._decided_at, self._forgot_at = STOP, -math.inf, -math.inf

    def command(self, run: Run, tracker: Tracker) -> Twist:
        if run.now - self._decided_at < 1 / DECISION_RATE - TICK / 2 - TIME_SLACK:
            return self._twist
        if run.now - self._decided_at > _LONGEST_BREAK or run.now - self._forgot_at > _MEMORY_RESET:
            self._forgot_at = run.now
            self._policy.forget()
        pose, scan, self._decided_at = run.pose, run.scan, run.now
        near, far = (pose.relative(tracker.aim(ahead)) for ahead in (WAYPOINT_AHEAD, GOAL_AHEAD))
        aim = Aim(near, far, on_route=True, is_last=False, spread=run.localizer.spread)
        bins = binned(scan.ranges, scan.angle_min, scan.angle_increment)
        self._twist = self._policy.select_action(bins, aim, run.odometry)
        return self._twist


LEAVES = (TrackLanes, PursueLanes, PolicyOnLanes)
