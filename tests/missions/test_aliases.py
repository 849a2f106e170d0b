import jsonschema
import pytest
import yaml

from fleetree import InputError
from fleetree.missions.aliases import ALIASES
from fleetree.missions.json_schema import mission_schema
from fleetree.missions.mission import load_mission
from fleetree.scenarios.files.node_names import NodeNames
from tests.support import Trace, fleetree, write

BY_ALIAS = """
    variables: {spot: {x: 2.2, y: 1.7, yaw: 1}}
    steps:
      - track_pose: 2s
      - close_in: {goal: "${spot}", speed: 0.3m/s}
      - take_heading: ${spot}
      - confirm_stop: {x: 2.2, y: 1.7, yaw: 1}
"""
BY_SOURCE = """
    variables: {spot: {x: 2.2, y: 1.7, yaw: 1}}
    steps:
      - estimate_pose: {source: fix, coast: 2s}
      - approach: {goal: "${spot}", speed: 0.3m/s, source: fix}
      - orient: {goal: "${spot}", source: fix}
      - confirm_arrival: {goal: {x: 2.2, y: 1.7, yaw: 1}, source: fix}
"""


def tree_of(folder, text):
    return load_mission(write(folder / "m.yaml", text)).root


@pytest.mark.parametrize(
    ("robot", "by_alias", "by_source", "needs"),
    [
        ("husky", BY_ALIAS, BY_SOURCE, {"fix", "odometry"}),
        (
            "ttbot",
            "steps: [reverse: 0.25]",
            "steps: [back_off: {speed: 0.25, source: camera}]",
            {"camera", "heading"},
        ),
    ],
    ids=["fix", "camera"],
)
def test_an_alias_drives_as_its_step_does_and_by_the_same_inputs(
    site, robot, by_alias, by_source, needs
):
    one, other = (Trace(site, text, robot) for text in (by_alias, by_source))
    assert one.result.succeeded and one.result.distance_m > 0.3 and one.poses == other.poses
    for run in (one, other):
        assert set().union(*(step.needs for step in run.steps.values())) == needs


def test_an_alias_has_its_own_first_parameter_and_defaults(tmp_path):
    *_, step = tree_of(tmp_path, "steps: [track_pose: 2s]").walk()
    assert (step.title, step.params.coast, step.params.patience) == ("track_pose 2s", 2, 10)


@pytest.mark.parametrize(
    ("step", "message"),
    [("reverse: {source: scan}", "unknown key 'source'"), ("reverse: -1", "speed: .*0")],
)
def test_an_alias_refuses_what_it_does_not_take(tmp_path, step, message):
    with pytest.raises(InputError, match=message):
        tree_of(tmp_path, f"steps:\n- {step}")


def test_a_source_that_a_variable_chooses_gets_the_inputs_of_both(site):
    text = "variables: {by: fix}\nsteps:\n- orient: {goal: [1.5, 1.5, 1], source: '${by}'}"
    run = Trace(site, text, "husky")
    assert run.result.succeeded and run.steps["steps.0"].needs == {"pose", "fix", "odometry"}


def test_each_alias_is_listed_once_and_is_valid_in_an_editor():
    steps, aliases = fleetree("skills").stdout.split("Aliases\n")
    assert [line.split()[0] for line in aliases.splitlines()] == list(ALIASES)
    assert not {line.split()[0] for line in steps.splitlines()} & set(ALIASES)
    closed = mission_schema()
    jsonschema.validate(yaml.safe_load(BY_ALIAS), closed)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"steps": [{"close_in": {"goal": "lab", "source": "fix"}}]}, closed)


def test_a_scenario_names_a_step_of_the_library_by_its_alias(tmp_path):
    guided = "- go_to: {x: 1, y: 1, using: virtual_guide}\n"
    names = NodeNames(tree_of(tmp_path, f"steps:\n{guided}"))
    for name in ("close_in", "take_heading", "confirm_stop", "track_pose"):
        assert names.ids(name) == names.ids(ALIASES[name].of)
    assert names.ids("close_in {x: 1, y: 1} speed=0.3m/s") == names.ids("approach")
    others = "- go_to: {x: 2, y: 1, using: topological}\n- go_to: [3, 1]\n"
    names = NodeNames(tree_of(tmp_path, f"steps:\n{guided}{others}"))
    owners = {
        name: [node.split(".")[1] for node in names.ids(name)]
        for name in ("close_in", "approach", "reverse", "back_off")
    }
    assert owners == {"close_in": ["0"], "approach": ["2"], "reverse": ["1"], "back_off": ["2"]}
