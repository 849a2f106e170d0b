import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from fleetree.basics.geometry import Pose
from fleetree.maps.distance_field import DistanceField, cast_rays
from fleetree.maps.shapes import shape_gap
from fleetree.maps.ways import ClearanceCosts, Lattice
from tests.support import grid_of

SEEDS = st.integers(0, 10_000)


def random_field(seed):
    return DistanceField.of(np.random.default_rng(seed).random((30, 40)) < 0.03, 0.05, Pose())


def lattice_of(*boxes):
    return Lattice.of(DistanceField.of(grid_of(10, 6, boxes).solid, 0.05, Pose()))


def length_of(way):
    return np.hypot(*np.diff(way, axis=0).T).sum()


@given(SEEDS)
def test_distances_agree_with_scipy(seed):
    field = random_field(seed)
    corners = ndimage.maximum_filter(np.pad(field.skips < 0, ((0, 1), (0, 1))), 2, mode="constant")
    expected = 0.05 * ndimage.distance_transform_edt(~corners)
    assert np.allclose(np.maximum(field.distances, 0), expected, atol=1e-5)


@given(SEEDS)
def test_a_ray_stops_where_a_fine_march_first_meets_a_solid(seed):
    field, (x, y) = random_field(seed), np.random.default_rng(seed).uniform(0.2, 1.4, 2)
    steps = np.arange(0, 3, 1e-4)
    for beam, found in enumerate(cast_rays(field.terrain, x, y, 0.1, 0.7, 9, 5.0)):
        angle = 0.1 + 0.7 * beam
        rows = ((y + steps * math.sin(angle)) / 0.05).astype(int).clip(0, 31)
        columns = ((x + steps * math.cos(angle)) / 0.05).astype(int).clip(0, 41)
        assert found == pytest.approx(steps[np.argmax(field.skips[rows, columns] < 0)], abs=2e-4)


@pytest.mark.parametrize(
    ("x", "y", "yaw", "other", "gap"),
    [
        (3, 0, 0, (0.5, 0.5, 0), 1.5),
        (3, 0, math.pi / 4, (0.5, 0.5, 0), 2 - math.sqrt(0.5)),
        (4, 4.5, 0, (0, 0, 1), 4),
    ],
)
def test_the_gap_between_shapes_is_exact(x, y, yaw, other, gap):
    assert shape_gap(x, y, math.cos(yaw), math.sin(yaw), (1, 0.5, 0), other) == pytest.approx(gap)


def test_crossed_boxes_overlap_although_no_corner_is_inside():
    assert shape_gap(0, 0, 0.0, 1.0, (1, 0.1, 0), (1, 0.1, 0)) < 0


def test_a_way_in_the_open_is_nearly_straight():
    start, goal = Pose(1, 1), Pose(9, 3)
    way = lattice_of().flow(start, goal, ClearanceCosts.through((0.3, 1))).way_from(start)
    assert length_of(way) == pytest.approx(start.distance_to(goal), rel=0.03)


def test_a_way_takes_only_a_gap_that_the_body_fits():
    lattice, start, goal = (
        lattice_of((5, 0, 5.05, 0.7), (5, 1.3, 5.05, 4.5)),
        Pose(3, 1),
        Pose(7, 1),
    )
    thin, wide = (
        lattice.flow(start, goal, ClearanceCosts.through((least, 1))) for least in (0.2, 0.4)
    )
    assert length_of(thin.way_from(start)) < 4.2
    assert wide.way_from(start)[:, 1].max() > 4.8
    assert lattice.flow(start, goal, ClearanceCosts.through((0.8, 1))) is None


def test_a_way_may_begin_and_end_closer_to_a_wall_than_it_may_pass():
    assert (
        lattice_of().flow(Pose(1, 0.45), Pose(9, 0.45), ClearanceCosts.through((0.5, 1)))
        is not None
    )
