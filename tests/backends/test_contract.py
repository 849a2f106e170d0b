"""What every simulator must do. iGibson and Habitat take part where their variables are set."""

import math

import numpy as np
import pytest

from fleetree.basics.geometry import Pose, Twist, wrap_angle
from fleetree.maps.shapes import Obstacle
from fleetree.maps.sites import StaticMap
from fleetree.robots.profile import read_profile
from fleetree.sim.robot import SimulatedRobot
from fleetree.sim.sensors.camera import LABEL_COLOURS, Camera
from fleetree.sim.world import World
from tests.support import ROBOTS, grid_of

# Poses below are given from the room's corner. Its map is shifted and turned, as real ones are.
CORNER = Pose(-3, 7, 1.0)
# 9.8 x 5.8 m inside, with a block in its far left corner.
WALLS = StaticMap(grid_of(10, 6, [(8, 4, 10, 6)], CORNER)).walls
LABELS = list(LABEL_COLOURS)


def thing(x, y, yaw=0.0, **shape):
    at = CORNER.compose(Pose(x, y, yaw))
    return Obstacle(x=at.x, y=at.y, yaw=at.yaw, **shape)


TABLE_TOP = thing(4.5, 3, length=1, width=2, heights=(0.68, 0.78))


def robot_in(simulator, name, pose, *obstacles, seed=0):
    world = simulator.take_over(World(WALLS, obstacles))
    return SimulatedRobot(read_profile(name), world, CORNER.compose(pose), seed)


def drive(robot, twist, ticks):
    robot.command(twist)
    for _ in range(ticks):
        robot.wait_for_tick()
    return CORNER.relative(robot.pose)


def range_towards(robot, *angles):
    scan = robot.observe().scan
    return [scan.ranges[int((a - scan.angle_min) / scan.angle_increment + 0.51)] for a in angles]


def frame_in(simulator, name, pose, *obstacles, light=1.0):
    world = simulator.take_over(World(WALLS, obstacles, light=light))
    return Camera(read_profile(name).sensors.camera, world).read(CORNER.compose(pose))


@pytest.mark.parametrize("name", ROBOTS)
def test_forward_is_along_the_heading_in_metres_a_second(simulator, name):
    robot = robot_in(simulator, name, Pose(2, 2, 0.4))
    step = drive(robot, Twist(0.4), 20).relative(drive(robot, Twist(0.4), 30))
    assert (step.x, step.y, step.yaw) == pytest.approx((1.2, 0, 0), abs=0.02)
    assert wrap_angle(robot.pose.yaw - CORNER.yaw) == pytest.approx(0.4, abs=0.02)
    assert robot.contacts == 0


@pytest.mark.parametrize("name", ROBOTS)
def test_a_positive_turn_is_anticlockwise_in_radians_a_second(simulator, name):
    robot = robot_in(simulator, name, Pose(3, 3, 1.5))
    step = drive(robot, Twist(0, 0.4), 20).relative(drive(robot, Twist(0, 0.4), 30))
    assert (step.x, step.y, step.yaw) == pytest.approx((0, 0, 1.2), abs=0.02)


def test_the_profiles_latency_and_limits_hold(simulator):
    robot = robot_in(simulator, "husky", Pose(1, 2))
    assert drive(robot, Twist(5), 1).x == pytest.approx(1, abs=1e-6)
    assert drive(robot, Twist(5), 10).x == pytest.approx(1.53, abs=0.04)  # 1 m/s² for 1 s
    assert -drive(robot, Twist(5), 20).x + drive(robot, Twist(5), 20).x == pytest.approx(
        2, abs=0.03
    )


def test_a_stopped_robot_stands_quite_still(simulator):
    robot = robot_in(simulator, "turtlebot", Pose(3, 3))
    drive(robot, Twist(0.5, 0.5), 20)
    pose, odometry = drive(robot, Twist(), 20), robot.observe().odometry.pose
    assert robot.at_rest
    assert (drive(robot, Twist(), 20), robot.observe().odometry.pose) == (pose, odometry)


@pytest.mark.parametrize("name", ["husky", "rookie"], ids=["lidar", "depth"])
def test_the_scan_measures_known_walls_anticlockwise(simulator, name):
    robot = robot_in(simulator, name, Pose(3, 2))
    found = range_towards(robot, 0, math.pi / 2, -math.pi, -math.pi / 2)
    assert found == pytest.approx([6.9, 3.9, 2.9, 1.9], abs=0.04)
    assert range_towards(robot, 0.5) == pytest.approx([5 / math.cos(0.5)], abs=0.12)


