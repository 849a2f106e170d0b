"""The segmented view that the guide is drawn on, and where it goes: Algorithm 1 of Luo et al.

A view is `[row, column]` of kinds, as the Husky's level camera would see them.
"""

import math

import numpy as np

from fleetree.basics.compiled import Floats, Integers, kernel
from fleetree.basics.geometry import Pose
from fleetree.maps.distance_field import DistanceField, cast_rays
from fleetree.robots.interface import Scan

FREE, SOLID, PERSON, GUIDE = range(4)
WIDTH, HEIGHT = 128, 96
FOV, CAMERA_HEIGHT = math.radians(60), 0.45
FOCAL = WIDTH / 2 / math.tan(FOV / 2)
GROUND = FOCAL * CAMERA_HEIGHT
"""Floor that is `d` metres ahead is seen `GROUND / d` rows below the horizon."""

POOLS = ("right", "straight", "left")
NO_GUIDE = -1
ANGLE_THRESHOLD = math.radians(9)
NEAREST_GOAL, FURTHEST_GOAL = 0.8, 2.5
"""How far off a short-term goal may be."""

_BEARINGS = np.radians(np.arange(-26, 27, 2.0))
_DEPTHS = np.array((1.18, 1.4, 1.7, 2.05, 2.5))
_WIDEST = math.radians(27)
_RADIUS = 0.055
_BEAMS = 40
_NO_WALL = 1.4
# The candidate regions, as rows of bearing, depth, and the centre's column and row, and radius.
_REGIONS = np.array(
    [
        (b, d, WIDTH / 2 - FOCAL * math.tan(b), HEIGHT / 2 + GROUND / d, FOCAL * _RADIUS / d)
        for b in _BEARINGS
        for d in _DEPTHS
    ]
)
# A guide that is too near misleads less than one in the wrong direction.
_METRES_A_RADIAN = 12.0


@kernel
def pool_of(angle: float) -> int:
    return 2 if angle > ANGLE_THRESHOLD else 0 if angle < -ANGLE_THRESHOLD else 1


@kernel
def free_rows(view: Integers) -> Integers:
    """For each column, the rows of free ground from the bottom up. One stray pixel is skipped."""
    counts = np.empty(WIDTH, np.int64)
    for column in range(WIDTH):
        row = HEIGHT - 1
        while row >= HEIGHT // 2 and (
            view[row, column] % GUIDE == FREE or view[row - 1, column] % GUIDE == FREE
        ):
            row -= 1
        counts[column] = HEIGHT - 1 - row
    return counts


@kernel
def place_guide(view: Integers, tendency: float, distance: float) -> int:
    """Draw the guide on the first free region of the tendency's pool, and return its number.

    A pool is tried from the region that is most like the short-term goal: further out for a
    sharper turn, and further off for a longer straight.
    """
    bearing = _WIDEST * math.tanh(tendency / _WIDEST)
    share = min(max((distance - NEAREST_GOAL) / (FURTHEST_GOAL - NEAREST_GOAL), 0.0), 1.0)
    share *= min(max(2 - abs(tendency) / _WIDEST, 0.0), 1.0)
    depth = _DEPTHS[0] + share * (_DEPTHS[-1] - _DEPTHS[0])
    free, pool, first, least = free_rows(view), pool_of(tendency), NO_GUIDE, math.inf
    for index in range(len(_REGIONS)):
        region = _REGIONS[index]
        order = _METRES_A_RADIAN * abs(region[0] - bearing) + abs(region[1] - depth)
        if order < least and pool_of(region[0]) == pool and _is_free(region, free):
            first, least = index, order
    if first != NO_GUIDE:
        _draw(view, _REGIONS[first])
    return first


@kernel
def _is_free(region: Floats, free: Integers) -> bool:
    x, y, radius = region[2], region[3], region[4]
    return bool(free[int(x - radius) : int(x + radius) + 1].min() >= HEIGHT - int(y - radius))


@kernel
def _draw(view: Integers, region: Floats) -> None:
    x, y, radius = region[2], region[3], region[4]
    for row in range(int(y - radius), min(int(y + radius) + 1, HEIGHT)):
        for column in range(int(x - radius), int(x + radius) + 1):
            if (row + 0.5 - y) ** 2 + (column + 0.5 - x) ** 2 <= radius**2:
                view[row, column] = GUIDE


def as_scan(view: Integers, walls: DistanceField, pose: Pose) -> Scan:
    """How far the free ground goes. It is not known where a person ends it."""
    step, local = FOV / _BEAMS, walls.origin.relative(pose)
    first = (step - FOV) / 2
    mapped = cast_rays(walls.terrain, local.x, local.y, local.yaw + first, step, _BEAMS, _NO_WALL)
    return Scan(0.0, _ground_ranges(view, mapped), first, step, math.inf)


@kernel
def _ground_ranges(view: Integers, mapped: Floats) -> Floats:
    """What is too near to show its foot is put at the view's edge, unless the map explains it."""
    free, ranges = free_rows(view), np.full(_BEAMS, np.nan)
    for beam in range(_BEAMS):
        bearing = ((beam + 0.5) / _BEAMS - 0.5) * FOV
        column = int(WIDTH / 2 - FOCAL * math.tan(bearing))
        is_known = free[column] > 0 or math.isinf(mapped[beam])
        if is_known and view[HEIGHT - 2 - free[column], column] != PERSON:
            ranges[beam] = GROUND / max(HEIGHT / 2 - free[column], 0.5) / math.cos(bearing)
    return ranges
