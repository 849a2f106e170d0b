"""A whole mission on one core, against real time, and the process's peak memory.

python benchmarks/whole_mission.py [--map FILE] [--robot NAME]

It drives a round of long legs with the command line, recording and checkpoints on, and times the
whole process, its start included.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from fleetree.maps.sites import site_of_map
from fleetree.robots.profile import read_profile
from fleetree.sim.episodes import draw_episode

LARGEST = Path(__file__).parents[2] / "shared/data/maps/aaf-care-home/aaf_sim.yaml"
ROUNDS = 8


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
    field = site_of_map(given.map).chart.walls
    episode = draw_episode(field, read_profile(given.robot), (35, 40), np.random.default_rng(0))
    start, goal = episode.start, episode.goal
    legs = f"[go_to: [{goal.x}, {goal.y}], go_to: [{start.x}, {start.y}]]"
    with tempfile.TemporaryDirectory() as scratch:
        mission, out = Path(scratch, "rounds.yaml"), Path(scratch, "out")
        command = [sys.executable, "-m", "fleetree", "run", mission, "--robot", given.robot]
        command += ["--map", given.map, f"--start={start.x},{start.y},0", "--using", "point_goal"]
        # The first run fills the caches of compiled code, and is not counted.
        for rounds in (1, ROUNDS):
            mission.write_text(f"steps: [repeat: {{times: {rounds}, do: {legs}}}]")
            seconds, megabytes = measure([*command, "--out", out / str(rounds)])
        result = json.loads((out / str(ROUNDS) / "result.json").read_text())
    print(f"{result['distance_m']:.0f} m in {result['duration_s']:.0f} s of mission")
    print(f"{result['duration_s'] / seconds:.0f} times real time, {megabytes:.0f} MB at the peak")


if __name__ == "__main__":
    main()
