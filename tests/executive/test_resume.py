"""A copy of a folder that is made during a run holds just what `kill -9` would leave."""

import json
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

import fleetree
from fleetree import InputError
from fleetree.bringup.setups import Inputs
from fleetree.bringup.simulation import Simulation
from fleetree.executive import requests as ask
from fleetree.executive.events import Ticked
from fleetree.outputs.manifest import read_manifest
from fleetree.outputs.recording.reader import read_recording
from tests import support
from tests.outputs.errands import MARKS, MISSION, NOTES, marking
from tests.outputs.reading import assert_every_tick_is_there_once, messages_in, notes_in, rows_in
from tests.support import REPOSITORY, Trace, write

WAITS = "params: {n: 1}\nsteps:\n  - wait: 1s\n  - wait: 2s\n  - log: end\n"
DOSE = """
    steps:
      - mark: before
      - retry:
          attempts: 2
          do:
            - mark: dose
              repeatable: false
      - mark: after
"""


def crash(site, text, at, script=(), **options):
    """The folder as a crash just before `at` would leave it."""
    out, crashed = site.parent / "whole", site.parent / "crashed"
    script = {**dict(script), at: lambda _: shutil.copytree(out, crashed)}
    return crashed, Trace(site, text, out=out, script=script, **options)


def resume(site, folder, **options):
    options = {"robot": "rookie", "site": site, "out": folder, **options}
    return fleetree.run(site.parent / "mission.yaml", resume=True, **options)


def crash_in_the_dose(site):
    out, crashed = site.parent / "whole", site.parent / "crashed"
    copy = marking(lambda text: text == "dose" and shutil.copytree(out, crashed))
    Trace(site, DOSE, out=out, leaves=[copy])
    return crashed


def test_after_a_crash_at_any_tick_or_in_any_leaf_only_the_leaf_cut_off_runs_again(site, tmp_path):
    out, marks, crashes = tmp_path / "whole", [], []

    def crash_now():
        crashes.append((shutil.copytree(out, tmp_path / str(len(crashes))), len(marks)))

    def act(text):
        crash_now()
        marks.append(text)

    setup = Inputs(write(tmp_path / "mission.yaml", MISSION), "rookie", site, leaves=[marking(act)])
    listeners = [lambda event: isinstance(event, Ticked) and crash_now()]
    whole = Simulation(setup.set_up(), out=out, listeners=listeners).run()
    assert marks == MARKS and len(crashes) > 40
    for folder, done in crashes:
        rest = []
        result = resume(site, folder, leaves=[marking(rest.append)])
        assert rest == MARKS[done:]
        assert (result.causes, result.variables) == (whole.causes, whole.variables)
        assert notes_in(messages_in(folder)) == NOTES
        assert_every_tick_is_there_once(folder)


def test_fifty_kills_at_random_moments_repeat_and_lose_no_finished_step(site, tmp_path):
    text = MISSION.replace("- mark: first", "- mark: first\n      - go_to: desk")
    mission, runs = write(tmp_path / "mission.yaml", text), tmp_path / "runs"
    command = [sys.executable, "-m", "tests.outputs.killing", mission, site, runs, "50"]
    subprocess.run(command, cwd=REPOSITORY, check=True, timeout=600)
    kills = 0
    for folder in runs.iterdir():
        expected, last, under_way, cut_off = list(MARKS), None, False, False
        for line in (folder / "ledger").read_text().splitlines():
            kills += line == "killed"
            if line == "killed":
                cut_off |= under_way
            elif line == "reported":
                under_way = False
            else:  # a mark may come again only if a kill fell before anything else had happened
                mark = line.removeprefix("mark ")
                assert (cut_off and mark == last) or mark == expected.pop(0)
                last, under_way, cut_off = mark, True, False
        result = json.loads((folder / "result.json").read_text())
        assert expected == [] and notes_in(messages_in(folder)) == NOTES
        assert (result["variables"]["total"], result["variables"]["tries"]) == (3, 3)
        assert result["final_pose"]["y"] == pytest.approx(4.5, abs=0.2)
        assert_every_tick_is_there_once(folder)
    assert kills == 50


