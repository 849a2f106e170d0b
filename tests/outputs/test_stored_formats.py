"""`version-1` is a run that was cut off after 0.4 s. Never make it again: users have the like."""

import shutil
from contextlib import closing
from pathlib import Path

import fleetree
from fleetree.outputs.recording import read_recording
from tests.outputs.reading import messages_in, notes_in

STORED = Path(__file__).parent / "version-1"


def test_a_recording_of_version_1_is_replayed():
    with closing(read_recording(STORED)) as recording:
        state = recording.state_at()
        assert recording.chart().grid.cells.shape == (40, 40)
    assert (state["time"], state["variables"], state["statuses"]) == (0.4, {"n": 2}, "rrrrsr-")


def test_a_checkpoint_of_version_1_is_resumed(tmp_path):
    out = shutil.copytree(STORED, tmp_path / "out")
    place = {"map": out / "map.yaml", "start": (1, 1, 0)}
    assert fleetree.run(out / "mission.yaml", "rookie", out=out, resume=True, **place).succeeded
    assert notes_in(messages_in(out)) == ["round 1", "round 2", "round 3"]
