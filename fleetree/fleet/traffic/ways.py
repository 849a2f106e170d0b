"""Cheapest ways among the discs that stand, with no thought of time."""

import heapq
import math
from dataclasses import dataclass

import numpy as np

from fleetree.basics.compiled import Floats, Integers, kernel
from fleetree.fleet.traffic.layouts import LONGEST_LANE
from fleetree.fleet.traffic.roadmaps import Graph, Roadmap, Spot
from fleetree.fleet.traffic.standing import (
    REACH,
    X,
    Y,
    discs_in_the_way,
    index_of,
    is_near,
    met_by,
)
from fleetree.maps.capsules import point_gap_to

# A robot may be scheduled on any way that is no more of a detour than this.
_SLACK = 6.0
_FURTHEST_REFUGE = 400.0
_REFUGE_CHOICE = 5.0
_MOST_REFUGES = 150
# A refuge is this much further from a way than it must be, so that passing it is easy.
_ELBOW_ROOM = 0.1
_NO_WAYS = np.empty((0, 5))


@dataclass(frozen=True, eq=False)
class Way:
    points: Floats
    """From the start to the goal."""
    met: Integers
    """The discs that are in it, first met first."""
    costs: Floats
    """To the goal, from each node within a short detour; elsewhere infinite."""


def way_between(roadmap: Roadmap, start: Spot, goal: Spot, discs: Floats) -> tuple[Way | None, int]:
    """And the number of nodes searched."""
    first, last = roadmap.spurs(start, True), roadmap.spurs(goal, False)
    ends = (
        ((goal.x, goal.y), last.nodes, last.costs),
        ((start.x, start.y), first.nodes, first.costs),
    )
    costs, parents, found, work = _search(roadmap.graph, True, *ends, discs, _NO_WAYS)
    if not len(found):
        return None, work
    nodes = _traced(parents, found[-1])
    points = np.vstack(((start.x, start.y), roadmap.points[nodes], (goal.x, goal.y)))
    return Way(points, discs_in_the_way(discs, points), costs), work


@dataclass(frozen=True, eq=False)
class Refuges:
    """The nearest nodes where a robot would be in nobody's way."""

    points: Floats
    costs: Floats
    nodes: Integers
    parents: Integers

    def way_to(self, choice: int, roadmap: Roadmap, start: Spot) -> Floats:
        nodes = _traced(self.parents, self.nodes[choice])[::-1]
        return np.vstack(((start.x, start.y), roadmap.points[nodes]))


def refuges_from(
    roadmap: Roadmap, start: Spot, discs: Floats, clear: Floats
) -> tuple[Refuges, int]:
    """`clear` has a row for each move to keep clear of: its ends, and how far to keep from it."""
    spurs = roadmap.spurs(start, True)
    source = ((start.x, start.y), spurs.nodes, spurs.costs)
    nowhere = ((math.nan, math.nan), spurs.nodes[:0], spurs.costs[:0])
    costs, parents, found, work = _search(roadmap.graph, False, source, nowhere, discs, clear)
    return Refuges(roadmap.points[found], costs[found], found, parents), work


def _traced(parents: Integers, node: int) -> list[int]:
    nodes = [int(node)]
    while parents[nodes[-1]] >= 0:
        nodes.append(int(parents[nodes[-1]]))
    return nodes


_End = tuple[tuple[float, float], Integers, Floats]


@kernel
def _search(
    graph: Graph, backwards: bool, source: _End, target: _End, discs: Floats, clear: Floats
) -> tuple[Floats, Integers, Integers, int]:
    """Backwards, A* from a goal to a start, whose best node is the last found. Forwards,
    Dijkstra from a start to refuges. Gives costs, parents, the nodes found and the work done."""
    points, first, far, cost_out, cost_in = graph
    lane_costs, index = cost_in if backwards else cost_out, index_of(discs)
    costs, settled = (
        np.full(len(points), np.inf, np.float32),
        np.full(len(points), np.inf, np.float32),
    )
    parents = np.full(len(points), -1, np.int32)
    (sx, sy), (tx, ty) = source[0], target[0]
    queue, best, bound, work = [(math.inf, -1)], math.inf, math.inf, 0
    found = []
    for spur in range(len(source[1])):
        node = _widened(source[1][spur])
        x, y = points[node, 0], points[node, 1]
        penalty = met_by(discs, index, (x, y, sx, sy) if backwards else (sx, sy, x, y))[0]
        costs[node] = source[2][spur] + penalty
        heapq.heappush(
            queue, (costs[node] + (math.hypot(x - tx, y - ty) if backwards else 0), node)
        )
    while True:
        estimate, node = heapq.heappop(queue)
        if estimate >= (bound if backwards else min(bound, _FURTHEST_REFUGE)):
            break
        if settled[node] < math.inf:
            continue
        settled[node], x, y, work = costs[node], points[node, 0], points[node, 1], work + 1
        for spur in range(len(target[1])):
            if target[1][spur] == node:
                whole = costs[node] + target[2][spur] + met_by(discs, index, (tx, ty, x, y))[0]
                if whole < best:
                    best, bound = whole, whole + _SLACK
                    found.append(node)
        if not backwards and _is_refuge(x, y, discs, clear):
            found.append(node)
            bound = min(bound, estimate + _REFUGE_CHOICE) if len(found) < _MOST_REFUGES else 0.0
        has_company = is_near(index, x, y)
        for lane in range(first[node], first[node + 1]):
            other = _widened(far[lane])
            cost = costs[node] + lane_costs[lane]
            if cost >= costs[other] or settled[other] < math.inf:
                continue
            u, v = points[other, 0], points[other, 1]
            if has_company or lane_costs[lane] > LONGEST_LANE:
                cost += met_by(discs, index, (u, v, x, y) if backwards else (x, y, u, v))[0]
            if cost < costs[other]:
                costs[other], parents[other] = cost, node
                ahead = math.sqrt((u - tx) ** 2 + (v - ty) ** 2) if backwards else 0.0
                heapq.heappush(queue, (cost + ahead, other))
    return settled, parents, np.array(found, np.int64), work


@kernel
def _widened(node: int) -> int:
    """Nodes are stored in 32 bits, and a queue takes one type only."""
    return node + 0


@kernel
def _is_refuge(x: float, y: float, discs: Floats, clear: Floats) -> bool:
    for row in range(len(clear)):
        move = (clear[row, 0], clear[row, 1], clear[row, 2], clear[row, 3])
        if point_gap_to(x, y, move) < clear[row, 4] + _ELBOW_ROOM:
            return False
    for disc in range(len(discs)):
        if math.sqrt((discs[disc, X] - x) ** 2 + (discs[disc, Y] - y) ** 2) < discs[disc, REACH]:
            return False
    return True
