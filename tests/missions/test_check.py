import numpy as np
import pytest

import fleetree
from fleetree.basics.geometry import Pose
from fleetree.maps.grid import OccupancyGrid
from fleetree.maps.map_files import write_map
from tests.support import write, write_room


def problems(site, text, robot="rookie", **options):
    with pytest.raises(fleetree.InputError) as caught:
        fleetree.check(write(site.parent / "m.yaml", text), robot, site=site, **options)
    return str(caught.value).replace(f"{site.parent}/", "")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("", "m.yaml:1:1: a mission is made of"),
        ("name: a", "m.yaml:1:1: `steps` is missing"),
        ("stpes: []", "m.yaml:1:1: unknown key 'stpes'; did you mean 'steps'?"),
        ("steps: []", "m.yaml:1:8: expected steps"),
        ("steps:\n- goto: lab", "m.yaml:2:3: unknown step 'goto'; did you mean 'go_to'?"),
        ("steps:\n- NavigateToPose: lab", "step 'NavigateToPose'; did you mean 'go_to'?"),
        ("steps:\n- go_to: {x: 1, y: 2, theta: 0}", "key 'theta'; did you mean 'yaw'?"),
        ("steps:\n- go_to:lab", "2:3: unknown step 'go_to:lab'; put a colon and a space after"),
        ("steps:\n- creep", "a file of your own goes under `leaves:`"),
        ("map: map.yaml\nplaces: {}", "m.yaml:1:1: this is a site, not a mission; give it with"),
        ("map: map.yaml\njobs: []", "m.yaml:1:1: this is a fleet, not a mission"),
        ("mission: a.yaml\nmap: map.yaml", "m.yaml:1:1: this is a scenario, not a mission"),
        ("steps:\n- go_to: labb", "m.yaml:2:10: unknown place 'labb'; did you mean 'lab'?"),
        ("steps:\n- go_to:", "m.yaml:2:3: go_to needs a goal"),
        ("steps:\n- go_to: {x: 1}", "m.yaml:2:10: give one of"),
        ("steps:\n- go_to: {x: 1, y: 2s}", "m.yaml:2:20: y: expected a length"),
        (
            "steps:\n- go_to: {place: lab, tolerence: 1}",
            "m.yaml:2:23: unknown key 'tolerence'; did",
        ),
        (
            "steps:\n- go_to: {place: lab, using: pointgoal}",
            "2:30: unknown navigation method 'pointgoal'; did",
        ),
        ("steps:\n- go_to: {x: 6.05, y: 1}", "m.yaml:2:10: the goal (6.05, 1) is in a wall"),
        ("steps:\n- go_to: [60, 1]", "m.yaml:2:10: the goal (60, 1) is outside the map"),
        ("steps:\n- go_to: [3, 0.2]", "is 0.10 m from a wall or a keep-out zone, but rookie needs"),
        ("steps:\n- wait: 5m", "m.yaml:2:9: duration: expected a duration such as 5s"),
        ("steps:\n- wait: -1s", "m.yaml:2:9: duration: should be greater than or equal to 0"),
        ("steps:\n- wait: 1s\n  log: a", "m.yaml:3:3: 'log' stands beside 'wait'"),
        ("steps:\n- wait: 1s\n  wait: 2s", "m.yaml:3:3: duplicate key 'wait'"),
        (
            "steps:\n- retry: {attempts: many, do: [fail]}",
            "m.yaml:2:21: attempts: should be a valid integer",
        ),
        (
            "steps:\n- retry: {attempts: true, do: [fail]}",
            "m.yaml:2:21: attempts: expected a whole number",
        ),
        ("steps:\n- repeat: [fail]", "m.yaml:2:11: give `times`, `until`"),
        (
            "steps:\n- recover: {do: [fail], on: {blokced: [fail]}}",
            "2:30: unknown failure reason 'blokced'; did",
        ),
        (
            "steps:\n- parallel:\n  - go_to: lab\n  - back_off",
            "m.yaml:4:5: back_off would drive in parallel",
        ),
        (
            "steps:\n- log: ${nmae}\nparams: {name: a}",
            "m.yaml:2:8: unknown name 'nmae'; did you mean 'name'?",
        ),
        (
            "steps:\n- set: {cuont: 1}\nvariables: {count: 0}",
            "m.yaml:2:9: unknown variable 'cuont'; did",
        ),
        ("steps:\n- condition: battery", "m.yaml:2:14: that: a condition needs true or false"),
        (
            "params: {n: {type: integer, default: 1.5}}\nsteps: [fail]",
            "m.yaml:1:38: parameter n: expected a whole",
        ),
        (
            "params: {n: {type: length}}\nsteps: [fail]",
            "m.yaml:1:10: parameter n has no value; give it with --param",
        ),
        (
            "params: {pause: 2m}\nsteps:\n- wait: ${pause}",
            "m.yaml:1:17: duration: expected a duration",
        ),
        (
            "subtrees: {a: [b], b: [a]}\nsteps: [a]",
            "subtrees call each other without end: a -> b -> a",
        ),
        (
            "subtrees:\n  a: {params: {to: null}, steps: [fail]}\nsteps:\n- a",
            "m.yaml:4:3: parameter to has no value",
        ),
        (
            "include: m.yaml\nsteps: [fail]",
            "m.yaml:1:10: these files include each other in a cycle",
        ),
        ("include: [gone.yaml]\nsteps: [fail]", "m.yaml:1:11: cannot read 'gone.yaml'"),
        (
            "leaves: no_such_module\nsteps: [fail]",
            "m.yaml:1:9: cannot load leaves from no_such_module",
        ),
    ],
)
def test_a_mistake_is_reported_at_its_line(site, text, expected):
    assert expected in problems(site, text)


