import math

import numpy as np
import pytest

from fleetree import Pose
from fleetree.basics.geometry import Twist
from fleetree.maps.grid import OccupancyGrid
from fleetree.maps.map_files import write_map
from fleetree.maps.shapes import Obstacle
from fleetree.missions.documents import LIBRARY
from fleetree.skills.point_goal.inputs import ACTIONS
from fleetree.skills.point_goal.policy import PointGoalPolicy
from tests.support import ROBOTS, Trace, write, write_room

LAB = Pose(10, 4.5)
TO_LAB = "steps: [go_to: {place: lab, using: point_goal}]"


def assert_arrived(run, goal=LAB, within=0.2):
    assert (run.result.status, run.result.contacts) == ("succeeded", 0)
    assert run.result.final_pose.distance_to(goal) < within


@pytest.mark.parametrize("robot", ROBOTS)
def test_the_policy_drives_every_robot_to_its_goal_and_heading(site, robot):
    run = Trace(site, "steps: [go_to: {place: lab, yaw: -90deg, using: point_goal}]", robot)
    assert_arrived(run)
    assert run.result.final_pose.yaw == pytest.approx(-math.pi / 2, abs=0.1)
    assert run.result.learned_distance_m > 0.95 * run.result.distance_m


@pytest.mark.parametrize("robot", ROBOTS)
def test_the_classical_baseline_arrives_and_counts_as_not_learned(site, robot):
    run = Trace(site, "steps: [go_to: {place: lab, using: path_following}]", robot)
    assert_arrived(run)
    assert run.result.learned_distance_m == 0


@pytest.mark.parametrize(
    "profile",
    [
        "extends: turtlebot\nfootprint: {radius: 0.17}\nlimits: {linear: 0.31, angular: 1.9}",
        "extends: husky\nfootprint: {length: 0.51, width: 0.43}\nlimits: {linear: 2, angular: 4}",
        "extends: rookie\nlatency: 0.3s\nsensors: {scan: {kind: lidar, beams: 90, fov: 270deg}}",
    ],
)
def test_a_robot_that_the_user_describes_drives_without_retraining(site, profile):
    assert_arrived(Trace(site, TO_LAB, write(site.parent / "own.yaml", profile)))


def test_the_policy_chooses_among_the_28_commands_three_times_a_second_and_forgets_every_ten(
    site, monkeypatch
):
    calls = []
    for name in ("select_action", "forget"):
        original = getattr(PointGoalPolicy, name)
        spy = lambda *given, name=name, original=original: calls.append(name) or original(*given)  # noqa: E731
        monkeypatch.setattr(PointGoalPolicy, name, spy)
    run = Trace(site, TO_LAB, "ttbot")
    assert calls.index("forget") == 30
    asked = {
        tick.asked
        for tick in run.ticks
        if tick.owner and run.steps[tick.owner].kind == "drive_policy"
    }
    assert len(asked) > 3
    assert asked <= {Twist(*action) for action in (ACTIONS * 0.5).tolist()}


def test_the_policy_finds_a_door_with_no_map(site):
    run = Trace(site, "steps: [go_to: {x: 8, y: 1.5, tolerance: 0.4}]", use_map=False)
    assert_arrived(run, Pose(8, 1.5), 0.4)
    assert all(tick.plan is None for tick in run.ticks)


def test_scan_matching_makes_the_estimate_far_better_than_the_fixes(site):
    def error(use_map):
        run = Trace(site, TO_LAB, use_map=use_map)
        return np.mean(
            [
                tick.estimate.distance_to(pose)
                for tick, pose in zip(run.ticks, run.poses, strict=True)
            ]
        )

    assert error(True) < 0.03 < error(False)


def test_a_tight_tolerance_is_met_by_creeping(site):
    assert_arrived(Trace(site, "steps: [go_to: {place: lab, tolerance: 5cm}]"), within=0.05)


def test_a_speed_limit_holds(site):
    run = Trace(site, "steps: [go_to: {place: desk, max_speed: 0.3}]")
    assert max(tick.sent.linear for tick in run.ticks) == pytest.approx(0.3)


