"""Travel times over the growing map, by the fast marching method, and the ways that they give.

scikit-fmm would do this, but it has no wheels, and every install would then need a compiler.
"""

import heapq
import math
from dataclasses import dataclass

import numpy as np
import scipy

from fleetree.basics.compiled import Floats, Integers, Mask, kernel
from fleetree.skills.mapping.online_map import RESOLUTION, OnlineMap

SPACING = 2 * RESOLUTION
_COMFORT = 0.45
_SLOWEST = 0.12
_AMONG_PEOPLE = 0.4
_UNDERFOOT = 3


@dataclass(frozen=True, eq=False)
class TravelTimes:
    """The map at 10 cm, and the metres from the robot to each cell, counting tight ones dearer."""

    corner: Floats
    walls: Mask
    unknown: Mask
    clearances: Floats
    times: Floats

    def cells_of(self, points: Floats) -> tuple[Integers, Integers]:
        cells = (
            ((points - self.corner) / SPACING)
            .astype(int)
            .clip(0, np.array(self.times.shape[::-1]) - 1)
        )
        return cells[..., 1], cells[..., 0]

    def points_of(self, rows: Integers, columns: Integers) -> Floats:
        return np.asarray(self.corner + (np.column_stack((columns, rows)) + 0.5) * SPACING)

    def way_to(self, point: Floats) -> Floats:
        """From the robot to a point that it can reach."""
        row, column = map(int, self.cells_of(point))
        cells = _descend(self.times, row, column)[::-1]
        way = self.points_of(cells[:, 0], cells[:, 1])
        return np.asarray(scipy.ndimage.uniform_filter1d(way, 3, axis=0, mode="nearest"))


def travel_times_on(online_map: OnlineMap, radius: float, avoided: Floats) -> TravelTimes:
    """`avoided` are points where the robot has been blocked, which count as walls."""
    rows, columns = online_map.window
    counts, fixed = online_map.counts[rows, columns], online_map.fixed_walls()
    quarters = [counts[r::2, c::2] for r in (0, 1) for c in (0, 1)]
    walls = np.logical_or.reduce([fixed[r::2, c::2] for r in (0, 1) for c in (0, 1)])
    passing = (np.maximum.reduce(quarters) > 0) & ~walls
    unknown = ~walls & (np.minimum.reduce(quarters) == 0)
    corner, pose = np.array((columns.start, rows.start)) * RESOLUTION, online_map.pose
    closed = walls.copy()
    for column, row in ((avoided - corner) / SPACING).astype(int):
        closed[row : row + 1, column : column + 1] = True
    clearances = (
        scipy.ndimage.distance_transform_edt(~closed) * SPACING
        if closed.any()
        else np.ones(walls.shape)
    )
    speeds = np.where(
        clearances < radius, 0.0, ((clearances - radius) / _COMFORT).clip(_SLOWEST, 1) ** 0.7
    )
    # People are gone round where that is cheap, but they close no way.
    speeds[scipy.ndimage.maximum_filter(passing, 7)] *= _AMONG_PEOPLE
    speeds[unknown] = 0
    column, row = (int(part) for part in (np.array((pose.x, pose.y)) - corner) / SPACING)
    # It must be able to leave where it stands, however tight that is.
    here = np.s_[
        max(row - _UNDERFOOT, 0) : row + _UNDERFOOT + 1,
        max(column - _UNDERFOOT, 0) : column + _UNDERFOOT + 1,
    ]
    speeds[here] = np.maximum(
        speeds[here], _SLOWEST * (clearances[here] >= min(clearances[row, column], radius) * 0.99)
    )
    return TravelTimes(corner, walls, unknown, clearances, _march(speeds, row, column))


@kernel
def _march(speeds: Floats, row: int, column: int) -> Floats:
    rows, columns = speeds.shape
    times, tentative = np.full((rows, columns), np.inf), np.full((rows, columns), np.inf)
    front = [(0.0, row * columns + column)]
    while front:
        time, cell = heapq.heappop(front)
        row, column = cell // columns, cell % columns
        if times[row, column] < math.inf:
            continue
        times[row, column] = time
        for r, c in ((row - 1, column), (row + 1, column), (row, column - 1), (row, column + 1)):
            if (
                0 < r < rows - 1
                and 0 < c < columns - 1
                and speeds[r, c] > 0
                and times[r, c] == math.inf
            ):
                across, along = (
                    min(times[r - 1, c], times[r + 1, c]),
                    min(times[r, c - 1], times[r, c + 1]),
                )
                step = SPACING / speeds[r, c]
                arrival = min(across, along) + step
                if abs(across - along) < step:
                    arrival = (across + along + math.sqrt(2 * step**2 - (across - along) ** 2)) / 2
                if arrival < tentative[r, c]:
                    tentative[r, c] = arrival
                    heapq.heappush(front, (arrival, r * columns + c))
    return times


@kernel
def _descend(times: Floats, row: int, column: int) -> Integers:
    cells = [(row, column)]
    while 0 < times[row, column] < math.inf:
        steepest, best = 0.0, (row, column)
        for r in range(max(row - 1, 0), min(row + 2, times.shape[0])):
            for c in range(max(column - 1, 0), min(column + 2, times.shape[1])):
                slope = (times[row, column] - times[r, c]) / max(
                    math.hypot(r - row, c - column), 1.0
                )
                if slope > steepest:
                    steepest, best = slope, (r, c)
        row, column = best
        cells.append(best)
    return np.array(cells)
