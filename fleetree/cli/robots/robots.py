"""`fleetree robots`."""

from typing import Annotated

import typer


def robots(
    robot: Annotated[
        str | None, typer.Argument(metavar="[NAME|FILE]", help="Print this profile in full.")
    ] = None,
) -> None:
    """List the shipped robots, or print one profile with all that it inherits."""
    import yaml

    from fleetree.robots.profile import read_profile, shipped_profiles

    if robot is not None:
        values = read_profile(robot).model_dump(mode="json", exclude_none=True, exclude={"extends"})
        print(yaml.safe_dump(values, sort_keys=False, allow_unicode=True), end="")
        return
    print(f"{'ROBOT':<11}{'FOOTPRINT':<16}{'M/S':<5}{'RAD/S':<7}{'METHOD':<15}SENSORS")
    for name in shipped_profiles():
        profile = read_profile(name)
        body, limits, sensors = profile.footprint, profile.limits, profile.sensors
        size = f"radius {body.radius} m" if body.radius else f"{body.length} x {body.width} m"
        scan = "planar lidar" if sensors.scan.kind == "lidar" else "depth scan"
        others = [key for key, sensor in sensors if sensor is not None and key != "scan"]
        row = (
            f"{name:<11}{size:<16}{limits.linear:<5}{limits.angular:<7}{profile.methods.point:<15}"
        )
        print(row + ", ".join((scan, *others)))
