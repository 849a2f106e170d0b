"""Leaves that publish, wait for a message, call a service and run an action, of any type."""

import time
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

from pydantic import AfterValidator, Field, ValidationInfo, field_validator

from fleetree import Drive, Failed, Leaf, LeafParams, Outcome, Run, Running, Seconds, Succeeded
from fleetree.basics.errors import quoted, unknown_name
from fleetree.basics.geometry import STOP
from fleetree.behaviors.py_trees_adapter import ros_bus
from fleetree.robots.ros_config import Name
from fleetree.ros.messages import agrees, field_of, plain_of
from fleetree.ros.session import INTERFACE, Message, interface

if TYPE_CHECKING:
    from fleetree.ros.steps.bus import Bus, Goal

NO_ROS = "it needs ROS; run with --ros, or give it a `stand_in` for the simulator"
# Seconds on the wall clock that a new publisher's subscribers get to find it.
_DISCOVERY = 5.0
_LONGEST_FEEDBACK = 200


def _type_name(name: str) -> str:
    if not INTERFACE.fullmatch(name):
        raise ValueError(f"expected a type such as std_msgs/msg/String, not {quoted(name)}")
    return name


TypeName = Annotated[str, AfterValidator(_type_name)]
Fields = dict[str, Any]


class RosLeaf(Leaf):
    """In the simulator it succeeds at once, with its `stand_in` as the answer."""

    address: ClassVar[str]
    """The parameter that names its topic, service or action."""

    @classmethod
    def open(cls, bus: "Bus", name: str, kind: str, written: Mapping[str, Any]) -> Any:
        """Its end of the connection. Raises ValueError."""
        raise NotImplementedError

    @classmethod
    def outgoing(cls, bus: "Bus", params: Any) -> Message:
        """The message that its parameters describe. Raises ValueError."""
        raise NotImplementedError

    def exchange(self, run: Run, bus: "Bus") -> Outcome:
        """One step, on ROS."""
        raise NotImplementedError

    def start(self, run: Run) -> None:
        self._bus: Bus | None = run.shared(ros_bus)
        self._name = getattr(self.params, self.address)
        if self._bus is not None:
            self._end = self.open(self._bus, self._name, self.params.type, dict(self.params))
            self._message = self.outgoing(self._bus, self.params)

    def step(self, run: Run) -> Outcome:
        if self._bus is not None:
            return self.exchange(run, self._bus)
        stand_in = getattr(self.params, "stand_in", {})
        return (
            Failed("unavailable", NO_ROS)
            if stand_in is None
            else self._answered(run, stand_in, "stood in for")
        )

    def _answered(self, run: Run, answer: object, message: str = "") -> Outcome:
        into = getattr(self.params, "into", {})
        run.variables.update(
            {name: plain_of(field_of(answer, path)) for name, path in into.items()}
        )
        return Succeeded(message)


class _Answered(LeafParams):
    into: dict[str, str] = Field({}, description="For each variable, the field that it takes")
    stand_in: Fields | None = Field(None, description="The answer to assume in the simulator")

    @field_validator("into")
    @classmethod
    def _declared(cls, into: dict[str, str], info: ValidationInfo) -> dict[str, str]:
        for name in into if info.context else ():
            assert info.context is not None
            if name not in info.context.variables:
                message = unknown_name("variable", name, info.context.variables)
                raise ValueError(f"{message} (they are declared under `variables:`)")
        return into


def _require_fields(kind: Any, params: _Answered) -> None:
    for path in params.into.values():
        try:
            field_of(kind(), path)
        except ValueError as error:
            raise ValueError(f"into: {error}") from None


class RosPublish(RosLeaf):
    """Publish one message on a ROS topic."""

    address = "topic"

    class Params(LeafParams):
        topic: Name
        type: TypeName
        message: Fields = {}
        latched: bool = Field(
            False, description="Keep it for later subscribers, while the run lasts"
        )

    @classmethod
    def open(cls, bus: "Bus", name: str, kind: str, written: Mapping[str, Any]) -> Any:
        return bus.publisher(name, kind, written.get("latched") is True)

    @classmethod
    def outgoing(cls, bus: "Bus", params: Any) -> Message:
        return bus.builder.filled(interface(params.type), params.message, "message")

    def exchange(self, run: Run, bus: "Bus") -> Outcome:
        publisher, made_at = self._end
        is_heard = publisher.get_subscription_count() > 0
        if not is_heard and time.monotonic() - made_at < _DISCOVERY:
            return Running("waiting for a subscriber")
        publisher.publish(self._message)
        return Succeeded("" if is_heard else "nobody is listening")


class _Topic(LeafParams):
    topic: Name
    type: TypeName


class RosWait(RosLeaf):
    """Stand still until a message comes on a ROS topic."""

    address = "topic"
    reasons = ("unavailable",)

    class Params(_Answered, _Topic):
        match: Fields = Field({}, description="Fields that the message must have these values in")
        timeout: Seconds | None = Field(None, gt=0)

    @classmethod
    def open(cls, bus: "Bus", name: str, kind: str, written: Mapping[str, Any]) -> Any:
        return bus.inbox(name, kind)

    @classmethod
    def outgoing(cls, bus: "Bus", params: Any) -> Message:
        _require_fields(interface(params.type), params)
        return bus.builder.filled(interface(params.type), params.match, "match")

    def start(self, run: Run) -> None:
        super().start(run)
        self._seen = self._end.count if self._bus else 0

    def exchange(self, run: Run, bus: "Bus") -> Outcome:
        inbox, timeout = self._end, self.params.timeout
        messages, self._seen = inbox.since(self._seen), inbox.count
        for message in messages:
            if agrees(message, self._message, self.params.match):
                return self._answered(run, message)
        if timeout is not None and self.elapsed >= timeout:
            return Failed("timeout", f"no such message came on {self._name} in {timeout:g} s")
        is_offered = bus.robot.session.publishers(self._name)
        return Running(
            f"waiting for {self._name}" + ("" if is_offered else ", which nobody publishes")
        )


