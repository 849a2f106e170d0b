import math

import pytest

from fleetree.executive.requests import Answer, Cancel, Pause, Resume
from fleetree.fleet.dispatch.queue import Denied
from tests.fleet.fleets import Played, go, robot, write_fleet
from tests.support import fleetree, write, write_room

LEAVES = """
    from fleetree import Failed, Leaf, Succeeded

    class Sniff(Leaf):
        "Count, and say how near the nearest thing is."
        needs = ("scan",)

        def step(self, run):
            run.variables["sniffs"] += 1
            run.variables["nearest"] = float(run.scan.ranges.min())
            return Succeeded()

    class Bearing(Leaf):
        "Need the compass."
        needs = ("heading",)

        def step(self, run):
            return Succeeded()

    class WestOfTheDoor(Leaf):
        "Hold until the robot is near the door."
        needs = ("pose", "scan")
        reasons = ("too_far",)

        def step(self, run):
            return Succeeded() if run.pose.x < 4.5 else Failed("too_far")
"""


def near(agent, x, y, within=0.2):
    return math.hypot(agent.pose.x - x, agent.pose.y - y) < within


def test_the_solver_gives_up_the_nearest_robot_where_that_is_better_for_all(site):
    robots = [robot("middle", [4, 3]), robot("west", [1, 3])]
    jobs = [go([3, 3]), go([9, 3])]
    assert [job["robot"] for job in Played(write_fleet(site, robots, jobs)).finish().jobs] == [
        "west",
        "middle",
    ]
    baseline = Played(write_fleet(site, robots, jobs, allocation="first_come")).finish()
    assert [job["robot"] for job in baseline.jobs] == ["middle", "west"]


def test_a_job_goes_to_a_robot_that_fits_through_and_else_is_refused_with_the_reason(tmp_path):
    site = write_room(tmp_path, door=0.7)
    robots = [robot("wide", [5, 3], "husky"), robot("slim", [1, 1], "turtlebot")]
    done, refused = (
        Played(write_fleet(site, robots, [go("lab"), go("lab", robot="wide")])).finish().jobs
    )
    assert (done["status"], done["robot"]) == ("succeeded", "slim")
    assert (refused["status"], refused["reason"]) == ("refused", "no_robot")
    assert "wide: no way from where it stands is 0.83 m wide" in refused["message"]


def test_a_job_goes_to_a_robot_that_has_the_sensor_and_the_agent_for_it(site):
    write(site.parent / "own.py", LEAVES)
    write(site.parent / "m.yaml", "leaves: own.py\nsteps: [bearing]")
    robots = [
        robot("blind", [2, 2]),
        robot("bought", [3, 4], "ttbot", manufacturer="acme"),
        robot("able", [9, 2], "ttbot"),
    ]
    jobs = [{"mission": "m.yaml", **more} for more in ({}, {"robot": "blind"}, {"robot": "bought"})]
    done, blind, bought = Played(write_fleet(site, robots, jobs), stand_ins=False).finish().jobs
    assert (done["status"], done["robot"]) == ("succeeded", "able")
    assert "needs a heading sensor, which rookie lacks" in blind["message"]
    assert "takes Fleetree's agent" in bought["message"]


def test_a_job_goes_to_a_robot_with_the_charge_for_it(site):
    write(site, "map: map.yaml")
    robots = [robot("low", [9, 3], battery="2%"), robot("full", [1, 1])]
    done, refused = (
        Played(write_fleet(site, robots, [go([10, 3]), go([10, 2], robot="low")])).finish().jobs
    )
    assert done["robot"] == "full"
    assert refused["status"] == "refused" and "low: has too little charge" in refused["message"]


def test_priority_goes_first_then_the_order_of_coming_and_none_before_its_time(site):
    jobs = [go("lab"), go("dock"), go("desk", priority=1), go([3, 3], priority=9, at="100s")]
    played = Played(
        write_fleet(site, [robot("r", "dock")], [{**job, "robot": "r"} for job in jobs])
    )
    started = [job["started"] for job in played.finish().jobs]
    assert started[2] < started[0] < started[1] < 100 <= started[3] < 103


def test_a_preempted_job_goes_on_from_the_step_that_it_was_at(site):
    steps = "[go_to: desk, set: {visits: '${visits + 1}'}, go_to: lab]"
    write(site.parent / "long.yaml", f"variables: {{visits: 0}}\nsteps: {steps}")
    jobs = [
        {"mission": "long.yaml"},
        go("dock", priority=5, preempt=True, at=9),
        go("dock", priority=4, at=9),
    ]
    played = Played(write_fleet(site, [robot("r", "dock")], jobs))
    played.until(lambda: played.job(1).status == "preempted")
    long, urgent, _ = played.finish().jobs
    assert played.statuses == ["succeeded"] * 3 and urgent["ended"] < long["ended"]
    assert (long["preemptions"], long["variables"]) == (1, {"visits": 1})
    assert near(played.agents["r"], 10, 4.5)


