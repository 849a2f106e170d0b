"""How the coordinator grows with the fleet, and how fast a fleet is simulated.

python benchmarks/fleet_scale.py [ROBOTS... | full]

Each size runs in a process of its own, in a warehouse with 30 square metres for each robot, for
90 s from a standing start. The robots are kinematic stand-ins that speak VDA 5050, and a
round comes once a second. `full` is 50 fully simulated robots. Times are CPU times.
"""

import logging
import math
import resource
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from _fleets import Judge, write_fleet

from fleetree.basics.clock import TICK_RATE
from fleetree.basics.collection import collect_seldom
from fleetree.basics.geometry import Pose
from fleetree.bringup.fleet.simulation import FleetSimulation
from fleetree.fleet.fleet_files import read_fleet
from fleetree.fleet.jobs.store import Store
from fleetree.maps.grid import OCCUPIED, OccupancyGrid
from fleetree.maps.map_files import write_map

SIZES = (10, 30, 100, 300, 1000)
SECONDS = 90
AREA = 30.0


def write_warehouse(folder: Path, robots: int) -> Path:
    """Racks of 8 by 1 m, with aisles of 4 m between them."""
    cells = np.ones((round(20 * math.sqrt(AREA * robots)),) * 2, bool)
    rows, columns = (np.arange(len(cells) - 4) / 20 for _ in range(2))
    cells[2:-2, 2:-2] = (rows % 5 >= 4)[:, None] & (columns % 12 >= 4) & (columns < columns[-1] - 3)
    write_map(OccupancyGrid((cells * OCCUPIED).astype(np.int8), 0.05, Pose()), folder / "map.yaml")
    return folder / "map.yaml"


def simulation_of(folder: Path, robots: int, **options: object) -> FleetSimulation:
    path = write_fleet(folder, write_warehouse(folder, robots), robots, 2 * robots, 0, within=50)
    return FleetSimulation(read_fleet(path), store=Store(folder / "fleet.sqlite"), **options)


def coordinate(folder: Path, robots: int) -> None:
    simulation = simulation_of(folder, robots, stand_ins=True)
    coordinator, judge, rounds = simulation.coordinator, Judge(simulation), []
    for tick in range(2 * SECONDS):
        for agent in simulation.agents:
            agent.vehicle.tick(simulation.clock.now())
        if tick % 2 == 0:
            began = time.process_time()
            coordinator.round()
            rounds.append(time.process_time() - began)
        judge.measure_gaps()
        simulation.clock.ticks += TICK_RATE // 2
    driving = np.mean([task.member.participant.is_moving for task in coordinator.tasks])
    print(
        f"{robots:5} robots: a round takes {1000 * np.median(rounds):.0f} ms, at most "
        f"{1000 * max(rounds):.0f} ms; {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10} "
        f"MiB; {coordinator.queue.endings['succeeded']} jobs done, {driving:.0%} under way at "
        f"the end; least gap {judge.least_gap:.2f} m"
    )


def simulate(folder: Path) -> None:
    simulation = simulation_of(folder, 50)
    simulation.tick()
    began = time.process_time()
    while simulation.clock.now() < SECONDS:
        simulation.tick()
    contacts = sum(agent.body.contacts for agent in simulation.agents)
    metres = sum(agent.body.distance for agent in simulation.agents)
    print(
        f"50 fully simulated robots: {SECONDS / (time.process_time() - began):.1f} times real time "
        f"on one core; {metres:.0f} m driven, {contacts} contacts"
    )


def main() -> None:
    sizes = sys.argv[1:] or [*map(str, SIZES), "full"]
    if len(sizes) > 1:
        for size in sizes:
            subprocess.run((sys.executable, __file__, size), check=True)
        return
    collect_seldom()
    logging.disable(logging.WARNING)
    with TemporaryDirectory() as folder:
        if sizes[0] == "full":
            simulate(Path(folder))
        else:
            coordinate(Path(folder), int(sizes[0]))


if __name__ == "__main__":
    main()
