"""Whole missions, with the executive and the simulated robot in two processes."""

import json
import math
import signal
import time

import pytest

import fleetree
from fleetree.basics.geometry import STOP
from fleetree.maps.map_files import write_map
from fleetree.ros.base import twist_in
from fleetree.ros.session import seconds_of
from tests.ros.live.peers import Probe, ended, launch, patient, simulated, until
from tests.support import ROBOTS, grid_of, write


@pytest.fixture
def small_site(tmp_path):
    """An L-shaped room, which is quick to survey."""
    write_map(grid_of(7, 5, [(0, 3.4, 2.5, 5)]), tmp_path / "map.yaml")
    return write(
        tmp_path / "site.yaml", "map: map.yaml\nstart: [1.2, 1.5, 0]\nplaces: {lab: [5.2, 3.2]}"
    )


def truth_of(probe):
    return probe.heard("/fleetree_sim/truth", "nav_msgs/Odometry", "best_effort")


def gap_to(truth, x, y):
    position = truth[-1].pose.pose.position
    return math.hypot(position.x - x, position.y - y)


@pytest.mark.parametrize("name", ROBOTS)
def test_each_robot_completes_a_mission_by_its_default_method(stack, small_site, name):
    folder, truth = small_site.parent, truth_of(Probe(stack))
    given = ("--robot", patient(folder, name), "--site", small_site)
    robot = launch(stack, "simulate", *given, "--lockstep")
    until(lambda: truth)  # in lockstep, the run could end before the probe has discovered the robot
    mission = write(folder / "m.yaml", "steps: [go_to: lab]")
    status, output = ended(launch(stack, "run", mission, *given, "--ros", "--out", folder / "out"))
    assert status == 0, output
    until(lambda: gap_to(truth, 5.2, 3.2) < (1.5 if name == "ttbot" else 0.3))
    result = json.loads((folder / "out/result.json").read_text())
    assert result["learned_distance_m"] > 1.5 and result["simulated"] is False
    robot.terminate()
    status, output = ended(robot)
    assert status == 0 and output.endswith("contacts: 0\n")


def test_the_turtlebot_finds_a_picture_through_four_compressed_cameras_with_no_map(
    stack, small_site
):
    folder = small_site.parent
    views = [f"camera/{side}/compressed" for side in ("front", "right", "rear", "left")]
    profile = patient(folder, ros={"camera": {"views": views}})
    arguments = (
        "--robot",
        profile,
        "--site",
        small_site,
        "--at",
        "lab",
        "--out",
        folder / "goal.png",
    )
    assert ended(launch(stack, "snapshot", *arguments))[0] == 0
    robot = simulated(stack, profile, small_site)
    mission = write(folder / "m.yaml", "steps: [go_to: {image: goal.png}]")
    assert fleetree.run(mission, profile, ros=True, use_map=False, time_limit=200).succeeded
    assert math.hypot(robot.pose.x - 5.2, robot.pose.y - 3.2) < 1 and robot.contacts == 0


def test_a_slow_camera_and_a_lidar_upside_down_off_centre_in_a_namespace(stack, small_site):
    mount = {"x": 0.15, "y": -0.05, "roll": "180deg", "yaw": "100deg"}
    ros_config = {"namespace": "fleet/r1", "scan": {"mount": mount}, "camera": {"rate": 2.5}}
    profile = patient(small_site.parent, "ttbot", ros_config)
    robot = simulated(stack, profile, small_site)
    mission = write(small_site.parent / "m.yaml", "steps: [go_to: lab]")
    result = fleetree.run(mission, profile, site=small_site, ros=True, time_limit=200)
    assert result.succeeded and robot.contacts == 0
    assert math.hypot(robot.pose.x - 5.2, robot.pose.y - 3.2) < 1.5
    assert result.final_pose.distance_to(robot.pose) < 0.1  # which takes a scan that fits the map


def test_with_no_site_the_map_comes_from_its_topic(stack, small_site):
    profile = patient(small_site.parent)
    robot = simulated(stack, profile, small_site)
    with pytest.raises(fleetree.InputError, match=r"m.yaml:1:\d+: the goal \(1, 4\) is in a wall"):
        fleetree.run(
            write(small_site.parent / "m.yaml", "steps: [go_to: [1, 4]]"), profile, ros=True
        )
    mission = write(small_site.parent / "m.yaml", "steps: [go_to: [3, 2]]")
    assert fleetree.run(mission, profile, ros=True).succeeded
    assert math.hypot(robot.pose.x - 3, robot.pose.y - 2) < 0.2


