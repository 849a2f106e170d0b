"""Leaves that find their own way in a fleet, on the floor that they claim."""

import json
import math
from unittest.mock import Mock

import numpy as np
import pytest

from fleetree import Corridor, Radius
from fleetree.maps.capsules import depth_in
from fleetree.maps.map_files import write_map
from tests.fleet.fleets import Crashing, Played, go, robot, write_fleet
from tests.support import grid_of, write

LEAVES = """
    import math

    from fleetree import Corridor, Drive, Leaf, LeafParams, Radius, Succeeded, Twist


    class Roll(Leaf):
        "Drive for a time. It declares nothing, as no leaf of release 1 did."

        class Params(LeafParams):
            seconds: float
            speed: float = 0.3

        def step(self, run):
            if self.elapsed >= self.params.seconds:
                return Succeeded()
            return Drive(Twist(self.params.speed))


    class Creep(Roll):
        "The same, in a corridor."

        drives = True

        def space_needed(self, run):
            return Corridor([(self.params.seconds * self.params.speed, 0)])


    class Overrun(Roll):
        "Ask for half a metre, and drive on."

        drives = True

        def space_needed(self, run):
            return Radius(0.5)


    class Seek(Leaf):
        "Steer straight for a point."

        needs, drives = ("pose",), True

        class Params(LeafParams):
            x: float
            y: float

        def step(self, run):
            dx, dy = self.params.x - run.pose.x, self.params.y - run.pose.y
            turn = math.remainder(math.atan2(dy, dx) - run.pose.yaw, math.tau)
            if math.hypot(dx, dy) < 0.15:
                return Succeeded()
            return Drive(Twist(0.4 * (abs(turn) < 0.4), max(min(1.5 * turn, 1), -1)))
"""


def own(site, robot, *steps, **more):
    write(site.parent / "own.py", LEAVES)
    write(site.parent / f"{robot}.yaml", f"leaves: own.py\nsteps: [{', '.join(steps)}]")
    return {"mission": f"{robot}.yaml", "robot": robot, **more}


def playing(site, robots, jobs, kind=Played, **more):
    return kind(write_fleet(site, robots, jobs, **more), stand_ins=False).watch_reservations()


def area_of(played, name):
    member = played.member(name)
    return member.traffic.area_of(member.participant)


@pytest.mark.parametrize("leaf", ["roll", "creep"])
def test_a_leaf_drives_as_far_as_it_does_alone_and_holds_up_nobody_elsewhere(site, leaf):
    robots = [robot("own", [2, 2, 0], "turtlebot"), robot("far", [7.5, 1.5, 0], "husky")]
    jobs = [own(site, "own", f"{leaf}: 6", at=1), go([10.5, 4.5], robot="far")]
    played = playing(site, robots, jobs).finish()
    crept, far = played.result["robots"]
    assert played.statuses == ["succeeded"] * 2 and far["longest_wait_s"] < 1
    assert crept["distance_by_method_m"] == {leaf: pytest.approx(1.8, abs=0.05)}


def test_only_the_declared_corridor_is_reserved_and_only_while_the_leaf_runs(site):
    played = playing(site, [robot("r", [2, 2, 0])], [own(site, "r", "creep: 6", "wait: 5s")])
    area = area_of(played.wait(2), "r")
    assert depth_in(area, 4.2, 2) > 0 > max(depth_in(area, *at) for at in ((4.4, 2), (3, 2.6)))
    assert len(area_of(played.wait(8), "r")) == 1


def test_the_gate_holds_a_leaf_inside_what_it_declared(site):
    played = playing(site, [robot("r", [2, 2, 0])], [own(site, "r", "overrun: 10")]).finish()
    assert 2.4 < played.agents["r"].pose.x < 2.52


def test_an_idle_robot_is_moved_off_the_floor_that_a_leaf_needs(site):
    robots = [robot("own", [1.5, 3, 0]), robot("idle", [3, 3, 0])]
    played = playing(site, robots, [own(site, "own", "creep: 10")]).finish()
    assert played.statuses == ["succeeded"]
    assert played.agents["own"].pose.x == pytest.approx(4.5, abs=0.1)


