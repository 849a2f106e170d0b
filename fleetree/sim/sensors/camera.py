"""The simulated camera. A frame is rendered only if something looks at it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from fleetree.basics.compiled import Floats
from fleetree.basics.geometry import Pose
from fleetree.robots.profile import CameraSensor
from fleetree.sim.world import World

if TYPE_CHECKING:
    from fleetree.maps.distance_field import DistanceField
    from fleetree.sim.rendering.decor import Decor
    from fleetree.sim.rendering.textures import Look

LABEL_COLOURS = {
    "floor": "7f7f7f",
    "wall": "1f77b4",
    "ceiling": "c7e0f4",
    "furniture": "ff7f0e",
    "door": "2ca02c",
    "person": "d62728",
    "grass": "98df8a",
    "tree": "8c564b",
    "sky": "17becf",
}
"""The semantic labels, in the order of their numbers."""

_EXPOSURE = 0.01
# Dim light is lamplight, and warm; bright light is daylight, and cool.
_TINT_POWER = 0.18


class Camera:
    def __init__(self, sensor: CameraSensor, world: World, seed: int = 0) -> None:
        self.sensor, self.world, self.seed = sensor, world, seed

    def read(self, pose: Pose, now: float = 0.0, turn_rate: float = 0.0) -> "SimulatedFrame":
        """The frame at a map-frame pose, of the world as it is now."""
        world = self.world
        scene = (world.obstacles.copy(), world.walking.copy(), float(world.light))
        return SimulatedFrame(now, self, pose, turn_rate, *scene)


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A frame as a leaf gets it: the picture, and no way to the truth behind it."""

    stamp: float
    _develop: Callable[[], NDArray[np.uint8]]

    @property
    def rgb(self) -> NDArray[np.uint8]:
        return self._develop()


@dataclass(frozen=True, eq=False)
class SimulatedFrame:
    """Several views stand side by side, the forward one first, as a panorama from left to right."""

    stamp: float
    camera: Camera
    pose: Pose
    turn_rate: float
    obstacles: Floats
    walking: NDArray[np.bool_]
    light: float

    @property
    def sensor(self) -> CameraSensor:
        return self.camera.sensor

    def for_leaves(self) -> Snapshot:
        return Snapshot(self.stamp, lambda: self.rgb)

    @cached_property
    def rgb(self) -> NDArray[np.uint8]:
        from fleetree.sim.rendering.ray_caster import develop

        sensor, canvas = self.camera.sensor, self._canvas
        # Keyed by time, so that the noise does not depend on which frames were looked at.
        rng = np.random.default_rng((self.camera.seed, round(self.stamp * 1000)))
        size = 3 * canvas.shape[0] * canvas.shape[1]
        first = rng.integers(size)
        noise = _grain(2 * size, sensor.noise)[first : first + size]
        warmth = max(self.light, 0.05) ** _TINT_POWER
        smear = abs(self.turn_rate) * _EXPOSURE * self._focal / 2
        return np.asarray(develop(canvas, (1 / warmth, 1.0, warmth), sensor.blur, smear, noise))

    @property
    def depth(self) -> Floats:
        """Metres along the optical axis."""
        return self._canvas[..., 3].T

    @property
    def labels(self) -> NDArray[np.uint8]:
        """Indices into LABEL_COLOURS."""
        return self._canvas[..., 4].T.astype(np.uint8)

    @property
    def _focal(self) -> float:
        sensor = self.camera.sensor
        return sensor.pixels[0] / 2 / math.tan(sensor.fov / 2)

    @cached_property
    def _canvas(self) -> Floats:
        from fleetree.sim.rendering.ray_caster import render  # most runs never render

        sensor, world = self.camera.sensor, self.camera.world
        walls, decor = world.walls, decor_of(world.walls, world.look, world.lawn)
        scene = (walls.terrain, decor, self.obstacles, self.walking)
        local = walls.origin.relative(self.pose)
        yaws = (local.yaw - view * math.tau / sensor.views for view in range(sensor.views))
        eyes = ((local.x, local.y, yaw, sensor.height, self._focal) for yaw in yaws)
        views = [render(*scene, eye, self.light, *sensor.pixels) for eye in eyes]
        canvas = views[0] if len(views) == 1 else np.concatenate(views)
        return world.engine.redraw(self, canvas) if world.engine else canvas


@lru_cache(maxsize=2)
def decor_of(
    walls: "DistanceField", look: "str | Look", lawn: "DistanceField | None" = None
) -> "Decor":
    from fleetree.sim.rendering.decor import decorate
    from fleetree.sim.rendering.textures import LOOKS

    return decorate(walls, LOOKS[look] if isinstance(look, str) else look, lawn)


@lru_cache(maxsize=4)
def _grain(size: int, deviation: float) -> Floats:
    return np.random.default_rng(0).normal(0, 255 * deviation, size).astype(np.float32)
