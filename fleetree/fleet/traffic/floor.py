"""Distances between segments, and from the walls, in the map frame."""

import math

from fleetree.basics.compiled import Floats, kernel
from fleetree.maps.capsules import Segment, point_gap_to
from fleetree.maps.distance_field import DistanceField, distance_at
from fleetree.maps.shapes import Outline

Floor = tuple[Floats, float, float, float, float, float]
"""A distance field as kernels take it: distances, resolution, and its origin's x, y, cos, sin."""

# What is near a point is looked up in a grid that wraps round, so that it needs no bounds.
CELL = 2.0
CELLS = 128 * 128

_LEAST_STRIDE = 0.02
_TURN_STRIDE = 0.08
_RIM_POINTS = 9


def floor_of(field: DistanceField) -> Floor:
    origin = field.origin
    place = (float(origin.x), float(origin.y), math.cos(origin.yaw), math.sin(origin.yaw))
    return (field.distances, float(field.resolution), *place)


@kernel
def cell_of(column: int, row: int) -> int:
    return (row & 127) * 128 + (column & 127)


@kernel
def cells_across(first: float, second: float, reach: float) -> tuple[int, int]:
    """The range of columns, or rows, within `reach` of a stretch."""
    low = math.floor((min(first, second) - reach) / CELL)
    return low, min(math.floor((max(first, second) + reach) / CELL) + 1, low + 128)


@kernel
def are_within(one: Segment, other: Segment, reach: float) -> bool:
    """Whether two segments come nearer to each other than `reach`."""
    (ax, ay, bx, by), (cx, cy, dx, dy) = one, other
    if min(ax, bx) - max(cx, dx) >= reach or min(cx, dx) - max(ax, bx) >= reach:
        return False
    if min(ay, by) - max(cy, dy) >= reach or min(cy, dy) - max(ay, by) >= reach:
        return False
    if min(point_gap_to(ax, ay, other), point_gap_to(bx, by, other)) < reach:
        return True
    if min(point_gap_to(cx, cy, one), point_gap_to(dx, dy, one)) < reach:
        return True
    return _straddles(one, other) and _straddles(other, one)


@kernel
def _straddles(line: Segment, segment: Segment) -> bool:
    (ax, ay, bx, by), (cx, cy, dx, dy) = line, segment
    first = (bx - ax) * (cy - ay) - (by - ay) * (cx - ax)
    return first * ((bx - ax) * (dy - ay) - (by - ay) * (dx - ax)) < -1e-12


@kernel
def draws_away(segment: Segment, x: float, y: float) -> bool:
    """Whether a move comes no nearer to a point than it starts."""
    return point_gap_to(x, y, segment) >= math.hypot(segment[0] - x, segment[1] - y) - 1e-3


@kernel
def room_at(floor: Floor, x: float, y: float) -> float:
    distances, resolution, left, bottom, cos, sin = floor
    dx, dy = x - left, y - bottom
    return distance_at(distances, resolution, cos * dx + sin * dy, cos * dy - sin * dx)


@kernel
def room_along(floor: Floor, segment: Segment, ample: float) -> float:
    """The least clearance along a segment, up to `ample`."""
    ax, ay, bx, by = segment
    length = max(math.hypot(bx - ax, by - ay), 1e-9)
    least, gone = min(ample, room_at(floor, bx, by)), 0.0
    while gone < length and least > 0:
        room = room_at(floor, ax + (bx - ax) * gone / length, ay + (by - ay) * gone / length)
        least = min(least, room)
        gone += max(room - least, _LEAST_STRIDE)
    return least


@kernel
def can_turn(
    floor: Floor, x: float, y: float, yaw: float, angle: float, outline: Outline, spare: float
) -> bool:
    """Whether a footprint keeps `spare` from the walls as it turns on the spot by `angle`."""
    hx, hy, radius = outline
    if hx == 0 or room_at(floor, x, y) >= math.hypot(hx, hy) + radius + spare:
        return True
    strides = int(abs(angle) / _TURN_STRIDE) + 1
    for stride in range(strides + 1):
        heading = yaw + angle * stride / strides
        cos, sin = math.cos(heading), math.sin(heading)
        for index in range(_RIM_POINTS):
            share = 2 * index / (_RIM_POINTS - 1) - 1
            for u, v in ((share * hx, hy), (share * hx, -hy), (hx, share * hy), (-hx, share * hy)):
                if room_at(floor, x + cos * u - sin * v, y + sin * u + cos * v) < radius + spare:
                    return False
    return True


@kernel
def turn_between(start: float, end: float) -> float:
    return (end - start + math.pi) % math.tau - math.pi
