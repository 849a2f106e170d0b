"""An area as a union of capsules: rows of x0, y0, x1, y1 and a radius."""

import math

import numpy as np

from fleetree.basics.compiled import Floats, kernel
from fleetree.basics.geometry import Pose
from fleetree.maps.grid import into_frame

Segment = tuple[float, float, float, float]

NOWHERE: Floats = np.empty((0, 5))


def capsules_along(points: Floats, radius: float) -> Floats:
    """Round a line through the points. One point gives a disc."""
    starts, ends = (points[:-1], points[1:]) if len(points) > 1 else (points, points)
    return np.column_stack((starts, ends, np.full(len(starts), radius)))


def capsules_from(pose: Pose, area: Floats) -> Floats:
    """The area in the frame of a pose."""
    ends = into_frame(pose, area[:, :4].reshape(-1, 2)).reshape(-1, 4)
    return np.column_stack((ends, area[:, 4]))


@kernel
def point_gap_to(x: float, y: float, segment: Segment) -> float:
    ax, ay, bx, by = segment
    dx, dy = bx - ax, by - ay
    share = min(max(((x - ax) * dx + (y - ay) * dy) / max(dx * dx + dy * dy, 1e-18), 0.0), 1.0)
    return math.sqrt((ax + share * dx - x) ** 2 + (ay + share * dy - y) ** 2)


@kernel
def depth_in(area: Floats, x: float, y: float) -> float:
    """How far inside the area a point is; negative if it is outside."""
    depth = -math.inf
    for row in range(len(area)):
        axis = (area[row, 0], area[row, 1], area[row, 2], area[row, 3])
        depth = max(depth, area[row, 4] - point_gap_to(x, y, axis))
    return depth
