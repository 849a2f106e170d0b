"""Mixed fleets on two public maps, fully simulated: contacts, deadlocks and throughput.

python benchmarks/fleet_throughput.py [--maps NAME...] [--seeds N...] [--ways WAY...] [--stand-ins]

`fleet` is the product. `first_come` gives each job in turn to the robot that has been free longest.
In `no_traffic`, robots pass through each other and reserve nothing, which bounds the throughput.
"""

import argparse
import logging
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from _fleets import Judge, write_fleet

from fleetree.basics.collection import collect_seldom
from fleetree.bringup.fleet.outputs import FleetTally
from fleetree.bringup.fleet.simulation import FleetSimulation
from fleetree.fleet.fleet_files import read_fleet

MAPS = Path(__file__).parents[2] / "shared" / "data" / "maps"
FLEETS = {"nav2-warehouse": ("warehouse.yaml", 20, 200), "aws-hospital": ("hospital.yaml", 10, 100)}
WAYS = ("fleet", "first_come", "no_traffic")


def measure(name: str, seed: int, way: str, stand_ins: bool) -> bool:
    file, robots, jobs = FLEETS[name]
    allocation = "first_come" if way == "first_come" else "assignment"
    with TemporaryDirectory() as folder:
        path = write_fleet(
            Path(folder), MAPS / name / file, robots, jobs, seed, allocation=allocation
        )
        options = {"seed": seed, "stand_ins": stand_ins, "traffic": way != "no_traffic"}
        simulation = FleetSimulation(read_fleet(path), time_limit=4 * 3600, **options)
    tally, judge, began = FleetTally(simulation), Judge(simulation), time.process_time()
    simulation.run()
    result = tally.result()
    done = sum(job["status"] == "succeeded" for job in result["jobs"])
    driven, learned = (
        sum(robot[key] for robot in result["robots"])
        for key in ("distance_m", "learned_distance_m")
    )
    print(
        f"{name}, seed {seed}, {way}: {done} of {jobs} jobs in {result['duration_s']:.0f} s, "
        f"{result['jobs_per_hour']:.0f} an hour; {result['contacts']} contacts, "
        f"{result['deadlocks']} deadlocks; least gap {judge.least_gap:.2f} m, "
        f"furthest off a lane {judge.furthest_off:.2f} m, outside a reservation "
        f"{judge.furthest_out:.2f} m; {sum(miss > 0.2 for miss in judge.misses)} of "
        f"{len(judge.misses)} stops missed, worst {max(judge.misses):.2f} m; longest wait "
        f"{max(robot['longest_wait_s'] for robot in result['robots']):.0f} s; {driven:.0f} m, "
        f"{learned / driven:.0%} learned; {time.process_time() - began:.0f} s of CPU",
        flush=True,
    )
    return result["status"] == "succeeded" and (way == "no_traffic" or judge.least_gap > 0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--maps", nargs="+", choices=FLEETS, default=list(FLEETS))
    parser.add_argument("--seeds", nargs="+", type=int, default=range(5))
    parser.add_argument("--ways", nargs="+", choices=WAYS, default=WAYS)
    parser.add_argument("--stand-ins", action="store_true")
    asked = parser.parse_args()
    if not MAPS.is_dir():
        print("skipped: ../shared/data is not beside this checkout")
        return
    collect_seldom()
    logging.disable(logging.WARNING)
    runs = [(name, seed, way) for way in asked.ways for seed in asked.seeds for name in asked.maps]
    if [run for run in runs if not measure(*run, asked.stand_ins)]:
        sys.exit("a job failed, or two robots touched")


if __name__ == "__main__":
    main()
