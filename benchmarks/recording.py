"""What recording and checkpoints cost a simulated run, in CPU time. No pictures are shown.

    python benchmarks/recording.py

`all outputs` is what `fleetree run` writes: run.mcap, the checkpoint, the report and the rest.
`live recording` is run.mcap alone, encoded tick by tick as it is for the live page.
It fails if either takes a quarter of the tour's time or more.
"""

import itertools
import os
import statistics
import sys
import tempfile
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import fleetree
from fleetree.bringup.setups import Inputs
from fleetree.bringup.simulation import Simulation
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


def one_round(setup, folder):
    """CPU seconds for each way. They take turns, so that the machine's load falls on all alike."""
    runs, spent = {way: turns(setup, way, folder) for way in WAYS}, dict.fromkeys(WAYS, 0.0)
    while True:
        for way, run in runs.items():
            began = time.process_time()
            if (reached := next(run, None)) is None:
                return spent
            spent[way] += time.process_time() - began
            spent["simulated"] = reached


def measure(name, setup, folder):
    """Returns the largest share. The first round only loads what is slow."""
    _, *rounds = (one_round(setup, folder / f"{name}-{n}") for n in range(ROUNDS + 1))
    simulated, shares = rounds[0]["simulated"], []
    size = (folder / f"{name}-1" / "run.mcap").stat().st_size / simulated
    print(f"{name}: {simulated:.0f} s simulated, run.mcap grows by {size / 1e3:.1f} kB/s")
    for way in WAYS:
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
        share = measure("tour", Inputs(TOUR, "rookie", site).set_up(), folder)
        measure(
            "a step on every tick", Inputs(folder / "busy.yaml", "rookie", site).set_up(), folder
        )
    return 0 if share < LIMIT else f"recording takes {share:.0%} of the tour's run time"


if __name__ == "__main__":
    sys.exit(main())