def test_what_is_out_of_range_is_infinitely_far(simulator):
    assert range_towards(robot_in(simulator, "turtlebot", Pose(1, 2)), 0) == [math.inf]


@pytest.mark.parametrize(("name", "seen"), [("rookie", 1.0), ("husky", 6.9)])
def test_a_table_top_shows_in_a_depth_scan_and_not_in_a_lidar(simulator, name, seen):
    robot = robot_in(simulator, name, Pose(3, 3), TABLE_TOP)
    assert range_towards(robot, 0) == pytest.approx([seen], abs=0.04)


@pytest.mark.parametrize("name", ["husky", "rookie"], ids=["lidar", "depth"])
def test_a_scanner_that_someone_covers_does_not_see_free_space(simulator, name):
    robot = robot_in(simulator, name, Pose(3, 3), thing(3.1, 3, radius=0.25))
    assert robot.observe().scan.ranges.max() < 0.06


def test_the_scan_follows_things_that_come_move_and_go(simulator):
    robot = robot_in(simulator, "ttbot", Pose(3, 2))
    world = robot.world
    key = world.add(thing(5, 2, math.pi / 2, length=2, width=0.4))
    assert range_towards(robot, 0) == pytest.approx([1.8], abs=0.04)
    world.obstacles[0, 0] += 1
    assert range_towards(robot, 0) == pytest.approx([2.8], abs=0.04)
    world.remove(key)
    assert range_towards(robot, 0) == pytest.approx([6.9], abs=0.04)
    world.clear(thing(9, 4.9, length=1.99, width=1.79))
    assert range_towards(robot, 0.4) == pytest.approx([6.9 / math.cos(0.4)], abs=0.1)


@pytest.mark.parametrize(("name", "degrees"), [("ttbot", 90), ("husky", 60)])
def test_the_camera_has_its_field_of_view_and_left_is_left(simulator, name, degrees):
    post = thing(5, 2.8, radius=0.1, heights=(0, 1))
    frame, sensor = frame_in(simulator, name, Pose(3, 2), post), read_profile(name).sensors.camera
    (width, height), bare = sensor.pixels, frame_in(simulator, name, Pose(3, 2))
    focal = width / 2 / math.tan(math.radians(degrees) / 2)
    assert frame.rgb.shape == (height, width, 3)
    rows, columns = np.nonzero(bare.depth - frame.depth > 0.1)
    assert columns.mean() + 0.5 == pytest.approx(width / 2 - focal * 0.8 / 2, abs=1)
    assert rows.min() == pytest.approx(height / 2 - focal * (1 - sensor.height) / 1.9, abs=1.5)
    changed = np.abs(frame.rgb.astype(int) - bare.rgb).sum(2) > 20
    assert np.nonzero(changed)[1].mean() == pytest.approx(columns.mean(), abs=1.5)
    assert (frame.labels[rows, columns] == LABELS.index("furniture")).mean() > 0.9


def test_depth_is_in_metres_along_the_optical_axis(simulator):
    frame = frame_in(simulator, "ttbot", Pose(3, 2, -math.pi / 2))
    assert frame.depth[48] == pytest.approx(1.9, abs=0.01)
    assert frame.depth[-1] == pytest.approx(0.45 * 64 / 47.5, abs=0.01)
    assert set(frame.labels[-1]) == {LABELS.index("floor")}


def test_a_panoramas_views_go_round_to_the_right(simulator):
    depth = frame_in(simulator, "turtlebot", Pose(3, 2)).depth
    assert depth[48, 64::128] == pytest.approx([6.9, 1.9, 2.9, 3.9], abs=0.01)


@pytest.mark.parametrize("light", [0.5, 1.0])
def test_a_building_has_the_same_colours_as_in_the_built_in_simulator(other, light):
    theirs = frame_in(other, "turtlebot", Pose(6, 3, 0.3), light=light).rgb.astype(int)
    world = World(WALLS, light=light)
    ours = Camera(read_profile("turtlebot").sensors.camera, world).read(
        CORNER.compose(Pose(6, 3, 0.3))
    )
    assert 0.5 < np.abs(theirs - ours.rgb).mean() < 6


