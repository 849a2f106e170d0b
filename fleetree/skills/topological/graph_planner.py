"""Routes on a survey's graph, and the direction that one gives."""

import math
from dataclasses import dataclass

import numpy as np

from fleetree.basics.compiled import Floats
from fleetree.maps.surveys import Survey
from fleetree.skills.perception.vision import column_bearings

# Metres of detour that one unit of -log P(passage) is worth. With no length term, the cheapest
# route is the one with the deepest views, however far round it goes.
_RISK_PRICE = 1.5
# A bend costs a little, so that one long edge is taken before two short ones.
_HOP_PRICE = 0.05
_FAILURE_PRICE = 2.0
_FAILURE_RADIUS = 0.4
_FURTHEST_FROM_A_NODE = 2.0


@dataclass
class GraphRoute:
    points: Floats
    travelled: float = 0.0

    def __post_init__(self) -> None:
        self._along = np.concatenate(((0,), np.hypot(*np.diff(self.points, axis=0).T).cumsum()))

    @property
    def remaining(self) -> float:
        return float(self._along[-1] - self.travelled)

    def follow(self, position: Floats) -> float:
        """Move on to the route's point nearest to `position`. Returns how far off that is."""
        stations = (self.travelled + np.arange(-0.5, 1.5, 0.05)).clip(0, self._along[-1])
        apart = np.hypot(*(self._at(stations) - position).T)
        self.travelled = float(stations[apart.argmin()])
        return float(apart.min())

    def ahead(self, metres: float) -> Floats:
        point: Floats = self._at(np.array([self.travelled + metres]))[0]
        return point

    def _at(self, stations: Floats) -> Floats:
        return np.column_stack([np.interp(stations, self._along, axis) for axis in self.points.T])


class GraphPlanner:
    def __init__(self, survey: Survey) -> None:
        import networkx  # slow to import, and most missions never get here

        self._survey = survey
        ends = survey.positions[survey.edges]
        self._starts, self._steps = ends[:, 0], ends[:, 1] - ends[:, 0]
        pairs = [(source, target) for source, target in survey.edges.tolist()]
        weights = dict(zip(pairs, survey.edge_weights.tolist(), strict=True))
        # A way that looks blocked from either end probably is.
        risks = [weight + weights.get((b, a), weight) for (a, b), weight in weights.items()]
        self._base = np.hypot(*self._steps.T) + _RISK_PRICE * np.array(risks) + _HOP_PRICE
        self._prices: list[float] = self._base.tolist()
        self._graph: networkx.DiGraph[int] = networkx.DiGraph()
        self._graph.add_nodes_from(range(len(survey.positions)))
        self._graph.add_edges_from((a, b, {"index": index}) for index, (a, b) in enumerate(pairs))

    def node_for(self, point: Floats) -> int | None:
        """The nearest node from which the point is in sight, and so not behind a wall."""
        survey = self._survey
        steps = point - survey.positions
        apart, bearings = np.hypot(*steps.T), column_bearings(survey.fov)
        near = [int(node) for node in np.argsort(apart)[:8] if apart[node] < _FURTHEST_FROM_A_NODE]
        for node in near:
            views = np.flatnonzero(survey.view_nodes == node)
            offsets = math.atan2(steps[node, 1], steps[node, 0]) - survey.view_angles[views]
            alignment = np.cos(offsets[:, None] - bearings)
            ranges = survey.ranges[views][alignment > math.cos(0.05)]
            if not len(ranges) or np.median(ranges) > apart[node]:
                return node
        return near[0] if near else None

    def plan(self, source: int, target: int, end: Floats) -> GraphRoute | None:
        """The route goes on from `target` to `end`. This may run beside the tick."""
        import networkx

        prices = self._prices
        try:
            _, nodes = networkx.bidirectional_dijkstra(
                self._graph, source, target, lambda _a, _b, edge: prices[edge["index"]]
            )
        except networkx.NetworkXNoPath:
            return None
        points = self._survey.positions[nodes]
        if len(points) > 1 and np.hypot(*(end - points[-2])) < np.hypot(*(points[-1] - points[-2])):
            points = points[:-1]  # the end comes before the last node
        return GraphRoute(np.vstack((points, end)))

    def avoid(self, point: Floats) -> None:
        """Make every edge past this point dearer. The graph is dense, so one would not do."""
        offsets = point - self._starts
        share = ((offsets * self._steps).sum(axis=1) / (self._steps**2).sum(axis=1)).clip(0, 1)
        passes = np.hypot(*(offsets - share[:, None] * self._steps).T) < _FAILURE_RADIUS
        prices = np.array(self._prices)
        self._prices = (prices + passes * (prices - self._base + _FAILURE_PRICE)).tolist()

    def forgive(self) -> None:
        self._prices = self._base.tolist()
