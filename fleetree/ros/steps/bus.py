"""The topics, services and actions that a mission's own steps use. They outlive those steps."""

import logging
import time
from collections import deque
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from py_trees.behaviour import Behaviour

from fleetree.behaviors.py_trees_adapter import set_up
from fleetree.executive.events import Event, Ticked
from fleetree.executive.requests import EmergencyStop
from fleetree.maps.sites import Place
from fleetree.robots.ros_config import Qos
from fleetree.ros.driver import RosRobot
from fleetree.ros.messages import MessageBuilder
from fleetree.ros.session import Message, Session, interface, qos_offered, qos_profile

LAST_CALL = 10.0
"""How long a run that has ended waits for its goals to be cancelled, on the wall clock."""
_DEPTH = 100
_TYPE_ARGUMENTS = {"topic_type": "msg", "service_type": "srv", "action_type": "action"}
# Those of action_msgs/GoalStatus.
_ENDS = {4: "succeeded", 5: "cancelled", 6: "aborted"}

_log = logging.getLogger(__name__)


class Inbox:
    """It listens from before the first tick, so that no answer to an earlier step is missed."""

    def __init__(self, session: Session, topic: str, kind: Any) -> None:
        self.count = 0
        self._session, self._topic, self._kind = session, topic, kind
        self._messages: deque[Message] = deque(maxlen=_DEPTH)
        self._subscribed: set[Qos] = set()
        self._qos: Qos = "best_effort"
        # Until a subscription of that QoS has been heard from, what the earlier ones brought.
        self._bridged: deque[Message] = deque(maxlen=_DEPTH)
        self._has_switched = False
        self.follow_publishers()

    def follow_publishers(self) -> None:
        """Ask for as much as they offer: a reliable event must not be lost, nor a latched state.

        An earlier subscription stays, since it may hold a new publisher's only message.
        """
        publishers = self._session.publishers(self._topic)
        if publishers and (qos := qos_offered(publishers)) != self._qos:
            self._qos, self._has_switched = qos, False
        wanted: set[Qos] = {"best_effort", self._qos}
        for qos in wanted - self._subscribed:
            self._subscribed.add(qos)
            take, profile = partial(self._take, qos), qos_profile(qos, _DEPTH)
            self._session.node.create_subscription(self._kind, self._topic, take, profile)

    def since(self, count: int) -> list[Message]:
        """Those that came after so many had. A latched topic's last message always counts."""
        fresh = max(self.count - count, self._qos == "latched")
        return list(self._messages)[-fresh:] if fresh else []

    def forget(self) -> None:
        """All but the last, once the leaves have had their look."""
        while len(self._messages) > 1:
            self._messages.popleft()

    def _take(self, qos: Qos, message: Message) -> None:
        """Each message counts once, whichever subscriptions bring it."""
        if qos == self._qos:
            self._has_switched = True
            if message in self._bridged:
                self._bridged.remove(message)
                return
            self._bridged.clear()
        elif qos == "best_effort" and not self._has_switched:
            self._bridged.append(message)
        else:
            return
        self._messages.append(message)
        self.count += 1


class Goal:
    """One goal of an action. Once withdrawn it is cancelled, however late it is accepted."""

    def __init__(self, name: str, client: Any, message: Message, drives: bool) -> None:
        self.name, self.drives = name, drives
        self.end: str | None = None
        """`succeeded`, `cancelled`, `aborted` or `rejected`."""
        self.result: Message = None
        self.feedback: Message = None
        self.is_withdrawn = False
        self.is_tended = True
        """Whether its leaf was stepped in this tick."""
        self._handle: Any = None
        client.send_goal_async(message, self._hear).add_done_callback(self._answered)

    @property
    def is_accepted(self) -> bool:
        return self._handle is not None

    def withdraw(self) -> None:
        if not self.is_withdrawn and self.end is None:
            self.is_withdrawn = True
            self._cancel()

    def _hear(self, message: Message) -> None:
        self.feedback = message.feedback

    def _answered(self, answer: Any) -> None:
        if not answer.result().accepted:
            self.end = "rejected"
            return
        self._handle = answer.result()
        self._handle.get_result_async().add_done_callback(self._ended)
        if self.is_withdrawn:
            self._cancel()

    def _cancel(self) -> None:
        if self._handle is not None:
            self._handle.cancel_goal_async().add_done_callback(self._cancel_answered)

    def _cancel_answered(self, answer: Any) -> None:
        response = answer.result()
        if response.return_code == response.ERROR_REJECTED and self.end is None:
            _log.warning("%s: the server refuses to cancel the goal, so it goes on", self.name)

    def _ended(self, answer: Any) -> None:
        self.result, self.end = answer.result().result, _ENDS.get(answer.result().status, "aborted")


