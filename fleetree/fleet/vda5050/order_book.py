"""The order that a vehicle holds, and the standard's rules for taking a new one or an update."""

import math

from fleetree.basics.geometry import Pose, wrap_angle
from fleetree.fleet.vda5050.courses import Course, Waypoint
from fleetree.fleet.vda5050.messages import MOST_NODES, Action, Edge, Node, Order

# What a deviation of zero stands for: the vehicle's own tolerance.
_OWN_TOLERANCE = 0.2
_OWN_YAW_TOLERANCE = 0.1
_FINEST = (0.03, 0.01)
_START_TOLERANCE = 0.5


class Rejection(Exception):
    def __init__(self, kind: str, description: str) -> None:
        super().__init__(description)
        self.kind = kind


class OrderBook:
    def __init__(self, map_id: str, node_actions: frozenset[str]) -> None:
        self._map_id, self._node_actions = map_id, node_actions
        self.order_id, self.update_id = "", 0
        self.last_node = ("", 0)
        self.legs: list[tuple[Edge, Node]] = []
        """What is still to be driven, the horizon too."""
        self.course = Course()
        self.due: list[Action] = []
        """Those of the nodes that have been passed, in order, until they have ended."""
        self._was_cancelled = False

    @property
    def is_active(self) -> bool:
        return bool(self.legs or self.due)

    @property
    def waiting(self) -> list[Action]:
        return [action for _, node in self.legs for action in node.actions]

    def take(self, order: Order, pose: Pose | None) -> bool:
        """False if it is the one that is held already. Raises a Rejection."""
        is_update = order.order_id == self.order_id
        if is_update and order.order_update_id == self.update_id:
            return False
        self._require_feasible(order)
        first = order.nodes[0]
        base = [leg for leg in self.legs if leg[1].released]
        if is_update:
            end = (base[-1][1].node_id, base[-1][1].sequence_id) if base else self.last_node
            if order.order_update_id < self.update_id or self._was_cancelled:
                raise Rejection("orderUpdateError", "this update is out of date")
            if (first.node_id, first.sequence_id) != end:
                raise Rejection("orderUpdateError", "it does not start where the base ends")
            if len(base) + len(order.edges) > 2 * MOST_NODES:
                raise Rejection("orderError", "the base has grown too long")
        else:
            self._begin(first, pose)
        self.order_id, self.update_id = order.order_id, order.order_update_id
        self.legs = base + list(zip(order.edges, order.nodes[1:], strict=True))
        self.lay_out()
        return True

    def cancel(self) -> None:
        self.legs, self.due, self._was_cancelled = [], [], True
        self.course = Course()

    def catch_up(self) -> bool:
        """Take note of the nodes that the driver has passed. Whether there were any."""
        count, self.course.passed = self.course.passed, 0
        for _, node in self.legs[:count]:
            self.last_node = (node.node_id, node.sequence_id)
            self.due += node.actions
        del self.legs[:count]
        return count > 0

    def lay_out(self) -> None:
        """The course goes as far as the base does, or to a node where the robot must stand."""
        course = self.course
        course.ahead, course.beyond, course.ends_in_a_stop = [], [], False
        if _blocks(self.due):
            return
        for index, (edge, node) in enumerate(self.legs):
            if not node.released:
                course.beyond = [_waypoint(*leg) for leg in self.legs[index:]]
                return
            course.ahead.append(waypoint := _waypoint(edge, node))
            if waypoint.yaw is not None or _blocks(node.actions) or index == len(self.legs) - 1:
                course.ends_in_a_stop = True
                return

    def _begin(self, first: Node, pose: Pose | None) -> None:
        if self.is_active:
            raise Rejection("orderError", "the last order has not ended; cancel it first")
        if pose is None:
            raise Rejection("noRouteError", "the vehicle does not know where it is")
        at = first.node_position
        reach = max(at.deviation, _START_TOLERANCE) if at else math.inf
        if at is not None and math.hypot(at.x - pose.x, at.y - pose.y) > reach:
            raise Rejection("noRouteError", f"the first node is over {reach:g} m from the vehicle")
        is_on_it = at is not None and math.hypot(at.x - pose.x, at.y - pose.y) < _OWN_TOLERANCE
        origin = (at.x, at.y) if at is not None and is_on_it else (pose.x, pose.y)
        self.course = Course(origin)
        self.last_node, self.due = (first.node_id, first.sequence_id), list(first.actions)
        self._was_cancelled = False

    def _require_feasible(self, order: Order) -> None:
        for index, node in enumerate(order.nodes):
            at = node.node_position
            if (at is None and index) or (at is not None and at.map_id != self._map_id):
                raise Rejection("noRouteError", f"each node needs a position on {self._map_id!r}")
            for action in node.actions:
                if action.action_type not in self._node_actions:
                    raise Rejection("orderError", f"it cannot do {action.action_type!r} at a node")
        for edge in order.edges:
            is_turned = edge.orientation is not None and (
                edge.orientation != 0 or edge.orientation_type != "TANGENTIAL"
            )
            is_limited = not edge.rotation_allowed or edge.max_rotation_speed is not None
            if edge.actions or edge.trajectory or is_turned or is_limited:
                cause = "an edge may have a maxSpeed, but no action, trajectory or rule on turning"
                raise Rejection("orderError", cause)


def _blocks(actions: list[Action]) -> bool:
    return any(action.blocking_type != "NONE" for action in actions)


def _waypoint(edge: Edge, node: Node) -> Waypoint:
    at = node.node_position
    assert at is not None
    return Waypoint(
        at.x,
        at.y,
        None if at.theta is None else wrap_angle(at.theta),
        max(at.deviation or _OWN_TOLERANCE, _FINEST[0]),
        max(abs(at.allowed_deviation_theta) or _OWN_YAW_TOLERANCE, _FINEST[1]),
        edge.max_speed or math.inf,
    )
