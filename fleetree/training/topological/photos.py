"""Simulated photos, laid out as the transfer tools take a user's own."""

import math
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from PIL import Image

from fleetree.basics.errors import InputError
from fleetree.basics.geometry import Pose
from fleetree.maps.sites import Site
from fleetree.robots.profile import CameraSensor
from fleetree.sim.backends.simulator import Simulator
from fleetree.sim.sensors.camera import Camera
from fleetree.skills.perception.vision import COLUMNS
from fleetree.training.buildings import draw_seed
from fleetree.training.scenes import (
    LABELLED_LENGTH,
    Scene,
    draw_light,
    draw_look,
    make_scene,
    standing_spots,
)

_A_BUILDING = 60


def take_photos(
    count: int,
    sensor: CameraSensor,
    site: Site | None,
    simulator: Simulator,
    folder: Path,
    report: Callable[[str, int, int, str], None],
) -> None:
    """Into `passage` and `no_passage`, by the map. With no site, in generated buildings."""
    rng, sensor = np.random.default_rng(0), sensor.model_copy(update={"views": 1})
    scenes = _scenes(sensor, site, simulator, rng)
    for number in range(count):
        if number % _A_BUILDING == 0:
            scene = next(scenes)
        x, y = rng.choice(scene.spots)
        pose = Pose(x, y, rng.uniform(-math.pi, math.pi))
        run = scene.truth(pose)[1][COLUMNS // 2 - 1 : COLUMNS // 2 + 1].mean()
        path = folder / ("passage" if run > LABELLED_LENGTH else "no_passage") / f"{number:05}.png"
        path.parent.mkdir(exist_ok=True)
        scene.world.light = draw_light(rng)
        Image.fromarray(scene.camera.read(pose, number).rgb).save(path)
        report("photos", number + 1, count, "")


def _scenes(
    sensor: CameraSensor, site: Site | None, simulator: Simulator, rng: np.random.Generator
) -> Iterator[Scene]:
    while site is None:
        seed = draw_seed(rng)
        scene = make_scene(seed, draw_look(rng), simulator=simulator)
        yield Scene(scene.world, Camera(sensor, scene.world), scene.spots)
    if not len(spots := standing_spots(site.static_map.allowed)):
        raise InputError(site.where, "the map has no room for a robot to stand")
    world = simulator.world_of(site)
    while True:
        yield Scene(world, Camera(sensor, world), spots)