def test_a_frame_shows_the_world_as_it_was_when_it_was_taken(simulator):
    robot = robot_in(simulator, "ttbot", Pose(3, 2))
    camera = Camera(robot.profile.sensors.camera, robot.world)
    before = camera.read(robot.pose)
    robot.world.add(thing(5, 2, radius=0.5))
    assert camera.read(robot.pose).depth[48, 64] == pytest.approx(1.5, abs=0.02)
    assert before.depth[48, 64] == pytest.approx(6.9, abs=0.02)


def test_a_robot_stops_at_a_wall_does_not_slide_and_can_back_away(simulator):
    robot = robot_in(simulator, "rookie", Pose(3, 1, -math.pi / 4))
    stopped = drive(robot, Twist(0.5), 100)
    assert (stopped.x, stopped.y) == pytest.approx((3.65, 0.35), abs=0.08)
    assert [(c.thing, c.moved_into) for c in robot.contact_log] == [("wall", True)]
    assert drive(robot, Twist(-0.3), 20).y > 0.6
    assert robot.contacts == 1


def test_a_corner_hits_a_wall_that_the_side_clears(simulator):
    robot = robot_in(simulator, "husky", Pose(3, 0.6))
    drive(robot, Twist(0.5), 20)
    assert robot.contacts == 0
    drive(robot, Twist(0, 0.5), 30)
    assert robot.contacts == 1


@pytest.mark.parametrize(("name", "touched"), [("husky", ["obstacle"]), ("turtlebot", [])])
def test_only_a_robot_that_is_too_tall_hits_a_table(simulator, name, touched):
    robot = robot_in(simulator, name, Pose(2.5, 3), TABLE_TOP)
    assert (drive(robot, Twist(0.6), 70).x > 5.5) == (not touched)
    assert [contact.thing for contact in robot.contact_log] == touched


def test_from_someone_who_walked_into_it_a_robot_can_only_move_away(simulator):
    robot = robot_in(simulator, "turtlebot", Pose(3, 3))
    robot.world.add(thing(3.3, 3, radius=0.25), walking=True)
    assert drive(robot, Twist(), 5).x == pytest.approx(3)
    assert (robot.contacts, robot.contacts_moved_into) == (1, 0)
    assert drive(robot, Twist(0.3), 10).x == pytest.approx(3, abs=0.002)
    assert (robot.contacts, robot.contacts_moved_into) == (1, 1)
    assert drive(robot, Twist(-0.2), 20).x == pytest.approx(2.65, abs=0.04)


@pytest.mark.parametrize("gap", [0.0005, -0.001, -0.004, -0.1])
def test_a_round_robot_that_turns_on_the_spot_moves_into_nobody(simulator, gap):
    robot = robot_in(simulator, "turtlebot", Pose(3, 3))
    robot.world.add(thing(3.43 + gap, 3, radius=0.25), walking=True)
    assert drive(robot, Twist(0, 1), 30).yaw > 2.3
    assert robot.contacts_moved_into == 0


def test_a_robot_that_is_carried_goes_on_from_there(simulator):
    robot = robot_in(simulator, "rookie", Pose(3, 3))
    drive(robot, Twist(0.5), 10)
    robot.carry_to(CORNER.compose(Pose(6, 2, math.pi / 2)))
    assert range_towards(robot, 0) == pytest.approx([3.9], abs=0.04)
    end = drive(robot, Twist(0.5), 20)
    assert (end.x, end.y) == pytest.approx((6, 2.9), abs=0.05)


def test_slipping_wheels_move_the_robot_less(simulator):
    robot = robot_in(simulator, "turtlebot", Pose(3, 3, 2.5))
    robot.slip = 0.5
    step = drive(robot, Twist(0, 1), 15).relative(drive(robot, Twist(0, 1), 20))
    assert step.yaw == pytest.approx(1, abs=0.03)


def test_a_new_run_knows_nothing_of_the_one_before(simulator):
    def run():
        robot = robot_in(simulator, "ttbot", Pose(3, 2), seed=7)
        drive(robot, Twist(0.4, 0.3), 30)
        seen = robot.observe()
        return robot.pose, robot.contacts, seen.scan.ranges.tobytes(), seen.camera.rgb.tobytes()

    first = run()
    crashing = robot_in(simulator, "husky", Pose(3, 2), thing(4.5, 2, radius=0.4))
    drive(crashing, Twist(1), 25)
    assert crashing.contacts
    assert run() == first
