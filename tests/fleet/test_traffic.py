import json
import math
from dataclasses import astuple

import numpy as np
import pytest

from benchmarks import _fleets
from fleetree.basics.geometry import Pose
from fleetree.maps.map_files import write_map
from fleetree.sim.generation.generated_sites import write_site
from tests.fleet.fleets import SCENARIOS, Played, go, robot, write_fleet
from tests.support import grid_of, write, write_room

DEAD_END = SCENARIOS / "dead_end" / "map.yaml"
CROSSING = SCENARIOS / "crossing" / "site.yaml"


def garble(simulation, seed):
    """Messages are lost, repeated, and held back so that they overtake each other."""
    rng, deliver, held = np.random.default_rng(seed), simulation.broker.deliver, []

    def take(packet):
        for _ in range(rng.choice(3, p=(0.1, 0.8, 0.1))):
            held.append(
                (simulation.clock.now() + rng.exponential(3.0) * (rng.random() < 0.1), packet)
            )

    def pass_on():
        due = [packet for at, packet in held if at <= simulation.clock.now()]
        held[:] = [(at, packet) for at, packet in held if at > simulation.clock.now()]
        for packet in due:
            deliver(packet)

    simulation.broker.deliver = take
    simulation.listeners.append(pass_on)


@pytest.mark.parametrize("seed", range(3))
def test_reservations_never_overlap_and_every_job_ends_whatever_the_network_does(tmp_path, seed):
    write_site(tmp_path, seed)
    played = Played(_fleets.write_fleet(tmp_path, tmp_path / "map.yaml", 6, 10, seed), seed=seed)
    garble(played.simulation, seed)
    played.watch_reservations().finish()
    assert set(played.statuses) == {"succeeded"}
    assert played.judge.least_gap > 0.25
    rejected = sum(sum(d.member.link.channel.rejected.values()) for d in played.coordinator.tasks)
    assert rejected > 20


def test_three_robots_reverse_their_order_in_a_dead_end(tmp_path):
    places = [[9.0, 1.55], [11.0, 1.55], [13.0, 1.55]]
    robots = [robot(f"r{n}", at) for n, at in enumerate(places)]
    jobs = [go(at, robot=f"r{n}") for n, at in enumerate(reversed(places))]
    played = Played(write_fleet(DEAD_END, robots, jobs, tmp_path)).watch_reservations().finish()
    assert played.statuses == ["succeeded"] * 3


def test_robots_that_cannot_pass_are_named_and_the_run_ends(tmp_path):
    write_map(grid_of(10, 1.3), tmp_path / "map.yaml")
    robots = [robot("left", [2, 0.65]), robot("right", [8, 0.65])]
    played = Played(write_fleet(tmp_path / "map.yaml", robots, [go([9.4, 0.65], robot="left")]))
    (job,), (problem,) = played.finish().jobs, played.result["problems"]
    assert (job["status"], job["reason"]) == ("failed", "blocked")
    assert "left cannot get past right" in job["message"]
    assert (problem["kind"], problem["robots"]) == ("deadlock", ("left", "right"))
    assert played.now < 70


def test_a_job_that_one_robot_cannot_get_to_goes_to_the_robot_in_its_way(tmp_path):
    write_map(grid_of(10, 1.3), tmp_path / "map.yaml")
    robots = [robot("left", [2, 0.65]), robot("right", [8, 0.65])]
    path = write_fleet(tmp_path / "map.yaml", robots, [go([9.4, 0.65])], allocation="first_come")
    (job,) = Played(path).finish().jobs
    assert (job["status"], job["robot"]) == ("succeeded", "right")


