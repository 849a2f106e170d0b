"""Where sensors sit on the base: by the profile, or else by ROS's static transforms."""

import math
from contextlib import suppress

import numpy as np

from fleetree.basics.compiled import Floats
from fleetree.basics.geometry import Pose
from fleetree.robots.ros_config import Mount
from fleetree.ros.session import Message, Session, interface, qos_profile

OPTICAL = np.array(((0, 0, 1, 0), (-1, 0, 0, 0), (0, -1, 0, 0), (0, 0, 0, 1)), float)
"""From a camera's optical frame, in which z looks out and y is down, to its body's."""

_DEEPEST = 100


def matrix_of(mount: Mount) -> Floats:
    """4 x 4: it takes a point in the sensor's frame into the base's."""
    matrix = np.eye(4)
    for angle, (first, second) in (
        (mount.yaw, (0, 1)),
        (mount.pitch, (2, 0)),
        (mount.roll, (1, 2)),
    ):
        turn = np.eye(4)
        turn[first, first] = turn[second, second] = math.cos(angle)
        turn[second, first], turn[first, second] = math.sin(angle), -math.sin(angle)
        matrix = matrix @ turn
    matrix[:3, 3] = mount.x, mount.y, mount.z
    return matrix


def matrix_at(position: Message, orientation: Message) -> Floats:
    """Of a ROS position and quaternion. An empty quaternion is no rotation."""
    axis = np.array((orientation.x, orientation.y, orientation.z))
    norm, cross = float(axis @ axis) + orientation.w**2, np.cross(np.eye(3), axis)
    matrix = np.eye(4)
    if norm:
        matrix[:3, :3] += 2 / norm * (orientation.w * cross + cross @ cross)
    matrix[:3, 3] = position.x, position.y, position.z
    return matrix


def pose_in(matrix: Floats) -> Pose:
    return Pose(float(matrix[0, 3]), float(matrix[1, 3]), math.atan2(matrix[1, 0], matrix[0, 0]))


class Mounts:
    def __init__(self, base: str) -> None:
        self.guessed: set[str] = set()
        """The frames that were taken to be the base's own, for want of a transform."""
        self.is_listening = False
        self._base = base.lstrip("/")
        self._links: dict[str, tuple[str, Floats]] = {}

    def listen(self, session: Session) -> None:
        with suppress(ValueError):  # tf2 is not installed
            kind, qos = interface("tf2_msgs/TFMessage"), qos_profile("latched", 100)
            # A robot in a namespace usually keeps its transforms there too.
            for topic in {session.resolved(name): name for name in ("/tf_static", "tf_static")}:
                session.node.create_subscription(kind, topic, self.take, qos)
            self.is_listening = True

    def take(self, message: Message) -> None:
        for link in message.transforms:
            matrix = matrix_at(link.transform.translation, link.transform.rotation)
            self._links[link.child_frame_id.lstrip("/")] = link.header.frame_id.lstrip("/"), matrix

    def find(self, frame: str) -> Floats | None:
        root, matrix = self._to_root(frame.lstrip("/") or self._base)
        base_root, base_matrix = self._to_root(self._base)
        return np.linalg.inv(base_matrix) @ matrix if root == base_root else None

    def find_or_guess(self, frame: str) -> Floats:
        matrix = self.find(frame)
        (self.guessed.add if matrix is None else self.guessed.discard)(frame)
        return np.eye(4) if matrix is None else matrix

    def _to_root(self, frame: str) -> tuple[str, Floats]:
        matrix: Floats = np.eye(4)
        for _ in range(_DEEPEST):
            if frame not in self._links:
                break
            frame, link = self._links[frame]
            matrix = link @ matrix
        return frame, matrix
