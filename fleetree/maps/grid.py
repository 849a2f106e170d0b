"""Occupancy grids, as ROS defines them."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fleetree.basics.compiled import Floats, Mask
from fleetree.basics.geometry import Pose

FREE = 0
OCCUPIED = 100
UNKNOWN = -1


@dataclass(frozen=True, eq=False)
class OccupancyGrid:
    """`cells[row, column]`, with row 0 at the bottom. `origin` is the outer corner of cell 0, 0."""

    cells: NDArray[np.int8]
    resolution: float
    origin: Pose

    @property
    def solid(self) -> Mask:
        """Every cell that is not known to be free."""
        return np.not_equal(self.cells, FREE)

    def values_at(self, points: Floats) -> NDArray[np.int8]:
        """The cells under map-frame points; unknown beyond the edge."""
        columns, rows = np.floor(into_frame(self.origin, points) / self.resolution).astype(int).T
        height, width = self.cells.shape
        inside = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
        values = np.full(len(points), UNKNOWN, np.int8)
        values[inside] = self.cells[rows[inside], columns[inside]]
        return values


def out_of_frame(frame: Pose, points: Floats) -> Floats:
    """Points given in `frame`, in the frame that `frame` is in."""
    return points @ _rotation(frame.yaw) + (frame.x, frame.y)


def into_frame(frame: Pose, points: Floats) -> Floats:
    return (points - (frame.x, frame.y)) @ _rotation(-frame.yaw)


def _rotation(yaw: float) -> Floats:
    cos, sin = math.cos(yaw), math.sin(yaw)
    return np.array([[cos, sin], [-sin, cos]])
