"""Commands and odometry from a ROS 1 or ROS 2 bag, with no ROS installed."""

from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

from fleetree.basics.compiled import Floats
from fleetree.basics.errors import InputError, Location, quoted
from fleetree.robots.identification.drives import Drive
from fleetree.robots.ros_config import RosConfig
from fleetree.ros.base import twist_in

LONGEST = 3600.0
MOST_MESSAGES = 1_000_000
"""Of commands and odometry together."""

_COMMANDS = ("geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped")
_ODOMETRY = ("nav_msgs/msg/Odometry",)
_MOST_LISTED = 60
_FASTEST = 1000.0
# Stamps are of another clock than the recorder's if their offset wanders by more than this.
_STEADY = 0.25


def read_drive(
    path: Path, ros_config: RosConfig, commands: str | None = None, odometry: str | None = None
) -> Drive:
    """Only those two topics are decoded, so the others may be of any type."""
    where, is_ros1 = Location(str(path)), path.suffix.lower() == ".bag" and not path.is_dir()
    if not path.exists():
        raise InputError(where, "there is no such file or folder")
    if not (path.is_dir() or (path.is_file() and path.suffix in (".bag", ".db3", ".mcap"))):
        raise InputError(where, "expected a .bag, .db3 or .mcap file, or a ROS 2 bag's folder")
    try:
        reader: Any = rosbag1.Reader(path) if is_ros1 else rosbag2.Reader(path)
        reader.open()
        with closing(reader):
            found = [connection for connection in reader.connections if connection.msgcount]
            topics = (
                _topic(
                    found,
                    where,
                    "commands",
                    _COMMANDS,
                    commands,
                    (ros_config.command.topic, "cmd_vel"),
                ),
                _topic(
                    found,
                    where,
                    "odometry",
                    _ODOMETRY,
                    odometry,
                    (ros_config.odometry.topic, "odom"),
                ),
            )
            chosen = [c for c in found if c.topic in topics and c.msgtype in _COMMANDS + _ODOMETRY]
            if sum(connection.msgcount for connection in chosen) > MOST_MESSAGES:
                raise InputError(where, f"it has over {MOST_MESSAGES:,} messages to read; cut it")
            return _drive_of(*_rows(reader, chosen, is_ros1), where)
    except InputError:
        raise
    except Exception as error:  # those of three storage formats share no base
        hint = "; if its recording was cut off, `ros2 bag reindex` or `rosbag reindex` may mend it"
        raise InputError(where, f"it cannot be read as a bag ({str(error)[:200]}){hint}") from None


def _topic(
    found: Sequence[Any],
    where: Location,
    role: str,
    kinds: Sequence[str],
    given: str | None,
    usual: Sequence[str],
) -> str:
    fitting = sorted({connection.topic for connection in found if connection.msgtype in kinds})
    for name in (given,) if given else (*usual, ""):
        wanted = "/" + name.lstrip("/")
        exact = [topic for topic in fitting if "/" + topic.lstrip("/") == wanted]
        matches = exact or [topic for topic in fitting if topic.endswith(wanted) or not name]
        if len(matches) == 1:
            return str(matches[0])
    if fitting and not given:
        cause = f"it is not clear which topic has the {role}; name it with --{role}"
    else:
        named = f" on {quoted(given)}" if given else ""
        cause = f"it has no {role}{named} ({' or '.join(kinds)})"
    listed = sorted(f"  {c.topic}  {c.msgtype}  {c.msgcount} messages" for c in found)
    lines = ["".join(filter(str.isprintable, line)) for line in listed[:_MOST_LISTED]]
    lines += ["  ..."] if len(listed) > _MOST_LISTED else []
    raise InputError(where, "\n".join((f"{cause}. Its topics:", *(lines or ["  none"]))))


def _rows(reader: Any, chosen: Sequence[Any], is_ros1: bool) -> tuple[Floats, Floats]:
    """Of the time recorded, the two speeds and, for odometry, its own stamp."""
    store = get_typestore(Stores.ROS1_NOETIC if is_ros1 else Stores.ROS2_HUMBLE)
    decode = store.deserialize_ros1 if is_ros1 else store.deserialize_cdr
    commands, odometry, first = [], [], None
    for connection, recorded, data in reader.messages(chosen):
        message: Any = decode(data, connection.msgtype)
        first = recorded if first is None else first
        if connection.msgtype in _ODOMETRY:
            stamp, twist = message.header.stamp, twist_in(message.twist)
            stamped = (stamp.sec * 10**9 + stamp.nanosec - first) / 1e9
            odometry.append(((recorded - first) / 1e9, twist.linear, twist.angular, stamped))
        else:
            twist = twist_in(message)
            commands.append(((recorded - first) / 1e9, twist.linear, twist.angular))
    return np.array(commands).reshape(-1, 3), np.array(odometry).reshape(-1, 4)


def _drive_of(commands: Floats, odometry: Floats, where: Location) -> Drive:
    commands = commands[(np.abs(commands[:, 1:]) < _FASTEST).all(axis=1)]
    if not len(commands) or len(odometry) < 2:
        raise InputError(where, "it has too few commands or too little odometry to fit anything")
    times, lags = odometry[:, 0], odometry[:, 0] - odometry[:, 3]
    if np.ptp(np.percentile(lags, (5, 95))) < _STEADY:  # stamps are free of the network's jitter
        times = np.where(
            np.abs(lags - np.median(lags)) < 1, odometry[:, 3] + np.median(lags), times
        )
    if (seconds := np.ptp(np.concatenate((times, commands[:, 0])))) > LONGEST:
        raise InputError(
            where, f"it lasts {seconds:,.0f} s, and the limit is {LONGEST:,.0f} s; cut it"
        )
    commands, order = commands[np.argsort(commands[:, 0], kind="stable")], np.argsort(times)
    return Drive(commands[:, 0], commands[:, 1:], times[order], odometry[order, 1:3])
