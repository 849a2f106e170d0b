import math

import pytest

from fleetree.basics.geometry import Pose, Twist
from fleetree.maps.shapes import Obstacle
from fleetree.maps.sites import StaticMap
from fleetree.robots.profile import read_profile
from fleetree.robots.safety.gate import SafetyGate
from fleetree.sim.robot import SimulatedRobot
from fleetree.sim.world import World
from tests.support import ROBOTS, grid_of

PILLARS = [(x, 0, x + 0.5, 1) for x in range(4, 20, 3)] + [(8, 3.5, 8.05, 3.55)]


def full_ahead(name, route=None, seconds=10, floor=None, start=None):
    """Ask the gate for top speed down a hall. Returns the robot, and why it was held back."""
    profile = read_profile(name)
    world = World(StaticMap(floor or grid_of(24, 5, PILLARS)).walls)
    robot = SimulatedRobot(profile, world, start or Pose(2, 2.5), 0)
    gate, causes = SafetyGate(profile), set()
    if route:
        robot.crowd.add_walker(route, 1.4, gives_way=False, loop=False)
    for _ in range(10 * seconds):
        verdict = gate.limit(Twist(profile.limits.linear), robot.observe(), robot.clock.now())
        causes.add(verdict.cause)
        robot.command(verdict.twist)
        robot.wait_for_tick()
    return robot, causes


@pytest.mark.parametrize("name", ROBOTS)
def test_the_robot_is_at_rest_before_someone_walks_into_it(name):
    robot, causes = full_ahead(name, [Pose(14, 2.5), Pose(1, 2.5)])
    assert (robot.contacts, robot.contacts_moved_into) == (1, 0)
    assert "moving_obstacle" in causes


@pytest.mark.parametrize("width", [2.4, 40], ids=["bare corridor", "open hall"])
@pytest.mark.parametrize("name", ROBOTS)
def test_someone_who_is_all_that_the_scan_can_steer_by_is_not_taken_to_stand_still(name, width):
    y = width / 2
    walk = [Pose(32, y + 0.1), Pose(18, y + 0.1)]
    robot, _ = full_ahead(name, walk, floor=grid_of(60, width), start=Pose(20, y))
    assert (robot.contacts, robot.contacts_moved_into) == (1, 0)


@pytest.mark.parametrize("name", ROBOTS)
def test_what_stands_still_does_not_slow_the_robot(name):
    assert full_ahead(name)[1] == {None}


def test_someone_who_has_stopped_is_still_passed_slowly():
    assert "bystander" in full_ahead("rookie", [Pose(8, 4.3), Pose(5, 4.3), Pose(8, 3.1)])[1]


def test_blind_corners_are_taken_slowly_once_someone_has_been_seen():
    assert "blind_corner" in full_ahead("husky", [Pose(6, 4), Pose(1, 4)])[1]


def touched_by_someone(name, bearing, asked, gap=-0.002, ticks=200):
    """Someone walks up to the footprint's front left corner from a bearing, and stays there."""
    profile = read_profile(name)
    world = World(StaticMap(grid_of(12, 8)).walls)
    robot, gate = SimulatedRobot(profile, world, Pose(5, 4), 0), SafetyGate(profile)
    world.add(Obstacle(x=9, y=6, radius=0.22), walking=True)
    hx, hy, radius = profile.footprint.outline
    corner = world.walls.origin.relative(Pose(5 + hx, 4 + hy, math.radians(bearing)))
    for tick in range(ticks):
        at = corner.compose(Pose(radius + 0.22 + gap + 0.1 * max(15 - tick, 0)))
        world.obstacles[0, :2] = at.x, at.y
        twist = asked if tick > 15 else Twist()
        robot.command(gate.limit(twist, robot.observe(), robot.clock.now()).twist)
        robot.wait_for_tick()
    return robot


@pytest.mark.parametrize("bearing", [70, 80, 88])
@pytest.mark.parametrize("name", ROBOTS)
def test_it_does_not_brush_past_someone_who_has_stopped_against_it(name, bearing):
    robot = touched_by_someone(name, bearing, Twist(0.5, 0.1))
    assert (robot.contacts, robot.contacts_moved_into) == (1, 0)


@pytest.mark.parametrize("name", ROBOTS)
def test_it_may_back_away_from_someone_who_has_stopped_against_it(name):
    robot = touched_by_someone(name, 20, Twist(-0.2))
    assert robot.pose.x < 4 and robot.contacts_moved_into == 0


@pytest.mark.parametrize(("name", "waits"), [("husky", True), ("ttbot", True), ("rookie", False)])
def test_a_robot_with_corners_waits_a_while_to_turn_beside_someone_who_has_paused(name, waits):
    soon, later = (touched_by_someone(name, 90, Twist(0, -0.3), 0.12, n) for n in (60, 100))
    assert (soon.pose.yaw == 0) == waits and later.pose.yaw < -0.1
