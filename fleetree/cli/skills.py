"""`fleetree skills`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from fleetree.basics.errors import InputError, Location, unknown_name

_HEADINGS = {
    "navigation": "Navigation",
    "method": "Navigation methods, for `using`",
    "control": "Control",
    "leaf": "Leaves",
    "subtree": "Subtrees",
}


def skills(
    name: Annotated[str | None, typer.Argument(help="Show this one's parameters.")] = None,
    mission: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Add this mission's leaves and subtrees.")
    ] = None,
) -> None:
    """List the steps that a mission can use, or describe one."""
    from fleetree.missions.catalogue import catalogue, describe_parameter
    from fleetree.missions.documents import read_mission

    entries = {
        entry.name: entry for entry in catalogue(read_mission(mission)[1] if mission else None)
    }
    if name is None:
        for group, heading in _HEADINGS.items():
            print(heading)
            for entry in entries.values():
                if entry.group == group:
                    print(f"  {entry.name:<18} {entry.summary}")
        return
    if name not in entries:
        raise InputError(Location("skills"), unknown_name("step", name, entries))
    entry = entries[name]
    print(f"{entry.name}: {entry.summary}")
    if entry.needs:
        print(f"needs: {', '.join(entry.needs)}")
    for key, parameter in entry.parameters.get("properties", {}).items():
        required = key in entry.parameters.get("required", ())
        default = parameter.get("default")
        given = "required" if required else "" if default is None else f"= {json.dumps(default)}"
        row = f"  {key:<15} {describe_parameter(parameter):<10} {given:<14}"
        print(f"{row} {parameter.get('description', '')}".rstrip())
