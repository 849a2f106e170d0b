"""`fleetree survey`."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fleetree.basics.errors import InputError, Location
from fleetree.cli.options import inputs as options
from fleetree.cli.options import simulator as simulator_options
from fleetree.cli.terminal.progress_bar import staged_progress

if TYPE_CHECKING:
    from fleetree.maps.surveys import Survey
    from fleetree.skills.perception.vision import Vision


def survey(
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="The survey; its drawing goes beside it.")
    ],
    site: options.SiteFile = None,
    map: options.MapFile = None,
    robot: options.Robot = "ttbot",
    photos: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Build it from these photos instead.")
    ] = None,
    csv: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Their image,x,y,yaw.  [default: the folder's CSV file]"),
    ] = None,
    spacing: Annotated[
        float | None, typer.Option(min=0.5, max=10, help="Metres between simulated nodes.")
    ] = None,
    models: options.Models = None,
    sim: simulator_options.Sim = "builtin",
    sim_python: simulator_options.SimPython = None,
    scene: simulator_options.Scene = None,
) -> None:
    """Build the graph of places that the topological method navigates on."""
    from fleetree.bringup.setups import require_site
    from fleetree.bringup.surveys import SPACING, camera_of, simulated_survey
    from fleetree.maps.surveys import write_survey
    from fleetree.outputs.files import unwritable
    from fleetree.outputs.report.survey_picture import draw_survey
    from fleetree.robots.profile import read_profile
    from fleetree.skills.perception.vision import Vision
    from fleetree.skills.topological.surveying import flaws_of

    drawing = out.with_name(f"{out.name}.png")
    if out.exists():
        raise InputError(
            Location(str(out)), "this exists already; choose another --out, or delete it"
        )
    profile, simulator = read_profile(robot), simulator_options.simulator_of(sim, sim_python, scene)
    if photos is not None and not simulator.is_builtin:
        raise InputError(Location("--photos"), "a survey is of photos or of a simulator, not both")
    where = require_site(site, map, simulator) if site or map or scene or not photos else None
    vision = Vision(options.models_in(models) or (where.models if where else None))
    if photos is not None:
        built = _of_photos(photos, csv, vision, camera_of(profile).fov)
    else:
        assert where is not None
        options.warn_of(where.warnings)
        with staged_progress() as report:
            built = simulated_survey(
                where,
                profile,
                vision,
                spacing or SPACING,
                lambda done, total: report("places", done, total, ""),
                simulator,
            )
    try:
        write_survey(built, out)
        draw_survey(built, where.static_map if where else None).save(drawing)
    except OSError as error:
        raise unwritable(out, error) from None
    for flaw in flaws_of(built):
        print(f"{out}: warning: {flaw}", file=sys.stderr)
    counts = (
        f"{len(built.positions)} nodes, {len(built.view_nodes)} views, {len(built.edges)} edges"
    )
    print(f"{out}: {counts}; drawn in {drawing}")


def _of_photos(folder: Path, table: Path | None, vision: "Vision", fov: float) -> "Survey":
    from fleetree.skills.perception.photo_folders import View, placed_photos, views_in
    from fleetree.skills.topological.surveying import build_survey

    placed = placed_photos(folder, table)
    with staged_progress() as report:

        def views() -> Iterator[View]:
            for done, view in enumerate(views_in(placed), 1):
                yield view
                report("photos", done, len(placed), "")

        return build_survey(views(), vision, fov)
