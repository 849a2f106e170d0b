"""The long-term goal: candidates on the growing map, and the policy that picks one."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import scipy

from fleetree.basics.compiled import Floats, Integers, Mask
from fleetree.basics.geometry import Pose
from fleetree.skills.explore.goal_evidence import GoalEvidence
from fleetree.skills.mapping.online_map import MIDDLE
from fleetree.skills.onnx_models import named_model
from fleetree.skills.planning.fast_marching import SPACING, TravelTimes

FEATURES = 18
MOST_CANDIDATES = 40
Strategy = Literal["learned", "nearest_frontier", "random"]

_FRONTIER_SPACING = 1.5
_SMALLEST_OPENING = 0.12
_SPOT_STRIDE = 4
_MOST_SPOTS = 6
_MOST_UNVISITED = 10
_UNVISITED = 2.2
_SPOT_SPACING = 1.0
_SPOT_RANGE = 20.0
_RULED_OUT = 0.55
_LEAST_SCORE = -0.1
_WARMTH_WEIGHT = 0.3
# The baselines too go straight to a spot that matches this well.
_CONVINCING = 0.35
_FINE = np.array([(x, y) for x in range(-2, 3) for y in range(-2, 3)]) * SPACING
_AROUND = 1.6 * np.column_stack(
    (np.cos(np.arange(6) * np.pi / 3), np.sin(np.arange(6) * np.pi / 3))
)


@dataclass(frozen=True, eq=False)
class Candidates:
    """Spots that look like the goal's, mapped spots not yet visited, and frontiers."""

    points: Floats
    is_frontier: Mask
    metres: Floats
    scores: Floats
    features: Floats


def candidates_on(
    reach: TravelTimes,
    evidence: GoalEvidence,
    pose: Pose,
    visited: Floats,
    ruled_out: Floats,
    previous: Floats | None,
) -> Candidates:
    """`ruled_out` are spots that the robot has stood at, and found not to be the goal."""
    open_unknown = reach.unknown & (reach.clearances > 2.5 * SPACING)
    gains = scipy.ndimage.uniform_filter(open_unknown.astype(np.float32), 21) * (21 * SPACING) ** 2
    spots, frontiers = (
        _spots(reach, evidence, ruled_out),
        _frontiers(reach, open_unknown, gains, ruled_out),
    )
    points = np.concatenate((spots, _unvisited(reach, visited, ruled_out), frontiers))
    order, cells = np.arange(len(points)), reach.cells_of(points)
    is_frontier = order >= len(points) - len(frontiers)
    if not len(points):
        return Candidates(points, is_frontier, np.empty(0), np.empty(0), np.empty((0, FEATURES)))
    own, around = evidence.scores(reach, points), (points[:, None] + _AROUND).reshape(-1, 2)
    # What lies beyond a frontier may already be told from the walls that would be seen there.
    beyond = evidence.scores(reach, around)[:, 0] * open_unknown[reach.cells_of(around)]
    steps, metres = points - (pose.x, pose.y), reach.times[cells]
    features = (
        is_frontier,
        order < len(spots),
        np.log1p(metres) - 1.5,
        np.minimum(metres - metres.min(), 20) / 5,
        np.minimum(np.hypot(*(points - MIDDLE).T), 25) / 5 - 1,
        2 * own[:, 0],
        2 * (own[:, 0] - own[:, 0].max()),
        np.full(len(points), own[:, 0].max()),
        own[:, 0] / (own[:, 2] + 0.1),
        own[:, 1] - own[:, 1].max(),
        2 * own[:, 2] - 1,
        2 * beyond.reshape(len(points), -1).max(axis=1),
        gains[cells] / 2,
        3 * evidence.warmth(points),
        np.exp(-np.hypot(*(points - previous).T) / 2) if previous is not None else 0 * metres,
        np.minimum(_distances(points, visited[::3]), 6) / 3 - 1,
        np.cos(np.arctan2(steps[:, 1], steps[:, 0]) - pose.yaw) * (previous is not None),
        np.minimum(reach.clearances[cells], 2) - 1,
    )
    return Candidates(
        points, is_frontier, metres, own[:, 0], np.column_stack(features).astype(np.float32)
    )


