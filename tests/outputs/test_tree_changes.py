"""Recordings whose tree changes on the way."""

from contextlib import closing
from dataclasses import replace

from fleetree.outputs.recording import timeline
from fleetree.outputs.recording.reader import read_recording
from fleetree.outputs.report.run_report import report_of
from tests.outputs.reading import messages_in
from tests.outputs.streams import Shift, Told, record

FIRST = "name: first\nsteps: [log: one, wait: 1s, log: two, sequence: [wait: 1s], log: three]\n"
SECOND = "name: second\nsteps: [wait: 1s, log: other]\n"


def statuses_at(recording, time):
    nodes, letters = recording.tree_at(time)["nodes"], recording.state_at(time)["statuses"]
    return {node["id"]: letter for node, letter in zip(nodes, letters, strict=True)}


def test_a_run_that_is_resumed_with_another_tree_shows_each_tree_at_its_own_time(site):
    path = site.parent / "run.mcap"
    old = Told(site, "steps:\n  - wait: 0.5s\n  - sequence: [log: a, wait: 2s]\n")
    kept = record(path, old, old.events[:11])
    new = Told(site, "steps:\n  - wait: 0.5s\n  - sequence: [wait: 2s]\n")
    under_way = ("mission", "steps", "steps.1", "steps.1.0")
    resumed = [replace(new.events[0], resumed_at=1.0, under_way=under_way), *new.events[11:]]
    result = record(path, new, resumed, kept=kept)
    with closing(read_recording(path)) as recording:
        after, before = statuses_at(recording, 1.0), statuses_at(recording, 0.9)
        assert (before["steps.1.0"], before["steps.1.1"]) == ("s", "r")
        assert (after["steps.0"], after["steps.1.0"], "steps.1.1" in after) == ("s", "r", False)
        assert [span[:3] for span in recording.timeline.as_json()["spans"]] == [
            ("steps.0", 0.0, 0.5),
            ("steps.1.0", 1.0, 2.5),
            ("steps.1", 0.5, 2.5),
            ("steps", 0.0, 2.5),
        ]
        assert "wait 0.5s" in report_of(recording, result, b"")
    assert len(messages_in(site.parent)["/fleetree/tree"]) == 1


def log_at(recording, time):
    return [entry["text"] for entry in recording.timeline_at(time)["log"]]


def test_a_fleets_robot_shows_the_tree_of_the_job_of_that_time_and_between_jobs_its_own(site):
    shift = Shift(site)
    first = shift.work(1, Told(site, FIRST))
    second = shift.work(2, Told(site, SECOND), status="failed")
    free = shift.time
    shift.idle(3)
    shift.record(site.parent / "run.mcap")
    own = {"agent": "r", "order": "r"}
    with closing(read_recording(site.parent)) as recording:
        assert statuses_at(recording, free) == statuses_at(recording, 0) == own
        fresh = {"mission": "r", "steps": "r", "steps.0": "r", "steps.1": "-"}
        assert statuses_at(recording, second) == fresh | own
        assert statuses_at(recording, second - 0.1)["steps.4"] == "s"
        trees = [recording.tree_at(time) for time in (first, second, free)]
        assert [tree["job"] for tree in trees] == [1, 2, None]
        assert trees[0]["files"][trees[0]["nodes"][0]["file"]]["text"] == FIRST
        assert [log_at(recording, time) for time in (first, second, free)] == [
            ["one", "two", "three"],
            ["other"],
            [],
        ]
        assert recording.timeline_at()["jobs"] == [
            (1, "first", first, round(second - 0.1, 1), "succeeded"),
            (2, "second", second, round(free - 0.1, 1), "failed"),
        ]


def test_a_preempted_job_goes_on_in_mid_tree_with_its_earlier_steps_and_its_whole_log(site):
    shift, job = Shift(site), Told(site, FIRST)
    shift.work(1, job, slice(15), status=None)
    shift.work(2, Told(site, SECOND))
    again = shift.work(1, job, slice(15, None))
    shift.record(site.parent / "run.mcap")
    with closing(read_recording(site.parent)) as recording:
        assert "".join(statuses_at(recording, again).values()) == "rrsssrr-rr"
        assert log_at(recording, again) == log_at(recording, 0.1) == ["one", "two", "three"]
        spans = recording.timeline_at(again)["spans"]
        assert [span[3] for span in spans if span[0] == "steps.3.0"] == ["halted", "succeeded"]


def test_the_log_of_an_early_job_is_whole_however_many_jobs_follow(site, monkeypatch):
    monkeypatch.setattr(timeline, "_MOST_ENTRIES", 5)
    shift, short = Shift(site), Told(site, "steps: [log: later]\n")
    first = shift.work(1, Told(site, FIRST))
    for job in range(2, 200):
        shift.work(job, short)
    shift.record(site.parent / "run.mcap")
    with closing(read_recording(site.parent)) as recording:
        assert log_at(recording, first) == ["one", "two", "three"]
        assert (recording.tree_at()["job"], log_at(recording, None)) == (199, ["later"])


def test_a_job_that_ends_before_any_tick_leaves_the_one_before_it_as_it_ended(site):
    shift, job = Shift(site), Told(site, SECOND)
    shift.work(1, job)
    shift.work(2, job, slice(0), status="cancelled")
    shift.idle(1)
    shift.record(site.parent / "run.mcap")
    with closing(read_recording(site.parent)) as recording:
        assert [(row[0], row[-1]) for row in recording.timeline_at()["jobs"]] == [(1, "succeeded")]
        assert recording.tree_at()["job"] is None
