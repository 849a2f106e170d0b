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
FLEETS = {"nav2-warehouse": ("warehouse.yaml", 20, 200), "aws-hospital": ("hospital.yaml", 10, 200)}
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
    own = {
        robot["name"]: robot["distance_by_method_m"].get(entry.in_fleet.methods.point, 0.0)
        / max(robot["distance_m"], 1e-9)
        for robot, entry in zip(result["robots"], simulation.fleet.robots, strict=True)
    }
    stops = "; ".join(
        f"{method} {len(misses)}, at worst {max(misses):.2f} m off"
        for method, misses in judge.misses.items()
        if misses
    )
    print(
        f"{name}, seed {seed}, {way}: {done} of {jobs} jobs in {result['duration_s']:.0f} s, "
        f"{result['jobs_per_hour']:.0f} an hour; {result['contacts']} contacts, "
        f"{result['deadlocks']} deadlocks; least gap {judge.least_gap:.2f} m, "
        f"least room inside a reservation {-judge.furthest_out:.3f} m; stops: {stops}; "
        f"longest wait {max(robot['longest_wait_s'] for robot in result['robots']):.0f} s; "
        f"{sum(robot['distance_m'] for robot in result['robots']):.0f} m, each robot's own "
        f"method {min(own.values()):.3f} to {max(own.values()):.3f} of it; "
        f"{time.process_time() - began:.0f} s of CPU",
        flush=True,
    )
    for job in result["jobs"]:
        if job["status"] != "succeeded":
            print(f"  job {job['id']} on {job['robot']} {job['status']}: {job['message']}")
    is_apart = judge.least_gap > 0 and judge.furthest_out <= 0.001
    return result["status"] == "succeeded" and (way == "no_traffic" or is_apart)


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
        sys.exit("a job failed, two robots touched, or one left its reservation")


if __name__ == "__main__":
    main()