def test_the_robot_goes_on_from_where_it_was_with_its_charge_distance_and_contacts(site):
    class Ram(fleetree.Leaf):
        """Reverse into the wall."""

        def step(self, run):
            is_done = self.elapsed >= 9
            return fleetree.Succeeded() if is_done else fleetree.Drive(fleetree.Twist(-0.2))

    folder, whole = crash(site, "steps: [ram, wait: 1s]\n", 9.1, use_gate=False, leaves=[Ram])
    setup = Inputs(site.parent / "mission.yaml", "rookie", site, leaves=[Ram]).set_up()
    simulation = Simulation(setup, out=folder, resume=True)
    robot = simulation.robot
    assert robot.pose.distance_to(whole.poses[90]) < 1e-9
    assert robot.charge == whole.at(9.0).observation.battery < 1
    assert robot.contacts == 1 and robot.distance == pytest.approx(1.15, abs=0.1)
    assert simulation.run().contacts == 1
    assert rows_in(folder)[:91] == rows_in(site.parent / "whole")[:91]
    assert read_manifest(folder).resumed_at == (9.1,)
    assert ">ram<" in (folder / "report.html").read_text()


def test_a_leaf_that_is_not_safe_to_repeat_is_not_repeated_unasked(site):
    folder, marks = crash_in_the_dose(site), []
    for _ in range(2):  # refusing leaves the checkpoint as it was
        with pytest.raises(InputError, match=r"mission.yaml:6:\d+: .*mark dose.*not safe to rep"):
            resume(site, folder, leaves=[marking(marks.append)])
    assert marks == []


@pytest.mark.parametrize(
    ("request_", "expected"),
    [
        (ask.Answer("repeat"), ["dose", "after"]),
        (ask.Answer("skip"), ["after"]),
        (ask.Answer("fail"), ["dose", "after"]),
        (ask.Cancel(), []),
    ],
)
def test_the_run_waits_to_be_told_what_to_do_with_such_a_leaf(site, request_, expected):
    folder, marks = crash_in_the_dose(site), []
    script = {0.9: lambda _: marks.append("waited"), 1.0: request_}
    run = Trace(site, DOSE, out=folder, resume=True, leaves=[marking(marks.append)], script=script)
    assert run.ticks[0].questions[0].choices == ("repeat", "skip", "fail")
    assert marks == ["waited", *expected]
    assert ((1.0, "failed") in run.changes("mark")) == (request_ == ask.Answer("fail"))


def test_such_a_leaf_asks_nothing_once_it_has_finished(site):
    mission = "steps:\n  - {wait: 1s, repeatable: false}\n  - wait: 2s\n"
    assert resume(site, crash(site, mission, 1.5)[0]).succeeded


def test_a_cancelled_run_goes_on_with_its_clean_up(site):
    mission = "steps:\n  - wait: 9s\n  - log: never\ncleanup:\n  - wait: 2s\n  - log: tidied\n"
    folder, _ = crash(site, mission, 2.0, {1.0: ask.Cancel()})
    assert resume(site, folder).status == "cancelled"
    assert notes_in(messages_in(folder)) == ["tidied"]


def test_a_crash_does_not_release_the_emergency_stop(site):
    folder, _ = crash(site, WAITS, 2.0, {1.5: ask.EmergencyStop()}, time_limit=3)
    with pytest.raises(InputError, match="still latched"):
        resume(site, folder)
    script = {2.5: ask.Release(), 2.6: ask.Resume()}
    run = Trace(site, WAITS, out=folder, resume=True, watched=True, script=script)
    assert run.ticks[0].phase == "stopped" and run.result.succeeded


def test_a_changed_mission_is_refused_with_the_line_and_the_difference(site):
    folder, _ = crash(site, WAITS, 1.5)
    write(site.parent / "mission.yaml", WAITS.replace("2s", "5s"))
    with pytest.raises(InputError, match=r"yaml:4:1: changed .*'- wait: 2s' is now '- wait: 5s'"):
        resume(site, folder)


def test_a_changed_included_file_is_refused_too(site):
    parts = write(site.parent / "parts.yaml", "subtrees:\n  rest:\n    - wait: 2s\n")
    folder, _ = crash(site, "include: parts.yaml\nsteps: [rest]\n", 1.0)
    parts.write_text(parts.read_text() + "    - log: more\n")
    with pytest.raises(InputError, match=r"parts.yaml:4:1: .*'- log: more' was added"):
        resume(site, folder)


