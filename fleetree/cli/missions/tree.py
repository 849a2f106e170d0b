"""`fleetree tree`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from fleetree.cli.options import inputs as options
from fleetree.cli.terminal.output import write_or_print

_FORMAT_OF_SUFFIX = {".svg": "svg", ".dot": "dot", ".gv": "dot"}


def tree(
    mission: options.MissionFile,
    robot: options.AnyRobot = None,
    site: options.SiteFile = None,
    map: options.MapFile = None,
    using: options.Using = None,
    param: options.Params = None,
    format: Annotated[
        Literal["text", "dot", "svg"] | None,
        typer.Option(help="[default: by the ending of --out, or else text]"),
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write it here.")] = None,
) -> None:
    """Draw the tree that a mission expands into on a robot."""
    from fleetree.missions import drawing

    loaded, _ = options.inputs_of(mission, robot, site, map, None, using, param).check()
    chosen = format or _FORMAT_OF_SUFFIX.get(out.suffix.lower() if out else "", "text")
    draw = {"text": drawing.as_text, "dot": drawing.as_dot, "svg": drawing.as_svg}[chosen]
    write_or_print(draw(loaded.root), out)
