"""What recording and checkpoints cost a simulated run, in CPU time. No pictures are shown.

    python benchmarks/recording.py

`all outputs` is what `fleetree run` writes: run.mcap, the checkpoint, the report and the rest.
`live recording` is run.mcap alone, encoded tick by tick as it is for the live page.
It fails if either takes a quarter of the tour's time or more.
"""

import os
import statistics
import sys
import tempfile
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import fleetree
from fleetree.scenarios.setups import Inputs
from fleetree.scenarios.simulation import Simulation
from fleetree.sim.generated_sites import write_site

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
ROUNDS = 9
LIMIT = 0.25


def timed(setup, way, folder):
    """CPU seconds, wall-clock seconds, and the result."""
    out = folder if way == "all outputs" else None
    began = time.process_time(), time.perf_counter()
    result = Simulation(setup, out=out, watched=way == "live recording").run()
    return time.process_time() - began[0], time.perf_counter() - began[1], result


def measure(name, setup, folder):
    """Returns the largest share. The ways take turns, so that load falls on all alike."""
    times = {"no output": [], "live recording": [], "all outputs": []}
    for number in range(ROUNDS + 1):
        for way, taken in times.items():
            *seconds, result = timed(setup, way, folder / f"{name}-{number}")
            taken += [seconds] if number else []
    cpu = {way: statistics.median(pair[0] for pair in taken) for way, taken in times.items()}
    size = (folder / f"{name}-1" / "run.mcap").stat().st_size / result.duration_s
    print(f"{name}: {result.duration_s:.0f} s simulated, run.mcap grows by {size / 1e3:.1f} kB/s")
    for way, taken in times.items():
        wall = statistics.median(pair[1] for pair in taken)
        print(
            f"  {way:<14} {cpu[way]:6.3f} s  {1 - cpu['no output'] / cpu[way]:4.0%} of it on output"
            f"  {result.duration_s / cpu[way]:4.0f} x real time"
            f"  ({result.duration_s / wall:.0f} x by the wall clock)"
        )
    return 1 - cpu["no output"] / max(cpu.values())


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
