"""The trained point-goal policy, as it drives."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fleetree.basics.compiled import Floats
from fleetree.basics.errors import InputError, Location
from fleetree.basics.geometry import Pose, Twist
from fleetree.robots.interface import Odometry
from fleetree.robots.profile import Profile
from fleetree.skills.onnx_models import SHIPPED, load_model
from fleetree.skills.point_goal_inputs import ACTIONS, INPUTS, NO_ACTION, body_inputs, encode


@dataclass(frozen=True, slots=True)
class Aim:
    """Where to go, in the robot's estimated frame. With no route, both points are the goal."""

    waypoint: Pose
    goal: Pose
    on_route: bool
    is_last: bool
    spread: float


class PointGoalPolicy:
    def __init__(
        self, profile: Profile, model: Path | None = None, speed_limit: float = math.inf
    ) -> None:
        path = model or SHIPPED / "point_goal.onnx"
        self._model = load_model(path)
        if self._model.inputs.get("inputs") != (1, INPUTS) or "memory" not in self._model.inputs:
            message = "this is not a point-goal policy; `fleetree train point-goal` makes one"
            raise InputError(Location(str(path)), message)
        self._outline, self._body = profile.footprint.outline, body_inputs(profile, speed_limit)
        self._inputs = np.empty((1, INPUTS), np.float32)
        self._memory: Floats = np.zeros(self._model.inputs["memory"], np.float32)
        self._action = NO_ACTION
        self._odometry: Odometry | None = None

    def forget(self) -> None:
        self._memory = np.zeros_like(self._memory)

    def select_action(
        self, bins: Floats, aim: Aim, odometry: Odometry, rng: np.random.Generator | None = None
    ) -> Twist:
        """The likeliest of the 28 commands, or with `rng`, one drawn as in training."""
        moved = (self._odometry or odometry).pose.relative(odometry.pose)
        self._odometry = odometry
        goals = (aim.waypoint.x, aim.waypoint.y, aim.goal.x, aim.goal.y)
        motion = (odometry.twist.linear, odometry.twist.angular, moved.x, moved.yaw)
        encode(
            self._inputs[0], bins, self._outline, self._body, goals, aim.on_route, aim.is_last,
            0.0 if aim.on_route else aim.spread, motion, self._action,
        )  # fmt: skip
        logits, _, self._memory = self._model(inputs=self._inputs, memory=self._memory)
        if rng is not None:
            logits = logits + rng.gumbel(size=logits.shape)
        self._action = int(logits.argmax())
        return Twist(*(ACTIONS[self._action] * self._body[:2]).tolist())
