"""The training pictures, kept as the backbone's features, since the backbone does not train."""

import math

import numpy as np
from numpy.typing import NDArray

from fleetree.basics.compiled import Floats
from fleetree.basics.geometry import Pose
from fleetree.sim.sensors.camera import Camera
from fleetree.skills.perception.vision import Backbone
from fleetree.training.buildings import FIRST_TRAINING_SEED
from fleetree.training.regime import Regime
from fleetree.training.scenes import Scene, draw_light, draw_look, make_scene

GROUP = 8
"""Pictures come in groups, taken near each other and in about one direction."""
GROUPS_A_BUILDING = 40
A_BUILDING = GROUP * GROUPS_A_BUILDING

_YAW_SPREAD = math.radians(11)


def views_in(building: int, backbone: Backbone, regime: Regime) -> dict[str, NDArray[np.float16]]:
    rng = np.random.default_rng(seed := FIRST_TRAINING_SEED + building)
    scene = make_scene(seed, draw_look(rng), int(rng.choice((0, 0, 8))), simulator=regime.simulator)
    rows = []
    for _ in range(GROUPS_A_BUILDING):
        for pose in _group(scene, rng):
            scene.world.light = draw_light(rng)
            picture = _varied(scene.camera, rng).read(pose, rng.uniform(0, 1e3), rng.normal(0, 0.4))
            ranges, runs = scene.truth(pose)
            seen = backbone(regime.varied(picture.rgb, rng))
            features = {name: value[0] for name, value in seen.items()}
            rows.append(
                {**features, "poses": (pose.x, pose.y, pose.yaw), "ranges": ranges, "runs": runs}
            )
    return {name: np.array([row[name] for row in rows], np.float16) for name in rows[0]}


def _group(scene: Scene, rng: np.random.Generator) -> list[Pose]:
    """A cluster that grows by short steps, so that it stays on one side of any wall."""
    positions: list[Floats] = [rng.choice(scene.spots)]
    near = scene.spots[np.abs(scene.spots - positions[0]).max(axis=1) < 3.0]
    for _ in range(20 * GROUP):
        if len(positions) == GROUP:
            break
        origin = positions[rng.integers(len(positions))]
        within = near[np.hypot(*(near - origin).T) < rng.uniform(0.5, 1.3)]
        spot = within[rng.integers(len(within))]
        between = (origin + share * (spot - origin) for share in (0.25, 0.5, 0.75))
        if all(scene.world.walls.clearance(Pose(*point)) > 0.17 for point in between):
            positions.append(spot)
    positions += positions[:1] * (GROUP - len(positions))
    yaw = rng.uniform(-math.pi, math.pi)
    return [Pose(x, y, yaw + rng.uniform(-_YAW_SPREAD, _YAW_SPREAD)) for x, y in positions]


def _varied(camera: Camera, rng: np.random.Generator) -> Camera:
    """No two real cameras are mounted alike, and a goal picture may have been taken larger."""
    sensor = camera.sensor
    changes = {
        "height": sensor.height + rng.normal(0, 0.008),
        "blur": rng.uniform(0.04, 0.18),
        "noise": rng.choice((0.005, 0.01, 0.01, 0.02)),
        "pixels": (256, 192) if rng.random() < 0.06 else sensor.pixels,
    }
    return Camera(sensor.model_copy(update=changes), camera.world, camera.seed)
