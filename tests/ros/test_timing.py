"""The clock, the age of a reading, the moment of a tick, and the watchdog."""

import threading

import numpy as np
import pytest

from fleetree.basics.geometry import STOP, Twist
from fleetree.ros import watchdog
from fleetree.ros.clock import Ages, RosClock
from fleetree.ros.tick_scheduler import TickScheduler


class Clocks:
    def __init__(self, is_simulated):
        self.ros, self.wall = 5000.0, 0.0
        self.clock = RosClock(lambda: self.ros, 0.3, lambda: self.wall)
        self.clock.is_simulated = is_simulated

    def after(self, wall, ros):
        self.wall, self.ros = self.wall + wall, self.ros + ros
        return round(self.clock.now(), 6)


def test_setting_the_computers_clock_does_not_move_a_runs_time():
    clocks = Clocks(is_simulated=False)
    assert [clocks.after(0.1, step) for step in (0.1, -3600, 7200, 0.1)] == [0.1, 0.2, 0.3, 0.4]


def test_simulated_time_follows_its_clock_and_a_jump_only_makes_readings_stale():
    clocks = Clocks(is_simulated=True)
    assert [clocks.after(2, step) for step in (0.1, 0, -4000, 0.1, 900)] == [
        0.1,
        0.1,
        0.4,
        0.5,
        0.8,
    ]
    clocks.clock.runs_on = True
    assert clocks.after(2, 0) == 2.8


@pytest.mark.parametrize(
    ("skew", "ages"), [(0, [0.05, 0.05, 0.8]), (600, [0, 0, 0.75]), (-600, [0, 0, 0.75])]
)
def test_a_queue_that_builds_up_shows_even_on_another_clock(skew, ages):
    clocks = Clocks(is_simulated=False)
    topic, found = Ages(clocks.clock), []
    for lag in (0.05, 0.05, 0.8):
        clocks.after(1, 1)
        found.append(topic.of(clocks.ros - skew - lag))
    assert found == pytest.approx(ages, abs=0.002)


@pytest.mark.parametrize(
    ("here", "there"), [(3600, 0), (-3600, 0), (0, -3600), (0, 3600), (3600, 3600)]
)
def test_readings_stay_fresh_when_either_clock_is_set(here, there):
    clocks = Clocks(is_simulated=False)
    topic = Ages(clocks.clock)
    topic.of(5000.0)
    clocks.after(0.1, 0.1 + here)
    assert topic.of(5000.1 + there) < 0.01 and topic.of(0.0) == 0


def ticks_for(period, phase, seconds=20):
    """Their times, and how long each found its newest scan waiting."""
    rng, tick_scheduler = np.random.default_rng(0), TickScheduler()
    count = round(seconds / period)
    arrivals = phase + period * np.arange(count) + rng.uniform(-0.003, 0.003, count)
    ticks = []
    for now in np.arange(0.2, seconds - 1, 0.001):
        arrived = arrivals[max(np.searchsorted(arrivals, now) - 1, 0)]
        if tick_scheduler.wait(now, arrived, period) == 0:
            tick_scheduler.ticked(now)
            ticks.append((now, now - arrived))
    return np.array(ticks[10:]).T


@pytest.mark.parametrize("rate", [5, 7, 9, 10, 10.4, 11.4, 15, 20, 25, 40])
@pytest.mark.parametrize("phase", [0.01, 0.05, 0.08])
def test_the_tick_keeps_its_rate_with_any_lidar_and_falls_in_with_one_that_it_can(rate, phase):
    times, waits = ticks_for(1 / rate, phase)
    # The safety gate takes a command to stand for at most four steps of 1/30 s.
    assert np.diff(times).max() < 0.135 and np.diff(times).mean() == pytest.approx(0.1, rel=0.06)
    assert waits.max() < 0.002 or rate % 10


def test_the_watchdog_stops_a_stalled_robot_and_holds_back_the_late_command(monkeypatch):
    sent, stopped, now = [], threading.Event(), [0.0]
    monkeypatch.setattr(watchdog, "monotonic", lambda: now[0])
    dog = watchdog.Watchdog(lambda twist: (sent.append(twist), twist == STOP and stopped.set()))
    dog.begin_tick()
    dog.command(Twist(0.5))
    now[0] = watchdog.STALL - 0.01
    assert not stopped.wait(0.1)
    now[0] = watchdog.STALL
    assert stopped.wait(60)
    dog.command(Twist(0.6))
    dog.begin_tick()
    dog.command(Twist(0.7))
    dog.close()
    assert [twist.linear for twist in sent if twist != STOP] == [0.5, 0.7]
    assert sent[-1] == STOP and dog.stalls == 1
