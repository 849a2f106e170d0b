"""The API of leaves: what is public is documented, and the shipped leaves need nothing else."""

import re
from pathlib import Path

import pytest

import fleetree
from fleetree import InputError, Leaf, LeafParams, Run, Running, Succeeded
from fleetree.behaviors.leaf import Localization
from fleetree.executive import requests
from tests.behaviors.leaf_sources import internal_imports, private_members_used
from tests.fleet.fleets import Played, robot, write_fleet
from tests.support import REPOSITORY, Trace, write

PACKAGE = REPOSITORY / "fleetree"
LEAVES = [*(PACKAGE / "behaviors/leaves").rglob("*.py"), PACKAGE / "fleet/agent/lane_leaves.py"]
ROS_STEPS = list((PACKAGE / "ros/steps").glob("*.py"))
NAMESAKES = """
    from fleetree import Drive, Leaf, Succeeded, Twist

    class Rolling(Leaf):
        needs = ("odometry",)
        drives = True

        def step(self, run):
            return Drive(Twist(0.3)) if run.odometry.pose.x < 0.5 else Succeeded()

    class WithState(Rolling):
        def start(self, run):
            self.space_needed = self.optional_needs = self.needs_for = self.check_models = 0.5

    class WithConstants(Rolling):
        space_needed = optional_needs = needs_for = check_models = 0.5

    class WithMethods(Rolling):
        def space_needed(self):
            return 0.5

        def needs_for(self, load, floor):
            return ["a trolley"]

        def check_models(self, run):
            raise AssertionError

        @property
        def optional_needs(self):
            return ["coffee"]
"""


def test_no_shipped_leaf_touches_a_private_member_of_a_run():
    assert private_members_used("self.run._state, self._own") == ["self.run._state"]
    used = {path.name: private_members_used(path.read_text()) for path in LEAVES + ROS_STEPS}
    assert {name: members for name, members in used.items() if members} == {}


def test_shipped_leaves_import_nothing_internal_of_the_tree():
    names = {
        name
        for path in (*LEAVES, PACKAGE / "ros/steps/leaves.py")
        for name in internal_imports(path.read_text())
        if not name.startswith("fleetree.behaviors.leaves.")
    }
    assert names == {"fleetree.behaviors.py_trees_adapter.ros_bus"}


def test_the_manual_has_every_public_name():
    spans = re.findall(r"`([^`\n]+)`", (REPOSITORY / "docs/leaves.md").read_text())
    words = set(re.findall(r"\w+", " ".join(spans)))
    members = (name for kind in (Run, Leaf, Localization) for name in vars(kind))
    public = {name for name in (*fleetree.__all__, *members) if not name.startswith("_")}
    assert public - words == set()


@pytest.mark.parametrize("step", ["with_state", "with_constants", "with_methods"])
def test_a_leaf_may_use_the_name_of_an_optional_member_for_its_own_ends(site, step):
    write(site.parent / "models" / "own.onnx", "")
    write(site, site.read_text() + "models: models\n")
    write(site.parent / "own.py", NAMESAKES)
    mission = write(
        site.parent / "m.yaml", f"leaves: own.py\nsteps: [timeout: {{after: 30s, do: {step}}}]"
    )
    assert fleetree.run(mission, "rookie", site=site).succeeded
    fleet = write_fleet(site, [robot("a", [2, 2])], [{"mission": "m.yaml"}])
    assert Played(fleet, stand_ins=False).finish().statuses == ["succeeded"]


def test_needs_for_gets_paths_resolved_and_none_for_what_depends_on_variables(site):
    given = []

    class Look(Leaf):
        class Params(LeafParams):
            file: Path | None = None
            times: int = 1
            unsaid: int = 2

        @classmethod
        def needs_for(cls, arguments, profile):
            given.append((dict(arguments), profile.name))
            return ("battery",)

        def step(self, run):
            return Succeeded(str(run.battery))

    text = "variables: {n: 3}\nsteps:\n- look: {file: a.png, times: '${n}'}"
    assert Trace(site, text, leaves=[Look]).result.succeeded
    assert given[0] == ({"file": site.parent / "a.png", "times": None}, "rookie")


@pytest.mark.parametrize(
    ("needs", "message"),
    [(lambda: ("scna",), "unknown input 'scna'"), (lambda: 1 / 0, "raised ZeroDivisionError")],
)
def test_a_faulty_needs_for_is_reported_at_its_step(site, needs, message):
    class Look(Leaf):
        @classmethod
        def needs_for(cls, arguments, profile):
            return needs()

        def step(self, run):
            return Succeeded()

    with pytest.raises(InputError, match=rf"mission\.yaml:2:3: Look\.needs_for.*{message}"):
        Trace(site, "steps:\n- look", leaves=[Look])


def test_a_question_stands_until_it_is_answered_or_its_leaf_ends(site):
    class Interview(Leaf):
        def start(self, run):
            self.first = None

        def step(self, run):
            self.first = self.first or run.ask("Tea?", ["yes", "no"])
            if self.first and run.ask(f"{self.first}: milk?", ["yes", "no"]):
                run.log("the first answer was taken twice")
            return Succeeded() if self.elapsed >= 2 else Running()

    script = {1.0: requests.Answer("yes")}
    run = Trace(site, "steps: [interview, wait: 1s]", leaves=[Interview], script=script)
    asked = [[question.text for question in run.at(time).questions] for time in (0.5, 1.5, 2.5)]
    assert (asked, run.log) == ([["Tea?"], ["yes: milk?"], []], [])
