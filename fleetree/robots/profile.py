"""A robot's profile: its body, its limits, how it moves and what it senses."""

import math
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from fleetree.basics.errors import InputError, Location, unknown_name
from fleetree.basics.file_kinds import refuse_other_kinds
from fleetree.basics.forms import Form, Version, Whole, fill, locate
from fleetree.basics.units import (
    Fraction,
    Metres,
    MetresPerSecond,
    Number,
    Radians,
    RadiansPerSecond,
    Seconds,
)
from fleetree.basics.yaml_reading import YamlMap, read_yaml
from fleetree.maps.shapes import Shape
from fleetree.robots.ros_config import DepthTopic, RosConfig

_SHIPPED = Path(__file__).parent / "profiles"
_LONGEST_CHAIN = 16
_ABSENT = object()


class Footprint(Shape):
    """Centred on the point that the robot turns about."""

    height: Metres = Field(gt=0, le=5)


class Limits(Form):
    linear: MetresPerSecond = Field(ge=0.05, le=5)
    reverse: MetresPerSecond = Field(ge=0, le=5)
    angular: RadiansPerSecond = Field(ge=0.1, le=10)
    linear_acceleration: Number = Field(ge=0.1, le=50)
    linear_deceleration: Number = Field(ge=0.1, le=50)
    angular_acceleration: Number = Field(ge=0.1, le=100)
    angular_deceleration: Number = Field(ge=0.1, le=100)


class Response(Form):
    """A second-order response. The bounds keep its 30 Hz integration stable."""

    frequency: Number = Field(ge=0.5, le=18)
    damping: Number = Field(0.7, ge=0.3, le=1.2)


class AxisDynamics(Form):
    rise: Response
    fall: Response


class Dynamics(Form):
    linear: AxisDynamics
    angular: AxisDynamics


class ScanSensor(Form):
    """A planar lidar sees one height; a scan fused from depth sees a band of them."""

    kind: Literal["lidar", "depth"]
    beams: Whole = Field(ge=30, le=4096)
    range: Metres = Field(ge=1, le=200)
    fov: Radians = Field(math.tau, ge=3.14, le=6.2832)
    heights: tuple[Metres, Metres]
    noise: Metres = Field(ge=0, le=0.2)


class CameraSensor(Form):
    """A level pinhole camera. With several `views`, they are spread evenly round it."""

    fov: Radians = Field(gt=0.2, le=2.6)
    pixels: tuple[
        Annotated[Whole, Field(ge=16, le=2048)], Annotated[Whole, Field(ge=16, le=2048)]
    ] = (128, 96)
    blur: Number = Field(0.12, ge=0, le=0.2)
    noise: Fraction = Field(0.01, ge=0, le=0.2)
    views: Whole = Field(1, ge=1, le=8)
    height: Metres = Field(gt=0.05, le=2.4)


class HeadingSensor(Form):
    noise: Radians = Field(ge=0, le=1)


class OdometrySensor(Form):
    """The error that a third of a second of motion adds: forward, then heading."""

    bias: Metres = Field(ge=-0.1, le=0.1)
    position_noise: Metres = Field(ge=0, le=0.5)
    heading_noise: Radians = Field(ge=0, le=0.5)
    correlation: Number = Field(ge=-1, le=1)
    speed_noise: Fraction = Field(ge=0, le=0.5)


class FixSensor(Form):
    """An external pose source, such as AMCL: no drift, but noisy and irregular."""

    position_noise: Metres = Field(ge=0, le=5)
    heading_noise: Radians = Field(ge=0, le=1)
    shortest_period: Seconds = Field(gt=0, le=60)
    longest_period: Seconds = Field(gt=0, le=60)
    dropout_every: Seconds | None = Field(None, ge=1)
    """How long it tracks, on average, before it loses track, as visual SLAM does."""
    longest_dropout: Seconds = Field(0.0, ge=0, le=600)


class Sensors(Form):
    scan: ScanSensor
    odometry: OdometrySensor
    fix: FixSensor | None = None
    heading: HeadingSensor | None = None
    camera: CameraSensor | None = None


class Battery(Form):
    """Watt-hours and watts. `drive_power` is drawn at top speed, on top of `idle_power`."""

    capacity: Number = Field(gt=0)
    idle_power: Number = Field(ge=0)
    drive_power: Number = Field(ge=0)
    charge_power: Number = Field(ge=0)


class Safety(Form):
    margin: Metres = Field(0.03, ge=0.02, le=1)
    sensor_timeout: Seconds = Field(0.3, ge=0.1, le=5)


class Methods(Form):
    """The subtree that `go_to` expands into, by the kind of goal."""

    point: str = "point_goal"
    image: str = "point_goal"


