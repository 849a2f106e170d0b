"""Labelled pictures for the segmenter, from generated buildings and parks."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fleetree.basics.geometry import Pose
from fleetree.maps.shapes import Obstacle
from fleetree.maps.sites import StaticMap
from fleetree.maps.ways import Lattice
from fleetree.robots.profile import CameraSensor
from fleetree.sim.generation.buildings import generate_building
from fleetree.sim.generation.parks import generate_park
from fleetree.sim.people import PERSON_HEIGHT, PERSON_RADIUS
from fleetree.sim.rendering.textures import LOOKS, Look
from fleetree.sim.sensors.camera import Camera, SimulatedFrame
from fleetree.sim.world import World

_STANDING_ROOM = 0.45
_OUT_OF_SIGHT = Obstacle(x=-100, y=-100, radius=0.01)


def training_world(seed: int) -> tuple[World, StaticMap]:
    """Half have a shipped look. The rest have textures of their own, so that none is relied on."""
    rng = np.random.default_rng(seed)
    if rng.random() < 0.18:
        static_map, look = generate_park(seed, (3, 2)).static_map, LOOKS["outdoor"]
    else:
        static_map = StaticMap(generate_building(seed).grid)
        look = LOOKS["plain" if rng.random() < 0.12 else "office"]
    if rng.random() < 0.45:
        look = _varied(look, rng)
    return World(static_map.walls, look=look, lawn=static_map.off_limits), static_map


def frames_in(
    world: World, static_map: StaticMap, count: int, rng: np.random.Generator, varied: bool = True
) -> Iterator[SimulatedFrame]:
    """Mostly looking into the open, as a robot does, and often at someone or something."""
    lattice = Lattice.of(static_map.allowed)
    nodes = np.flatnonzero(lattice.clearances > _STANDING_ROOM)
    for x, y in lattice.points_of(rng.choice(nodes, count)).tolist():
        views = [Pose(x, y, yaw) for yaw in rng.uniform(-math.pi, math.pi, rng.integers(1, 5))]
        pose = max(views, key=lambda view: static_map.allowed.clearance(view.compose(Pose(1.5))))
        # A thing's texture goes by its number, so some are put out of sight first.
        keys = [world.add(_OUT_OF_SIGHT) for _ in range(rng.integers(16))]
        keys += [_put_before(pose, world, rng) for _ in range(rng.integers(4))]
        world.light = math.exp(rng.uniform(-0.9, 0.45)) if varied and rng.random() < 0.6 else 1.0
        camera = Camera(_sensor(rng, varied and rng.random() < 0.4), world)
        yield camera.read(pose, rng.uniform(0, 1e3), rng.normal(0, 0.4))
        for key in keys:
            world.remove(key)


def _varied(look: Look, rng: np.random.Generator) -> Look:
    darkest = rng.uniform(0.3, 0.7)
    return replace(
        look,
        seed=int(rng.integers(100, 2**31)),
        hangings=min(look.hangings, 40),
        saturation=look.saturation * rng.uniform(0.2, 1.7),
        brightness=(darkest, darkest + 0.3),
        contrast=rng.choice((0.3, 1.0, 1.0, 2.5)),
    )


def _sensor(rng: np.random.Generator, is_unusual: bool) -> CameraSensor:
    if not is_unusual:
        return CameraSensor(fov=math.radians(60), height=0.45)
    return CameraSensor(
        fov=math.radians(rng.uniform(55, 80)),
        height=rng.uniform(0.3, 0.9),
        blur=rng.uniform(0.0, 0.2),
        noise=rng.uniform(0.0, 0.025),
    )


def _put_before(pose: Pose, world: World, rng: np.random.Generator) -> int:
    ahead = math.exp(rng.uniform(0.0, 1.8))
    spot, kind = pose.compose(Pose(ahead, ahead * rng.uniform(-0.6, 0.6))), rng.random()
    shape: dict[str, object] = {"radius": PERSON_RADIUS, "heights": (0, PERSON_HEIGHT)}
    if kind > 0.45:
        crate = {"length": rng.uniform(0.3, 1.4), "width": rng.uniform(0.2, 0.7)}
        shape = {**(crate if kind > 0.6 else {"radius": rng.uniform(0.08, 0.4)})}
        shape["heights"] = (0, rng.uniform(0.25, 1.8))
    placed = {"x": spot.x, "y": spot.y, "yaw": rng.uniform(0, math.pi)}
    return world.add(Obstacle.model_validate({**placed, **shape}), walking=kind <= 0.45)
