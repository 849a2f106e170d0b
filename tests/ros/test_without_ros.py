"""ROS steps, py_trees behaviours, the survey mission and the package, where ROS is not."""

import re
import subprocess
import sys
import xml.etree.ElementTree as ElementTree

import numpy as np
import pytest

import fleetree
from fleetree.cli.options.inputs import without_ros_args
from fleetree.maps.surveys import read_survey
from fleetree.robots.profile import read_profile
from fleetree.skills.perception.photo_folders import placed_photos
from fleetree.skills.topological.surveying import flaws_of
from tests.support import REPOSITORY, Trace, write
from tests.test_docs import blocks

GRIP = "ros_call: {service: grip, type: std_srvs/Trigger"


def test_check_reads_ros_steps_without_loading_ros_and_run_says_that_it_is_missing(site):
    mission = write(site.parent / "m.yaml", f"steps: [{GRIP}}}]")
    program = "import sys; sys.modules['rclpy'] = None; from fleetree.cli import main; main()"

    def command(*arguments):
        given = [
            sys.executable,
            "-c",
            program,
            *arguments,
            mission,
            "--robot",
            "husky",
            "--site",
            site,
        ]
        return subprocess.run(given, capture_output=True, text=True)

    assert command("check").returncode == 0
    refused = command("run", "--ros")
    assert refused.returncode == 2 and refused.stderr.startswith("rclpy: ROS 2 cannot be loaded")


def test_the_manuals_ros_mission_runs_in_the_simulator_on_its_stand_ins(site):
    mission = write(site.parent / "m.yaml", blocks("docs/ros-steps.md", "yaml")[0])
    result = fleetree.run(mission, "turtlebot", site=site)
    assert result.succeeded and result.variables == {"grip": 0.04}


def test_the_manuals_profile_is_read(tmp_path):
    profile = read_profile(write(tmp_path / "own.yaml", blocks("docs/ros.md", "yaml")[0]))
    assert (profile.ros.odometry.topic, profile.ros.scan.mount.x) == ("platform/odom", 0.3)


@pytest.mark.parametrize(
    ("step", "expected"),
    [
        (f"{GRIP}}}", "ros_call: it needs ROS; run with --ros"),
        (f"{GRIP}, into: {{sad: message}}}}", "unknown variable 'sad'; did you mean 'said'"),
        ("ros_wait: {topic: 9 lives, type: a/B}", "is not a ROS name"),
        ("ros_publish: {topic: a, type: os.system}", "expected a type such as"),
    ],
)
def test_a_step_that_cannot_work_is_refused_at_its_line(site, step, expected):
    mission = write(site.parent / "m.yaml", f"variables: {{said: ''}}\nsteps:\n  - {step}")
    with pytest.raises(fleetree.InputError, match=rf"m.yaml:3:\d+: .*{expected}"):
        fleetree.run(mission, "rookie", site=site)


BEHAVIOURS = """
    import py_trees

    class Blink(py_trees.behaviour.Behaviour):
        def __init__(self, name, story):
            super().__init__(name)
            self._story = story

        def setup(self, **_):
            self._note("setup")

        def update(self):
            return py_trees.common.Status.RUNNING

        def terminate(self, status):
            self._note(status.name)

        def _note(self, word):
            with open(self._story, "a") as file:
                print(word, file=file)

    def give_up():
        return py_trees.composites.Sequence("two", True, [py_trees.behaviours.Failure("no")])
"""


def test_py_trees_behaviours_and_subtrees_are_leaves(site):
    write(site.parent / "own.py", BEHAVIOURS)
    story = site.parent / "story"
    trace = Trace(site, f"""
        leaves: [own.py:Blink, own.py:give_up, py_trees.behaviours:Periodic]
        steps:
          - periodic: {{n: 3}}
          - repeat:
              times: 2
              do: [fallback: [timeout: {{after: 1s, do: [blink: {story}]}}, succeed]]
          - give_up
    """)  # fmt: skip
    assert trace.changes("periodic") == [(0.0, "running"), (0.3, "succeeded")]
    assert story.read_text().split() == ["setup", "INVALID", "INVALID"]
    assert (trace.result.reason, trace.result.causes[0].step) == ("failed", "give_up")
    with pytest.raises(fleetree.InputError, match="unknown key 'stroy'; did you mean 'story'"):
        Trace(site, "leaves: [own.py:Blink]\nsteps: [blink: {stroy: a}]")


def test_the_survey_mission_makes_a_survey_that_the_robot_then_navigates_by(site):
    folder, places = site.parent, [[1.5, 1.5], [3, 2], [4.5, 3]]
    params = {"places": places, "photos": str(folder / "é"), "survey": str(folder / "own.survey")}
    mission = REPOSITORY / "fleetree/missions/examples/survey.yaml"
    assert fleetree.run(mission, "ttbot", site=site, params=params).succeeded
    survey = read_survey(folder / "own.survey")
    assert len(placed_photos(folder / "é")) == 3 * 18 and list(flaws_of(survey)) == []
    assert survey.positions == pytest.approx(np.array(places), abs=0.25)
    assert np.degrees(np.diff(survey.view_angles[:18])) % 360 == pytest.approx(20, abs=12)
    write(site, site.read_text() + "survey: own.survey\n")
    result = fleetree.run(write(folder / "m.yaml", "steps: [go_to: [4.5, 3]]"), "ttbot", site=site)
    assert result.succeeded and result.final_pose.distance_to(fleetree.Pose(4.5, 3)) < 1.5
    with pytest.raises(fleetree.InputError, match="exists already"):
        fleetree.run(mission, "ttbot", site=site, params=params)


@pytest.mark.parametrize(
    ("robot", "topic", "types"),
    [
        ("husky", "cmd_vel", ("Twist", "TwistStamped", "TwistStamped")),
        ("turtlebot", "commands/velocity", ("Twist",) * 3),
    ],
)
def test_each_distribution_gets_the_command_that_its_base_takes(robot, topic, types):
    command = read_profile(robot).ros.command
    assert (command.topic, *map(command.type_on, ("humble", "jazzy", "kilted"))) == (topic, *types)


def test_ross_own_arguments_are_left_to_it():
    given = ["run", "--ros-args", "-r", "a:=b", "--", "m.yaml", "--ros", "--ros-args", "-p", "c:=1"]
    assert without_ros_args(given) == ["run", "m.yaml", "--ros"]


def test_the_package_declares_what_it_uses():
    manifest = (REPOSITORY / "package.xml").read_text()
    declared = {entry.text for entry in ElementTree.fromstring(manifest).iter("exec_depend")}
    source = "".join(path.read_text() for path in (REPOSITORY / "fleetree/ros").glob("*.py"))
    used = set(re.findall(r'"(\w+_(?:msgs|srvs))/[A-Z{m]', source))
    assert len(used) > 5 and used <= declared
    listed = (
        (REPOSITORY / "pyproject.toml").read_text().split("dependencies = [")[1].split("\n]")[0]
    )
    keys = {"pillow": "pil", "pyyaml": "yaml"}
    names = [keys.get(name, name) for name in re.findall(r'"([\w-]+)', listed)]
    assert [name for name in names if not re.search(rf"\b{name}\b", manifest)] == []
