"""The vehicle's side of the protocol: it takes orders and actions, and reports its state."""

import json
import math
from dataclasses import dataclass
from datetime import datetime

from pydantic import ValidationError

from fleetree.fleet.vda5050.channels import Bus, Channel, Packet, Refusal
from fleetree.fleet.vda5050.courses import Driver
from fleetree.fleet.vda5050.factsheets import (
    HALT_STEP,
    INSTANT_ACTIONS,
    NODE_ACTIONS,
    RESERVE,
    RUN_STEP,
    STATE_PERIOD,
    factsheet_of,
)
from fleetree.fleet.vda5050.messages import Action, InstantActions, Json, Order
from fleetree.fleet.vda5050.order_book import OrderBook, Rejection
from fleetree.fleet.vda5050.requests import INFO_TYPE, Answer

TOPICS = ("order", "instantActions")

_ENDED = ("FINISHED", "FAILED")
_INSTANTS_LISTED = 10
_ERRORS_LISTED = 5
_AT_REST = (0.02, 0.03)


@dataclass
class _Doing:
    action: Action
    is_instant: bool
    status: str = "WAITING"
    result: str = ""


class Vehicle:
    def __init__(self, channel: Channel, bus: Bus, driver: Driver, map_id: str) -> None:
        self.channel, self.driver, self._bus, self._map_id = channel, driver, bus, map_id
        self.book = OrderBook(map_id, NODE_ACTIONS)
        self._actions: dict[str, _Doing] = {}
        self._errors: list[Json] = []
        self.is_paused = self._charging = False
        self._cancelled_at: datetime | None = None
        self._told: tuple[object, ...] = ()
        self._told_at = -math.inf

    def connection(self, state: str) -> Packet:
        return self.channel.packet("connection", {"connectionState": state})

    def announce(self) -> None:
        """Call it each time that the link has come up."""
        self._bus.send(self.connection("ONLINE"))
        self._send_factsheet()
        self._told = ()

    def tick(self, now: float) -> None:
        for packet in self._bus.receive():
            self._take(packet)
        driver, book = self.driver, self.book
        driver.drive(book.course, self.is_paused)
        if book.catch_up() | bool(self._actions and self._follow_actions()):
            book.lay_out()
        news = (
            book.last_node, self._is_driving, driver.navigation_error, driver.pose is None,
            driver.requests, driver.is_stopped, driver.is_paused,
        )  # fmt: skip
        if news != self._told or now - self._told_at >= STATE_PERIOD:
            self._told, self._told_at = news, now
            self._bus.send(self.channel.packet("state", self._state()))

    @property
    def _is_driving(self) -> bool:
        twist = self.driver.twist
        return abs(twist.linear) > _AT_REST[0] or abs(twist.angular) > _AT_REST[1]

    def _take(self, packet: Packet) -> None:
        self._told = ()
        try:
            message = self.channel.read(packet)
        except Refusal as refusal:
            if refusal.cause == "malformed":
                self._complain("validationError", str(refusal), topic=packet.topic.split("/")[-1])
            return
        if isinstance(message, Order):
            self._take_order(message)
        elif isinstance(message, InstantActions):
            for action in message.actions:
                self._take_instant(action, message.timestamp)

    def _take_order(self, order: Order) -> None:
        book, is_new = self.book, order.order_id != self.book.order_id
        try:
            # The topics are not in step, so an order may come after the cancel that followed it.
            if self._cancelled_at is not None and order.timestamp < self._cancelled_at:
                raise Rejection("orderError", "it was sent before the last cancelOrder")
            if not book.take(order, self.driver.pose):
                self.channel.rejected["duplicate"] += 1
                return
        except Rejection as rejection:
            references = {"orderId": order.order_id, "orderUpdateId": str(order.order_update_id)}
            self._complain(rejection.kind, str(rejection), topic="order", **references)
            return
        self._errors, self._charging, self._cancelled_at = [], False, None
        coming = {action.action_id: action for action in (*book.due, *book.waiting)}
        self._actions = {
            name: doing
            for name, doing in self._actions.items()
            if (
                name not in coming
                if doing.is_instant
                else not is_new and (doing.status != "WAITING" or name in coming)
            )
        }
        for name, action in coming.items():
            self._actions.setdefault(name, _Doing(action, is_instant=False))

    def _take_instant(self, action: Action, sent: datetime) -> None:
        if action.action_id in self._actions:
            return
        ended = [n for n, one in self._actions.items() if one.is_instant and one.status in _ENDED]
        for name in ended[:-_INSTANTS_LISTED]:
            del self._actions[name]
        doing = self._actions[action.action_id] = _Doing(action, is_instant=True)
        if action.action_type == "cancelOrder":
            self._cancelled_at = sent
        self._begin(doing)

    def _begin(self, doing: _Doing) -> None:
        name, kind = doing.action.action_id, doing.action.action_type
        doing.status = "FINISHED"
        if kind not in INSTANT_ACTIONS:
            doing.status, doing.result = "FAILED", "this vehicle has no such action"
        elif kind in ("startPause", "stopPause"):
            self.is_paused = kind == "startPause"
        elif kind in ("startCharging", "stopCharging"):
            self._charging = kind == "startCharging"
        elif kind == "factsheetRequest":
            self._send_factsheet()
        elif kind == HALT_STEP:
            self.driver.halt_step(str(doing.action.parameters.get("actionId")))
        elif kind == RESERVE:
            try:
                self.driver.take_answer(Answer.model_validate(doing.action.parameters))
            except ValidationError:
                doing.status, doing.result = "FAILED", "its parameters are malformed"
        elif kind == RUN_STEP:
            doing.status = "RUNNING"
            self.driver.begin_step(name, doing.action.parameters)
        elif kind == "cancelOrder" and not self.book.is_active:
            doing.status = "FAILED"
            self._complain("noOrderToCancel", "there is no order to cancel", actionId=name)
        elif kind == "cancelOrder":
            doing.status = "RUNNING"
            self.book.cancel()
            for other, one in self._actions.items():
                if not one.is_instant and one.status not in _ENDED:
                    self.driver.halt_step(other)
                    one.status = "FAILED"

    def _follow_actions(self) -> bool:
        """Whether a node's action has ended."""
        for name, doing in self._actions.items():
            if doing.status != "RUNNING":
                continue
            if doing.action.action_type != RUN_STEP:
                doing.status = "RUNNING" if self._is_driving else "FINISHED"
            elif (result := self.driver.result_of(name)) is not None:
                doing.status = "FAILED" if "reason" in result else "FINISHED"
                doing.result = json.dumps(result)
            self._told = self._told if doing.status == "RUNNING" else ()
        due, is_alone = self.book.due, True
        for action in due:
            doing, is_hard = self._actions[action.action_id], action.blocking_type == "HARD"
            if doing.status == "WAITING" and (is_alone or not is_hard) and not self.is_paused:
                self._begin(doing)
                self._told = ()
            is_alone &= doing.status in _ENDED
            if is_hard and doing.status not in _ENDED:
                break
        self.book.due = [one for one in due if self._actions[one.action_id].status not in _ENDED]
        return len(self.book.due) < len(due)

    def _send_factsheet(self) -> None:
        self._bus.send(self.channel.packet("factsheet", factsheet_of(self.driver.profile)))

    def _complain(self, kind: str, description: str, **references: str) -> None:
        self._errors = [*self._errors[1 - _ERRORS_LISTED :], _error(kind, description, references)]

    def _state(self) -> Json:
        book, driver, errors = self.book, self.driver, list(self._errors)
        if (navigation_error := driver.navigation_error) is not None:
            references = (
                {"obstacles": json.dumps(navigation_error.obstacles)}
                if navigation_error.obstacles
                else {}
            )
            errors.append(
                _error(
                    "navigationError",
                    navigation_error.message,
                    references | {"reason": navigation_error.reason},
                )
            )
        state: Json = {
            "orderId": book.order_id,
            "orderUpdateId": book.update_id,
            "lastNodeId": book.last_node[0],
            "lastNodeSequenceId": book.last_node[1],
            "nodeStates": [
                {"nodeId": node.node_id, "sequenceId": node.sequence_id, "released": node.released}
                for _, node in book.legs
            ],
            "edgeStates": [
                {"edgeId": edge.edge_id, "sequenceId": edge.sequence_id, "released": edge.released}
                for edge, _ in book.legs
            ],
            "actionStates": [
                {"actionId": name, "actionType": one.action.action_type, "actionStatus": one.status}
                | ({"resultDescription": one.result} if one.result else {})
                for name, one in self._actions.items()
            ],
            "driving": self._is_driving,
            "paused": self.is_paused or driver.is_paused,
            "operatingMode": "AUTOMATIC",
            "velocity": {
                "vx": round(driver.twist.linear, 3),
                "omega": round(driver.twist.angular, 3),
            },
            "batteryState": {
                "batteryCharge": round(
                    100 * (1.0 if driver.battery is None else driver.battery), 4
                ),
                "charging": self._charging,
            },
            "errors": errors,
            "safetyState": {
                "eStop": "MANUAL" if driver.is_stopped else "NONE",
                "fieldViolation": False,
            },
        }
        if (pose := driver.pose) is not None:
            state["agvPosition"] = {
                "x": round(pose.x, 3),
                "y": round(pose.y, 3),
                "theta": math.trunc(pose.yaw * 1000) / 1000,
                "mapId": self._map_id,
                "positionInitialized": True,
            }
        told: list[Json] = []
        if driver.requests is not None:
            text = driver.requests.model_dump_json(exclude_defaults=True)
            told.append({"infoType": INFO_TYPE, "infoLevel": "INFO", "infoDescription": text})
        if counts := self.channel.rejected:
            listed = _references({cause: str(count) for cause, count in counts.items()})
            told.append(
                {"infoType": "rejectedMessages", "infoLevel": "INFO", "infoReferences": listed}
            )
        return state | ({"information": told} if told else {})


def _error(kind: str, description: str, references: dict[str, str]) -> Json:
    return {
        "errorType": kind,
        "errorLevel": "WARNING",
        "errorDescription": description,
        "errorReferences": _references(references),
    }


def _references(values: dict[str, str]) -> list[Json]:
    return [{"referenceKey": key, "referenceValue": value} for key, value in values.items()]