def test_all_the_mistakes_are_reported_at_once(site):
    found = problems(site, "steps:\n- wiat: 1s\n- go_to: kitchen\n- wait: soon")
    assert [line.split(":")[1] for line in found.splitlines()] == ["2", "3", "4"]


@pytest.mark.parametrize("names_a_start", [True, False])
def test_a_door_is_too_narrow_only_for_the_robot_that_does_not_fit(tmp_path, names_a_start):
    site = write_room(tmp_path, door=0.7)
    if not names_a_start:
        site.write_text(site.read_text().replace("start: dock\n", ""))
    found = problems(site, "steps:\n- go_to: desk\n- go_to: lab", "husky")
    assert found.startswith("m.yaml:3:10: 'lab' at (10, 4.5) cannot be reached")
    assert found.endswith("husky needs a way 0.76 m wide")
    fleetree.check(tmp_path / "m.yaml", "turtlebot", site=site)


def test_a_place_in_a_keep_out_zone_is_refused(tmp_path):
    write_map(
        OccupancyGrid(np.full((9, 9), 100, np.int8), 0.1, Pose(3.5, 4)), tmp_path / "zone.yaml"
    )
    site = write_room(tmp_path, more="keep_out: zone.yaml")
    assert "'desk' at (4, 4.5) is in a keep-out zone" in problems(site, "steps: [go_to: desk]")


def test_a_sensor_that_the_robot_lacks_is_reported_at_the_users_own_line(site):
    blind = write(site.parent / "blind.yaml", "extends: rookie\nsensors: {fix: null}")
    found = problems(site, "steps:\n- wait: 1s\n- go_to: lab", blind)
    assert (
        found == "m.yaml:3:3: the method point_goal needs an external pose source (`sensors.fix`), "
        "which blind lacks; no method can drive it without more sensors in its profile"
    )


def test_a_cycle_through_several_files_is_named(site):
    write(site.parent / "a.yaml", "include: b.yaml")
    write(site.parent / "b.yaml", "name: b\ninclude: a.yaml")
    found = problems(site, "include: a.yaml\nsteps: [fail]")
    assert found.startswith("b.yaml:2:10:") and found.endswith("a.yaml -> b.yaml -> a.yaml")


@pytest.mark.parametrize(
    ("body", "limit"),
    [
        ("[s{0}, s{0}]", "the limit of 30,000 nodes"),
        (
            "{{params: {{x: a}}, steps: [s{0}: {{x: ['${{x}}', '${{x}}']}}]}}",
            "the limit of 200,000 values",
        ),
        (
            "{{params: {{x: a}}, steps: [s{0}: {{x: '${{x}}${{x}}'}}]}}",
            "the limit of 100,000 characters",
        ),
    ],
)
def test_subtrees_that_double_at_each_level_are_refused(site, body, limit):
    levels = "".join(f"  s{level}: {body.format(level + 1)}\n" for level in range(40))
    text = "subtrees:\n" + levels + "  s40: {params: {x: a}, steps: [succeed]}\nsteps: [s0]"
    assert limit in problems(site, text)


def test_a_picture_or_xml_in_place_of_yaml_is_named_as_such(site):
    with pytest.raises(fleetree.InputError, match=r"map\.png is a picture; name the YAML file"):
        fleetree.check(write(site.parent / "m.yaml", "steps: [fail]"), map=site.parent / "map.png")
    with pytest.raises(fleetree.InputError, match=r"tree\.xml is XML"):
        fleetree.check(write(site.parent / "tree.xml", '<root BTCPP_format="4"/>'))


def test_an_angle_beyond_its_limit_is_asked_about_as_degrees(site):
    robot = write(site.parent / "r.yaml", "extends: rookie\nsensors: {scan: {fov: 270}}")
    assert problems(site, "steps: [fail]", robot).endswith("did you mean 270deg?")


def test_a_leaf_that_cannot_be_made_is_found_before_the_run(site):
    class Count(fleetree.Leaf):
        def __init__(self):
            self.count = 0

        def step(self, run):
            return fleetree.Succeeded()

    assert "2:3: Count.__init__ must take" in problems(site, "steps:\n- count", leaves=[Count])
    fleetree.check(write(site.parent / "m.yaml", "steps: [fail]"), leaves=[Count])
