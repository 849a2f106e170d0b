"""The topic that the wheels listen to."""

import os
from collections.abc import Iterator
from typing import Any

from fleetree.basics.geometry import STOP, Twist
from fleetree.robots.ros_config import RosConfig
from fleetree.ros.session import Message, Session, interface, qos_profile, short_name

_TYPES = {f"geometry_msgs/msg/{name}": name for name in ("Twist", "TwistStamped")}
_LAST_WORD = 0.5


def default_type(ros_config: RosConfig) -> str:
    return ros_config.command.type_on(os.environ.get("ROS_DISTRO", ""))


def twist_in(message: Message) -> Twist:
    """Of a Twist or a TwistStamped."""
    twist: Message = getattr(message, "twist", message)
    return Twist(float(twist.linear.x), float(twist.angular.z))


class Base:
    """Nothing is published before `open`."""

    def __init__(self, session: Session, ros_config: RosConfig) -> None:
        self.topic = session.resolved(ros_config.command.topic)
        self.has_sent = False
        self._session, self._ros_config, self._wired = session, ros_config, ros_config.command
        self._publisher: Any = None

    @property
    def kind(self) -> str:
        """Where the profile leaves it to the distribution, the base's own word comes first."""
        if self._publisher is not None:
            return str(self._publisher.msg_type.__name__)
        default, taken = default_type(self._ros_config), self._taken()
        other = next((name for name in _TYPES.values() if name in taken), default)
        return default if default in taken or isinstance(self._wired.type, str) else other

    def fault(self) -> str | None:
        taken = self._taken()
        if not taken:
            others = [name for name in self._session.topics_of(_TYPES) if name != self.topic]
            hint = f" (there is {', '.join(others[:3])})" if others else ""
            return (
                "nobody listens to it; start the base's driver, or name its topic under "
                f"`ros.command` in the profile{hint}"
            )
        if self.kind not in taken:
            return f"the base takes a {taken[0]}, and `ros.command.type` is {self.kind}"
        if self._publisher is not None and not self._publisher.get_subscription_count():
            return f"the base does not accept `ros.command.qos: {self._wired.qos}`"
        return None

    def doubts(self) -> Iterator[str]:
        names = [found.node_name for found in self._session.publishers(self._wired.topic)]
        own = self._session.node.get_name()
        if self._publisher is not None and own in names:
            names.remove(own)
        if names:
            others = ", ".join(sorted(set(names)))
            yield f"{others} can publish on it too, past the safety gate"

    def open(self) -> None:
        """Once the base has shown which type it takes."""
        if self._publisher is None:
            kind, qos = interface(f"geometry_msgs/{self.kind}"), qos_profile(self._wired.qos)
            self._publisher = self._session.node.create_publisher(kind, self._wired.topic, qos)

    def send(self, twist: Twist) -> None:
        message = speeds = self._publisher.msg_type()
        if hasattr(message, "header"):
            message.header.stamp = self._session.node.get_clock().now().to_msg()
            message.header.frame_id, speeds = self._ros_config.frames.base, message.twist
        speeds.linear.x, speeds.angular.z = float(twist.linear), float(twist.angular)
        self.has_sent = True
        self._publisher.publish(message)

    def close(self) -> None:
        """The process must not end with its last zero still in a queue."""
        from rclpy.duration import Duration

        if self.has_sent:
            self.send(STOP)
            self._publisher.wait_for_all_acked(Duration(seconds=_LAST_WORD))

    def _taken(self) -> list[str]:
        listeners = self._session.subscribers(self._wired.topic)
        return [short_name(listener.topic_type) for listener in listeners]