class Driving:
    """Two processes at real speed, from when the robot is well under way."""

    def __init__(self, stack, site, mission="steps: [go_to: lab]"):
        self.probe, self.out = Probe(stack), site.parent / "out"
        self.commands = self.probe.commands()
        self.given = ("--robot", patient(site.parent), "--site", site)
        self.robot = launch(stack, "simulate", *self.given)
        self.command = (
            "run",
            write(site.parent / "m.yaml", mission),
            *self.given,
            "--ros",
            "--out",
            self.out,
        )
        self.run = launch(stack, *self.command)
        self.wait_for_speed()

    def wait_for_speed(self):
        until(lambda: sum(twist.linear > 0.3 for _, twist in self.commands[-3:]) == 3)

    def seconds_to_zero(self, cause):
        """Until the zero that nothing but zeros follow."""
        began = time.monotonic()
        cause()
        until(lambda: self.commands[-1][0] > began and self.commands[-1][1] == STOP)
        time.sleep(1.0)
        return self.commands[last_moving(self.commands) + 1][0] - began


def last_moving(commands):
    return max(index for index, (_, twist) in enumerate(commands) if twist != STOP)


def at(message):
    return seconds_of(message.header.stamp)


def test_losing_the_sensors_ends_in_zero_and_so_does_losing_the_whole_robot(stack, site):
    driving = Driving(stack, site)

    def switch(on):
        driving.probe.call("/fleetree_sim/sensors", "std_srvs/SetBool", data=on)

    # On the robot's own clock, which a loaded machine slows.
    scans = driving.probe.heard("scan", "sensor_msgs/LaserScan", "best_effort")
    truth = truth_of(driving.probe)
    until(lambda: scans and truth)
    timed = driving.probe.heard(
        "commands/velocity", "geometry_msgs/Twist", read=lambda sent: (truth[-1], twist_in(sent))
    )
    until(lambda: timed)
    switch(False)
    until(lambda: timed[-1][1] == STOP and at(truth[-1]) > at(scans[-1]) + 1)
    assert at(timed[last_moving(timed) + 1][0]) - at(scans[-1]) < 0.5
    switch(True)
    driving.wait_for_speed()
    assert driving.seconds_to_zero(driving.robot.kill) < 0.5
    again = launch(stack, "simulate", *driving.given)  # whose clock starts anew
    driving.wait_for_speed()
    again.kill()
    driving.run.terminate()  # with /clock gone, it must still come to an end
    status, output = ended(driving.run)
    assert status == 1 and "/scan: its last reading is" in output


def test_sigterm_ends_in_zero_and_the_clean_up_does_not_drive(stack, site):
    driving = Driving(stack, site, "steps: [go_to: lab]\ncleanup: [go_to: desk, log: cleaned up]")
    assert driving.seconds_to_zero(driving.run.terminate) < 0.5
    stopped = len(driving.commands)
    status, output = ended(driving.run)
    assert status == 1 and "cleaned up" in output
    assert {twist for _, twist in driving.commands[stopped - 1 :]} == {STOP}
    assert json.loads((driving.out / "result.json").read_text())["status"] == "cancelled"


def test_a_killed_executive_is_left_to_the_bases_timeout_and_can_be_resumed(stack, site):
    driving = Driving(stack, site)
    truth = truth_of(driving.probe)
    driving.run.kill()
    until(lambda: truth and truth[-1].twist.twist.linear.x == 0)
    assert driving.commands[-1][1] != STOP
    status, output = ended(
        launch(stack, *(part for part in driving.command if part != "--ros"), "--resume")
    )
    assert status == 2 and "--ros: the run began with true, not false" in output
    statuses, heard = driving.probe.statuses(), len(driving.commands)
    run = launch(stack, *driving.command, "--resume")
    # The robot may well discover the new process before the probe does.
    until(lambda: statuses and len(driving.commands) > heard + 3)
    driving.wait_for_speed()
    assert driving.seconds_to_zero(lambda: run.send_signal(signal.SIGINT)) < 0.5
    assert "Resuming at" in ended(run)[1] and statuses[-1]["phase"] == "cancelled"
