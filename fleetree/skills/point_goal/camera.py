"""The picture that a point-goal policy sees, if it was trained with a camera."""

import math

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from fleetree.robots.profile import CameraSensor, Profile

PICTURE_WIDTH, PICTURE_HEIGHT = 32, 24
PICTURE_SHAPE = (PICTURE_HEIGHT, PICTURE_WIDTH, 3)
# Training sees through the shipped robots' cameras. These bounds leave some room round them.
_NARROWEST, _WIDEST = math.radians(55), math.radians(95)
_LOWEST, _HIGHEST = 0.35, 1.2


def camera_misfit(profile: Profile) -> str | None:
    """Why this robot's pictures are unlike those that a policy trains on."""
    sensor = profile.sensors.camera
    if sensor is None:
        return f"{profile.name} has no camera"
    width, height = sensor.pixels
    fov = 2 * math.atan(math.tan(sensor.fov / 2) * _middle(width, height)[0] / width)
    if not _NARROWEST <= fov <= _WIDEST:
        return (
            f"the middle 4:3 of {profile.name}'s picture is {math.degrees(fov):.0f} degrees wide, "
            f"not {math.degrees(_NARROWEST):.0f} to {math.degrees(_WIDEST):.0f}"
        )
    if not _LOWEST <= sensor.height <= _HIGHEST:
        return f"{profile.name}'s is {sensor.height:g} m up, not {_LOWEST:g} to {_HIGHEST:g} m"
    return None


def small_picture(rgb: NDArray[np.uint8], sensor: CameraSensor) -> NDArray[np.uint8]:
    """The middle of the forward view, at the policy's size."""
    height, width = rgb.shape[0], rgb.shape[1] // sensor.views
    across, down = _middle(width, height)
    box = ((width - across) / 2, (height - down) / 2, (width + across) / 2, (height + down) / 2)
    size = (PICTURE_WIDTH, PICTURE_HEIGHT)
    return np.asarray(Image.fromarray(rgb).resize(size, Image.Resampling.BOX, box))


def _middle(width: int, height: int) -> tuple[float, float]:
    aspect = PICTURE_WIDTH / PICTURE_HEIGHT
    return min(width, height * aspect), min(height, width / aspect)
