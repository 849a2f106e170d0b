"""The robot's side of traffic control: what its leaves ask for, and whether they may drive."""

import itertools
import uuid
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fleetree.basics.clock import TICK
from fleetree.basics.compiled import Floats
from fleetree.basics.geometry import STOP, Pose, Twist, wrap_angle
from fleetree.behaviors.goals import Goal
from fleetree.behaviors.node import RUNNING, Node
from fleetree.behaviors.outcomes import Failure
from fleetree.behaviors.run_state import RunState
from fleetree.behaviors.space import MOST_LEEWAY, Radius, Space
from fleetree.fleet.agent.claims import Claims
from fleetree.fleet.agent.orders import OrderFollower
from fleetree.fleet.traffic.bodies import Body
from fleetree.fleet.vda5050.requests import Answer, Requests, WayRequest
from fleetree.maps.lane_routes import LaneRoute

_USUAL_LEEWAY = 0.5
# Claims outlast a leaf by this long, since the next may drive on in them.
_LINGERING = 1.0
# A robot that was moved aside leaves the spot to the other for this long before it goes back.
_COURTESY = 3.0
_BACK_WITHIN = 0.1
_MOST_RETURNS, _SAME_SPOT = 10, 1.0


@dataclass(eq=False)
class _Trip:
    request: WayRequest
    goal: Goal | None = None
    scope: Node | None = None
    """The trip lasts as long as this node runs. With none, it leads back to where a leaf waits."""


