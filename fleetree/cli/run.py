"""`fleetree run`."""

import re
import signal
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from fleetree.basics.errors import InputError, Location
from fleetree.cli import options

if TYPE_CHECKING:
    from fleetree.console.address import Address
    from fleetree.scenarios.setups import Setup

Out = Annotated[
    Path | None,
    typer.Option("--out", metavar="DIR", help="Where results go.  [default: a new one in runs/]"),
]
Watch = Annotated[bool, typer.Option("--watch", help="Serve the live page, and run at real speed.")]
Port = Annotated[
    int | None,
    typer.Option("--port", min=0, max=65535, metavar="N", help="The page's port.  [default: 8642]"),
]
Host = Annotated[
    str | None,
    typer.Option(
        "--host",
        metavar="ADDRESS",
        help="Where to serve the page. Beyond loopback, set FLEETREE_TOKEN.  [default: 127.0.0.1]",
    ),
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
    watch: Watch = False,
    port: Port = None,
    host: Host = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on from the checkpoint in --out.")
    ] = False,
) -> None:
    """Check a mission, then run it on a simulated robot."""
    limit = options.seconds_of(time_limit, "--time-limit")
    if resume and out is None:
        raise InputError(Location("--resume"), "say which run, with the --out that it was given")
    setup = options.inputs_of(mission, robot, site, map, start, using, param).set_up()
    folder = out or new_folder(setup.mission.name)
    speed, address = 1.0 if realtime or watch else None, address_for(watch, host, port)
    run_in_terminal(setup, folder, seed, not no_map, limit, speed, address, resume)


def new_folder(name: str) -> Path:
    stem = re.sub(r"[^\w-]+", "-", name).strip("-")[:60] or "run"
    base = f"runs/{stem}-{time.strftime('%Y%m%d-%H%M%S')}"
    folders = (Path(f"{base}-{number}" if number > 1 else base) for number in range(1, 10_000))
    return next(folder for folder in folders if not folder.exists())


def address_for(watch: bool, host: str | None = None, port: int | None = None) -> "Address | None":
    from fleetree.console.address import listen

    if not watch and (host is not None or port is not None):
        raise InputError(Location("--host" if port is None else "--port"), "it goes with --watch")
    return listen(host, port) if watch else None


def wait_for_interrupt(announcement: str) -> None:
    """Until Ctrl-C or SIGTERM, either of which is the normal way to end."""
    with suppress(KeyboardInterrupt):
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.default_int_handler)
        print(f"{announcement}  (Ctrl-C ends it)")
        while True:
            time.sleep(1)


def run_in_terminal(
    setup: "Setup",
    folder: Path,
    seed: int = 0,
    use_map: bool = True,
    time_limit: float | None = None,
    speed: float | None = None,
    address: "Address | None" = None,
    resume: bool = False,
) -> None:
    from fleetree.cli.questions import Prompts, has_keyboard
    from fleetree.cli.terminal import progress_display, summary_of
    from fleetree.scenarios.simulation import Pacer, Simulation, cancelled_by_signals

    options.warn_of(setup.site.warnings)
    keyboard, pacer = has_keyboard(), Pacer(speed)
    simulation = Simulation(
        setup,
        seed=seed,
        out=folder,
        use_map=use_map,
        time_limit=time_limit,
        resume=resume,
        unattended=not (keyboard or address),
        watched=address is not None,
    )
    executive, console = simulation.executive, None
    with ExitStack() as serving:
        if address is not None and not simulation.had_ended:
            console = serving.enter_context(simulation.served(address, pacer))
            print(f"Watch at {console.url}")
        with progress_display() as display, cancelled_by_signals(executive) as signals:
            executive.listeners += [display, *([Prompts(executive.request)] if keyboard else [])]
            if keyboard or address or speed:
                executive.listeners.append(pacer)
            result = simulation.run()
        print(summary_of(result), f"Results are in {folder}", sep="\n")
        if console is not None and console.was_visited and keyboard and not signals:
            wait_for_interrupt(f"The page stays open at {console.url}")
    if not result.succeeded:
        raise typer.Exit(1)