class GoalPolicy:
    def __init__(self, strategy: Strategy, models: Path | None = None) -> None:
        self._strategy = strategy
        self._model = named_model("goal_policy.onnx", models)

    def choose(self, candidates: Candidates, rng: np.random.Generator) -> int:
        if self._strategy == "learned":
            count = len(candidates.points)
            padded = np.pad(candidates.features, ((0, MOST_CANDIDATES - count), (0, 0)))
            return int(self._model(features=padded)[0][:count].argmax())
        scores = np.where(candidates.is_frontier, -np.inf, candidates.scores)
        frontiers = np.flatnonzero(candidates.is_frontier)
        if scores.max() > _CONVINCING or not len(frontiers):
            return int(scores.argmax())
        if self._strategy == "random":
            return int(rng.choice(frontiers))
        return int(frontiers[candidates.metres[frontiers].argmin()])


def _frontiers(reach: TravelTimes, open_unknown: Mask, gains: Floats, ruled_out: Floats) -> Floats:
    borders = (
        scipy.ndimage.binary_dilation(open_unknown)
        & np.isfinite(reach.times)
        & (gains > _SMALLEST_OPENING)
    )
    rows, columns = np.nonzero(borders)
    points = reach.points_of(rows, columns)
    worth = gains[rows, columns] + np.minimum(reach.clearances[rows, columns], 0.6)
    kept = _best_apart(points, worth, _FRONTIER_SPACING, ruled_out)
    nearest = np.argsort(reach.times[rows[kept], columns[kept]], kind="stable")
    return points[kept[nearest[: MOST_CANDIDATES - _MOST_SPOTS - _MOST_UNVISITED]]]


def _spots(reach: TravelTimes, evidence: GoalEvidence, ruled_out: Floats) -> Floats:
    rows, columns = np.nonzero(reach.times[::_SPOT_STRIDE, ::_SPOT_STRIDE] < _SPOT_RANGE)
    points = reach.points_of(rows * _SPOT_STRIDE, columns * _SPOT_STRIDE)
    scores = evidence.scores(reach, points)[:, 0] + _WARMTH_WEIGHT * evidence.warmth(points)
    points, scores = points[scores > _LEAST_SCORE], scores[scores > _LEAST_SCORE]
    spots = points[_best_apart(points, scores, _SPOT_SPACING, ruled_out, _MOST_SPOTS)]
    for spot in spots:
        near = spot + _FINE
        usable = np.isfinite(reach.times[reach.cells_of(near)]) & (
            _distances(near, ruled_out) > _RULED_OUT
        )
        spot[:] = near[np.where(usable, evidence.scores(reach, near)[:, 0], -np.inf).argmax()]
    return spots


def _unvisited(reach: TravelTimes, visited: Floats, ruled_out: Floats) -> Floats:
    """Mapped, but seen only from afar. A picture taken close to a wall is known only from near."""
    rows, columns = np.nonzero(np.isfinite(reach.times[::_SPOT_STRIDE, ::_SPOT_STRIDE]))
    rows, columns = rows * _SPOT_STRIDE, columns * _SPOT_STRIDE
    points = reach.points_of(rows, columns)
    worth = np.where(
        _distances(points, visited[::3]) > _UNVISITED, -reach.times[rows, columns], -np.inf
    )
    return points[_best_apart(points, worth, 1.5 * _UNVISITED, ruled_out, _MOST_UNVISITED)]


def _best_apart(
    points: Floats, worth: Floats, spacing: float, ruled_out: Floats, most: int = 200
) -> Integers:
    left = np.where(_distances(points, ruled_out) > _RULED_OUT, worth, -np.inf)
    kept: list[int] = []
    while len(kept) < most and len(left) and left.max() > -np.inf:
        kept.append(int(left.argmax()))
        left[np.hypot(*(points - points[kept[-1]]).T) < spacing] = -np.inf
    return np.array(kept, int)


def _distances(points: Floats, others: Floats) -> Floats:
    if not len(others) or not len(points):
        return np.full(len(points), np.inf)
    return np.asarray(scipy.spatial.KDTree(others).query(points)[0])