class _Service(LeafParams):
    service: Name
    type: TypeName


class RosCall(RosLeaf):
    """Call a ROS service. A response whose `success` is false fails the step."""

    address = "service"
    reasons = ("unavailable", "rejected")

    class Params(_Answered, _Service):
        request: Fields = {}
        timeout: Seconds = Field(10.0, gt=0)

    _call: Any = None

    @classmethod
    def open(cls, bus: "Bus", name: str, kind: str, written: Mapping[str, Any]) -> Any:
        return bus.client(name, kind)

    @classmethod
    def outgoing(cls, bus: "Bus", params: Any) -> Message:
        kind = interface(params.type, "srv")
        _require_fields(kind.Response, params)
        return bus.builder.filled(kind.Request, params.request, "request")

    def exchange(self, run: Run, bus: "Bus") -> Outcome:
        if self._call is None and self._end.service_is_ready():
            self._call = self._end.call_async(self._message)
        if self._call is not None and self._call.done():
            response = self._call.result()
            said = str(getattr(response, "message", ""))
            outcome = self._answered(run, response, said)
            is_refused = getattr(response, "success", None) is False
            return (
                Failed("rejected", said or f"{self._name} did not succeed")
                if is_refused
                else outcome
            )
        if self.elapsed < self.params.timeout:
            return Running(f"waiting for {self._name}")
        if self._call is None:
            return Failed("unavailable", f"nobody offers {self._name} as a {self.params.type}")
        self.halt(run)
        return Failed("timeout", f"{self._name} gave no answer in {self.params.timeout:g} s")

    def halt(self, run: Run) -> None:
        if self._call is not None:
            self._end.remove_pending_request(self._call)


class _Action(LeafParams):
    action: Name
    type: TypeName


class RosAction(RosLeaf):
    """Run a ROS action to its end. Halting the step cancels the goal."""

    address = "action"
    reasons = ("unavailable", "rejected", "aborted")

    class Params(_Answered, _Action):
        goal: Fields = {}
        drives: bool | None = Field(None, description="Whether it moves the base; Nav2's do")
        patience: Seconds = Field(10.0, gt=0, description="For a server that is absent or mute")

    _goal: "Goal | None" = None
    _heard_at = 0.0

    @classmethod
    def open(cls, bus: "Bus", name: str, kind: str, written: Mapping[str, Any]) -> Any:
        return bus.action_client(name, kind)

    @classmethod
    def outgoing(cls, bus: "Bus", params: Any) -> Message:
        kind = interface(params.type, "action")
        _require_fields(kind.Result, params)
        return bus.builder.filled(kind.Goal, params.goal, "goal")

    def exchange(self, run: Run, bus: "Bus") -> Outcome:
        params, goal, is_there = self.params, self._goal, self._end.server_is_ready()
        drives = params.type.startswith("nav2_msgs/") if params.drives is None else params.drives
        if goal is not None and goal.end == "succeeded":
            return self._answered(run, goal.result)
        if run.emergency_stop if drives else goal is not None and goal.is_withdrawn:
            self.halt(run)
            return Failed("emergency_stop", f"the emergency stop keeps {self._name} from running")
        if goal is not None and goal.end is not None:
            if not goal.is_withdrawn:
                reason = "rejected" if goal.end == "rejected" else "aborted"
                return Failed(
                    reason, f"the goal was {goal.end}: {_brief(goal.result)}".rstrip(": ")
                )
            goal = self._goal = None  # a pause had cancelled it
        if goal is None and is_there:
            goal = self._goal = bus.send_goal(self._name, params.type, self._message, drives)
            self._heard_at = self.elapsed
        elif goal is not None and goal.is_accepted and is_there and not goal.is_withdrawn:
            self._heard_at = self.elapsed
        if self.elapsed - self._heard_at >= params.patience:
            self.halt(run)
            state = "gives no answer" if is_there else f"is not offered as a {params.type}"
            return Failed("unavailable", f"{self._name} {state}")
        if goal is None:
            return Running(f"waiting for {self._name}")
        goal.is_tended = True
        if not drives or goal.is_withdrawn:
            return Running(_brief(goal.feedback))
        bus.robot.lend_wheels()
        return Drive(STOP, _brief(goal.feedback))

    def halt(self, run: Run) -> None:
        if self._goal is not None:
            self._goal.withdraw()


def _brief(message: Message) -> str:
    """Its plain fields, for people."""
    names = message.get_fields_and_field_types() if message is not None else ()
    values = ((name, getattr(message, name)) for name in names)
    words = (
        f"{name} {value:.3g}" if isinstance(value, float) else f"{name} {value}"
        for name, value in values
        if isinstance(value, str | int | float) and value != ""
    )
    return ", ".join(words)[:_LONGEST_FEEDBACK]
