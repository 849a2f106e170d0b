"""Resuming a run whose library subtrees are not what they were."""

import hashlib
import json
import shutil
import sqlite3
from contextlib import closing

import pytest

from fleetree import InputError
from fleetree.executive import requests as ask
from fleetree.executive.checkpoints import CHECKPOINT_VERSION
from fleetree.executive.progress import PROGRESS_VERSION
from fleetree.missions.blocks import Guard, Sequence
from tests.executive.test_resume import crash, resume
from tests.outputs.errands import marking
from tests.outputs.reading import assert_every_tick_is_there_once, messages_in, notes_in
from tests.stored.libraries import changed_library, with_a_step_more, with_leaves_renamed
from tests.support import Trace, write

TO_THE_DESK = "steps:\n  - log: before\n  - go_to: desk\n  - log: after\n"
ONLY_ONCE = TO_THE_DESK.replace("desk\n", "desk\n    repeatable: false\n")
OWN_METHOD = """
    subtrees:
      announced:
        serves: [point]
        params: {goal: {type: place}}
        steps: [log: leaving, point_goal: "${goal}"]
    steps: [go_to: {place: desk, using: announced}]
"""


def started(run):
    """The kinds of the subtrees that the run started, as against going on with them."""
    changes = (change for tick in run.ticks for change in tick.changes)
    steps = (run.steps[change.node] for change in changes if change.status == "running")
    return [step.kind for step in steps if step.is_subtree and step.kind != "arrive"]


def edit(folder, change, version=CHECKPOINT_VERSION):
    """`change` is given the checkpoint's entries, decoded."""
    with closing(sqlite3.connect(folder / "checkpoint.sqlite", isolation_level=None)) as database:
        entries = {
            name: json.loads(text) for name, text in database.execute("SELECT * FROM entries")
        }
        change(entries)
        rows = [(name, json.dumps(value)) for name, value in entries.items()]
        database.executemany("REPLACE INTO entries VALUES (?, ?)", rows)
        database.execute(f"PRAGMA user_version = {version}")


def as_version_1(folder, run):
    def change(entries):
        shape = json.dumps([(step.id, step.kind) for step in run.steps.values()])
        entries["identity"]["tree"] = hashlib.sha256(shape.encode()).hexdigest()
        del entries["identity"]["own_tree"]
        for key in ("version", "tree", "subtrees"):
            del entries["progress"][key]

    edit(folder, change, version=1)


def version_of(folder):
    with closing(sqlite3.connect(folder / "checkpoint.sqlite")) as database:
        return database.execute("PRAGMA user_version").fetchone()[0]


@pytest.mark.parametrize("change", [with_a_step_more, with_leaves_renamed])
def test_a_changed_subtree_starts_again_and_the_users_steps_go_on(site, tmp_path, change, caplog):
    mission = "steps:\n- repeat: {times: 2, do: [log: out, go_to: desk, go_to: dock]}\n"
    folder, _ = crash(site, mission, 2.0)
    with changed_library(tmp_path, change):
        run = Trace(site, mission, out=folder, resume=True)
    assert run.result.succeeded and started(run) == ["go_to"] * 4
    assert notes_in(messages_in(folder)) == ["out", "out"]
    assert "`go_to desk using=point_goal` starts again" in caplog.text


@pytest.mark.parametrize(
    ("changed", "again"),
    [("topological", []), ("arrive", []), ("point_goal", ["go_to"]), ("dock", ["dock", "go_to"])],
)
def test_only_a_subtree_that_is_under_way_and_has_changed_starts_again(
    site, tmp_path, changed, again
):
    mission = "steps: [dock: {charger: desk}]"
    folder, _ = crash(site, mission, 2.0, {2.1: ask.Cancel()})
    with changed_library(tmp_path, with_a_step_more, changed):
        run = Trace(site, mission, out=folder, resume=True, script={3.0: ask.Cancel()})
    assert started(run) == again and run.ticks[5].sent.linear > 0


@pytest.mark.parametrize("version", [1, 2])
def test_the_steps_of_a_users_own_method_keep_their_progress(site, tmp_path, version):
    folder, whole = crash(site, OWN_METHOD, 2.0)
    if version == 1:
        as_version_1(folder, whole)
    with changed_library(tmp_path, with_a_step_more):
        run = Trace(site, OWN_METHOD, out=folder, resume=True)
    assert run.result.succeeded and started(run) == ["point_goal"] and run.log == []


def test_version_1_goes_on_inside_a_subtree_if_nothing_has_changed(site):
    folder, whole = crash(site, TO_THE_DESK, 2.0)
    as_version_1(folder, whole)
    run = Trace(site, TO_THE_DESK, out=folder, resume=True)
    assert run.result.succeeded and started(run) == []


def test_a_checkpoint_takes_the_new_version_only_once_it_is_written_to(site):
    folder, whole = crash(site, TO_THE_DESK, 2.0)
    as_version_1(folder, whole)
    with pytest.raises(InputError, match="--seed"):
        resume(site, folder, seed=1)
    assert version_of(folder) == 1
    assert resume(site, folder).succeeded and version_of(folder) == CHECKPOINT_VERSION


