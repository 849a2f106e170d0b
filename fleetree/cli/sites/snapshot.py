"""`fleetree snapshot`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from fleetree.basics.errors import InputError, Location
from fleetree.cli.options import inputs as options
from fleetree.cli.options import simulator as simulator_options


def snapshot(
    robot: options.Robot,
    at: Annotated[str, typer.Option(metavar="X,Y,YAW", help="Where to stand; or a place's name.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="A PNG or JPEG file.")],
    site: options.SiteFile = None,
    map: options.MapFile = None,
    kind: Annotated[
        Literal["rgb", "depth", "labels"],
        typer.Option(help="Depth is a 16-bit PNG in millimetres; labels are palette indices."),
    ] = "rgb",
    light: Annotated[
        float | None, typer.Option(min=0, max=4, help="1 is normal.  [default: the site's]")
    ] = None,
    scale: Annotated[int, typer.Option(min=1, max=16, help="Times the camera's own size.")] = 1,
    sim: simulator_options.Sim = "builtin",
    sim_python: simulator_options.SimPython = None,
    scene: simulator_options.Scene = None,
) -> None:
    """Take a picture with a simulated robot's camera, to use as a goal."""
    import numpy as np
    from PIL import Image

    from fleetree.bringup.setups import require_site
    from fleetree.bringup.surveys import camera_of
    from fleetree.maps.sites import pose_of
    from fleetree.missions.checks import misplacement
    from fleetree.robots.profile import read_profile
    from fleetree.sim.sensors.camera import LABEL_COLOURS, Camera

    simulator = simulator_options.simulator_of(sim, sim_python, scene)
    sensor, where = camera_of(read_profile(robot)), require_site(site, map, simulator)
    pose = pose_of(options.pose_or_name(at, "--at"), where.places, Location("--at"))
    if where.static_map.walls.clearance(pose) <= 0:
        raise InputError(
            Location("--at"), f"({pose.x:g}, {pose.y:g}) {misplacement(pose, where.static_map)}"
        )
    world = simulator.world_of(where)
    world.light = where.light if light is None else light
    pixels = (scale * sensor.pixels[0], scale * sensor.pixels[1])
    frame = Camera(sensor.model_copy(update={"pixels": pixels}), world).read(pose)
    if kind == "depth":
        image = Image.fromarray(np.minimum(1000 * frame.depth, 65535).astype(np.uint16))
    else:
        image = Image.fromarray(frame.rgb if kind == "rgb" else frame.labels)
    if kind == "labels":
        image.putpalette(bytes.fromhex("".join(LABEL_COLOURS.values())))
    try:
        image.save(out, quality=95)
    except (OSError, ValueError) as error:
        raise InputError(Location(str(out)), f"cannot write the picture: {error}") from None
    print(out)
