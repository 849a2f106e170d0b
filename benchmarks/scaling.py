"""How time and memory grow with ten times the nodes, map area, survey and mission length.

python benchmarks/scaling.py

Each case runs in a process of its own, after a small one that loads the code. Memory is how far the
case raises that process's peak. It also times `fleetree check` on a small mission.
"""

import compileall
import json
import math
import multiprocessing
import resource
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

import fleetree
from fleetree.bringup.surveys import survey_for
from fleetree.maps.grid import OccupancyGrid
from fleetree.maps.map_files import read_map, write_map
from fleetree.maps.sites import read_site
from fleetree.maps.surveys import read_survey, write_survey
from fleetree.robots.profile import read_profile
from fleetree.sim.generation.generated_sites import write_site
from fleetree.skills.topological.graph_planner import GraphPlanner
from fleetree.skills.topological.place_index import PlaceIndex


def running(folder, steps, **where):
    (mission := folder / "mission.yaml").write_text(json.dumps({"steps": steps}))
    where = where or {"site": folder / "site.yaml"}

    def run():
        assert fleetree.run(mission, "rookie", out=tempfile.mkdtemp(dir=folder), **where).succeeded

    return run


def nodes(folder, size):
    return running(folder, [{"fallback": ["fail", "fail", "succeed"]}] * int(600 * size))


def map_area(folder, size):
    """The building, with so many copies beside it."""
    site, grid = read_site(folder / "site.yaml"), read_map(folder / "map.yaml").grid
    cells = np.tile(grid.cells, (4, math.ceil(4 * size)) if size < 10 else (10, 16))
    write_map(OccupancyGrid(cells, grid.resolution, grid.origin), folder / "large.yaml")
    goal = [site.places["lab"].x, site.places["lab"].y]
    return running(folder, [{"go_to": goal}], map=folder / "large.yaml", start=site.start)


def survey(folder, size):
    """Reading it, building its index and graph, and 50 retrievals among all of its views."""
    one, copies = read_survey(folder / "one.npz"), math.ceil(4 * size)
    arrays = {name: value for name, value in vars(one).items() if isinstance(value, np.ndarray)}
    steps = {"view_nodes": len(one.positions), "edges": len(one.positions), "positions": 30}
    joined = {
        name: np.concatenate([value + copy * steps.get(name, 0) for copy in range(copies)])
        for name, value in arrays.items()
    }
    write_survey(replace(one, **joined), folder / "many.npz")

    def run():
        loaded = read_survey(folder / "many.npz")
        index, _ = PlaceIndex(loaded), GraphPlanner(loaded)
        for descriptor in one.descriptors[:50]:
            index.similarities(descriptor * one.descriptor_scale)

    return run


def mission_length(folder, size):
    legs = [{"go_to": "lab"}, {"go_to": "dock"}]
    return running(folder, [{"repeat": {"times": math.ceil(3 * size), "do": legs}}])


def resident(field):
    status = Path("/proc/self/status").read_text()
    return int(status.partition(f"{field}:")[2].split()[0]) / 1024


def measured(case, folder, size):
    case(folder, 0.01)()
    work = case(folder, size)
    Path("/proc/self/clear_refs").write_text("5")  # Linux then forgets the peak so far
    began, before = time.process_time(), resident("VmRSS")
    work()
    return time.process_time() - began, resident("VmHWM") - before


def seconds_to_check(folder):
    mission = Path(fleetree.__file__).parent / "missions" / "examples" / "tour.yaml"
    command = [sys.executable, "-m", "fleetree", "check", mission, "--robot", "husky"]
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([*command, "--site", folder / "site.yaml"], check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main():
    compileall.compile_dir(Path(fleetree.__file__).parent, quiet=1)  # as pip does
    with tempfile.TemporaryDirectory() as scratch:
        site = read_site(write_site(folder := Path(scratch), 17))
        write_survey(survey_for(site, read_profile("ttbot")), folder / "one.npz")
        print("| Ten times the | Seconds | Ratio | Added MB |\n" + "|---" * 4 + "|")
        for case in (nodes, map_area, survey, mission_length):
            with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
                (short, small), (long, large) = (
                    pool.apply(measured, (case, folder, n)) for n in (1, 10)
                )
            name = case.__name__.replace("_", " ")
            print(
                f"| {name} | {short:.2f} to {long:.2f} | {long / short:.1f} |",
                f"{small:.0f} to {large:.0f} |",
            )
        print(
            f"\n`fleetree check`: {np.median([seconds_to_check(folder) for _ in range(5)]):.2f} s"
        )


if __name__ == "__main__":
    main()
