"""Noticing what stands on the released lanes and is not on the map, for the coordinator to hear."""

import math

import numpy as np

from fleetree.basics.clock import TIME_SLACK
from fleetree.basics.compiled import Floats
from fleetree.basics.geometry import Pose
from fleetree.behaviors.run_state import RunState
from fleetree.fleet.traffic.bodies import Build
from fleetree.maps.capsules import depth_in
from fleetree.maps.distance_field import DistanceField
from fleetree.maps.grid import out_of_frame
from fleetree.skills.mapping.obstacle_memory import ObstacleMemory

_LOOK_PERIOD = 0.3
_RANGE, _OFF_THE_MAP = 4.0, 0.15
_FORGOTTEN_AFTER = 1.0
# What is reported: points this near to where the lanes are blocked, one to a square.
_AROUND, _SQUARE, _MOST = 2.0, 0.2, 60

Points = tuple[tuple[float, float], ...]


class ObstacleMonitor:
    def __init__(self, walls: DistanceField, build: Build) -> None:
        self._origin, self._memory = walls.origin, ObstacleMemory(walls, _RANGE, _OFF_THE_MAP)
        self._half_width = build.half_width + build.gate_margin
        self._looked_at = -math.inf

    def blockage(self, state: RunState, lanes: Floats, now: float) -> Pose | None:
        """Call it on every tick under way. No other robot can be on these lanes."""
        scan, pose, localizer = state.observation.scan, state.pose, state.localizer
        if now - self._looked_at < _LOOK_PERIOD - TIME_SLACK:
            return None
        self._looked_at = now
        if scan is None or pose is None or localizer is None or state.stale:
            return None
        is_lost = localizer.is_lost
        self._memory.forget(math.inf if is_lost else now - _FORGOTTEN_AFTER)
        self._memory.update(pose, scan, now)
        swept = lanes.copy()
        swept[:, 4] = self._half_width
        on_lanes = (at for at in self._standing().tolist() if depth_in(swept, *at) > 0)
        return next((Pose(x, y) for x, y in on_lanes), None)

    def around(self, spot: Pose) -> Points:
        points, squares = self._standing(), dict[tuple[float, float], tuple[float, float]]()
        gaps = np.hypot(*(points - (spot.x, spot.y)).T)
        for x, y in points[np.argsort(gaps, kind="stable")[: np.sum(gaps < _AROUND)]].tolist():
            squares.setdefault((x // _SQUARE, y // _SQUARE), (round(x, 2), round(y, 2)))
        return tuple(squares.values())[:_MOST]

    def _standing(self) -> Floats:
        return out_of_frame(self._origin, self._memory.standing)
