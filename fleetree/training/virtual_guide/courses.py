"""What the guide-following policy trains on: routes through generated worlds, with clutter."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fleetree.basics.compiled import Floats
from fleetree.basics.geometry import Pose
from fleetree.maps.distance_field import Terrain
from fleetree.maps.grid import into_frame
from fleetree.maps.sites import StaticMap
from fleetree.maps.ways import ClearanceCosts, Guide, Lattice
from fleetree.robots.profile import Profile
from fleetree.sim.generation.buildings import generate_building
from fleetree.sim.generation.clutter import clutter_along, cluttered_lattice
from fleetree.sim.generation.episodes import SPARE_CLEARANCE
from fleetree.sim.generation.parks import generate_park
from fleetree.sim.world import World
from fleetree.skills.virtual_guide.route import SLACK, wide_clearance_costs
from fleetree.training.buildings import draw_seed

_LENGTHS = (9.0, 26.0)
_COURSES_A_WORLD = 3
_PARK_SHARE = 0.1
_NARROW_SHARE = 0.2
_NARROWEST = 0.5


class Course(NamedTuple):
    """In the frame of the terrain, where grass is as solid as a wall."""

    terrain: Terrain
    clutter: Floats
    clearances: Floats
    """With the clutter, as is `true_route`. The guide's `route` knows only the map."""
    true_route: Guide
    route: Guide
    way: Floats


def courses(profile: Profile, rng: np.random.Generator) -> Iterator[Course]:
    while True:
        seed = draw_seed(rng)
        is_park = rng.random() < _PARK_SHARE
        static_map = (
            generate_park(seed, (2, 2)).static_map
            if is_park
            else StaticMap(generate_building(seed).grid)
        )
        for _ in range(_COURSES_A_WORLD):
            if course := _course_in(static_map, profile, rng):
                yield course


def _course_in(static_map: StaticMap, profile: Profile, rng: np.random.Generator) -> Course | None:
    lattice, clearance_costs = Lattice.of(static_map.allowed), wide_clearance_costs(profile)
    roomy = profile.footprint.turning_radius + SPARE_CLEARANCE
    nodes = np.flatnonzero(lattice.clearances >= roomy)
    if not len(nodes):
        return None
    least, source = _NARROWEST if rng.random() < _NARROW_SHARE else roomy, int(rng.choice(nodes))
    costs = lattice.spread(source, ClearanceCosts.through((least, 1.0)), limit=_LENGTHS[1])[0].flat[
        nodes
    ]
    far = nodes[(costs >= _LENGTHS[0]) & (costs <= _LENGTHS[1])]
    if not len(far):
        return None
    goal, start = (Pose(*at) for at in lattice.points_of(np.array([source, rng.choice(far)])))
    if (route := lattice.flow(start, goal, clearance_costs, SLACK)) is None:
        return None
    things = clutter_along(route.way_from(start), lattice, roomy - 0.03, rng.uniform(3, 8), rng)
    cluttered = cluttered_lattice(lattice, things)
    true_route = cluttered.flow(start, goal, clearance_costs, SLACK) if things else route
    if true_route is None:
        return None
    return Course(
        static_map.allowed.terrain,
        World(static_map.allowed, things).obstacles,
        cluttered.clearances,
        (true_route.costs, true_route.moves, lattice.spacing),
        (route.costs, route.moves, lattice.spacing),
        into_frame(lattice.origin, true_route.way_from(start)),
    )
