import json
import resource
import shutil
import sqlite3
from contextlib import contextmanager

import pytest

import fleetree
from fleetree import InputError
from fleetree.executive.checkpoints import CheckpointStore
from tests.outputs.errands import marking
from tests.outputs.reading import assert_every_tick_is_there_once
from tests.support import Trace

COUNTING = """
    variables: {n: 0}
    steps:
      - repeat:
          times: 150
          do:
            - set:
                n: ${n + 1}
            - mark: ${n}
"""


@contextmanager
def disk():
    """Gives a function that stops any file from growing past a size, or with None lets it."""
    soft, hard = resource.getrlimit(resource.RLIMIT_FSIZE)
    try:
        yield lambda size: resource.setrlimit(resource.RLIMIT_FSIZE, (size or soft, hard))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, (soft, hard))


@pytest.fixture
def writes(monkeypatch):
    """For each checkpoint of progress, whether it waited for the disk."""
    seen, write = [], CheckpointStore.write

    def spy(store, entries, must_reach_disk):
        if "progress" in entries:
            seen.append(must_reach_disk)
        write(store, entries, must_reach_disk)

    monkeypatch.setattr(CheckpointStore, "write", spy)
    monkeypatch.setattr("fleetree.outputs.resume.checkpointer._PERIOD", 1e9)
    return seen


def test_rechecks_write_no_checkpoint_and_a_tick_of_built_in_steps_writes_one(site, writes):
    steps = "[" + "succeed, " * 50 + "wait: 5s]"
    Trace(site, f"steps:\n- guard: {{while: battery > 5%, do: {steps}}}\n", out=site.parent / "out")
    assert len(writes) == 3  # before the start, the first tick, and the last


def test_a_leaf_that_is_not_safe_to_repeat_waits_for_the_disk_before_and_after(site, writes):
    mission = "steps:\n- wait: 1s\n- mark: a\n- {mark: b, repeatable: false}\n"
    seen = {}
    leaf = marking(lambda text: seen.update({text: writes[-1]}))
    Trace(site, mission, out=site.parent / "out", leaves=[leaf])
    assert seen == {"a": False, "b": True} and writes[-1]


def test_checkpoints_can_be_switched_off(site, tmp_path):
    Trace(site, "steps: [succeed]\n", out=tmp_path / "out", checkpoints=False)
    names = {path.name for path in (tmp_path / "out").iterdir()}
    assert {"run.mcap", "report.html"} <= names and "checkpoint.sqlite" not in names


def test_on_a_full_disk_the_run_goes_on_and_so_do_its_checkpoints(site, tmp_path, caplog):
    out, crashed, marks = tmp_path / "out", tmp_path / "crashed", []

    def copy(_):
        limit(None)
        shutil.copytree(out, crashed)

    with disk() as limit:
        script = {0.5: lambda _: limit(160_000), 14.0: copy}
        run = Trace(site, COUNTING, out=out, script=script, leaves=[marking(str)])
    assert run.result.succeeded
    assert caplog.text.count("run.mcap: cannot be written") == 1
    assert_every_tick_is_there_once(out)  # what waited in memory was written once there was room
    options = {"site": site, "out": crashed, "leaves": [marking(marks.append)]}
    assert fleetree.run(tmp_path / "mission.yaml", "rookie", resume=True, **options).succeeded
    assert marks == [str(n) for n in range(141, 151)]


def test_a_disk_that_takes_nothing_changes_no_command_and_corrupts_no_file(site, tmp_path):
    mission, out = "steps:\n  - wait: 1s\n  - go_to: desk\n", tmp_path / "out"
    undisturbed = Trace(site, mission)
    with disk() as limit:
        run = Trace(site, mission, out=out, script={1.5: lambda _: limit(100)})
    assert [tick.sent for tick in run.ticks] == [tick.sent for tick in undisturbed.ticks]
    assert not list(out.glob("*partial")) and not (out / "result.json").exists()
    assert fleetree.run(tmp_path / "mission.yaml", "rookie", site=site, out=out, resume=True)
    assert json.loads((out / "result.json").read_text())["status"] == "succeeded"
    assert_every_tick_is_there_once(out)


def test_a_leaf_that_is_not_safe_to_repeat_does_not_start_unrecorded(site, tmp_path, monkeypatch):
    def fill(_):
        def refuse(*_):
            raise sqlite3.OperationalError("database or disk is full")

        monkeypatch.setattr(CheckpointStore, "write", refuse)

    mission, marks = "steps:\n- wait: 1s\n- mark: a\n- {mark: b, repeatable: false}\n", []
    options = {"out": tmp_path / "out", "leaves": [marking(marks.append)]}
    result = Trace(site, mission, script={0.5: fill}, **options).result
    assert marks == ["a"] and "could not be stored" in result.causes[0].message


def test_running_again_into_a_folder_keeps_the_earlier_run_and_says_where(site, tmp_path, caplog):
    out = tmp_path / "out"
    Trace(site, "steps: [fail]\n", out=out)
    before = {path.name: path.read_bytes() for path in out.iterdir()}
    Trace(site, "steps: [succeed]\n", out=out)
    kept = out / "earlier" / "1"
    assert {path.name: path.read_bytes() for path in kept.iterdir()} == before
    assert str(kept) in caplog.text


@pytest.mark.parametrize("resume", [False, True])
def test_a_folder_that_a_run_is_using_is_refused(site, tmp_path, resume):
    out, refusals = tmp_path / "out", []

    def intrude(_):
        try:
            fleetree.run(tmp_path / "mission.yaml", "rookie", site=site, out=out, resume=resume)
        except InputError as error:
            refusals.append(str(error))

    Trace(site, "steps: [wait: 2s]\n", out=out, script={1.0: intrude})
    assert "another run is using this folder" in refusals[0]
    assert_every_tick_is_there_once(out)
