"""Episodes whose goal is a photograph, taken and driven to in other light than the survey's."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from fleetree.basics.geometry import Pose
from fleetree.bringup.surveys import camera_of
from fleetree.maps.sites import Site
from fleetree.robots.profile import Profile
from fleetree.sim.backends.simulator import BUILTIN, Simulator
from fleetree.sim.sensors.camera import Camera

# A survey is made at 1.
_DIM, _BRIGHT = (0.5, 0.8), (1.2, 1.5)


def other_light(rng: np.random.Generator) -> float:
    return float(rng.uniform(*(_DIM if rng.random() < 0.5 else _BRIGHT)))


def photo_at(
    site: Site, profile: Profile, at: Pose, rng: np.random.Generator, simulator: Simulator = BUILTIN
) -> NDArray[np.uint8]:
    """Taken in any direction, however little there is to see that way."""
    world = simulator.world_of(replace(site, light=other_light(rng)))
    pose = replace(at, yaw=rng.uniform(-math.pi, math.pi))
    return Camera(camera_of(profile), world, int(rng.integers(2**31))).read(pose).rgb


@contextmanager
def photographed(
    site: Site, profile: Profile, goal: Pose, seed: int, simulator: Simulator = BUILTIN
) -> Iterator[tuple[Site, Path]]:
    """The site in the light of the run, and the goal's photo, which lasts as long as the block."""
    rng = np.random.default_rng(seed)
    with TemporaryDirectory() as folder:
        path = Path(folder) / "goal.png"
        Image.fromarray(photo_at(site, profile, goal, rng, simulator)).save(path)
        yield replace(site, light=other_light(rng)), path
