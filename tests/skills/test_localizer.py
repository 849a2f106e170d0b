import pytest

from fleetree.basics.geometry import Pose
from fleetree.maps.sites import Chart
from fleetree.robots.interface import Fix, Observation
from fleetree.robots.profile import read_profile
from fleetree.sim.robot import SimulatedRobot
from fleetree.sim.world import World
from fleetree.skills.localizer import Localizer
from tests.support import grid_of


@pytest.mark.parametrize("depth", [0.25, 0.4])
def test_a_fix_that_errs_by_a_shelfs_depth_does_not_match_the_scan_to_its_far_face(depth):
    walls, profile = Chart(grid_of(6, 30, [(0, 15, 4, 15 + depth)])).walls, read_profile("rookie")
    robot = SimulatedRobot(profile, World(walls), Pose(2, 13.5), 0)
    localizer, seen = (
        Localizer(profile.sensors.odometry, profile.sensors.fix, walls),
        robot.observe(),
    )
    localizer.update(Observation(seen.scan, seen.odometry, Fix(0.0, Pose(2, 13.5 + depth))))
    assert localizer.pose.distance_to(robot.pose) < 0.05
