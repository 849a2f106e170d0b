"""`fleetree fleet`."""

import logging
import signal
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fleetree.basics.errors import InputError, Location, unknown_name
from fleetree.cli.options import inputs as options
from fleetree.cli.options.page import Host, Port, Watch, address_for
from fleetree.cli.terminal.output import new_folder, printable, writing
from fleetree.cli.terminal.progress_bar import progress_bar
from fleetree.cli.terminal.signals import ended_by_signals, on_signals

if TYPE_CHECKING:
    from fleetree.bringup.fleet.simulation import FleetSimulation
    from fleetree.fleet.locked_coordinator import LockedCoordinator

app = typer.Typer(help="Run many robots: jobs, traffic and VDA 5050.", no_args_is_help=True)

FleetFile = Annotated[Path, typer.Argument(metavar="FLEET", help="The fleet's YAML file.")]
BrokerUrl = Annotated[
    str,
    typer.Option(
        "--broker",
        metavar="URL",
        help="mqtt://HOST:PORT, or mqtts:// for TLS. "
        "Credentials are read from FLEETREE_MQTT_USER and FLEETREE_MQTT_PASSWORD.",
    ),
]
Ca = Annotated[
    Path | None,
    typer.Option("--ca", metavar="FILE", help="Trust this authority for the broker's certificate."),
]
Cert = Annotated[Path | None, typer.Option("--cert", metavar="FILE", help="A client certificate.")]
Key = Annotated[Path | None, typer.Option("--key", metavar="FILE", help="Its private key.")]
State = Annotated[
    Path, typer.Option("--state", metavar="DIR", help="Where what must outlive a crash is kept.")
]
Speed = Annotated[
    float,
    typer.Option(
        "--speed", min=0.1, max=100, metavar="N", help="Times real time, where it is paced."
    ),
]

_BROKER = "mqtt://127.0.0.1:1883"
_STATE = Path("fleet-state")
_MOST_FAILURES_SHOWN = 20


@app.command()
def run(
    fleet_file: FleetFile,
    out: options.Out = None,
    seed: options.Seed = 0,
    time_limit: options.TimeLimit = None,
    watch: Watch = False,
    speed: Speed = 1.0,
    port: Port = None,
    host: Host = None,
) -> None:
    """Simulate a fleet in one world, with no broker, until its jobs have ended."""
    from fleetree.bringup.fleet.job_events import listen_to_jobs
    from fleetree.bringup.fleet.outputs import FleetFolder, FleetTally
    from fleetree.bringup.fleet.simulation import FleetSimulation
    from fleetree.fleet.locked_coordinator import LockedCoordinator
    from fleetree.scenarios.fleet import files as scenarios
    from fleetree.scenarios.fleet.stage import FleetStage

    limit = options.seconds_of(time_limit, "--time-limit")
    fleet = scenarios.read_fleet_file(fleet_file)
    script, address = scenarios.form_of(fleet), address_for(watch, host, port)
    options.warn_of(fleet.warnings)
    limit = limit or script.time_limit or (scenarios.USUAL_TIME_LIMIT if script.events else None)
    simulation = FleetSimulation(fleet, seed=seed, time_limit=limit, attended=watch)
    path = out or new_folder(fleet.name)
    tally = FleetTally(simulation)
    locked = LockedCoordinator(simulation.coordinator)
    folder = FleetFolder(path, simulation, tally)
    listen_to_jobs(simulation, lambda event: _print_note(simulation.clock.now(), event))
    FleetStage(simulation)
    with ExitStack() as stack:
        stack.callback(folder.close)
        stack.callback(simulation.close)
        if address is not None:
            from fleetree.console.fleet_routes import serving_fleet

            stack.enter_context(serving_fleet(locked, address))
            print(f"Watch at {address.url}  (Ctrl-C ends it)")
        _simulate(simulation, locked, speed if watch else None)
    result = tally.result()
    print(*_summary(result), f"Results are in {path}", sep="\n")
    if result["status"] != "succeeded":
        raise typer.Exit(1)


