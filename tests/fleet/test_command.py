import csv
import json
import re

import pytest

from fleetree.basics.errors import InputError
from fleetree.basics.geometry import Twist
from tests.console.watching import serving
from tests.fleet.fleets import GO, Played, go, robot, write_fleet
from tests.outputs.reading import messages_in
from tests.support import REPOSITORY, fleetree, write

FLEET = """
    site: site.yaml
    robots:
      - {name: r1, profile: rookie, start: dock}
      - {name: r2, profile: husky, start: [9, 2, 0]}
    jobs:
      - {mission: go.yaml, params: {to: lab}}
"""


def test_the_manuals_fleet_runs_repeats_exactly_and_keeps_the_earlier_run(site):
    mission, fleet = re.findall(
        r"```yaml\n(.*?)```", (REPOSITORY / "docs" / "fleet.md").read_text(), re.DOTALL
    )[:2]
    write(site.parent / "carry.yaml", mission)
    path, out = write(site.parent / "fleet.yaml", fleet), site.parent / "out"
    for encoding in ("utf-8", "utf-16"):
        path.write_text(fleet, encoding, newline="\r\n")
        ran = fleetree("fleet", "run", path, "--out", out)
        assert ran.returncode == 0, ran.stdout + ran.stderr
    result = json.loads((out / "result.json").read_text())
    assert {(job["status"], job["robot"]) for job in result["jobs"]} == {
        ("succeeded", "r1"),
        ("succeeded", "r2"),
    }
    tracks = [
        list(csv.DictReader((out / name / "trajectory.csv").read_text().splitlines()))
        for name in ("r1", "r2")
    ]
    assert list(tracks[0][0]) == ["t", "x", "y", "yaw", "cmd_v", "cmd_w"]
    assert [row["t"] for row in tracks[0]] == [row["t"] for row in tracks[1]]
    assert float(tracks[0][-1]["t"]) >= result["duration_s"] and float(tracks[0][-1]["cmd_v"]) == 0
    for name in ("result.json", "r1/trajectory.csv", "r2/trajectory.csv"):
        assert (out / name).read_bytes() == (out / "earlier" / "1" / name).read_bytes()


def test_a_jobs_log_lines_are_printed_with_its_robot_and_the_run_replays(site):
    write(site.parent / "say.yaml", 'steps: [log: "two\\nlines", wait: 1s]')
    path, out = (
        write_fleet(site, [robot("Zoë", "dock")], [{"mission": "say.yaml"}]),
        site.parent / "o",
    )
    ran = fleetree("fleet", "run", path, "--out", out)
    assert re.search(r"^\[ +[\d.]+ s\] Zoë, job 1: two lines$", ran.stdout, re.MULTILINE)
    for given, route in ((out, "fleet"), (out / "fleet.mcap", "fleet"), (out / "Zoë", "run")):
        with serving("replay", given) as (_, api):
            assert api.get(f"api/v1/{route}").json()["cut_off"] is False


def test_a_time_limit_cancels_the_jobs_and_the_exit_status_says_so(site):
    path = write_fleet(site, [robot("Zoë 1", "dock")], [go("lab"), go("desk")])
    ran = fleetree("fleet", "run", path, "--out", site.parent / "out", "--time-limit", "2s")
    assert ran.returncode == 1 and "Jobs: 2 cancelled" in ran.stdout and "time limit" in ran.stdout
    assert (site.parent / "out" / "Zoë 1" / "trajectory.csv").exists()


def test_a_fleets_scenario_fails_on_the_line_of_what_it_expected(site):
    write(site.parent / "go.yaml", GO)
    path = write(
        site.parent / "s.yaml", FLEET + "    expect:\n      contacts: 0\n      done_by: [r1]\n"
    )
    ran = fleetree("test", path, "--out", site.parent / "out")
    assert ran.returncode == 1 and "s.yaml:9: done_by: expected r1, got r2" in ran.stdout
    (track,) = (site.parent / "out").glob("cases/s/*/r2/trajectory.csv")
    assert messages_in(track.parent)["/cmd_vel"]


