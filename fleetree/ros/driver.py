"""A robot on ROS 2, behind the same interface as a simulated one."""

import logging
import math
import signal
import threading
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from fleetree.basics.clock import TICK, TIME_SLACK
from fleetree.basics.errors import InputError, Location, Problem, raise_problems
from fleetree.basics.geometry import STOP, Twist
from fleetree.maps.grid import OccupancyGrid
from fleetree.robots.interface import Observation
from fleetree.robots.profile import Profile
from fleetree.ros.base import Base
from fleetree.ros.clock import OTHER_CLOCK, RosClock
from fleetree.ros.sensors.feeds import Feed
from fleetree.ros.sensors.observer import Sensors
from fleetree.ros.sensors.readings import grid_of
from fleetree.ros.session import Session, opened
from fleetree.ros.tick_scheduler import TickScheduler
from fleetree.ros.watchdog import STALL, Watchdog

CLOCK_TOPIC = "/clock"
SIMULATOR = "fleetree_sim"
"""The name of the simulated robot's node."""

_VITAL = ("scan", "odometry")
# Seconds on the wall clock. A signal is not handled while ROS waits for a message.
_LONGEST_WAIT = 0.025
_LOOK_PERIOD = 0.05
_HOUSEKEEPING_PERIOD = 1.0
# /clock may be discovered this much later than the odometry that is stamped by it.
_GRACE = 1.5

_log = logging.getLogger(__name__)


class RosRobot:
    """All but `stop` belongs to the one thread that ticks. Callbacks run on it between ticks."""

    def __init__(self, session: Session, profile: Profile, needs: Collection[str] | None) -> None:
        self.session, self.profile = session, profile
        ros_clock = session.node.get_clock()
        self.clock = RosClock(
            lambda: ros_clock.now().nanoseconds * 1e-9, profile.safety.sensor_timeout
        )
        self.needs = {*_VITAL, *("fix" if need == "pose" else need for need in needs or ())}
        if "heading" in self.needs and profile.ros.heading.offset is None:
            self.needs.add("fix")
        self.sensors = Sensors(
            session, self.clock, profile, profile.senses if needs is None else needs
        )
        self.base = Base(session, profile.ros)
        self.watchdog = Watchdog(self.base.send)
        self._tick_scheduler = TickScheduler()
        self._is_lent = self._has_waited = False
        self._housekeeping_due = 0.0
        self._reported: set[str] = set()
        self._stalls = 0
        if profile.ros.use_sim_time or session.node.get_parameter("use_sim_time").value:
            self._use_sim_time()

    @property
    def is_simulated(self) -> bool:
        """Whether it is `fleetree simulate`."""
        found = self.session.publishers(self.profile.ros.odometry.topic)
        return any(publisher.node_name == SIMULATOR for publisher in found)

    def observe(self) -> Observation:
        if not self._has_waited:
            self.session.drain()
        self._has_waited = self._is_lent = False
        self._tick_scheduler.ticked(self.clock.now())
        self.watchdog.begin_tick()
        if self.clock.still_for >= STALL:
            self.stop()
        return self.sensors.observe()

    def command(self, twist: Twist) -> None:
        if self._is_lent and twist == STOP:
            self.watchdog.stop()
        else:
            self.watchdog.command(twist)

    def lend_wheels(self) -> None:
        """For this tick something else drives, such as Nav2, and a zero would fight it."""
        self._is_lent = True

    def stop(self) -> None:
        """Zero at once, and for the rest of this tick. It may be called from anywhere."""
        self.watchdog.stop()

    def wait_for_tick(self) -> None:
        clock, timeout = self.clock, self.profile.safety.sensor_timeout - TIME_SLACK
        self._keep_house()
        began = time.monotonic()
        while (wait := self._tick_scheduler.wait(now := clock.now(), *self.sensors.rhythm)) > 0:
            self.watchdog.feed()
            if now - self.sensors.oldest >= timeout or clock.still_for >= STALL:
                self.stop()
            if clock.still_for >= STALL and time.monotonic() - began >= 2 * TICK:
                break  # requests must be taken up even while /clock stands still
            self.session.spin(_LONGEST_WAIT if clock.is_simulated else min(wait, _LONGEST_WAIT))
        self.session.drain()
        self._has_waited = True

    def problems(self) -> list[Problem]:
        """What keeps it from being driven."""
        faults = [(feed.topic, fault) for feed, fault in self.sensors.faults(self.needs)]
        if fault := self.base.fault():
            faults.append((self.base.topic, fault))
        self.clock.now()
        if self.clock.is_simulated and not (self.clock.ros_time and self.clock.still_for < 1):
            faults = [(CLOCK_TOPIC, "it does not run, and the node is on simulated time"), *faults]
        return [Problem(Location(topic), fault) for topic, fault in faults]

    def doubts(self) -> list[Problem]:
        doubts = [(feed.topic, doubt) for feed, doubt in self.sensors.doubts()]
        doubts += [(self.base.topic, doubt) for doubt in self.base.doubts()]
        return [Problem(Location(topic), doubt) for topic, doubt in doubts]

    def listen(self, until: Callable[[], bool], seconds: float) -> None:
        """Before the first tick: attach to topics as they appear."""
        end = time.monotonic() + seconds
        while True:
            self.sensors.attach()
            self._look_for_sim_time()
            self.sensors.observe()
            if until() or time.monotonic() >= end:
                return
            self.session.spin_for(_LOOK_PERIOD)
            self.session.drain()

    def make_ready(self) -> None:
        """Raises InputError with the problems that outlast the profile's patience."""
        problems: list[Problem] = []
        mounts, heard_at = self.sensors.mounts, math.inf

        def is_ready() -> bool:
            nonlocal heard_at
            problems[:] = self.problems()
            if not problems:
                self.base.open()
                problems[:] = self.problems()
            heard_at = heard_at if problems else min(heard_at, time.monotonic())
            is_early = self._is_on_another_clock() and time.monotonic() < heard_at + _GRACE
            # A lidar's transform that is merely late must not be guessed at.
            return not (problems or is_early or (mounts.guessed and mounts.is_listening))

        self.listen(is_ready, self.profile.ros.patience)
        raise_problems(problems)

    def map_feed(self) -> Feed[OccupancyGrid]:
        ros_config, kinds = self.profile.ros, ["nav_msgs/msg/OccupancyGrid"]
        return Feed(
            self.session, self.clock, "map", ros_config.map, kinds,
            lambda message, _: grid_of(message, ros_config.frames.map), is_timed=False,
        )  # fmt: skip

    def read_map(self) -> OccupancyGrid:
        """From the profile's map topic."""
        feed = self.map_feed()

        def has_come() -> bool:
            feed.attach()
            return feed.latest() is not None

        self.listen(has_come, self.profile.ros.patience)
        if (grid := feed.latest()) is None:
            raise InputError(Location(feed.topic), f"{feed.fault()}; or give --site or --map")
        feed.detach()
        return grid

    def _is_on_another_clock(self) -> bool:
        odometry = self.sensors.odometry
        is_open = self.profile.ros.use_sim_time is None and not self.clock.is_simulated
        return (
            is_open
            and abs(odometry.stamp - self.clock.ros_time) > OTHER_CLOCK
            and odometry.stamp > 0
        )

    def _look_for_sim_time(self) -> None:
        """That /clock is published is not enough: someone may be playing a bag nearby."""
        if self._is_on_another_clock() and self.session.publishers(CLOCK_TOPIC):
            self._use_sim_time()

    def _use_sim_time(self) -> None:
        from rclpy.parameter import Parameter

        self.session.node.set_parameters([Parameter("use_sim_time", value=True)])
        self.clock.is_simulated = True
        # Messages that wait are taken in the order of subscribing, and the time must come first.
        for feed in self.sensors:
            feed.detach()

    def _keep_house(self) -> None:
        """Just after a command, when no reading is waiting."""
        if self._stalls != self.watchdog.stalls:
            self._stalls = self.watchdog.stalls
            _log.warning("The tick stalled for over %g s, so the wheels were stopped", STALL)
        if time.monotonic() < self._housekeeping_due:
            return
        self._housekeeping_due = time.monotonic() + _HOUSEKEEPING_PERIOD
        self.sensors.attach()
        self.sensors.ask_for_a_fix()
        if self.clock.still_for >= STALL and not self.session.publishers(CLOCK_TOPIC):
            self.clock.runs_on = True  # the simulator is gone, and not merely paused
        problems = self.problems()
        for problem in problems:
            if problem.where.file not in self._reported:
                _log.warning("%s", problem)
        self._reported = {problem.where.file for problem in problems}


