"""All of a robot's sensor topics, as one observation."""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np

from fleetree.basics.compiled import Floats
from fleetree.basics.geometry import wrap_angle
from fleetree.robots.interface import Fix, Observation, Scan
from fleetree.robots.profile import Profile
from fleetree.robots.ros_config import DepthTopic, Topic
from fleetree.ros.clock import RosClock
from fleetree.ros.sensors import readings
from fleetree.ros.sensors.depth import Intrinsics, cloud_of, fused, lens_of, prepare
from fleetree.ros.sensors.feeds import Feed, Unusable
from fleetree.ros.sensors.mounts import OPTICAL, Mounts, matrix_of
from fleetree.ros.sensors.pictures import Picture, rgb_of
from fleetree.ros.sensors.scans import scan_of
from fleetree.ros.session import Message, Session, interface, seconds_of

_Reading = TypeVar("_Reading")
_ODOMETRY, _IMAGE = "nav_msgs/msg/Odometry", "sensor_msgs/msg/Image"
_POSES = ("geometry_msgs/msg/PoseWithCovarianceStamped", "geometry_msgs/msg/PoseStamped", _ODOMETRY)
# A camera or an IMU may be slower than the tick. It is missing after so many of its own periods.
_MISSED = 2.5
_SLOWEST = 2.5
_BATTERY_LASTS = 60.0
_HEADING_DOUBT = 0.2


