import json
import os
import pty
import signal
import subprocess
import sys
import xml.etree.ElementTree as ElementTree

import pytest
from PIL import Image

from tests.support import COMMAND, fleetree, write


@pytest.fixture
def run(site):
    """The arguments that run a mission given as text."""

    def arguments(text, robot="rookie"):
        mission = write(site.parent / "mission.yaml", text)
        return ["run", mission, "--robot", robot, "--site", site, "--out", site.parent / "out"]

    return arguments


def result_in(folder):
    return json.loads((folder / "out" / "result.json").read_text())


def test_a_run_leaves_its_result_trajectory_and_picture(run, tmp_path):
    text = "params: {to: desk}\nsteps:\n- go_to: ${to}"
    done = fleetree(*run(text, "husky"), "--param", "to=lab", "--start=2,3,-0.5")
    assert done.returncode == 0, done.stderr
    assert "succeeded go_to lab" in done.stdout and "\x1b" not in done.stdout
    result, rows = (
        result_in(tmp_path),
        (tmp_path / "out" / "trajectory.csv").read_text().splitlines(),
    )
    assert (result["status"], result["reason"], result["contacts"]) == ("succeeded", None, 0)
    assert 8 < result["distance_m"] < 9.5
    assert rows[0] == "t,x,y,yaw,cmd_v,cmd_w" and rows[1].startswith("0.000,2.0000,3.0000,-0.5000")
    assert len(rows) == round(10 * result["duration_s"]) + 2
    colours = Image.open(tmp_path / "out" / "path.png").getcolors(1 << 16)
    assert {colour: count for count, colour in colours}[31, 111, 208] > 500


def test_a_failed_run_exits_1_and_says_which_step_at_which_line_and_why(run):
    done = fleetree(*run("steps:\n- wait: 1s\n- timeout: {after: 2s, do: [go_to: lab]}"))
    assert done.returncode == 1
    assert "mission.yaml:3: timeout after=2s (timeout): not done after 2 s" in done.stdout


