"""`fleetree scenario`."""

from pathlib import Path
from typing import Annotated

import typer

from fleetree.cli.terminal.output import require_new, write_or_print, writing


def scenario(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="The folder of a simulated run.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the scenario here, not to the screen."),
    ] = None,
) -> None:
    """Turn a recorded run, with its operator's actions, into a scenario for `fleetree test`."""
    from fleetree.scenarios.files.from_run import scenario_of_run

    text = scenario_of_run(run.parent if run.is_file() else run, out.parent if out else Path())
    if out is None:
        print(text, end="")
        return
    require_new(out)
    with writing(out):
        out.parent.mkdir(parents=True, exist_ok=True)
    write_or_print(text, out)
    print(out)