def test_a_paused_job_stands_at_once_and_goes_on_when_resumed(site):
    played = Played(write_fleet(site, [robot("r", "dock")], [go("lab")]), stand_ins=False).wait(4)
    played.coordinator.queue.steer(1, Pause())
    agent, before = played.agents["r"], played.agents["r"].pose
    stood = played.wait(2).agents["r"].pose
    assert before.distance_to(stood) < 0.9 and played.wait(30).agents["r"].pose == stood
    assert played.job(1).status == "paused" and not played.coordinator.problems
    with pytest.raises(Denied, match="no effect"):
        played.coordinator.queue.steer(1, Pause())
    played.coordinator.queue.steer(1, Resume())
    assert played.finish().statuses == ["succeeded"] and near(agent, 10, 4.5)


def test_a_cancelled_job_runs_its_clean_up_and_a_queued_one_never_starts(site):
    write(site.parent / "m.yaml", "steps: [go_to: lab]\ncleanup: [go_to: desk]")
    played = Played(write_fleet(site, [robot("r", "dock")], [{"mission": "m.yaml"}] * 2)).wait(2)
    for number in (2, 1):
        played.coordinator.queue.steer(number, Cancel())
    assert played.finish().statuses == ["cancelled"] * 2
    assert near(played.agents["r"], 4, 4.5) and played.jobs[1]["robot"] is None


def test_a_question_waits_for_its_answer_or_ends_a_run_that_nobody_attends(site):
    write(
        site.parent / "m.yaml",
        "variables: {a: ''}\nsteps: [ask: {question: Which, choices: [x, y], into: a}]",
    )
    path = write_fleet(site, [robot("r", "dock")], [{"mission": "m.yaml"}])
    assert "nobody can answer" in Played(path).finish().jobs[0]["message"]
    played = Played(path, attended=True).wait(5)
    played.coordinator.queue.steer(1, Answer("y"))
    assert played.finish().jobs[0]["variables"] == {"a": "y"}


def test_a_low_robot_charges_before_it_works_and_parks_afterwards(tmp_path):
    site = write_room(tmp_path, more="parking: desk\n")
    levels = {"below": "20%", "enough": "20.3%", "until": "21%"}
    path = write_fleet(site, [robot("r", [3, 3], battery="19.9%")], [go("lab")], charging=levels)
    played = Played(path, stand_ins=False)
    played.until(lambda: played.member("r").wants_charge)
    assert near(played.agents["r"], 1.5, 1.5) and played.job(1).status == "queued"
    assert played.until(lambda: played.job(1).status == "running").agents["r"].body.charge > 0.203
    assert played.finish().statuses == ["succeeded"]


def test_idle_robots_park_each_in_a_place_of_its_own(tmp_path):
    site = write_room(tmp_path, more="parking: [desk, lab]\n")
    played = Played(
        write_fleet(site, [robot("a", [2, 2]), robot("b", [3, 2])], [go([2, 3])])
    ).finish()
    poses = sorted(
        (round(agent.pose.x, 1), round(agent.pose.y, 1)) for agent in played.agents.values()
    )
    assert poses == [(4, 4.5), (10, 4.5)]


def test_a_missions_own_leaves_run_on_board_and_can_guard_a_trip(site):
    write(site.parent / "own.py", LEAVES)
    write(site.parent / "m.yaml", """
        leaves: own.py
        variables: {sniffs: 0, nearest: 0, target: lab}
        steps:
          - repeat: {times: 2, do: [sniff]}
          - recover:
              do: {reactive_sequence: [west_of_the_door, go_to: "${target}"]}
              attempts: 1
              on: {too_far: [go_to: desk, set: {target: dock}]}
    """)  # fmt: skip
    played = Played(
        write_fleet(site, [robot("r", "dock")], [{"mission": "m.yaml"}]), stand_ins=False
    )
    (job,) = played.finish().jobs
    assert job["status"] == "succeeded" and job["variables"]["target"] == "dock"
    assert job["variables"]["sniffs"] == 2 and job["variables"]["nearest"] == pytest.approx(
        1.4, abs=0.1
    )


def test_a_search_for_a_picture_goes_on_beside_other_robots_jobs(site):
    shot = fleetree(
        "snapshot",
        "--site",
        site,
        "--robot",
        "turtlebot",
        "--at=4,4.5,0",
        "--out",
        site.parent / "goal.png",
    )
    assert shot.returncode == 0, shot.stderr
    write(site.parent / "m.yaml", "steps: [timeout: {after: 25s, do: [go_to: {image: goal.png}]}]")
    robots = [robot("seeker", [2, 2], "turtlebot"), robot("other", [10, 1])]
    jobs = [
        go([10, 4], robot="other"),
        {"mission": "m.yaml", "robot": "seeker", "at": 1},
        go([8, 1], robot="other"),
    ]
    played, driven = Played(write_fleet(site, robots, jobs), stand_ins=False), []
    played.simulation.listeners.append(
        lambda: driven.append(
            tuple(agent.driver.sent.linear != 0 for agent in played.agents.values())
        )
    )
    played.finish()
    assert driven.count((True, True)) > 20
    assert played.statuses[::2] == ["succeeded"] * 2


def test_the_learned_policy_drives_most_of_an_open_way_unless_it_is_turned_off(site):
    shares = []
    for learned in (True, False):
        path = write_fleet(site, [robot("r", [1, 3, 0], learned=learned)], [go([11, 3])])
        (r,) = Played(path, stand_ins=False).finish().result["robots"]
        shares.append(r["learned_distance_m"] / r["distance_m"])
    assert shares[0] > 0.5 and shares[1] == 0
