"""`fleetree generate`."""

from pathlib import Path
from typing import Annotated

import typer

from fleetree.basics.errors import InputError, Location
from fleetree.cli.terminal.output import require_new, writing


def generate(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the site and its map go.")],
    seed: Annotated[int, typer.Option(min=0, help="Which building.")] = 0,
    varied: Annotated[
        bool, typer.Option("--varied", help="Any style, cramped ones too, as in training.")
    ] = False,
    outdoor: Annotated[
        bool, typer.Option("--outdoor", help="A park: paths, forks, trees, and grass to keep off.")
    ] = False,
) -> None:
    """Generate a building or a park, as a map and a site with named places."""
    from fleetree.sim.generation.generated_sites import (
        GRASS_FILES,
        SITE_FILES,
        write_park,
        write_site,
    )

    if varied and outdoor:
        raise InputError(Location("--varied"), "it is for buildings; leave it out with --outdoor")
    with writing(out):
        for name in (*SITE_FILES, *(GRASS_FILES if outdoor else ())):
            require_new(out / name)
        print(write_park(out, seed) if outdoor else write_site(out, seed, varied))
