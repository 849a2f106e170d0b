"""What a robot gives and takes. The executive knows robots through this alone."""

import math
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from fleetree.basics.compiled import Floats, kernel
from fleetree.basics.geometry import Pose, Twist
from fleetree.robots.profile import Profile

_RESTING_LINEAR = 0.01
_RESTING_ANGULAR = 0.02


@dataclass(frozen=True, eq=False)
class Scan:
    """Ranges in metres from the robot's centre, anticlockwise. No return is infinity."""

    stamp: float
    ranges: Floats
    angle_min: float
    angle_increment: float
    range_max: float
    points: Floats = field(init=False, repr=False)
    """The returns as x, y rows in the robot's frame."""

    def __post_init__(self) -> None:
        points = scan_points(self.ranges, self.angle_min, self.angle_increment)
        object.__setattr__(self, "points", points)

    @property
    def sees_behind(self) -> bool:
        return (len(self.ranges) + 1) * abs(self.angle_increment) >= math.tau


@dataclass(frozen=True, slots=True)
class Odometry:
    """Dead reckoning from the wheels: smooth, but it drifts, and its frame is arbitrary."""

    stamp: float
    pose: Pose
    twist: Twist

    @property
    def is_finite(self) -> bool:
        pose, twist = self.pose, self.twist
        return math.isfinite(pose.x + pose.y + pose.yaw + twist.linear + twist.angular)

    @property
    def at_rest(self) -> bool:
        twist = self.twist
        return abs(twist.linear) < _RESTING_LINEAR and abs(twist.angular) < _RESTING_ANGULAR


@dataclass(frozen=True, slots=True)
class Fix:
    """A map-frame pose from an external source."""

    stamp: float
    pose: Pose


class Frame(Protocol):
    """A camera's picture. Making or decoding it can wait until a leaf asks for `rgb`."""

    @property
    def stamp(self) -> float: ...

    @property
    def rgb(self) -> NDArray[np.uint8]:
        """Height x width x 3."""


@dataclass(frozen=True, slots=True)
class Observation:
    """The newest reading of each sensor, noise included; None before its first."""

    scan: Scan | None
    odometry: Odometry | None
    fix: Fix | None = None
    heading: float | None = None
    battery: float | None = None
    camera: Frame | None = None


class Robot(Protocol):
    profile: Profile

    def observe(self) -> Observation: ...

    def command(self, twist: Twist) -> None: ...

    def wait_for_tick(self) -> None:
        """Return when the next tick is due. A simulator advances its world here."""


@kernel
def scan_points(ranges: Floats, angle_min: float, angle_increment: float) -> Floats:
    points = np.empty((len(ranges), 2))
    cos, sin = math.cos(angle_min), math.sin(angle_min)
    step_cos, step_sin = math.cos(angle_increment), math.sin(angle_increment)
    count = 0
    for distance in ranges:
        if 0 < distance < math.inf:
            points[count, 0], points[count, 1] = distance * cos, distance * sin
            count += 1
        cos, sin = cos * step_cos - sin * step_sin, sin * step_cos + cos * step_sin
    return points[:count]
