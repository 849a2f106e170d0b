"""Things that the scan has seen standing where the map has nothing."""

import math

import numpy as np

from fleetree.basics.compiled import Floats, kernel
from fleetree.basics.geometry import Pose
from fleetree.maps.distance_field import DistanceField, distance_at
from fleetree.robots.interface import Scan

_CELL = 0.05
_RANGE = 5.0
_OFF_THE_MAP = 0.1
# Someone walking past is gone from a cell sooner than this, and is not planned round.
_SETTLING = 0.9
_SEEN_THROUGH = 0.15
_MOST_CELLS = 20_000
# The columns of a remembered cell.
_X, _Y, _FIRST_SEEN, _LAST_SEEN = range(4)


class ObstacleMemory:
    """Points in the frame of `walls`. One is forgotten when a beam passes through it."""

    def __init__(
        self, walls: DistanceField, reach: float = _RANGE, off_the_map: float = _OFF_THE_MAP
    ) -> None:
        self._walls, self._bounds = walls, (reach, off_the_map)
        self._cells: Floats = np.empty((0, 4))

    @property
    def standing(self) -> Floats:
        cells = self._cells
        return cells[cells[:, _LAST_SEEN] - cells[:, _FIRST_SEEN] >= _SETTLING, :2]

    def update(self, pose: Pose, scan: Scan, now: float) -> None:
        walls, local = self._walls, self._walls.origin.relative(pose)
        at = (local.x, local.y, local.yaw)
        kept = _still_there(self._cells, at, scan.ranges, scan.angle_min, scan.angle_increment, now)
        cells = _with_returns(
            kept, at, scan.points, walls.distances, walls.resolution, *self._bounds, now
        )
        self._cells = cells[-_MOST_CELLS:]

    def forget(self, unseen_since: float) -> None:
        self._cells = self._cells[self._cells[:, _LAST_SEEN] >= unseen_since]


@kernel
def _still_there(
    cells: Floats,
    at: tuple[float, float, float],
    ranges: Floats,
    angle_min: float,
    increment: float,
    now: float,
) -> Floats:
    kept, count = np.empty_like(cells), 0
    for index in range(len(cells)):
        dx, dy = cells[index, _X] - at[0], cells[index, _Y] - at[1]
        distance, last_seen = math.hypot(dx, dy), cells[index, _LAST_SEEN]
        # A glimpse that never settled must not add up with the next passer-by.
        gone = last_seen - cells[index, _FIRST_SEEN] < _SETTLING < now - last_seen
        beam = round((math.atan2(dy, dx) - at[2] - angle_min) % math.tau / increment)
        if not gone and distance < _RANGE and beam <= len(ranges):
            gone = True
            for neighbour in range(beam - 1, beam + 2):
                gone = gone and ranges[neighbour % len(ranges)] > distance + _SEEN_THROUGH
        if not gone:
            for column in range(4):
                kept[count, column] = cells[index, column]
            count += 1
    return kept[:count]


@kernel
def _with_returns(
    known: Floats,
    at: tuple[float, float, float],
    points: Floats,
    distances: Floats,
    resolution: float,
    reach: float,
    off_the_map: float,
    now: float,
) -> Floats:
    cells, count = np.concatenate((known, np.empty((len(points), 4)))), len(known)
    cos, sin = math.cos(at[2]), math.sin(at[2])
    for index in range(len(points)):
        u, v = points[index, 0], points[index, 1]
        x, y = at[0] + cos * u - sin * v, at[1] + sin * u + cos * v
        if u * u + v * v > reach**2 or distance_at(distances, resolution, x, y) < off_the_map:
            continue
        for cell in range(count + 1):
            if cell == count:
                cells[cell, _X], cells[cell, _Y], cells[cell, _FIRST_SEEN] = x, y, now
                count += 1
            if abs(cells[cell, _X] - x) < _CELL and abs(cells[cell, _Y] - y) < _CELL:
                cells[cell, _LAST_SEEN] = now
                break
    return cells[:count]
