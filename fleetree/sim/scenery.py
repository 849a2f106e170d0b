"""What stands or walks in a world and is not on its map, for recordings to show."""

import math

from fleetree.maps.grid import out_of_frame
from fleetree.sim.physics import BOTTOM, YAW
from fleetree.sim.world import World


class Scenery:
    """Gives rows of x, y, yaw and an outline; the same list for as long as they stand still."""

    def __init__(self, world: World) -> None:
        self._world, self._seen = world, b""
        self._rows: list[list[float]] = []

    def __call__(self) -> list[list[float]]:
        world = self._world
        if (seen := world.obstacles.tobytes()) != self._seen:
            origin, placed = world.walls.origin, world.obstacles[:, :BOTTOM].copy()
            placed[:, :YAW] = out_of_frame(origin, placed[:, :YAW])
            placed[:, YAW] = (placed[:, YAW] + origin.yaw + math.pi) % math.tau - math.pi
            self._seen, self._rows = seen, placed.round(3).tolist()
        return self._rows
