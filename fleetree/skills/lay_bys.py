"""Where to wait when the way is closed, so that whoever stands in it can get past."""

import math
from collections import deque

import numpy as np

from fleetree.basics.compiled import Floats
from fleetree.basics.geometry import Pose

ARRIVED = 0.3
"""How near a lay-by the robot has to come."""

_SPACING, _CRUMBS = 0.2, 25
# A longer step is the estimate leaping, and not a way that the robot drove.
_LEAP = 1.0


class LayBys:
    """The last metres that the robot drove, which it is known to fit."""

    def __init__(self) -> None:
        self._crumbs: deque[Pose] = deque(maxlen=_CRUMBS)

    def pass_by(self, pose: Pose) -> None:
        step = pose.distance_to(self._crumbs[-1]) if self._crumbs else math.inf
        if step > _LEAP:
            self._crumbs.clear()
        if step >= _SPACING:
            self._crumbs.append(pose)

    def clear_of(self, obstacles: Floats, pose: Pose, reach: float) -> Pose | None:
        """If any of these map-frame points is within `reach`, the last spot that is not so near."""
        near = obstacles[_distances(obstacles, pose) < reach]
        for crumb in reversed(self._crumbs) if len(near) else ():
            if _distances(near, crumb).min() >= reach + ARRIVED:
                return crumb
        return None


def _distances(points: Floats, pose: Pose) -> Floats:
    return np.asarray(np.hypot(points[:, 0] - pose.x, points[:, 1] - pose.y))
