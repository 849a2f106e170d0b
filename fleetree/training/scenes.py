"""Generated buildings to take training pictures in, and the truth about each picture."""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from fleetree.basics.compiled import Floats, Integers, kernel
from fleetree.basics.geometry import Pose
from fleetree.maps.distance_field import DistanceField
from fleetree.maps.shapes import Obstacle
from fleetree.maps.ways import Lattice
from fleetree.robots.interface import scan_points
from fleetree.robots.profile import read_profile
from fleetree.sim.backends.simulator import BUILTIN, Simulator
from fleetree.sim.physics import sweep
from fleetree.sim.rendering.textures import LOOKS, Look
from fleetree.sim.sensors.camera import Camera
from fleetree.sim.world import World
from fleetree.skills.perception.vision import (
    COLUMNS,
    FURTHEST_RANGE,
    PASSAGE_WIDTH,
    column_bearings,
)
from fleetree.training.buildings import walls_of

ROBOT = "ttbot"
STANDING_ROOM = 0.28
LABELLED_LENGTH = 2.0
"""A photo is labelled `passage` if the robot could drive this far straight ahead."""

_BEAMS = 720
_QUICK_BEAMS = 90
_STEP = math.tau / _BEAMS


@dataclass(frozen=True, eq=False)
class Scene:
    world: World
    camera: Camera
    spots: Floats
    """Where the robot could stand."""

    def ranges(self, pose: Pose) -> Floats:
        """The ranges of `truth`, more roughly and much sooner."""
        world, local, fov = (
            self.world,
            self.world.walls.origin.relative(pose),
            self.camera.sensor.fov,
        )
        step = fov / _QUICK_BEAMS
        beams = (local.yaw + (fov - step) / 2, -step, _QUICK_BEAMS, FURTHEST_RANGE)
        ranges = sweep(world.walls.terrain, world.obstacles, (0.05, 1.0), local.x, local.y, *beams)
        return np.minimum(np.minimum.reduceat(ranges, _first_beams(fov)), FURTHEST_RANGE)

    def truth(self, pose: Pose) -> tuple[Floats, Floats]:
        """For each column, the range to the nearest thing, and how far a way is free."""
        world, local = self.world, self.world.walls.origin.relative(pose)
        first = local.yaw - math.pi / 2
        beams = (first, _STEP, _BEAMS // 2, FURTHEST_RANGE)
        ranges = sweep(world.walls.terrain, world.obstacles, (0.05, 1.0), local.x, local.y, *beams)
        points = scan_points(ranges, -math.pi / 2, _STEP)
        fov = self.camera.sensor.fov
        return _by_column(points, column_bearings(fov), math.tan(fov / 2))


def draw_look(rng: np.random.Generator) -> str | Look:
    """Mostly the office and the plain look, and other offices, so that no texture is relied on."""
    choice = rng.random()
    if choice < 0.72:
        return "office" if choice < 0.6 else "plain"
    saturation = rng.uniform(0.1, 0.6)
    return replace(
        LOOKS["office"], seed=int(rng.integers(100, 2**31)), hangings=60, saturation=saturation
    )


def draw_light(rng: np.random.Generator) -> float:
    return math.exp(rng.uniform(math.log(0.4), math.log(1.6)))


def standing_spots(walls: DistanceField) -> Floats:
    lattice = Lattice.of(walls)
    return lattice.points_of(np.flatnonzero(lattice.clearances > STANDING_ROOM))


def make_scene(
    seed: int,
    look: str | Look,
    clutter: int = 0,
    robot: str = ROBOT,
    simulator: Simulator = BUILTIN,
) -> Scene:
    """`clutter` is how many people and unmapped boxes stand about."""
    world = World(walls_of(seed), look=look)
    spots, rng = standing_spots(world.walls), np.random.default_rng(seed)
    for index, (x, y) in enumerate(rng.choice(spots, clutter)):
        person = {"radius": rng.uniform(0.2, 0.28), "heights": (0, 1.7)}
        box = {"length": rng.uniform(0.3, 1.2), "width": 0.5, "heights": (0, rng.uniform(0.3, 1.5))}
        shape = person if (is_person := index % 2 == 0) else box
        world.add(Obstacle.model_validate({"x": x, "y": y, **shape}), walking=is_person)
        spots = spots[np.hypot(*(spots - (x, y)).T) > 0.95]
    sensor = read_profile(robot).sensors.camera
    assert sensor is not None
    return Scene(simulator.take_over(world), Camera(sensor, world, seed), spots)


@cache
def _first_beams(fov: float) -> Integers:
    left_edges = np.arctan((1 - 2 * np.arange(COLUMNS) / COLUMNS) * math.tan(fov / 2))
    return np.rint((0.5 - left_edges / fov) * _QUICK_BEAMS).astype(int)


@kernel
def _by_column(points: Floats, bearings: Floats, half_view: float) -> tuple[Floats, Floats]:
    ranges, runs = np.full(COLUMNS, FURTHEST_RANGE), np.full(COLUMNS, FURTHEST_RANGE)
    radius, cosines, sines = PASSAGE_WIDTH / 2, np.cos(bearings), np.sin(bearings)
    for index in range(len(points)):
        x, y = points[index, 0], points[index, 1]
        if abs(y) < half_view * x:
            column = int((1 - y / x / half_view) / 2 * COLUMNS)
            ranges[column] = min(ranges[column], math.hypot(x, y))
        for column in range(COLUMNS):
            along = cosines[column] * x + sines[column] * y
            aside = cosines[column] * y - sines[column] * x
            if along > 0 and abs(aside) < radius:
                runs[column] = min(runs[column], along - math.sqrt(radius**2 - aside**2))
    return ranges, runs
