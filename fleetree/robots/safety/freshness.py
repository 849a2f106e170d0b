"""Whether the sensors that the wheels depend on are still alive."""

import math

import numpy as np

from fleetree.basics.clock import TIME_SLACK
from fleetree.robots.interface import Observation, Odometry, Scan


class Freshness:
    """A sensor is stale once its last real reading is as old as the timeout.

    A driver may hang and go on publishing, so a scan does not count if it has no valid beam, or
    if it repeats the last one exactly although the robot has moved since. Nor does odometry that
    reports a speed, yet the very pose that it reported last.
    """

    def __init__(self, timeout: float) -> None:
        self._timeout = timeout - TIME_SLACK
        self._scan: Scan | None = None
        self._scan_stamp = -math.inf
        self._moved = False
        self._odometry: Odometry | None = None
        self._odometry_stamp = -math.inf

    def stale(self, observation: Observation, now: float) -> tuple[str, ...]:
        """Call once a tick. Returns the names of the stale sensors."""
        scan, odometry = observation.scan, observation.odometry
        if scan is not None and scan is not self._scan and self._is_real(scan):
            self._scan, self._scan_stamp, self._moved = scan, scan.stamp, False
        self._moved |= odometry is not None and not odometry.at_rest
        if odometry is not None:
            before, self._odometry = self._odometry, odometry
            if before is None or odometry.at_rest or odometry.pose != before.pose:
                self._odometry_stamp = odometry.stamp
        names: tuple[str, ...] = ()
        if scan is None or now - self._scan_stamp >= self._timeout:
            names += ("scan",)
        if (
            odometry is None
            or not odometry.is_finite
            or now - self._odometry_stamp >= self._timeout
        ):
            names += ("odometry",)
        return names

    def _is_real(self, scan: Scan) -> bool:
        if not len(scan.points):
            return bool(np.isposinf(scan.ranges).any())
        return not (self._moved and self._scan and np.array_equal(scan.points, self._scan.points))
