"""The simulated world: a map whose unknown cells are solid too, and obstacles in it."""

from collections.abc import Iterable

import numpy as np

from fleetree.basics.compiled import Floats
from fleetree.basics.geometry import Pose
from fleetree.maps.distance_field import DistanceField
from fleetree.maps.shapes import Obstacle
from fleetree.robots.profile import Footprint
from fleetree.sim.physics import BOTTOM, OBSTACLE_COLUMNS, obstacle_gap, wall_gap


class World:
    def __init__(self, walls: DistanceField, obstacles: Iterable[Obstacle] = ()) -> None:
        self.walls = walls
        self.obstacles: Floats = np.empty((0, OBSTACLE_COLUMNS))
        """A row for each obstacle, in the frame of `walls`."""
        for obstacle in obstacles:
            self.add(obstacle)

    def add(self, obstacle: Obstacle) -> None:
        local = self.walls.origin.relative(Pose(obstacle.x, obstacle.y, obstacle.yaw))
        row = (local.x, local.y, local.yaw, *obstacle.outline, *obstacle.heights)
        self.obstacles = np.vstack((self.obstacles, row))

    def clearance(self, pose: Pose, footprint: Footprint, reach: float = 1.0) -> float:
        """From a footprint to the nearest thing it could hit, up to `reach`. 0 on overlap."""
        local, outline = self.walls.origin.relative(pose), footprint.outline
        gap = wall_gap(self.walls.terrain, local.x, local.y, local.yaw, outline, reach)
        for row in self.obstacles:
            if row[BOTTOM] < footprint.height:
                gap = min(gap, obstacle_gap(row, local.x, local.y, local.yaw, outline))
        return max(gap, 0.0)
