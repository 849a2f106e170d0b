"""Episodes to measure on: a start, a goal, and the shortest way and time between them."""

import math
from dataclasses import dataclass

import numpy as np

from fleetree.basics.compiled import Floats, kernel
from fleetree.basics.geometry import Pose
from fleetree.maps.distance_field import DistanceField, distance_at
from fleetree.maps.grid import into_frame
from fleetree.maps.ways import ClearanceCosts, Lattice
from fleetree.robots.profile import Profile

# An episode's way is at least 0.2 m wider than the robot's turning circle.
SPARE_CLEARANCE = 0.1
_TRIES = 40


@dataclass(frozen=True)
class Episode:
    start: Pose
    goal: Pose
    shortest: float


def draw_episode(
    field: DistanceField, profile: Profile, lengths: tuple[float, float], rng: np.random.Generator
) -> Episode | None:
    """An episode whose shortest way is within `lengths`, or None if the map seems to have none."""
    lattice = Lattice.of(field)
    least = profile.footprint.turning_radius + SPARE_CLEARANCE
    roomy = np.flatnonzero(lattice.clearances >= least)
    for _ in range(_TRIES if len(roomy) else 0):
        source = int(rng.choice(roomy))
        costs = lattice.spread(source, ClearanceCosts.through((least, 1.0)), limit=lengths[1])[
            0
        ].flat[roomy]
        reached = (costs >= lengths[0]) & (costs <= lengths[1])
        if not reached.any():
            continue
        # A length first and then a node, or long episodes would crowd out the short.
        wanted = rng.uniform(lengths[0], costs[reached].max())
        misses = np.where(reached, np.abs(costs - wanted), np.inf)
        target = rng.choice(roomy[misses <= misses.min() + 0.25])
        (x, y), (goal_x, goal_y) = lattice.points_of(np.array([source, target])).tolist()
        start, goal = Pose(x, y, rng.uniform(-math.pi, math.pi)), Pose(goal_x, goal_y)
        shortest = shortest_length(field, profile, start, goal)
        if shortest >= lengths[0]:
            return Episode(start, goal, shortest)
    return None


def shortest_length(field: DistanceField, profile: Profile, start: Pose, goal: Pose) -> float:
    """The length that SPL compares with: no way that the robot's width fits is shorter."""
    least = profile.footprint.half_width
    flow = Lattice.of(field).flow(start, goal, ClearanceCosts.through((least, 1.0)))
    if flow is None:
        return math.inf
    way = into_frame(field.origin, flow.way_from(start))
    return _pulled_taut(way, field.distances, field.resolution, least)


def shortest_time(length: float, profile: Profile) -> float:
    """The time that SCT compares with: the length as one straight run, from rest to rest."""
    limits = profile.limits
    ramps = (1 / limits.linear_acceleration + 1 / limits.linear_deceleration) / 2
    peak = min(limits.linear, math.sqrt(length / ramps))
    return length / peak + peak * ramps if length else 0.0


@kernel
def _pulled_taut(way: Floats, distances: Floats, resolution: float, least: float) -> float:
    """The way's length with its lattice zigzag cut by straight lines."""
    length, anchor = 0.0, 0
    for index in range(2, len(way) + 1):
        clear = index < len(way)
        if clear:
            dx, dy = way[index, 0] - way[anchor, 0], way[index, 1] - way[anchor, 1]
            samples = int(math.hypot(dx, dy) / resolution) + 1
            for sample in range(1, samples):
                x, y = (
                    way[anchor, 0] + dx * sample / samples,
                    way[anchor, 1] + dy * sample / samples,
                )
                clear = clear and distance_at(distances, resolution, x, y) > least - resolution / 2
        if not clear:
            last = index - 1
            length += math.hypot(way[last, 0] - way[anchor, 0], way[last, 1] - way[anchor, 1])
            anchor = last
    return length
