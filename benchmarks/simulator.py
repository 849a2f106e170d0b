"""Simulated robot-steps a second, beside ir-sim, with 360-beam lidars that see each other.

python benchmarks/simulator.py

Both get the same 30 m hall with 20 posts, the same starts and the same commands. A step is a tick
of motion with its collision test, and a scan.
"""

import contextlib
import io
import math
import tempfile
import time
from pathlib import Path

import numpy as np
import yaml

from fleetree.basics.errors import Location
from fleetree.basics.geometry import Pose, Twist
from fleetree.maps.grid import FREE, OCCUPIED, OccupancyGrid
from fleetree.maps.shapes import Obstacle
from fleetree.maps.sites import Site, StaticMap
from fleetree.robots.profile import read_profile
from fleetree.sim.fleet_world import FleetWorld

SIDE, BEAMS, RANGE, POST = 30.0, 360, 10.0, 0.4
COMMAND = Twist(0.3, 0.6)
SPOTS = np.random.default_rng(0).permutation(np.indices((9, 9)).reshape(2, -1).T * 3.0 + 3).tolist()
POSTS, STARTS = SPOTS[:20], SPOTS[20:]
PROFILE = read_profile("turtlebot")


def in_fleetree(count):
    cells = np.pad(np.full((596, 596), FREE, np.int8), 2, constant_values=OCCUPIED)
    posts = tuple(Obstacle(x=x, y=y, radius=POST) for x, y in POSTS)
    world = FleetWorld(
        Site(StaticMap(OccupancyGrid(cells, 0.05, Pose())), Location("hall"), obstacles=posts)
    )
    scan = PROFILE.sensors.scan.model_copy(update={"beams": BEAMS, "range": RANGE, "fov": math.tau})
    profile = PROFILE.model_copy(
        update={"sensors": PROFILE.sensors.model_copy(update={"scan": scan})}
    )
    robots = [world.add(profile, Pose(*start), seed) for seed, start in enumerate(STARTS[:count])]
    world.refresh()

    def step():
        for robot in robots:
            robot.command(COMMAND)
        world.advance()
        return [robot.observe().scan.ranges for robot in robots]

    return step


def in_irsim(count):
    with contextlib.redirect_stdout(io.StringIO()):  # it names each plotting back end that it lacks
        import irsim

    lidar = {"name": "lidar2d", "range_max": RANGE, "angle_range": math.tau, "number": BEAMS}
    body = {
        "kinematics": {"name": "diff"},
        "shape": {"name": "circle", "radius": PROFILE.footprint.radius},
    }
    corners = [
        [0.1, 0.1],
        [SIDE - 0.1, 0.1],
        [SIDE - 0.1, SIDE - 0.1],
        [0.1, SIDE - 0.1],
        [0.1, 0.1],
    ]
    scene = {
        "world": {"height": SIDE, "width": SIDE, "step_time": 0.1},
        "robot": [{**body, "state": [*at, 0], "sensors": [dict(lidar)]} for at in STARTS[:count]],
        "obstacle": [
            *({"shape": {"name": "circle", "radius": POST}, "state": [*at, 0]} for at in POSTS),
            {"shape": {"name": "linestring", "vertices": corners}, "state": [0, 0, 0]},
        ],
    }
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "hall.yaml")).write_text(yaml.safe_dump(scene))
        world = irsim.make(str(path), display=False, disable_all_plot=True, log_level="ERROR")
    commands = [np.array([[COMMAND.linear], [COMMAND.angular]])] * count

    def step():
        world.step(commands, list(range(count)))
        return [robot.get_lidar_scan()["ranges"] for robot in world.robot_list]

    return step


def rate_of(step, seconds=3.0):
    """Robot-steps a second, and the share of beams that met something in the first step."""
    first = np.array(step())
    assert first.shape[1] == BEAMS
    began, steps = time.process_time(), 0
    while (spent := time.process_time() - began) < seconds:
        steps += len(step())
    return steps / spent, (first < RANGE - 0.05).mean()


def main():
    print("| Robots | Fleetree | ir-sim | Ratio | Beams that hit, in each |\n" + "|---" * 5 + "|")
    for count in (10, 50):
        (ours, hits), (theirs, their_hits) = rate_of(in_fleetree(count)), rate_of(in_irsim(count))
        print(
            f"| {count} | {ours:,.0f} | {theirs:,.0f} | {ours / theirs:.1f} |",
            f"{hits:.0%}, {their_hits:.0%} |",
        )


if __name__ == "__main__":
    main()
