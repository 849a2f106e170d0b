"""The map-frame pose from the external source alone, smoothed by odometry. It sees no scan."""

import math
from collections import deque

import numpy as np

from fleetree.basics.geometry import Pose
from fleetree.robots.interface import Fix, Odometry
from fleetree.robots.profile import FixSensor, OdometrySensor
from fleetree.skills.localization.pose_filter import UNLIKELY, PoseFilter

_TICKS_REMEMBERED = 20
_LONGEST_STEP = 1.0


class ExternalPose(PoseFilter):
    def __init__(self, odometry: OdometrySensor, fixes: FixSensor) -> None:
        super().__init__(odometry, fixes)
        self.overdue = math.inf
        """Seconds since the source should have given its next pose."""
        self.fixed_at = -math.inf
        self.in_doubt = False
        """The last fix disagreed. If the next does too, the robot has been moved."""
        self._period = fixes.longest_period
        self._track: deque[Odometry] = deque(maxlen=_TICKS_REMEMBERED)
        self._fix: Fix | None = None
        self._has_moved = False
        self.prepare()

    def update(self, fix: Fix, odometry: Odometry) -> Pose:
        if not self._track or odometry.stamp != self._track[-1].stamp:
            self._roll(odometry)
        if self._is_new(fix):
            self._fix, self.fixed_at, self._has_moved = fix, fix.stamp, False
            self._fuse(fix, odometry)
        self.overdue = odometry.stamp - self.fixed_at - self._period
        return Pose(*self._mean.tolist())

    def _is_new(self, fix: Fix) -> bool:
        """A source that has hung may go on publishing its last pose."""
        last = self._fix
        if not math.isfinite(fix.pose.x + fix.pose.y + fix.pose.yaw):
            return False
        return last is None or (
            fix.stamp != last.stamp and not (self._has_moved and fix.pose == last.pose)
        )

    def _roll(self, odometry: Odometry) -> None:
        if self._track:
            before = self._track[-1]
            moved = odometry.pose != before.pose
            # While nobody asked for the pose, anything may have happened.
            if moved or odometry.stamp - before.stamp > _LONGEST_STEP:
                self._predict(before, odometry)
            self._has_moved |= moved and not odometry.at_rest
        self._track.append(odometry)

    def _fuse(self, fix: Fix, odometry: Odometry) -> None:
        """A fix tells where the robot was when its picture was taken."""
        then = min(self._track, key=lambda past: abs(past.stamp - fix.stamp))
        now = fix.pose.compose(then.pose.relative(odometry.pose))
        measured, first = (now.x, now.y, now.yaw), math.isinf(self.overdue)
        refused = first or self._correct(measured) > UNLIKELY
        if first or (refused and self.in_doubt):
            self._mean, self._covariance = np.array(measured), self._fix_noise.copy()
            refused = False
        self.in_doubt = refused
