"""`fleetree export`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from fleetree.basics.errors import InputError, Location, Problem
from fleetree.basics.geometry import Pose
from fleetree.cli.options import inputs as options
from fleetree.cli.options import simulator as simulator_options
from fleetree.cli.terminal.output import writing


def export(
    sim: Annotated[Literal["igibson", "habitat"], typer.Option(help="Whose form of scene.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new or empty folder.")],
    site: options.SiteFile = None,
    map: options.MapFile = None,
    scene: simulator_options.Scene = None,
    sim_python: simulator_options.SimPython = None,
) -> None:
    """Write a building as a scene for iGibson or Habitat, or the map of one of their scenes."""
    from fleetree.bringup.setups import require_site
    from fleetree.maps.map_files import write_map
    from fleetree.sim.backends.building_mesh import building_mesh
    from fleetree.sim.backends.gibson_folders import write_folder
    from fleetree.sim.backends.habitat import write_stage
    from fleetree.sim.world import World

    if scene is not None and (site or map):
        raise InputError(Location("--scene"), "give a scene or a building, not both")
    where = require_site(site, map, simulator_options.simulator_of(sim, sim_python, scene))
    options.warn_of(where.warnings)
    world, written = World.of(where), out
    with writing(out):
        out.mkdir(parents=True, exist_ok=True)
        if any(out.iterdir()):
            raise InputError(Location(str(out)), "this folder is not empty; choose another --out")
        if scene is not None:
            write_map(where.static_map.grid, written := out / "map.yaml")
        elif sim == "igibson":
            if (origin := write_folder(world, out)) != Pose():
                note = f"the scene's origin is at ({origin.x:g}, {origin.y:g}) on the map"
                options.warn_of([Problem(Location(str(out)), note)])
        else:
            parts = (part.out_of(world.walls.origin) for part in building_mesh(world))
            written = write_stage(parts, out)
    print(written)
