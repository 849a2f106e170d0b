"""From a LaserScan, however its lidar is mounted, to a scan from the robot's centre."""

import math

import numpy as np

from fleetree.basics.compiled import Floats
from fleetree.maps.shapes import Outline
from fleetree.robots.interface import Scan
from fleetree.robots.profile import Profile
from fleetree.ros.sensors.feeds import Unusable
from fleetree.ros.session import Message

MOST_BEAMS = 100_000
_MOST_BINS = 720
# A spinning lidar may leave a gap this wide where its sweep begins.
_SEAM = 0.15
_LEAST_HALF_VIEW = math.radians(80)
_LEVEL = math.cos(math.radians(20))


def scan_of(message: Message, stamp: float, mount: Floats, profile: Profile) -> Scan:
    """As REP 117 has it, +inf is free space and -inf is something too close to measure.

    NaN, zero and what is below `range_min` say nothing, and become NaN.
    """
    ranges, sensor = np.array(message.ranges, float), profile.sensors.scan
    step = float(message.angle_increment)
    is_fan = math.isfinite(message.angle_min) and 1e-5 < abs(step) < 0.5
    if not (is_fan and 1 < len(ranges) <= MOST_BEAMS):
        raise Unusable(f"a scan of {len(ranges):,} beams, {step:g} rad apart, cannot be used")
    if abs(mount[2, 2]) < _LEVEL:
        raise Unusable("the lidar is tilted by over 20 degrees; check `ros.scan.mount`")
    nearest = message.range_min if message.range_min > 0 else 0.0
    reach = min(message.range_max, sensor.range) if message.range_max > 0 else sensor.range
    ranges[np.isneginf(ranges)] = nearest
    is_known, is_free = (ranges > 0) & (ranges >= nearest), ranges > reach

    angles = message.angle_min + step * np.arange(len(ranges))
    rays = mount[:2, :2] @ np.array((np.cos(angles), np.sin(angles)))
    rightmost = rays[:, 0 if step * mount[2, 2] > 0 else -1]
    start = math.atan2(rightmost[1], rightmost[0])
    half = min(_half_view(start, abs(step), len(ranges)), sensor.fov / 2)
    together = math.ceil(2 * half / abs(step) / _MOST_BINS - 1e-3)
    width = together * abs(step)
    # Each bin is centred on its beams, so a lidar at the centre loses nothing.
    first = (start + (width - abs(step)) / 2 + half) % width - half
    count = math.ceil(2 * half / width - 1e-3)

    x, y = rays[:, is_known] * np.minimum(ranges[is_known], reach) + mount[:2, 3:]
    is_own = _is_within(x, y, profile.footprint.outline)
    distances = np.where(is_free[is_known], math.inf, np.hypot(x, y))
    bins = _nearest_in_bins(np.arctan2(y, x)[~is_own], distances[~is_own], first, width, count)
    if np.isnan(bins).all():
        raise Unusable("its scans have no valid beam; is the lidar covered, or not spinning?")
    return Scan(stamp, bins, first, width, float(reach))


def _is_within(x: Floats, y: Floats, outline: Outline) -> np.ndarray:
    """Which points are the robot's own body, such as a mast."""
    hx, hy, radius = outline
    beyond_x, beyond_y = np.maximum(np.abs(x) - hx, 0), np.maximum(np.abs(y) - hy, 0)
    return np.asarray(beyond_x * beyond_x + beyond_y * beyond_y <= radius * radius)


def _nearest_in_bins(
    bearings: Floats, distances: Floats, first: float, width: float, count: int
) -> Floats:
    """`first` is the middle of bin 0. A bin that nothing falls in is NaN."""
    index = ((bearings - first + width / 2) % math.tau / width).astype(np.intp)
    if count * width > math.tau - width / 2:
        index %= count
    bins, is_seen = np.full(count + 1, math.inf), np.zeros(count + 1, bool)
    index = np.minimum(index, count)
    np.minimum.at(bins, index, distances.astype(float))
    is_seen[index] = True
    return np.where(is_seen, bins, math.nan)[:count]


def _half_view(start: float, step: float, beams: int) -> float:
    """How far it sees to either side of straight ahead."""
    span = step * beams
    if span >= math.tau - _SEAM:
        return math.pi
    to_right = (step / 2 - start) % math.tau
    half = min(to_right, span - to_right)
    if half < _LEAST_HALF_VIEW:
        left = (start + span + math.pi) % math.tau - math.pi
        raise Unusable(
            f"it does not see all that is ahead, only from {math.degrees(start):.0f} round to "
            f"{math.degrees(left):.0f} degrees; check `ros.scan.mount`"
        )
    return half
