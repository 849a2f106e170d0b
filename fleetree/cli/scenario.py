"""`fleetree scenario`."""

from pathlib import Path
from typing import Annotated

import typer

from fleetree.basics.errors import InputError, Location
from fleetree.cli import options


def scenario(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="The folder of a simulated run.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the scenario here, not to the screen."),
    ] = None,
) -> None:
    """Turn a recorded run, with its operator's actions, into a scenario for `fleetree test`."""
    from fleetree.outputs.files import unwritable
    from fleetree.scenarios.from_run import scenario_of_run

    text = scenario_of_run(run, out.parent if out else Path())
    if out is not None:
        try:
            if out.exists():
                raise InputError(Location(str(out)), "this file exists; choose another --out")
            out.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise unwritable(out, error) from None
    options.write_or_print(text, out)
