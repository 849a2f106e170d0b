"""`fleetree skills`."""

from pathlib import Path
from typing import Annotated

import typer

from fleetree.basics.errors import InputError, Location, unknown_name


def skills(
    name: Annotated[str | None, typer.Argument(help="Show this one's parameters.")] = None,
    mission: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Add this mission's leaves and subtrees.")
    ] = None,
    markdown: Annotated[
        bool, typer.Option("--markdown", help="Describe them all, as one page.")
    ] = False,
) -> None:
    """List the steps that a mission can use, or describe one."""
    from fleetree.missions.catalogue import catalogue
    from fleetree.missions.documents import read_mission
    from fleetree.missions.reference import HEADINGS, parameter_rows, reference_page

    entries = {
        entry.name: entry for entry in catalogue(read_mission(mission)[1] if mission else None)
    }
    if markdown:
        print(reference_page(list(entries.values())), end="")
        return
    if name is None:
        for group, heading in HEADINGS.items():
            print(heading)
            for entry in entries.values():
                if entry.group == group:
                    print(f"  {entry.name:<18} {entry.summary}")
        return
    if name not in entries:
        advice = "leave the name out for a list, or give --mission for steps of your own"
        raise InputError(Location("skills"), unknown_name("step", name, entries, advice))
    entry = entries[name]
    print(f"{entry.name}: {entry.summary}")
    if entry.needs:
        print(f"needs: {', '.join(entry.needs)}")
    for key, kind, given, meaning in parameter_rows(entry):
        print(f"  {key:<15} {kind:<10} {given:<14} {meaning}".rstrip())
