"""Cheapest ways over a distance field, for a body that needs some clearance."""

import heapq
import math
from dataclasses import dataclass

import numpy as np

from fleetree.basics.compiled import Floats, Integers, kernel
from fleetree.basics.geometry import Pose
from fleetree.maps.distance_field import DistanceField
from fleetree.maps.grid import out_of_frame

# Finer fields are searched on every n-th corner.
_SPACING = 0.05
# Sixteen directions keep a way within 3% of the straight line; eight would leave 8%.
_MOVES = np.array(
    [(r, c) for r in range(-2, 3) for c in range(-2, 3) if math.gcd(r, c) == 1], np.int64
)
_LENGTHS = np.hypot(_MOVES[:, 0], _MOVES[:, 1])
_TOLL_STEP = 0.005
_SQUEEZE_TOLL = 4.0
# The part of its clearance that a start or a goal may lack, beside a wall.
_SQUEEZE = 0.6
NO_NODE = -1


@dataclass(frozen=True, eq=False)
class Tolls:
    """The price of a metre at each clearance. No way leads through less than `least`."""

    least: float
    prices: Floats

    @classmethod
    def through(cls, *points: tuple[float, float]) -> "Tolls":
        """Prices interpolated through (clearance, price) points, the first being the least."""
        clearances, prices = zip(*points, strict=True)
        steps = np.arange(0, clearances[-1] + 2 * _TOLL_STEP, _TOLL_STEP)
        table = np.interp(steps, clearances, prices)
        table[steps < clearances[0] - _TOLL_STEP] *= _SQUEEZE_TOLL
        return cls(clearances[0], table)


@dataclass(frozen=True, eq=False)
class Lattice:
    """The nodes that a search moves on, each with its clearance."""

    clearances: Floats
    spacing: float
    origin: Pose

    @classmethod
    def of(cls, field: DistanceField) -> "Lattice":
        stride = max(1, int(_SPACING / field.resolution + 1e-6))
        clearances = np.ascontiguousarray(field.distances[::stride, ::stride])
        return cls(clearances, field.resolution * stride, field.origin)

    def node_at(self, point: Pose) -> int:
        local = self.origin.relative(point)
        row, column = round(local.y / self.spacing), round(local.x / self.spacing)
        rows, columns = self.clearances.shape
        return row * columns + column if 0 <= row < rows and 0 <= column < columns else NO_NODE

    def points_of(self, nodes: Integers) -> Floats:
        rows, columns = np.divmod(nodes, self.clearances.shape[1])
        return out_of_frame(self.origin, np.column_stack((columns, rows)) * self.spacing)

    def spread(
        self, source: int, tolls: Tolls, target: int = NO_NODE, limit: float = math.inf
    ) -> tuple[Floats, Integers]:
        """Each node's cost from `source`, and the move that reached it.

        The search ends at `target`, or where costs pass `limit`.
        """
        return _spread(
            self.clearances, self.spacing, tolls.least, tolls.prices, source, target, limit
        )

    def way(self, start: Pose, goal: Pose, tolls: Tolls) -> Floats | None:
        """Map-frame points from `start` to `goal`, or None if there is no way."""
        first, last = self.node_at(start), self.node_at(goal)
        if NO_NODE in (first, last):
            return None
        costs, moves = self.spread(last, tolls, first)
        if not math.isfinite(costs.flat[first]):
            return None
        nodes = trace(moves, first, moves.size)
        return np.vstack(((start.x, start.y), self.points_of(nodes[1:-1]), (goal.x, goal.y)))


@kernel
def trace(moves: Integers, node: int, most: int) -> Integers:
    """Up to `most` nodes of the way from `node` back to a search's source."""
    columns = moves.shape[1]
    nodes = [node]
    while len(nodes) < most and moves[node // columns, node % columns] >= 0:
        move = moves[node // columns, node % columns]
        node -= _MOVES[move, 0] * columns + _MOVES[move, 1]
        nodes.append(node)
    return np.array(nodes)


@kernel
def _spread(
    clearances: Floats,
    spacing: float,
    least: float,
    prices: Floats,
    source: int,
    target: int,
    limit: float,
) -> tuple[Floats, Integers]:
    """A*, or Dijkstra with no target.

    A way may begin and end with too little clearance, but never passes through such a spot:
    there it may only climb away from the source or descend for good.
    """
    rows, columns = clearances.shape
    costs = np.full((rows, columns), np.inf, np.float32)
    moves = np.full((rows, columns), -1, np.int8)
    states = np.zeros((rows, columns), np.uint8)
    settled, climbing = 1, 2
    floor = max(_SQUEEZE * least, 1.2 * spacing)  # no move can then jump a thin wall
    target_row, target_column = target // columns, target % columns
    costs[source // columns, source % columns] = 0.0
    states[source // columns, source % columns] = climbing
    queue = [(0.0, source)]
    while queue:
        _, node = heapq.heappop(queue)
        row, column = node // columns, node % columns
        if states[row, column] & settled:
            continue
        states[row, column] |= settled
        cost, here = costs[row, column], clearances[row, column]
        if node == target or cost > limit:
            break
        for move in range(len(_MOVES)):
            r, c = row + _MOVES[move, 0], column + _MOVES[move, 1]
            if not (0 <= r < rows and 0 <= c < columns) or states[r, c] & settled:
                continue
            there = clearances[r, c]
            if there < floor:
                continue
            climbs = here < least and there > here
            if here < least and (climbs != bool(states[row, column] & climbing) or there == here):
                continue
            price = prices[min(int(there / _TOLL_STEP), len(prices) - 1)]
            reached = cost + _LENGTHS[move] * spacing * price
            if reached < costs[r, c]:
                costs[r, c], moves[r, c] = reached, move
                states[r, c] = climbing if climbs else 0
                if target != NO_NODE:
                    reached += spacing * math.sqrt((r - target_row) ** 2 + (c - target_column) ** 2)
                heapq.heappush(queue, (reached, r * columns + c))
    return costs, moves
