"""From the sensors to the command, over DDS between two processes, for each navigation method.

python benchmarks/ros/latency.py [--ticks N] [METHOD...]     (it needs rclpy)

This process is the simulated robot, at real speed. It times each tick from just before the first
of its sensor messages is published to the arrival of the command that answers them, while
`fleetree run --ros` drives with its recording and checkpoints on. Only ticks in which the robot
is being driven count. The first row is a node that does nothing but answer, for the ratios.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from fleetree.basics.geometry import STOP
from fleetree.maps.sites import read_site
from fleetree.robots.profile import read_profile
from fleetree.ros.base import twist_in
from fleetree.ros.driver import SIMULATOR
from fleetree.ros.session import interface, opened, qos_profile
from fleetree.ros.simulator import SimulatedNode
from fleetree.sim.generation.generated_sites import write_site
from fleetree.sim.robot import SimulatedRobot
from fleetree.sim.world import World

ROBOTS = {
    "echo": "turtlebot",
    "point_goal": "rookie",
    "topological": "ttbot",
    "explore": "turtlebot",
    "virtual_guide": "husky",
    "path_following": "turtlebot",
}
FLEETREE = (sys.executable, "-m", "fleetree")
TARGET_MS = 30


class TimedNode(SimulatedNode):
    """A command that misses its tick is still timed from that tick's messages."""

    def __init__(self, *arguments):
        self.latencies, self._published_at, self._is_driven = [], None, False
        super().__init__(*arguments)

    def publish(self, messages):
        self._published_at = self._published_at or time.perf_counter()
        super().publish(messages)

    def _take(self, message):
        was_driven, self._is_driven = self._is_driven, twist_in(message) != STOP
        if self._published_at and (was_driven or (self._is_driven and self.latencies)):
            self.latencies.append(1000 * (time.perf_counter() - self._published_at))
        self._published_at = None
        super()._take(message)


def echo():
    with opened("echo") as session:
        kind, qos = interface("geometry_msgs/Twist"), qos_profile("reliable")
        wheels, creep = session.node.create_publisher(kind, "commands/velocity", qos), kind()
        creep.angular.z = 0.1
        scan = interface("sensor_msgs/LaserScan")
        session.node.create_subscription(
            scan, "scan", lambda _: wheels.publish(creep), qos_profile("best_effort")
        )
        while True:
            session.spin(1.0)


def command_for(method, folder, site):
    if method == "echo":
        return [sys.executable, __file__, "--echo"]
    given, goals = ["--robot", ROBOTS[method], "--site", folder / "site.yaml"], list(site.places)
    if method == "explore":
        for place in goals:
            picture = ["--at", place, "--out", folder / f"{place}.png"]
            subprocess.run(
                [*FLEETREE, "snapshot", *given, *picture], check=True, capture_output=True
            )
        goals = [f"{{image: {place}.png}}" for place in goals]
    legs = ", ".join(f"fallback: [go_to: {goal}, wait: 1s]" for goal in reversed(goals))
    (folder / "rounds.yaml").write_text(f"steps: [repeat: {{forever: true, do: [{legs}]}}]")
    return [
        *FLEETREE,
        "run",
        folder / "rounds.yaml",
        *given,
        "--using",
        method,
        "--ros",
        "--out",
        folder / method,
    ]


def measure(method, folder, ticks):
    site = read_site(folder / "site.yaml")
    command = command_for(method, folder, site)
    robot = SimulatedRobot(
        read_profile(ROBOTS[method]), World(site.static_map.walls, site.obstacles), site.start, 0
    )
    with opened(SIMULATOR) as session:
        node = TimedNode(session, robot, site.static_map.grid, 0, False)
        with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL) as run:
            while len(node.latencies) < ticks and run.poll() is None:
                node.step()
            run.kill()
    if len(node.latencies) < ticks:
        sys.exit(f"the run with {method} ended early")
    return np.percentile(node.latencies, (50, 99, 100))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", default=list(ROBOTS)[1:], metavar="METHOD")
    parser.add_argument("--ticks", type=int, default=600)
    parser.add_argument("--echo", action="store_true", help=argparse.SUPPRESS)
    given = parser.parse_args()
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if given.echo:
        echo()
    print(f"{'ms':<16}{'robot':<11} median    p99  worst  median / echo's  p99 / {TARGET_MS} ms")
    with tempfile.TemporaryDirectory() as scratch:
        write_site(folder := Path(scratch, "building"), 17)
        floor = None
        for domain, method in enumerate(("echo", *given.methods), 70):
            os.environ["ROS_DOMAIN_ID"] = str(domain)
            median, p99, worst = measure(method, folder, given.ticks)
            floor = floor or median
            figures = (
                f"{median:7.1f}{p99:7.1f}{worst:7.1f}{median / floor:17.1f}{p99 / TARGET_MS:13.2f}"
            )
            print(f"{method:<16}{ROBOTS[method]:<11}{figures}", flush=True)


if __name__ == "__main__":
    main()
