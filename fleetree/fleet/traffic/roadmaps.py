"""The graph that one build of robot drives on, and how any pose is joined to it."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import cKDTree

from fleetree.basics.compiled import Floats, Integers, kernel
from fleetree.fleet.traffic.bodies import Build
from fleetree.fleet.traffic.floor import (
    Floor,
    can_turn,
    floor_of,
    room_along,
    room_at,
    turn_between,
)
from fleetree.fleet.traffic.layouts import (
    LONGEST_LANE,
    derived_layout,
    rooms_at,
    routed_layout,
)
from fleetree.fleet.traffic.route_files import RouteGraph
from fleetree.maps.capsules import Segment, point_gap_to
from fleetree.maps.distance_field import DistanceField
from fleetree.maps.shapes import Outline

Graph = tuple[Floats, Integers, Integers, Floats, Floats]
"""As kernels take it: points, each node's first lane, and each lane's far node, cost out and
cost in. A cost is in metres of open floor; against a one-way lane it is infinite."""

_COMFORT = 0.45
_TIGHT_PENALTY = 2.0
_SQUEEZE = 0.13
_SQUEEZE_PENALTY = 8.0
_PASSAGE_PENALTY = 4.0
# Robots keep to the right, so that those that meet seldom have to wait for each other.
_WRONG_SIDE_PENALTY = 0.3
_SIDE = 0.7
_LANE_PENALTY = 0.01
_LONGEST_SPUR = 12.0
_SPUR_CHOICE = 0.6
_ON_A_NODE = 0.05
_LANDMARKS = 12
_SHADOW = 0.2
_GOAL_STRIDE = 0.025


@dataclass(frozen=True)
class Spot:
    """Where a robot stands or is to stand, and which way it faces if that matters."""

    x: float
    y: float
    yaw: float | None = None


@dataclass(frozen=True, eq=False)
class Spurs:
    """The straight ways between a spot and the nodes near it."""

    nodes: Integers
    costs: Floats


class Roadmap:
    def __init__(self, field: DistanceField, build: Build, routes: RouteGraph | None) -> None:
        self.build, self.floor = build, floor_of(field)
        layout = routed_layout(field, build, routes) if routes else derived_layout(field, build)
        self.points, self._is_derived = np.ascontiguousarray(layout.points), layout.is_derived
        sizes = (build.radius, build.to_turn, build.to_pass)
        costs = _lane_costs(self.floor, self.points, layout.lanes, *sizes, layout.is_derived)
        costs[~layout.forth, 0] = costs[~layout.back, 1] = np.inf
        usable = np.isfinite(costs).any(axis=1)
        lanes, costs = layout.lanes[usable], costs[usable]
        order = np.argsort(lanes.ravel(), kind="stable")
        first = np.searchsorted(lanes.ravel()[order], np.arange(len(self.points) + 1))
        far, cost_in = lanes[:, ::-1].ravel()[order], costs[:, ::-1].ravel()[order]
        self.graph: Graph = (
            self.points,
            first.astype(np.int32),
            far,
            costs.ravel()[order],
            cost_in,
        )
        self._parts = connected_components(self._matrix(), connection="strong")[1]
        self._nodes = np.flatnonzero(np.diff(first) > 0)
        self._tree = cKDTree(self.points[self._nodes])
        self.spurs = lru_cache(maxsize=8192)(self._spurs)

    def parts_at(self, spot: Spot, leaving: bool) -> frozenset[int]:
        """The parts of the graph that a spot is joined to. Within one, every node reaches all."""
        return frozenset(self._parts[self.spurs(spot, leaving).nodes].tolist())

    def part_of(self, node: int) -> int:
        return int(self._parts[node])

    def settled(self, spot: Spot, tolerance: float) -> Spot:
        """A goal beside a wall is moved into the open, by as much as its tolerance allows."""
        wanted = self.build.to_turn + _GOAL_STRIDE
        if room_at(self.floor, spot.x, spot.y) >= wanted:
            return spot
        leeway = min(max(tolerance - 0.12, 0.3 * tolerance), 1.0)
        across = np.arange(-leeway, leeway + _GOAL_STRIDE / 2, _GOAL_STRIDE)
        shifts = np.array(np.meshgrid(across, across)).reshape(2, -1).T
        shifts = np.vstack(((0, 0), shifts[np.hypot(*shifts.T) <= leeway]))
        points = shifts + np.array((spot.x, spot.y))
        merits = np.minimum(rooms_at(self.floor, points), wanted) - 0.1 * np.hypot(*shifts.T)
        for x, y in points[np.argsort(-merits, kind="stable")].tolist():
            if room_along(self.floor, (spot.x, spot.y, x, y), 1.0) > 0:
                return Spot(x, y, spot.yaw)
        return spot

    def clear_of(self, discs: Floats, goal: Spot, within: float, start: Spot) -> Spot | None:
        """The spot near to a goal that a robot at `start` can get to without entering a disc.

        None if that holds of the goal itself, or of no spot `within` so far of it. Only the near
        side of an obstacle is known, so what lies behind a disc counts as taken too.
        """
        discs = discs[np.hypot(*(discs[:, :2] - (goal.x, goal.y)).T) < discs[:, 2] + within]

        def is_free(x: float, y: float) -> bool:
            line = (start.x, start.y, x, y)
            return all(
                math.hypot(u - x, v - y) > radius and point_gap_to(u, v, line) > _SHADOW
                for u, v, radius in discs.tolist()
            )

        if is_free(goal.x, goal.y):
            return None
        across = np.arange(-within, within, max(within / 20, 0.03))
        shifts = np.array(np.meshgrid(across, across)).reshape(2, -1).T
        points = shifts[np.hypot(*shifts.T) <= within] + (goal.x, goal.y)
        points = points[rooms_at(self.floor, points) >= self.build.to_turn]
        costs = 2 * np.hypot(*(points - (goal.x, goal.y)).T) + np.hypot(
            *(points - (start.x, start.y)).T
        )
        for x, y in points[np.argsort(costs, kind="stable")].tolist():
            if is_free(x, y) and room_along(self.floor, (goal.x, goal.y, x, y), 1.0) > 0:
                return Spot(x, y, goal.yaw)
        return None

    def bearings(self, spot: Spot, leaving: bool = False) -> Floats:
        """Its position and its costs from a few far-flung nodes, for `estimates`."""
        nearest = self.spurs(spot, leaving).nodes
        node = nearest[0] if len(nearest) else self._nodes[self._tree.query((spot.x, spot.y))[1]]
        return np.concatenate(((spot.x, spot.y), self._landmarks[node]))

    def prepare(self) -> None:
        """Work out now what would otherwise stall a round."""
        if len(self._nodes):
            self.bearings(Spot(*self.points[self._nodes[0]].tolist()))

    @cached_property
    def _landmarks(self) -> Floats:
        sizes, matrix = np.bincount(self._parts), self._matrix()
        away = np.where(sizes[self._parts] >= 0.1 * sizes.max(), np.inf, -1.0)
        table = np.zeros((len(self.points), _LANDMARKS), np.float32)
        for index in range(_LANDMARKS):
            costs = dijkstra(matrix, indices=int(away.argmax()))
            table[:, index] = np.nan_to_num(costs, posinf=0.0)
            away = np.minimum(away, costs)
        return table

    def _matrix(self) -> csr_matrix:
        _, first, far, costs, _ = self.graph
        weights = np.where(np.isfinite(costs), costs, 0)
        matrix = csr_matrix((weights, far.copy(), first.copy()), shape=(len(self.points),) * 2)
        matrix.eliminate_zeros()
        return matrix

    def _spurs(self, spot: Spot, leaving: bool) -> Spurs:
        build, yaw = self.build, math.nan if spot.yaw is None else spot.yaw
        for reach in (LONGEST_LANE, 4.0, _LONGEST_SPUR):
            near = self._nodes[np.array(self._tree.query_ball_point((spot.x, spot.y), reach), int)]
            body = (build.outline, build.gate_margin, build.to_pass)
            at = (float(spot.x), float(spot.y), float(yaw))
            found = _spur_costs(self.floor, self.points[near], at, leaving, *body)
            nodes, costs = near[np.isfinite(found)].astype(np.int32), found[np.isfinite(found)]
            # The nearest nodes may be an island, which leads nowhere.
            if len(nodes) and (self._sizes[self._parts[nodes]] > 20).any():
                break
        lengths = np.hypot(*(self.points[nodes] - (spot.x, spot.y)).T)
        kept = np.zeros(len(nodes), bool)
        for part in np.unique(self._parts[nodes]):
            own = self._parts[nodes] == part
            nearest = lengths[own].min()
            # On a route graph, a robot on a node takes no short cut against a one-way lane.
            choice = _SPUR_CHOICE if self._is_derived or nearest > _ON_A_NODE else 0.0
            kept |= own & (lengths <= nearest + choice)
        order = np.flatnonzero(kept)[np.lexsort((nodes[kept], costs[kept]))]
        return Spurs(nodes[order], costs[order])

    @cached_property
    def _sizes(self) -> Integers:
        return np.bincount(self._parts)


@kernel
def estimates(starts: Floats, goals: Floats) -> Floats:
    """Metres from each start to each goal, by their `bearings`: the best of many lower bounds."""
    metres = np.empty((len(starts), len(goals)))
    for row in range(len(starts)):
        for column in range(len(goals)):
            best = math.hypot(starts[row, 0] - goals[column, 0], starts[row, 1] - goals[column, 1])
            for mark in range(2, starts.shape[1]):
                best = max(best, abs(starts[row, mark] - goals[column, mark]))
            metres[row, column] = best
    return metres


@kernel
def _penalty(room: float, radius: float) -> float:
    spare = max(room - radius, 0.0)
    squeeze = _SQUEEZE_PENALTY * min(max(2 - 2 * spare / _SQUEEZE, 0.0), 1.0) ** 2
    return 1 + _TIGHT_PENALTY * max(1 - spare / _COMFORT, 0.0) ** 2 + squeeze


@kernel
def _lane_costs(
    floor: Floor,
    points: Floats,
    lanes: Integers,
    radius: float,
    to_turn: float,
    to_pass: float,
    keeps_right: bool,
) -> Floats:
    costs = np.full((len(lanes), 2), np.inf, np.float32)
    for index in range(len(lanes)):
        ax, ay = points[lanes[index, 0], 0], points[lanes[index, 0], 1]
        bx, by = points[lanes[index, 1], 0], points[lanes[index, 1], 1]
        length = max(math.hypot(bx - ax, by - ay), 1e-6)
        room = room_along(floor, (ax, ay, bx, by), radius + _COMFORT)
        is_passage = length > LONGEST_LANE or not keeps_right
        if room < (to_pass - 0.01 if is_passage else to_turn - 0.01):
            continue
        cost = length * _penalty(room, radius) + _LANE_PENALTY
        if room < to_turn - 0.01:
            cost = length * _penalty(room, to_pass - _SQUEEZE / 2) + _PASSAGE_PENALTY
        x, y, here = (ax + bx) / 2, (ay + by) / 2, room_at(floor, (ax + bx) / 2, (ay + by) / 2)
        for way in range(2):
            side = (1 - 2 * way) * _SIDE / length
            opens = (room_at(floor, x - side * (by - ay), y + side * (bx - ax)) - here) / _SIDE
            wrong = min(max((1 - opens) / 2, 0.0), 1.0) * keeps_right
            costs[index, way] = cost + _WRONG_SIDE_PENALTY * wrong * length
    return costs


@kernel
def _spur_costs(
    floor: Floor,
    points: Floats,
    spot: tuple[float, float, float],
    leaving: bool,
    outline: Outline,
    margin: float,
    to_pass: float,
) -> Floats:
    """A robot with no room to turn may leave backwards, but always arrives forwards."""
    x, y, yaw = spot
    costs, radius = np.full(len(points), np.inf), math.hypot(outline[0], outline[1]) + outline[2]
    here, half_width = room_at(floor, x, y), outline[1] + outline[2]
    if not leaving and here < half_width + margin:
        return costs
    for index in range(len(points)):
        spur: Segment = (x, y, points[index, 0], points[index, 1])
        room = room_along(floor, spur, radius + _COMFORT)
        length, outwards = (
            math.hypot(spur[2] - x, spur[3] - y),
            math.atan2(spur[3] - y, spur[2] - x),
        )
        inwards = outwards + math.pi
        if room < max(min(to_pass, here - 0.01), 0.01):
            continue
        if length < 1e-6:
            fits = True
        elif math.isnan(yaw):
            fits = can_turn(floor, x, y, inwards, 0.0, outline, margin + 0.02)
        elif leaving:
            fits = False
            for heading in (outwards, inwards):
                turn = turn_between(yaw, heading)
                fits |= abs(turn) < 0.15 or can_turn(floor, x, y, yaw, turn, outline, margin + 0.01)
        else:
            fits = can_turn(floor, x, y, inwards, turn_between(inwards, yaw), outline, margin)
        if fits:
            # What counts is how soon it is out in the open, however tight the spot itself is.
            share = min(0.15 / max(length, 1e-6), 1.0)
            clear = (x + share * (spur[2] - x), y + share * (spur[3] - y), spur[2], spur[3])
            room = room_along(floor, clear, radius + _COMFORT)
            costs[index] = length * (_penalty(room, half_width) + _WRONG_SIDE_PENALTY)
    return costs
