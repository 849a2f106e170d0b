"""Depth images fused into one scan, as in appendix C of Bono et al."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from fleetree.basics.compiled import Floats, kernel
from fleetree.basics.errors import quoted
from fleetree.basics.geometry import Pose
from fleetree.maps.shapes import Outline, point_gap
from fleetree.robots.interface import Scan
from fleetree.robots.profile import Profile
from fleetree.ros.sensors.feeds import Unusable
from fleetree.ros.sensors.pictures import rows_of
from fleetree.ros.session import Message

# Each encoding's element, and its unit in metres.
_ENCODINGS = {"16UC1": ("u2", 0.001), "mono16": ("u2", 0.001), "32FC1": ("f4", 1.0)}
# The paper renders 80 x 60.
_MOST_SIDE = 160
# Where a depth of +inf, which is free space, is put.
_FAR = 1000.0


@dataclass(frozen=True)
class Intrinsics:
    """A pinhole's focal lengths and centre, in the pixels of a picture of this size."""

    width: int
    height: int
    fx: float
    fy: float
    cx: float
    cy: float


def lens_of(info: Message) -> Intrinsics:
    fx, _, cx, _, fy, cy = map(float, info.k[:6])
    if not (fx > 0 and fy > 0 and math.isfinite(cx + cy) and info.width and info.height):
        raise Unusable("the camera is not calibrated: its CameraInfo has no focal length")
    return Intrinsics(info.width, info.height, fx, fy, cx, cy)


def cloud_of(image: Message, lens: Intrinsics, mount: Floats) -> Floats:
    """Rows of x, y and z in the base's frame. `mount` is that of the optical frame."""
    if image.encoding not in _ENCODINGS:
        raise Unusable(f"a depth image is 16UC1 or 32FC1, not {quoted(image.encoding)}")
    element, unit = _ENCODINGS[image.encoding]
    stride = max(math.ceil(max(image.width, image.height) / _MOST_SIDE), 1)
    pixels = rows_of(image, int(element[1])).view((">" if image.is_bigendian else "<") + element)
    depths = pixels[stride // 2 :: stride, stride // 2 :: stride].astype(np.float32) * unit
    if not (depths > 0).any():
        raise Unusable("its depth images have no valid pixel; is the camera covered?")
    u = (np.arange(stride // 2, image.width, stride) + 0.5) * (lens.width / image.width) - 0.5
    v = (np.arange(stride // 2, image.height, stride) + 0.5) * (lens.height / image.height) - 0.5
    return _points(depths, (u - lens.cx) / lens.fx, (v - lens.cy) / lens.fy, mount)


def fused(clouds: Iterable[tuple[Floats, Pose]], stamp: float, profile: Profile) -> Scan:
    """Each cloud comes with where the base was as it was taken, seen from the scan's own frame.

    A bin has its nearest point within the profile's `heights`. Where no camera looks, it is NaN.
    """
    sensor, (bottom, top) = profile.sensors.scan, profile.sensors.scan.heights
    view = min(sensor.fov, math.tau)
    width = view / sensor.beams
    first, ranges = (width - view) / 2, np.full(sensor.beams, math.nan)
    seen = (profile.footprint.outline, (float(bottom), float(top)), float(sensor.range))
    for points, base in clouds:
        _add(ranges, width, points, (float(base.x), float(base.y), float(base.yaw)), *seen)
    return Scan(stamp, ranges, first, width, sensor.range)


def prepare(profile: Profile) -> None:
    """Compile now what would otherwise use up the patience for the first images."""
    points = _points(np.ones((2, 2), np.float32), np.zeros(2), np.zeros(2), np.eye(4))
    fused([(points, Pose())], 0.0, profile)


@kernel
def _points(depths: Floats, rights: Floats, downs: Floats, mount: Floats) -> Floats:
    points, count = np.empty((depths.size, 3)), 0
    for row in range(len(downs)):
        for column in range(len(rights)):
            if depths[row, column] > 0:
                depth = min(depths[row, column], _FAR)
                for axis in range(3):
                    along = mount[axis, 0] * rights[column] + mount[axis, 1] * downs[row]
                    points[count, axis] = depth * (along + mount[axis, 2]) + mount[axis, 3]
                count += 1
    return points[:count]


@kernel
def _add(
    ranges: Floats,
    width: float,
    points: Floats,
    base: tuple[float, float, float],
    outline: Outline,
    heights: tuple[float, float],
    reach: float,
) -> None:
    cos, sin, half = math.cos(base[2]), math.sin(base[2]), len(ranges) * width / 2
    for point in range(len(points)):
        x, y, z = points[point, 0], points[point, 1], points[point, 2]
        if point_gap(x, y, outline[0], outline[1], outline[2]) <= 0:
            continue  # the robot's own body
        x, y = base[0] + cos * x - sin * y, base[1] + sin * x + cos * y
        index, distance = math.floor((math.atan2(y, x) + half) / width), math.sqrt(x * x + y * y)
        if not (heights[0] <= z <= heights[1] and distance <= reach):
            distance = math.inf
        if 0 <= index < len(ranges) and not ranges[index] <= distance:
            ranges[index] = distance
