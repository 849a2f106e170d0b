"""A map made on the way, at 5 cm, with each scan matched to it against odometry's drift.

Its frame is the robot's first pose. Inside, positions are measured from the grid's corner.
"""

import math

import numpy as np

from fleetree.basics.compiled import Floats, Integers, Mask, kernel
from fleetree.basics.geometry import Pose
from fleetree.maps.grid import FREE, OCCUPIED, UNKNOWN, OccupancyGrid, out_of_frame
from fleetree.robots.interface import Odometry, Scan
from fleetree.robots.profile import OdometrySensor
from fleetree.skills.localization.pose_filter import drift_rates, predict
from fleetree.skills.localization.scan_matching import match

RESOLUTION = 0.05
CELLS = 2000
MIDDLE = CELLS * RESOLUTION / 2
"""The start's distance from the grid's corner, and so how far the map reaches."""

_RANGE = 7.5
# A cell's count rises with a return in it and falls with a beam through it. It is a wall above 0.
_HIT, _MISS, _MOST, _LEAST = 4, 1, 16, -6
_ESTABLISHED = 8
# Beams through a free cell add to its standing as floor, and returns wear that down. Whatever
# stands on floor is taken for a passer-by.
_FLOOR, _SURELY_FLOOR = 4, 120
_SETTLED_RETURNS = 12
_FIELD_REACH = 0.25
_FIELD_CELLS = 340
_SCANS_A_FIELD = 6
_NEVER_SURER = np.diag(np.full(3, 0.004**2))
# Its walls are lines, with no inside.
_NO_SOLIDS = np.empty((0, 0), np.int8)


