import json
import re
import shlex
import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

import pytest

from fleetree.bringup.setups import Inputs
from fleetree.bringup.simulation import Simulation
from fleetree.executive import requests as ask
from fleetree.scenarios.cases import run_case
from fleetree.scenarios.files.from_run import scenario_of_run
from fleetree.scenarios.suites import read_suite
from fleetree.sim.backends.simulator import Simulator
from tests.scenarios.support import WAIT, scenario
from tests.support import Trace, fleetree, write, write_room

HOSTILE = "<b>it's $(x) & \x1b[31m"


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    """A suite of one case that passes and one that fails, whose name is markup and shell."""
    folder = tmp_path_factory.mktemp("suite")
    site = write_room(folder)
    scenario(site, "expect: {status: succeeded}", name="good")
    mission = "params: {word: x}\n" + WAIT
    text = f"name: {json.dumps(HOSTILE)}\nmatrix: {{word: [a'b c]}}\nexpect: {{within: 1s}}"
    scenario(site, text, mission, name="it's bad")
    return folder, fleetree("test", ".", "--out", "out", "--junit", "ci/junit.xml", cwd=folder)


def test_a_failure_exits_1_and_says_what_was_expected_and_where(ran):
    _, done = ran
    assert done.returncode == 1, done.stderr
    assert "it's bad.yaml:6: within: expected at most 1 s, got 2 s" in done.stdout
    assert "1 passed, 1 failed" in done.stdout
    assert "\x1b" not in done.stdout


def test_junit_is_well_formed_and_counts_the_failure(ran):
    root = ElementTree.parse(ran[0] / "ci" / "junit.xml").getroot()
    assert (root.get("tests"), root.get("failures"), root.get("errors")) == ("2", "1", "0")
    assert root.find(".//failure").get("message") == "within: expected at most 1 s, got 2 s"
    assert root[1].get("name").startswith("<b>it's $(x) & ")


def test_the_summary_links_the_failure_report_and_keeps_names_as_text(ran):
    out = ran[0] / "out"
    page = (out / "summary.html").read_text()
    (link,) = set(re.findall(r'href="([^"]+)"', page))
    assert (out / link).is_file()
    assert "<b>it" not in page
    assert '<td>at most 1 s</td><td class="failed">2 s</td>' in page


def test_the_printed_command_repeats_that_case_alone(ran):
    folder, _ = ran
    failed = json.loads((folder / "out" / "results.json").read_text())["cases"][1]
    again = fleetree(*shlex.split(failed["reproduce"])[1:], "--out", "again", cwd=folder)
    assert again.returncode == 1
    assert json.loads((folder / "again" / "results.json").read_text())["cases"] == [failed]


def test_a_baseline_fails_a_suite_that_passes_but_has_become_slower(site):
    folder = site.parent
    scenario(site, "expect: {status: succeeded}", WAIT)
    assert fleetree("test", ".", "--out", "out", cwd=folder).returncode == 0
    scenario(site, "expect: {status: succeeded}", "steps: [{wait: 5s}]")
    slower = fleetree("test", ".", "--out", "out", "--baseline", "out/results.json", cwd=folder)
    assert slower.returncode == 1
    assert "time went from 2.0 s to 5.0 s" in slower.stdout
    assert (folder / "out" / "earlier" / "1" / "results.json").is_file()


def test_a_selection_of_nothing_is_bad_input(ran):
    done = fleetree("test", ".", "-k", "absent", cwd=ran[0])
    assert (done.returncode, "no case matches" in done.stderr) == (2, True)


def test_pytest_collects_scenario_files(ran):
    command = [sys.executable, "-m", "pytest", "-p", "no:cacheprovider", "-rA"]
    done = subprocess.run(command, cwd=ran[0], capture_output=True, text=True, timeout=300)
    assert "PASSED good.yaml::rookie-seed0" in done.stdout
    assert "within: expected at most 1 s, got 2 s" in done.stdout
    assert "1 failed, 1 passed" in done.stdout


def test_a_recorded_run_becomes_a_scenario_that_repeats_it_byte_for_byte(site):
    mission = """
    params: {word: x}
    variables: {answer: ""}
    steps:
      - go_to: desk
      - ask: {question: Well, choices: ["1e3", "no"], into: answer}
      - wait: 1h
      - go_to: lab
    """
    script = {
        1.0: ask.Pause(),
        1.5: ask.SingleStep("tick"),
        2.0: ask.Resume(),
        3.0: ask.EmergencyStop(),
        3.5: ask.Release(),
        4.0: ask.Resume(),
        20.0: ask.Answer("1e3"),
        21.0: ask.Force("steps.2", "succeeded"),
        24.0: ask.Cancel(),
    }
    run, folder = site.parent / "run", site.parent / "kept"
    Trace(site, mission, script=script, seed=7, out=run, params={"word": "07"})
    path = write(folder / "again.yaml", scenario_of_run(run, folder))
    (case,) = read_suite([path]).cases
    outcome = run_case(replace(case, out=folder / "run", always_recorded=True))
    assert (outcome.verdict, outcome.notes) == ("passed", ())
    assert outcome.figures.params == {"word": "07"}
    assert (folder / "run/trajectory.csv").read_bytes() == (run / "trajectory.csv").read_bytes()


def test_the_scenario_of_a_run_in_another_simulator_runs_there_too(site, monkeypatch):
    run, scene = site.parent / "run", write(site.parent / "data" / "flat.glb", "")
    # What is recorded is the choice, so the built-in simulator can do the other's work.
    monkeypatch.setattr(Simulator, "take_over", lambda _, world: world)
    monkeypatch.chdir(site.parent)
    mission = write(site.parent / "m.yaml", WAIT)
    inputs = Inputs(
        mission, "rookie", site, simulator=Simulator("habitat", None, "data/flat.glb:1")
    )
    Simulation(inputs.set_up(), out=run).run()
    (case,) = read_suite([write(run / "again.yaml", scenario_of_run(run, run))]).cases
    assert case.simulator == Simulator("habitat", None, f"{scene}:1")
    assert case.moved_to(Simulator()) == case
    assert case.moved_to(Simulator("habitat", "py")).simulator.scene == f"{scene}:1"
    assert case.moved_to(Simulator("igibson")).simulator == Simulator("igibson")
    monkeypatch.delenv("FLEETREE_HABITAT_PYTHON", raising=False)
    done = fleetree("test", run / "again.yaml", cwd=run)
    assert done.returncode == 2 and "habitat needs a Python of its own" in done.stderr
