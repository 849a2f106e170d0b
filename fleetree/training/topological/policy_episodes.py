"""Short drives for the local policy to learn on, with an expert beside it."""

import math
from dataclasses import dataclass

import numpy as np

from fleetree.basics.compiled import Floats
from fleetree.basics.geometry import Pose
from fleetree.maps.ways import ClearanceCosts, Guide, Lattice, point_ahead
from fleetree.robots.dynamics import State, delay_line, model_of
from fleetree.robots.interface import scan_points
from fleetree.robots.profile import read_profile
from fleetree.sim.backends.simulator import BUILTIN, Simulator
from fleetree.sim.physics import drive_tick, sweep
from fleetree.skills.perception.vision import COLUMNS, Vision
from fleetree.skills.topological.local_policy import ANGULAR, LINEAR, STILL, encode
from fleetree.training.buildings import draw_seed
from fleetree.training.expert import advise
from fleetree.training.scenes import ROBOT, Scene, draw_light, draw_look, make_scene

_PROFILE = read_profile(ROBOT)
_MODEL, _OUTLINE = model_of(_PROFILE), _PROFILE.footprint.outline
_ACTIONS = np.array([(v, w) for v in LINEAR for w in ANGULAR])
# It cannot see beside itself, so it is taught to leave more room than a robot that can.
_MARGIN = 0.1
_CLEARANCE_COSTS = ClearanceCosts.through((0.34, 4.0), (0.5, 1.5), (0.8, 1.0))
_BEAMS = 120


@dataclass(frozen=True, eq=False)
class Course:
    scene: Scene
    guide: Guide
    starts: Floats


def draw_courses(
    rng: np.random.Generator, count: int, simulator: Simulator = BUILTIN
) -> list[Course]:
    """Goals in one new building, with starts that favour its narrow places."""
    while True:
        scene = make_scene(draw_seed(rng), draw_look(rng))
        lattice, courses = Lattice.of(scene.world.walls), []
        roomy = np.flatnonzero(lattice.clearances > 0.36)
        for goal in rng.choice(roomy, count):
            costs, moves = lattice.spread(int(goal), _CLEARANCE_COSTS, limit=20.0)
            starts = roomy[(costs.flat[roomy] > 7) & (costs.flat[roomy] < 17)]
            if len(starts) > 500:
                weights = lattice.clearances.flat[starts].astype(float) ** -1.5
                chosen = rng.choice(starts, 200, p=weights / weights.sum())
                points = np.column_stack(np.divmod(chosen, costs.shape[1])[::-1]) * lattice.spacing
                courses.append(Course(scene, (costs, moves, lattice.spacing), points))
        if courses:
            simulator.take_over(scene.world)
            return courses


class Drive:
    """The bearing that it is given errs as one from a survey's graph does.

    With no `vision`, the true ranges with noise added stand in for the passage detector's.
    """

    def __init__(self, course: Course, vision: Vision | None, rng: np.random.Generator) -> None:
        self._course, self._vision, self._rng = course, vision, rng
        x, y = rng.choice(course.starts)
        to_x, to_y, _ = point_ahead(course.guide, x, y, 1.0)
        yaw = math.atan2(to_y - y, to_x - x) + rng.normal(0, rng.choice((0.3, 0.8, 2.0)))
        self._state: State = (x, y, yaw, 0.0, 0.0, 0.0, 0.0)
        self._line, self._last = delay_line(_PROFILE.latency), STILL
        self._error_size = rng.uniform(0.05, 0.4)
        self._error = rng.normal(0, self._error_size, 2)
        self._lookahead, self._light = rng.uniform(0.9, 1.6), draw_light(rng)
        self._range_error = np.zeros(COLUMNS)
        self.touched = False

    def observe(self) -> Floats:
        rng, (x, y, yaw) = self._rng, self._state[:3]
        self._error += 0.2 * self._error_size * rng.standard_normal(2) - 0.02 * self._error
        to_x, to_y, _ = point_ahead(self._course.guide, x, y, self._lookahead)
        bearing = math.atan2(to_y - y - self._error[1], to_x - x - self._error[0]) - yaw
        return encode(self._ranges(), bearing + rng.normal(0, 0.035), self._last)

    def advice(self) -> Floats:
        """The expert's probability of each pair of classes."""
        world, (x, y, yaw) = self._course.scene.world, self._state[:3]
        step = math.tau / _BEAMS
        ranges = sweep(
            world.walls.terrain, world.obstacles, (0.1, 0.1), x, y, yaw, step, _BEAMS, 1.6
        )
        advice = np.empty(len(_ACTIONS), np.float32)
        advise(
            advice, self._state, self._line, _MODEL, _OUTLINE, _ACTIONS, _MARGIN,
            scan_points(ranges, 0.0, step), self._course.guide, (math.inf, 0.0), 0.1,
        )  # fmt: skip
        return advice.reshape(len(LINEAR), len(ANGULAR))

    def step(self, linear: int, angular: int) -> None:
        world, self._last = self._course.scene.world, (linear, angular)
        self._state, touched = drive_tick(
            self._state, LINEAR[linear], ANGULAR[angular], self._line, _MODEL, _OUTLINE, 1.0,
            world.walls.terrain, world.obstacles,
        )  # fmt: skip
        self.touched |= touched

    def _ranges(self) -> Floats:
        scene, rng = self._course.scene, self._rng
        pose = scene.world.walls.origin.compose(Pose(*self._state[:3]))
        if self._vision is not None:
            scene.world.light = self._light
            return self._vision.see(
                scene.camera.read(pose, rng.uniform(0, 1e3), self._state[4]).rgb
            ).ranges
        logs = np.log(np.maximum(scene.ranges(pose), 0.15))
        fresh = np.convolve(rng.standard_normal(COLUMNS + 4), (0.3, 0.5, 0.6, 0.5, 0.3), "valid")
        self._range_error = 0.8 * self._range_error + 0.045 * fresh
        # The detector rounds off edges, and thin things with them.
        smooth = np.convolve(
            np.concatenate((logs[:1], logs, logs[-1:])), (0.25, 0.5, 0.25), "valid"
        )
        ranges: Floats = np.exp(logs + rng.uniform(0, 1) * (smooth - logs) + self._range_error)
        return ranges
