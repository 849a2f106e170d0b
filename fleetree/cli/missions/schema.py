"""`fleetree schema`."""

import json
from pathlib import Path
from typing import Annotated, Literal

import typer

from fleetree.cli.terminal.output import write_or_print


def schema(
    kind: Annotated[
        Literal["mission", "site", "profile", "scenario", "fleet"], typer.Argument()
    ] = "mission",
    mission: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Add this mission's leaves and subtrees.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write it here.")] = None,
) -> None:
    """Print a JSON Schema, for completion and checking in an editor."""
    from fleetree.missions import json_schema
    from fleetree.missions.documents import read_mission

    if kind == "mission":
        made = json_schema.mission_schema(read_mission(mission)[1] if mission else None)
    elif kind in ("scenario", "fleet"):
        from fleetree.scenarios.json_schema import fleet_schema, scenario_schema

        made = scenario_schema() if kind == "scenario" else fleet_schema()
    else:
        made = json_schema.site_schema() if kind == "site" else json_schema.profile_schema()
    write_or_print(json.dumps(made, indent=2) + "\n", out)
