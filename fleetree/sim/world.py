"""The simulated world: a map whose unknown cells are solid too, and obstacles in it."""

import itertools
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from fleetree.basics.compiled import Floats, Mask
from fleetree.basics.geometry import Pose, wrap_angle
from fleetree.maps.distance_field import DistanceField
from fleetree.maps.shapes import Obstacle, point_gap
from fleetree.maps.sites import Place, Site
from fleetree.robots.profile import Footprint
from fleetree.sim.engine import Engine
from fleetree.sim.physics import OBSTACLE_COLUMNS, YAW, X, Y, erased, obstacle_gaps, wall_gap

if TYPE_CHECKING:
    from fleetree.sim.rendering.textures import Look

# A charger's contacts meet a robot that stands this near its place, and faces its heading.
CHARGER_REACH = 0.15
CHARGER_TURN = 0.3


class World:
    def __init__(
        self,
        walls: DistanceField,
        obstacles: Iterable[Obstacle] = (),
        chargers: Iterable[Place] = (),
        look: "str | Look" = "office",
        light: float = 1.0,
        lawn: DistanceField | None = None,
    ) -> None:
        self.walls, self.look = walls, look
        self.lawn = lawn
        """Its solid cells are grass, which a camera sees and a lidar does not."""
        self.chargers = tuple(chargers)
        self.light = light
        """How brightly it is lit; 1 is normal."""
        self.obstacles: Floats = np.empty((0, OBSTACLE_COLUMNS))
        """A row for each obstacle, in the frame of `walls`."""
        self.walking: Mask = np.empty(0, bool)
        """Which of the rows are people."""
        self.keys: list[int] = []
        """For each row, a number that stays with its obstacle while others come and go."""
        self.engine: Engine | None = None
        """Another simulator, which then moves the robot, scans and draws."""
        self._numbers = itertools.count()
        for obstacle in obstacles:
            self.add(obstacle)

    @classmethod
    def of(cls, site: Site) -> "World":
        lawn = site.static_map.off_limits if site.look == "outdoor" else None
        return cls(
            site.static_map.walls, site.obstacles, site.chargers, site.look, site.light, lawn
        )

    def add(self, obstacle: Obstacle, walking: bool = False) -> int:
        """Returns the obstacle's key."""
        self.obstacles = np.vstack((self.obstacles, self._row_of(obstacle)))
        self.walking = np.append(self.walking, walking)
        self.keys.append(next(self._numbers))
        return self.keys[-1]

    def remove(self, key: int) -> None:
        if key in self.keys:
            index = self.keys.index(key)
            self.obstacles = np.delete(self.obstacles, index, axis=0)
            self.walking = np.delete(self.walking, index)
            del self.keys[index]

    def move(self, key: int, to: Place) -> None:
        if key in self.keys:
            row, local = self.obstacles[self.keys.index(key)], self.walls.origin.relative(to.pose)
            row[X], row[Y], row[YAW] = local.x, local.y, row[YAW] if to.yaw is None else local.yaw

    def clear(self, region: Obstacle) -> None:
        """Take away the map's solid cells in a region, and the obstacles that are centred in it."""
        centre = Pose(*self._row_of(region)[:3])
        for key, row in list(zip(self.keys, self.obstacles, strict=True)):
            inner = centre.relative(Pose(row[X], row[Y]))
            is_person = self.walking[self.keys.index(key)]
            if not is_person and point_gap(inner.x, inner.y, *region.outline) <= 0:
                self.remove(key)
        walls = self.walls
        solid = erased(walls.terrain, centre.x, centre.y, centre.yaw, region.outline)[1:-1, 1:-1]
        if not np.array_equal(solid, walls.skips[1:-1, 1:-1] < 0):
            self.walls = replace(
                DistanceField.of(solid, walls.resolution, Pose()), origin=walls.origin
            )

    def gaps(self, local: Pose, footprint: Footprint) -> Floats:
        """From a footprint, in the frame of `walls`, to each obstacle that it could hit."""
        body = (footprint.outline, footprint.height)
        return obstacle_gaps(self.obstacles, local.x, local.y, local.yaw, *body)

    def clearance(self, pose: Pose, footprint: Footprint, reach: float = 1.0) -> float:
        """From a footprint to the nearest thing it could hit, up to `reach`. 0 on overlap."""
        local = self.walls.origin.relative(pose)
        gap = wall_gap(self.walls.terrain, local.x, local.y, local.yaw, footprint.outline, reach)
        if self.keys:
            gap = min(gap, float(self.gaps(local, footprint).min()))
        return max(gap, 0.0)

    def charges_at(self, pose: Pose) -> bool:
        return any(
            pose.distance_to(charger.pose) <= CHARGER_REACH
            and (charger.yaw is None or abs(wrap_angle(pose.yaw - charger.yaw)) <= CHARGER_TURN)
            for charger in self.chargers
        )

    def _row_of(self, obstacle: Obstacle) -> tuple[float, ...]:
        local = self.walls.origin.relative(Pose(obstacle.x, obstacle.y, obstacle.yaw))
        return (local.x, local.y, local.yaw, *obstacle.outline, *obstacle.heights)
