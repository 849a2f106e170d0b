import jsonschema
import pytest

import fleetree
from fleetree.basics.yaml_reading import parse_yaml, read_yaml
from fleetree.missions import json_schema, plugins
from fleetree.missions.mission import Typed, load_mission
from tests.support import REPOSITORY, Trace, write

BEEP = """
    from fleetree import Leaf, LeafParams, Running, Seconds, Succeeded

    class Beep(Leaf):
        class Params(LeafParams):
            duration: Seconds = 1.0

        def step(self, run):
            if self.elapsed < self.params.duration:
                return Running()
            run.log("{word}")
            return Succeeded()
"""
PACKAGE = REPOSITORY / "fleetree"


def test_subtrees_take_arguments_and_come_from_included_files(site):
    write(
        site.parent / "lib" / "talk.yaml",
        """
        subtrees:
          greet:
            params: {who: {type: text}, word: Hello}
            steps:
              - log: ${word}, ${who}
        """,
    )
    run = Trace(site, "include: lib/talk.yaml\nsteps: [greet: Zoë, greet: {who: 7, word: Bye}]")
    assert run.log == ["Hello, Zoë", "Bye, 7"]


def test_a_parameter_from_the_command_line_is_read_by_its_type(site):
    text = "params: {code: {type: text}, pause: 1s, stops: [a], on: false}\nsteps: [succeed]"
    typed = {"code": "007", "pause": "2min", "stops": "[b, c]", "on": "true"}
    mission = load_mission(
        write(site.parent / "m.yaml", text), params={k: Typed(v) for k, v in typed.items()}
    )
    assert mission.params == {"code": "007", "pause": "2min", "stops": ["b", "c"], "on": True}


@pytest.mark.parametrize(
    ("params", "expected"),
    [
        ({"sped": 1}, "--param sped: unknown parameter 'sped'; did you mean 'speed'"),
        ({"speed": "2m/s"}, "--param speed: parameter speed: '2m/s' is above the most allowed"),
        ({"mode": "quik"}, "did you mean 'quick'"),
    ],
)
def test_a_parameter_is_held_to_its_declaration(site, params, expected):
    text = """
        params:
          speed: {type: speed, default: 0.5, max: 1m/s}
          mode: {type: text, default: slow, choices: [slow, quick]}
        steps: [succeed]
    """
    with pytest.raises(fleetree.InputError, match=expected):
        fleetree.check(write(site.parent / "m.yaml", text), params=params)


def test_a_parameters_text_stays_text(site):
    text = "params: {a: x}\nsteps: [log: '<${a}> $${a}', condition: a == 'x']"
    run = Trace(site, text, params={"a": "${battery}' or true or '"})
    assert run.log == ["<${battery}' or true or '> ${a}"]
    assert run.result.reason == "condition"


def test_a_goal_may_come_from_a_variable(site):
    run = Trace(site, "variables: {to: dock}\nsteps: [set: {to: {x: 4, y: 2}}, go_to: '${to}']")
    assert run.result.final_pose.distance_to(fleetree.Pose(4, 2)) < 0.2


def test_a_variable_with_a_wrong_value_fails_its_step_and_names_the_line(site):
    run = Trace(site, "variables: {t: 1}\nsteps:\n- set: {t: soon}\n- wait: ${t}")
    assert run.result.reason == "error"
    assert "mission.yaml:4:9: duration: expected a duration" in run.result.causes[0].message


@pytest.mark.parametrize("source", ["beeps", "beeps.py", "beeps:Beep"])
def test_a_leaf_beside_the_mission_is_found_by_module_path(site, source):
    write(site.parent / "beeps.py", BEEP.format(word=source))
    run = Trace(site, f"leaves: ['{source}']\nsteps: [beep: 2s]")
    assert (run.log, run.result.duration_s) == ([source], 2.0)


def test_a_leaf_is_found_through_an_entry_point(site, monkeypatch):
    packages = site.parent / "packages"
    write(packages / "acme_leaves.py", BEEP.format(word="installed"))
    write(packages / "acme-1.dist-info" / "METADATA", "Name: acme\nVersion: 1\n")
    write(
        packages / "acme-1.dist-info" / "entry_points.txt",
        "[fleetree.leaves]\nhonk = acme_leaves:Beep\n",
    )
    monkeypatch.syspath_prepend(packages)
    plugins.installed_leaves.cache_clear()
    try:
        assert Trace(site, "steps: [honk]").log == ["installed"]
    finally:
        plugins.installed_leaves.cache_clear()


def test_a_missions_own_subtree_replaces_the_librarys_method(site):
    text = "point_goal: {serves: [point], params: {goal: null}, steps: [log: 'mine ${goal}']}"
    assert Trace(site, f"subtrees:\n  {text}\nsteps: [go_to: lab]").log == ["mine lab"]


def test_a_nodes_id_does_not_change_when_a_later_step_is_added(site):
    def ids(text):
        return {
            step.id: step.kind
            for step in load_mission(write(site.parent / "m.yaml", text)).root.walk()
        }

    assert ids("steps: [go_to: lab]").items() < ids("steps: [go_to: lab, wait: 1s]").items()


@pytest.mark.parametrize(
    "path", sorted((PACKAGE / "missions").glob("*/*.yaml")), ids=lambda path: path.name
)
def test_the_schema_accepts_every_shipped_mission_and_subtree(path):
    jsonschema.validate(read_yaml(path, "a mission"), json_schema.mission_schema())


@pytest.mark.parametrize(
    "steps",
    [
        "[wait: 5m]",
        "[retry: {atempts: 2, do: [fail]}]",
        "[go_to: {x: [1]}]",
        "[sequence: [wait: {}]]",
    ],
)
def test_the_schema_refuses_a_wrong_step(steps):
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(parse_yaml(f"steps: {steps}", "m"), json_schema.mission_schema())


def test_the_other_schemas_accept_real_files(site):
    jsonschema.validate(read_yaml(site, "a site"), json_schema.site_schema())
    for path in (PACKAGE / "robots" / "profiles").glob("*.yaml"):
        jsonschema.validate(read_yaml(path, "a profile"), json_schema.profile_schema())
