"""The safety gate: every command passes through it, and nothing in it is learned."""

import math
from dataclasses import dataclass

import numpy as np

from fleetree.basics.compiled import Floats, kernel
from fleetree.basics.geometry import STOP, Pose, Twist
from fleetree.maps.capsules import NOWHERE
from fleetree.maps.grid import into_frame
from fleetree.robots.dynamics import (
    STANDING,
    STEPS_PER_TICK,
    State,
    advance,
    delay_line,
    model_of,
    pass_through,
)
from fleetree.robots.interface import Observation, Odometry, Scan
from fleetree.robots.profile import Profile
from fleetree.robots.safety.braking import safe_command
from fleetree.robots.safety.containment import braking_path, contained_command, least_depth
from fleetree.robots.safety.motion_detector import MotionDetector
from fleetree.robots.safety.separation import separated_command
from fleetree.robots.safety.touching import away_from, least_gap, touching

# What only might move never stops the robot: it is passed at a speed that brakes in such a time.
_CORNER_BRAKING = 0.3
_BYSTANDER_BRAKING = 0.2
# Someone who has paused this near could step on into a swinging corner before they are seen to.
_HEMMED_IN_WITHIN, _HEMMED_IN_FOR = 0.2, 5.0

FOR_PEOPLE = ("moving_obstacle", "blind_corner", "bystander")
"""The causes with which the gate slows a robot for someone's sake."""
RESERVATION = "reservation"
"""The cause with which it keeps a robot inside the area released to it."""


@dataclass(frozen=True, slots=True)
class Verdict:
    """The command to send, and why it is not the one that was asked for, if it is not."""

    twist: Twist
    cause: str | None = None


_STAND = Verdict(STOP)