@app.command()
def serve(
    fleet_file: FleetFile,
    broker: BrokerUrl = _BROKER,
    state: State = _STATE,
    port: Port = None,
    host: Host = None,
    ca: Ca = None,
    cert: Cert = None,
    key: Key = None,
) -> None:
    """Coordinate a fleet over MQTT, and serve its API and its page."""
    from fleetree.console.address import listen
    from fleetree.console.fleet_routes import serving_fleet
    from fleetree.fleet.service import service_of
    from fleetree.fleet.vda5050.mqtt import broker_at
    from fleetree.scenarios.fleet.files import read_fleet_file

    fleet, settings = read_fleet_file(fleet_file), broker_at(broker, ca, cert, key)
    options.warn_of(fleet.warnings)
    address = listen(host, port)
    with writing(state):
        state.mkdir(parents=True, exist_ok=True)
    _log_events()
    with (
        service_of(fleet, state / "fleet.sqlite", settings) as service,
        serving_fleet(service.locked, address),
        ended_by_signals() as ending,
    ):
        print(f"Serving at {address.url}  (Ctrl-C ends it)")
        service.run(ending)


@app.command()
def agent(
    fleet_file: FleetFile,
    names: Annotated[
        list[str] | None,
        typer.Argument(metavar="[ROBOT]...", help="By default, all of the fleet's own robots."),
    ] = None,
    ros: Annotated[bool, typer.Option("--ros", help="Drive a robot over ROS 2.")] = False,
    broker: BrokerUrl = _BROKER,
    state: State = _STATE,
    seed: options.Seed = 0,
    speed: Speed = 1.0,
    ca: Ca = None,
    cert: Cert = None,
    key: Key = None,
) -> None:
    """Be a VDA 5050 vehicle: one robot over ROS, or several in one simulated world."""
    from fleetree.bringup.fleet.hosts import run_on_ros, run_simulated
    from fleetree.fleet.vda5050.mqtt import broker_at
    from fleetree.scenarios.fleet.files import read_fleet_file

    fleet, settings = read_fleet_file(fleet_file), broker_at(broker, ca, cert, key)
    known = {entry.name: entry for entry in fleet.robots if entry.is_own or names}
    for name in names or ():
        if name not in known:
            raise InputError(Location("ROBOT"), unknown_name("robot", name, known))
    entries = [known[name] for name in dict.fromkeys(names or known)]
    if not entries or (ros and len(entries) > 1):
        raise InputError(Location("--ros" if entries else "ROBOT"), "name the robot to run")
    options.warn_of(fleet.warnings)
    _log_events()
    with ended_by_signals() as ending:
        if ros:
            run_on_ros(fleet, entries[0], settings, state, ending)
        else:
            run_simulated(fleet, entries, settings, state, ending, seed=seed, speed=speed)


def _simulate(
    simulation: "FleetSimulation", locked: "LockedCoordinator", speed: float | None
) -> None:
    """Ctrl-C cancels the jobs, a second one their clean-ups, and a third breaks off.

    A fleet that is watched goes on until then, since jobs may still come from the page.
    """
    from fleetree.basics.clock import TICK

    queue, received, heeded = simulation.coordinator.queue, list[int](), 0

    def interrupt(number: int) -> None:
        received.append(number)
        if len(received) > 2:
            raise KeyboardInterrupt

    due, has_ended = time.monotonic(), False
    with on_signals(interrupt), progress_bar("jobs", max(queue.last_id, 1)) as show:
        while not (has_ended and (speed is None or received)):
            with locked.held():
                if heeded < len(received):
                    heeded += 1
                    simulation.cancel_all(f"interrupted by {signal.Signals(received[-1]).name}")
                simulation.tick()
                has_ended, now = simulation.has_ended, simulation.clock.now()
            if speed is not None:
                due = max(due + TICK / speed, time.monotonic())
                time.sleep(max(due - time.monotonic(), 0.001))
            elif simulation.clock.ticks % 20 == 0:
                show(queue.last_id - len(queue.jobs), f"{now:.0f} s simulated")


def _print_note(time: float, event: dict[str, Any]) -> None:
    if event["kind"] == "note":
        job = f", job {event['job']}" if event["job"] else ""
        with suppress(BrokenPipeError):  # `| head` has seen enough; the run goes on
            print(printable(f"[{time:7.1f} s] {event['robot']}{job}: {event['text']}"))


def _summary(result: dict[str, Any]) -> Iterator[str]:
    jobs = result["jobs"]
    for job in [job for job in jobs if job["status"] != "succeeded"][:_MOST_FAILURES_SHOWN]:
        yield printable(f"job {job['id']} ({job['mission']}) {job['status']}: {job['message']}")
    counts = Counter(job["status"] for job in jobs)
    ends = ", ".join(f"{count} {status}" for status, count in counts.most_common()) or "none"
    yield f"Jobs: {ends}, in {result['duration_s']:.0f} s; contacts: {result['contacts']}"


def _log_events() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
    logging.getLogger("fleetree").addHandler(handler)
    logging.getLogger("fleetree.fleet").setLevel(logging.INFO)
