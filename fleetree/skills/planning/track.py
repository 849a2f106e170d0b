"""Where the robot has just been, which it is known to fit."""

import math
from collections import deque

from fleetree.basics.geometry import Pose


class Track:
    """A step longer than `leap` is the estimate jumping, and not a way that the robot drove."""

    def __init__(self, spacing: float, most: int, leap: float) -> None:
        self.crumbs: deque[Pose] = deque(maxlen=most)
        self._spacing, self._leap = spacing, leap

    def pass_by(self, pose: Pose, drops_crumb: bool = True) -> None:
        step = pose.distance_to(self.crumbs[-1]) if self.crumbs else math.inf
        if step > self._leap:
            self.crumbs.clear()
        if step > self._spacing and drops_crumb:
            self.crumbs.append(pose)
