"""Routes over the map, round keep-out zones and round what the map does not show."""

import math
from dataclasses import replace

from fleetree.basics.compiled import Floats, kernel
from fleetree.basics.geometry import Pose
from fleetree.maps.grid import into_frame
from fleetree.maps.sites import StaticMap
from fleetree.maps.ways import ClearanceCosts, FlowField, Lattice
from fleetree.robots.profile import Profile
from fleetree.skills.mapping.obstacle_memory import ObstacleMemory

# Ways are kept from everywhere that is no more of a detour than this, for a robot that strays.
_SLACK = 2.5
_COMFORT = 0.45
_SPARE = 0.015
# An obstacle is news if it takes this much clearance from a route that had little to give.
_INTRUSION = 0.08


def least_clearance(profile: Profile) -> float:
    """Half the narrowest gap that a route may lead through."""
    return profile.footprint.half_width + profile.safety.margin + _SPARE


def clearance_costs_for(profile: Profile) -> ClearanceCosts:
    """Walls are kept at a distance, and a gap too tight to turn in is worth a long detour."""
    least = least_clearance(profile)
    turning = profile.footprint.turning_radius + profile.safety.margin
    points = [(least, 60.0)]
    if turning > least + 0.12:
        points += [(least + 0.1, 20.0), (turning, 8.0)]
    points += [(turning + 0.045, 3.0), (turning + 0.17, 1.15), (turning + _COMFORT, 1.0)]
    return ClearanceCosts.through(*points)


class RoutePlanner:
    def __init__(
        self,
        static_map: StaticMap,
        profile: Profile,
        clearance_costs: ClearanceCosts | None = None,
        obstacles: ObstacleMemory | None = None,
        slack: float = _SLACK,
    ) -> None:
        self.obstacles, self._slack = obstacles or ObstacleMemory(static_map.walls), slack
        self._lattice, self._clearance_costs = (
            Lattice.of(static_map.allowed),
            clearance_costs or clearance_costs_for(profile),
        )
        self._turning_radius = profile.footprint.turning_radius

    def plan(self, start: Pose, goal: Pose, obstacles: Floats) -> FlowField | None:
        """Touches no state, so it may run beside the tick. `obstacles` are as remembered."""
        lattice = self._lattice
        if len(obstacles):
            clearances = lattice.clearances.copy()
            _stamp(clearances, lattice.spacing, obstacles, self._turning_radius + _COMFORT)
            lattice = replace(lattice, clearances=clearances)
        return lattice.flow(start, goal, self._clearance_costs, self._slack)

    def is_obstructed(self, route: FlowField, pose: Pose) -> bool:
        """Whether something that the route was not planned round now stands in its way."""
        obstacles, lattice = self.obstacles.standing, route.lattice
        if not len(obstacles):
            return False
        way = into_frame(lattice.origin, route.way_from(pose)[1:])
        near = self._turning_radius + 0.15
        return _intrudes(way, lattice.clearances, lattice.spacing, obstacles, near)


@kernel
def _stamp(clearances: Floats, spacing: float, points: Floats, reach: float) -> None:
    rows, columns = clearances.shape
    span = int(reach / spacing) + 1
    for index in range(len(points)):
        u, v = points[index, 0] / spacing, points[index, 1] / spacing
        for row in range(max(int(v) - span, 0), min(int(v) + span + 1, rows)):
            for column in range(max(int(u) - span, 0), min(int(u) + span + 1, columns)):
                distance = spacing * math.sqrt((row - v) ** 2 + (column - u) ** 2)
                clearances[row, column] = min(clearances[row, column], distance)


@kernel
def _intrudes(way: Floats, clearances: Floats, spacing: float, points: Floats, near: float) -> bool:
    for step in range(len(way)):
        x, y = way[step, 0], way[step, 1]
        planned = clearances[round(y / spacing), round(x / spacing)]
        limit = max(min(planned - _INTRUSION, near), 0.0) ** 2
        for index in range(len(points)):
            if (points[index, 0] - x) ** 2 + (points[index, 1] - y) ** 2 < limit:
                return True
    return False
