import math

import numpy as np
import pytest

from fleetree.basics.geometry import Pose, Twist
from fleetree.maps.shapes import Obstacle
from fleetree.maps.sites import StaticMap
from fleetree.robots.profile import read_profile
from fleetree.sim.generation.buildings import generate_building
from fleetree.sim.robot import SimulatedRobot
from fleetree.sim.world import World
from tests.support import grid_of

TABLE_TOP = Obstacle(x=5, y=3, length=1, width=2, heights=(0.7, 0.75))


def robot_at(name, pose, *obstacles, size=(10, 6), origin=None):
    world = World(StaticMap(grid_of(*size, origin=origin)).walls, obstacles)
    return SimulatedRobot(read_profile(name), world, pose, 0)


def drive(robot, twist, ticks):
    robot.command(twist)
    seen = []
    for _ in range(ticks):
        robot.wait_for_tick()
        seen.append((robot.pose, robot.observe()))
    return seen


def range_towards(scan, angle):
    return scan.ranges[round((angle - scan.angle_min) / scan.angle_increment)]


@pytest.mark.parametrize("origin", [Pose(), Pose(-3, 7, 1.0)])
def test_the_scan_measures_known_walls_anticlockwise(origin):
    scan = robot_at("husky", origin.compose(Pose(3, 2)), origin=origin).observe().scan
    found = [range_towards(scan, angle) for angle in (0, math.pi / 2, -math.pi / 2)]
    assert found == pytest.approx([6.9, 3.9, 1.9], abs=0.04)


def test_a_table_top_is_seen_by_the_depth_scan_and_missed_by_the_lidar():
    depth, lidar = (
        robot_at(name, Pose(3, 3), TABLE_TOP).observe().scan for name in ("rookie", "husky")
    )
    assert range_towards(depth, 0) == pytest.approx(1.5, abs=0.04)
    assert range_towards(lidar, 0) == pytest.approx(6.9, abs=0.04)


@pytest.mark.parametrize(("name", "contacts"), [("husky", 1), ("turtlebot", 0)])
def test_only_a_robot_that_is_too_tall_hits_the_table(name, contacts):
    robot = robot_at(name, Pose(3, 3), TABLE_TOP)
    drive(robot, Twist(0.6), 70)
    assert robot.contacts == contacts


def test_a_robot_stops_at_a_wall_and_does_not_slide_along_it():
    robot = robot_at("rookie", Pose(3, 1, -math.pi / 4))
    drive(robot, Twist(0.5), 100)
    assert (robot.pose.x, robot.pose.y) == pytest.approx((3.65, 0.35), abs=0.01)
    assert robot.contacts == 1


def test_one_crash_at_full_speed_is_one_contact():
    for step in range(10):
        robot = robot_at("rookie", Pose(3, 2 + 0.01 * step, -math.pi / 2))
        drive(robot, Twist(1.0), 60)
        assert robot.contacts == 1


def test_the_huskys_corner_hits_a_wall_that_its_side_clears():
    robot = robot_at("husky", Pose(3, 0.6))
    drive(robot, Twist(0.5), 20)
    assert robot.contacts == 0
    drive(robot, Twist(0, 0.5), 30)
    assert robot.contacts == 1


def test_a_command_takes_effect_only_after_the_latency():
    poses = [pose.x for pose, _ in drive(robot_at("rookie", Pose(3, 3)), Twist(1), 2)]
    assert poses[0] == pytest.approx(3, abs=1e-9)
    assert poses[1] > 3.001


def test_odometry_and_fixes_have_the_papers_noise():
    seen = drive(robot_at("rookie", Pose(5, 2)), Twist(0.5, 0.5), 6000)[30:]
    odometry = [observation.odometry.pose for _, observation in seen]
    steps = np.array([(s.x, s.yaw) for s in map(Pose.relative, odometry, odometry[1:])]) - 0.05
    assert steps.mean(axis=0) / 0.3 == pytest.approx((0.01, 0), abs=0.003)
    assert np.cov(steps.T) / 0.3 == pytest.approx(np.array([[1e-4, 1e-4], [1e-4, 1e-3]]), rel=0.2)
    fresh = [(pose, o.fix) for pose, o in seen if o.fix.stamp == o.odometry.stamp]
    errors = np.array([(e.x, e.y, e.yaw) for e in (pose.relative(fix.pose) for pose, fix in fresh)])
    assert errors.var(axis=0) == pytest.approx((0.03, 0.03, 0.05), rel=0.3)
    periods = np.diff([fix.stamp for _, fix in fresh])
    assert 2.6 < periods.min() < 2.9 and 3.8 < periods.max() < 4.11


def test_the_battery_drains_faster_while_driving():
    standing, driving = (robot_at("husky", Pose(2, 3)) for _ in range(2))
    drive(standing, Twist(), 50)
    drive(driving, Twist(1), 50)
    assert driving.charge < standing.charge < 1


def test_a_building_follows_from_its_seed():
    first, again, other = (generate_building(seed).grid.cells for seed in (5, 5, 6))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
    assert set(np.unique(first)) == {-1, 0, 100}
