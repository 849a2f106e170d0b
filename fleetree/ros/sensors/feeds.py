"""One sensor's topic: found in the graph, subscribed to as it is published, and timed."""

import difflib
import math
import statistics
from collections import deque
from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

from fleetree.basics.clock import TICK, TIME_SLACK
from fleetree.robots.ros_config import Qos, Topic
from fleetree.ros.clock import Ages, RosClock
from fleetree.ros.session import (
    Message,
    Session,
    interface,
    qos_offered,
    qos_profile,
    seconds_of,
    short_name,
)

_Reading = TypeVar("_Reading")
_STRENGTH = ("best_effort", "reliable", "latched")
# The next message of these is of more use than a lost one sent again.
_STREAMS = ("sensor_msgs/msg/LaserScan", "sensor_msgs/msg/Imu", "nav_msgs/msg/Odometry")


class Unusable(Exception):
    """A message cannot be made a reading. The text says why, and how to mend it."""


class Feed(Generic[_Reading]):
    """`read` is given a message and its time on the run's clock, when a reading is asked for.

    `key` is its place in the profile. Unless it `is_timed`, a reading is as old as its arrival.
    """

    def __init__(
        self,
        session: Session,
        clock: RosClock,
        key: str,
        wired: Topic,
        kinds: Sequence[str],
        read: Callable[[Message, float], _Reading],
        is_timed: bool = True,
    ) -> None:
        self.key, self.wired, self.kinds = key, wired, kinds
        self.topic, self.kind = session.resolved(wired.topic), ""
        self.ages = Ages(clock) if is_timed else None
        self.on_arrival: Callable[[], object] | None = None
        self.count = 0
        self.arrived = self.time = -math.inf
        """When the last message came, and when the last usable reading was taken."""
        self.stamp = self.lag = self.longest_gap = 0.0
        """Of the last message, its ROS stamp and its age as it came."""
        self.complaint = ""
        """Why the last message was of no use."""
        self._session, self._clock, self._read = session, clock, read
        self._gaps: deque[float] = deque(maxlen=9)
        self._subscription: object = None
        self._unread: Message | None = None
        self._reading: _Reading | None = None

    @property
    def period(self) -> float:
        return statistics.median_low(self._gaps) if self._gaps else TICK

    def latest(self, within: float = math.inf) -> _Reading | None:
        """None if there is no reading younger than that."""
        if self._unread is not None:
            message, self._unread = self._unread, None
            try:
                self._reading = self._read(message, self.arrived - self.lag)
                self.time, self.complaint = self.arrived - self.lag, ""
            except Unusable as error:
                self.complaint = str(error)
        is_fresh = math.isinf(within) or self._clock.now() - self.time < within - TIME_SLACK
        return self._reading if is_fresh else None

    def attach(self) -> None:
        """Subscribe, once a publisher shows the type and the QoS to do it with."""
        found = [] if self.kind else self._session.publishers(self.wired.topic)
        fitting = [publisher for publisher in found if publisher.topic_type in self.kinds]
        if fitting:
            self.kind = fitting[0].topic_type
            qos: Qos = self.wired.qos
            if qos == "auto":
                qos = "best_effort" if self.kind in _STREAMS else qos_offered(fitting)
            node, kind = self._session.node, interface(self.kind)
            self._subscription = node.create_subscription(
                kind, self.wired.topic, self._take, qos_profile(qos)
            )

    def detach(self) -> None:
        if self.kind:
            self._session.node.destroy_subscription(self._subscription)
        self.kind = ""

    def fault(self, within: float = math.inf) -> str | None:
        """Why there is no reading younger than that."""
        if self.latest(within) is not None:
            return None
        if self.complaint:
            return self.complaint
        publishers, wanted = self._session.publishers(self.wired.topic), self.wired.qos
        if not publishers:
            return f"nobody publishes it; {self._way_out()}"
        if not any(publisher.topic_type in self.kinds for publisher in publishers):
            kinds = " or ".join(map(short_name, self.kinds))
            return f"it is a {publishers[0].topic_type}, and `ros.{self.key}` takes a {kinds}"
        offered = qos_offered(publishers)
        if wanted != "auto" and _STRENGTH.index(wanted) > _STRENGTH.index(offered):
            return f"it is published as {offered}, so `ros.{self.key}.qos: {wanted}` hears nothing"
        if not self.count:
            return f"{publishers[0].node_name} offers it, but has sent nothing"
        if self.lag >= within and self._clock.now() - self.arrived < within:
            return (
                f"its stamps are {self.lag:.2f} s old as they arrive; synchronise the clocks, or "
                "if the readings are fresh, set `ros.trust_stamps: false`"
            )
        return f"its last reading is {self._clock.now() - self.time:.1f} s old"

    def _way_out(self) -> str:
        others = self._session.topics_of(self.kinds)
        nearest = difflib.get_close_matches(self.topic, others, 1, 0.0)
        longer = [name for name in others if name.endswith(self.topic) and name != self.topic]
        if longer:
            namespace = longer[0].removesuffix(self.topic)
            return f"there is {longer[0]}, so set `ros.namespace: {namespace}` in the profile"
        hint = f" (there is {nearest[0]})" if nearest and nearest[0] != self.topic else ""
        return f"start its driver, or name it under `ros.{self.key}` in the profile{hint}"

    def _take(self, message: Message) -> None:
        self.stamp = _taken_at(message)
        age = self.ages.of(self.stamp) if self.ages else 0.0
        self.lag, now = max(age, 0.0), self._clock.now() - min(age, 0.0)
        if self.count and now > self.arrived + TIME_SLACK:
            self._gaps.append(now - self.arrived)
            self.longest_gap = max(self.longest_gap, now - self.arrived)
        self._unread, self.arrived, self.count = message, now, self.count + 1
        if self.on_arrival is not None:
            self.on_arrival()


def _taken_at(message: Message) -> float:
    """In ROS time. A scan is stamped at its first beam, and is not complete before its last."""
    stamp = seconds_of(message.header.stamp)
    sweep = abs(message.time_increment) * len(message.ranges) if hasattr(message, "ranges") else 0
    return stamp + sweep if stamp and sweep < 1 else stamp