class SafetyGate:
    """Lets a command through only if the robot could still brake clear of all that it sees,
    be at rest before anything that moves could reach it, and stop inside its released area.

    `avoids_obstacles` is turned off only to measure a policy on its own, in simulation.
    """

    def __init__(self, profile: Profile, avoids_obstacles: bool = True) -> None:
        self._limits = profile.limits
        self._margin = profile.safety.margin
        self._outline = profile.footprint.outline
        self._model = model_of(profile)
        self._avoids_obstacles = avoids_obstacles
        # Odometry gives speeds but not accelerations, so the gate follows its own commands.
        self._line = delay_line(profile.latency)
        self._state = STANDING
        self._rests = True
        self._odometry: Odometry | None = None
        self._detector = MotionDetector()
        self._moving: Floats = np.empty((0, 2))
        self._touching: Floats = np.empty((0, 2))
        self._approached_at = -math.inf

    def prepare(self, in_a_fleet: bool = False) -> None:
        """Compile now what would otherwise stall the first moving tick."""
        if in_a_fleet:
            self._contained(STOP, NOWHERE)
            least_depth(NOWHERE, self.braking_path())
        self._brakeable(STOP, np.empty((0, 2)))
        _follow(STANDING, 0.0, 0.0, self._line.copy(), self._model)
        self._separated(STOP, self._moving)
        self._detector.prepare()
        least_gap(self._moving, self._outline)
        touching(self._moving, self._moving, self._touching, self._outline)

    @property
    def is_idle(self) -> bool:
        """Whether no command to move is still on its way to the wheels."""
        return not self._line.any()

    def braking_path(self) -> Floats:
        """Where the robot's centre would go, in its own frame, were it stopped in this tick."""
        return braking_path(0.0, 0.0, 0, self._state, self._line, self._model)

    def limit(
        self,
        twist: Twist,
        observation: Observation,
        now: float,
        stale: tuple[str, ...] = (),
        emergency_stop: bool = False,
        off_limits: Floats | None = None,
        released: Floats | None = None,
    ) -> Verdict:
        """Call once a tick. `off_limits` adds points to the scan's, and `released` is the area
        that a fleet lets the robot's centre be in. Both are in the robot's frame."""
        scan, odometry = observation.scan, observation.odometry
        if odometry is not None and "odometry" not in stale:
            self._take_in(odometry)
            if scan is not None and not stale and self._avoids_obstacles:
                self._look_for_people(scan, odometry.pose)
        if emergency_stop:
            verdict = Verdict(STOP, "emergency_stop")
        elif stale:
            verdict = Verdict(STOP, f"stale_{stale[0]}")
        elif not (math.isfinite(twist.linear) and math.isfinite(twist.angular)):
            verdict = Verdict(STOP, "not_finite")
        elif released is None:
            verdict = self._reduce(twist, observation, now, off_limits)
        else:
            verdict = self._within(released, twist, observation, now, off_limits)
        sent = verdict.twist
        if sent is not STOP or not self._rests or self._state != STANDING:
            self._state = _follow(self._state, sent.linear, sent.angular, self._line, self._model)
            self._rests = self._state == STANDING and self.is_idle
        return verdict

    def _take_in(self, odometry: Odometry) -> None:
        before, self._odometry, measured = self._odometry, odometry, odometry.twist
        # Odometry that hung at a standstill would hide that the wheels are turning.
        if before is None or before.pose != odometry.pose or before.twist != measured:
            self._state = (0.0, 0.0, 0.0, measured.linear, measured.angular, *self._state[5:])

    def _look_for_people(self, scan: Scan, odometry: Pose) -> None:
        self._moving = self._detector.moving_points(scan, odometry, not self._rests)
        if len(self._moving) or len(self._touching):
            self._touching = touching(scan.points, self._moving, self._touching, self._outline)
            if least_gap(self._moving, self._outline) < _HEMMED_IN_WITHIN:
                self._approached_at = scan.stamp

    def _within(
        self,
        area: Floats,
        twist: Twist,
        observation: Observation,
        now: float,
        off_limits: Floats | None,
    ) -> Verdict:
        verdict = self._reduce(twist, observation, now, off_limits)
        inside = self._contained(verdict.twist, area)
        if inside == verdict.twist:
            return verdict
        # Slowing changes the arc, which must be clear and inside as well.
        safe = self._reduce(inside, observation, now, off_limits).twist
        is_inside = safe == inside or self._contained(safe, area) == safe
        return Verdict(safe if is_inside else STOP, RESERVATION)

    def _contained(self, twist: Twist, area: Floats) -> Twist:
        motion = (self._state, self._line, self._model)
        return Twist(*contained_command(twist.linear, twist.angular, *motion, area))

    def _reduce(
        self, twist: Twist, observation: Observation, now: float, off_limits: Floats | None
    ) -> Verdict:
        scan, limits = observation.scan, self._limits
        if scan is None or twist is STOP or twist == STOP:
            return _STAND
        if twist.linear < 0 and not scan.sees_behind:
            return Verdict(STOP, "blind_behind")
        allowed = Twist(
            float(min(max(twist.linear, -limits.reverse), limits.linear)),
            float(min(max(twist.angular, -limits.angular), limits.angular)),
        )
        if self._avoids_obstacles:
            points, age = scan.points, now - scan.stamp
            if age > 0:
                points = into_frame(Pose(self._state[3] * age, 0, self._state[4] * age), points)
            if off_limits is not None:
                points = np.concatenate((points, off_limits))
            wary = self._wary(allowed, scan)
            safe = self._brakeable(wary.twist, points)
            if safe != allowed:
                return Verdict(safe, wary.cause or "obstacle")
        return Verdict(allowed, None if allowed == twist else "speed_limit")

    def _wary(self, twist: Twist, scan: Scan) -> Verdict:
        """Slowed for what moves, and for where someone might step out or set off."""
        verdict = Verdict(twist)
        for points, braking, cause in (
            (self._detector.blind_corners(scan), _CORNER_BRAKING, "blind_corner"),
            (self._detector.bystanders(scan), _BYSTANDER_BRAKING, "bystander"),
        ):
            creep = braking * self._limits.linear_deceleration
            if len(points) and verdict.twist.linear > creep:
                speed = max(self._separated(Twist(verdict.twist.linear), points).linear, creep)
                if speed < verdict.twist.linear:
                    verdict = Verdict(Twist(speed, twist.angular), cause)
        apart = verdict.twist
        if self._outline[0] > 0 and self._is_hemmed_in(scan):
            apart = Twist(apart.linear)
        if len(self._touching):
            apart = away_from(self._touching, apart, self._outline)
        if len(self._moving):
            apart = self._separated(apart, self._moving)
        return verdict if apart == verdict.twist else Verdict(apart, "moving_obstacle")

    def _is_hemmed_in(self, scan: Scan) -> bool:
        is_recent = scan.stamp - self._approached_at < _HEMMED_IN_FOR
        return is_recent and least_gap(scan.points, self._outline) < _HEMMED_IN_WITHIN

    def _separated(self, twist: Twist, points: Floats) -> Twist:
        motion, body = (self._state, self._line, self._model), (self._outline, self._margin)
        return Twist(*separated_command(twist.linear, twist.angular, *motion, *body, points))

    def _brakeable(self, twist: Twist, points: Floats) -> Twist:
        motion = (self._state, self._line, self._model)
        return Twist(
            *safe_command(twist.linear, twist.angular, *motion, self._outline, self._margin, points)
        )


@kernel
def _follow(state: State, linear: float, angular: float, line: Floats, model: Floats) -> State:
    for _ in range(STEPS_PER_TICK):
        due_linear, due_angular = pass_through(line, linear, angular)
        state = advance(state, due_linear, due_angular, model)
    return 0.0, 0.0, 0.0, state[3], state[4], state[5], state[6]
