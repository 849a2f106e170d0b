"""Where to wait when the way is closed, so that whoever stands in it can get past."""

import numpy as np

from fleetree.basics.compiled import Floats
from fleetree.basics.geometry import Pose
from fleetree.skills.planning.track import Track

ARRIVED = 0.3
"""How near a retreat point the robot has to come."""

_SPACING, _CRUMBS, _LEAP = 0.2, 25, 1.0


class RetreatPoints(Track):
    def __init__(self) -> None:
        super().__init__(_SPACING, _CRUMBS, _LEAP)

    def clear_of(self, obstacles: Floats, pose: Pose, reach: float) -> Pose | None:
        """If any of these map-frame points is within `reach`, the last spot that is not so near."""
        near = obstacles[_distances(obstacles, pose) < reach]
        for crumb in reversed(self.crumbs) if len(near) else ():
            if _distances(near, crumb).min() >= reach + ARRIVED:
                return crumb
        return None


def _distances(points: Floats, pose: Pose) -> Floats:
    return np.asarray(np.hypot(points[:, 0] - pose.x, points[:, 1] - pose.y))
