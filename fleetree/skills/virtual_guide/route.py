"""The route that the guide stands for: planned on the map, and cut into short-term goals."""

import math
from functools import partial

import numpy as np

from fleetree.basics.compiled import Floats, kernel
from fleetree.basics.geometry import Pose
from fleetree.maps.lane_routes import LaneRoute
from fleetree.maps.lattice_search import NO_NODE
from fleetree.maps.sites import StaticMap
from fleetree.maps.ways import ClearanceCosts, FlowField, Guide, reached_near, trace
from fleetree.robots.profile import Profile
from fleetree.skills.mapping.obstacle_memory import ObstacleMemory
from fleetree.skills.perception.guide_view import FURTHEST_GOAL, NEAREST_GOAL
from fleetree.skills.planning.route_planner import RoutePlanner, least_clearance

# The most that driving straight at a short-term goal may cut a bend by.
_CORNER_CUT = 0.1
_EVERY = 3
_STATIONS = np.arange(0.0, FURTHEST_GOAL, 0.2)
_JOINED_AFTER = 1.6
SLACK = 8.0
"""Ways are kept from everywhere that is no more of a detour, for a robot that swerves."""
# Further off, a row of pixels is too many centimetres. Nearer the map's walls, it may be those.
_SIGHT, _OFF_THE_MAP = 2.6, 0.25


def wide_clearance_costs(profile: Profile) -> ClearanceCosts:
    """A narrow camera cannot see the robot's flanks, so it pays more for room than a lidar."""
    least = least_clearance(profile)
    turning = max(profile.footprint.turning_radius + profile.safety.margin, least + 0.1)
    return ClearanceCosts.through(
        (least, 300.0),
        ((least + turning) / 2, 50.0),
        (turning, 9.0),
        (turning + 0.07, 3.0),
        (turning + 0.25, 1.5),
        (turning + 0.5, 1.08),
        (turning + 0.8, 1.0),
    )


def guide_planner(static_map: StaticMap, profile: Profile) -> RoutePlanner:
    seen = ObstacleMemory(static_map.allowed, _SIGHT, _OFF_THE_MAP)
    return RoutePlanner(static_map, profile, wide_clearance_costs(profile), seen, SLACK)


def tendency_of(route: FlowField | LaneRoute, pose: Pose) -> tuple[float, float]:
    """The angle from the robot's heading to the short-term goal, and the distance to it."""
    if isinstance(route, LaneRoute):
        aim = pose.relative(_goal_on_lanes(route, pose))
    else:
        local = route.lattice.origin.relative(pose)
        guide = (route.costs, route.moves, route.lattice.spacing)
        aim = local.relative(Pose(*short_term_goal(guide, local.x, local.y)))
    return math.atan2(aim.y, aim.x), math.hypot(aim.x, aim.y)


def _goal_on_lanes(route: LaneRoute, pose: Pose) -> Pose:
    """A planned route starts at the robot. Lanes do not, so they are joined gradually."""
    points = np.array(
        [(at.x, at.y) for at, _ in map(partial(route.ahead, pose), _STATIONS.tolist())]
    )
    offsets = points - (pose.x, pose.y)
    offsets -= np.maximum(1 - _STATIONS / _JOINED_AFTER, 0)[:, None] * offsets[0]
    x, y = offsets[_furthest_straight(offsets[:, 0].copy(), offsets[:, 1].copy())].tolist()
    return Pose(pose.x + x, pose.y + y)


@kernel
def short_term_goal(guide: Guide, x: float, y: float) -> tuple[float, float]:
    costs, moves, spacing = guide
    node, columns = reached_near(guide, x, y), costs.shape[1]
    if node == NO_NODE:
        return x, y
    nodes = trace(moves, node, int(FURTHEST_GOAL / spacing))[::-_EVERY][::-1]
    xs, ys = nodes % columns * spacing - x, nodes // columns * spacing - y
    best = _furthest_straight(xs, ys)
    return x + xs[best], y + ys[best]


@kernel
def _furthest_straight(xs: Floats, ys: Floats) -> int:
    """The furthest point of a route, within sight, to which the route is all but straight."""
    best = 0
    for index in range(len(xs)):
        length, cut = math.hypot(xs[index], ys[index]), 0.0
        for earlier in range(index):
            cut = max(cut, abs(xs[earlier] * ys[index] - ys[earlier] * xs[index]))
        if length > FURTHEST_GOAL or (length > NEAREST_GOAL and cut > _CORNER_CUT * length):
            break
        best = index
    return best
