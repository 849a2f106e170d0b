"""Noticing that a robot is getting nowhere."""

import math

from fleetree.basics.clock import TIME_SLACK
from fleetree.basics.geometry import Pose, wrap_angle
from fleetree.maps.ways import Route

_MOVED = 0.12
_TURNED = 0.6
_GAINED = 0.25


class ProgressChecker:
    """Blocked means standing for `patience`, or moving with no gain for `endurance`."""

    def __init__(self, patience: float, endurance: float) -> None:
        self._patience, self._endurance = patience - TIME_SLACK, endurance
        self._anchor: Pose | None = None
        self._moved_at = self._gained_at = 0.0
        self._best = math.inf

    def rebase(self, change: float) -> None:
        """A new route has changed what remains by so much, with no merit of the robot's."""
        if math.isfinite(change):
            self._best += change

    def excuse(self, seconds: float) -> None:
        """So much of the time since it last moved or gained does not count."""
        self._moved_at += seconds
        self._gained_at += seconds

    def stall(self, pose: Pose, remaining: float, elapsed: float) -> str | None:
        anchor = self._anchor
        if (
            anchor is None
            or anchor.distance_to(pose) > _MOVED
            or abs(wrap_angle(pose.yaw - anchor.yaw)) > _TURNED
        ):
            self._anchor, self._moved_at = pose, elapsed
        if remaining < self._best - _GAINED:
            self._best, self._gained_at = remaining, elapsed
        if elapsed - self._moved_at >= self._patience:
            return f"it has not moved for {elapsed - self._moved_at:.0f} s"
        if elapsed - self._gained_at >= self._endurance:
            return f"it has come no nearer for {elapsed - self._gained_at:.0f} s"
        return None


class RouteProgressChecker(ProgressChecker):
    """Gain is measured along the route, which may be planned anew; with none, by the distance."""

    _route: Route | None = None

    def stall_on(
        self, route: Route | None, pose: Pose, distance: float, elapsed: float
    ) -> str | None:
        remaining = route.cost_from(pose) if route else distance
        if route is not None and self._route is not None and route is not self._route:
            self.rebase(remaining - self._route.cost_from(pose))
        self._route = route
        stall = self.stall(pose, remaining, elapsed)
        return stall and f"at ({pose.x:.2f}, {pose.y:.2f}), {stall}"