class Profile(Form):
    version: Version = 1
    name: str = Field(min_length=1, max_length=100)
    extends: str | None = None
    description: str = ""
    footprint: Footprint
    limits: Limits
    dynamics: Dynamics
    latency: Seconds = Field(ge=0, le=1)
    sensors: Sensors
    battery: Battery
    safety: Safety = Safety()
    methods: Methods = Methods()
    ros: RosConfig = RosConfig()
    assumed: list[str] = []

    @property
    def senses(self) -> frozenset[str]:
        """The inputs that a leaf may declare in `needs`. A map-frame pose takes a fix."""
        present = {name for name, sensor in self.sensors if sensor is not None}
        return frozenset(present | {"battery"} | ({"pose"} if self.sensors.fix else set()))

    def driving_by(self, method: str) -> "Profile":
        """The same, with another default method for points."""
        return self.model_copy(
            update={"methods": self.methods.model_copy(update={"point": method})}
        )

    @property
    def depth_topics(self) -> list[DepthTopic]:
        """Empty if the scan comes over ROS as a LaserScan."""
        return self.ros.depth if self.sensors.scan.kind == "depth" else []

    @property
    def camera_topics(self) -> list[str]:
        """One for each view, or one that has them all side by side."""
        sensor, wired = self.sensors.camera, self.ros.camera
        if sensor is None:
            return []
        return wired.views if len(wired.views) == sensor.views > 1 else [wired.topic]


def shipped_profiles() -> list[str]:
    return sorted(path.stem for path in _SHIPPED.glob("*.yaml"))


def read_profile(name: str | Path, named_at: Location | None = None) -> Profile:
    """A shipped profile by name, or the user's own by path."""
    document = _with_bases(_path_of(str(name), named_at or Location("--robot")), named_at, ())
    profile = fill(Profile, document, document.where)
    _check(profile, document)
    return profile


def _path_of(name: str, named_at: Location) -> Path:
    if name in shipped_profiles():
        return _SHIPPED / f"{name}.yaml"
    path = named_at.resolve(name)
    if name.isidentifier() and len(name) < 100 and not path.is_file():
        if path.with_suffix(".yaml").is_file():
            raise InputError(named_at, f"unknown robot {name!r}; did you mean '{name}.yaml'?")
        raise InputError(named_at, unknown_name("robot", name, shipped_profiles()))
    return path


def _with_bases(path: Path, named_at: Location | None, chain: tuple[Path, ...]) -> YamlMap:
    document = read_yaml(path, "a robot profile", named_at)
    refuse_other_kinds(document, "a robot profile")
    if "name" not in document:
        document.put("name", path.stem, document.where, document.where)
    base = document.get("extends")
    if not isinstance(base, str):
        return document
    at = document.value_at["extends"]
    chain = (*chain, path.resolve())
    base_path = _path_of(base, at)
    if "\0" not in base and (base_path.resolve() in chain or len(chain) > _LONGEST_CHAIN):
        names = " -> ".join(link.name for link in (*chain, base_path))
        raise InputError(at, f"profiles extend each other without end: {names}")
    inherited = _with_bases(base_path, at, chain)
    inherited.pop("description", None)
    if isinstance(inherited.get("assumed"), list):
        inherited["assumed"] = [
            left for key in inherited["assumed"] for left in _not_given(key, inherited, document)
        ]
    return _merged(inherited, document)


def _merged(base: YamlMap, changes: YamlMap) -> YamlMap:
    merged = YamlMap(changes.where)
    # A disc does not inherit the sides of a box, nor a box a radius.
    dropped = {"length", "width"} if "radius" in changes else set()
    dropped |= {"radius"} if {"length", "width"} & changes.keys() else set()
    for key in base:
        if key not in dropped:
            merged.take(base, key)
    for key, value in changes.items():
        merged.take(changes, key)
        if isinstance(value, YamlMap) and isinstance(base.get(key), YamlMap):
            merged[key] = _merged(base[key], value)
        elif key == "assumed" and isinstance(value, list) and isinstance(base.get(key), list):
            merged[key] = base[key] + value
    return merged


def _not_given(dotted: object, base: YamlMap, changes: YamlMap) -> list[object]:
    """What `changes` leaves of a dotted key: all of it, none of it, or some of its parts."""
    given, inherited = _at(changes, dotted), _at(base, dotted)
    if given is _ABSENT:
        return [dotted]
    parts = inherited if isinstance(given, dict) and isinstance(inherited, dict) else ()
    return [left for part in parts for left in _not_given(f"{dotted}.{part}", base, changes)]


def _at(document: object, dotted: object) -> object:
    for key in str(dotted).split("."):
        document = document.get(key, _ABSENT) if isinstance(document, dict) else _ABSENT
    return document


def _check(profile: Profile, document: YamlMap) -> None:
    def refuse(message: str, *path: str) -> InputError:
        return InputError(locate(document, path, document.where), message)

    scan, fix = profile.sensors.scan, profile.sensors.fix
    if not 0 <= scan.heights[0] <= scan.heights[1]:
        raise refuse("`heights` is [bottom, top], from the floor up", "sensors", "scan", "heights")
    if fix and fix.shortest_period > fix.longest_period:
        raise refuse("shortest_period is above longest_period", "sensors", "fix", "shortest_period")
    if not 0.08 <= profile.footprint.half_width <= profile.footprint.turning_radius <= 2:
        raise refuse(
            "a footprint is from 0.16 m to 4 m across, and sizes are in metres", "footprint"
        )