def test_many_robots_take_turns_at_one_station(tmp_path):
    write(tmp_path / "visit.yaml", "steps: [go_to: north, wait: 5s]")
    starts = ([2, 7], [16, 7], [9, 2], [2, 8.6], [16, 8.6])
    robots = [robot(f"r{n}", at, _fleets.MIX[n % 4]) for n, at in enumerate(starts)]
    jobs = [{"mission": "visit.yaml", "robot": one["name"]} for one in robots]
    played = Played(write_fleet(CROSSING, robots, jobs, tmp_path)).watch_reservations().finish()
    ends = sorted(job["ended"] for job in played.jobs)
    assert played.statuses == ["succeeded"] * 5
    assert np.diff(ends).min() > 5 and np.diff(ends).max() < 30


def test_a_robot_need_not_wait_for_one_that_is_bound_for_its_goal_from_far_away(site):
    robots = [robot("far", [1, 1], "ttbot"), robot("near", [10, 2])]
    jobs = [go("lab", robot="far"), go("lab", robot="near", at=1)]
    far, near = Played(write_fleet(site, robots, jobs)).watch_reservations().finish().jobs
    assert near["ended"] < 10 < far["ended"]


def test_robots_that_start_closer_than_they_would_be_planned_get_apart(site):
    robots = [robot(f"r{n}", [2 + 0.6 * n, 2, 1.57]) for n in range(3)]
    jobs = [go([9 + n, 2], robot=f"r{n}") for n in (1, 0, 2)]
    played = Played(write_fleet(site, robots, jobs), stand_ins=False).finish()
    assert played.statuses == ["succeeded"] * 3


def test_a_map_may_be_turned_and_may_have_no_room_for_one_of_the_robots(tmp_path):
    origin = Pose(5, -3, 1.0)
    write_map(grid_of(6, 1.2, origin=origin), tmp_path / "map.yaml")
    small, large, goal = (origin.compose(Pose(x, 0.6)) for x in (2.5, 1, 5))
    robots = [robot("s", astuple(small), "turtlebot"), robot("l", astuple(large), "husky")]
    jobs = [go([goal.x, goal.y], robot=name) for name in "sl"]
    played = Played(write_fleet(tmp_path / "map.yaml", robots, jobs), stand_ins=False).finish()
    assert played.statuses == ["succeeded", "refused"]
    assert played.agents["s"].pose.distance_to(goal) < 0.2


def test_robots_keep_out_of_a_keep_out_zone(tmp_path):
    mask = grid_of(12, 6, [(2.5, 0, 3.5, 4)])
    write_map(mask, tmp_path / "mask.yaml")
    site = write_room(tmp_path, more="keep_out: mask.yaml\n")
    played = Played(write_fleet(site, [robot("r", "dock")], [go([5, 1.5])]))
    played.until(lambda: played.agents["r"].pose.x > 3)
    assert played.agents["r"].pose.y > 4.25


def test_a_robot_need_not_wait_at_its_goal_for_one_that_would_cross_it_much_later(tmp_path):
    write_map(grid_of(30, 6), tmp_path / "map.yaml")
    robots = [robot("slow", [1, 1], "ttbot"), robot("near", [25, 5])]
    played = Played(write_fleet(tmp_path / "map.yaml", robots, [go([29, 1], robot="slow")]))
    member = played.wait(1).member("slow")
    crossed = member.traffic.points_of(
        member.participant, member.participant.last - 5, member.participant.last
    )[0]
    jobs = [go([29, 1], robot="slow"), go(crossed, robot="near", at=1)]
    played = Played(write_fleet(tmp_path / "map.yaml", robots, jobs)).watch_reservations()
    slow, near = played.finish().jobs
    assert near["ended"] < 15 and slow["status"] == "succeeded"


def test_a_long_robot_drives_straight_through_a_door_that_it_cannot_turn_in(tmp_path):
    path = write_fleet(
        write_room(tmp_path, door=1.0), [robot("r", [4, 5, 0], "husky")], [go([8, 1])]
    )
    assert Played(path, stand_ins=False).finish().statuses == ["succeeded"]


