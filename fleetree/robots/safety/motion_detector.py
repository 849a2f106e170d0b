"""Noticing, from successive scans, what moves: it is where an earlier scan saw through."""

import math
from collections import deque

import numpy as np

from fleetree.basics.clock import TIME_SLACK
from fleetree.basics.compiled import Floats, Mask, kernel
from fleetree.basics.geometry import Pose
from fleetree.maps.grid import into_frame, out_of_frame
from fleetree.robots.interface import Scan
from fleetree.robots.safety.scan_alignment import Fan, aligned, beam_towards, fan_of, wrapped_beam

_RANGE = 6.0
_LOOKS_BACK = 0.6
# While nothing moves, scans are compared only this often.
_IDLE_PERIOD = 0.2
# An earlier beam must have gone this much further, and so must those this far to each side.
_DEEPER = 0.12
_BESIDE = 0.03
_HEADING_ERROR = 0.015
_NARROWEST = 0.06
# What has moved is still minded for this long: it may be hidden, or about to move again.
_MINDED_FOR = 0.6
# Once this much has been seen to move, people are taken to be about for a while.
_SURE_POINTS = 4
_ABOUT_FOR = 45.0
# A person can hide behind what is this broad, and step out where it is this deep behind.
_HIDES = 0.3
_DEEP = 0.6
# A thing that is put down looks new for a moment. Motion seen again after this long is someone's.
_CONFIRMED_AFTER = 1.5
# The breadth of a person, how far one stands out, and how far one comes before that is noticed.
_BREADTHS = (0.25, 0.6)
_STANDS_OUT = 0.2
_HEAD_START = 0.4
_HERE = Pose()
_NOTHING: Floats = np.empty((0, 2))