def test_saving_the_mission_again_with_windows_line_ends_is_no_change(site):
    folder, _ = crash(site, WAITS, 1.5)
    (site.parent / "mission.yaml").write_bytes(WAITS.replace("\n", "\r\n").encode("utf-8-sig"))
    assert resume(site, folder).succeeded


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"robot": "husky"}, "--robot: the run began with 'rookie', not 'husky'"),
        ({"params": {"n": 2}}, "--param n: the run began with 1, not 2"),
        ({"seed": 4}, "--seed: the run began with 0, not 4"),
    ],
)
def test_another_robot_parameter_or_seed_is_refused(site, change, message):
    with pytest.raises(InputError, match=message):
        resume(site, crash(site, WAITS, 1.5)[0], **change)


def test_another_map_is_refused(site):
    folder, _ = crash(site, WAITS, 1.5)
    support.write_room(site.parent, door=1.0)
    with pytest.raises(InputError, match="the map is not the one"):
        resume(site, folder)


def test_resuming_a_run_that_ended_runs_nothing_and_gives_its_result(site, tmp_path):
    out = tmp_path / "out"
    first = Trace(site, "steps: [wait: 1s, fail]\n", out=out).result
    before = {path.name: path.read_bytes() for path in out.glob("r*")}
    assert resume(site, out) == first
    assert {path.name: path.read_bytes() for path in out.glob("r*")} == before


def test_a_run_that_broke_off_on_an_exception_can_be_resumed(site, tmp_path):
    def unplug(simulation):
        simulation.robot.observe = None

    with pytest.raises(TypeError):
        Trace(site, WAITS, out=tmp_path / "out", script={1.5: unplug})
    assert resume(site, tmp_path / "out").succeeded
    assert_every_tick_is_there_once(tmp_path / "out")


@pytest.mark.parametrize("share", [0.0, 0.5, 0.999, None])
def test_resume_survives_a_power_cut_that_took_the_end_of_the_other_files(site, share):
    folder, _ = crash(site, WAITS, 1.5)
    for path in (folder / "run.mcap", folder / "trajectory.csv", folder / "manifest.jsonl"):
        data = path.read_bytes()
        path.unlink() if share is None else path.write_bytes(data[: int(share * len(data))])
    assert resume(site, folder).succeeded
    assert notes_in(messages_in(folder)) == ["end"] and rows_in(folder)[-1]["t"] > 3
    assert read_manifest(folder).inputs.robot == "rookie"
    with closing(read_recording(folder)) as recording:
        assert recording.state_at(2.5)["statuses"][:2] == "rr"
        assert "r" not in recording.state_at()["statuses"]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        ("UPDATE entries SET value = '{' WHERE name = 'progress'", "damaged"),
        ("UPDATE entries SET value = '[]' WHERE name = 'moment'", "damaged"),
        ("UPDATE entries SET value = replace(value, 'steps', 'x') WHERE name = 'progress'", "dam"),
        ("DELETE FROM entries WHERE name = 'identity'", "damaged"),
        ("PRAGMA application_id = 7", "not a checkpoint"),
        ("PRAGMA user_version = 3", "a later Fleetree"),
        (b"not a database" * 99, "damaged"),
    ],
)
def test_a_damaged_or_foreign_checkpoint_is_bad_input(site, damage, message):
    path = crash(site, WAITS, 1.5)[0] / "checkpoint.sqlite"
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.execute(damage if isinstance(damage, str) else "VACUUM")
    if isinstance(damage, bytes):
        path.write_bytes(damage)
    with pytest.raises(InputError, match=f"checkpoint.sqlite: .*{message}"):
        resume(site, path.parent)


def test_a_variable_that_cannot_be_stored_is_named_and_spoils_nothing_else(site):
    class Hoard(fleetree.Leaf):
        """Keep what JSON cannot hold."""

        def step(self, run):
            run.variables["thing"] = iter([].append, None)
            return fleetree.Succeeded()

    folder, whole = crash(site, "steps: [hoard, wait: 2s]\n", 1.0, leaves=[Hoard])
    assert whole.result.succeeded and (site.parent / "whole" / "report.html").exists()
    with pytest.raises(InputError, match="JSON cannot hold in thing"):
        resume(site, folder, leaves=[Hoard])


def test_the_command_line_resumes_and_says_so(site):
    folder, _ = crash(site, WAITS, 1.5)
    mission = site.parent / "mission.yaml"
    done = support.fleetree(
        "run", mission, "--robot=rookie", "--site", site, "--out", folder, "--resume"
    )
    assert done.returncode == 0 and "Resuming at 1." in done.stderr
    assert "wait 2s" in done.stdout and "wait 1s" not in done.stdout
