"""What a vehicle's order asks of whatever drives it."""

import math
from dataclasses import dataclass, field
from typing import Protocol

from fleetree.basics.geometry import Pose, Twist
from fleetree.fleet.vda5050.messages import Json
from fleetree.fleet.vda5050.requests import Answer, Requests
from fleetree.robots.profile import Profile


@dataclass(frozen=True, slots=True)
class Waypoint:
    x: float
    y: float
    yaw: float | None = None
    tolerance: float = 0.2
    yaw_tolerance: float = 0.1
    max_speed: float = math.inf
    """On the way to it."""


@dataclass
class Course:
    """The released nodes that may be driven to now, in straight lines from `origin`.

    An update extends it. A new order or a cancel puts another in its place.
    """

    origin: tuple[float, float] = (0.0, 0.0)
    ahead: list[Waypoint] = field(default_factory=list)
    ends_in_a_stop: bool = False
    """The last is to be stood on exactly. Otherwise the robot only waits there for more."""
    beyond: list[Waypoint] = field(default_factory=list)
    """The horizon, which is not to be driven yet."""
    origin_tolerance: float = 0.0
    passed: int = 0
    """Those that the driver has passed, and that the order has yet to hear of."""

    def pass_one(self) -> None:
        waypoint = self.ahead.pop(0)
        self.origin, self.origin_tolerance = (waypoint.x, waypoint.y), waypoint.tolerance
        self.passed += 1


@dataclass(frozen=True)
class NavigationError:
    """Why a robot is not getting on. `obstacles` are map-frame points that are not on the map."""

    reason: str
    message: str
    obstacles: tuple[tuple[float, float], ...] = ()


class Driver(Protocol):
    """The robot behind a vehicle."""

    profile: Profile
    pose: Pose | None
    twist: Twist
    battery: float | None
    navigation_error: NavigationError | None
    requests: Requests | None
    is_stopped: bool
    """Its emergency stop is latched."""
    is_paused: bool
    """Whoever has paused it."""

    def drive(self, course: Course, paused: bool) -> None:
        """One tick: sense, and command the wheels."""

    def take_answer(self, answer: Answer) -> None: ...

    def begin_step(self, name: str, request: Json) -> None:
        """Run a step of a job, unless one of this name has been begun before."""

    def halt_step(self, name: str) -> None: ...

    def result_of(self, name: str) -> Json | None:
        """None while it runs. A failure has a `reason`."""
