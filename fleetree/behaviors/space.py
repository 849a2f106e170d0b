"""The floor that a leaf asks for in a fleet, and the seam through which it gets it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from fleetree.basics.compiled import Floats
from fleetree.basics.geometry import Twist
from fleetree.behaviors.goals import Goal
from fleetree.maps.lane_routes import LaneRoute

WIDEST = 20.0
"""The most that a radius, or a corridor's leeway, may be."""
LONGEST = 100.0
MOST_POINTS = 100
MOST_LEEWAY = 3.0


@dataclass(frozen=True)
class Radius:
    """The robot's centre stays within so many metres of where it is. 0 is a turn on the spot."""

    metres: float

    def __post_init__(self) -> None:
        if not 0 <= self.metres <= WIDEST:
            raise ValueError(f"a radius is from 0 to {WIDEST:g} m, not {self.metres}")


@dataclass(frozen=True)
class Corridor:
    """The robot's centre stays within `leeway` of a line from where it is through `points`,
    which are x ahead of it and y to its left."""

    points: Sequence[tuple[float, float]]
    leeway: float = 0.1

    def __post_init__(self) -> None:
        points = tuple((float(x), float(y)) for x, y in self.points)
        object.__setattr__(self, "points", points)
        length = sum(map(math.dist, ((0.0, 0.0), *points), points))
        if not (0 < len(points) < MOST_POINTS and length <= LONGEST and 0 <= self.leeway <= WIDEST):
            raise ValueError(
                f"a corridor has 1 to {MOST_POINTS - 1} points, is up to {LONGEST:g} m long, "
                f"and has a leeway of 0 to {WIDEST:g} m"
            )


Space = Radius | Corridor


class TrafficControl(Protocol):
    """A fleet, as one robot's run sees it. Leaves are known by their nodes' ids."""

    @property
    def released(self) -> Floats:
        """Map-frame capsules, which the gate keeps the robot's centre in."""

    def way_to(self, node: str, goal: Goal, leeway: float) -> LaneRoute | None: ...

    def hold_up(self, node: str, space: Space | None) -> str | None:
        """Why a leaf that drives must not be stepped in this tick, if it must not."""

    def takes(self, node: str, twist: Twist) -> bool:
        """Hear what a leaf commands. Whether it may have the wheels."""

    def leave(self, node: str) -> None:
        """The leaf has ended."""
