"""The trained crowd policy, as it drives."""

from collections import deque
from pathlib import Path

import numpy as np

from fleetree.basics.compiled import Floats
from fleetree.basics.geometry import Pose, Twist
from fleetree.robots.profile import Profile
from fleetree.skills.explore import crowd_inputs as seen
from fleetree.skills.onnx_models import named_model


class CrowdPolicy:
    def __init__(self, profile: Profile, models: Path | None = None) -> None:
        self._model = named_model("crowd_policy.onnx", models)
        self._radius = profile.footprint.turning_radius
        self._scans: deque[tuple[Floats, Floats]] = deque(maxlen=seen.SCANS)
        self._inputs = np.zeros((1, seen.INPUTS), np.float32)
        self._last: Floats = np.array((-1.0, 0.0), np.float32)

    def select_action(self, points: Floats, pose: Pose, goal: Pose, twist: Twist) -> Twist:
        """`points` are the scan's, and `goal` is in the frame of `pose`."""
        self._scans.appendleft((points, np.array((pose.x, pose.y, pose.yaw))))
        inputs, now, ahead = self._inputs[0], self._scans[0][1], pose.relative(goal)
        for age in range(seen.SCANS):
            seen.encode_scan(
                inputs, age, *self._scans[min(age, len(self._scans) - 1)], now, self._radius
            )
        seen.encode_state(inputs, ahead.x, ahead.y, twist.linear, twist.angular, self._last)
        self._last = self._model(inputs=self._inputs)[0][0]
        return Twist(*map(float, seen.command_of(*self._last.tolist())))