def test_a_leaf_waits_for_a_robot_at_work_and_that_is_reported(site):
    robots = [robot("own", [1.5, 3, 0]), robot("busy", [3, 3, 0])]
    jobs = [own(site, "own", "roll: 10"), own(site, "busy", "wait: 50s")]
    played = playing(site, robots, jobs).wait(45)
    assert played.coordinator.problems["own"].message == "own is waiting for busy"
    assert played.finish().statuses == ["succeeded"] * 2
    assert played.agents["own"].pose.x == pytest.approx(4.5, abs=0.25)


def test_two_leaves_that_meet_head_on_both_arrive(site):
    robots = [robot("west", [3, 3, 0]), robot("east", [9, 3, math.pi], "turtlebot")]
    jobs = [own(site, "west", "seek: {x: 10, y: 3}"), own(site, "east", "seek: {x: 2, y: 3}")]
    played = playing(site, robots, jobs).finish()
    assert played.statuses == ["succeeded"] * 2 and played.result["deadlocks"] == 0


def test_a_leaf_and_a_go_to_that_meet_in_a_door_both_arrive(site):
    robots = [robot("own", [4, 3, 0], "turtlebot"), robot("big", [8.5, 3, math.pi], "husky")]
    jobs = [own(site, "own", "seek: {x: 10, y: 3}"), go([2, 3], robot="big")]
    assert playing(site, robots, jobs).finish().statuses == ["succeeded"] * 2


def test_a_leaf_fails_as_blocked_where_nobody_can_make_way(tmp_path):
    write_map(grid_of(4, 1.1), tmp_path / "map.yaml")
    site, robots = tmp_path / "map.yaml", [robot("own", [1, 0.55, 0]), robot("end", [3.3, 0.55, 0])]
    played = playing(site, robots, [own(site, "own", "creep: 8")]).finish()
    assert (
        played.jobs[0]["reason"] == "blocked" and "cannot get past end" in played.jobs[0]["message"]
    )


def test_a_service_that_starts_again_keeps_the_claim_of_a_robot_that_it_cannot_hear(site):
    played = playing(site, [robot("r", [2, 2, 0])], [own(site, "r", "creep: 10")], Crashing)
    played.wait(2).agents["r"].line.is_up = False
    played.restart_service()
    assert depth_in(area_of(played.wait(20), "r"), 5, 2) > 0
    played.agents["r"].line.is_up = True
    assert played.finish().statuses == ["succeeded"] and len(area_of(played, "r")) == 1


@pytest.mark.parametrize(
    "make",
    [
        lambda: Radius(-1),
        lambda: Radius(math.nan),
        lambda: Corridor([]),
        lambda: Corridor([(1e6, 0)]),
    ],
)
def test_a_space_that_makes_no_sense_is_refused(make):
    with pytest.raises(ValueError, match=r"a radius is|a corridor has"):
        make()


@pytest.mark.parametrize(
    "asked",
    [
        "{",
        '{"leeway": 1e9}',
        '{"way": {"id": "w", "x": NaN, "y": 0}}',
        '{"claims": [{"id": "c", "points": [[0, 0], [1e6, 0]], "leeway": 0}]}',
        json.dumps({"claims": [{"id": "c", "points": [[2, 2]], "leeway": 1}] * 9}),
    ],
)
def test_a_state_with_requests_that_make_no_sense_is_rejected_and_reserves_nothing(site, asked):
    played = Played(write_fleet(site, [robot("r", [2, 2])])).wait(1)
    played.agents["r"].driver.requests = Mock(model_dump_json=lambda **_: asked)
    link = played.wait(1).member("r").link
    assert link.channel.rejected["malformed"] and "fleetreeRequests" in link.last_refusal
    assert len(area_of(played, "r")) == 1


@pytest.mark.parametrize("seed", range(3))
def test_claims_and_ways_stay_apart_when_messages_are_lost_and_late(site, seed):
    robots = [robot("own", [4, 3, 0], "turtlebot"), robot("other", [9, 3, math.pi])]
    jobs = [own(site, "own", "seek: {x: 10, y: 3}", "back_off"), go([2, 3], robot="other")]
    played, rng = playing(site, robots, jobs), np.random.default_rng(seed)

    def meddle():
        for agent in played.agents.values():
            agent.line.is_up = rng.random() > 0.25
            vars(agent.line).pop("receive", None)
            if rng.random() < 0.6:
                agent.line.receive = list

    played.simulation.listeners.append(meddle)
    assert played.finish().statuses == ["succeeded"] * 2
