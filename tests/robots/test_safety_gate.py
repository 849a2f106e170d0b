import math
from dataclasses import replace

import numpy as np
import pytest

from fleetree.basics.geometry import STOP, Pose, Twist
from fleetree.maps.capsules import capsules_from, depth_in
from fleetree.maps.sites import StaticMap
from fleetree.robots.interface import Scan
from fleetree.robots.profile import read_profile
from fleetree.robots.safety.gate import SafetyGate
from fleetree.sim.robot import SimulatedRobot
from fleetree.sim.world import World
from tests.support import ROBOTS, grid_of

POSTS = [(x, y, x + 0.05, y + 0.05) for x in (1.2, 3.8) for y in (1.2, 3.8)]


def robot_in_a_room(name, seed=0):
    world = World(StaticMap(grid_of(5, 5, POSTS)).walls)
    return SimulatedRobot(read_profile(name), world, Pose(2.5, 2.5), seed)


def drive_wildly(robot, gate, seed, area=None):
    """Returns the least depth of the robot's centre in the area, if one is released."""
    least = math.inf
    rng, limits = np.random.default_rng(seed), robot.profile.limits
    for _ in range(40):
        asked = Twist(
            rng.choice((-1, 0.3, 1, 1, 1)) * limits.linear, rng.normal(0, 0.5) * limits.angular
        )
        for _ in range(rng.integers(3, 40)):
            released = None if area is None else capsules_from(robot.pose, area)
            robot.command(
                gate.limit(asked, robot.observe(), robot.clock.now(), released=released).twist
            )
            robot.wait_for_tick()
            if area is not None:
                least = min(least, depth_in(area, robot.pose.x, robot.pose.y))
    return least


@pytest.mark.parametrize("name", ROBOTS)
@pytest.mark.parametrize("seed", range(3))
def test_no_command_drives_the_robot_into_anything(name, seed):
    robot = robot_in_a_room(name, seed)
    drive_wildly(robot, SafetyGate(robot.profile), seed)
    assert robot.contacts == 0
    assert robot.distance > 2


@pytest.mark.parametrize("name", ROBOTS)
def test_no_command_takes_the_robot_out_of_its_released_area(name):
    robot, area = (
        robot_in_a_room(name),
        np.array([(2.2, 2.5, 2.8, 2.5, 0.3), (2.8, 2.5, 2.8, 3.0, 0.1)]),
    )
    assert -0.01 < drive_wildly(robot, SafetyGate(robot.profile), 0, area) < 0.05
    assert robot.distance > 1


def test_the_same_commands_crash_without_the_gate():
    robot = robot_in_a_room("husky")
    drive_wildly(robot, SafetyGate(robot.profile, avoids_obstacles=False), 0)
    assert robot.contacts > 0


@pytest.mark.parametrize(
    ("asked", "state", "sent", "cause"),
    [
        (Twist(0.2, 0.1), {}, Twist(0.2, 0.1), None),
        (Twist(9, -9), {}, Twist(1, -3), "speed_limit"),
        (Twist(math.nan, 0), {}, STOP, "not_finite"),
        (Twist(0, math.inf), {}, STOP, "not_finite"),
        (Twist(0.2, 0), {"stale": ("scan",)}, STOP, "stale_scan"),
        (Twist(0.2, 0), {"emergency_stop": True}, STOP, "emergency_stop"),
        (Twist(1, 0), {"off_limits": np.array([(0.27, 0.0)])}, STOP, "obstacle"),
    ],
)
def test_the_gate_says_why_it_changed_a_command(asked, state, sent, cause):
    robot = robot_in_a_room("rookie")
    verdict = SafetyGate(robot.profile).limit(asked, robot.observe(), 0.0, **state)
    assert (verdict.twist, verdict.cause) == (sent, cause)


def test_a_robot_does_not_reverse_where_its_scan_cannot_see():
    robot = robot_in_a_room("rookie")
    forward_only = replace(
        robot.observe(), scan=Scan(0.0, np.full(180, 3.0), -math.pi / 2, math.pi / 180, 8)
    )
    assert SafetyGate(robot.profile).limit(Twist(-0.2), forward_only, 0.0).twist == STOP
