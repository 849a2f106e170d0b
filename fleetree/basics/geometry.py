"""Poses and twists in the plane, in ROS's conventions: x forward, y left, yaw anticlockwise."""

import math
from dataclasses import dataclass


def wrap_angle(angle: float) -> float:
    """The same direction, within [-pi, pi)."""
    return (angle + math.pi) % math.tau - math.pi


@dataclass(frozen=True, slots=True)
class Pose:
    """A position in metres and a heading in radians."""

    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0

    def compose(self, local: "Pose") -> "Pose":
        """`local`, which is given in this pose's frame, in the frame that this pose is in."""
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return Pose(
            self.x + cos * local.x - sin * local.y,
            self.y + sin * local.x + cos * local.y,
            wrap_angle(self.yaw + local.yaw),
        )

    def relative(self, other: "Pose") -> "Pose":
        """`other` as seen from this pose: the inverse of `compose`."""
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        dx, dy = other.x - self.x, other.y - self.y
        return Pose(cos * dx + sin * dy, cos * dy - sin * dx, wrap_angle(other.yaw - self.yaw))

    def distance_to(self, other: "Pose") -> float:
        return math.hypot(other.x - self.x, other.y - self.y)


@dataclass(frozen=True, slots=True)
class Twist:
    """A forward speed in m/s and a turn rate in rad/s."""

    linear: float = 0.0
    angular: float = 0.0


STOP = Twist()
