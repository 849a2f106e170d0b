"""The `ros` section of a profile: where a robot's sensors and wheels are on ROS 2."""

import re
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from fleetree.basics.errors import quoted
from fleetree.basics.forms import Form
from fleetree.basics.units import Metres, Number, Radians, Seconds

_NAME = re.compile(r"(~?/)?[A-Za-z_][A-Za-z0-9_]*(/[A-Za-z_][A-Za-z0-9_]*)*")
_LONGEST_NAME = 200


def _ros_name(name: str) -> str:
    if len(name) > _LONGEST_NAME or not _NAME.fullmatch(name):
        raise ValueError(
            f"{quoted(name)} is not a ROS name, such as scan or /base/odom: words of ASCII "
            "letters, digits and _, joined by /, none starting with a digit"
        )
    return name


def _namespace(name: str) -> str:
    return name if name in ("", "/") else _ros_name(name.replace("~", " "))


Name = Annotated[str, AfterValidator(_ros_name)]
Qos = Literal["auto", "best_effort", "reliable", "latched"]
CommandType = Literal["Twist", "TwistStamped"]


class Mount(Form):
    """Where a sensor sits on the base, as a URDF joint's origin gives it."""

    x: Metres = Field(0.0, ge=-5, le=5)
    y: Metres = Field(0.0, ge=-5, le=5)
    z: Metres = Field(0.0, ge=-5, le=5)
    roll: Radians = 0.0
    pitch: Radians = 0.0
    yaw: Radians = 0.0


class Topic(Form):
    topic: Name
    qos: Qos = "auto"
    rate: Number | None = Field(None, gt=0, le=10_000)
    """The least that `fleetree doctor` accepts, in Hz."""


class CommandTopic(Form):
    topic: Name = "cmd_vel"
    type: CommandType | dict[str, CommandType] = {"humble": "Twist", "jazzy": "TwistStamped"}
    """One type, or the type from each ROS distribution on."""
    qos: Literal["reliable", "best_effort"] = "reliable"

    def type_on(self, distribution: str) -> CommandType:
        """Distributions are named in alphabetical order. With none, it is the latest's."""
        if isinstance(self.type, str):
            return self.type
        names = sorted(self.type)
        reached = [name for name in names if name <= distribution] if distribution else names
        return self.type[reached[-1] if reached else names[0]] if names else "Twist"


class OdometryTopic(Topic):
    topic: Name = "odom"


class ScanTopic(Topic):
    topic: Name = "scan"
    mount: Mount | None = None
    """By default it is looked up in the static transforms."""


class DepthTopic(Topic):
    info: Name | None = None
    mount: Mount | None = None
    """Of the camera's body, whose x axis is the way that it looks."""

    @property
    def info_topic(self) -> str:
        folder, slash, _ = self.topic.rpartition("/")
        return self.info or f"{folder}{slash}camera_info"


class CameraTopic(Topic):
    topic: Name = "camera/image_raw"
    views: list[Name] = Field([], max_length=8)
    """For a panorama of several cameras, each one's topic: the forward one, then clockwise."""


class HeadingTopic(Topic):
    topic: Name = "imu"
    offset: Radians | None = 0.0
    """Added to the sensor's yaw to give the map's. Null learns it from the pose topic."""


class FixTopic(Topic):
    topic: Name = "amcl_pose"
    mount: Mount | None = None
    """Of the thing whose pose it gives, if that is not the base."""
    refresh: Name | None = "request_nomotion_update"
    """The service that makes AMCL give a pose while the robot stands."""


class BatteryTopic(Topic):
    topic: Name = "battery_state"


class MapTopic(Topic):
    topic: Name = "map"


class Frames(Form):
    map: str = Field("map", max_length=_LONGEST_NAME)
    odom: str = Field("odom", max_length=_LONGEST_NAME)
    base: str = Field("base_link", max_length=_LONGEST_NAME)


class RosConfig(Form):
    namespace: Annotated[str, AfterValidator(_namespace)] = ""
    use_sim_time: bool | None = None
    """By default, whether the robot stamps its odometry by /clock."""
    trust_stamps: bool = True
    """False takes a reading to be as old as its arrival, whatever its stamp."""
    patience: Seconds = Field(5.0, ge=0.5, le=3600)
    """How long the start waits for a topic."""
    frames: Frames = Frames()
    command: CommandTopic = CommandTopic()
    odometry: OdometryTopic = OdometryTopic()
    scan: ScanTopic = ScanTopic()
    depth: list[DepthTopic] = Field([], max_length=8)
    """The cameras that a scan of the kind `depth` is fused from. With none, `scan` is read."""
    camera: CameraTopic = CameraTopic()
    heading: HeadingTopic = HeadingTopic()
    fix: FixTopic = FixTopic()
    battery: BatteryTopic = BatteryTopic()
    map: MapTopic = MapTopic()
