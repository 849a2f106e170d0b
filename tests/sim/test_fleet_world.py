import numpy as np
import pytest

from fleetree.basics.errors import Location
from fleetree.basics.geometry import Pose, Twist
from fleetree.maps.shapes import Obstacle
from fleetree.maps.sites import Site, StaticMap
from fleetree.maps.ways import Lattice
from fleetree.robots.profile import read_profile
from fleetree.sim.fleet_world import FleetWorld
from fleetree.sim.people import PERSON_RADIUS, spots_within
from tests.support import grid_of

FACING = (Pose(4, 2, 0), Pose(8, 2, np.pi))


def hall_with(starts, boxes=()):
    world = FleetWorld(Site(StaticMap(grid_of(12, 4, boxes)), Location("hall")))
    for seed, start in enumerate(starts):
        world.add(read_profile("rookie"), start, seed)
    world.refresh()
    return world


def let_pass(world, seconds):
    for _ in range(10 * seconds):
        world.advance()


def ahead_of(robot):
    ranges = robot.observe().scan.ranges
    return ranges[len(ranges) // 2]


def touches(world):
    return [[contact.thing for contact in robot.contact_log] for robot in world.robots]


def test_every_robot_sees_the_same_person():
    world = hall_with(FACING)
    world.crowd.add_walker([Pose(5, 2), Pose(6.5, 2)], 1.0, False, loop=False)
    let_pass(world, 3)
    x = world.world.obstacles[0, 0]
    assert x == pytest.approx(6.5, abs=0.15)
    seen = [ahead_of(robot) + PERSON_RADIUS for robot in world.robots]
    assert seen == pytest.approx([x - 4, 8 - x], abs=0.08)


@pytest.mark.parametrize(("gives_way", "touched"), [(True, []), (False, ["person"])])
def test_a_person_meets_each_robot_on_the_way_as_if_it_were_the_only_one(gives_way, touched):
    world = hall_with(FACING)
    world.crowd.add_walker([Pose(11, 2), Pose(1, 2)], 1.2, gives_way, loop=False)
    let_pass(world, 15)
    assert touches(world) == [touched, touched]
    assert world.world.obstacles[0, :2] == pytest.approx([1, 2], abs=0.2)


@pytest.mark.parametrize("apart", [0.6, 0.8, 0.9, 1.0, 1.2])
def test_someone_who_gives_way_to_one_robot_does_not_step_into_another(apart):
    world = hall_with([Pose(6, 2 - apart / 2, 0), Pose(6, 2 + apart / 2, 0)])
    world.crowd.add_walker([Pose(9, 2), Pose(3, 2)], 3.0, True, loop=True)
    let_pass(world, 30)
    assert touches(world) == [[], []]


def test_nobody_appears_beside_any_robot():
    world = hall_with([Pose(1, 2), Pose(11, 2)])
    spots = spots_within(Lattice.of(world.world.walls), Pose(6, 2), 10)
    world.crowd.add_wanderers(30, 0.5, spots, *(robot.pose for robot in world.robots))
    xs = world.world.obstacles[:, 0]
    assert xs.min() > 3 and xs.max() < 9


def test_a_cleared_wall_and_the_light_are_so_for_every_robot():
    world = hall_with(FACING, [(6, 0, 6.1, 4)])
    world.world.clear(Obstacle(x=6, y=2, radius=1.0))
    world.world.light = 0.2
    world.refresh()
    assert [ahead_of(robot) for robot in world.robots] == pytest.approx([3.75, 3.75], abs=0.15)
    assert [robot.world.light for robot in world.robots] == [0.2, 0.2]


def test_a_robot_that_is_carried_off_is_at_once_in_the_way_where_it_is_set_down():
    world = hall_with(FACING)
    first, second = world.robots
    second.carry_to(Pose(5, 2))
    world.refresh()
    assert ahead_of(first) == pytest.approx(0.75, abs=0.05)
    first.command(Twist(0.5))
    let_pass(world, 3)
    assert first.contacts_moved_into == 1
