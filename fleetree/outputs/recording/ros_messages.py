"""Standard ROS 2 messages in little-endian CDR, with no ROS. Each function makes one message.

Offsets are counted from the end of the four bytes of encapsulation, and a number is aligned to
its own size. Stamps are nanoseconds.
"""

import math
import struct
from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from fleetree.basics.clock import TICK
from fleetree.basics.compiled import Floats
from fleetree.basics.geometry import Pose, Twist
from fleetree.maps.grid import OccupancyGrid
from fleetree.robots.interface import Odometry, Scan

NANOSECONDS = 1_000_000_000
Picture = NDArray[np.uint8]

_HEADER = "std_msgs/Header header"
_FIELDS = {
    "builtin_interfaces/Time": "int32 sec, uint32 nanosec",
    "std_msgs/Header": "builtin_interfaces/Time stamp, string frame_id",
    "std_msgs/String": "string data",
    "geometry_msgs/Point": "float64 x, float64 y, float64 z",
    "geometry_msgs/Vector3": "float64 x, float64 y, float64 z",
    "geometry_msgs/Quaternion": "float64 x, float64 y, float64 z, float64 w",
    "geometry_msgs/Pose": "geometry_msgs/Point position, geometry_msgs/Quaternion orientation",
    "geometry_msgs/PoseStamped": f"{_HEADER}, geometry_msgs/Pose pose",
    "geometry_msgs/PoseWithCovariance": "geometry_msgs/Pose pose, float64[36] covariance",
    "geometry_msgs/Twist": "geometry_msgs/Vector3 linear, geometry_msgs/Vector3 angular",
    "geometry_msgs/TwistStamped": f"{_HEADER}, geometry_msgs/Twist twist",
    "geometry_msgs/TwistWithCovariance": "geometry_msgs/Twist twist, float64[36] covariance",
    "geometry_msgs/Transform": "geometry_msgs/Vector3 translation, "
    "geometry_msgs/Quaternion rotation",
    "geometry_msgs/TransformStamped": f"{_HEADER}, string child_frame_id, "
    "geometry_msgs/Transform transform",
    "tf2_msgs/TFMessage": "geometry_msgs/TransformStamped[] transforms",
    "nav_msgs/Odometry": f"{_HEADER}, string child_frame_id, "
    "geometry_msgs/PoseWithCovariance pose, geometry_msgs/TwistWithCovariance twist",
    "nav_msgs/Path": f"{_HEADER}, geometry_msgs/PoseStamped[] poses",
    "nav_msgs/MapMetaData": "builtin_interfaces/Time map_load_time, float32 resolution, "
    "uint32 width, uint32 height, geometry_msgs/Pose origin",
    "nav_msgs/OccupancyGrid": f"{_HEADER}, nav_msgs/MapMetaData info, int8[] data",
    "sensor_msgs/LaserScan": f"{_HEADER}, float32 angle_min, float32 angle_max, "
    "float32 angle_increment, float32 time_increment, float32 scan_time, float32 range_min, "
    "float32 range_max, float32[] ranges, float32[] intensities",
    "sensor_msgs/Image": f"{_HEADER}, uint32 height, uint32 width, string encoding, "
    "uint8 is_bigendian, uint32 step, uint8[] data",
}

_CDR = b"\0\1\0\0"
# A header is a stamp and a frame's name; `x` pads. These two are 16 and 24 bytes long.
_IN_MAP, _ON_ROBOT = "iII4s", "iII10s2x"
_MAP, _ODOM, _BASE = (4, b"map"), (5, b"odom"), (10, b"base_link")
# x, y, no z; then the z and w of a quaternion about z.
_POSE = "2d24x2d"
_TWIST = "d32xd"
_POSE_STAMPED = struct.Struct(f"<4s{_IN_MAP}{_POSE}")
_TWIST_STAMPED = struct.Struct(f"<4s{_ON_ROBOT}{_TWIST}")
_ODOMETRY = struct.Struct(f"<4siII5s3xI10s6x{_POSE}288x{_TWIST}288x")
_SCAN = struct.Struct(f"<4s{_ON_ROBOT}7fI")
_ONE_TRANSFORM = struct.Struct(f"<4sIiII5s3xI10s2x{_POSE}")
_SECOND_TRANSFORM = struct.Struct(f"<{_IN_MAP}I5s7x{_POSE}")
_PATH = struct.Struct(f"<4s{_IN_MAP}I")
_WAYPOINT = struct.Struct(f"<{_IN_MAP}")
_GRID = struct.Struct(f"<4s{_IN_MAP}8xfII4x{_POSE}I")
_IMAGE = struct.Struct(f"<4s{_ON_ROBOT}III6sBxII")
_TEXT = struct.Struct("<4sI")


@cache
def definition_of(kind: str) -> bytes:
    """A type and those that it is made of, in the `ros2msg` form of an MCAP schema."""
    kinds, sections = [kind], []
    for name in kinds:
        fields = _FIELDS[name].split(", ")
        sections.append("".join(f"{field}\n" for field in fields))
        used = dict.fromkeys(field.split()[0].removesuffix("[]") for field in fields)
        kinds += [part for part in used if part in _FIELDS and part not in kinds]
    rest = (f"{'=' * 80}\nMSG: {n}\n{s}" for n, s in zip(kinds[1:], sections[1:], strict=True))
    return (sections[0] + "".join(rest)).encode()


