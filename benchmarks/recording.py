"""What recording and checkpoints cost a simulated run, in CPU time. No pictures are shown.

    python benchmarks/recording.py

`all outputs` is what `fleetree run` writes: run.mcap, the checkpoint, the report and the rest.
`live recording` is run.mcap alone, encoded tick by tick as it is for the live page.
It fails if either takes a quarter of the tour's time or more.
A fleet's `all outputs` is what `fleetree fleet run` writes.
"""

import itertools
import os
import statistics
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import fleetree
from fleetree.bringup.fleet.outputs import FleetFolder, FleetTally
from fleetree.bringup.fleet.simulation import FleetSimulation
from fleetree.bringup.setups import Inputs
from fleetree.bringup.simulation import Simulation
from fleetree.scenarios.fleet.files import read_fleet_file
from fleetree.sim.generation.generated_sites import write_site

TOUR = Path(fleetree.__file__).parent / "missions" / "examples" / "tour.yaml"
BUSY = """
variables: {n: 0}
steps:
  - repeat:
      times: 1000
      do:
        - set:
            n: ${n + 1}
"""
FLEET = """
site: building/site.yaml
robots:
  - {name: a, profile: rookie, start: dock}
  - {name: b, profile: rookie, start: lab}
  - {name: c, profile: rookie, start: kitchen}
jobs:
  - {mission: go.yaml, params: {to: workshop}, robot: a}
  - {mission: go.yaml, params: {to: office}, robot: b}
  - {mission: go.yaml, params: {to: store}, robot: c}
"""
GO = "params: {to: {type: place}}\nsteps:\n  - go_to: ${to}\n"
WAYS = ("no output", "live recording", "all outputs")
ROUNDS = 7
TICKS_A_TURN = 50
LIMIT = 0.25


def turns(setup, way, folder):
    """Runs a simulation a few ticks at a time, and yields the time that it has reached."""
    out = folder if way == "all outputs" else None
    simulation = Simulation(setup, out=out, watched=way == "live recording")
    executive = simulation.executive
    executive.start()
    for tick in itertools.count(1):
        if not executive.tick():
            break
        simulation.robot.wait_for_tick()
        if tick % TICKS_A_TURN == 0:
            yield executive.time
    yield executive.time


def fleet_turns(fleet, way, folder):
    simulation = FleetSimulation(fleet, time_limit=120)
    tally = FleetTally(simulation)
    outputs = FleetFolder(folder, simulation, tally) if way == "all outputs" else None
    simulation.tick()
    while not simulation.has_ended:
        simulation.tick()
        if simulation.clock.ticks % TICKS_A_TURN == 0:
            yield simulation.clock.now()
    simulation.close()
    if outputs:
        outputs.close()
    yield simulation.clock.now()


def one_round(start, ways, folder):
    """CPU seconds for each way. They take turns, so that the machine's load falls on all alike."""
    runs, spent = {way: start(way, folder) for way in ways}, dict.fromkeys(ways, 0.0)
    while True:
        for way, run in runs.items():
            began = time.process_time()
            if (reached := next(run, None)) is None:
                return spent
            spent[way] += time.process_time() - began
            spent["simulated"] = reached


def measure(name, start, folder, ways=WAYS):
    """Returns the largest share. The first round only loads what is slow."""
    _, *rounds = (one_round(start, ways, folder / f"{name}-{n}") for n in range(ROUNDS + 1))
    simulated, shares = rounds[0]["simulated"], []
    print(f"{name}: {simulated:.0f} s simulated")
    for path in sorted((out := folder / f"{name}-1").rglob("*.mcap")):
        print(
            f"  {path.relative_to(out)} grows by {path.stat().st_size / simulated / 1e3:.1f} kB/s"
        )
    for way in ways:
        cpu = statistics.median(spent[way] for spent in rounds)
        shares.append(statistics.median(1 - spent["no output"] / spent[way] for spent in rounds))
        speed = f"{simulated / cpu:4.0f} x real time"
        print(f"  {way:<14} {cpu:6.3f} s  {shares[-1]:4.0%} of it on output  {speed}")
    return max(shares)


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_site(folder / "building", 17)
        site = folder / "building" / "site.yaml"
        (folder / "busy.yaml").write_text(BUSY)
        (folder / "go.yaml").write_text(GO)
        (folder / "fleet.yaml").write_text(FLEET)
        tour, busy = (
            Inputs(path, "rookie", site).set_up() for path in (TOUR, folder / "busy.yaml")
        )
        share = measure("tour", partial(turns, tour), folder)
        measure("a step on every tick", partial(turns, busy), folder)
        fleet = read_fleet_file(folder / "fleet.yaml")
        measure("a fleet of three", partial(fleet_turns, fleet), folder, WAYS[::2])
    return 0 if share < LIMIT else f"recording takes {share:.0%} of the tour's run time"


if __name__ == "__main__":
    sys.exit(main())
