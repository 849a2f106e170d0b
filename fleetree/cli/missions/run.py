"""`fleetree run`."""

from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fleetree.basics.errors import InputError, Location
from fleetree.cli.options import inputs as options
from fleetree.cli.options import simulator as simulator_options
from fleetree.cli.options.page import Host, Port, Watch, address_for
from fleetree.cli.terminal.output import new_folder
from fleetree.cli.terminal.signals import wait_for_interrupt

if TYPE_CHECKING:
    from fleetree.bringup.ros_run import RosRun
    from fleetree.bringup.setups import Inputs, Setup
    from fleetree.bringup.simulation import Simulation
    from fleetree.console.address import Address
    from fleetree.console.server import Console
    from fleetree.executive.events import Listener


def run(
    mission: options.MissionFile,
    robot: options.Robot,
    site: options.SiteFile = None,
    map: options.MapFile = None,
    start: options.Start = None,
    seed: options.Seed = 0,
    using: options.Using = None,
    param: options.Params = None,
    out: options.Out = None,
    no_map: options.NoMap = False,
    time_limit: options.TimeLimit = None,
    realtime: Annotated[bool, typer.Option("--realtime", help="Run at real speed.")] = False,
    sim: simulator_options.Sim = "builtin",
    watch: Watch = False,
    port: Port = None,
    host: Host = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on from the checkpoint in --out.")
    ] = False,
    sim_python: simulator_options.SimPython = None,
    scene: simulator_options.Scene = None,
    ros: Annotated[bool, typer.Option("--ros", help="Drive the robot over ROS 2.")] = False,
) -> None:
    """Check a mission, then run it on a simulated robot, or on a real one."""
    limit = options.seconds_of(time_limit, "--time-limit")
    if resume and out is None:
        raise InputError(Location("--resume"), "say which run, with the --out that it was given")
    inputs = options.inputs_of(mission, robot, site, map, start, using, param)
    inputs = replace(inputs, simulator=simulator_options.simulator_of(sim, sim_python, scene))
    if ros:
        _run_on_ros(inputs, out, seed, not no_map, limit, address_for(watch, host, port), resume)
        return
    setup = inputs.set_up()
    folder = out or new_folder(setup.mission.name)
    speed, address = 1.0 if realtime or watch else None, address_for(watch, host, port)
    run_in_terminal(setup, folder, seed, not no_map, limit, speed, address, resume)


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
    from fleetree.bringup.simulation import Pacer, Simulation, cancelled_by_signals
    from fleetree.cli.terminal.questions import has_keyboard
    from fleetree.ros.steps.joining import require_stand_ins

    require_stand_ins(setup.mission)
    options.warn_of((*setup.mission.warnings, *setup.site.warnings))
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
    page = simulation.served(address, pacer) if address and not simulation.had_ended else None
    signals = cancelled_by_signals(simulation.executive)
    _show(simulation, folder, page, signals, [pacer] if keyboard or address or speed else [])


def _run_on_ros(
    inputs: "Inputs",
    out: Path | None,
    seed: int,
    use_map: bool,
    time_limit: float | None,
    address: "Address | None",
    resume: bool,
) -> None:
    from fleetree.bringup.ros_run import RosRun
    from fleetree.cli.terminal.questions import has_keyboard

    folder = out or new_folder(Path(inputs.mission).stem)
    with ExitStack() as stack:
        run = RosRun(
            inputs,
            stack,
            seed=seed,
            out=folder,
            use_map=use_map,
            time_limit=time_limit,
            resume=resume,
            unattended=not (has_keyboard() or address),
            watched=address is not None,
        )
        page = run.served(address) if address and not run.had_ended else None
        _show(run, folder, page, run.ended_by_signals(), [], is_simulated=False)


def _show(
    run: "Simulation | RosRun",
    folder: Path,
    page: "AbstractContextManager[Console] | None",
    ended_by_signals: "AbstractContextManager[list[int]]",
    last: "list[Listener]",
    is_simulated: bool = True,
) -> None:
    from fleetree.cli.terminal.live_tree import progress_display, summary_of
    from fleetree.cli.terminal.questions import Prompts, has_keyboard

    executive, keyboard = run.executive, has_keyboard()
    with page or nullcontext() as console:
        if console is not None:
            print(f"Watch at {console.url}")
        with progress_display() as display, ended_by_signals as signals:
            executive.listeners += [
                display,
                *([Prompts(executive.request)] if keyboard else []),
                *last,
            ]
            result = run.run()
        print(summary_of(result, is_simulated), f"Results are in {folder}", sep="\n")
        if console is not None and console.was_visited and keyboard and not signals:
            wait_for_interrupt(f"The page stays open at {console.url}")
    if not result.succeeded:
        raise typer.Exit(1)
