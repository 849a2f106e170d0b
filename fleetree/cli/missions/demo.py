"""`fleetree demo`."""

import sys
from pathlib import Path

from fleetree.cli.missions.run import run_in_terminal
from fleetree.cli.options import inputs as options
from fleetree.cli.options.page import Port, Watch, address_for
from fleetree.cli.terminal.output import new_folder, writing

_TOUR = Path(__file__).parents[2] / "missions" / "examples" / "tour.yaml"
_BUILDING = 17
# Quick, but slow enough to follow.
_SPEED = 10.0


def demo(
    robot: options.Robot = "rookie",
    seed: options.Seed = 0,
    out: options.Out = None,
    watch: Watch = False,
    port: Port = None,
) -> None:
    """Run a tour of several stops in a generated building."""
    from fleetree.sim.generation.generated_sites import write_site

    address = address_for(watch, port=port)
    folder = out or new_folder("demo")
    # Copies to start from. They are never written over, since the user may have changed them.
    site, mission = folder / "building" / "site.yaml", folder / _TOUR.name
    with writing(folder):
        if not site.parent.exists():
            write_site(site.parent, _BUILDING)
        if not mission.exists():
            mission.write_bytes(_TOUR.read_bytes())
    print(f"fleetree run {mission} --robot {robot} --site {site}")
    setup = options.inputs_of(mission, robot, site).set_up()
    speed = 1.0 if watch else _SPEED if sys.stdout.isatty() else None
    run_in_terminal(setup, folder, seed, speed=speed, address=address)
