import math

import pytest

from fleetree.basics.geometry import Pose, Twist
from fleetree.maps.sites import StaticMap
from fleetree.robots.interface import Fix, Observation, Odometry
from fleetree.robots.profile import read_profile
from fleetree.sim.robot import SimulatedRobot
from fleetree.sim.world import World
from fleetree.skills.localization.localizer import Localizer
from tests.support import grid_of


@pytest.mark.parametrize("depth", [0.25, 0.4])
def test_a_fix_that_errs_by_a_shelfs_depth_does_not_match_the_scan_to_its_far_face(depth):
    walls, profile = (
        StaticMap(grid_of(6, 30, [(0, 15, 4, 15 + depth)])).walls,
        read_profile("rookie"),
    )
    robot = SimulatedRobot(profile, World(walls), Pose(2, 13.5), 0)
    localizer, seen = (
        Localizer(profile.sensors.odometry, profile.sensors.fix, walls),
        robot.observe(),
    )
    localizer.update(Observation(seen.scan, seen.odometry, Fix(0.0, Pose(2, 13.5 + depth))))
    assert localizer.pose.distance_to(robot.pose) < 0.05


def test_odometry_that_runs_ahead_does_not_carry_the_estimate_through_a_hollow_wall():
    skins = [(0, 15, 6, 15.05), (0, 15.15, 6, 15.2), (0, 15.3, 6, 15.35)]
    walls, profile = StaticMap(grid_of(6, 30, skins)).walls, read_profile("rookie")
    robot = SimulatedRobot(profile, World(walls), Pose(3, 13.5, math.pi / 2), 0)
    localizer = Localizer(profile.sensors.odometry, profile.sensors.fix, walls)
    fix = Fix(0.0, robot.pose)
    for tick in range(25):
        odometry = Odometry(tick / 10, Pose(0.02 * tick), Twist(0.2))
        localizer.update(Observation(robot.observe().scan, odometry, fix))
        robot.wait_for_tick()
    assert localizer.pose.distance_to(robot.pose) < 0.05