def stamp_of(seconds: float) -> int:
    return round(seconds * 1e6) * 1000


def text(content: str) -> bytes:
    data = content.encode()
    return b"".join((_TEXT.pack(_CDR, len(data) + 1), data, b"\0"))


def read_text(message: bytes) -> bytes:
    return message[_TEXT.size : _TEXT.size + _TEXT.unpack_from(message)[1] - 1]


def pose_stamped(stamp: int, pose: Pose) -> bytes:
    return _POSE_STAMPED.pack(_CDR, *divmod(stamp, NANOSECONDS), *_MAP, *_numbers(pose))


def read_pose(message: bytes) -> Pose:
    x, y, z, w = _POSE_STAMPED.unpack_from(message)[-4:]
    return Pose(x, y, 2 * math.atan2(z, w))


def twist_stamped(stamp: int, twist: Twist) -> bytes:
    when = divmod(stamp, NANOSECONDS)
    return _TWIST_STAMPED.pack(_CDR, *when, *_BASE, twist.linear, twist.angular)


def read_twist(message: bytes) -> Twist:
    return Twist(*_TWIST_STAMPED.unpack_from(message)[-2:])


def odometry(stamp: int, reading: Odometry) -> bytes:
    when, pose, twist = divmod(stamp, NANOSECONDS), _numbers(reading.pose), reading.twist
    return _ODOMETRY.pack(_CDR, *when, *_ODOM, *_BASE, *pose, twist.linear, twist.angular)


def transforms(stamp: int, reckoned: Pose, estimate: Pose | None) -> bytes:
    """From `odom` to `base_link`; and, once the robot knows where it is, from `map` to `odom`."""
    when, count = divmod(stamp, NANOSECONDS), 1 if estimate is None else 2
    first = _ONE_TRANSFORM.pack(_CDR, count, *when, *_ODOM, *_BASE, *_numbers(reckoned))
    if estimate is None:
        return first
    drift = estimate.compose(reckoned.relative(Pose()))
    return first + _SECOND_TRANSFORM.pack(*when, *_MAP, *_ODOM, *_numbers(drift))


def laser_scan(stamp: int, scan: Scan) -> bytes:
    count, step = len(scan.ranges), scan.angle_increment
    angles = (scan.angle_min, scan.angle_min + (count - 1) * step, step)
    when = divmod(stamp, NANOSECONDS)
    head = _SCAN.pack(_CDR, *when, *_BASE, *angles, 0.0, TICK, 0.0, scan.range_max, count)
    return b"".join((head, scan.ranges.astype("<f4").tobytes(), bytes(4)))


def read_scan(message: bytes) -> tuple[float, float, NDArray[np.float32]]:
    """The first angle, the step between angles, and the ranges."""
    first, _, step, *_, count = _SCAN.unpack_from(message)[5:]
    return first, step, np.frombuffer(message, "<f4", count, _SCAN.size)


def path(stamp: int, points: Floats) -> bytes:
    header = (*divmod(stamp, NANOSECONDS), *_MAP)
    rows = np.zeros((len(points), 9), "<f8")
    rows[:, 2:4], rows[:, 8] = points[:, :2], 1.0
    rows.view(np.uint8)[:, :16] = np.frombuffer(_WAYPOINT.pack(*header), "u1")
    # The count leaves the first pose's header out of line, so four bytes of padding follow it.
    body = rows.tobytes()
    return _PATH.pack(_CDR, *header, len(points)) + (body and body[:16] + bytes(4) + body[16:])


def read_path(message: bytes) -> Floats:
    if len(message) == _PATH.size:
        return np.empty((0, 2))
    return np.frombuffer(message, "<f8", offset=_PATH.size + 4).reshape(-1, 9)[:, 2:4]


def occupancy_grid(stamp: int, grid: OccupancyGrid) -> bytes:
    rows, columns = grid.cells.shape
    info = (grid.resolution, columns, rows, *_numbers(grid.origin), rows * columns)
    return _GRID.pack(_CDR, *divmod(stamp, NANOSECONDS), *_MAP, *info) + grid.cells.tobytes()


def read_grid(message: bytes) -> OccupancyGrid:
    resolution, columns, rows, x, y, z, w, count = _GRID.unpack_from(message)[5:]
    cells = np.frombuffer(message, np.int8, count, _GRID.size).reshape(rows, columns)
    return OccupancyGrid(cells, resolution, Pose(x, y, 2 * math.atan2(z, w)))


def image(stamp: int, picture: Picture) -> bytes:
    height, width = picture.shape[:2]
    encoding = (5, b"rgb8", 0) if picture.ndim == 3 else (6, b"mono8", 0)
    sizes = (picture.size // height, picture.size)
    when = divmod(stamp, NANOSECONDS)
    return _IMAGE.pack(_CDR, *when, *_BASE, height, width, *encoding, *sizes) + picture.tobytes()


def read_image(message: bytes) -> Picture:
    height, width, _, _, _, step, size = _IMAGE.unpack_from(message)[5:]
    shape = (height, width) if step == width else (height, width, 3)
    return np.frombuffer(message, np.uint8, size, _IMAGE.size).reshape(shape)


def _numbers(pose: Pose) -> Sequence[float]:
    return pose.x, pose.y, math.sin(pose.yaw / 2), math.cos(pose.yaw / 2)