class TrafficClient:
    """A step's leaves either follow the coordinator's way, or claim the floor for their own."""

    def __init__(
        self, state: RunState, nodes: Mapping[str, Node], orders: OrderFollower, body: Body
    ) -> None:
        self._state, self._nodes, self._orders = state, nodes, orders
        session = uuid.uuid4().hex[:6]
        self._ids = (f"{session}-{number}" for number in itertools.count())
        self._claims = Claims(body, self._ids)
        self._trip: _Trip | None = None
        self._leeway = _USUAL_LEEWAY
        self._requests = Requests(leeway=self._leeway)
        self._driver: str | None = None
        """The leaf that last wanted to drive on claims."""
        self._command, self._is_declared = STOP, False
        self._unwanted_for = self._aside_for = 0.0
        self._waits_at: Pose | None = None
        self._was_moved = False
        self._returns = (Pose(), 0)

    @property
    def released(self) -> Floats:
        lanes, claimed = self._orders.area, self._claims.area
        return np.vstack((lanes, claimed)) if len(claimed) else lanes

    @property
    def requests(self) -> Requests:
        known, way, claims = self._requests, self._trip and self._trip.request, self._claims.listed
        if known.way is not way or known.claims != claims or known.leeway != self._leeway:
            self._requests = Requests(leeway=self._leeway, way=way, claims=claims)
        return self._requests

    @property
    def goal(self) -> WayRequest | None:
        """Where a step's own method is to drive, along the order."""
        return self._trip.request if self._trip and self._trip.scope else None

    def way_to(self, node: str, goal: Goal, leeway: float) -> LaneRoute | None:
        if not 0 <= leeway <= MOST_LEEWAY:
            raise ValueError(f"a leeway is from 0 to {MOST_LEEWAY:g} m, not {leeway}")
        self._leeway = float(leeway)
        if self._orders.is_own(node):
            return self._orders.route(None)
        trip = self._trip
        is_current = trip is not None and trip.scope is not None and trip.scope.status is RUNNING
        if trip is None or not (is_current and (trip.goal is goal or trip.goal == goal)):
            self._end_trip()
            place = goal.on(self._state.places)
            request = WayRequest(
                id=next(self._ids), x=place.x, y=place.y, yaw=place.yaw, tolerance=goal.tolerance,
                yaw_tolerance=goal.yaw_tolerance, max_speed=goal.max_speed,
            )  # fmt: skip
            trip = self._trip = _Trip(request, goal, _scope_of(self._nodes[node]))
        return self._orders.route(trip.request)

    def hold_up(self, node: str, space: Space | None) -> str | None:
        if self._orders.is_own(node) or self.goal:
            return self._orders.hold_up(node)
        if space is not None and not isinstance(space, Space):
            raise TypeError(f"space_needed returned {space!r}, not a Radius, a Corridor or None")
        if node != self._driver:
            self._driver, self._command = node, STOP
        self._is_declared, self._unwanted_for = space is not None, 0.0
        state, pose = self._state, self._state.pose
        if self._orders.is_live or self._was_moved:
            self._was_moved = self._waits_at is not None
            self._claims.give_back(state)
            return "making way for another robot"
        if pose is None:
            return None if space == Radius(0.0) else "waiting for pose"
        if space is None:
            may_drive = self._claims.for_command(self._command, pose, state)
        else:
            may_drive = self._claims.for_space(space, pose, state)
        self._waits_at = None if may_drive else pose
        return None if may_drive else "waiting for the floor"

    def takes(self, node: str, twist: Twist) -> bool:
        if self._orders.is_own(node) or self.goal:
            return self._orders.hold_up(node) is None
        if node == self._driver and self._is_declared:
            return True
        self._driver, self._command = node, twist
        return self.hold_up(node, None) is None

    def leave(self, node: str) -> None:
        if node == self._driver:
            self._driver, self._waits_at, self._was_moved = None, None, False
            self._returns = (Pose(), 0)
            self._claims.end_declaration()
            if self._is_declared:
                self._unwanted_for = _LINGERING

    def take(self, answer: Answer) -> None:
        self._claims.grant(answer.granted)
        trip = self._trip
        nodes = {claim.id: self._driver for claim in self._claims.listed}
        if trip is not None:
            nodes[trip.request.id] = trip.scope.step.id if trip.scope else self._driver
        for name, (reason, message) in answer.refused.items():
            if (node := nodes.get(name)) is not None:
                self._state.debugger.forced[node] = Failure(reason, message, node)

    def settle(self) -> None:
        """Once a tick, after the steps: withdraw what they no longer want."""
        trip, spot = self._trip, self._waits_at
        if trip is not None and trip.scope is not None and trip.scope.status is not RUNNING:
            self._end_trip()
        if self._unwanted_for >= _LINGERING or self.goal:
            self._claims.give_back(self._state)
        self._unwanted_for += TICK
        if self._was_moved and spot is not None and not self.goal:
            self._go_back_to(spot)
        elif self._trip is not None and self._trip.scope is None:
            self._end_trip()

    def _go_back_to(self, spot: Pose) -> None:
        """A leaf that was waiting goes on from the very pose where it was interrupted."""
        pose = self._state.pose
        self._aside_for = 0.0 if self._orders.is_live else self._aside_for + TICK
        if self._orders.is_live or pose is None:
            return
        turn = abs(wrap_angle(pose.yaw - spot.yaw))
        if pose.distance_to(spot) < 2 * _BACK_WITHIN and turn < 2 * _BACK_WITHIN:
            self._trip, self._was_moved = None, False
            self._count_return(spot)
        elif self._trip is None and self._aside_for > _COURTESY:
            at = {"x": spot.x, "y": spot.y, "yaw": spot.yaw, "tolerance": _BACK_WITHIN}
            self._trip = _Trip(WayRequest(id=next(self._ids), **at))

    def _count_return(self, spot: Pose) -> None:
        """Robots that keep sending each other aside must give up in the end."""
        first, count = self._returns
        self._returns = (first, count + 1) if first.distance_to(spot) < _SAME_SPOT else (spot, 1)
        if self._returns[1] >= _MOST_RETURNS and self._driver is not None:
            message = f"it has made way {_MOST_RETURNS} times here, and come no further"
            self._state.debugger.forced[self._driver] = Failure("blocked", message, self._driver)

    def _end_trip(self) -> None:
        if self._trip is not None:
            self._trip = None
            self._orders.abandon()


def _scope_of(leaf: Node) -> Node:
    """The method that a leaf is a part of. Outside one, a planner plans for the steps beside it."""
    node = leaf
    while isinstance(node.parent, Node) and node.parent.step.method:
        node = node.parent
    drives = leaf.step.leaf is not None and leaf.step.leaf.drives
    return node.parent if node is leaf and not drives and isinstance(node.parent, Node) else node