def test_simulated_robots_see_and_hit_each_other(site):
    played = Played(
        write_fleet(site, [robot("a", [2, 3, 0]), robot("b", [4, 3, 0], "husky")]), stand_ins=False
    )
    a, b = (agent.body for agent in played.agents.values())
    assert a.observe().scan.ranges[89:91] == pytest.approx(2 - 0.495, abs=0.05)
    for _ in range(40):
        a.command(Twist(1.0))
        played.simulation.world.advance()
    assert (
        a.contacts >= 1
        and a.pose.x == pytest.approx(4 - 0.495 - 0.25, abs=0.05)
        and b.pose.x == pytest.approx(4)
    )


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("name: r2", "name: R1", r":4:12: two robots are both 'R1'"),
        ("name: r2", "name: ../r2", r":4:12: '../r2' cannot name a robot's folder"),
        ("husky", "huski", r":4:25: unknown robot 'huski'; did you mean 'husky'"),
        ("[9, 2, 0]", "[6.05, 1, 0]", r":4:39: the start \(6.05, 1\) is in a wall"),
        ("[9, 2, 0]", "[2, 1.5, 0]", r":4:5: r2 overlaps r1"),
        (", start: [9, 2, 0]", "", r":4:5: to be simulated, r2 needs a `start`"),
        ("to: lab", "to: [6.05, 1]", r":6:37: the goal \(6.05, 1\) is in a wall"),
        ("to: lab", "too: lab", r":6:33: unknown parameter 'too'"),
        (", params: {to: lab}", "", r":6:15: parameter to has no value; give it under `params`"),
        ("go.yaml,", "gone.yaml,", r":6:15: cannot read"),
        ("go.yaml,", "go.yaml, robot: r3,", r":6:31: unknown robot 'r3'"),
        ("go.yaml,", "go.yaml, at: soon,", r":6:28: jobs.at: expected a duration"),
        (
            "site: site.yaml",
            "site: site.yaml\n    routes: go.yaml",
            r"go.yaml:1:1: this is not valid JSON",
        ),
        (
            "site: site.yaml",
            "site: site.yaml\n    events: [{at: 1, cancel: 2}]",
            r":2:10: there is no job 2",
        ),
    ],
)
def test_a_bad_fleet_file_is_refused_with_its_line(site, old, new, complaint):
    write(site.parent / "go.yaml", GO)
    with pytest.raises(InputError, match=complaint):
        Played(write(site.parent / "fleet.yaml", FLEET.replace(old, new)))


@pytest.mark.parametrize(
    ("feature", "complaint"),
    [
        (
            '{"properties": {"id": 0}, "geometry": {"type": "Point", "coordinates": [3, 3]}}',
            "two nodes have the id 0",
        ),
        (
            '{"properties": {"id": 1}, "geometry": {"type": "Point", "coordinates": [99, 3]}}',
            "outside the map",
        ),
        (
            '{"properties": {"id": 1}, "geometry": {"type": "Point", "coordinates": [NaN, 3]}}',
            "expected .x, y.",
        ),
        (
            '{"properties": {"startid": 0, "endid": 7}, "geometry": {"type": "LineString"}}',
            "the node 7",
        ),
        ('{"geometry": {"type": "Point"}}', "no `properties`"),
    ],
)
def test_a_bad_route_graph_is_refused_with_its_line(site, feature, complaint):
    node = '{"properties": {"id": 0}, "geometry": {"type": "Point", "coordinates": [2, 2]}}'
    write(site.parent / "g.geojson", f'{{"features": [\n{node},\n{feature}\n]}}')
    with pytest.raises(InputError, match=f"g.geojson:3:1: .*{complaint}"):
        Played(write_fleet(site, [robot("r", "dock")], routes="g.geojson"))
