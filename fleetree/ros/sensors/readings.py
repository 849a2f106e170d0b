"""From the small messages to readings: odometry, pose, heading, battery, and the map."""

import cmath
import math
from collections import deque

import numpy as np

from fleetree.basics.errors import quoted
from fleetree.basics.geometry import STOP, Pose, Twist, wrap_angle
from fleetree.maps.grid import FREE, OCCUPIED, UNKNOWN, OccupancyGrid
from fleetree.maps.map_files import MAX_MAP_CELLS
from fleetree.robots.interface import Fix, Odometry
from fleetree.robots.profile import Profile
from fleetree.ros.sensors.feeds import Unusable
from fleetree.ros.sensors.mounts import matrix_at, matrix_of, pose_in
from fleetree.ros.session import Message, seconds_of

# Seconds of odometry that are kept, to bring late readings up to date.
_MEMORY = 3.0
# A stamp further than this from all that is kept is of another clock.
_NEAR = 0.5
# No base goes this many times its profile's limit, plus as many metres or radians a second.
_IMPOSSIBLE = 3.0
# Nav2's map saver's thresholds, in percent.
_FREE_UP_TO, _OCCUPIED_FROM = 25, 65
_POSES_AVERAGED = 50


def yaw_of(orientation: Message) -> float:
    x, y, z, w = orientation.x, orientation.y, orientation.z, orientation.w
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def pose_of(pose: Message) -> Pose:
    return Pose(float(pose.position.x), float(pose.position.y), yaw_of(pose.orientation))


def require_frame(message: Message, wanted: str, key: str) -> None:
    found = message.header.frame_id.lstrip("/")
    if found not in ("", wanted.lstrip("/")):
        raise Unusable(
            f"it is in the frame {quoted(found)}, and `ros.frames.{key}` is {quoted(wanted)}"
        )


class OdometryReader:
    """A speed that no base reaches is passed over, and so is a leap, as when a driver restarts."""

    def __init__(self, profile: Profile) -> None:
        limits = profile.limits
        self._most = Twist(_IMPOSSIBLE * (limits.linear + 1), _IMPOSSIBLE * (limits.angular + 1))
        self._origin: Pose | None = None
        self._last: Odometry | None = None
        self._trail: deque[tuple[float, Pose]] = deque()

    def __call__(self, message: Message, time: float) -> Odometry:
        raw, speeds, last = pose_of(message.pose.pose), message.twist.twist, self._last
        twist = Twist(float(speeds.linear.x), float(speeds.angular.z))
        if not Odometry(time, raw, twist).is_finite:
            raise Unusable("its pose or its speeds are not finite")
        before, most = last.twist if last else STOP, self._most
        twist = Twist(
            twist.linear if abs(twist.linear) < most.linear else before.linear,
            twist.angular if abs(twist.angular) < most.angular else before.angular,
        )
        pose = self._origin.compose(raw) if self._origin else raw
        if last is not None:
            time, step = max(time, last.stamp), last.pose.relative(pose)
            seconds = time - last.stamp + 0.05
            if (
                math.hypot(step.x, step.y) > most.linear * seconds
                or abs(step.yaw) > most.angular * seconds
            ):
                self._origin = last.pose.compose(raw.relative(Pose()))
                pose = self._origin.compose(raw)
        self._keep(seconds_of(message.header.stamp), pose)
        self._last = Odometry(time, pose, twist)
        return self._last

    def moved(self, since: float, until: float | None = None) -> Pose:
        """The motion between two ROS stamps, or up to the latest; none if that is not known."""
        start = self._at(since)
        end = self._at(until) if until is not None else self._last.pose if self._last else None
        return start.relative(end) if start and end else Pose()

    def _keep(self, stamp: float, pose: Pose) -> None:
        trail = self._trail
        if trail and stamp <= trail[-1][0]:
            trail.clear()
        trail.append((stamp, pose))
        while stamp - trail[0][0] > _MEMORY:
            trail.popleft()

    def _at(self, stamp: float) -> Pose | None:
        trail = self._trail
        if not (trail and stamp and trail[0][0] - _NEAR < stamp < trail[-1][0] + _NEAR):
            return None
        later = trail[-1]
        for earlier in reversed(trail):
            if earlier[0] <= stamp < later[0]:
                share, step = (
                    (stamp - earlier[0]) / (later[0] - earlier[0]),
                    earlier[1].relative(later[1]),
                )
                return earlier[1].compose(Pose(share * step.x, share * step.y, share * step.yaw))
            later = earlier
            if earlier[0] <= stamp:
                break
        return later[1]


