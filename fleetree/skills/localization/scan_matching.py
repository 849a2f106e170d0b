"""Matching a scan to the map's distance field. Poses are in the field's frame."""

import math

import numpy as np

from fleetree.basics.compiled import Floats, kernel
from fleetree.maps.distance_field import Terrain, distance_and_slope
from fleetree.skills.localization.pose_filter import inverse, wrapped

_MOST_POINTS = 90
# The scale of a point's weight shrinks round by round: first far points pull, then only near.
_SCALES = (0.2, 0.1, 0.05, 0.04, 0.04)
# Neighbouring beams err together, so each counts for less than its own noise would say.
_POINT_NOISE = 0.06
_ON_A_WALL = 0.08
# A far return lies up to half a beam's width aside. Counting that as a misfit would let a
# look-alike pose beat the true one.
_BEAM_SPREAD = 0.006
# The search takes a beam to be in the open this far short of its end. A match looks further back.
_SHORT, _THICKEST = 0.1, 0.45
_STRIDE = 0.8  # of a cell
_WORST_MISFIT = 0.25
_SEARCH_STEP = 0.1
_SEARCH_TURN = 0.05


@kernel
def match(mean: Floats, covariance: Floats, points: Floats, terrain: Terrain) -> float:
    """Refine a pose and its covariance in place. Returns the share of points on a wall.

    Gauss-Newton with the given pose as its prior, so that along a bare corridor, where the scan
    says nothing, the estimate stays as it was and stays uncertain.
    """
    _, distances, resolution = terrain
    prior, prior_weight = mean.copy(), inverse(covariance)
    stride = len(points) // _MOST_POINTS + 1
    weights, gradient = np.empty((3, 3)), np.empty(3)
    on_walls, used = 0, 0
    for scale in _SCALES:
        for row in range(3):
            gradient[row] = 0.0
            for column in range(3):
                weights[row, column] = prior_weight[row, column]
                gradient[row] += prior_weight[row, column] * (mean[column] - prior[column])
        cos, sin = math.cos(mean[2]), math.sin(mean[2])
        on_walls, used = 0, 0
        for index in range(0, len(points), stride):
            dx = cos * points[index, 0] - sin * points[index, 1]
            dy = sin * points[index, 0] + cos * points[index, 1]
            used, reach = used + 1, math.sqrt(dx * dx + dy * dy)
            x, y = mean[0] + dx, mean[1] + dy
            # Measured from the near face, or a thin wall's far one would pull it on through.
            back = _overshoot(terrain, x, y, dx / reach, dy / reach, reach) / reach
            error, to_x, to_y = distance_and_slope(
                distances, resolution, x - back * dx, y - back * dy
            )
            error += back * (to_x * dx + to_y * dy)
            on_walls += abs(error) < _ON_A_WALL + _BEAM_SPREAD * reach
            weight = 1 / (_POINT_NOISE * (1 + (error / scale) ** 2)) ** 2
            slope = (to_x, to_y, to_y * dx - to_x * dy)
            for row in range(3):
                gradient[row] += weight * slope[row] * error
                for column in range(3):
                    weights[row, column] += weight * slope[row] * slope[column]
        spread = inverse(weights)
        for row in range(3):
            for column in range(3):
                mean[row] -= spread[row, column] * gradient[column]
                covariance[row, column] = spread[row, column]
    mean[2] = wrapped(mean[2])
    return on_walls / max(used, 1)


@kernel
def _overshoot(terrain: Terrain, x: float, y: float, cos: float, sin: float, reach: float) -> float:
    """How far back from its end at x, y a beam was last in the open before its first wall."""
    skips, _, resolution = terrain
    back = min(_THICKEST, reach)
    while back > 0:
        u, v = (x - back * cos) / resolution, (y - back * sin) / resolution
        if not (0 <= u < skips.shape[1] and 0 <= v < skips.shape[0]):
            break
        skip = skips[np.uint32(v), np.uint32(u)]
        if skip < 0:
            return back + _STRIDE * resolution
        back -= max(skip, _STRIDE) * resolution
    return 0.0


@kernel
def search(
    mean: Floats, deviations: Floats, points: Floats, distances: Floats, resolution: float
) -> None:
    """Move a pose to where the scan fits best, within `deviations` of position and heading."""
    steps = min(math.ceil(4 * deviations[0] / _SEARCH_STEP), 12)
    turns = min(math.ceil(4 * deviations[1] / _SEARCH_TURN), 40)
    chosen, side = points[:: 2 * len(points) // _MOST_POINTS + 1], 2 * steps + 1
    x, y, yaw = mean[0], mean[1], mean[2]
    # In cells: where each beam ends, and a point just short of that.
    beams, best = np.empty((len(chosen), 4)), math.inf
    # From the middle outwards, since a good fit that is found early cuts the others short.
    for turn in range(2 * turns + 1):
        angle = _outwards(turn) * _SEARCH_TURN
        cos, sin = math.cos(yaw + angle) / resolution, math.sin(yaw + angle) / resolution
        for index in range(len(chosen)):
            u, v = chosen[index, 0], chosen[index, 1]
            short = max(1 - _SHORT / math.sqrt(u * u + v * v), 0.0)
            beams[index, 0], beams[index, 1] = cos * u - sin * v, sin * u + cos * v
            beams[index, 2], beams[index, 3] = short * beams[index, 0], short * beams[index, 1]
        for row in range(side):
            for column in range(side):
                dx, dy = _outwards(row) * _SEARCH_STEP, _outwards(column) * _SEARCH_STEP
                off = (dx * dx + dy * dy) / deviations[0] ** 2 + (angle / deviations[1]) ** 2
                cost, u, v = 0.02 * off, (x + dx) / resolution, (y + dy) / resolution
                for index in range(len(beams)):
                    end = _nearest(distances, u + beams[index, 0], v + beams[index, 1])
                    before = _nearest(distances, u + beams[index, 2], v + beams[index, 3])
                    cost += min(max(abs(end), -2 * before), _WORST_MISFIT)
                    if cost >= best:
                        break
                if cost < best:
                    best = cost
                    mean[0], mean[1], mean[2] = x + dx, y + dy, yaw + angle


@kernel
def _outwards(count: int) -> int:
    """0, -1, 1, -2, 2 and so on."""
    return (count >> 1) ^ -(count & 1)


@kernel
def _nearest(distances: Floats, u: float, v: float) -> float:
    """The distance at the corner that is nearest to a point, given in cells."""
    if not (0 <= u < distances.shape[1] - 1 and 0 <= v < distances.shape[0] - 1):
        return -_WORST_MISFIT
    return float(distances[np.uint32(v + 0.5), np.uint32(u + 0.5)])
