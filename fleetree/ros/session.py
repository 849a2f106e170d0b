"""One ROS node, and the spinning of its callbacks on the caller's thread."""

import importlib
import logging
import re
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from fleetree.basics.errors import InputError, Location, quoted
from fleetree.robots.ros_config import Qos

Message = Any
"""An instance of one of ROS's generated classes."""

INTERFACE = re.compile(r"([a-z][a-z0-9_]*)/(?:(msg|srv|action)/)?([A-Z][A-Za-z0-9]*)")
# A flood of messages must not keep a tick from starting.
_MOST_DRAINED = 50

_log = logging.getLogger(__name__)


def interface(name: str, kind: str = "msg") -> Any:
    """The class of `package/Name` or `package/msg/Name`. Raises ValueError if there is none."""
    parts = INTERFACE.fullmatch(name)
    if parts is None or parts[2] not in (None, kind):
        raise ValueError(f"expected a type such as package/{kind}/Name, not {quoted(name)}")
    try:
        return getattr(importlib.import_module(f"{parts[1]}.{kind}"), parts[3])
    except (ImportError, AttributeError):
        message = f"the type {name} is not installed; source the workspace that has it"
        raise ValueError(message) from None


def qos_profile(qos: Qos, depth: int = 1) -> Any:
    from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

    is_reliable, is_latched = qos in ("reliable", "latched"), qos == "latched"
    return QoSProfile(
        depth=depth,
        reliability=ReliabilityPolicy.RELIABLE if is_reliable else ReliabilityPolicy.BEST_EFFORT,
        durability=DurabilityPolicy.TRANSIENT_LOCAL if is_latched else DurabilityPolicy.VOLATILE,
    )


def qos_offered(publishers: Iterable[Any]) -> Qos:
    """The most that a subscriber can ask for, and still hear all of these."""
    offers = [publisher.qos_profile for publisher in publishers]
    if not offers or any(offer.reliability.name != "RELIABLE" for offer in offers):
        return "best_effort"
    is_latched = all(offer.durability.name == "TRANSIENT_LOCAL" for offer in offers)
    return "latched" if is_latched else "reliable"


def short_name(kind: str) -> str:
    return kind.rpartition("/")[2]


def seconds_of(stamp: Message) -> float:
    return float(stamp.sec + stamp.nanosec * 1e-9)


class Session:
    """Callbacks run only inside `spin` and `drain`, so none of them needs a lock."""

    def __init__(self, node: Any, executor: Any) -> None:
        from rclpy.executors import TimeoutException

        self.node, self._executor, self._nothing_ready = node, executor, TimeoutException

    def spin(self, seconds: float) -> bool:
        """Run one callback, if one is ready within so long on the wall clock."""
        try:
            callback, _, _ = self._executor.wait_for_ready_callbacks(timeout_sec=seconds)
        except self._nothing_ready:
            return False
        try:
            callback()
            if callback.exception() is not None:
                raise callback.exception()
        except Exception:
            # A faulty watcher or a leaf's own subscriber is no reason to lose hold of the wheels.
            _log.exception("a ROS callback failed")
        return True

    def spin_for(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            self.spin(left)

    def drain(self) -> None:
        """Run the callbacks that are ready now."""
        for _ in range(_MOST_DRAINED):
            if not self.spin(0.0):
                break

    def resolved(self, topic: str) -> str:
        """With the namespace and any remapping applied."""
        return str(self.node.resolve_topic_name(topic))

    def publishers(self, topic: str) -> list[Any]:
        return list(self.node.get_publishers_info_by_topic(self.resolved(topic)))

    def subscribers(self, topic: str) -> list[Any]:
        return list(self.node.get_subscriptions_info_by_topic(self.resolved(topic)))

    def topics_of(self, kinds: Iterable[str]) -> list[str]:
        wanted, topics = set(kinds), self.node.get_topic_names_and_types()
        return sorted(name for name, found in topics if wanted.intersection(found))


@contextmanager
def opened(name: str, namespace: str = "") -> Iterator[Session]:
    """`--ros-args` on the command line apply. The signals are left to the caller."""
    try:
        import rclpy
        from rclpy.executors import SingleThreadedExecutor
        from rclpy.signals import SignalHandlerOptions
    except ImportError as error:
        message = (
            f"ROS 2 cannot be loaded ({error}); source its setup.bash, and use the Python that "
            "it was built for"
        )
        raise InputError(Location("rclpy"), message) from None
    context = rclpy.Context()
    try:
        # rclpy's own handler would shut ROS down before the last zero could be sent.
        rclpy.init(context=context, signal_handler_options=SignalHandlerOptions.NO)
        node = rclpy.create_node(name, namespace=namespace, context=context)
    except Exception as error:  # rclpy's errors share no base of their own
        context.try_shutdown()
        raise InputError(Location("rclpy"), f"the node cannot start: {error}") from None
    executor = SingleThreadedExecutor(context=context)
    executor.add_node(node)
    try:
        yield Session(node, executor)
    finally:
        executor.shutdown(0)
        node.destroy_node()
        context.try_shutdown()
