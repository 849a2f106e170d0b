import numpy as np
import pytest

from fleetree.basics.geometry import Pose, Twist
from fleetree.maps.shapes import Obstacle
from fleetree.maps.sites import StaticMap
from fleetree.robots.profile import read_profile
from fleetree.sim.people import PERSON_RADIUS
from fleetree.sim.robot import SimulatedRobot
from fleetree.sim.world import World
from tests.support import grid_of


def robot_in_a_hall(boxes=()):
    world = World(StaticMap(grid_of(12, 4, boxes)).walls)
    return SimulatedRobot(read_profile("rookie"), world, Pose(4, 2, 0), 0)


def position(robot):
    return robot.world.walls.origin.compose(Pose(*robot.world.obstacles[0, :2]))


def let_pass(robot, seconds):
    for _ in range(10 * seconds):
        robot.wait_for_tick()


@pytest.mark.parametrize(("gives_way", "contacts"), [(True, []), (False, [("person", False)])])
def test_only_someone_who_does_not_give_way_walks_into_a_standing_robot(gives_way, contacts):
    robot = robot_in_a_hall()
    robot.crowd.add_walker([Pose(9, 2), Pose(1, 2)], 1.2, gives_way, loop=False)
    let_pass(robot, 12)
    assert [(contact.thing, contact.moved_into) for contact in robot.contact_log] == contacts
    assert position(robot).distance_to(Pose(1, 2)) < 0.2


def test_driving_into_someone_is_a_contact_that_was_moved_into():
    robot = robot_in_a_hall()
    robot.crowd.add_walker([Pose(6, 2)], 1.2, True, loop=False)
    robot.command(Twist(0.5))
    let_pass(robot, 6)
    assert (robot.contacts, robot.contacts_moved_into) == (1, 1)


def test_the_scan_sees_a_person():
    robot = robot_in_a_hall()
    robot.crowd.add_walker([Pose(5, 2)], 1.2, True, loop=False)
    assert robot.observe().scan.ranges.min() == pytest.approx(1 - PERSON_RADIUS, abs=0.04)
    assert robot.world.walking.tolist() == [True]


def test_people_walk_round_walls_and_not_through_them():
    robot = robot_in_a_hall([(8, 0, 8.1, 3)])
    robot.crowd.add_walker([Pose(6, 1), Pose(10, 1)], 1.4, False, loop=False)
    clearances = []
    for _ in range(80):
        robot.wait_for_tick()
        clearances.append(robot.world.walls.clearance(position(robot)))
    assert min(clearances) >= PERSON_RADIUS - 1e-6
    assert position(robot).distance_to(Pose(10, 1)) < 0.2


def test_clearing_an_area_opens_the_world_and_leaves_the_map():
    robot = robot_in_a_hall([(8, 0, 8.1, 4)])
    mapped = robot.world.walls
    robot.world.clear(Obstacle(x=8, y=2, radius=1.0))
    assert mapped.clearance(Pose(8.05, 2)) < 0
    assert robot.world.walls.clearance(Pose(8.05, 2)) == pytest.approx(1, abs=0.06)


def test_slipping_wheels_turn_further_than_the_robot_goes():
    robot = robot_in_a_hall()
    robot.slip = 0.5
    robot.command(Twist(1.0))
    let_pass(robot, 5)
    assert robot.distance / robot.observe().odometry.pose.x == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize(("fault", "stamp"), [("freeze", 1.0), ("drop", 0.0)])
def test_a_frozen_scan_is_stamped_as_new_and_a_dropped_one_grows_old(fault, stamp):
    robot = robot_in_a_hall()
    first = robot.observe().scan
    robot.faults.active.append(("scan", fault))
    let_pass(robot, 1)
    scan = robot.observe().scan
    assert (scan.stamp, np.array_equal(scan.ranges, first.ranges)) == (stamp, True)
