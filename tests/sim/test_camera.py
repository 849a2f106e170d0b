import math

import numpy as np
import pytest

from fleetree.basics.geometry import Pose
from fleetree.maps.shapes import Obstacle
from fleetree.maps.sites import StaticMap
from fleetree.robots.profile import read_profile
from fleetree.sim.sensors.camera import LABEL_COLOURS, Camera
from fleetree.sim.world import World
from tests.support import grid_of

LABEL = {name: number for number, name in enumerate(LABEL_COLOURS)}


def camera_in_a_room(robot="ttbot", seed=0, look="office", origin=None):
    world = World(StaticMap(grid_of(10, 6, origin=origin)).walls, look=look)
    return Camera(read_profile(robot).sensors.camera, world, seed)


def test_depth_and_labels_show_the_room_as_it_is():
    frame = camera_in_a_room().read(Pose(6.9, 3))
    assert frame.rgb.shape == (96, 128, 3)
    assert frame.depth[47, 64] == pytest.approx(3.0, abs=0.01)
    assert frame.depth[95, 64] == pytest.approx(0.45 * 64 / 47.5, abs=0.01)
    assert frame.labels[(0, 95), 64].tolist() == [LABEL["ceiling"], LABEL["floor"]]
    assert frame.labels[47, 64] in (LABEL["wall"], LABEL["door"])


def test_a_person_to_the_left_is_on_the_left_at_the_right_bearing():
    camera = camera_in_a_room()
    camera.world.add(Obstacle(x=5, y=4, radius=0.25, heights=(0, 1.7)), walking=True)
    columns = np.nonzero(camera.read(Pose(3, 3)).labels == LABEL["person"])[1]
    assert columns.mean() == pytest.approx(64 - 64 * 1 / 2, abs=2)


def test_a_buildings_look_follows_from_its_map_and_not_from_the_seed_or_its_frame():
    origin = Pose(40, -7, 2)
    here = camera_in_a_room(seed=1).read(Pose(3, 3, 0.5)).rgb.astype(int)
    there = camera_in_a_room(seed=2, origin=origin).read(origin.compose(Pose(3, 3, 0.5))).rgb
    assert 0 < np.abs(here - there).mean() < 4


def test_dim_light_darkens_and_warms_the_picture():
    camera = camera_in_a_room()
    normal = camera.read(Pose(3, 3))
    camera.world.light = 0.4
    red, _, blue = camera.read(Pose(3, 3)).rgb.mean(axis=(0, 1)) / normal.rgb.mean(axis=(0, 1))
    assert blue < red < 0.85


def test_the_plain_look_has_white_walls_and_one_carpet():
    frame = camera_in_a_room(look="plain").read(Pose(5, 3))
    assert frame.rgb[frame.labels == LABEL["wall"]].mean() > 170
    assert frame.rgb[70:].std(axis=(0, 1)).max() < 6


def test_a_panorama_is_four_views_from_left_to_right():
    frame = camera_in_a_room("turtlebot").read(Pose(3, 2))
    assert frame.depth[47, 64::128] == pytest.approx([6.9, 1.9, 2.9, 3.9], abs=0.05)
    assert math.prod(frame.rgb.shape) == 96 * 512 * 3