@contextmanager
def listening(profile: Profile, needs: Collection[str] | None, name: str) -> Iterator[RosRobot]:
    """A robot that has been neither waited for nor made ready to drive."""
    with opened(name, profile.ros.namespace) as session, ExitStack() as stack:
        robot = RosRobot(session, profile, needs)
        stack.callback(robot.base.close)
        stack.callback(robot.watchdog.close)
        yield robot


@contextmanager
def connect(profile: Profile, needs: Collection[str] | None = None) -> Iterator[RosRobot]:
    """A robot that is ready to drive, with its `clock`. However the block ends, it sends zero.

    It waits for the scan, the odometry, the base and the inputs in `needs`, and raises InputError
    naming those that do not come. With None, it reads every sensor but waits for no more.
    """
    with listening(profile, needs, "fleetree") as robot, stopped_by_signals(robot.stop):
        robot.make_ready()
        for doubt in robot.doubts():
            _log.warning("%s: warning: %s", doubt.where, doubt.message)
        yield robot


@contextmanager
def stopped_by_signals(
    stop: Callable[[], None], then: Callable[[int], None] | None = None
) -> Iterator[None]:
    """A signal that ends a process first calls `stop`; then `then`, or the earlier handler."""
    numbers = [signal.SIGINT, signal.SIGTERM]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        numbers.append(signal.SIGHUP)
    before: dict[int, Any] = {}

    def handle(number: int, frame: object) -> None:
        stop()
        if then is not None:
            then(number)
        elif callable(before[number]):
            before[number](number, frame)
        else:
            raise SystemExit(128 + number)

    if threading.current_thread() is threading.main_thread():
        before.update({number: signal.signal(number, handle) for number in numbers})
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
