"""Training episodes, with the paper's reward, and many of them stepped side by side."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fleetree.basics.clock import TICK
from fleetree.basics.compiled import Floats, Integers
from fleetree.basics.geometry import Pose
from fleetree.maps.ways import point_ahead
from fleetree.robots.dynamics import State, delay_line
from fleetree.sim.physics import OBSTACLE_COLUMNS
from fleetree.sim.sensors.noise import drift_of, odometry_error
from fleetree.skills.localization.pose_filter import correct, drift_rates, fix_covariance, predict
from fleetree.skills.point_goal.inputs import (
    ACTIONS,
    DECISION_RATE,
    INPUTS,
    NO_ACTION,
    STOP_ACTION,
)
from fleetree.training.expert import advise, cost_at, seen_from
from fleetree.training.point_goal.episode_camera import EpisodeCamera
from fleetree.training.point_goal.episode_steps import BEAMS, drive, sense
from fleetree.training.point_goal.tasks import Task, Tasks
from fleetree.training.point_goal.variants import STANDARD, Variant

SUCCESS_REWARD = 2.5
SLACK_COST = 0.01
COLLISION_COST = 0.1

# What only the critic and the auxiliary head are told: the true goal, and the way to it.
PRIVILEGED = 8
_TICKS = (3, 4, 3)
_EXPERT_MARGIN = 0.06
_ROUTE_SHARE = 0.55
_MEMORY_SPAN = 10 * DECISION_RATE
_MATCHED_NOISE = np.array((0.015, 0.015, 0.01))
_EPISODES_A_TASK = 48
_LIVE_TASKS = 48
_NO_OBSTACLES = np.empty((0, OBSTACLE_COLUMNS))


@dataclass(frozen=True)
class Ending:
    on_route: bool
    success: bool
    collisions: int
    pace: float


class Episode:
    """With a route, the pose is as good as scan matching makes it; without, it is filtered."""

    def __init__(self, task: Task, variant: Variant, rng: np.random.Generator) -> None:
        self._task, self._rng = task, rng
        profile, field = task.profile, task.field
        assert profile.sensors.fix is not None
        self._outline = profile.footprint.outline
        self._terrain = field.terrain
        self._guide = (task.costs, task.moves, field.resolution)
        row, column = divmod(int(rng.choice(task.starts)), task.costs.shape[1])
        x, y = column * field.resolution, row * field.resolution
        self._state: State = (x, y, rng.uniform(-math.pi, math.pi), 0.0, 0.0, 0.0, 0.0)
        self._model, latency = variant.motion_of(profile)
        self._line = delay_line(latency)
        self.on_route = bool(rng.random() < _ROUTE_SHARE)
        gated = rng.random() < (0.9 if self.on_route else 0.4)
        self._margin = profile.safety.margin if gated else 0.0
        self._forgets = rng.random() < 0.7
        self._arrival = 0.1 if self.on_route else 0.14
        self._obstacles = (
            self._unmapped() if self.on_route and rng.random() < 0.2 else _NO_OBSTACLES
        )
        self._drift = drift_of(profile.sensors.odometry)
        self._rates = drift_rates(profile.sensors.odometry)
        self._fix_noise = fix_covariance(profile.sensors.fix)
        self._covariance = self._fix_noise.copy()
        self._estimate = self._noisy_pose(np.sqrt(self._fix_noise.diagonal()))
        self._next_fix = float(rng.integers(8, 13))
        if not variant.fixes:
            self._estimate, self._next_fix = np.array(self._state[:3]), math.inf
            self._covariance[:] = 0.0
        self._cost = cost_at(self._guide, x, y)
        self._fastest = (self._cost / task.body[0] + math.pi / task.body[1]) * DECISION_RATE
        self._allowed = 45 + (2.0 if self.on_route else 4.0) * self._fastest
        self._steps = self._collisions = 0
        self._action, self._motion = NO_ACTION, (0.0, 0.0, 0.0, 0.0)
        self._points: Floats = np.empty((0, 2))
        # Its numbers are spawned, so that a camera leaves the episodes as they are without one.
        self._camera = (
            EpisodeCamera(task, self._obstacles, rng.spawn(1)[0]) if variant.camera else None
        )

    @property
    def remembers(self) -> bool:
        """False when the policy's memory is to be cleared before this decision."""
        return self._steps > 0 and not (self._forgets and self._steps % _MEMORY_SPAN == 0)

    def observe(self, inputs: Floats, privileged: Floats, range_noise: Floats) -> None:
        task, (x, y, yaw) = self._task, self._state[:3]
        spread = math.sqrt(self._covariance[0, 0] + self._covariance[1, 1])
        if self.on_route:
            self._estimate, spread = self._noisy_pose(_MATCHED_NOISE), 0.0
        self._points = sense(
            inputs, self._state, self._estimate, spread, task.goal, self.on_route, self._motion,
            self._action, self._outline, task.body, self._terrain, self._obstacles, self._guide,
            range_noise,
        )  # fmt: skip
        far = point_ahead(self._guide, x, y, 2.0)[:2]
        goal_x, goal_y = seen_from(x, y, yaw, *(far if self.on_route else task.goal))
        scale = 1 / math.sqrt(1 + math.hypot(goal_x, goal_y))
        detour = self._cost - math.hypot(task.goal[0] - x, task.goal[1] - y)
        privileged[:] = (
            goal_x * scale,
            goal_y * scale,
            *seen_from(x, y, yaw, *far),
            self._cost / 5,
            min(self._cost, 1.0),
            detour / 3,
            len(self._obstacles) > 0,
        )

    def picture(self) -> NDArray[np.uint8]:
        assert self._camera is not None
        return self._camera.picture(self._state)

    def advise(self, advice: Floats) -> None:
        task = self._task
        advise(
            advice, self._state, self._line, self._model, self._outline, ACTIONS * task.body[:2],
            _EXPERT_MARGIN, self._points[::2].copy(), self._guide,
            self._believed_goal(), self._arrival,
        )  # fmt: skip

    def step(self, action: int) -> tuple[float, Ending | None]:
        task, before = self._task, self._state
        ticks = _TICKS[self._steps % len(_TICKS)]
        linear, angular = ACTIONS[action] * task.body[:2]
        self._state, collided = drive(
            before, linear, angular, ticks, self._margin, self._line, self._model, self._outline,
            self._terrain, self._obstacles, self._points,
        )  # fmt: skip
        self._steps, self._action = self._steps + 1, action
        self._collisions += collided
        self._track(before, ticks * TICK)
        cost = cost_at(self._guide, self._state[0], self._state[1])
        strayed = not math.isfinite(cost)
        progress, self._cost = (0.0 if strayed else self._cost - cost), cost
        at_rest = abs(self._state[3]) < 0.05 and abs(self._state[4]) < 0.1
        success = (
            action == STOP_ACTION and at_rest and math.hypot(*self._believed_goal()) < self._arrival
        )
        reward = SUCCESS_REWARD * success + progress - SLACK_COST - COLLISION_COST * collided
        if success or strayed or self._steps >= self._allowed:
            pace = self._fastest / self._steps if success else 0.0
            return reward, Ending(self.on_route, success, self._collisions, pace)
        return reward, None

    def _track(self, before: State, seconds: float) -> None:
        """Update odometry and the filter as the simulated robot's sensors would."""
        after = self._state
        step = Pose(*before[:3]).relative(Pose(*after[:3]))
        forward, turn = step.x, step.yaw
        if after[:3] != before[:3]:
            errors = odometry_error(self._drift, seconds, *self._rng.standard_normal(2))
            forward, turn = forward + errors[0], turn + errors[1]
            if not self.on_route:
                motion = (forward, step.y, turn)
                predict(self._estimate, self._covariance, motion, self._rates, seconds)
        self._motion = (after[3], after[4], forward, turn)
        if not self.on_route and self._steps >= self._next_fix:
            self._next_fix += float(self._rng.integers(8, 13))
            x, y, yaw = self._noisy_pose(np.sqrt(self._fix_noise.diagonal()))
            correct(self._estimate, self._covariance, (x, y, yaw), self._fix_noise, math.inf)

    def _believed_goal(self) -> tuple[float, float]:
        x, y, yaw = self._estimate
        return seen_from(x, y, yaw, *self._task.goal)

    def _noisy_pose(self, deviations: Floats) -> Floats:
        return self._state[:3] + deviations * self._rng.standard_normal(3)

    def _unmapped(self) -> Floats:
        """A disc on the route that the route does not know of, where there is room to pass."""
        rng, (x, y) = self._rng, self._state[:2]
        at_x, at_y, is_last = point_ahead(self._guide, x, y, rng.uniform(2, 7))
        field, turning = self._task.field, self._task.profile.footprint.turning_radius
        radius = rng.uniform(0.05, 0.3)
        room = field.distances[round(at_y / field.resolution), round(at_x / field.resolution)]
        ends = min(math.hypot(at_x - x, at_y - y), math.dist((at_x, at_y), self._task.goal))
        if is_last or room < 1.5 * turning + radius or ends < turning + radius + 0.6:
            return _NO_OBSTACLES
        at_x, at_y = rng.normal((at_x, at_y), 0.1)
        return np.array([(at_x, at_y, 0, 0, 0, radius, 0, 2)])