class FixReader:
    """A pose comes some time after its scan or picture, so odometry brings it up to date."""

    def __init__(self, profile: Profile, odometry: OdometryReader) -> None:
        mount, self._frame = profile.ros.fix.mount, profile.ros.frames.map
        self._to_base = np.linalg.inv(matrix_of(mount)) if mount else np.eye(4)
        self._odometry = odometry
        self._given = self._pose = Pose(math.nan)

    def __call__(self, message: Message, time: float) -> Fix:
        require_frame(message, self._frame, "map")
        pose = getattr(message.pose, "pose", message.pose)
        turn = pose.orientation
        given = pose_in(matrix_at(pose.position, turn) @ self._to_base)
        is_blank = not (turn.x or turn.y or turn.z or turn.w)
        if is_blank or not math.isfinite(given.x + given.y + given.yaw):
            raise Unusable("its pose is blank: its source has lost track")
        if given != self._given:  # a source that has hung must go on looking like one
            moved = self._odometry.moved(seconds_of(message.header.stamp))
            self._given, self._pose = given, given.compose(moved)
        return Fix(time, self._pose)


class Compass:
    """An IMU's yaw as a map-frame heading."""

    def __init__(self, offset: float | None) -> None:
        self._offset = offset
        self._differences: deque[complex] = deque(maxlen=_POSES_AVERAGED)

    def __call__(self, message: Message, _time: float) -> float:
        turn = message.orientation
        is_blank = message.orientation_covariance[0] == -1 or not (
            turn.x or turn.y or turn.z or turn.w
        )
        if is_blank or not math.isfinite(yaw := yaw_of(turn)):
            raise Unusable("it gives no orientation; name a filtered IMU topic")
        return yaw

    @property
    def seen_offset(self) -> float | None:
        """What the pose topic shows the offset to be."""
        return cmath.phase(sum(self._differences)) if self._differences else None

    def compare(self, yaw: float, fix: Fix) -> None:
        self._differences.append(cmath.rect(1, fix.pose.yaw - yaw))

    def heading(self, yaw: float) -> float | None:
        offset = self.seen_offset if self._offset is None else self._offset
        return None if offset is None else wrap_angle(yaw + offset)


class BatteryReader:
    """`percentage` is meant to run to 1, but the Kobuki's and the TurtleBot 3's run to 100."""

    def __init__(self) -> None:
        self._full, self._has_level = 1.0, False

    def __call__(self, message: Message, _time: float) -> float:
        level = float(message.percentage)
        if level > 1.5:
            self._full = 100.0
        level /= self._full
        if not level > 0 and message.capacity > 0 and message.charge >= 0:
            level = message.charge / message.capacity
        # A driver that fills in only the voltage must not pass for a flat battery.
        if not (level > 0 or (level == 0 and self._has_level)):
            raise Unusable("it gives neither a percentage nor a charge and a capacity")
        self._has_level = True
        return min(level, 1.0)


def grid_of(message: Message, frame: str) -> OccupancyGrid:
    require_frame(message, frame, "map")
    info, values = message.info, np.asarray(message.data, np.int8)
    if not (0 < info.width * info.height == len(values) <= MAX_MAP_CELLS):
        raise Unusable(
            f"a map of {info.width} x {info.height} in {len(values):,} cells cannot be used"
        )
    origin = pose_of(info.origin)
    if not (0.001 <= info.resolution <= 1 and math.isfinite(origin.x + origin.y + origin.yaw)):
        raise Unusable("a map has a finite origin, and cells of 1 mm to 1 m")
    cells = np.full(len(values), UNKNOWN, np.int8)
    cells[(values >= 0) & (values <= _FREE_UP_TO)] = FREE
    cells[values >= _OCCUPIED_FROM] = OCCUPIED
    # The message holds the resolution in single precision.
    return OccupancyGrid(cells.reshape(info.height, info.width), round(info.resolution, 7), origin)