@pytest.mark.parametrize(
    ("text", "more", "expected"),
    [
        ("steps:\n- wiat: 1s", [], "mission.yaml:2:3: unknown step 'wiat'; did you mean 'wait'?"),
        ("steps: [succeed]", ["--start=6.05,1,0"], "--start: the start (6.05, 1) is in a wall"),
        ("steps: [succeed]", ["--start=1,x"], "--start: y: expected a length"),
        ("steps: [succeed]", ["--using", "magic"], "--using: unknown navigation method"),
    ],
)
def test_bad_input_exits_2_with_no_traceback_and_writes_nothing(
    run, tmp_path, text, more, expected
):
    done = fleetree(*run(text), *more)
    assert done.returncode == 2
    assert expected in done.stderr and "Traceback" not in done.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_the_robot_runs_the_clean_up_and_writes_the_results(run, tmp_path, number):
    text = """
        steps:
          - parallel: [go_to: lab, sequence: [wait: 1s, log: rolling]]
        cleanup: [log: tidied]
    """
    command = [*COMMAND, *map(str, run(text)), "--realtime"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        next(line for line in process.stdout if "rolling" in line)
        process.send_signal(number)
        assert "tidied" in process.stdout.read()
    assert (process.returncode, result_in(tmp_path)["status"]) == (1, "cancelled")
    assert result_in(tmp_path)["distance_m"] > 0.1
    assert (tmp_path / "out" / "trajectory.csv").read_text().endswith(",0.0000,0.0000\n")


def test_a_terminal_gets_the_live_tree_and_a_missions_text_cannot_steer_it(run):
    ours, theirs = pty.openpty()
    text = 'steps: [wait: 1s, log: "\\e]0;owned\\a[red]"]'
    process = subprocess.Popen(
        [*COMMAND, *map(str, run(text))], stdout=theirs, env={**os.environ, "TERM": "xterm"}
    )
    os.close(theirs)
    shown = b""
    with pytest.raises(OSError, match="Input/output"):  # how a terminal's end is read
        while chunk := os.read(ours, 4096):
            shown += chunk
    os.close(ours)
    assert process.wait() == 0
    assert "✓ wait 1s" in shown.decode() and "2 of 2 steps" in shown.decode()
    assert b"\x1b]0;" not in shown and b"[red]" in shown


def test_tree_draws_the_expanded_tree_in_each_format(tmp_path):
    mission = write(tmp_path / "m.yaml", "steps: [go_to: lab, log: '<a> \"b\"']")
    text, dot, svg = (
        fleetree("tree", mission, "--robot", "husky", "--format", f).stdout
        for f in ("text", "dot", "svg")
    )
    assert "follow_guide" in text and "on blocked:" in text
    assert '"steps" -> "steps.0"' in dot and 'log <a> \\"b\\"' in dot
    assert 'log <a> "b"' in "".join(ElementTree.fromstring(svg).itertext())


def test_the_listings_show_what_there_is():
    assert "0.99 x 0.67 m" in fleetree("robots").stdout
    assert "drive_policy" in fleetree("skills").stdout
    assert "rear_gap" in fleetree("skills", "back_off").stdout
    assert json.loads(fleetree("schema").stdout)["title"] == "Fleetree mission"


def test_a_generated_site_can_be_evaluated_on(tmp_path):
    assert fleetree("generate", "--seed", 3, "--out", tmp_path / "b").returncode == 0
    assert fleetree("generate", "--out", tmp_path / "b").returncode == 2
    done = fleetree(
        "evaluate", tmp_path / "b", "--robot", "rookie", "--episodes", 3, "--out", tmp_path / "e"
    )
    assert done.returncode == 0, done.stderr
    (summary,) = json.loads((tmp_path / "e" / "evaluation.json").read_text())["summary"]
    assert (summary["episodes"], summary["success"]["value"]) == (3, 1)
    assert 0.8 < summary["spl"]["value"] < 1


def test_the_python_api_runs_a_mission_without_torch_and_writes_nothing(site):
    write(site.parent / "m.yaml", "steps: [go_to: desk]")
    before = sorted(site.parent.iterdir())
    program = """if True:
        import sys, fleetree
        result = fleetree.run("m.yaml", "rookie", site="site.yaml", start=(2, 2, 0))
        names = all(hasattr(fleetree, name) for name in fleetree.__all__)
        print(result.status, "torch" in sys.modules, names)
    """
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=site.parent, capture_output=True, text=True
    )
    assert done.stdout == "succeeded False True\n", done.stderr
    assert sorted(site.parent.iterdir()) == before


def test_a_check_with_no_site_imports_nothing_that_is_slow(tmp_path):
    mission = write(tmp_path / "m.yaml", "steps: [go_to: lab]")
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], "check", mission, "--robot=husky"]
    done = subprocess.run(command, capture_output=True, text=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0 and "numpy" in imported
    assert not imported & {"numba", "onnxruntime", "rich", "scipy.linalg", "scipy.ndimage"}


def test_degrees_with_no_unit_are_warned_of_and_radians_are_not(tmp_path):
    doubtful = ["turn: 90", "go_to: {x: 1, y: 2, yaw: -90}", "go_to: [1, 2, 180]"]
    fine = ["turn: 720deg", "turn: 12.57", "go_to: [10, 20, 3]", "wait: 90"]
    write(tmp_path / "m.yaml", "\n- ".join(["steps:", *doubtful, *fine]))
    done = fleetree("check", "m.yaml", "--start=1,2,45", cwd=tmp_path)
    warned = [(line.split()[0], line.split()[-1]) for line in done.stderr.splitlines()]
    assert done.returncode == 0 and warned == [
        ("--start:", "45deg?"),
        ("m.yaml:2:9:", "90deg?"),
        ("m.yaml:3:28:", "-90deg?"),
        ("m.yaml:4:10:", "180deg?"),
    ]
