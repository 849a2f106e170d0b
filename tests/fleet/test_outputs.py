"""What a simulated fleet leaves in its folder, and the replay's API."""

import json
import os
import shutil
from contextlib import closing
from pathlib import Path

import pytest

from fleetree.basics.errors import InputError
from fleetree.outputs.recording.fleet_reader import read_fleet_recording
from fleetree.outputs.recording.reader import read_recording
from tests.fleet.fleets import go, robot, write_fleet
from tests.fleet.recorded import MARKUP, recorded, replayed
from tests.outputs.reading import assert_every_tick_is_there_once, messages_in, rows_in
from tests.support import Trace, write


def result_in(folder):
    return json.loads((folder / "result.json").read_text())


def files_in(folder):
    found = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return {path.as_posix() for path in found if path.parts[0] != "earlier"}


def test_each_robots_distance_is_split_by_method(shift):
    first, second = result_in(shift)["robots"]
    assert first["distance_by_method_m"]["back_off"] == pytest.approx(0.4, abs=0.06)
    assert "back_off" not in second["distance_by_method_m"]
    for one in (first, second):
        assert sum(one["distance_by_method_m"].values()) == pytest.approx(
            one["distance_m"], abs=0.01
        )


def test_each_robot_has_a_whole_recording_of_every_tick(shift):
    for name in ("Zoë 1", "b"):
        assert_every_tick_is_there_once(shift / name)
    result = json.loads(messages_in(shift / "b")["/fleetree/result"][0].data)
    assert result["distance_m"] == result_in(shift)["robots"][1]["distance_m"]


def test_a_robots_recording_has_each_of_its_jobs_with_its_own_log(shift):
    with closing(read_recording(shift / "Zoë 1")) as recording:
        jobs = recording.timeline_at()["jobs"]
        logs = [recording.timeline_at(job[2])["log"] for job in jobs]
    assert [(job[0], job[-1]) for job in jobs] == [(1, "succeeded"), (3, "failed")]
    assert [[entry["text"] for entry in log] for log in logs] == [
        [f"leaving {MARKUP}", "there"],
        ["blocked: no luck"],
    ]


def test_the_report_has_the_jobs_the_methods_and_the_log_as_text(shift):
    report = (shift / "report.html").read_text()
    assert "2 of 3" in report and "no luck" in report and "<td>back_off</td>" in report
    assert "leaving &lt;img" in report and MARKUP not in report and "<script" not in report


def test_the_replay_gives_the_fleet_as_it_stood_at_any_time(shift):
    rows = rows_in(shift / "b")
    with replayed(shift) as api:
        for time in (4.0, 1.0):
            state, row = api.state(time=time + 0.1), rows[round(10 * time)]
            assert state["time"] == time and [one["job"] for one in state["robots"]] == [1, 2]
            assert state["robots"][1]["pose"][:2] == pytest.approx([row["x"], row["y"]], abs=1e-3)
            assert state["robots"][1]["area"] and state["counts"]["running"] == 2
            assert [entry["text"] for entry in state["log"]] == [f"leaving {MARKUP}"]
        last, jobs = api.state(), api.get("api/v1/timeline").json()["jobs"]
    assert (last["counts"]["succeeded"], last["result"]["status"]) == (2, "failed")
    assert sorted((job[1], job[0], job[-1]) for job in jobs) == [
        (job["id"], job["robot"], job["status"]) for job in result_in(shift)["jobs"]
    ]


def test_the_replay_serves_its_robots_recordings_and_no_other(shift, tmp_path):
    folder = shutil.copytree(shift, tmp_path / "out")
    (folder / "b").rename(folder / "stranger")
    with replayed(folder) as api:
        assert api.get("api/v1/robots/Zoë 1/tree", params={"time": 2}).json()["job"] == 1
        missing, stranger = (api.get(f"api/v1/robots/{name}/run") for name in ("b", "stranger"))
    assert (missing.status_code, stranger.status_code) == (404, 404)
    assert "b/run.mcap" in missing.text and "no robot 'stranger'" in stranger.text


def test_the_robots_routes_want_the_token_too(shift, monkeypatch):
    monkeypatch.setenv("FLEETREE_TOKEN", "a-secret-of-some-length")
    with replayed(shift) as api:
        assert api.get("api/v1/robots/b/state").status_code == 401


def test_a_fleets_recording_that_is_cut_off_gives_all_before_the_cut(shift, tmp_path):
    data = (shift / "fleet.mcap").read_bytes()
    with closing(read_fleet_recording(shift)) as whole:
        expected, chunks = whole.state_at(3), whole.file.chunks
    (tmp_path / "fleet.mcap").write_bytes(data[: chunks[2].offset + 50])
    with closing(read_fleet_recording(tmp_path)) as cut:
        assert cut.state_at(3) == expected | {"end": 5.0, "result": None}
        assert {job[-1] for job in cut.timeline()["jobs"]} == {"running"}
    (tmp_path / "fleet.mcap").write_bytes(data[: chunks[1].offset + 50])
    with pytest.raises(InputError, match="holds no round"):
        read_fleet_recording(tmp_path)


def test_an_earlier_fleet_is_moved_aside_whole_but_a_single_run_beside_it_stays(shift, site):
    out = shutil.copytree(shift, site.parent / "out")
    Trace(site, "steps: [wait: 0.1s]", out=out / "single")
    (out / "single" / "result.json").unlink()
    single = {name for name in files_in(out) if name.startswith("single/")}
    recorded(write_fleet(site, [robot("c", "dock")]), out)
    assert files_in(out / "earlier" / "1") == files_in(shift)
    own = {"result.json", "report.html", "fleet.mcap", "c/run.mcap", "c/trajectory.csv"}
    assert files_in(out) == own | single and not (out / "b").exists()


def test_a_single_run_moves_an_earlier_fleet_aside_whole(shift, site):
    out = shutil.copytree(shift, site.parent / "out")
    Trace(site, "steps: [wait: 0.1s]", out=out)
    assert files_in(out / "earlier" / "1") == files_in(shift)


@pytest.mark.skipif(not Path("/proc/self/fd").exists(), reason="it lists open files by /proc")
def test_no_robots_file_stays_open_while_the_fleet_runs(site):
    out, held = site.parent / "out", set()

    def look():
        held.update(os.path.realpath(link) for link in Path("/proc/self/fd").iterdir())

    write(site.parent / "wait.yaml", "steps: [wait: 6s]")
    recorded(write_fleet(site, [robot("a", "dock")], [{"mission": "wait.yaml"}]), out, look)
    assert {path for path in held if path.startswith(str(out))} == {str(out / "fleet.mcap")}


def test_recording_changes_nothing_of_the_run(site):
    path = write_fleet(site, [robot("a", "dock")], [go([3, 2])])
    assert recorded(path, site.parent / "out") == recorded(path, None)
