"""`fleetree run`."""

import re
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from fleetree.cli import options

if TYPE_CHECKING:
    from fleetree.scenarios.setups import Setup

Out = Annotated[
    Path | None,
    typer.Option("--out", metavar="DIR", help="Where results go.  [default: a new one in runs/]"),
]


def run(
    mission: options.MissionFile,
    robot: options.Robot,
    site: options.SiteFile = None,
    map: options.MapFile = None,
    start: options.Start = None,
    seed: options.Seed = 0,
    using: options.Using = None,
    param: options.Params = None,
    out: Out = None,
    no_map: options.NoMap = False,
    time_limit: Annotated[
        str | None, typer.Option(metavar="TIME", help="Cancel after this long, such as 10min.")
    ] = None,
    realtime: Annotated[bool, typer.Option("--realtime", help="Run at real speed.")] = False,
    sim: Annotated[Literal["builtin"], typer.Option(help="The simulator.")] = "builtin",
) -> None:
    """Check a mission, then run it on a simulated robot."""
    limit = options.seconds_of(time_limit, "--time-limit")
    setup = options.inputs_of(mission, robot, site, map, start, using, param).set_up()
    folder = out or new_folder(setup.mission.name)
    run_in_terminal(setup, folder, seed, not no_map, limit, 1.0 if realtime else None)


def new_folder(name: str) -> Path:
    stem = re.sub(r"[^\w-]+", "-", name).strip("-")[:60] or "run"
    base = f"runs/{stem}-{time.strftime('%Y%m%d-%H%M%S')}"
    folders = (Path(f"{base}-{number}" if number > 1 else base) for number in range(1, 10_000))
    return next(folder for folder in folders if not folder.exists())


def run_in_terminal(
    setup: "Setup",
    folder: Path,
    seed: int = 0,
    use_map: bool = True,
    time_limit: float | None = None,
    speed: float | None = None,
) -> None:
    from fleetree.cli.terminal import progress_display, summary_of
    from fleetree.outputs.run_folder import make_room
    from fleetree.scenarios.simulation import Pacer, Simulation, cancelled_by_signals

    options.warn_of(setup.site.warnings)
    if kept := make_room(folder):
        print(f"The earlier run in {folder} was moved to {kept}", file=sys.stderr)
    with progress_display() as display:
        listeners = [display] if speed is None else [display, Pacer(speed)]
        simulation = Simulation(
            setup,
            seed=seed,
            out=folder,
            use_map=use_map,
            time_limit=time_limit,
            listeners=listeners,
        )
        with cancelled_by_signals(simulation.executive):
            result = simulation.run()
    print(summary_of(result), f"Results are in {folder}", sep="\n")
    if not result.succeeded:
        raise typer.Exit(1)
