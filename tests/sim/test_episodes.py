import math

import numpy as np
import pytest

from fleetree.basics.geometry import Pose
from fleetree.maps.sites import StaticMap
from fleetree.robots.profile import read_profile
from fleetree.sim.generation.episodes import draw_episode, shortest_length, shortest_time
from tests.support import grid_of


def test_the_shortest_way_round_a_wall_is_the_taut_string():
    field, radius = StaticMap(grid_of(10, 8, [(5, 0, 5.05, 4)])).walls, 0.25
    tangent, slope = math.sqrt(18 - radius**2), math.pi / 4 + math.asin(radius / math.sqrt(18))
    found = shortest_length(field, read_profile("rookie"), Pose(2, 1), Pose(8.05, 1))
    assert found == pytest.approx(2 * (tangent + radius * slope) + 0.05, rel=0.005)


def test_the_shortest_time_includes_speeding_up_and_braking():
    assert shortest_time(10, read_profile("husky")) == pytest.approx(11)
    assert shortest_time(0.25, read_profile("husky")) == pytest.approx(1)


def test_an_episode_never_leads_through_a_door_too_tight_for_the_robot():
    field = StaticMap(grid_of(12, 4, [(6, 0, 6.1, 1.4), (6, 2.6, 6.1, 4)])).walls
    rng = np.random.default_rng(0)
    assert draw_episode(field, read_profile("husky"), (7, 20), rng) is None
    assert 7 <= draw_episode(field, read_profile("rookie"), (7, 20), rng).shortest <= 20
