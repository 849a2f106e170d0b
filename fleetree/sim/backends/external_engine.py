"""The engine that keeps another simulator in step with a world, and asks it in the world's place.

The world stays the truth about what stands where, so scenarios, people and faults work unchanged.
"""

import math

import numpy as np

from fleetree.basics.compiled import Floats, Integers, kernel
from fleetree.basics.geometry import Pose, Twist
from fleetree.robots.dynamics import State
from fleetree.robots.profile import Profile, ScanSensor
from fleetree.sim.backends.process import SimulatorError
from fleetree.sim.backends.scenes import FLAG, Scene
from fleetree.sim.backends.stage import Stage
from fleetree.sim.engine import Exposure
from fleetree.sim.physics import BOTTOM, TOP, obstacle_gaps
from fleetree.sim.rendering.decor import LAMPS
from fleetree.sim.rendering.ray_caster import DEPTH, LABEL, Eye
from fleetree.sim.sensors.camera import LABEL_COLOURS, decor_of
from fleetree.sim.world import World

_FLOOR, _WALL, _CEILING, _PERSON = map(
    list(LABEL_COLOURS).index, ("floor", "wall", "ceiling", "person")
)
_NEAR = 0.05
_FURTHEST = 1000.0
_LOWEST_CEILING = 2.3


class ExternalEngine:
    def __init__(self, world: World, stage: Stage, scene: Scene | None) -> None:
        self._world, self._stage, self._scene, self._walls = world, stage, scene, world.walls
        self._show()

    def drive(
        self, profile: Profile, state: State, command: Twist, line: Floats
    ) -> tuple[State, bool]:
        self._show()
        return self._stage.drive(self._world, profile, state, command, line)

    def scan(self, sensor: ScanSensor, local: Pose) -> Floats:
        self._show()
        # Someone may walk right through a robot, and a solid does not show from within.
        rows, (low, high) = self._world.obstacles, sensor.heights
        rows = rows[(rows[:, BOTTOM] <= high) & (rows[:, TOP] >= low)]
        if (obstacle_gaps(rows, local.x, local.y, 0.0, (0.0, 0.0, 0.0), math.inf) <= 0).any():
            return np.zeros(sensor.beams)
        return self._stage.scan(sensor, local)

    def redraw(self, frame: Exposure, canvas: Floats) -> Floats:
        world, sensor = self._world, frame.sensor
        local = world.walls.origin.relative(frame.pose)
        decor = decor_of(world.walls, world.look, world.lawn)
        turns = [-view * math.tau / sensor.views for view in range(sensor.views)]
        self._show(frame)
        seen = self._stage.look(local, sensor.height, turns, sensor.pixels, sensor.fov, True)
        focal = sensor.pixels[0] / 2 / math.tan(sensor.fov / 2)
        rooms = (decor.room_of, world.walls.resolution, frame.light ** decor.rooms[:, LAMPS])
        for view, turn, depth, rgb in zip(np.split(canvas, len(turns)), turns, *seen, strict=True):
            eye = (local.x, local.y, local.yaw + turn, sensor.height, focal)
            _paint_over(view, rgb, depth, eye, *rooms, self._scene is None)
        return canvas

    def _show(self, frame: Exposure | None = None) -> None:
        if self._scene is not None and self._world.walls is not self._walls:
            raise SimulatorError(FLAG, "what is part of a scene's mesh cannot be removed or moved")
        then = frame or self._world
        self._stage.show(self._world, self._scene, then.obstacles, then.walking)


@kernel
def _paint_over(
    canvas: Floats,
    rgb: Integers,
    depths: Floats,
    eye: Eye,
    room_of: Integers,
    resolution: float,
    gains: Floats,
    is_exported: bool,
) -> None:
    """Each pixel is lit as the room that it shows, and keeps its label if it is as far away."""
    (height, width), (x, y, yaw, z, focal) = depths.shape, eye
    for column in range(width):
        left = (width / 2 - column - 0.5) / focal
        dx, dy = math.cos(yaw) - left * math.sin(yaw), math.sin(yaw) + left * math.cos(yaw)
        for row in range(height):
            depth = min(depths[row, column], _FURTHEST)
            r = min(max(int((y + (depth - _NEAR) * dy) / resolution), 0), room_of.shape[0] - 1)
            c = min(max(int((x + (depth - _NEAR) * dx) / resolution), 0), room_of.shape[1] - 1)
            for channel in range(3):
                canvas[column, row, channel] = gains[room_of[r, c]] * rgb[row, column, channel]
            above, pixel = z + (height / 2 - row - 0.5) * depth / focal, canvas[column, row]
            is_same = abs(pixel[DEPTH] - depth) < _NEAR * (1 + depth)
            if not (is_same and (is_exported or pixel[LABEL] == _PERSON)):
                pixel[LABEL] = _label_at(above, int(pixel[LABEL]) if is_exported else _WALL)
            pixel[DEPTH] = depth


@kernel
def _label_at(height: float, likely: int) -> int:
    if height < _NEAR:
        return _FLOOR
    if height > _LOWEST_CEILING:
        return _CEILING
    return _WALL if likely in (_FLOOR, _CEILING) else likely
