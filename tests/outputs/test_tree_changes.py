"""Recordings whose tree changes on the way."""

from contextlib import closing
from dataclasses import replace

from fleetree.bringup.setups import Inputs
from fleetree.bringup.simulation import Simulation
from fleetree.executive.events import Finished, Started, Ticked
from fleetree.outputs.files import Complaints
from fleetree.outputs.recording.description import describe
from fleetree.outputs.recording.reader import read_recording
from fleetree.outputs.recording.recorder import Recorder
from fleetree.outputs.report.run_report import report_of
from fleetree.outputs.result import Tally
from tests.outputs.reading import messages_in
from tests.support import write


def events_of(site, text):
    """The simulation, and all that its executive told."""
    setup, events = Inputs(write(site.parent / "m.yaml", text), "rookie", site).set_up(), []
    simulation = Simulation(setup, listeners=[events.append])
    simulation.run()
    return setup, simulation.robot, events


def record(path, setup, robot, events, **options):
    tally = Tally(robot)
    description = describe(setup.mission, setup.profile, setup.site, True)
    static_map = setup.site.static_map
    recorder = Recorder(path, description, static_map, robot, tally, Complaints(), **options)
    for event in events:
        tally(event)
        recorder(event)
    size = 0 if isinstance(events[-1], Finished) else recorder.flush()
    recorder.file.close()
    return size, tally.result


def statuses_at(recording, time):
    nodes, letters = recording.tree_at(time)["nodes"], recording.state_at(time)["statuses"]
    return {node["id"]: letter for node, letter in zip(nodes, letters, strict=True)}


def test_a_run_that_is_resumed_with_another_tree_shows_each_tree_at_its_own_time(site):
    path = site.parent / "run.mcap"
    old = events_of(site, "steps:\n  - wait: 0.5s\n  - sequence: [log: a, wait: 2s]\n")
    kept, _ = record(path, *old[:2], old[2][:11])
    setup, robot, events = events_of(site, "steps:\n  - wait: 0.5s\n  - sequence: [wait: 2s]\n")
    under_way = ("mission", "steps", "steps.1", "steps.1.0")
    assert isinstance(events[0], Started) and isinstance(events[11], Ticked)
    resumed = [replace(events[0], resumed_at=1.0, under_way=under_way), *events[11:]]
    _, result = record(path, setup, robot, resumed, kept=kept)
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
