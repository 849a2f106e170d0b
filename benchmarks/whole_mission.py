"""A whole mission on one core, against real time, and the process's peak memory.

python benchmarks/whole_mission.py [--map FILE] [--robot NAME]

It drives a round of long legs with the command line, recording and checkpoints on, and times the
whole process, its start included. Without the public maps, it drives in a generated building.
"""

import argparse
import compileall
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import fleetree
from fleetree.maps.sites import site_of_map
from fleetree.robots.profile import read_profile
from fleetree.sim.generation.episodes import draw_episode
from fleetree.sim.generation.generated_sites import write_site

LARGEST = Path(__file__).parents[2] / "shared/data/maps/aaf-care-home/aaf_sim.yaml"
ROUNDS = (1, 8, 32)


def measure(command):
    """The processor seconds and the peak megabytes of one process."""
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit("the mission did not succeed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--map", type=Path, default=LARGEST)
    parser.add_argument("--robot", default="rookie")
    given = parser.parse_args()
    compileall.compile_dir(Path(fleetree.__file__).parent, quiet=1)  # as pip does
    with tempfile.TemporaryDirectory() as scratch:
        lengths = (35, 40)
        if given.map == LARGEST and not LARGEST.exists():
            given.map, lengths = write_site(Path(scratch), 17).with_name("map.yaml"), (15, 40)
        field, rng = site_of_map(given.map).static_map.walls, np.random.default_rng(0)
        episode = draw_episode(field, read_profile(given.robot), lengths, rng)
        start, goal = episode.start, episode.goal
        legs = f"[go_to: [{goal.x}, {goal.y}], go_to: [{start.x}, {start.y}]]"
        mission, out = Path(scratch, "rounds.yaml"), Path(scratch, "out")
        command = [sys.executable, "-m", "fleetree", "run", mission, "--robot", given.robot]
        command += ["--map", given.map, f"--start={start.x},{start.y},0", "--using", "point_goal"]
        print(
            "| Metres | Mission, s | Processor, s | Times real time | Peak MB |\n"
            + "|---" * 5
            + "|"
        )
        for rounds in ROUNDS:
            mission.write_text(f"steps: [repeat: {{times: {rounds}, do: {legs}}}]")
            # The first run of all fills the caches of compiled code, which the median leaves out.
            runs = [measure([*command, "--out", out / f"{rounds}-{run}"]) for run in range(3)]
            seconds, megabytes = np.median(runs, axis=0)
            result = json.loads((out / f"{rounds}-0" / "result.json").read_text())
            metres, duration = result["distance_m"], result["duration_s"]
            print(
                f"| {metres:,.0f} | {duration:,.0f} | {seconds:.2f} |",
                f"{duration / seconds:.0f} | {megabytes:.0f} |",
            )


if __name__ == "__main__":
    main()
