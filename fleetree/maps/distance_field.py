"""Signed distance to the nearest solid cell.

Distances are kept at the corners of cells. The nearest point of a square cell to a corner is
another corner, so there they are exact, and between corners they are interpolated. Kernels work
in the field's own frame, whose origin is corner 0, 0.
"""

import math
from dataclasses import dataclass

import numpy as np

from fleetree.basics.compiled import Floats, Integers, Mask, kernel
from fleetree.basics.geometry import Pose
from fleetree.maps.map_files import MAX_MAP_CELLS

# Coarser cells are split, since a robot may have only centimetres to spare in a doorway.
_COARSEST = 0.06
_FAR = 1e6

Terrain = tuple[Integers, Floats, float]
"""A field as kernels take it: skips, distances and resolution."""


@dataclass(frozen=True, eq=False)
class DistanceField:
    skips: Integers
    """For each cell, -1 if it is solid, or else the whole cells that are free all round it."""
    distances: Floats
    resolution: float
    origin: Pose

    @classmethod
    def of(cls, solid: Mask, resolution: float, origin: Pose) -> "DistanceField":
        """The field of a grid, with a solid border added: nothing leaves the map."""
        split = min(math.ceil(resolution / _COARSEST), math.isqrt(MAX_MAP_CELLS // solid.size))
        if split > 1:
            solid = solid.repeat(split, axis=0).repeat(split, axis=1)
            resolution /= split
        solid = np.pad(solid, 1, constant_values=True)
        distances = _corner_distances(solid, True)
        distances -= _corner_distances(solid, False)
        skips = _skips(solid, distances)
        distances *= resolution
        return cls(skips, distances, resolution, origin.compose(Pose(-resolution, -resolution)))

    @property
    def terrain(self) -> Terrain:
        return self.skips, self.distances, self.resolution

    def clearance(self, point: Pose) -> float:
        """Metres from a map-frame point to the nearest solid; negative inside one."""
        local = self.origin.relative(point)
        return distance_at(self.distances, self.resolution, local.x, local.y)

    def contains(self, point: Pose) -> bool:
        local = self.origin.relative(point)
        rows, columns = self.skips.shape
        return bool(
            1 <= local.x / self.resolution <= columns - 1
            and 1 <= local.y / self.resolution <= rows - 1
        )


@kernel
def distance_at(distances: Floats, resolution: float, x: float, y: float) -> float:
    return distance_and_slope(distances, resolution, x, y)[0]


@kernel
def distance_and_slope(
    distances: Floats, resolution: float, x: float, y: float
) -> tuple[float, float, float]:
    u, v = x / resolution, y / resolution
    if not (0 <= u < distances.shape[1] - 1 and 0 <= v < distances.shape[0] - 1):
        return -_FAR, 0.0, 0.0
    column, row = int(u), int(v)
    u, v = u - column, v - row
    low_left, low_right = distances[row, column], distances[row, column + 1]
    top_left, top_right = distances[row + 1, column], distances[row + 1, column + 1]
    low, top = low_left + u * (low_right - low_left), top_left + u * (top_right - top_left)
    across = (1 - v) * (low_right - low_left) + v * (top_right - top_left)
    return low + v * (top - low), across / resolution, (top - low) / resolution


@kernel
def cast_rays(
    terrain: Terrain, x: float, y: float, first: float, increment: float, beams: int, reach: float
) -> Floats:
    """Metres along evenly spaced rays to the first solid cell; infinity beyond `reach`.

    A ray leaves its cell, then skips what is known to be free round that cell. All rays take a
    step in turn, with no branch, so that the processor overlaps their memory reads.
    """
    skips, _, resolution = terrain
    x, y, reach = x / resolution, y / resolution, reach / resolution
    travelled = np.zeros(beams)
    if not (0 <= x < skips.shape[1] and 0 <= y < skips.shape[0]):
        return travelled
    rays = np.empty((beams, 6))
    cos, sin = math.cos(first), math.sin(first)
    step_cos, step_sin = math.cos(increment), math.sin(increment)
    for beam in range(beams):
        rays[beam, 0], rays[beam, 1] = cos, sin
        rays[beam, 2], rays[beam, 3] = 1 / max(abs(cos), 1e-12), 1 / max(abs(sin), 1e-12)
        rays[beam, 4], rays[beam, 5] = cos >= 0, sin >= 0
        cos, sin = cos * step_cos - sin * step_sin, sin * step_cos + cos * step_sin
    flying, count = np.arange(beams).astype(np.uint32), beams
    while count:
        left = np.uint32(0)
        for index in range(count):
            ray = flying[index]
            u, v = x + travelled[ray] * rays[ray, 0], y + travelled[ray] * rays[ray, 1]
            column, row = np.uint32(u), np.uint32(v)
            skip = skips[row, column]
            to_x = abs(column + rays[ray, 4] - u) * rays[ray, 2]
            to_y = abs(row + rays[ray, 5] - v) * rays[ray, 3]
            travelled[ray] += (min(to_x, to_y) + skip + 1e-6) * (skip >= 0)
            flying[left] = ray
            left = np.uint32(left + ((skip >= 0) & (travelled[ray] <= reach)))
        count = int(left)
    for beam in range(beams):
        travelled[beam] = travelled[beam] * resolution if travelled[beam] <= reach else math.inf
    return travelled


@kernel
def _skips(solid: Mask, distances: Floats) -> Integers:
    skips = np.full(solid.shape, -1, np.int8)
    for row in range(solid.shape[0]):
        for column in range(solid.shape[1]):
            if not solid[row, column]:
                low = min(distances[row, column], distances[row, column + 1])
                top = min(distances[row + 1, column], distances[row + 1, column + 1])
                skips[row, column] = int(min(low, top, 127.0))
    return skips


@kernel
def _corner_distances(solid: Mask, target: bool) -> Floats:
    """Cells from each corner to the nearest cell whose solidity is `target`.

    Felzenszwalb and Huttenlocher's transform, in place and in single precision: scipy's takes
    several times the memory and the time, which is most of a run's start on a large map.
    """
    rows, columns = solid.shape[0] + 1, solid.shape[1] + 1
    result = np.full((rows, columns), _FAR, np.float32)
    for row in range(rows - 1):
        for column in range(columns - 1):
            if solid[row, column] == target:
                result[row, column] = result[row, column + 1] = 0.0
                result[row + 1, column] = result[row + 1, column + 1] = 0.0
    for row in range(1, rows):
        for column in range(columns):
            result[row, column] = min(result[row, column], result[row - 1, column] + 1)
    for row in range(rows - 2, -1, -1):
        for column in range(columns):
            result[row, column] = min(result[row, column], result[row + 1, column] + 1)
    heights, starts = np.empty(columns), np.empty(columns)
    apexes = np.empty(columns, np.int64)
    for row in range(rows):
        last = -1
        for column in range(columns):
            heights[column] = float(result[row, column]) ** 2
            crossing = -math.inf
            while last >= 0:
                apex = apexes[last]
                rise = heights[column] + column**2 - heights[apex] - apex**2
                crossing = rise / (2 * (column - apex))
                if crossing > starts[last]:
                    break
                last -= 1
            last += 1
            apexes[last], starts[last] = column, crossing
        for column in range(columns - 1, -1, -1):
            while starts[last] > column:
                last -= 1
            result[row, column] = math.sqrt((column - apexes[last]) ** 2 + heights[apexes[last]])
    return result
