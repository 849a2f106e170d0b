import pytest

from fleetree.basics.errors import InputError
from fleetree.scenarios.files.discovery import scenario_files
from fleetree.scenarios.selection import selection_of
from fleetree.scenarios.suites import read_suite
from tests.scenarios.support import scenario
from tests.support import write

OK = "\nexpect: {status: succeeded}"
MISSION = """
params: {pause: 1s}
variables: {count: 0}
steps: [{go_to: desk}, {wait: "${pause}"}, {ask: {question: Well, choices: [yes, no]}}]
"""


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("expect: {}", "expects nothing"),
        ("expect:", "expects nothing"),
        ("expect: {contacts: }", "expects nothing"),
        ("expect: {visited: []}", "at least 1"),
        ("expect: {contacts: {min: 0}}", "every count meets this"),
        ("expect: {contact: 0}", "unknown expectation 'contact'; did you mean 'contacts'?"),
        ("expects: {contacts: 0}", "did you mean 'expect'?"),
        ("expect: {status: success}", "'succeeded'"),
        ("expect: {reason: no_pat}", "did you mean 'no_path'?"),
        ("expect: {within: 3m}", "unit of a length"),
        ("expect: {visited: [dsk]}", "did you mean 'desk'?"),
        ("expect: {never_entered: [[40, 1]]}", "outside the map"),
        ("expect: {never_ran: back_of}", "did you mean 'back_off'?"),
        ("expect: {variables: {cont: 1}}", "did you mean 'count'?"),
        ("expect: {stopped: {after: freeze, within: 1s}}", "unknown event"),
        ("events: [{pause: true}]" + OK, "no trigger"),
        ("events: [{at: 1s}]" + OK, "no action"),
        ("events: [{at: 1s, pause: true, stop: true}]" + OK, "one action"),
        ("events: [{at: 1s, blok: dock}]" + OK, "did you mean 'block'?"),
        ("events: [{at: 1s, freeze: scann}]" + OK, "did you mean 'scan'?"),
        ("events: [{at: 1s, freeze: heading}]" + OK, "rookie has no heading sensor"),
        ("events: [{at: 1s, kidnap: [6.05, 1]}]" + OK, "in a wall"),
        ("events: [{at: 1s, kidnap: [5.9, 1]}]" + OK, "overlapping"),
        ("events: [{at: 1s, kidnap: lab, for: 2s}]" + OK, "cannot be undone"),
        ("events: [{at: 1s, clear: door}]" + OK, "unknown block"),
        ("events: [{at: 1s, answer: yess}]" + OK, "did you mean 'yes'?"),
        ("events: [{on_start: go_to lab, pause}]" + OK, "unknown node"),
        ("events: [{at: 1s, robot: rookie, pause}]" + OK, "`robot` is for a fleet's scenario"),
        ("events: [{at: 1s, link_down: rookie}]" + OK, "`link_down` is for a fleet's scenario"),
        ("events: [{at: 1s, pause: 2}]" + OK, "write `pause: true`"),
        ("events: [{at: 1s, pause: false}]" + OK, "expected true"),
        ("events: [{at: 1s, people: 60}, {at: 2s, people: 60}]" + OK, "more than 100 people"),
        ("events: [" + "{at: 1s, pause}," * 1001 + "]" + OK, "at most 1,000 events"),
        ("seeds: {count: 100000000000}" + OK, "limit of 10,000 cases"),
        ("matrix: {" + ",".join(f"p{n}: [1, 2]" for n in range(60)) + "}" + OK, "limit of 10,000"),
        ("matrix: {pause: [1s, 1s]}" + OK, "two cases"),
        ("matrix: {pause: [1s, 2m]}" + OK, "unit of a length"),
        ("params: {paws: 1s}" + OK, "unknown parameter"),
        ("seeds: [1, 1]" + OK, "listed twice"),
        ("using: point_gaol" + OK, "did you mean 'point_goal'?"),
        ("start: [6.05, 1]" + OK, "in a wall"),
        ("files: [gone.py]" + OK, "no such file"),
        ("version: 2" + OK, "upgrade Fleetree"),
    ],
    ids=lambda value: value[:40],
)
def test_a_mistake_is_reported_at_its_line_before_anything_runs(site, text, complaint):
    path = scenario(site, text, MISSION)
    with pytest.raises(InputError) as raised:
        read_suite([path])
    problem = raised.value.problems[0]
    assert (problem.where.file, problem.where.line) == (str(path), 4)
    assert complaint in problem.message


def test_the_matrix_is_every_robot_method_parameter_and_seed(site):
    text = "seeds: [3, 4]\nusing: [point_goal, path_following]\nmatrix: {pause: [1s, 2s]}" + OK
    labels = [c.label for c in read_suite([scenario(site, text, MISSION, "[rookie, husky]")]).cases]
    assert len(set(labels)) == 16
    assert labels[0] == "rookie-point_goal-pause=1s-seed3"


def test_a_folder_gives_its_scenarios_even_broken_ones_and_no_other_yaml(site):
    good = scenario(site, OK)
    broken = write(site.parent / "deep" / "broken.yml", "mission: x.yaml\nexpect: {status")
    write(site.parent / "fleet.yaml", "robots: []\njobs: [{mission: x.yaml}]")
    assert scenario_files([site.parent, good]) == [good, broken]


def test_scenarios_of_one_name_are_told_apart_and_recorded_apart(site):
    text = "mission: ../check_mission.yaml\nsite: ../site.yaml\nrobots: rookie" + OK
    scenario(site, OK)
    paths = [write(site.parent / folder / "smoke.yaml", text) for folder in "ab"]
    cases = read_suite(paths).cases
    assert [case.scenario for case in cases] == ["a/smoke.yaml", "b/smoke.yaml"]
    assert cases[0].folder != cases[1].folder


@pytest.mark.parametrize(
    ("words", "chosen"),
    [("", "abc"), ("DOOR", "ab"), ("door and not husky", "a"), ("not (door or x) or rookie", "ac")],
)
def test_k_selects_as_pytest_does(words, chosen):
    names = {"a": "door[rookie]", "b": "door[husky]", "c": "patrol[husky]"}
    assert "".join(key for key, name in names.items() if selection_of(words)(name)) == chosen


@pytest.mark.parametrize("words", ["door and", "(door", "door husky", "(" * 5000])
def test_a_malformed_k_is_bad_input(words):
    with pytest.raises(InputError):
        selection_of(words)