def test_a_run_of_version_1_can_crash_again_after_it_has_met_a_changed_library(site, tmp_path):
    folder, whole = crash(site, TO_THE_DESK, 2.0)
    as_version_1(folder, whole)
    script = {3.0: lambda _: shutil.copytree(folder, tmp_path / "again")}
    with changed_library(tmp_path, with_a_step_more):
        Trace(site, TO_THE_DESK, out=folder, resume=True, script=script)
        run = Trace(site, TO_THE_DESK, out=tmp_path / "again", resume=True)
    assert run.result.succeeded and started(run) == []
    assert_every_tick_is_there_once(tmp_path / "again")


def test_progress_of_a_later_version_is_refused(site):
    folder, _ = crash(site, TO_THE_DESK, 2.0)
    edit(folder, lambda entries: entries["progress"].update(version=PROGRESS_VERSION + 1))
    with pytest.raises(InputError, match="takes a later Fleetree"):
        resume(site, folder)


def test_a_go_to_starts_again_with_the_robots_new_default_method(site):
    folder, _ = crash(site, TO_THE_DESK, 2.0)
    text = "extends: rookie\nmethods: {point: path_following}"
    run = Trace(
        site, TO_THE_DESK, write(site.parent / "rookie.yaml", text), out=folder, resume=True
    )
    assert run.result.succeeded and started(run) == ["go_to"] and run.changes("follow_route")
    assert notes_in(messages_in(folder)) == ["before", "after"]


def test_a_release_that_builds_the_users_own_steps_differently_refuses(site, monkeypatch):
    mission = "steps: [guard: {while: battery > 1%, do: [wait: 3s]}]"
    folder, _ = crash(site, mission, 1.0)

    monkeypatch.setattr(Guard, "build", Sequence.build)
    with pytest.raises(InputError, match="own steps no longer make the tree"):
        resume(site, folder)


@pytest.mark.parametrize(
    ("answer", "drives", "reason"),
    [("repeat", True, None), ("skip", False, None), ("fail", False, "forced")],
)
def test_a_changed_subtree_that_is_not_safe_to_repeat_is_asked_about_as_a_whole(
    site, tmp_path, answer, drives, reason
):
    folder, _ = crash(site, ONLY_ONCE, 2.0)
    with changed_library(tmp_path, with_a_step_more):
        with pytest.raises(InputError, match=r"mission.yaml:3:\d+: .*go_to desk.*not safe to rep"):
            resume(site, folder)
        run = Trace(site, ONLY_ONCE, out=folder, resume=True, script={3.0: ask.Answer(answer)})
    assert [question.node for question in run.ticks[0].questions] == ["steps.1"]
    assert [tick.time for tick in run.ticks if tick.owner and tick.time < 2.95] == []
    assert (any(tick.owner for tick in run.ticks), run.result.reason) == (drives, reason)


def test_that_question_outlives_a_second_crash_until_it_is_answered(site, tmp_path):
    folder, _ = crash(site, ONLY_ONCE, 2.0)
    script = {
        2.2: ask.Breakpoint("steps.2"),  # any request has the progress written anew
        2.5: lambda _: shutil.copytree(folder, tmp_path / "unanswered"),
        3.0: ask.Answer("repeat"),
        4.0: lambda _: shutil.copytree(folder, tmp_path / "answered"),
        4.1: ask.Cancel(),
    }
    asked = {}
    with changed_library(tmp_path, with_a_step_more):
        Trace(site, ONLY_ONCE, out=folder, resume=True, script=script)
        for name in ("unanswered", "answered"):
            run = Trace(
                site, ONLY_ONCE, out=tmp_path / name, resume=True, script={5.0: ask.Cancel()}
            )
            asked[name] = [run.steps[question.node].kind for question in run.ticks[0].questions]
    assert asked == {"unanswered": ["go_to"], "answered": ["drive_policy"]}


def test_a_failure_inside_a_changed_subtree_is_put_down_to_the_subtree(site, tmp_path):
    mission = "steps: [go_to: desk]\ncleanup: [wait: 3s]\n"

    def force(simulation):
        nodes = simulation.executive.nodes.items()
        name = next(name for name, node in nodes if node.step.kind == "drive_policy")
        simulation.executive.request(ask.Force(name, "failed"))

    folder, whole = crash(site, mission, 3.0, {1.0: force})
    with changed_library(tmp_path, with_a_step_more):
        (cause,) = resume(site, folder).causes
    assert whole.result.causes[0].node.startswith("steps.0.")
    assert (cause.node, cause.reason) == ("steps.0", "forced")


def test_what_a_crash_left_untold_of_a_changed_subtree_does_not_spoil_the_recording(site, tmp_path):
    mission, out, folder = "steps: [go_to: desk, mark: there]", tmp_path / "whole", tmp_path / "cut"
    Trace(site, mission, out=out, leaves=[marking(lambda _: shutil.copytree(out, folder))])
    with changed_library(tmp_path, with_a_step_more):
        run = Trace(site, mission, out=folder, resume=True, leaves=[marking(str)])
    told = [(change.node, change.status) for change in run.ticks[0].changes]
    assert told[0] == ("steps.0", "succeeded") and run.result.succeeded
    assert_every_tick_is_there_once(folder)
