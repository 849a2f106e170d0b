"""How fast a robot may go near what moves: it must be at rest before that could reach it."""

import math

from fleetree.basics.clock import TICK
from fleetree.basics.compiled import Floats, kernel
from fleetree.basics.geometry import Twist
from fleetree.maps.shapes import Outline, point_gap
from fleetree.robots.profile import Profile, Response

WALKING_SPEED = 1.5
_LEVELS = 10


class Separation:
    """Whatever moves is taken to be able to turn straight at the robot, at a brisk walk."""

    def __init__(self, profile: Profile) -> None:
        limits, dynamics = profile.limits, profile.dynamics
        self._outline, self._margin = profile.footprint.outline, profile.safety.margin
        self._linear = (_lag(profile, dynamics.linear.fall), limits.linear_deceleration)
        self._angular = (_lag(profile, dynamics.angular.fall), limits.angular_deceleration)

    def limit(self, twist: Twist, points: Floats) -> Twist:
        """`points` are of moving things, in the robot's frame."""
        body = (self._outline, self._margin, points)
        linear = _greatest(twist.linear, *self._linear, False, *body)
        if self._outline[0] == 0:  # a disc that turns moves into nothing
            return Twist(linear, twist.angular)
        return Twist(linear, _greatest(twist.angular, *self._angular, True, *body))


def _lag(profile: Profile, fall: Response) -> float:
    return profile.latency + TICK + 2 * fall.damping / fall.frequency


@kernel
def _greatest(
    command: float,
    lag: float,
    deceleration: float,
    turns: bool,
    outline: Outline,
    margin: float,
    points: Floats,
) -> float:
    """The greatest share of a speed, or of a turn rate, that keeps the separation."""
    swing = math.hypot(outline[0], outline[1])
    for level in range(_LEVELS, 0, -1):
        speed = abs(command) * level / _LEVELS
        needed = margin + WALKING_SPEED * (lag + speed / deceleration)
        travel = speed * lag + speed**2 / (2 * deceleration)
        is_safe = True
        for index in range(len(points)):
            x, y = points[index, 0], points[index, 1]
            if turns:
                closed = min(travel * swing, swing - min(outline[0], outline[1]))
            else:
                closed = math.copysign(travel, command) * x / math.hypot(x, y)
            is_safe &= point_gap(x, y, *outline) - closed >= needed
        if is_safe:
            return command if level == _LEVELS else math.copysign(speed, command)
    return 0.0
