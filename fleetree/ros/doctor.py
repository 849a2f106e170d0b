"""A robot's topics, types and rates, held to its profile. Nothing is published."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

from fleetree.basics.clock import TICK
from fleetree.robots.interface import Scan
from fleetree.robots.profile import Profile
from fleetree.ros.driver import CLOCK_TOPIC, RosRobot, listening
from fleetree.ros.sensors.feeds import Feed
from fleetree.ros.session import short_name

Verdict = Literal["ok", "warning", "fault"]
# A rate that is measured over a few seconds may fall short by this share.
_SHORTFALL = 0.1
_MOST_UNSEEN = 0.5


@dataclass(frozen=True)
class Finding:
    key: str
    """Its place in the profile's `ros` section."""
    topic: str
    kind: str
    rate: float | None
    verdict: Verdict
    remarks: tuple[str, ...]


def examine(profile: Profile, seconds: float) -> list[Finding]:
    """It listens for so long, once all is heard or the profile's patience has run out."""
    with listening(profile, profile.senses, "fleetree_doctor") as robot:
        map_feed = robot.map_feed()

        def is_heard() -> bool:
            map_feed.attach()
            return not robot.problems()

        robot.listen(is_heard, profile.ros.patience)
        feeds = [(name, feed) for name, feeds in robot.sensors.feeds.items() for feed in feeds]
        counts, began = [feed.count for _, feed in feeds], robot.clock.now()
        for _, feed in feeds:
            feed.longest_gap = 0.0
        robot.listen(lambda: is_heard() and False, seconds)
        span = max(robot.clock.now() - began, TICK)
        return [
            *_clock(robot),
            _base(robot),
            *(
                _sensor(robot, name, feed, (feed.count - count) / span, span)
                for (name, feed), count in zip(feeds, counts, strict=True)
            ),
            _map(map_feed),
        ]


def _finding(
    key: str, topic: str, kind: str, rate: float | None, faults: list[str], doubts: list[str]
) -> Finding:
    verdict: Verdict = "fault" if faults else "warning" if doubts else "ok"
    return Finding(key, topic, short_name(kind), rate, verdict, (*faults, *doubts))


def _clock(robot: RosRobot) -> Iterator[Finding]:
    if robot.clock.is_simulated:
        faults = [found.message for found in robot.problems() if found.where.file == CLOCK_TOPIC]
        yield _finding("use_sim_time", CLOCK_TOPIC, "Clock", None, faults, [])


def _base(robot: RosRobot) -> Finding:
    base, fault = robot.base, robot.base.fault()
    return _finding(
        "command", base.topic, base.kind, None, [fault] if fault else [], list(base.doubts())
    )


def _map(feed: Feed[Any]) -> Finding:
    fault = feed.fault()
    return _finding(
        "map",
        feed.topic,
        feed.kind,
        None,
        [],
        [f"{fault}; or run with --site or --map"] if fault else [],
    )


def _sensor(robot: RosRobot, name: str, feed: Feed[Any], rate: float, span: float) -> Finding:
    sensors, least = robot.sensors, feed.wired.rate
    lifetime = sensors.lifetime(name, feed)
    doubts = [doubt for about, doubt in sensors.doubts() if about is feed]
    faults = [fault] if (fault := feed.fault(lifetime)) else []
    if least and feed.count and rate + 1 / span < (1 - _SHORTFALL) * least:
        faults.append(f"it comes at {rate:.1f} Hz, and `ros.{feed.key}.rate` is {least:g}")
    if not faults and (oldest := feed.longest_gap + feed.lag) >= lifetime:
        limit = "`safety.sensor_timeout`" if name in ("scan", "odometry") else "what is allowed"
        faults.append(
            f"a reading grew {oldest:.2f} s old before the next came, which is past {limit} "
            f"({lifetime:g} s), so the robot would keep stopping"
        )
    if isinstance(scan := feed.latest(), Scan):
        doubts += _scan_doubts(scan, robot.profile)
    if name == "battery":  # only a mission that reads it needs it
        faults, doubts = [], faults + doubts
    return _finding(feed.key, feed.topic, feed.kind, rate if feed.count else None, faults, doubts)


def _scan_doubts(scan: Scan, profile: Profile) -> Iterator[str]:
    view, promised = len(scan.ranges) * scan.angle_increment, profile.sensors.scan
    if view < promised.fov - 0.1:
        yield (
            f"it sees {math.degrees(view):.0f} degrees, so the robot will not reverse; set "
            "`sensors.scan.fov` to that, and the simulator will show the same"
        )
    if scan.range_max < 0.9 * promised.range:
        yield f"it reaches {scan.range_max:g} m, and `sensors.scan.range` is {promised.range:g} m"
    if (unseen := sum(map(math.isnan, scan.ranges)) / len(scan.ranges)) > _MOST_UNSEEN:
        yield f"{unseen:.0%} of its beams say nothing, and the safety gate sees nothing along them"
