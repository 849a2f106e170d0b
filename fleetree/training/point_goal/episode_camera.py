"""The camera of a training episode: the simulator's renderer, at the policy's own size."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from fleetree.basics.compiled import Floats
from fleetree.maps.distance_field import DistanceField
from fleetree.robots.dynamics import State
from fleetree.sim.rendering.decor import Decor, decorate
from fleetree.sim.rendering.ray_caster import develop, render
from fleetree.sim.rendering.textures import LOOKS
from fleetree.skills.point_goal.camera import PICTURE_HEIGHT, PICTURE_SHAPE, PICTURE_WIDTH
from fleetree.training.point_goal.tasks import Task
from fleetree.training.scenes import draw_light

_PLAIN_SHARE = 0.15
_TINT_SPREAD = 0.08
_GRAIN = math.prod(PICTURE_SHAPE)


class EpisodeCamera:
    """A frame shrunk to this size loses its blur and most of its noise, so these get as little."""

    def __init__(self, task: Task, obstacles: Floats, rng: np.random.Generator) -> None:
        sensor, self._rng = task.profile.sensors.camera, rng
        assert sensor is not None
        decor = _decor_of(task.field, "plain" if rng.random() < _PLAIN_SHARE else "office")
        self._scene = (task.field.terrain, decor, obstacles, rng.random(len(obstacles)) < 0.5)
        self._mount = (sensor.height, PICTURE_WIDTH / 2 / math.tan(sensor.fov / 2))
        self._light, warmth = draw_light(rng), math.exp(rng.normal(0, _TINT_SPREAD))
        self._tint = (1 / warmth, 1.0, warmth)
        deviation = 255 * sensor.noise * PICTURE_WIDTH / sensor.pixels[0]
        self._grain = deviation * rng.standard_normal(2 * _GRAIN, np.float32)

    def picture(self, state: State) -> NDArray[np.uint8]:
        eye = (*state[:3], *self._mount)
        canvas = render(*self._scene, eye, self._light, PICTURE_WIDTH, PICTURE_HEIGHT)
        first = self._rng.integers(_GRAIN)
        return np.asarray(develop(canvas, self._tint, 0.0, 0.0, self._grain[first:]))


@lru_cache(maxsize=48)
def _decor_of(walls: DistanceField, look: str) -> Decor:
    return decorate(walls, LOOKS[look])