@pytest.mark.parametrize("robot", ["rookie", "husky"])
def test_the_planner_finds_a_way_round_a_barrier_that_is_not_on_the_map(tmp_path, robot):
    site = write_room(tmp_path, more="obstacles: [{x: 3.5, y: 1.9, length: 0.3, width: 3.6}]")
    run = Trace(site, TO_LAB, robot)
    assert_arrived(run)
    assert max(pose.y for pose in run.poses if pose.x < 4) > 3.9


def test_a_door_that_is_shut_fails_the_step_and_does_not_hang(tmp_path):
    site = write_room(tmp_path, more="obstacles: [{x: 6.05, y: 3, length: 0.1, width: 2}]")
    result = Trace(site, TO_LAB).result
    assert (result.status, result.reason, result.contacts) == ("failed", "no_path", 0)


@pytest.mark.parametrize(("gap", "reason"), [("1m", None), ("0m", "no_path")])
def test_it_makes_way_for_someone_whom_it_meets_in_a_doorway(tmp_path, gap, reason):
    def add_someone(simulation):
        insisting = [Pose(10, 1.5), *[Pose(2, 5)] * 100]
        simulation.robot.crowd.add_walker(insisting, 1.0, gives_way=True, loop=False)

    methods = (LIBRARY / "point_goal.yaml").read_text().replace("make_way: 1m", f"make_way: {gap}")
    run = Trace(write_room(tmp_path, door=0.8), methods + TO_LAB, script={1.3: add_someone})
    assert (run.result.reason, run.result.contacts) == (reason, 0)


@pytest.mark.parametrize("method", ["point_goal", "path_following"])
def test_a_door_that_shuts_just_ahead_is_waited_at_from_a_distance(site, method):
    def shut(simulation):
        x = simulation.robot.pose.x + 0.9
        simulation.robot.world.add(Obstacle(x=x, y=3, length=0.1, width=6))

    run = Trace(site, f"steps: [go_to: {{place: lab, using: {method}}}]", script={4.0: shut})
    assert (run.result.reason, run.result.contacts) == ("no_path", 0)
    assert run.result.final_pose.x < max(pose.x for pose in run.poses) - 0.5


def test_a_blocked_robot_backs_off_after_five_seconds(site):
    def jam(simulation):
        robot, command = simulation.robot, simulation.robot.command
        robot.command = lambda twist: command(twist if twist.linear < 0 else Twist())

    run = Trace(site, TO_LAB, script={2.0: jam}, time_limit=12)
    (start, _), (end, status) = run.changes("back_off")
    assert 7 <= start <= 8
    assert (round(end - start, 1), status, run.at(start + 1).sent) == (
        2.0,
        "succeeded",
        Twist(-0.2),
    )


def test_backing_off_ends_before_the_wall_behind(site):
    run = Trace(site, "steps: [back_off: {duration: 60s}]")
    assert (run.result.succeeded, run.result.contacts) == (True, 0)
    assert 0.36 < run.result.final_pose.x < 0.5


@pytest.mark.parametrize("planned", [True, False])
def test_no_part_of_the_robot_enters_a_keep_out_zone(tmp_path, planned):
    write_map(
        OccupancyGrid(np.full((35, 10), 100, np.int8), 0.1, Pose(3, 0)), tmp_path / "zone.yaml"
    )
    site = write_room(tmp_path, more="keep_out: zone.yaml")
    straight_at_it = "steps: [timeout: {after: 8s, do: [drive_policy: {x: 5, y: 1.5}]}]"
    run = Trace(site, TO_LAB if planned else straight_at_it)
    gaps = [math.hypot(max(3 - pose.x, pose.x - 4, 0), max(pose.y - 3.5, 0)) for pose in run.poses]
    assert 0.25 < min(gaps) < 1
    assert run.result.succeeded or not planned


@pytest.mark.parametrize(("or_ahead", "moved"), [("true", 0.4), ("false", 0.0)])
def test_with_its_back_to_a_wall_it_backs_off_forwards_if_that_is_allowed(
    tmp_path, or_ahead, moved
):
    site = write_room(tmp_path, more="obstacles: [{x: 1.1, y: 1.5, length: 0.2, width: 1}]")
    result = Trace(site, f"steps: [back_off: {{or_ahead: {or_ahead}}}]").result
    assert result.final_pose.x - 1.5 == pytest.approx(moved, abs=0.06) and result.contacts == 0
