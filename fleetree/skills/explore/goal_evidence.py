"""Where on the growing map the goal picture may have been taken.

Each wall that the robot has seen keeps how like each direction of the goal picture it looked. A
spot's score is how well the walls round it would, seen from there, make up that picture.
"""

import math

import numpy as np

from fleetree.basics.compiled import Floats, Integers, Mask, kernel
from fleetree.basics.geometry import Pose
from fleetree.robots.interface import Scan
from fleetree.skills.explore.similarity import BEARINGS, DIRECTIONS, NEUTRAL, SHARPNESS
from fleetree.skills.mapping.online_map import MIDDLE
from fleetree.skills.planning.fast_marching import SPACING, TravelTimes

_CELL = 0.25
_CELLS = int(2 * MIDDLE / _CELL)
_MOST_WALLS = 40_000
# A wall's looks are kept just in front of it, so that its two sides stay apart.
_IN_FRONT = 0.14
_LEAST_ODDS, _MOST_ODDS = -3.0, 3.0
_COLD = 1e-6
_FURTHEST = 8.0
_THROUGH_UNKNOWN = 3.0
_STEP = math.tau / DIRECTIONS
_FIRST = float(BEARINGS[0]) + _STEP / 2


class GoalEvidence:
    def __init__(self, goal: Floats) -> None:
        self.goal = goal
        self._shown = np.abs(goal).sum(axis=1) > 0
        self._rows = np.full((_CELLS, _CELLS), -1, np.int32)
        # For each wall cell: a weighted sum for each direction, and then the weights' sum.
        self._odds = np.zeros((_MOST_WALLS, DIRECTIONS + 1), np.float32)
        self._used = 0
        self._looks: list[tuple[float, float, float]] = []

    def add(self, pose: Pose, scan: Scan, ring: Floats, same_place: float) -> None:
        """`same_place` is the end check's probability for this look."""
        self._looks.append(
            (pose.x, pose.y, math.log(max(same_place, _COLD) / _COLD) / -math.log(_COLD))
        )
        odds = (SHARPNESS * (ring @ self.goal.T - NEUTRAL)).clip(
            _LEAST_ODDS, _MOST_ODDS
        ) * self._shown
        # A goal picture of one view says a quarter as much, and must count as much.
        odds *= DIRECTIONS / self._shown.sum()
        seen, at = np.abs(ring).sum(axis=1) > 0, (pose.x, pose.y, pose.yaw)
        self._used = _paint(self._rows, self._odds, self._used, at, scan.points, odds, seen)

    def warmth(self, points: Floats) -> Floats:
        """From 0 to 1: how near each point is to a look that the end check nearly passed.

        In a hall, whose walls are beyond the lidar, this is most of what there is to go by.
        """
        looks = np.array(self._looks)
        apart = np.linalg.norm(points[:, None] - looks[:, :2], axis=2)
        return np.asarray((looks[:, 2] * np.exp(-((apart / 2.5) ** 2))).max(axis=1))

    def scores(self, reach: TravelTimes, points: Floats) -> Floats:
        """For each point, from -3 to 3: the score, its best wall match, and the share in sight."""
        return _scores(self._rows, self._odds, reach.walls, reach.unknown, reach.corner, points)


@kernel
def _paint(
    rows: Integers,
    sums: Floats,
    used: int,
    at: tuple[float, float, float],
    points: Floats,
    odds: Floats,
    seen: Mask,
) -> int:
    for index in range(len(points)):
        distance = math.hypot(points[index, 0], points[index, 1])
        bearing = math.atan2(points[index, 1], points[index, 0])
        direction = int((_FIRST - bearing) % math.tau / _STEP) % DIRECTIONS
        x = at[0] + (distance - _IN_FRONT) * math.cos(at[2] + bearing)
        y = at[1] + (distance - _IN_FRONT) * math.sin(at[2] + bearing)
        if not (seen[direction] and 0 < min(x, y) <= max(x, y) < 2 * MIDDLE):
            continue
        row, column = int(y / _CELL), int(x / _CELL)
        if rows[row, column] < 0 and used < len(sums):
            rows[row, column], used = used, used + 1
        if rows[row, column] >= 0:
            total = sums[rows[row, column]]
            weight = min(distance, 1.5)  # a near wall is hit by many beams, and seen poorly
            for other in range(DIRECTIONS):
                total[other] += weight * odds[direction, other]
            total[DIRECTIONS] += weight
    return used


@kernel
def _scores(
    rows: Integers, sums: Floats, walls: Mask, unknown: Mask, corner: Floats, points: Floats
) -> Floats:
    scores, turns = np.zeros((len(points), 3)), np.empty(2 * DIRECTIONS, np.float32)
    angles = -_STEP * np.arange(DIRECTIONS)
    cosines, sines = np.cos(angles), np.sin(angles)
    for index in range(len(points)):
        u, v = (points[index, 0] - corner[0]) / SPACING, (points[index, 1] - corner[1]) / SPACING
        turns[:] = 0.0
        in_sight, best_matches = 0, 0.0
        for ray in range(DIRECTIONS):
            length = _length_to_wall(walls, unknown, u, v, cosines[ray], sines[ray]) * SPACING
            wall = -1
            for back in (_IN_FRONT, _IN_FRONT + _CELL / 2, 0.02):
                if wall < 0 and length > 0:
                    x = points[index, 0] + (length - back) * cosines[ray]
                    y = points[index, 1] + (length - back) * sines[ray]
                    wall = rows[min(int(y / _CELL), _CELLS - 1), min(int(x / _CELL), _CELLS - 1)]
            if wall >= 0:
                share, best = 1 / sums[wall, DIRECTIONS], _LEAST_ODDS
                for direction in range(DIRECTIONS):
                    turns[DIRECTIONS - ray + direction] += share * sums[wall, direction]
                    best = max(best, share * sums[wall, direction])
                in_sight, best_matches = in_sight + 1, best_matches + best
        scores[index, 0] = (turns[:DIRECTIONS] + turns[DIRECTIONS:]).max() / DIRECTIONS
        scores[index, 1], scores[index, 2] = best_matches / max(in_sight, 1), in_sight / DIRECTIONS
    return scores


@kernel
def _length_to_wall(
    walls: Mask, unknown: Mask, u: float, v: float, cos: float, sin: float
) -> float:
    """In cells; 0 if the ray meets none. It may cross some unknown space, where the goal may be."""
    blind = 0
    for step in range(1, int(_FURTHEST / SPACING)):
        row, column = int(v + step * sin), int(u + step * cos)
        if (
            not (0 <= row < walls.shape[0] and 0 <= column < walls.shape[1])
            or blind > _THROUGH_UNKNOWN / SPACING
        ):
            break
        if walls[row, column]:
            return float(step)
        blind += unknown[row, column]
    return 0.0