class OnlineMap:
    def __init__(self, odometry: OdometrySensor) -> None:
        self.counts = np.zeros((CELLS, CELLS), np.int8)
        """0 where nothing has been seen."""
        self._floors = np.zeros((CELLS, CELLS), np.uint8)
        self.visited: list[tuple[float, float]] = []
        self.travelled = 0.0
        self._returns = np.zeros((CELLS, CELLS, 3), np.float32)
        self._bounds = np.array([CELLS // 2 - 2, CELLS // 2 + 2] * 2)
        self._mean, self._covariance = np.array((MIDDLE, MIDDLE, 0.0)), _NEVER_SURER.copy()
        self._rates = drift_rates(odometry)
        self._odometry: Odometry | None = None
        self._field: Floats | None = None
        self._corner = np.zeros(3)
        self._scans, self._stamp = 0, -math.inf

    @property
    def pose(self) -> Pose:
        return Pose(*self._mean.tolist())

    @property
    def window(self) -> tuple[slice, slice]:
        """The rows and columns that hold all that has been seen; an even number of each."""
        low, high, left, right = (self._bounds // 2 * 2).tolist()
        return slice(max(low - 8, 0), high + 10), slice(max(left - 8, 0), right + 10)

    def update(self, scan: Scan, odometry: Odometry) -> None:
        before, self._odometry = self._odometry, odometry
        moved = before is not None and before.pose != odometry.pose
        if before is not None and moved:
            step, seconds = before.pose.relative(odometry.pose), odometry.stamp - before.stamp
            predict(self._mean, self._covariance, (step.x, step.y, step.yaw), self._rates, seconds)
        if scan.stamp <= self._stamp:
            return
        self._stamp = scan.stamp
        if moved and self._field is not None:
            local = self._mean - self._corner
            self._covariance += _NEVER_SURER
            match(local, self._covariance, scan.points, (_NO_SOLIDS, self._field, RESOLUTION))
            self._mean = local + self._corner
        if self._scans % 2 == 0:
            self.add(self.pose, scan)
        if self._scans % _SCANS_A_FIELD == 0:
            self._corner[:2] = (self._mean[:2] // RESOLUTION - _FIELD_CELLS // 2) * RESOLUTION
            column, row = np.rint(self._corner[:2] / RESOLUTION).astype(int).tolist()
            self._field = _field_round(
                self.counts, self._returns, row, column, min(self._scans, _ESTABLISHED)
            )
        self._scans += 1

    def add(self, pose: Pose, scan: Scan) -> None:
        """Draw in a scan from a known pose."""
        self._mean = np.array((pose.x, pose.y, pose.yaw))
        step = math.dist(self.visited[-1], (pose.x, pose.y)) if self.visited else math.inf
        if step > 2 * RESOLUTION:
            self.travelled += step if self.visited else 0.0
            self.visited.append((pose.x, pose.y))
        beams = (scan.ranges, pose.yaw + scan.angle_min, scan.angle_increment)
        _draw(
            self.counts,
            self._floors,
            self._returns,
            self._bounds,
            pose.x,
            pose.y,
            *beams,
            min(_RANGE, scan.range_max),
        )

    def fixed_walls(self) -> Mask:
        """Within the window, the occupied cells that were not lately open floor."""
        return np.asarray((self.counts[self.window] > 0) & (self._floors[self.window] < _FLOOR))

    def passers_by(self, scan: Scan) -> Floats:
        """The returns, in the robot's frame, that fall where there is open floor all round."""
        cells = (out_of_frame(self.pose, scan.points) / RESOLUTION).astype(int).clip(2, CELLS - 3)
        around = [
            self._floors[cells[:, 1] + r, cells[:, 0] + c]
            for r, c in ((0, 0), (2, 0), (-2, 0), (0, 2), (0, -2))
        ]
        return np.asarray(scan.points[np.minimum.reduce(around) >= _FLOOR])

    def as_grid(self) -> OccupancyGrid:
        rows, columns = self.window
        counts = self.counts[rows, columns]
        cells = np.where(counts > 0, OCCUPIED, np.where(counts < 0, FREE, UNKNOWN)).astype(np.int8)
        corner = (round(start * RESOLUTION - MIDDLE, 3) for start in (columns.start, rows.start))
        return OccupancyGrid(cells, RESOLUTION, Pose(*corner))


@kernel
def _draw(
    counts: Integers,
    floors: Integers,
    returns: Floats,
    bounds: Integers,
    x: float,
    y: float,
    ranges: Floats,
    first: float,
    increment: float,
    reach: float,
) -> None:
    """`returns` sums where in each cell its first returns fell, which is finer than the cell."""
    for hits in (False, True):  # all the misses first, or a grazing beam would rub out a wall
        for beam in range(len(ranges)):
            if not ranges[beam] > 0:
                continue
            cos, sin = math.cos(first + beam * increment), math.sin(first + beam * increment)
            length = min(ranges[beam], reach) / RESOLUTION
            u, v = x / RESOLUTION + length * cos, y / RESOLUTION + length * sin
            if not (min(u, v, x, y) >= 1 and max(u, v, x / RESOLUTION, y / RESOLUTION) < CELLS - 1):
                continue
            row, column = int(v), int(u)
            if not hits:
                bounds[0], bounds[1] = min(bounds[0], row), max(bounds[1], row)
                bounds[2], bounds[3] = min(bounds[2], column), max(bounds[3], column)
                for step in range(int(length) - 1):
                    r, c = int(y / RESOLUTION + step * sin), int(x / RESOLUTION + step * cos)
                    if counts[r, c] == _LEAST and floors[r, c] < _SURELY_FLOOR:
                        floors[r, c] += 1
                    lowered = max(counts[r, c] - _MISS, _LEAST)
                    counts[r, c] = lowered if lowered else -1
            elif ranges[beam] < reach:
                floors[row, column] = max(int(floors[row, column]) - 1, 0)
                if counts[row, column] <= 0:
                    returns[row, column, :] = 0.0
                counts[row, column] = min(max(counts[row, column] + _HIT, 1), _MOST)
                if returns[row, column, 2] < _SETTLED_RETURNS:
                    returns[row, column, 0] += u - column
                    returns[row, column, 1] += v - row
                    returns[row, column, 2] += 1


@kernel
def _field_round(counts: Integers, returns: Floats, low: int, left: int, least: int) -> Floats:
    """Distances to the walls near the robot. Someone who only passed is no wall."""
    field = np.full((_FIELD_CELLS, _FIELD_CELLS), _FIELD_REACH, np.float32)
    span = int(_FIELD_REACH / RESOLUTION)
    for row in range(max(low + span, 0), min(low + _FIELD_CELLS - span - 1, CELLS)):
        for column in range(max(left + span, 0), min(left + _FIELD_CELLS - span - 1, CELLS)):
            if counts[row, column] > max(least - 1, 0):
                u = column - left + returns[row, column, 0] / returns[row, column, 2]
                v = row - low + returns[row, column, 1] / returns[row, column, 2]
                for r in range(row - low - span + 1, row - low + span + 1):
                    for c in range(column - left - span + 1, column - left + span + 1):
                        field[r, c] = min(
                            field[r, c], RESOLUTION * math.sqrt((r - v) ** 2 + (c - u) ** 2)
                        )
    return field
