import math

import numpy as np
import pytest
from PIL import Image

from fleetree import Pose
from fleetree.maps.map_files import read_map
from fleetree.maps.sites import StaticMap, read_site
from fleetree.robots.profile import read_profile
from fleetree.sim.sensors.camera import Camera
from fleetree.sim.world import World
from fleetree.skills.planning.fast_marching import _march
from tests.support import Trace, write, write_room

GOAL = Pose(9, 2, 1.0)
FIND_IT = "steps: [go_to: {image: goal.png}]"


def photograph(site, pose, robot="turtlebot", **options):
    world = World(read_site(site).static_map.walls, **options)
    picture = Camera(read_profile(robot).sensors.camera, world).read(pose).rgb
    Image.fromarray(picture).save(site.parent / "goal.png")


def assert_found(run):
    assert (run.result.status, run.result.contacts_moved_into) == ("succeeded", 0)
    assert run.result.final_pose.distance_to(GOAL) < 1


def test_a_turtlebot_with_no_map_and_no_fixes_finds_a_picture_in_the_next_room(site):
    photograph(site, GOAL, light=0.6)
    robot = write(site.parent / "own.yaml", "extends: turtlebot\nsensors: {fix: null}")
    run = Trace(site, FIND_IT, robot, use_map=False)
    assert_found(run)
    assert run.result.learned_distance_m > 0.9 * run.result.distance_m
    assert set().union(*(step.needs for step in run.steps.values())) == {
        "camera",
        "scan",
        "odometry",
    }
    assert "online map" in set().union(*(tick.pictures for tick in run.ticks))


@pytest.mark.parametrize("baseline", ["explore_nearest_frontier", "explore_random"])
def test_the_baselines_search_too(site, baseline):
    photograph(site, GOAL)
    assert_found(
        Trace(site, f"steps: [go_to: {{image: goal.png, using: {baseline}}}]", "turtlebot")
    )


def test_it_finds_the_picture_among_walking_people(site):
    def add_people(simulation):
        for y, gives_way in ((2.5, True), (3.5, False)):
            simulation.robot.crowd.add_walker([Pose(10, y), Pose(3, y)], 1.0, gives_way, loop=True)

    photograph(site, GOAL)
    assert_found(Trace(site, FIND_IT, "turtlebot", script={0.1: add_people}))


def test_a_place_that_cannot_be_reached_is_not_found_and_not_claimed(tmp_path):
    site = write_room(tmp_path, door=0)
    photograph(site, GOAL)
    result = Trace(site, FIND_IT, "turtlebot").result
    assert (result.reason, result.causes[0].message) == (
        "not_found",
        "all that can be reached has been searched",
    )


def test_the_search_ends_when_its_budget_is_spent(site):
    photograph(site, GOAL)
    result = Trace(
        site, "steps: [explore: {goal: {image: goal.png}, budget: 2m}]", "turtlebot"
    ).result
    assert result.reason == "not_found"
    assert 2 <= result.distance_m < 2.7


@pytest.mark.parametrize("robot", ["turtlebot", "ttbot"])
@pytest.mark.parametrize(
    ("taken_at", "holds"), [(Pose(1.6, 1.55), True), (Pose(4.5, 4), False), (Pose(7.5, 1.5), False)]
)
def test_the_end_check_is_a_condition_that_any_mission_can_use(site, robot, taken_at, holds):
    photograph(site, taken_at, robot)
    assert (
        Trace(
            site, "steps: [at_picture: {goal: goal.png, probability: 50%}]", robot
        ).result.succeeded
        == holds
    )


def test_the_map_stays_true_while_odometry_drifts_and_is_saved_as_a_ros_map(site):
    text = """
        steps:
          - reactive_sequence: [build_map, sequence: [go_to: lab, go_to: desk, go_to: dock]]
          - save_map: made/floor.yaml
          - save_map: made/floor.yaml
    """
    run = Trace(site, text, "turtlebot")
    drifted = Pose(1.5, 1.5).compose(run.ticks[-1].observation.odometry.pose)
    assert drifted.distance_to(run.result.final_pose) > 0.3
    grid, walls = (
        read_map(site.parent / "made" / "floor.yaml").grid,
        read_site(site).static_map.walls,
    )
    rows, columns = np.nonzero(grid.cells == 100)
    points = (np.column_stack((columns, rows)) + 0.5) * 0.05 + (
        grid.origin.x + 1.5,
        grid.origin.y + 1.5,
    )
    assert len(points) > 500
    assert max(abs(walls.clearance(Pose(x, y))) for x, y in points) < 0.1
    assert StaticMap(grid).walls.clearance(Pose(7.5, 1.5)) > 1
    assert (site.parent / "made" / "floor-2.yaml").exists()


def test_the_crowd_policy_alone_lets_someone_cross_with_no_gate(site):
    def add_someone(simulation):
        simulation.robot.crowd.add_walker([Pose(3.2, 4.6), Pose(3.2, 0.5)], 1.0, False, loop=False)

    run = Trace(
        site,
        "steps: [drive_crowd: [3.5, 0]]",
        "turtlebot",
        script={0.1: add_someone},
        use_gate=False,
    )
    assert (run.result.succeeded, run.result.contacts_moved_into) == (True, 0)
    assert len({tick.asked for tick in run.ticks}) > 20


def test_fast_marching_gives_straight_line_distances_in_the_open():
    times = _march(np.ones((101, 101)), 50, 50)
    assert times[50, 90] == pytest.approx(4.0)
    assert times[80, 90] == pytest.approx(math.hypot(3, 4), rel=0.03)
