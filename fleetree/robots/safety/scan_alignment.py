"""The motion between two scans, found from the scans alone."""

import math

import numpy as np

from fleetree.basics.compiled import Floats, kernel
from fleetree.basics.geometry import Pose
from fleetree.robots.interface import Scan

Fan = tuple[Floats, float, float]
"""A scan as kernels take it: its ranges, its first angle and its increment."""

_MOST_POINTS = 72
# The scale of a point's weight shrinks round by round: first far points pull, then only near.
_SCALES = (0.15, 0.06, 0.03)
# In units of one point's weight: odometry holds only where the scans say nothing.
_PRIOR = 0.3
_SURFACE = 0.1
_AGREES = 0.08
_WIDEST_TURN = 0.12
# To overrule odometry by more than its noise takes more metres of surface than people show.
# Otherwise, in an open hall or a bare corridor, whoever walks nearest would seem to stand still.
_ODOMETRY_NOISE = 0.015
_LEAST_SURFACE = 1.0


def aligned(earlier: Scan, later: Scan, guess: Pose) -> tuple[Pose, float]:
    """Where `later` was taken, as seen from `earlier`, and the share of it that then agrees."""
    x, y, yaw, share = _align(fan_of(earlier), later.points, guess.x, guess.y, guess.yaw)
    return Pose(x, y, yaw), share


def fan_of(scan: Scan) -> Fan:
    return scan.ranges, float(scan.angle_min), float(scan.angle_increment)


@kernel
def beam_towards(x: float, y: float, first: float, increment: float) -> int:
    """It may lie beyond the last beam. The arc tangent is a quick one, good to 0.002 rad."""
    ratio = min(abs(x), abs(y)) / max(abs(x), abs(y), 1e-9)
    angle = ratio * (math.pi / 4 + (1 - ratio) * (0.2447 + 0.0663 * ratio))
    angle = math.pi / 2 - angle if abs(y) > abs(x) else angle
    angle = math.copysign(math.pi - angle if x < 0 else angle, y) - first + increment / 2
    return int((angle - math.tau * math.floor(angle / math.tau)) / increment)


@kernel
def wrapped_beam(beam: int, beams: int, increment: float) -> int:
    """The index of a beam that may be counted past either end; -1 where the scan does not look."""
    if 0 <= beam < beams:
        return beam
    return beam % beams if (beams + 1) * increment >= math.tau else -1


@kernel
def _align(
    fan: Fan, points: Floats, x: float, y: float, yaw: float
) -> tuple[float, float, float, float]:
    """Gauss-Newton on the distance from each point to the surface that lay in its direction."""
    ranges, first, increment = fan
    pose, guess = np.array((x, y, _best_heading(fan, points, x, y, yaw))), (x, y, yaw)
    system, agreeing, used = np.empty((3, 4)), 0, 0
    stride, facing = len(points) // _MOST_POINTS + 1, np.empty(3)
    for scale in _SCALES:
        system[:], facing[:] = 0.0, 0.0
        for axis in range(3):
            system[axis, axis], system[axis, 3] = _PRIOR, _PRIOR * (pose[axis] - guess[axis])
        cos, sin, agreeing, used = math.cos(pose[2]), math.sin(pose[2]), 0, 0
        for index in range(0, len(points), stride):
            dx = cos * points[index, 0] - sin * points[index, 1]
            dy = sin * points[index, 0] + cos * points[index, 1]
            u, v = pose[0] + dx, pose[1] + dy
            beam = beam_towards(u, v, first, increment)
            side = int(_SURFACE / 2 / (max(math.sqrt(u * u + v * v), 0.1) * increment)) + 1
            if not side <= beam < len(ranges) - side:
                continue
            before, middle, after = ranges[beam - side], ranges[beam], ranges[beam + side]
            if not abs(before + after - 2 * middle) < _SURFACE:  # an edge, or no return
                continue
            error, to_x, to_y = _off_surface(
                u, v, first + beam * increment, side * increment, before, middle, after
            )
            used += 1
            agreeing += abs(error) < _AGREES
            weight = 1 / (1 + (error / scale) ** 2) ** 2
            surface = weight * middle * increment * stride
            for term, share in enumerate((to_x * to_x, 2 * to_x * to_y, to_y * to_y)):
                facing[term] += surface * share
            slope = (to_x, to_y, to_y * dx - to_x * dy, error)
            for row in range(3):
                for column in range(4):
                    system[row, column] += weight * slope[row] * slope[column]
        _eliminate(system)
        for axis in range(3):
            pose[axis] -= system[axis, 3] / system[axis, axis]
    dx, dy = pose[0] - x, pose[1] - y
    squared, backing = (
        dx * dx + dy * dy,
        facing[0] * dx * dx + facing[1] * dx * dy + facing[2] * dy * dy,
    )
    if squared > _ODOMETRY_NOISE**2 and backing < _LEAST_SURFACE * squared:
        pose[0], pose[1] = x, y
    return pose[0], pose[1], pose[2], agreeing / used if used else 1.0


@kernel
def _best_heading(fan: Fan, points: Floats, x: float, y: float, yaw: float) -> float:
    """To the nearest beam. On ragged walls, descent alone would stop at the first bump."""
    ranges, first, increment = fan
    most, cos, sin = int(_WIDEST_TURN / increment) + 1, math.cos(yaw), math.sin(yaw)
    costs = np.abs(np.arange(-most, most + 1)) * increment
    for index in range(0, len(points), len(points) // _MOST_POINTS + 1):
        u = x + cos * points[index, 0] - sin * points[index, 1]
        v = y + sin * points[index, 0] + cos * points[index, 1]
        beam, distance = beam_towards(u, v, first, increment), math.sqrt(u * u + v * v)
        if most <= beam < len(ranges) - most:
            for shift in range(2 * most + 1):
                error = abs(ranges[beam - most + shift] - distance)
                costs[shift] += error if error < _SURFACE else _SURFACE
    best = 0  # not argmin, for the reason that `kernel` gives
    for shift in range(len(costs)):
        if costs[shift] < costs[best]:
            best = shift
    return yaw + (best - most) * increment


@kernel
def _off_surface(
    x: float, y: float, angle: float, spread: float, before: float, middle: float, after: float
) -> tuple[float, float, float]:
    """A point's distance from the surface that three beams met, and that surface's normal."""
    outward, across = after - before, (after + before) * spread
    cos, sin, length = math.cos(angle), math.sin(angle), math.sqrt(outward**2 + across**2)
    to_x, to_y = (across * cos + outward * sin) / length, (across * sin - outward * cos) / length
    return to_x * (x - middle * cos) + to_y * (y - middle * sin), to_x, to_y


@kernel
def _eliminate(system: Floats) -> None:
    """Make a positive definite system diagonal. numba's own solver would load LAPACK."""
    for pivot in range(3):
        for row in range(3):
            if row != pivot:
                factor = system[row, pivot] / system[pivot, pivot]
                for column in range(4):
                    system[row, column] -= factor * system[pivot, column]
