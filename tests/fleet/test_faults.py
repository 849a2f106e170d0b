"""Crashes and lost links on simulated time. test_processes.py kills real processes."""

import sqlite3
from collections import Counter

import numpy as np
import pytest

from fleetree.basics.errors import InputError
from fleetree.executive.checkpoints import CheckpointStore
from fleetree.executive.requests import Cancel, Pause, Resume
from fleetree.fleet.dispatch.queue import Denied
from fleetree.fleet.jobs.store import Store
from tests.fleet.fleets import Crashing, Played, go, robot, write_fleet
from tests.fleet.ledgers import stamps_in, write_stamping
from tests.support import write


def test_thirty_random_crashes_lose_no_job_and_repeat_none(site):
    jobs = write_stamping(site.parent, 12)
    robots = [robot("a", [2, 2]), robot("b", [9, 2], "turtlebot")]
    played = Crashing(write_fleet(site, robots, jobs), stand_ins=False)
    rng = np.random.default_rng(0)
    for name in played.agents:
        played.restart_agent(name)
    kinds = Counter()
    for kind in rng.choice(["service", "broker", "a", "b"], 30):
        assert played.wait(rng.uniform(0.1, 6)).coordinator.queue.jobs
        kinds[kind] += 1
        if kind == "service":
            played.restart_service()
        elif kind == "broker":
            for is_up in (False, True):
                for agent in played.agents.values():
                    agent.line.is_up = is_up
                played.wait(rng.uniform(0.1, 12) * (not is_up))
        else:
            played.restart_agent(kind)
    assert len(kinds) == 4 and played.finish().statuses == ["succeeded"] * 12
    assert sorted(stamps_in(site.parent)) == sorted(f"{n}{end}" for n in range(12) for end in "ab")


def test_a_step_that_is_not_safe_to_repeat_fails_when_its_agent_crashes(site):
    write(site.parent / "m.yaml", "steps: [{turn: 360deg, repeatable: false}]")
    played = Crashing(
        write_fleet(site, [robot("r", "desk")], [{"mission": "m.yaml"}]), stand_ins=False
    )
    played.restart_agent("r")
    played.until(lambda: played.agents["r"].driver.sent.angular > 0).restart_agent("r")
    assert "not safe to repeat" in played.finish().jobs[0]["message"]


def test_a_robot_with_no_link_stops_where_its_base_ends_and_keeps_its_space(site):
    robots = [robot("mute", [3, 3, 0]), robot("other", [10, 1])]
    jobs = [go([10, 3], robot="mute"), go([2, 1], robot="other", at=20)]
    played = Played(write_fleet(site, robots, jobs)).watch_reservations().wait(0.5)
    mute, member = played.agents["mute"], played.member("mute")
    mute.line.is_up = False
    (end,) = member.traffic.points_of(
        member.participant, member.participant.released, member.participant.released
    )
    played.wait(60)
    assert [mute.pose.x, mute.pose.y] == pytest.approx(end, abs=0.01) and 6 < end[0] < 9
    assert played.agents["other"].pose.x > 6.5
    assert (
        played.coordinator.problems["other"].message
        == "other is waiting for mute (which has lost its link)"
    )
    mute.line.is_up = True
    assert played.finish().statuses == ["succeeded"] * 2


def test_a_service_that_starts_again_keeps_the_space_of_a_robot_that_it_cannot_hear(site):
    robots = [robot("mute", [3, 3, 0]), robot("other", [10, 1])]
    played = Crashing(
        write_fleet(site, robots, [go([10, 3], robot="mute"), go([2, 1], robot="other", at=5)])
    )
    played.wait(0.5).agents["mute"].line.is_up = False
    played.restart_service()
    assert played.wait(50).agents["other"].pose.x > 6.5
    with pytest.raises(Denied, match="is online"):
        played.coordinator.remove("other")
    played.coordinator.remove("mute")
    played.until(lambda: played.job(2).has_ended)
    assert (played.job(1).reason, played.job(2).status) == ("lost", "succeeded")


def test_a_restarted_service_believes_no_battery_level_until_it_has_heard_one(site):
    write(site.parent / "m.yaml", "steps: [charge: 90%]")
    robots = [robot("r", "dock", battery="80%")]
    played = Crashing(write_fleet(site, robots, [{"mission": "m.yaml"}])).wait(2)
    played.agents["r"].line.is_up = False
    played.restart_service()
    assert played.wait(400).job(1).status == "running"