class MotionDetector:
    """It needs no map and no pose: odometry, corrected by the scans, is its frame."""

    def __init__(self) -> None:
        self._pose = self._odometry = Pose()
        self._was_driven = False
        self._first_sighted_at = self._sighted_at = -math.inf
        self._scans: deque[tuple[Scan, Pose]] = deque()
        self._seen: deque[tuple[float, Floats]] = deque()

    @staticmethod
    def prepare() -> None:
        """Compile now what would otherwise stall a tick."""
        watch = MotionDetector()
        for stamp in (0.0, _IDLE_PERIOD):
            watch.moving_points(scan := Scan(stamp, np.ones(8), 0.0, math.tau / 8, 1.0), Pose())
        _corners(fan_of(scan))
        _figures(fan_of(scan))

    def moving_points(self, scan: Scan, odometry: Pose, is_driven: bool = True) -> Floats:
        """Call once a tick. The points are in the scan's frame."""
        self._was_driven |= is_driven
        age = scan.stamp - self._scans[-1][0].stamp if self._scans else math.inf
        if age > (0.0 if self._seen or self._is_among_people(scan) else _IDLE_PERIOD - TIME_SLACK):
            self._take_in(scan, odometry)
        if not self._seen:
            return _NOTHING
        return into_frame(self._pose, np.concatenate([points for _, points in self._seen]))

    def blind_corners(self, scan: Scan) -> Floats:
        """While people are about: the points ahead where one could step out from behind a thing."""
        return _corners(fan_of(scan)) if scan.stamp - self._sighted_at < _ABOUT_FOR else _NOTHING

    def bystanders(self, scan: Scan) -> Floats:
        """Among people: how near each thing of a person's size could come before it is seen to."""
        return _figures(fan_of(scan)) if self._is_among_people(scan) else _NOTHING

    def _is_among_people(self, scan: Scan) -> bool:
        is_recent = scan.stamp - self._sighted_at < _ABOUT_FOR
        return is_recent and self._sighted_at - self._first_sighted_at >= _CONFIRMED_AFTER

    def _take_in(self, scan: Scan, odometry: Pose) -> None:
        scans, seen = self._scans, self._seen
        if scans and (self._was_driven or odometry != self._odometry):
            step, _ = aligned(scans[-1][0], scan, self._odometry.relative(odometry))
            self._pose = self._pose.compose(step)
        self._odometry, self._was_driven = odometry, False
        while len(scans) > 1 and scan.stamp - scans[0][0].stamp > _LOOKS_BACK + TIME_SLACK:
            scans.popleft()
        while seen and scan.stamp - seen[0][0] > _MINDED_FOR + TIME_SLACK:
            seen.popleft()
        if scans:
            fan, is_new = fan_of(scan), np.zeros(len(scan.ranges), bool)
            # The older scan shows slow motion; the newer one, what has only just come into view.
            for earlier, pose in (scans[0], scans[2 * len(scans) // 3]):
                at = _HERE if pose is self._pose else pose.relative(self._pose)
                _mark_new(is_new, fan, fan_of(earlier), at.x, at.y, at.yaw)
            if len(points := _broad_runs(is_new, fan)):
                seen.append((scan.stamp, out_of_frame(self._pose, points)))
            if len(points) >= _SURE_POINTS:
                if scan.stamp - self._sighted_at >= _ABOUT_FOR:
                    self._first_sighted_at = scan.stamp
                self._sighted_at = scan.stamp
        scans.append((scan, self._pose))


@kernel
def _mark_new(is_new: Mask, fan: Fan, earlier: Fan, x: float, y: float, yaw: float) -> None:
    (ranges, first, increment), (depths, earlier_first, spacing) = fan, earlier
    cos, sin = math.cos(yaw + first), math.sin(yaw + first)
    step_cos, step_sin = math.cos(increment), math.sin(increment)
    for beam in range(len(ranges)):
        if 0 < ranges[beam] < _RANGE and not is_new[beam]:
            u, v = x + ranges[beam] * cos, y + ranges[beam] * sin
            distance, middle = math.sqrt(u * u + v * v), beam_towards(u, v, earlier_first, spacing)
            side = int((_BESIDE / max(distance, 0.1) + _HEADING_ERROR) / spacing) + 1
            is_new[beam] = True
            for other in range(middle - side, middle + side + 1):
                index = wrapped_beam(other, len(depths), spacing)
                if index < 0 or not depths[index] > distance + _DEEPER:
                    is_new[beam] = False
                    break
        cos, sin = cos * step_cos - sin * step_sin, sin * step_cos + cos * step_sin


@kernel
def _broad_runs(is_new: Mask, fan: Fan) -> Floats:
    """The points of the runs of new beams, but for those that a thin rod may have made."""
    ranges, first, increment = fan
    points, count, run = np.empty((len(ranges), 2)), 0, 0
    for beam in range(len(ranges) + 1):
        if beam < len(ranges) and is_new[beam]:
            angle = first + beam * increment
            points[count + run, 0] = ranges[beam] * math.cos(angle)
            points[count + run, 1] = ranges[beam] * math.sin(angle)
            run += 1
        elif run:
            if run > 1 and run * increment * ranges[beam - 1] >= _NARROWEST:
                count += run
            run = 0
    return points[:count]


@kernel
def _corners(fan: Fan) -> Floats:
    ranges, first, increment = fan
    points, count = np.empty((len(ranges), 2)), 0
    for beam in range(len(ranges) - 1):
        near, away = (beam, -1) if ranges[beam] < ranges[beam + 1] else (beam + 1, 1)
        edge, angle = ranges[near], first + (beam + 0.5) * increment
        if not (0 < edge < _RANGE and ranges[near - away] - edge > _DEEP and math.cos(angle) > 0):
            continue
        beside = near + away * int(_HIDES / (edge * increment))
        beside = wrapped_beam(beside, len(ranges), increment)
        if beside >= 0 and ranges[beside] < edge + _DEEP:
            points[count, 0] = (edge + _HIDES / 2) * math.cos(angle)
            points[count, 1] = (edge + _HIDES / 2) * math.sin(angle)
            count += 1
    return points[:count]


@kernel
def _figures(fan: Fan) -> Floats:
    ranges, first, increment = fan
    points, count, start = np.empty((len(ranges), 2)), 0, 1
    for end in range(2, len(ranges)):
        if abs(ranges[end] - ranges[end - 1]) < _STANDS_OUT:
            continue
        nearest, angle = min(ranges[start:end]), first + (start + end - 1) / 2 * increment
        breadth = (end - start) * increment * nearest
        in_front = ranges[start - 1] > ranges[start] or ranges[end] > ranges[end - 1]
        if in_front and _BREADTHS[0] < breadth < _BREADTHS[1] and math.cos(angle) > 0:
            points[count, 0] = max(nearest - _HEAD_START, 0.0) * math.cos(angle)
            points[count, 1] = max(nearest - _HEAD_START, 0.0) * math.sin(angle)
            count += 1
        start = end
    return points[:count]
