"""A mission means in a fleet what it means alone, and each robot drives by its own method."""

import json
import math
from contextlib import closing

import numpy as np
import pytest

from fleetree.bringup.fleet.agents import agent_of
from fleetree.bringup.fleet.outputs import FleetFolder, FleetTally
from fleetree.executive.requests import EmergencyStop, Release, Resume
from fleetree.outputs.recording.reader import read_recording
from tests.fleet.fleets import Played, go, robot, write_fleet
from tests.support import REPOSITORY, Trace, fleetree, write, write_room


def share(entry, method):
    return entry["distance_by_method_m"].get(method, 0) / entry["distance_m"]


def alone_in_a_fleet(site, steps, profile="rookie", head="", **more):
    write(site.parent / "m.yaml", f"{head}\nsteps: {steps}")
    path = write_fleet(site, [robot("r1", [1.5, 3, 0], profile, **more)], [{"mission": "m.yaml"}])
    return Played(path, stand_ins=False).watch_reservations()


def test_four_methods_drive_at_once_in_the_hospital_and_each_leaves_a_recording(
    shared_data, tmp_path
):
    fleet = REPOSITORY / "scenarios" / "real_maps" / "hospital_mixed_fleet.yaml"
    done = fleetree("fleet", "run", fleet, "--out", tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "turtlebot turns round, on job 4" in done.stdout
    robots, moving = json.loads((tmp_path / "result.json").read_text())["robots"], []
    for entry, method in zip(
        robots, ("virtual_guide", "topological", "point_goal", "head_for"), strict=True
    ):
        assert share(entry, method) >= 0.85
        rows = np.loadtxt(tmp_path / entry["name"] / "trajectory.csv", delimiter=",", skiprows=1)
        moving.append(np.hypot(*np.diff(rows[:, 1:3], axis=0).T) > 0.01)
        with closing(read_recording(tmp_path / entry["name"])) as recording:
            assert recording.timeline_at()["jobs"][0][-1] == "succeeded"
    assert np.all(moving, axis=0).sum() > 100


@pytest.mark.parametrize("method", ["path_following", "virtual_guide", "policy_alone"])
def test_a_step_drives_by_the_method_that_it_names(site, method):
    played = alone_in_a_fleet(site, f"[go_to: {{x: 10, y: 3, using: {method}}}]", "husky").finish()
    assert played.statuses == ["succeeded"] and share(played.result["robots"][0], method) > 0.9


def test_a_profiles_own_method_may_be_a_subtree_of_the_mission(site):
    write(site.parent / "own.yaml", "extends: rookie\nmethods: {point: gently}")
    head = """subtrees:
      gently:
        serves: [point]
        params: {goal: {type: place}}
        steps: [reactive_sequence: [plan_route: "${goal}", follow_route: "${goal}"]]"""
    played = alone_in_a_fleet(site, "[go_to: lab]", "own.yaml", head).finish()
    assert played.statuses == ["succeeded"] and share(played.result["robots"][0], "gently") > 0.9


def test_max_speed_is_kept(site):
    played, speeds = alone_in_a_fleet(site, "[go_to: {x: 5, y: 3, max_speed: 0.3m/s}]"), []
    played.simulation.listeners.append(
        lambda: speeds.append(played.agents["r1"].driver.sent.linear)
    )
    assert played.finish().statuses == ["succeeded"] and 0.25 < max(speeds) <= 0.3


def test_a_wide_tolerance_ends_the_step_where_it_does_alone(site):
    steps = "[go_to: [2, 3], go_to: {x: 10, y: 3, tolerance: 3m}]"
    played, alone = alone_in_a_fleet(site, steps).finish(), Trace(site, f"steps: {steps}").result
    assert played.statuses == ["succeeded"] and alone.final_pose.x < 9
    assert played.agents["r1"].pose.distance_to(alone.final_pose) < 0.2


def test_a_goal_that_a_robot_at_work_stands_on_is_reached_within_its_tolerance(site):
    write(site.parent / "stay.yaml", "steps: [wait: 60s]")
    robots = [robot("comer", [1.5, 3, 0]), robot("stayer", [9, 3])]
    jobs = [
        go({"x": 9, "y": 3, "tolerance": 1.5}, robot="comer"),
        {"mission": "stay.yaml", "robot": "stayer"},
    ]
    came, _ = Played(write_fleet(site, robots, jobs), stand_ins=False).finish().jobs
    assert came["status"] == "succeeded" and came["ended"] < 20


def test_a_mission_reads_its_robots_name_its_jobs_id_and_its_time_wherever_a_step_runs(site):
    said = "'${robot.name} ${robot} ${job.id} ${time > 3s and time < 5s}'"
    on_board = f"parallel: [turn: 10deg, set: {{b: {said}}}]"
    head = "variables: {a: '', b: ''}"
    write(site.parent / "m.yaml", f"{head}\nsteps: [wait: 3.5s, set: {{a: {said}}}, {on_board}]")
    jobs = [go("desk"), {"mission": "m.yaml"}]
    job = Played(write_fleet(site, [robot("r1", "dock")], jobs), stand_ins=False).finish().jobs[1]
    assert job["variables"] == dict.fromkeys("ab", "r1 rookie 2 true")


def test_a_robot_drives_to_its_parking_place_by_its_own_method(tmp_path):
    site = write_room(tmp_path, more="parking: lab\n")
    played = Played(write_fleet(site, [robot("r", [1.5, 3, 0])], [go([2, 3])]), stand_ins=False)
    assert share(played.finish().result["robots"][0], "point_goal") > 0.85
    assert math.dist((played.agents["r"].pose.x, played.agents["r"].pose.y), (10, 4.5)) < 0.2


def test_another_makers_vehicle_is_refused_a_method_at_submission(site):
    write(site.parent / "m.yaml", "steps:\n  - go_to: {place: lab, using: point_goal}")
    path = write_fleet(
        site, [robot("bought", "dock", manufacturer="acme")], [{"mission": "m.yaml"}, go("lab")]
    )
    played = Played(path)
    assert played.job(1).status == "refused"
    assert "`using: point_goal` (line 2) takes Fleetree's agent" in played.job(1).message
    assert played.finish().statuses[1] == "succeeded"


def test_a_jobs_time_stands_still_during_an_emergency_stop(site):
    played = alone_in_a_fleet(site, "[timeout: {after: 20s, do: [go_to: lab]}]").wait(2)
    executive = played.agents["r1"].driver.executive
    executive.request(EmergencyStop())
    assert played.wait(60).job(1).status == "running"
    executive.request(Release())
    executive.request(Resume())
    assert played.finish().statuses == ["succeeded"]


def test_a_route_that_one_step_plans_is_driven_by_the_next(site):
    played = alone_in_a_fleet(site, "[plan_route: [10.5, 1.5], follow_route: [10.5, 1.5]]").finish()
    assert played.statuses == ["succeeded"] and played.agents["r1"].pose.x > 10.3


def test_a_real_robot_with_no_survey_drives_by_point_goal_and_says_so(site, caplog):
    played = alone_in_a_fleet(site, "[go_to: desk]", "ttbot")
    simulation, vehicle = played.simulation, played.agents["r1"]
    agent = agent_of(
        simulation.fleet, vehicle.entry, vehicle.body, simulation.clock, is_simulated=False
    )
    vehicle.driver = vehicle.vehicle.driver = agent
    assert "names no `survey`, so r1 drives by point_goal" in caplog.text
    assert (
        played.finish().statuses == ["succeeded"]
        and math.dist((agent.pose.x, agent.pose.y), (4, 4.5)) < 0.2
    )


@pytest.mark.parametrize("edit", ["steps: [wait: 1]", "steps: [", None])
def test_a_job_of_go_tos_outlasts_an_edit_of_its_file(site, edit):
    steps = "[go_to: [3, 3], go_to: {x: 10, y: 3, using: policy_alone}]"
    played, file = alone_in_a_fleet(site, steps, "husky"), site.parent / "m.yaml"
    write(file, edit) if edit else file.unlink()
    assert played.finish().statuses == ["succeeded"]
    assert share(played.result["robots"][0], "policy_alone") > 0.7
    assert played.agents["r1"].pose.x == pytest.approx(10, abs=0.25)


def test_a_run_whose_mission_file_goes_still_leaves_whole_recordings(site, tmp_path):
    played = alone_in_a_fleet(site, "[go_to: [3, 3], go_to: [5, 3]]")
    (site.parent / "m.yaml").unlink()
    with closing(FleetFolder(tmp_path / "out", played.simulation, FleetTally(played.simulation))):
        played.finish().simulation.close()
    with closing(read_recording(tmp_path / "out" / "r1")) as recording:
        assert recording.timeline_at()["jobs"][0][-1] == "succeeded"


def test_any_other_step_on_board_fails_if_the_robots_file_is_another(site):
    played = alone_in_a_fleet(site, "[go_to: [3, 3], turn: 90deg]")
    write(site.parent / "m.yaml", "steps: [go_to: [3, 3], turn: 10deg]")
    assert played.finish().statuses == ["failed"]
    assert "the robot's copy of m is not the service's" in played.jobs[0]["message"]


def test_a_missions_own_method_never_gives_way_to_the_librarys_of_that_name(site):
    head = """subtrees:
      point_goal:
        serves: [point]
        params: {goal: {type: place}}
        steps: [reactive_sequence: [plan_route: "${goal}", follow_route: "${goal}"]]"""
    played = alone_in_a_fleet(site, "[go_to: lab]", head=head)
    (site.parent / "m.yaml").unlink()
    assert played.finish().statuses == ["failed"] and "cannot read" in played.jobs[0]["message"]
