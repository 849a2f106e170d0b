import json
import os
import signal
import subprocess
import sys

import pytest

import fleetree
from fleetree.cli.terminal.questions import choice_for
from tests import support
from tests.console.watching import Api, serving
from tests.support import Trace, write

ASK = """
    variables: {door: unknown}
    steps:
      - ask: {question: Which door, choices: [north, south], into: door}
"""


def arguments(site):
    mission = write(site.parent / "mission.yaml", ASK)
    return ("run", mission, "--robot=rookie", "--site", site, "--out", site.parent / "out")


def test_run_watch_serves_the_page_and_ends_with_the_mission(site):
    with serving(*arguments(site), "--watch") as (process, api):
        assert "<title>Fleetree</title>" in api.get("/").text
        assert api.until(lambda state: state["questions"])["speed"] == 1
        api.ask("answer", choice="south")
        assert process.wait(60) == 0 and process.stderr.read() == ""


def test_replay_serves_a_run_that_cannot_be_steered_until_ctrl_c(site):
    Trace(site, "steps: [wait: 2s]\n", out=site.parent / "out")
    with serving("replay", site.parent / "out") as (process, api):
        assert api.state(time=1)["statuses"] == "rrr" and api.state()["phase"] == "succeeded"
        assert api.ask("pause").status_code == 409
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0 and process.stderr.read() == ""


def test_replay_of_something_else_is_bad_input(site):
    done = support.fleetree("replay", site)
    assert (done.returncode, done.stderr) == (2, f"{site}: this is not an MCAP file\n")


def test_a_question_is_answered_on_the_terminal(site):
    ours, theirs = os.openpty()
    take_terminal = "import os, sys; os.close(os.open(os.ttyname(0), os.O_RDWR)); "
    command = [sys.executable, "-c", take_terminal + "from fleetree.cli import main; main()"]
    ends = {"stdin": theirs, "stdout": theirs, "stderr": theirs}
    with subprocess.Popen([*command, *arguments(site)], start_new_session=True, **ends) as process:
        os.close(theirs)
        try:
            for awaited, typed in ((b"[2] south", b"west\n"), (b"Type one of", b"2\n")):
                shown = b""
                while awaited not in shown:
                    shown += os.read(ours, 4096)
                os.write(ours, typed)
            assert process.wait(60) == 0
        finally:
            process.kill()
            os.close(ours)
    result = json.loads((site.parent / "out" / "result.json").read_text())
    assert result["variables"] == {"door": "south"}


@pytest.mark.parametrize(
    ("typed", "choices", "meant"),
    [
        (" YES\n", ("yes", "no"), "yes"),
        ("1", ("2", "1"), "1"),
        ("", ("ok",), "ok"),
        ("", "ab", None),
    ],
)
def test_what_is_typed_is_read_as_a_choice_before_it_is_read_as_a_number(typed, choices, meant):
    assert choice_for(typed, tuple(choices)) == meant


def test_the_python_api_serves_the_page_when_asked_and_leaves_no_file(site, capsys, monkeypatch):
    monkeypatch.setattr("fleetree.console.address.DEFAULT_PORT", 0)
    mission, seen = write(site.parent / "m.yaml", "steps: [wait: 0.2s, peek]\n"), []

    class Peek(fleetree.Leaf):
        """Read the run's own state."""

        def step(self, run):
            with Api(capsys.readouterr().out.split()[-1]) as api:
                seen.append(api.state()["statuses"])
            return fleetree.Succeeded()

    before = set(site.parent.iterdir())
    assert fleetree.run(mission, "rookie", site=site, watch=True, leaves=[Peek]).succeeded
    assert seen == ["rrr-"] and set(site.parent.iterdir()) == before


def test_a_plain_run_imports_no_server():
    code = "import sys, fleetree.cli, fleetree.api; print({'fastapi', 'uvicorn'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