def test_a_robot_backs_out_of_a_bay_that_it_cannot_turn_in(tmp_path):
    write_map(grid_of(8, 5, [(5, 0, 8, 2), (5, 3, 8, 5)]), tmp_path / "map.yaml")
    jobs = [go([6.8, 2.5]), go([2, 1])]
    played = Played(
        write_fleet(
            tmp_path / "map.yaml",
            [robot("r", [2, 4, 0], "husky")],
            [{**job, "robot": "r"} for job in jobs],
        ),
        stand_ins=False,
    )
    assert played.finish().statuses == ["succeeded"] * 2


@pytest.mark.parametrize("profile", ["rookie", "husky"])
def test_a_robot_is_led_round_what_is_not_on_the_map(tmp_path, profile):
    site = write_room(tmp_path, more="obstacles: [{x: 3.0, y: 3.0, length: 0.2, width: 1.6}]\n")
    path = write_fleet(site, [robot("r", [1, 3, 0], profile)], [go([5, 3])])
    played = Played(path, stand_ins=False)
    assert played.finish().statuses == ["succeeded"]
    assert played.coordinator.obstacles and played.now < 70


def test_a_job_fails_with_no_path_as_alone_when_the_only_door_stays_shut(tmp_path):
    site = write_room(tmp_path, more="obstacles: [{x: 6.05, y: 3, length: 0.1, width: 1.8}]\n")
    played = Played(write_fleet(site, [robot("r", [4, 3, 0])], [go([8, 3])]), stand_ins=False)
    assert [job["reason"] for job in played.finish().jobs] == ["no_path"]


def test_robots_keep_to_a_route_graph_and_its_one_way_edges(site):
    corners = [(1.5, 1), (4.5, 1), (4.5, 4.5), (1.5, 4.5)]
    features = [
        {"properties": {"id": n}, "geometry": {"type": "Point", "coordinates": at}}
        for n, at in enumerate(corners)
    ] + [
        {
            "properties": {"id": 9 + n, "startid": n, "endid": (n + 1) % 4},
            "geometry": {"type": "LineString"},
        }
        for n in range(4)
    ]
    write(site.parent / "loop.geojson", json.dumps({"features": features}))
    path = write_fleet(site, [robot("r", corners[1])], [go(corners[0])], routes="loop.geojson")
    (r,) = Played(path).finish().result["robots"]
    assert r["distance_m"] == pytest.approx(3.5 + 3 + 3.5)


@pytest.mark.parametrize(
    ("graph", "map_file", "nodes", "repeats"),
    [
        ("depot", "nav2-depot/depot.yaml", 34, True),
        ("warehouse", "nav2-warehouse/warehouse.yaml", 96, False),
        ("aws", "aws-warehouse/map.yaml", 40, False),
        ("turtlebot3", "nav2-tb3-sandbox/tb3_sandbox.yaml", 20, False),
    ],
)
def test_nav2s_own_route_graphs_carry_a_fleet(
    shared_data, tmp_path, graph, map_file, nodes, repeats
):
    routes = shared_data / "nav2-route" / f"{graph}_graph.geojson"
    geometries = [feature["geometry"] for feature in json.loads(routes.read_text())["features"]]
    points = [one["coordinates"] for one in geometries if one["type"] == "Point"]
    first = points[0]
    second = max(points[:12], key=lambda point: math.dist(point, first))
    robots = [robot("a", first, "turtlebot"), robot("b", second, "turtlebot")]
    fleet = {"map": str(shared_data / "maps" / map_file), "routes": str(routes), "robots": robots}
    write_fleet(tmp_path / "map.yaml", robots)
    jobs = [go(second, robot="a"), go(first, robot="b")]
    played = Played(write(tmp_path / "fleet.yaml", json.dumps({**fleet, "jobs": jobs})))
    read = played.simulation.fleet.routes
    assert (len(read.points), bool(read.warnings)) == (nodes, repeats)
    assert played.watch_reservations().finish().statuses == ["succeeded"] * 2
