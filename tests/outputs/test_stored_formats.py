"""`version-1` is a run that was cut off after 0.4 s. Never make it again: users have the like."""

import json
import shutil
from contextlib import closing
from pathlib import Path

import pytest

import fleetree
from fleetree.missions.mission import load_mission
from fleetree.outputs.recording.reader import read_recording
from fleetree.outputs.resume.identity import tree_digest
from tests.outputs.reading import messages_in, notes_in

STORED = Path(__file__).parent / "version-1"
POINT, PICTURE = {"goal": [1, 2]}, {"goal": {"image": str(STORED / "map.png")}}


def test_a_recording_of_version_1_is_replayed():
    with closing(read_recording(STORED)) as recording:
        state = recording.state_at()
        assert recording.static_map().grid.cells.shape == (40, 40)
    assert (state["time"], state["variables"], state["statuses"]) == (0.4, {"n": 2}, "rrrrsr-")


def test_a_checkpoint_of_version_1_is_resumed(tmp_path):
    out = shutil.copytree(STORED, tmp_path / "out")
    place = {"map": out / "map.yaml", "start": (1, 1, 0)}
    assert fleetree.run(out / "mission.yaml", "rookie", out=out, resume=True, **place).succeeded
    assert notes_in(messages_in(out)) == ["round 1", "round 2", "round 3"]


@pytest.mark.parametrize(
    ("subtree", "given", "digest"),
    [
        ("point_goal", POINT, "40e5f765300f"),
        ("policy_alone", POINT, "48d9154b75e7"),
        ("path_following", POINT, "740896c50002"),
        ("topological", POINT, "9e477cc55aa3"),
        ("virtual_guide", POINT, "db1c9f9e8cfa"),
        ("guide_hidden", POINT, "0a336a17b8df"),
        ("explore", PICTURE, "78df7319d22e"),
        ("explore_nearest_frontier", PICTURE, "fc2f561d4ddc"),
        ("explore_random", PICTURE, "24d8c7df903f"),
    ],
)
def test_the_methods_keep_the_shape_that_users_checkpoints_were_stored_with(subtree, given, digest):
    """Their values may change. A step more or less takes a migration of the checkpoints."""
    mission = load_mission(Path("mission.yaml"), text=json.dumps({"steps": [{subtree: given}]}))
    assert tree_digest(mission).startswith(digest)
