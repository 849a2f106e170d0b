"""`version-1` holds what release 1 left on disk. Never make it again: users have the like.

`counting` was cut off after 0.4 s, and each folder in `methods/cut-off` in mid-drive.
"""

import shutil
from contextlib import closing, nullcontext
from pathlib import Path

import pytest

import fleetree
from fleetree.outputs.recording.reader import read_recording
from tests.outputs.reading import assert_every_tick_is_there_once, messages_in, notes_in, rows_in
from tests.stored.libraries import changed_library, with_a_step_more, with_leaves_renamed

STORED = Path(__file__).parent / "version-1"
# Each folder's mission, robot and --using.
CUT_OFF = {
    "point_goal": ("point.yaml", "rookie", None),
    "policy_alone": ("point.yaml", "rookie", "policy_alone"),
    "path_following": ("point.yaml", "rookie", "path_following"),
    "topological": ("point.yaml", "ttbot", None),
    "virtual_guide": ("point.yaml", "husky", None),
    "guide_hidden": ("point.yaml", "husky", "guide_hidden"),
    "explore": ("picture.yaml", "turtlebot", None),
    "explore_nearest_frontier": ("picture.yaml", "turtlebot", "explore_nearest_frontier"),
    "explore_random": ("picture.yaml", "turtlebot", "explore_random"),
    "dock": ("dock.yaml", "rookie", None),
}


def test_a_recording_of_version_1_is_replayed():
    with closing(read_recording(STORED / "counting")) as recording:
        state = recording.state_at()
        assert recording.static_map().grid.cells.shape == (40, 40)
    assert (state["time"], state["variables"], state["statuses"]) == (0.4, {"n": 2}, "rrrrsr-")


def test_a_checkpoint_of_version_1_is_resumed_with_its_loop_counter(tmp_path):
    out = shutil.copytree(STORED / "counting", tmp_path / "out")
    place = {"map": out / "map.yaml", "start": (1, 1, 0)}
    assert fleetree.run(out / "mission.yaml", "rookie", out=out, resume=True, **place).succeeded
    assert notes_in(messages_in(out)) == ["round 1", "round 2", "round 3"]


@pytest.mark.parametrize(
    ("name", "change"),
    [
        *((name, None) for name in CUT_OFF),
        *((name, with_a_step_more) for name in CUT_OFF),
        *((name, with_leaves_renamed) for name in ("virtual_guide", "topological", "dock")),
    ],
)
def test_a_drive_that_release_1_began_ends_as_one_run_whatever_the_library(tmp_path, name, change):
    home = shutil.copytree(STORED / "methods", tmp_path / "methods")
    (mission, robot, using), out = CUT_OFF[name], home / "cut-off" / name
    rows = rows_in(out)
    with closing(read_recording(out)) as recording:
        cut_off = recording.state_at()
    arrives = name != "guide_hidden"  # which is there to show that the policy needs its guide
    options = {"site": home / "site.yaml", "using": using, "time_limit": 600 if arrives else 10}
    with changed_library(tmp_path, change) if change else nullcontext():
        result = fleetree.run(home / mission, robot, out=out, resume=True, **options)
    assert result.succeeded if arrives else result.distance_m > 1.5, result.causes
    notes = notes_in(messages_in(out))
    assert (notes.count("before"), notes.count("after")) == (1, result.succeeded)
    assert rows_in(out)[: len(rows)] == rows
    assert_every_tick_is_there_once(out)
    with closing(read_recording(out)) as recording:
        assert recording.state_at(cut_off["time"])["statuses"] == cut_off["statuses"]
        for time in range(int(result.duration_s)):
            statuses = recording.state_at(time)["statuses"]
            assert statuses[0] == "r" and len(statuses) == len(recording.tree_at(time)["nodes"])
        assert "r" not in recording.state_at()["statuses"]
        assert recording.result["status"] == result.status
    assert "resumed from the checkpoint" in (out / "report.html").read_text()
