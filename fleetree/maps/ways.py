"""Cheapest ways over a distance field, for a body that needs some clearance."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from fleetree.basics.compiled import Floats, Integers, kernel
from fleetree.basics.geometry import Pose
from fleetree.maps.distance_field import DistanceField
from fleetree.maps.grid import out_of_frame
from fleetree.maps.lattice_search import CLEARANCE_STEP, MOVES, NO_NODE, search

# Finer fields are searched on every n-th corner.
_SPACING = 0.05
_SQUEEZE_COST = 4.0
_NEAR = 2

Guide = tuple[Floats, Integers, float]
"""A search as kernels take it: its costs, its moves and the spacing of its nodes."""


@dataclass(frozen=True, eq=False)
class ClearanceCosts:
    """The price of a metre at each clearance. No way leads through less than `least`."""

    least: float
    prices: Floats

    @classmethod
    def through(cls, *points: tuple[float, float]) -> "ClearanceCosts":
        """Prices interpolated through (clearance, price) points, the first being the least."""
        clearances, prices = zip(*points, strict=True)
        steps = np.arange(0, clearances[-1] + 2 * CLEARANCE_STEP, CLEARANCE_STEP)
        table = np.interp(steps, clearances, prices)
        table[steps < clearances[0] - CLEARANCE_STEP] *= _SQUEEZE_COST
        return cls(clearances[0], table)


@dataclass(frozen=True, eq=False)
class Lattice:
    """The nodes that a search moves on, each with its clearance."""

    clearances: Floats
    spacing: float
    origin: Pose

    @classmethod
    def of(cls, field: DistanceField) -> "Lattice":
        stride = max(1, int(_SPACING / field.resolution + 0.4))
        clearances = np.ascontiguousarray(field.distances[::stride, ::stride])
        return cls(clearances, field.resolution * stride, field.origin)

    def node_at(self, point: Pose) -> int:
        local = self.origin.relative(point)
        row, column = round(local.y / self.spacing), round(local.x / self.spacing)
        rows, columns = self.clearances.shape
        return row * columns + column if 0 <= row < rows and 0 <= column < columns else NO_NODE

    def clearance_at(self, point: Pose) -> float:
        node = self.node_at(point)
        return 0.0 if node == NO_NODE else float(self.clearances.flat[node])

    def points_of(self, nodes: Integers) -> Floats:
        rows, columns = np.divmod(nodes, self.clearances.shape[1])
        return out_of_frame(self.origin, np.column_stack((columns, rows)) * self.spacing)

    def spread(
        self,
        source: int,
        clearance_costs: ClearanceCosts,
        target: int = NO_NODE,
        limit: float = math.inf,
    ) -> tuple[Floats, Integers]:
        """Each node's cost from `source`, and the move that reached it.

        The search ends where costs pass `limit`; with a `target`, by that much over its cost.
        """
        return search(
            self.clearances,
            self.spacing,
            clearance_costs.least,
            clearance_costs.prices,
            source,
            target,
            limit,
        )

    def flow(
        self, start: Pose, goal: Pose, clearance_costs: ClearanceCosts, slack: float = 0.0
    ) -> "FlowField | None":
        """The ways to `goal` from `start` and from wherever is a detour of under `slack`."""
        first, last = self.node_at(start), self.node_at(goal)
        if NO_NODE in (first, last):
            return None
        flow = FlowField(self, *self.spread(last, clearance_costs, first, slack), goal)
        return flow if math.isfinite(flow.cost_from(start)) else None


class Route(Protocol):
    """What a leaf drives along, whoever planned it."""

    def cost_from(self, point: Pose) -> float:
        """Of the rest of the way. It is infinite from where the route has no way."""

    def ahead(self, point: Pose, metres: float) -> tuple[Pose, bool]:
        """The point so far along the way from `point`, and whether the way ends there."""

    def way_from(self, point: Pose) -> Floats:
        """Map-frame points from `point` to the end."""

    def clearance_at(self, point: Pose) -> float: ...


@dataclass(frozen=True, eq=False)
class FlowField:
    """The cheapest way to one goal, from each node that a search reached."""

    lattice: Lattice
    costs: Floats
    moves: Integers
    goal: Pose

    def cost_from(self, point: Pose) -> float:
        node = self._node_near(point)
        return math.inf if node == NO_NODE else float(self.costs.flat[node])

    def ahead(self, point: Pose, metres: float) -> tuple[Pose, bool]:
        origin = self.lattice.origin
        local = origin.relative(point)
        x, y, is_last = point_ahead(self._guide, local.x, local.y, metres)
        return (self.goal, True) if is_last else (origin.compose(Pose(x, y)), False)

    def way_from(self, point: Pose) -> Floats:
        node = self._node_near(point)
        nodes = np.empty(0, int) if node == NO_NODE else trace(self.moves, node, self.moves.size)
        between = self.lattice.points_of(nodes[1:-1])
        return np.vstack(((point.x, point.y), between, (self.goal.x, self.goal.y)))

    def clearance_at(self, point: Pose) -> float:
        return self.lattice.clearance_at(point)

    @property
    def _guide(self) -> Guide:
        return self.costs, self.moves, self.lattice.spacing

    def _node_near(self, point: Pose) -> int:
        local = self.lattice.origin.relative(point)
        return reached_near(self._guide, local.x, local.y)


@kernel
def reached_near(guide: Guide, x: float, y: float) -> int:
    """The nearest node that the search reached, if one is within a few nodes of x, y."""
    costs, _, spacing = guide
    rows, columns = costs.shape
    row, column = round(y / spacing), round(x / spacing)
    best, nearest = NO_NODE, math.inf
    for r in range(max(row - _NEAR, 0), min(row + _NEAR + 1, rows)):
        for c in range(max(column - _NEAR, 0), min(column + _NEAR + 1, columns)):
            squared = (r - row) ** 2 + (c - column) ** 2
            if squared < nearest and math.isfinite(costs[r, c]):
                best, nearest = r * columns + c, squared
    return best


@kernel
def point_ahead(guide: Guide, x: float, y: float, metres: float) -> tuple[float, float, bool]:
    """The point so far along the way from x, y, and whether the way ends there."""
    costs, moves, spacing = guide
    columns = costs.shape[1]
    node = reached_near(guide, x, y)
    if node == NO_NODE:
        return x, y, False
    for step in trace(moves, node, int(metres / spacing) + 2):
        next_x, next_y = step % columns * spacing, step // columns * spacing
        metres -= math.hypot(next_x - x, next_y - y)
        x, y, node = next_x, next_y, step
        if metres <= 0:
            break
    return x, y, costs[node // columns, node % columns] == 0


@kernel
def trace(moves: Integers, node: int, most: int) -> Integers:
    """Up to `most` nodes of the way from `node` back to a search's source."""
    columns = moves.shape[1]
    nodes = [node]
    while len(nodes) < most and moves[node // columns, node % columns] >= 0:
        move = moves[node // columns, node % columns]
        node -= MOVES[move, 0] * columns + MOVES[move, 1]
        nodes.append(node)
    return np.array(nodes)
