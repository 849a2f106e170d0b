"""Classical control: pure pursuit along a route, and PID onto a heading. Nothing is learned."""

import math

import numpy as np
from simple_pid import PID

from fleetree.basics.clock import TICK
from fleetree.basics.compiled import Floats
from fleetree.basics.geometry import Pose, Twist
from fleetree.robots.interface import Scan
from fleetree.robots.profile import Footprint, Profile

_TURN_ON_THE_SPOT = 0.45
_CREEP = 0.04
# The share of its braking that a controller plans on.
_BRAKING = 0.5


def _lags(profile: Profile) -> tuple[float, float]:
    """Seconds from a command to its effect, on the speed and on the turn rate."""
    dynamics, delay = profile.dynamics, profile.latency + TICK / 2
    linear, angular = (
        delay + 2 * axis.fall.damping / axis.fall.frequency
        for axis in (dynamics.linear, dynamics.angular)
    )
    return linear, angular


def _stoppable(distance: float, deceleration: float, lag: float) -> float:
    """The speed from which so much distance is enough to stop in."""
    braking = _BRAKING * deceleration
    return math.sqrt((braking * lag) ** 2 + 2 * braking * distance) - braking * lag


class HeadingController:
    def __init__(self, profile: Profile) -> None:
        self._limits, self._lag = profile.limits, _lags(profile)[1]
        gain = 0.55 / self._lag
        self._pid = PID(gain, 0.0, 0.08, sample_time=None)

    def turn_rate(self, error: float) -> float:
        """Call once a tick, with the angle still to turn."""
        limits = self._limits
        most = min(limits.angular, _stoppable(abs(error), limits.angular_deceleration, self._lag))
        self._pid.output_limits = (-most, most)
        return float(self._pid(-error, dt=TICK))


class PurePursuit:
    """Steers along the arc to a point ahead, slowing for bends, tight places and the end."""

    def __init__(self, profile: Profile, speed_limit: float = math.inf) -> None:
        self._limits, self._lag = profile.limits, _lags(profile)[0]
        self._top_speed = min(profile.limits.linear, speed_limit)
        self._heading = HeadingController(profile)
        self._turning = True

    def lookahead(self, speed: float) -> float:
        return 0.35 + 1.5 * self._lag * abs(speed)

    def steer(self, target: Pose, remaining: float, room: float = math.inf) -> Twist:
        """`target` is in the robot's frame; `room` is the gap beside the footprint."""
        bearing, limits = math.atan2(target.y, target.x), self._limits
        turn_rate = self._heading.turn_rate(bearing)
        self._turning = abs(bearing) > _TURN_ON_THE_SPOT * (0.4 if self._turning else 1.5)
        if self._turning:
            return Twist(0.0, turn_rate)
        curvature = 2 * math.sin(bearing) / max(math.hypot(target.x, target.y), 0.2)
        agility = min(limits.angular, 0.6 * limits.angular_acceleration)
        speed = min(
            self._top_speed,
            agility / max(abs(curvature), 1e-6),
            0.15 + 2.5 * max(room, 0.0),
            max(_stoppable(remaining, limits.linear_deceleration, 2 * self._lag), _CREEP),
        )
        return Twist(speed, speed * curvature if speed > 0.2 else turn_rate)


def room_behind(scan: Scan, footprint: Footprint) -> float:
    """How far the robot could reverse in a straight line; zero if it cannot see behind."""
    if not scan.sees_behind:
        return 0.0
    return _room_behind(scan.points, footprint)


def room_ahead(scan: Scan, footprint: Footprint) -> float:
    return _room_behind(-scan.points, footprint)


def _room_behind(points: Floats, footprint: Footprint) -> float:
    hx, hy, radius = footprint.outline
    x, y = points.T
    in_lane = (x < 0) & (np.abs(y) < hy + radius)
    rear = hx + np.sqrt(np.maximum(radius**2 - y[in_lane] ** 2, 0))
    return float(np.min(-x[in_lane] - rear, initial=math.inf))
