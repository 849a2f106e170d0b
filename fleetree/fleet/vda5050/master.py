"""The master's side of the protocol, for one vehicle. What is not confirmed is sent again."""

import itertools
import json
import math
from collections.abc import Sequence
from dataclasses import dataclass

from pydantic import ValidationError

from fleetree.basics.geometry import Pose, wrap_angle
from fleetree.fleet.vda5050.channels import Channel, Packet, Refusal
from fleetree.fleet.vda5050.courses import NavigationError, Waypoint
from fleetree.fleet.vda5050.factsheets import HALT_STEP
from fleetree.fleet.vda5050.messages import ActionState, Connection, Factsheet, Json, Size, State
from fleetree.fleet.vda5050.requests import INFO_TYPE, Requests

TOPICS = ("state", "connection", "factsheet")
SILENCE = 10.0
"""Seconds without a state, though one was asked for, after which a vehicle counts as offline."""

_RESEND = 2.0
_QUIET = 3.0
_MOST_IGNORED = 4
_START_DEVIATION = 0.5
_MOST_OBSTACLES = 100
_MOVE_NOTHING = ("startPause", "cancelOrder", HALT_STEP, "stateRequest", "factsheetRequest")


@dataclass
class _Unanswered:
    body: Json
    sent_at: float = -math.inf
    times: int = 0


