"""The map-frame pose: odometry and fixes fused, and refined by the scan where there is a map."""

import math

import numpy as np

from fleetree.basics.compiled import Floats
from fleetree.basics.geometry import Pose
from fleetree.maps.distance_field import DistanceField
from fleetree.robots.interface import Fix, Observation, Odometry, Scan
from fleetree.robots.profile import FixSensor, OdometrySensor
from fleetree.robots.safety.scan_alignment import aligned
from fleetree.skills.localization.pose_filter import UNLIKELY, PoseFilter
from fleetree.skills.localization.scan_matching import match, search

# The squared Mahalanobis distance that one honest fix in ten million exceeds.
_IMPOSSIBLE = 36.0
# Shares of the scan that lie on the map's walls.
_CLEAN_FIT = 0.95
_POOR_FIT = 0.35
_CLEARLY_BETTER = 0.15
# From one scan to the next, the fit wavers by less than the first, and seldom falls by the second.
_WAVERING = 0.02
_JOLT = 0.08
# With no map: less of a scan than this agrees with the one before, or it is this far off odometry.
_UNLIKE = 0.5
_LEAP = 0.15
_SUCCESSIVE = 0.35
_FAR_OUT = 0.5
_SEARCHED = np.diag(np.array((0.1, 0.1, 0.05)) ** 2)
# Scans taken from one spot repeat one another's errors, so they do not add up to certainty.
_NEVER_SURER = np.diag(np.array((0.004, 0.004, 0.004)) ** 2)


class Localizer(PoseFilter):
    """It is never told where the robot starts: the first fix places it."""

    def __init__(
        self, odometry: OdometrySensor, fixes: FixSensor, walls: DistanceField | None
    ) -> None:
        super().__init__(odometry, fixes)
        self.pose: Pose | None = None
        self.fit = 1.0
        """The share of the last scan that lay on the map's walls."""
        self.in_doubt = False
        """Since the last fix, a scan has fitted badly enough that the robot may have been moved."""
        self.jumps = 0
        """How often a fix has shown the estimate to be far out."""
        self._walls = walls
        self._frame = walls.origin if walls else Pose()
        self._odometry: Odometry | None = None
        self._fix_stamp = self._scan_stamp = -math.inf
        self._refused = False
        self._last_fix: Pose | None = None
        self._has_moved = self._has_fitted = self._fix_agreed = False
        self._last_scan: tuple[Scan, Pose] | None = None
        self._fit_before_jolt: float | None = None

    @property
    def is_lost(self) -> bool:
        """A large unmapped thing spoils the fit too, so a fix that agrees outweighs it."""
        is_vouched_for = self._has_fitted and self._fix_agreed and not self.was_kidnapped
        return self.pose is None or (self.fit < _POOR_FIT and not is_vouched_for)

    @property
    def was_kidnapped(self) -> bool:
        """The view changed at a stroke, as when a robot is carried, and no fix has come since."""
        return self._fit_before_jolt is not None

    def prepare(self) -> None:
        super().prepare()
        self._placed_by((0.0, 0.0, 0.0), Scan(0.0, np.ones(1), 0.0, 1.0, 1.0))

    def update(self, observation: Observation, stale: tuple[str, ...] = ()) -> None:
        odometry, scan, fix = observation.odometry, observation.scan, observation.fix
        if odometry is not None and "odometry" not in stale:
            self._roll(odometry)
        if scan is not None and ("scan" in stale or scan.stamp <= self._scan_stamp):
            scan = None
        if scan is not None and self.pose is not None:
            self._scan_stamp = scan.stamp
            self._track(scan)
        if fix is not None and fix.stamp > self._fix_stamp and (scan or not self._walls):
            self._fuse(fix, scan)
        if self._fix_stamp > -math.inf:
            self.pose = self._frame.compose(Pose(*self._mean.tolist()))

    def _roll(self, odometry: Odometry) -> None:
        before, self._odometry = self._odometry, odometry
        if before is not None and odometry.pose != before.pose:
            self._has_moved = True
            self._predict(before, odometry)

    def _track(self, scan: Scan) -> None:
        fit, last = self.fit, self._last_scan
        self._last_scan = (scan, odometry := self._odometry.pose if self._odometry else Pose())
        if last and last[1] != odometry and np.array_equal(scan.ranges, last[0].ranges):
            return  # it has hung, and would drag the estimate back to where it was taken
        if self._walls is not None:
            self.fit = self._match(self._mean, self._covariance, scan)
            self._has_fitted |= self.fit >= _CLEAN_FIT
            self.in_doubt |= self.fit < max(_CLEAN_FIT, fit - _WAVERING)
            if self._fit_before_jolt is None and self.fit < fit - _JOLT:
                self._fit_before_jolt = fit
            elif self.fit >= (self._fit_before_jolt or 0.0) - _WAVERING:
                self._fit_before_jolt = None
        elif last and scan.stamp - last[0].stamp < _SUCCESSIVE and len(scan.points):
            rolled = last[1].relative(odometry)
            seen, share = aligned(last[0], scan, rolled)
            if share < _UNLIKE or seen.distance_to(rolled) > _LEAP:
                self.in_doubt, self._fit_before_jolt = True, fit
                self._covariance += _SEARCHED + self._fix_noise

    def _match(self, mean: Floats, covariance: Floats, scan: Scan | None) -> float:
        if self._walls is None or scan is None or not len(scan.points):
            return 1.0
        covariance += _NEVER_SURER
        return match(mean, covariance, scan.points, self._walls.terrain)

    def _fuse(self, fix: Fix, scan: Scan | None) -> None:
        local = self._frame.relative(fix.pose)
        measured, first = (local.x, local.y, local.yaw), self.pose is None
        if not math.isfinite(sum(measured)):
            return
        self._fix_stamp = fix.stamp
        if self._has_moved and fix.pose == self._last_fix:
            return  # its source has hung
        self._last_fix, self._has_moved = fix.pose, False
        surprise = math.inf if first else self._correct(measured)
        refused = surprise > UNLIKELY
        self._fix_agreed = not refused and self.fit < _CLEAN_FIT
        if refused or self.in_doubt or self.fit < _CLEAN_FIT:
            mean, covariance, fit = self._placed_by(measured, scan)
            overruled = surprise > _IMPOSSIBLE or (refused and self._refused)
            # A short way along a corridor, the wrong pose fits nearly as well as the right one.
            if overruled or fit > self.fit + (_WAVERING if fit >= _CLEAN_FIT else _CLEARLY_BETTER):
                self.jumps += not first and math.dist(mean[:2], self._mean[:2]) > _FAR_OUT
                self._mean, self._covariance, self.fit = mean, covariance, fit
                refused = self._has_fitted = False
        self.in_doubt = self._refused = refused
        self._fit_before_jolt = self._fit_before_jolt if refused else None

    def _placed_by(
        self, fix: tuple[float, float, float], scan: Scan | None
    ) -> tuple[Floats, Floats, float]:
        """The estimate that this fix and this scan give on their own, and how well it fits."""
        mean, walls = np.array(fix), self._walls
        if walls is None or scan is None or not len(scan.points):
            return mean, self._fix_noise.copy(), 1.0
        deviations = np.sqrt(self._fix_noise.diagonal()[1:])
        search(mean, deviations, scan.points, walls.distances, walls.resolution)
        covariance = np.maximum(self._fix_noise, _SEARCHED)
        return mean, covariance, self._match(mean, covariance, scan)
