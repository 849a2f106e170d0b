"""Someone who has come right up to the robot, and stays there.

They no longer move, and the scan's noise hides whether sliding past them would push them.
"""

import math

import numpy as np

from fleetree.basics.compiled import Floats, kernel
from fleetree.basics.geometry import Twist
from fleetree.maps.shapes import Outline, point_gap

_TOUCHING = 0.05
_SAME_BODY = 0.15


@kernel
def touching(points: Floats, moving: Floats, before: Floats, outline: Outline) -> Floats:
    """Those of a scan's points at the footprint that are moving, or that were touching `before`."""
    found, count = np.empty((len(points), 2)), 0
    for index in range(len(points)):
        x, y = points[index, 0], points[index, 1]
        is_at_it = point_gap(x, y, *outline) < _TOUCHING
        if is_at_it and (_is_among(moving, x, y) or _is_among(before, x, y)):
            found[count, 0], found[count, 1] = x, y
            count += 1
    return found[:count]


def away_from(points: Floats, twist: Twist, outline: Outline) -> Twist:
    """What is left of a command that may only leave `points` behind. A disc may also turn."""
    leaves = bool((points[:, 0] * twist.linear < 0).all())
    return Twist(twist.linear if leaves else 0.0, twist.angular if outline[0] == 0 else 0.0)


@kernel
def least_gap(points: Floats, outline: Outline) -> float:
    gap = math.inf
    for index in range(len(points)):
        gap = min(gap, point_gap(points[index, 0], points[index, 1], *outline))
    return gap


@kernel
def _is_among(points: Floats, x: float, y: float) -> bool:
    nearest = math.inf
    for index in range(len(points)):
        nearest = min(nearest, (points[index, 0] - x) ** 2 + (points[index, 1] - y) ** 2)
    return nearest < _SAME_BODY**2