class Link:
    """Nodes are known by their numbers, which count up over one plan, however many orders."""

    def __init__(self, channel: Channel, map_id: str, session: str) -> None:
        self.channel, self._map_id = channel, map_id
        self.state: State | None = None
        self.pose: Pose | None = None
        self.size: Size | None = None
        """As its factsheet gives it."""
        self.requests: Requests | None = None
        """None unless the vehicle is an agent that asks for its own ways."""
        self._requests_text: str | None = None
        self.is_online = False
        self.last_refusal = ""
        self.reached = self.released = 0
        self.results: dict[str, ActionState] = {}
        self._names = (f"{session}-{number}" for number in itertools.count(1))
        self.heard_at = self._asked_at = -math.inf
        self._is_connected = False
        self._order_id, self._update_id, self._first = "", 0, 0
        self._nodes: dict[int, Json] = {}
        self._horizon: Sequence[Waypoint] = ()
        self._order: _Unanswered | None = None
        self._actions: dict[str, _Unanswered] = {}
        self._once: dict[str, float] = {}
        self._outbox: list[Json] = []

    @property
    def battery(self) -> float:
        charge = self.state.battery_state.battery_charge if self.state else 100.0
        return min(max(charge / 100, 0.0), 1.0)

    @property
    def is_stopped(self) -> bool:
        """Whether its emergency stop is pressed."""
        return self.state is not None and self.state.safety_state.e_stop != "NONE"

    @property
    def is_in_step(self) -> bool:
        """Whether the vehicle has confirmed the last order or update."""
        return self._order is None

    @property
    def has_order(self) -> bool:
        """Whether, as far as the master has asked, it is still to drive somewhere."""
        return self._order is not None or self.reached < self.released or bool(self._horizon)

    @property
    def has_horizon(self) -> bool:
        return bool(self._horizon)

    def take(self, packet: Packet, now: float) -> None:
        try:
            message = self.channel.read(packet)
        except Refusal as refusal:
            self.last_refusal = f"{refusal.cause}: {refusal}"
            return
        if isinstance(message, Factsheet):
            self.size = message.physical_parameters
            return
        self.channel.version = "2.0.0" if message.version.startswith("2.0") else "2.1.0"
        if isinstance(message, Connection):
            self._is_connected = message.connection_state == "ONLINE"
            self.is_online &= self._is_connected
        elif isinstance(message, State) and self._takes_requests(message):
            if self.state is None and self.size is None:
                self.tell("factsheetRequest", now)
            self.state, self.heard_at = message, now
            self.is_online = self._is_connected = True
            self._take_state(message)

    def navigation_error(self) -> NavigationError | None:
        """Why the order cannot go on as it is."""
        state = self.state
        if state is None:
            return None
        if self._order is not None:
            if self._order.times <= _MOST_IGNORED:
                return None
            said = state.errors[-1].error_description if state.errors else "it gives no cause"
            return NavigationError("error", f"the vehicle does not take its order: {said[:200]}")
        for error in state.errors if self.has_order else ():
            if error.error_type == "navigationError" and (reason := error.reference("reason")):
                obstacles = _points_in(error.reference("obstacles"))
                return NavigationError(reason[:60], error.error_description[:200], obstacles)
        is_ours = state.order_id == self._order_id
        if self.has_order != bool(state.node_states) or (self.has_order and not is_ours):
            return NavigationError(
                "interrupted", "the vehicle does not hold the order that it was given"
            )
        return None

    def forget_order(self) -> None:
        self._order, self._horizon, self._nodes, self._order_id = None, (), {}, ""
        self.reached = self.released = 0

    def extend(self, base: Sequence[Waypoint], horizon: Sequence[Waypoint]) -> None:
        """`base` starts with the last node that was released before."""
        if self.has_order:
            self._update_id += 1
        else:
            self._order_id, self._update_id, self._first = next(self._names), 0, self.released
            start = Waypoint(base[0].x, base[0].y, tolerance=_START_DEVIATION)
            self._nodes = {self.released: self._node(self.released, start, True)}
        nodes, edges = [self._nodes[self.released]], []
        for number, waypoint in enumerate((*base[1:], *horizon), self.released + 1):
            node = self._node(number, waypoint, number < self.released + len(base))
            edges.append(_edge(nodes[-1], node, waypoint.max_speed))
            nodes.append(node)
            self._nodes[number] = node
        self.released, self._horizon = self.released + len(base) - 1, horizon
        body = {"orderId": self._order_id, "orderUpdateId": self._update_id}
        self._order = _Unanswered({**body, "nodes": nodes, "edges": edges})

    def ask(self, kind: str, name: str | None = None, **parameters: object) -> str:
        """An instant action that is sent until it shows. Its end is then put in `results`."""
        name = name or next(self._names)
        self._actions.setdefault(name, _Unanswered(_action(kind, name, parameters)))
        return name

    def drop(self, name: str) -> None:
        self._actions.pop(name, None)
        self.results.pop(name, None)

    def tell(self, kind: str, now: float) -> None:
        """An instant action whose effect shows in the state. Call it until it does."""
        if now - self._once.get(kind, -math.inf) >= _RESEND:
            opposite = (
                kind.replace("start", "stop") if "start" in kind else kind.replace("stop", "start")
            )
            self._once.pop(opposite, None)
            self._once[kind] = now
            self._outbox.append(_action(kind, next(self._names), {}))

    def packets(self, now: float, may_move: bool = True) -> list[Packet]:
        """What is to be sent now. Unless it `may_move`, only what stops it or asks for news."""

        def may_go(action: Json) -> bool:
            return may_move or action["actionType"] in _MOVE_NOTHING

        if now - self.heard_at > SILENCE:
            self.is_online = False
        if self._is_connected and now - self.heard_at > _QUIET:
            self.tell("stateRequest", now)
        actions, self._outbox, packets = list(filter(may_go, self._outbox)), [], []
        if self.is_online:
            asked = (one for one in self._actions.values() if may_go(one.body))
            actions += [one.body for one in asked if self._is_due(one, now)]
            if may_move and self._order is not None and self._is_due(self._order, now):
                packets.append(self.channel.packet("order", self._order.body))
        if actions:
            # Some vehicles of version 2.0 still look for the key of version 1.
            old = {"instantActions": actions} if self.channel.version == "2.0.0" else {}
            packets.append(self.channel.packet("instantActions", {"actions": actions, **old}))
        return packets

    def _is_due(self, message: _Unanswered, now: float) -> bool:
        if now - message.sent_at < _RESEND:
            return False
        # It counts as ignored only if the vehicle has spoken since.
        message.times += self.heard_at > message.sent_at + _RESEND / 2
        message.sent_at = now
        return True

    def _takes_requests(self, state: State) -> bool:
        """A state whose requests cannot be read is rejected whole."""
        listed = (one.info_description for one in state.information if one.info_type == INFO_TYPE)
        if (text := next(listed, None)) != self._requests_text:
            try:
                self.requests = None if text is None else Requests.model_validate_json(text)
            except ValidationError as error:
                self.channel.rejected["malformed"] += 1
                self.last_refusal = f"malformed: {INFO_TYPE}: {error.errors()[0]['msg']}"[:200]
                return False
            self._requests_text = text
        return True

    def _take_state(self, state: State) -> None:
        at, self.pose = state.agv_position, None
        if at is not None and at.position_initialized and at.map_id == self._map_id:
            self.pose = Pose(at.x, at.y, wrap_angle(at.theta))
        for listed in state.action_states if self._actions else ():
            if listed.action_id in self._actions and listed.has_ended:
                del self._actions[listed.action_id]
                self.results[listed.action_id] = listed
            elif listed.action_id in self._actions:
                self._actions[listed.action_id].sent_at = self.heard_at
        for error in state.errors if self._actions else ():
            name = error.reference("actionId") or ""
            if self._actions.pop(name, None):
                failed = {"actionId": name, "actionStatus": "FAILED"}
                self.results[name] = ActionState.model_validate(failed)
        if state.order_id != self._order_id or not self._order_id:
            return
        if state.order_update_id == self._update_id:
            self._order = None
        # Until a vehicle has passed a new order's first node, it reports the last of the old one.
        sequence = state.last_node_sequence_id
        number = self._first + sequence // 2
        is_ahead = any(node.sequence_id <= sequence for node in state.node_states[:1])
        is_known = self._nodes.get(number, {}).get("nodeId") == state.last_node_id
        if is_known and not is_ahead and self.reached < number <= self.released:
            for passed in range(self.reached, number):
                del self._nodes[passed]
            self.reached = number

    def _node(self, number: int, waypoint: Waypoint, released: bool) -> Json:
        x, y = round(waypoint.x, 3), round(waypoint.y, 3)
        position = {"x": x, "y": y, "mapId": self._map_id, "allowedDeviationXY": waypoint.tolerance}
        if self.channel.version == "2.0.0":  # its schema and its text spell this differently
            position["allowedDeviationXy"] = waypoint.tolerance
        if waypoint.yaw is not None:
            position["theta"] = wrap_angle(waypoint.yaw)
            position["allowedDeviationTheta"] = min(waypoint.yaw_tolerance, 3.14)
        return {
            "nodeId": f"{x:.2f}:{y:.2f}",
            "sequenceId": 2 * (number - self._first),
            "released": released,
            "nodePosition": position,
            "actions": [],
        }


def _edge(start: Json, end: Json, max_speed: float) -> Json:
    return {
        "edgeId": f"{start['nodeId']}_{end['nodeId']}",
        "sequenceId": start["sequenceId"] + 1,
        "released": end["released"],
        "startNodeId": start["nodeId"],
        "endNodeId": end["nodeId"],
        "actions": [],
        **({"maxSpeed": max_speed} if math.isfinite(max_speed) else {}),
    }


def _action(kind: str, name: str, parameters: dict[str, object]) -> Json:
    listed = [
        {"key": key, "value": value} for key, value in parameters.items() if value is not None
    ]
    action = {"actionType": kind, "actionId": name, "blockingType": "NONE"}
    return {**action, **({"actionParameters": listed} if listed else {})}


def _points_in(text: str | None) -> tuple[tuple[float, float], ...]:
    try:
        points = [(float(x), float(y)) for x, y in json.loads(text or "[]")[:_MOST_OBSTACLES]]
    except (ValueError, TypeError, LookupError, RecursionError, OverflowError):
        return ()
    return tuple(point for point in points if abs(point[0]) + abs(point[1]) < 1e7)