class Sensors:
    """`feeds` holds the topics behind each input.

    The camera is left alone unless it is `wanted`, since decoding pictures slows the tick.
    """

    def __init__(
        self, session: Session, clock: RosClock, profile: Profile, wanted: Collection[str]
    ) -> None:
        self._session, self._clock, self._profile = session, clock, profile
        ros_config, sensors = profile.ros, profile.sensors
        self.feeds: dict[str, list[Feed[Any]]] = {}
        self.mounts = Mounts(ros_config.frames.base)
        self.mounts.listen(session)
        self._trail = readings.OdometryReader(profile)
        self._compass = readings.Compass(ros_config.heading.offset)
        self.odometry = self._add("odometry", ros_config.odometry, [_ODOMETRY], self._trail)
        self.odometry.on_arrival = self.odometry.latest
        self._refresh = None
        if sensors.fix:
            read = readings.FixReader(profile, self._trail)
            self._add("fix", ros_config.fix, _POSES, read, is_timed=False)
            if ros_config.fix.refresh:
                empty = interface("std_srvs/Empty", "srv")
                self._refresh = session.node.create_client(empty, ros_config.fix.refresh)
        if sensors.heading:
            self._add("heading", ros_config.heading, ["sensor_msgs/msg/Imu"], self._compass)
        kinds = ["sensor_msgs/msg/BatteryState"]
        self._add("battery", ros_config.battery, kinds, readings.BatteryReader(), is_timed=False)
        for topic in profile.camera_topics if "camera" in wanted else ():
            wired = ros_config.camera.model_copy(update={"topic": topic})
            self._add("camera", wired, [_IMAGE, "sensor_msgs/msg/CompressedImage"], self._view)
        self._scanners: list[Feed[Any]] = [self._add_depth(wired) for wired in profile.depth_topics]
        if self._scanners:
            prepare(profile)
        else:
            kinds = ["sensor_msgs/msg/LaserScan"]
            self._scanners = [self._add("scan", ros_config.scan, kinds, self._laser_scan)]
        self._scan: Scan | None = None
        self._picture: Picture | None = None
        self._fix: Fix | None = None
        self._fused: list[float] = []
        self._refreshing: tuple[float, Any] = (-math.inf, None)

    @property
    def rhythm(self) -> tuple[float, float]:
        """When the last whole scan arrived, and the time from one to the next."""
        scanners = self._scanners
        return min(feed.arrived for feed in scanners), max(feed.period for feed in scanners)

    @property
    def oldest(self) -> float:
        """The time of the oldest of the readings that the wheels depend on, were all usable."""
        return min(feed.arrived - feed.lag for feed in (self.odometry, *self._scanners))

    def lifetime(self, name: str, feed: Feed[Any]) -> float:
        """How long a reading of this input counts for."""
        timeout = self._profile.safety.sensor_timeout
        if name in ("camera", "heading"):
            return max(timeout, min(_MISSED * feed.period, _SLOWEST))
        if feed is self.odometry or feed in self._scanners:
            return timeout
        return _BATTERY_LASTS if name == "battery" else math.inf

    def __iter__(self) -> Iterator[Feed[Any]]:
        return (feed for feeds in self.feeds.values() for feed in feeds)

    def attach(self) -> None:
        for feed in self:
            feed.attach()

    def faults(self, names: Collection[str]) -> Iterator[tuple[Feed[Any], str]]:
        for name, feeds in self.feeds.items():
            for feed in feeds if name in names else ():
                if (fault := feed.fault(self.lifetime(name, feed))) is not None:
                    yield feed, fault

    def doubts(self) -> Iterator[tuple[Feed[Any], str]]:
        """What does not keep the robot from driving, but may make it drive wrongly."""
        ros_config, fix = self._profile.ros, self._profile.sensors.fix
        for frame in sorted(self.mounts.guessed):
            doubt = (
                f"no static transform leads from {ros_config.frames.base} to {frame}, so the "
                "lidar is taken to be at the centre, facing forward; publish one, or "
                "give `ros.scan.mount`"
            )
            yield self._scanners[0], doubt
        for feed in self:
            if feed.ages is not None and feed.ages.offset:
                doubt = (
                    f"its stamps are {abs(feed.ages.offset):.0f} s off this computer's clock, so "
                    "a steady delay goes unseen; synchronise the clocks"
                )
                yield feed, doubt
        given, seen = ros_config.heading.offset, self._compass.seen_offset
        if fix and given is not None and seen is not None:
            error = abs(wrap_angle(seen - given))
            if error > _HEADING_DOUBT + 3 * fix.heading_noise:
                doubt = (
                    f"its heading is {math.degrees(error):.0f} degrees off the pose topic's; set "
                    f"`ros.heading.offset` to {math.degrees(seen):.0f}deg, or to null to learn it"
                )
                yield self.feeds["heading"][0], doubt

    def observe(self) -> Observation:
        (fix,), (yaw,), (battery,) = (self._latest(name) for name in ("fix", "heading", "battery"))
        if fix is not self._fix and fix is not None and yaw is not None:
            self._fix = fix
            self._compass.compare(yaw, fix)
        heading = None if yaw is None else self._compass.heading(yaw)
        scan = self._fused_scan() if self._profile.depth_topics else self._scanners[0].latest()
        return Observation(scan, self.odometry.latest(), fix, heading, battery, self._panorama())

    def ask_for_a_fix(self) -> None:
        """AMCL gives none while the robot stands, and a robot in doubt stands until it has one."""
        sensor, client, now = self._profile.sensors.fix, self._refresh, self._clock.now()
        if sensor is None or client is None:
            return
        asked_at, asked = self._refreshing
        is_due = now - max(asked_at, self.feeds["fix"][0].arrived) >= sensor.longest_period
        if is_due and client.service_is_ready():
            if asked is not None:
                client.remove_pending_request(asked)
            self._refreshing = now, client.call_async(client.srv_type.Request())

    def _add(
        self,
        name: str,
        wired: Topic,
        kinds: Sequence[str],
        read: Callable[[Message, float], _Reading],
        is_timed: bool = True,
        key: str = "",
    ) -> Feed[_Reading]:
        is_timed = is_timed and self._profile.ros.trust_stamps
        feed = Feed(self._session, self._clock, key or name, wired, kinds, read, is_timed)
        self.feeds.setdefault(name, []).append(feed)
        return feed

    def _add_depth(self, wired: DepthTopic) -> Feed[tuple[Floats, float]]:
        info, kinds = Topic(topic=wired.info_topic), ["sensor_msgs/msg/CameraInfo"]
        lens = self._add("scan", info, kinds, lambda given, _: lens_of(given), False, "depth")
        return self._add("scan", wired, [_IMAGE], partial(self._cloud, wired, lens), key="depth")

    def _latest(self, name: str) -> list[Any]:
        feeds = self.feeds.get(name, ())
        return [feed.latest(self.lifetime(name, feed)) for feed in feeds] or [None]

    def _laser_scan(self, message: Message, time: float) -> Scan:
        given = self._profile.ros.scan.mount
        mount = matrix_of(given) if given else self.mounts.find_or_guess(message.header.frame_id)
        return scan_of(message, time, mount, self._profile)

    def _cloud(
        self, wired: DepthTopic, lenses: Feed[Intrinsics], image: Message, _time: float
    ) -> tuple[Floats, float]:
        frame, lens = image.header.frame_id, lenses.latest()
        mount = matrix_of(wired.mount) @ OPTICAL if wired.mount else self.mounts.find(frame)
        if lens is None:
            raise Unusable(f"its images cannot be read without {lenses.topic}")
        if mount is None or not (frame or wired.mount):
            raise Unusable(
                f"no static transform leads from {self._profile.ros.frames.base} to its frame "
                f"{frame!r}; publish one, or give its `mount` under `ros.depth`"
            )
        return cloud_of(image, lens, mount), seconds_of(image.header.stamp)

    def _fused_scan(self) -> Scan | None:
        """It is as old as its oldest image, and is seen from where that was taken."""
        clouds: list[Any] = [feed.latest() for feed in self._scanners]
        times = [feed.time for feed in self._scanners]
        if times != self._fused and all(cloud is not None for cloud in clouds):
            self._fused, first = times, clouds[times.index(min(times))][1]
            placed = ((points, self._trail.moved(first, stamp)) for points, stamp in clouds)
            self._scan = fused(placed, min(times), self._profile)
        return self._scan

    def _view(self, message: Message, time: float) -> Picture:
        sensor = self._profile.sensors.camera
        assert sensor is not None
        views = sensor.views // len(self.feeds["camera"])
        return Picture(time, rgb_of(message, (views * sensor.pixels[0], sensor.pixels[1])))

    def _panorama(self) -> Picture | None:
        views = self._latest("camera")
        if any(view is None for view in views):
            return None
        stamp = min(view.stamp for view in views)
        if self._picture is None or stamp != self._picture.stamp:
            self._picture = Picture(stamp, np.hstack([view.rgb for view in views]))
        return self._picture
