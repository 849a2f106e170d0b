"""A simulated fleet that is recorded, and its replay on loopback."""

from contextlib import closing, contextmanager

from fleetree.bringup.fleet.outputs import FleetFolder, FleetTally
from fleetree.bringup.fleet.simulation import FleetSimulation
from fleetree.console.address import listen
from fleetree.console.fleet_replay import serving_fleet_replay
from fleetree.outputs.recording.fleet_reader import read_fleet_recording
from tests.console.watching import Api
from tests.fleet.fleets import go, read_fleet_file, robot, write_fleet
from tests.support import write, write_room

MARKUP = "<img src=x onerror=alert(1)>"


def recorded(path, out, *listeners):
    """Gives the result."""
    simulation = FleetSimulation(read_fleet_file(path), time_limit=200)
    tally = FleetTally(simulation)
    folder = out and FleetFolder(out, simulation, tally)
    simulation.listeners += listeners
    simulation.run()
    if folder:
        folder.close()
    return tally.result()


def record_a_shift(folder):
    """Zoë 1 does job 1, and then fails job 3, while b does job 2. Gives the run's folder."""
    site = write_room(folder)
    steps = (
        f"[log: leaving {MARKUP}, go_to: desk, back_off: {{speed: 0.2, duration: 2s}}, log: there]"
    )
    write(folder / "errand.yaml", f"name: errand {MARKUP}\nsteps: {steps}\n")
    write(folder / "doomed.yaml", "steps: [wait: 1s, fail: {reason: blocked, message: no luck}]\n")
    own = [{"mission": name, "robot": "Zoë 1"} for name in ("errand.yaml", "doomed.yaml")]
    jobs = [own[0], go([8, 1.5], robot="b"), own[1]]
    recorded(write_fleet(site, [robot("Zoë 1", "dock"), robot("b", "lab")], jobs), folder / "out")
    return folder / "out"


@contextmanager
def replayed(folder):
    address = listen(port=0)
    with (
        closing(read_fleet_recording(folder)) as recording,
        serving_fleet_replay(recording, address),
        Api(address.url) as api,
    ):
        yield api
