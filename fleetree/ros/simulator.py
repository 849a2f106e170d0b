"""The built-in simulator as a robot on ROS 2, on the topics that its profile names."""

import array
import io
import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from fleetree.basics.clock import TICK, TICK_RATE, TIME_SLACK
from fleetree.basics.errors import InputError, Location
from fleetree.basics.geometry import STOP, Pose, Twist
from fleetree.maps.grid import OccupancyGrid
from fleetree.robots.interface import Fix, Observation, Scan
from fleetree.robots.profile import CameraSensor
from fleetree.robots.ros_config import DepthTopic, Mount, Qos, Topic
from fleetree.ros.base import default_type, twist_in
from fleetree.ros.driver import CLOCK_TOPIC
from fleetree.ros.messages import place_pose, turn_to
from fleetree.ros.sensors.mounts import matrix_of, pose_in
from fleetree.ros.session import Message, Session, interface, qos_profile
from fleetree.sim.robot import SimulatedRobot
from fleetree.sim.sensors.camera import Camera
from fleetree.sim.sensors.models import Scanner

COMMAND_TIMEOUT = 0.5
"""As a Husky's controller has it."""
# A stamp of zero means "not stamped", so the clock starts later.
_FIRST_SECOND = 1
# In lockstep, an executive that was answering gets this long on the wall clock.
_LOCKSTEP_PATIENCE = 0.5
# The paper's depth cameras: 80 x 60 pixels, 90 degrees wide.
_DEPTH_SIZE, _DEPTH_FOCAL = (80, 60), 40.0
_LONGEST_WAIT = 0.05


