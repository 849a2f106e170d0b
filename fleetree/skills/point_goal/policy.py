"""The trained point-goal policy, as it drives."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fleetree.basics.compiled import Floats
from fleetree.basics.errors import InputError, Location
from fleetree.basics.geometry import Pose, Twist
from fleetree.robots.interface import Odometry
from fleetree.robots.profile import Profile
from fleetree.skills.onnx_models import SHIPPED, Model, load_model
from fleetree.skills.point_goal.camera import PICTURE_SHAPE, camera_misfit, small_picture
from fleetree.skills.point_goal.inputs import ACTIONS, INPUTS, NO_ACTION, body_inputs, encode

_PICTURE = (1, *PICTURE_SHAPE)


@dataclass(frozen=True, slots=True)
class Aim:
    """Where to go, in the robot's estimated frame. With no route, both points are the goal."""

    waypoint: Pose
    goal: Pose
    on_route: bool
    is_last: bool
    spread: float


def load_policy(path: Path, profile: Profile | None) -> Model:
    """A point-goal policy that this robot can drive by."""
    model, where = load_model(path), Location(str(path))
    inputs = dict(model.inputs)
    memory, picture = inputs.pop("memory", None), inputs.pop("picture", None)
    if inputs != {"inputs": (1, INPUTS)} or not memory or picture not in (None, _PICTURE):
        message = "is not a point-goal policy; `fleetree train point-goal` makes one"
        raise InputError(where, f"{path.name} {message}")
    if picture and profile and (misfit := camera_misfit(profile)):
        advice = "train one without --camera"
        raise InputError(where, f"{path.name} drives by a camera, but {misfit}; {advice}")
    return model


def has_camera(model: Model) -> bool:
    return "picture" in model.inputs


class PointGoalPolicy:
    def __init__(
        self, profile: Profile, model: Path | None = None, speed_limit: float = math.inf
    ) -> None:
        self._model = load_policy(model or SHIPPED / "point_goal.onnx", profile)
        self._camera = profile.sensors.camera
        self.has_camera = has_camera(self._model)
        self._outline, self._body = profile.footprint.outline, body_inputs(profile, speed_limit)
        self._inputs = np.empty((1, INPUTS), np.float32)
        self._memory: Floats = np.zeros(self._model.inputs["memory"], np.float32)
        self._action = NO_ACTION
        self._odometry: Odometry | None = None

    def forget(self) -> None:
        self._memory = np.zeros_like(self._memory)

    def select_action(
        self,
        bins: Floats,
        aim: Aim,
        odometry: Odometry,
        rng: np.random.Generator | None = None,
        rgb: NDArray[np.uint8] | None = None,
    ) -> Twist:
        """The likeliest of the 28 commands, or with `rng`, one drawn as in training.

        `rgb` is the camera's whole picture, for a policy that `has_camera`.
        """
        moved = (self._odometry or odometry).pose.relative(odometry.pose)
        self._odometry = odometry
        goals = (aim.waypoint.x, aim.waypoint.y, aim.goal.x, aim.goal.y)
        motion = (odometry.twist.linear, odometry.twist.angular, moved.x, moved.yaw)
        encode(
            self._inputs[0], bins, self._outline, self._body, goals, aim.on_route, aim.is_last,
            0.0 if aim.on_route else aim.spread, motion, self._action,
        )  # fmt: skip
        seen = {"inputs": self._inputs, "memory": self._memory}
        if rgb is not None and self._camera is not None:
            seen["picture"] = small_picture(rgb, self._camera)[None].astype(np.float32)
        logits, _, self._memory = self._model(**seen)
        if rng is not None:
            logits = logits + rng.gumbel(size=logits.shape)
        self._action = int(logits.argmax())
        return Twist(*(ACTIONS[self._action] * self._body[:2]).tolist())
