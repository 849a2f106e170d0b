"""The ways to train the policy that the paper compares."""

from dataclasses import dataclass

import numpy as np

from fleetree.basics.compiled import Floats
from fleetree.robots import dynamics
from fleetree.robots.profile import Profile


@dataclass(frozen=True)
class Variant:
    dynamics: bool = True
    """Without them, the wheels take each command at once: no latency and no inertia."""
    fixes: bool = True
    """Without them, an episode with no route knows its start exactly, and then only odometry."""
    camera: bool = False
    """Whether the policy sees the forward camera's picture beside the scan."""

    @property
    def flags(self) -> tuple[str, ...]:
        given = {
            "--no-dynamics": not self.dynamics,
            "--no-fixes": not self.fixes,
            "--camera": self.camera,
        }
        return tuple(flag for flag in given if given[flag])

    def motion_of(self, profile: Profile) -> tuple[Floats, float]:
        """The robot's motion model and latency in training."""
        model = dynamics.model_of(profile)
        if self.dynamics:
            return model, profile.latency
        # At this frequency and damping, one step of the integration closes the whole error.
        model[:, [dynamics.RISE, dynamics.FALL]] = dynamics.PHYSICS_RATE
        model[:, [dynamics.RISE_DAMPING, dynamics.FALL_DAMPING]] = 0.5
        model[:, [dynamics.ACCELERATION, dynamics.DECELERATION]] = np.finfo(np.float32).max
        return model, 0.0


STANDARD = Variant()