class Bus:
    """It listens to the run, since a goal must not drive on while the tree stands still."""

    def __init__(self, robot: RosRobot, places: Mapping[str, Place]) -> None:
        self.robot, self.node = robot, robot.session.node
        self.builder = MessageBuilder(
            lambda: self.node.get_clock().now().to_msg(), places, robot.profile.ros.frames.map
        )
        self._adopted: list[Behaviour] = []
        self._opened: dict[tuple[str, str], tuple[type, Any]] = {}
        self._goals: list[Goal] = []

    def publisher(self, topic: str, kind: str, latched: bool) -> tuple[Any, float]:
        """And when it was made, on the wall clock."""
        if self.robot.session.resolved(topic) == self.robot.base.topic:
            raise ValueError(
                f"{topic} is the wheels' own topic, and only the safety gate writes to it"
            )
        qos = qos_profile("latched", 1) if latched else qos_profile("reliable", _DEPTH)

        def make(known: Any) -> tuple[Any, float]:
            return self.node.create_publisher(known, topic, qos), time.monotonic()

        made: tuple[Any, float] = self._open(f"publisher {latched}", topic, kind, "msg", make)
        return made

    def inbox(self, topic: str, kind: str) -> Inbox:
        made: Inbox = self._open(
            "inbox", topic, kind, "msg", lambda known: Inbox(self.robot.session, topic, known)
        )
        return made

    def client(self, service: str, kind: str) -> Any:
        return self._open(
            "client", service, kind, "srv", lambda known: self.node.create_client(known, service)
        )

    def action_client(self, action: str, kind: str) -> Any:
        from rclpy.action import ActionClient

        return self._open(
            "action", action, kind, "action", lambda known: ActionClient(self.node, known, action)
        )

    def send_goal(self, action: str, kind: str, message: Message, drives: bool) -> Goal:
        self._goals.append(Goal(action, self.action_client(action, kind), message, drives))
        return self._goals[-1]

    def adopt(self, make: Callable[..., Behaviour], arguments: dict[str, Any]) -> Behaviour:
        """py_trees_ros takes classes, QoS profiles and goals, which YAML can only describe."""
        given = dict(arguments)
        for key, form in _TYPE_ARGUMENTS.items():
            if isinstance(given.get(key), str):
                given[key] = interface(given[key], form)
        if given.get("qos_profile") in ("best_effort", "reliable", "latched"):
            given["qos_profile"] = qos_profile(given["qos_profile"], _DEPTH)
        if isinstance(goal := given.get("action_goal"), dict):
            given["action_goal"] = self.builder.filled(
                given["action_type"].Goal, goal, "action_goal"
            )
        behaviour = set_up(make(**given), node=self.node)
        self._adopted += behaviour.iterate()
        return behaviour

    def __call__(self, event: Event) -> None:
        if isinstance(event, Ticked):
            is_stopped = any(isinstance(request, EmergencyStop) for request in event.requests)
            self._tend(event.phase == "running", is_stopped)

    def _tend(self, is_running: bool, is_stopped: bool) -> None:
        """After each tick. `is_stopped` says that an emergency stop has just been made."""
        self._goals = [goal for goal in self._goals if goal.end is None]
        for goal in self._goals:
            if not goal.is_tended and (goal.drives or is_stopped):
                goal.withdraw()
            goal.is_tended = False
        for _, opened in self._opened.values() if is_running else ():
            if isinstance(opened, Inbox):
                opened.forget()
                opened.follow_publishers()

    def close(self) -> None:
        """The process must not end before a slow server has accepted, and can be told to stop."""
        for goal in self._goals:
            goal.withdraw()
        end = time.monotonic() + LAST_CALL
        while (
            left := [goal for goal in self._goals if goal.end is None]
        ) and time.monotonic() < end:
            self.robot.session.spin(0.05)
        for goal in left:
            _log.warning(
                "%s: the server has not ended the goal, which may still be running", goal.name
            )
        for behaviour in self._adopted:
            behaviour.shutdown()

    def _open(self, role: str, name: str, kind: str, form: str, make: Callable[[Any], Any]) -> Any:
        known = interface(kind, form)
        if (role, name) not in self._opened:
            try:
                self._opened[role, name] = known, make(known)
            except RuntimeError as error:
                raise ValueError(f"{name} cannot be opened as a {kind}: {error}") from None
        first, opened = self._opened[role, name]
        if first is not known:
            raise ValueError(f"another step uses {name} with another type than {kind}")
        return opened
