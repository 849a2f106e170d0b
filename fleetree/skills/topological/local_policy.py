"""The trained local policy: on towards a bearing, round whatever the camera shows."""

import math
from pathlib import Path

import numpy as np

from fleetree.basics.compiled import Floats
from fleetree.basics.geometry import Twist
from fleetree.robots.profile import Profile
from fleetree.skills.onnx_models import named_model
from fleetree.skills.perception.vision import COLUMNS

# The paper's classes, in m/s and rad/s. A slower robot gets them in proportion.
LINEAR = (0.0, 0.25, 0.5)
ANGULAR = (-0.5, -0.25, 0.0, 0.25, 0.5)
STILL = (0, 2)
EMBEDDING = COLUMNS + 3
INPUTS = EMBEDDING + len(LINEAR) + len(ANGULAR)


def encode(ranges: Floats, bearing: float, last: tuple[int, int]) -> Floats:
    """The ranges that the passage detector judged, the way to go, and the last classes chosen."""
    inputs = np.zeros(INPUTS, np.float32)
    inputs[:COLUMNS] = 3 / (ranges + 0.6) - 1.5
    inputs[COLUMNS:EMBEDDING] = (
        math.cos(bearing),
        math.sin(bearing),
        math.tanh(3 * math.sin(bearing)),
    )
    inputs[EMBEDDING + last[0]] = inputs[EMBEDDING + len(LINEAR) + last[1]] = 1
    return inputs


class LocalPolicy:
    def __init__(self, profile: Profile, models: Path | None = None) -> None:
        self._model = named_model("local_policy.onnx", models)
        limits = profile.limits
        self._pace = min(limits.linear / LINEAR[-1], limits.angular / ANGULAR[-1], 1.0)
        self.reset()

    def reset(self) -> None:
        self._memory: Floats = np.zeros(self._model.inputs["memory"], np.float32)
        self._last = STILL

    def select_action(self, ranges: Floats, bearing: float, speed_limit: float = math.inf) -> Twist:
        inputs = encode(ranges, bearing, self._last)[None]
        linear, angular, self._memory = self._model(inputs=inputs, memory=self._memory)
        self._last = (int(linear.argmax()), int(angular.argmax()))
        pace = min(self._pace, speed_limit / LINEAR[-1])
        return Twist(pace * LINEAR[self._last[0]], pace * ANGULAR[self._last[1]])