def test_a_step_whose_halt_was_stored_but_never_sent_is_halted_by_the_next_service(site):
    write(site.parent / "m.yaml", "steps: [turn: 36000deg]")
    path = write_fleet(site, [robot("r", "desk")], [{"mission": "m.yaml"}])
    played = Crashing(path, stand_ins=False).wait(2)
    agent = played.agents["r"]
    agent.line.is_up = False
    played.coordinator.queue.steer(1, Cancel())
    assert played.wait(1).job(1).status == "cancelled" and agent.driver.sent.angular > 0
    played.restart_service()
    agent.line.is_up = True
    assert played.wait(3).agents["r"].driver.sent.angular == 0


def test_a_pause_outlives_the_service(site):
    played = Crashing(write_fleet(site, [robot("r", "dock")], [go("lab")])).wait(2)
    played.coordinator.queue.steer(1, Pause())
    stood = played.wait(1).agents["r"].pose
    played.restart_service()
    assert played.wait(20).agents["r"].pose == stood and played.job(1).status == "paused"
    played.coordinator.queue.steer(1, Resume())
    assert played.finish().statuses == ["succeeded"]


def test_a_job_whose_mission_changed_under_it_fails_and_says_so(site):
    played = Crashing(write_fleet(site, [robot("r", "dock")], [go("lab")])).wait(2)
    write(site.parent / "go.yaml", "params: {to: {type: place}}\nsteps: [wait: 1s, go_to: '${to}']")
    played.restart_service()
    assert "has changed" in played.finish().jobs[0]["message"]


def disk_full(*_):
    raise sqlite3.OperationalError("database or disk is full")


def test_nothing_is_released_while_the_store_cannot_be_written(site, monkeypatch):
    played = Played(write_fleet(site, [robot("r", [1, 3, 0])], [go([11, 3])])).wait(0.5)
    with monkeypatch.context() as patch:
        patch.setattr(Store, "write", disk_full)
        assert played.wait(30).agents["r"].pose.x < 7
        assert "disk is full" in played.coordinator.problems[""].message
    assert played.finish().statuses == ["succeeded"]


@pytest.mark.parametrize("request_", [Pause(), Cancel()])
def test_a_step_that_drives_can_be_stopped_while_the_store_cannot_be_written(
    site, monkeypatch, request_
):
    write(site.parent / "m.yaml", "steps: [turn: 36000deg]")
    path = write_fleet(site, [robot("r", "desk")], [{"mission": "m.yaml"}])
    played = Played(path, stand_ins=False).wait(2)
    monkeypatch.setattr(Store, "write", disk_full)
    driver = played.wait(1).agents["r"].driver
    assert driver.sent.angular > 0
    played.coordinator.queue.steer(1, request_)
    played.wait(1)
    assert driver.sent.angular == 0 and "disk is full" in played.coordinator.problems[""].message


def test_a_pause_that_reaches_its_robot_only_after_the_resume_is_ended_too(site):
    played = Played(write_fleet(site, [robot("r", "dock")], [go("lab")])).wait(2)
    line = played.agents["r"].line
    line.receive = list  # the network stalls, and loses nothing
    for is_paused in (True, False):
        played.coordinator.pause(is_paused)
        played.wait(1)
    assert any(b"startPause" in packet.payload for packet in line.waiting)
    del line.receive
    played.until(lambda: played.job(1).status == "succeeded", within=60)


def test_a_store_that_is_in_use_or_is_something_else_is_refused(tmp_path):
    store = Store(tmp_path / "fleet.sqlite")
    with pytest.raises(InputError, match="another service is using it"):
        Store(tmp_path / "fleet.sqlite")
    store.close()
    with sqlite3.connect(tmp_path / "fleet.sqlite") as database:
        database.execute("PRAGMA user_version = 2")
    database.close()
    with pytest.raises(InputError, match="version 2"):
        Store(tmp_path / "fleet.sqlite")
    CheckpointStore(tmp_path / "other.sqlite").close()
    with pytest.raises(InputError, match="not the store of a Fleetree fleet"):
        Store(tmp_path / "other.sqlite")
    with pytest.raises(InputError, match="not a database"):
        Store(write(tmp_path / "text.sqlite", "words " * 100))
