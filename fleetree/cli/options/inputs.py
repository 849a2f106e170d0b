"""The arguments that several commands share."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fleetree.basics.errors import InputError, Location, Problem, quoted

if TYPE_CHECKING:
    from fleetree.bringup.setups import Inputs

_ROBOT = "A shipped robot's name (see `fleetree robots`), or a profile file."

MissionFile = Annotated[Path, typer.Argument(metavar="MISSION", help="The mission's YAML file.")]
Robot = Annotated[str, typer.Option("--robot", metavar="NAME|FILE", help=_ROBOT)]
AnyRobot = Annotated[str | None, typer.Option("--robot", metavar="NAME|FILE", help=_ROBOT)]
SiteFile = Annotated[Path | None, typer.Option("--site", metavar="FILE", help="A site file.")]
MapFile = Annotated[
    Path | None, typer.Option("--map", metavar="FILE", help="A ROS map: a site with no places.")
]
Start = Annotated[
    str | None,
    typer.Option("--start", metavar="X,Y,YAW", help="Where the robot starts; or a place's name."),
]
Using = Annotated[
    str | None,
    typer.Option("--using", metavar="METHOD", help="Use this method instead of the robot's own."),
]
Params = Annotated[
    list[str] | None,
    typer.Option("--param", metavar="K=V", help="Set one of the mission's parameters."),
]
Models = Annotated[
    Path | None,
    typer.Option(
        "--models", metavar="DIR", help="Vision models of your own, from `fleetree train`."
    ),
]
Out = Annotated[
    Path | None,
    typer.Option("--out", metavar="DIR", help="Where results go.  [default: a new one in runs/]"),
]
TimeLimit = Annotated[
    str | None,
    typer.Option("--time-limit", metavar="TIME", help="Cancel after this long, such as 10min."),
]
Seed = Annotated[int, typer.Option("--seed", min=0, help="The same seed gives the same run.")]
NoMap = Annotated[
    bool, typer.Option("--no-map", help="Keep the map from the robot; it only builds the world.")
]


def inputs_of(
    mission: Path,
    robot: str | None,
    site: Path | None = None,
    map: Path | None = None,
    start: str | None = None,
    using: str | None = None,
    params: list[str] | None = None,
) -> "Inputs":
    from fleetree.bringup.setups import Inputs
    from fleetree.missions.mission import Typed

    values = {}
    for param in params or ():
        name, equals, value = param.partition("=")
        if not equals:
            raise InputError(Location("--param"), f"expected NAME=VALUE, not {quoted(param)}")
        values[name.strip()] = Typed(value)
    return Inputs(mission, robot, site, map, start and pose_or_name(start), using, values)


def pose_or_name(text: str, flag: str = "--start") -> list[str] | str:
    from fleetree.basics.units import heading_warnings

    pose = text.split(",") if "," in text else text
    warn_of(heading_warnings(pose, Location(flag)))
    return pose


def models_in(folder: Path | None) -> Path | None:
    if folder is not None and not any(folder.glob("*.onnx")):
        raise InputError(Location(str(folder)), "expected a folder with ONNX models in it")
    return folder


def seconds_of(text: str | None, flag: str) -> float | None:
    from fleetree.basics.units import TIME

    try:
        seconds = None if text is None else TIME.parse(text)
    except ValueError as error:
        raise InputError(Location(flag), str(error)) from None
    if seconds is not None and seconds <= 0:
        raise InputError(Location(flag), "the time must be above zero")
    return seconds


def warn_of(warnings: Iterable[Problem]) -> None:
    for warning in warnings:
        print(f"{warning.where}: warning: {warning.message}", file=sys.stderr)


def without_ros_args(arguments: list[str]) -> list[str]:
    """What stands between `--ros-args` and `--` is for rclpy, which reads it from sys.argv."""
    kept, is_for_ros = [], False
    for argument in arguments:
        if not is_for_ros and argument != "--ros-args":
            kept.append(argument)
        is_for_ros = argument == "--ros-args" or (is_for_ros and argument != "--")
    return kept
