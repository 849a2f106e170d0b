"""A route that is given as a line through points, as a fleet's coordinator gives one."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from fleetree.basics.compiled import Floats
from fleetree.basics.geometry import Pose
from fleetree.maps.distance_field import DistanceField

# The robot is beside the start of the line, so a later part that passes near does not count.
_START = 2.0


class LaneRoute:
    """`ends_at_goal` is false while the coordinator has told only a part of the way."""

    def __init__(
        self, points: Sequence[tuple[float, float]], ends_at_goal: bool, field: DistanceField
    ) -> None:
        self.points: Floats = np.array(points, float)
        self.ends_at_goal, self.end, self._field = ends_at_goal, Pose(*points[-1]), field
        self.length = 0.0
        self._legs: list[tuple[float, float, float, float, float, float]] = []
        for (x, y), (u, v) in itertools.pairwise(points):
            if (length := math.hypot(u - x, v - y)) > 1e-6:
                self._legs.append((self.length, x, y, (u - x) / length, (v - y) / length, length))
                self.length += length

    def cost_from(self, point: Pose) -> float:
        along, off = self._beside(point)
        return math.hypot(self.length - along, off)

    def ahead(self, point: Pose, metres: float) -> tuple[Pose, bool]:
        along = self._beside(point)[0] + metres
        for start, x, y, cos, sin, length in self._legs:
            if along < start + length:
                return Pose(x + cos * (along - start), y + sin * (along - start)), False
        return self.end, self.ends_at_goal

    def way_from(self, point: Pose) -> Floats:
        along = self._beside(point)[0]
        corners = [(x, y) for start, x, y, *_ in self._legs if start > along]
        return np.array([(point.x, point.y), *corners, (self.end.x, self.end.y)])

    def clearance_at(self, point: Pose) -> float:
        return self._field.clearance(point)

    def _beside(self, point: Pose) -> tuple[float, float]:
        """How far along the line its nearest point is, and how far away."""
        best = (math.inf, 0.0) if self._legs else (point.distance_to(self.end), 0.0)
        for start, x, y, cos, sin, length in self._legs:
            if start > self._legs[0][5] + _START:
                break
            along = min(max((point.x - x) * cos + (point.y - y) * sin, 0.0), length)
            off = math.hypot(x + cos * along - point.x, y + sin * along - point.y)
            best = min(best, (off, start + along))
        return best[1], best[0]
