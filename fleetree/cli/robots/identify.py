"""`fleetree identify`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from fleetree.basics.errors import InputError, Location
from fleetree.cli.terminal.output import require_new, writing

_MOST_BAGS = 16
_UNITS = ("m/s", "rad/s")


def identify(
    bags: Annotated[
        list[Path],
        typer.Argument(metavar="BAG...", help="A .bag, .db3 or .mcap, or a bag's folder."),
    ],
    robot: Annotated[str, typer.Option(metavar="NAME|FILE", help="The profile to extend.")],
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="The new profile; its plot goes beside it.")
    ],
    commands: Annotated[
        str | None, typer.Option(metavar="TOPIC", help="Where the commands are.")
    ] = None,
    odometry: Annotated[
        str | None, typer.Option(metavar="TOPIC", help="Where the odometry is.")
    ] = None,
) -> None:
    """Fit a robot's dynamics, limits and delay to recorded drives. It needs no ROS."""
    from fleetree.outputs.files import write_whole
    from fleetree.outputs.report.fit_picture import draw_fit
    from fleetree.robots.identification.drives import AXES
    from fleetree.robots.identification.fitting import fit
    from fleetree.robots.identification.profiles import gain_remarks, profile_text, rows
    from fleetree.robots.identification.validation import held_out_scores
    from fleetree.robots.profile import read_profile, shipped_profiles
    from fleetree.ros.bags import read_drive

    if len(bags) > _MOST_BAGS:
        raise InputError(Location("BAG"), f"at most {_MOST_BAGS} bags are fitted at once")
    require_new(out)
    base = read_profile(robot)
    drives = [read_drive(bag, base.ros, commands, odometry) for bag in bags]
    found = fit(drives, base)
    if not found.fitted:
        raise InputError(
            Location(str(bags[0])),
            "it excites no parameter; record the robot starting, stopping and turning in steps",
        )
    names, plot = [bag.resolve().name for bag in bags], out.with_name(f"{out.name}.png")
    extends = robot
    if robot not in shipped_profiles():
        extends = "./" + os.path.relpath(Path(robot).expanduser().resolve(), out.resolve().parent)
    with writing(out):
        out.parent.mkdir(parents=True, exist_ok=True)
        write_whole(plot, draw_fit(found, drives, names))
        write_whole(out, profile_text(found, extends, ", ".join(names)))
    print(*rows(found), *gain_remarks(found), sep="\n")
    if spikes := sum(int(drive.spikes.sum()) for drive in drives):
        print(f"{spikes} spikes in the odometry were passed over.")
    print("RMS error, with each third of the drive predicted by a fit to the other two:")
    for axis, unit, score in zip(AXES, _UNITS, held_out_scores(drives, base), strict=True):
        if score is not None:
            print(f"  {axis:<8}{score.model:.4f} {unit}; {score.command:.4f} for speed = command")
    print(f"{out}: extends {extends}; plotted in {plot}")
