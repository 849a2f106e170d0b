"""Compiling traffic's kernels before any robot has to wait for that."""

from functools import cache

import numpy as np

from fleetree.basics.geometry import Pose
from fleetree.fleet.traffic.bodies import Body, Build
from fleetree.fleet.traffic.control import Traffic
from fleetree.fleet.traffic.participants import Stop
from fleetree.fleet.traffic.roadmaps import Roadmap, Spot, estimates
from fleetree.maps.capsules import depth_in
from fleetree.maps.distance_field import DistanceField


@cache
def warm_up() -> None:
    """One robot takes the place of another, in a small empty room."""
    body = Body(Build((0.0, 0.0, 0.2), 0.03), speed=1.0, turn_rate=1.0)
    roadmap = Roadmap(DistanceField.of(np.zeros((60, 60), bool), 0.05, Pose()), body.build, None)
    traffic = Traffic()
    for x in (0.7, 2.0):
        traffic.put(traffic.add(body, roadmap), Pose(x, 1.5))
    traffic.route(traffic.participants[0], Stop(Spot(2.0, 1.5)), 0.0)
    traffic.release(traffic.participants[0])
    traffic.widen(traffic.participants[0], range(1), 0.1)
    traffic.in_the_way_of(traffic.participants[0], traffic.area_of(traffic.participants[1]))
    depth_in(traffic.area_of(traffic.participants[0]), 0.0, 0.0)
    estimates(np.zeros((1, 3)), np.zeros((1, 3)))
