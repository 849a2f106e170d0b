"""Panoramas to train the end check on, with the spot that each direction looks at."""

import math

import numpy as np
from numpy.typing import NDArray

from fleetree.basics.compiled import Floats
from fleetree.basics.geometry import Pose
from fleetree.sim.physics import sweep
from fleetree.skills.explore.similarity import BEARINGS, DIRECTIONS, VIEWS
from fleetree.skills.perception.vision import Backbone
from fleetree.training.buildings import FIRST_TRAINING_SEED
from fleetree.training.regime import Regime
from fleetree.training.scenes import Scene, draw_light, draw_look, make_scene

GROUP = 8
GROUPS_A_BUILDING = 8
A_BUILDING = GROUP * GROUPS_A_BUILDING
ROBOT = "turtlebot"

_FURTHEST = 15.0


def panoramas_in(
    building: int, backbone: Backbone, regime: Regime
) -> dict[str, NDArray[np.float16]]:
    rng = np.random.default_rng(seed := 2 * FIRST_TRAINING_SEED + building)
    scene = make_scene(seed, draw_look(rng), int(rng.choice((0, 0, 8))), ROBOT, regime.simulator)
    rows = []
    for _ in range(GROUPS_A_BUILDING):
        group = _group(scene, rng)
        for x, y in group:
            scene.world.light, pose = draw_light(rng), Pose(x, y, rng.uniform(-math.pi, math.pi))
            picture = scene.camera.read(pose, rng.uniform(0, 1e3), rng.normal(0, 0.5)).rgb
            views = [
                backbone(view) for view in np.split(regime.varied(picture, rng), VIEWS, axis=1)
            ]
            row = {
                name: np.concatenate([view[name] for view in views])
                for name in ("middle", "coarse")
            }
            row["open"] = np.array([_is_open(scene, np.array((x, y)), other) for other in group])
            rows.append({**row, "poses": np.array((x, y, pose.yaw)), "spots": _spots(scene, pose)})
    return {name: np.array([row[name] for row in rows], np.float16) for name in rows[0]}


def _group(scene: Scene, rng: np.random.Generator) -> list[Floats]:
    """A cluster that grows by short and long steps, through walls too: those are hard negatives."""
    positions: list[Floats] = [rng.choice(scene.spots)]
    near = scene.spots[np.abs(scene.spots - positions[0]).max(axis=1) < 5.0]
    while len(positions) < GROUP:
        origin, reach = positions[rng.integers(len(positions))], rng.choice((0.6, 1.1, 1.4, 3.5))
        positions.append(rng.choice(near[np.hypot(*(near - origin).T) < reach]))
    return positions


def _is_open(scene: Scene, start: Floats, end: Floats) -> bool:
    """Whether no wall stands between two spots. A thin post is no wall."""
    across = np.array((start[1] - end[1], end[0] - start[0])) / (np.hypot(*(end - start)) + 1e-6)
    lines = (np.linspace(start, end, 22) + aside * across for aside in (0, 0.15, -0.15))
    near = np.hypot(*(end - start)) < 1.6
    return bool(near) and any(
        all(scene.world.walls.clearance(Pose(*p)) > 0.02 for p in line) for line in lines
    )


def _spots(scene: Scene, pose: Pose) -> Floats:
    world, local = scene.world, scene.world.walls.origin.relative(pose)
    beams = (local.yaw + BEARINGS[0], -math.tau / DIRECTIONS, DIRECTIONS, _FURTHEST)
    ranges = sweep(world.walls.terrain, world.obstacles, (0.3, 0.3), local.x, local.y, *beams)
    angles, ranges = pose.yaw + BEARINGS, np.minimum(ranges, _FURTHEST)
    return np.column_stack((pose.x + ranges * np.cos(angles), pose.y + ranges * np.sin(angles)))