class Episodes:
    """A batch of episodes, each replaced by a new one as it ends."""

    def __init__(self, count: int, seed: int, variant: Variant = STANDARD) -> None:
        self._rng, self._variant = np.random.default_rng(seed), variant
        self._tasks = Tasks(self._rng)
        self._live = deque(
            (self._tasks.draw() for _ in range(min(count, _LIVE_TASKS))), _LIVE_TASKS
        )
        self._started = 0
        self._episodes = [self._new() for _ in range(count)]
        self.endings: list[Ending] = []

    def observe(self) -> tuple[Floats, Floats, Floats]:
        """The inputs, the privileged inputs, and 1 where memory is kept."""
        count = len(self._episodes)
        inputs = np.empty((count, INPUTS), np.float32)
        privileged = np.empty((count, PRIVILEGED), np.float32)
        noise = 0.01 * self._rng.standard_normal(BEAMS + count)
        for index, episode in enumerate(self._episodes):
            episode.observe(inputs[index], privileged[index], noise[index : index + BEAMS])
        return inputs, privileged, np.array([e.remembers for e in self._episodes], np.float32)

    def pictures(self) -> NDArray[np.uint8]:
        return np.stack([episode.picture() for episode in self._episodes])

    def advice(self) -> Floats:
        advice = np.empty((len(self._episodes), len(ACTIONS)), np.float32)
        for episode, row in zip(self._episodes, advice, strict=True):
            episode.advise(row)
        return advice

    def step(self, actions: Integers) -> tuple[Floats, Floats, Floats]:
        """The rewards, 1 where an episode ended, and 1 where that was only for lack of time."""
        rewards, ended, cut = np.zeros((3, len(actions)), np.float32)
        for index, action in enumerate(actions.tolist()):
            rewards[index], ending = self._episodes[index].step(action)
            if ending is not None:
                ended[index], cut[index] = 1, not ending.success
                self.endings.append(ending)
                self._episodes[index] = self._new()
        return rewards, ended, cut

    def _new(self) -> Episode:
        self._started += 1
        if self._started % _EPISODES_A_TASK == 0:
            self._live.append(self._tasks.draw())
        return Episode(self._live[self._rng.integers(len(self._live))], self._variant, self._rng)