class SimulatedNode:
    """In `lockstep` it steps as soon as it is sent a command, and otherwise at real speed."""

    def __init__(
        self,
        session: Session,
        robot: SimulatedRobot,
        grid: OccupancyGrid,
        seed: int,
        lockstep: bool,
    ) -> None:
        self._session, self._robot, self._lockstep = session, robot, lockstep
        self._profile, self._ros_config, node = robot.profile, robot.profile.ros, session.node
        self._rng = np.random.default_rng((seed, 1))
        self._lidar = Scanner(self._profile.sensors.scan, self._rng)
        self._depth = [(wired, *self._depth_camera(wired)) for wired in self._profile.depth_topics]
        self._publishers: dict[str, Any] = {}
        self._fix: Fix | None = None
        self._command, self._commanded_at = STOP, -math.inf
        self._is_answered = self._was_answered = False
        self._senses = True
        self._due = 0.0
        command = self._ros_config.command
        kind = interface(f"geometry_msgs/{default_type(self._ros_config)}")
        node.create_subscription(kind, command.topic, self._take, qos_profile(command.qos))
        node.create_service(interface("std_srvs/SetBool", "srv"), "~/sensors", self._switch)
        self._publish_map(grid)
        # These compile the physics and the renderer, which would otherwise stall a step.
        robot.wait_for_tick()
        if (frame := robot.observe().camera) is not None:
            _ = frame.rgb

    def step(self) -> None:
        """Publish the present, wait for a command, and move on by a tick."""
        robot = self._robot
        self.publish(self._present())
        self._wait()
        is_recent = robot.clock.now() - self._commanded_at < COMMAND_TIMEOUT - TIME_SLACK
        robot.command(self._command if is_recent else STOP)
        robot.wait_for_tick()

    def publish(self, messages: list[tuple[Topic, Message]]) -> None:
        for wired, message in messages:
            self._publisher(wired, type(message)).publish(message)

    def _present(self) -> list[tuple[Topic, Message]]:
        """The scan goes last, since it sets the executive's tick off."""
        robot, ros_config, seen = self._robot, self._ros_config, self._robot.observe()
        clock = interface("rosgraph_msgs/Clock")()
        self._stamp(clock.clock)
        truth = self._odometry(ros_config.frames.map, robot.pose, robot.twist)
        messages = [
            (Topic(topic=CLOCK_TOPIC, qos="reliable"), clock),
            (Topic(topic="~/truth"), truth),
        ]
        if self._senses:
            messages += self._small_readings(seen) + self._pictures(seen) + self._scans()
        return messages

    def _wait(self) -> None:
        now, is_in_step = time.monotonic(), self._lockstep and self._was_answered
        self._due = now + _LOCKSTEP_PATIENCE if is_in_step else max(self._due + TICK, now)
        self._is_answered = False
        while (left := self._due - time.monotonic()) > 0:
            self._session.spin(min(left, _LONGEST_WAIT))
            if self._lockstep and self._is_answered:
                self._due = time.monotonic()
        self._session.drain()
        self._was_answered = self._is_answered

    def _take(self, message: Message) -> None:
        twist = twist_in(message)
        self._command = twist if math.isfinite(twist.linear + twist.angular) else STOP
        self._commanded_at, self._is_answered = self._robot.clock.now(), True

    def _switch(self, request: Message, response: Message) -> Message:
        self._senses, response.success = request.data, True
        return response

    def _publisher(self, wired: Topic, kind: type) -> Any:
        if wired.topic not in self._publishers:
            is_kept = wired in (self._ros_config.fix, self._ros_config.map)
            qos: Qos = wired.qos if wired.qos != "auto" else "latched" if is_kept else "best_effort"
            create = self._session.node.create_publisher
            self._publishers[wired.topic] = create(kind, wired.topic, qos_profile(qos))
        return self._publishers[wired.topic]

    def _stamp(self, stamp: Message) -> None:
        seconds, ticks = divmod(self._robot.clock.ticks, TICK_RATE)
        stamp.sec, stamp.nanosec = _FIRST_SECOND + seconds, ticks * 10**9 // TICK_RATE

    def _message(self, kind: str, frame: str) -> Message:
        message = interface(kind)()
        message.header.frame_id = frame
        self._stamp(message.header.stamp)
        return message

    def _odometry(self, frame: str, pose: Pose, twist: Twist) -> Message:
        message = self._message("nav_msgs/Odometry", frame)
        message.child_frame_id, speeds = self._ros_config.frames.base, message.twist.twist
        place_pose(message.pose.pose, pose)
        speeds.linear.x, speeds.angular.z = float(twist.linear), float(twist.angular)
        return message

    def _small_readings(self, seen: Observation) -> list[tuple[Topic, Message]]:
        ros_config, frames = self._ros_config, self._ros_config.frames
        assert seen.odometry is not None and seen.battery is not None
        odometry = self._odometry(frames.odom, seen.odometry.pose, seen.odometry.twist)
        messages: list[tuple[Topic, Message]] = [(ros_config.odometry, odometry)]
        if seen.fix is not None and seen.fix is not self._fix:
            self._fix = seen.fix
            fix = self._message("geometry_msgs/PoseWithCovarianceStamped", frames.map)
            place_pose(
                fix.pose.pose,
                seen.fix.pose.compose(pose_in(matrix_of(ros_config.fix.mount or Mount()))),
            )
            messages.append((ros_config.fix, fix))
        if seen.heading is not None:
            imu = self._message("sensor_msgs/Imu", frames.base)
            turn_to(imu.orientation, seen.heading - (ros_config.heading.offset or 0.0))
            messages.append((ros_config.heading, imu))
        if self._is_due(ros_config.battery.rate or 1.0):
            battery = self._message("sensor_msgs/BatteryState", frames.base)
            battery.percentage, battery.present = float(seen.battery), True
            messages.append((ros_config.battery, battery))
        return messages

    def _is_due(self, rate: float | None) -> bool:
        return self._robot.clock.ticks % max(int(TICK_RATE / (rate or TICK_RATE)), 1) == 0

    def _pictures(self, seen: Observation) -> list[tuple[Topic, Message]]:
        topics, camera = self._profile.camera_topics, self._ros_config.camera
        messages: list[tuple[Topic, Message]] = []
        for index, topic in enumerate(topics if self._is_due(camera.rate) else ()):
            wired, is_packed = (
                camera.model_copy(update={"topic": topic}),
                topic.endswith("/compressed"),
            )
            kind = "sensor_msgs/CompressedImage" if is_packed else "sensor_msgs/Image"
            if (
                seen.camera is None
                or not self._publisher(wired, interface(kind)).get_subscription_count()
            ):
                continue
            view = np.hsplit(seen.camera.rgb, len(topics))[index]
            message = self._message(kind, self._ros_config.frames.base)
            if is_packed:
                Image.fromarray(view).save(file := io.BytesIO(), "JPEG", quality=95)
                message.format, message.data = "jpeg", array.array("B", file.getvalue())
            else:
                _fill(message, view, "rgb8")
            messages.append((wired, message))
        return messages

    def _scans(self) -> list[tuple[Topic, Message]]:
        if not self._depth:
            return (
                [(self._ros_config.scan, self._laser_scan())]
                if self._is_due(self._ros_config.scan.rate)
                else []
            )
        messages: list[tuple[Topic, Message]] = []
        for wired, camera, turned in self._depth:
            if self._is_due(1.0):
                info = self._message("sensor_msgs/CameraInfo", "")
                info.width, info.height = width, height = _DEPTH_SIZE
                info.k[[0, 2, 4, 5, 8]] = (
                    _DEPTH_FOCAL,
                    (width - 1) / 2,
                    _DEPTH_FOCAL,
                    (height - 1) / 2,
                    1,
                )
                messages.insert(0, (Topic(topic=wired.info_topic, qos="latched"), info))
            at = self._robot.pose.compose(pose_in(matrix_of(wired.mount or Mount())))
            depths = turned(camera.read(at).depth)
            depths = depths + self._rng.normal(0, self._profile.sensors.scan.noise, depths.shape)
            image = self._message("sensor_msgs/Image", "")
            _fill(image, np.clip(1000 * depths, 0, 65535).astype("<u2"), "16UC1")
            messages.append((wired, image))
        return messages

    def _laser_scan(self) -> Message:
        robot, given = self._robot, self._ros_config.scan.mount
        mount = matrix_of(given or Mount())
        local = robot.world.walls.origin.relative(robot.pose.compose(pose_in(mount)))
        scan: Scan = self._lidar.read(robot.world, local, 0.0)
        message = self._message(
            "sensor_msgs/LaserScan", "laser" if given else self._ros_config.frames.base
        )
        message.angle_min, message.angle_max = scan.angle_min, -scan.angle_min
        message.angle_increment, message.scan_time = scan.angle_increment, TICK
        message.range_max = float(scan.range_max)
        # Upside down, a lidar sweeps the other way round.
        ranges = scan.ranges if mount[2, 2] > 0 else scan.ranges[::-1]
        message.ranges = array.array("f", ranges.astype(np.float32).tobytes())
        return message

    def _depth_camera(self, wired: DepthTopic) -> tuple[Camera, Callable[[Any], NDArray[Any]]]:
        """The renderer's camera is level, so one that lies on its side has its picture turned."""
        mount = wired.mount
        quarters = round(mount.roll / (math.pi / 2)) if mount else 0
        if (
            mount is None
            or mount.pitch
            or abs(mount.roll - quarters * math.pi / 2) > 1e-3
            or not 0.05 < mount.z <= 2.4
        ):
            message = (
                "to be simulated, a depth camera needs a `mount` from 5 cm to 2.4 m high, with no "
                "pitch, and a roll of whole quarter turns"
            )
            raise InputError(Location(f"ros.depth of {self._profile.name}"), message)
        pixels = _DEPTH_SIZE[::-1] if quarters % 2 else _DEPTH_SIZE
        fov = 2 * math.atan(pixels[0] / 2 / _DEPTH_FOCAL)
        sensor = CameraSensor(fov=fov, pixels=pixels, height=mount.z)
        return Camera(sensor, self._robot.world), lambda depths: np.rot90(depths, quarters)

    def _publish_map(self, grid: OccupancyGrid) -> None:
        message = self._message("nav_msgs/OccupancyGrid", self._ros_config.frames.map)
        message.info.height, message.info.width = grid.cells.shape
        message.info.resolution, message.data = (
            grid.resolution,
            array.array("b", grid.cells.tobytes()),
        )
        place_pose(message.info.origin, grid.origin)
        self._publisher(self._ros_config.map, type(message)).publish(message)


def _fill(image: Message, pixels: NDArray[Any], encoding: str) -> None:
    data = pixels.tobytes()
    image.height, image.width = pixels.shape[:2]
    image.encoding, image.step, image.data = (
        encoding,
        len(data) // len(pixels),
        array.array("B", data),
    )
