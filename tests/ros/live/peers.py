"""The other ends of a test on ROS: processes, the simulated robot on a thread, and a probe."""

import json
import subprocess
import threading
import time

import yaml

from fleetree.maps.sites import read_site
from fleetree.robots.profile import read_profile
from fleetree.ros.base import twist_in
from fleetree.ros.driver import SIMULATOR
from fleetree.ros.session import interface, opened, qos_profile
from fleetree.ros.simulator import SimulatedNode
from fleetree.sim.robot import SimulatedRobot
from fleetree.sim.world import World
from tests.support import COMMAND, write

# On a loaded machine, with nothing compiled yet.
DEADLINE = 240


def patient(folder, robot="turtlebot", ros=None, **more):
    """A shipped profile, but for how long it waits for its topics."""
    profile = {"extends": robot, "ros": {"patience": DEADLINE, **(ros or {})}, **more}
    return write(folder / f"{robot}.yaml", yaml.safe_dump(profile))


def launch(stack, *arguments):
    command = [*COMMAND, *map(str, arguments)]
    process = stack.enter_context(
        subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
    )
    stack.callback(process.kill)
    return process


def ended(process):
    """Its exit status, and all that it printed."""
    output, _ = process.communicate(timeout=DEADLINE)
    return process.returncode, output


def keep_doing(stack, work):
    """On a thread, until the test ends."""
    done = threading.Event()

    def loop():
        while not done.is_set():
            work()

    thread = threading.Thread(target=loop)
    thread.start()
    stack.callback(thread.join)
    stack.callback(done.set)


def simulated(stack, profile, site, lockstep=True):
    """The simulated robot, with a DDS participant of its own. Returns its truth."""
    profile, site = read_profile(profile), read_site(site)
    robot = SimulatedRobot(profile, World(site.static_map.walls, site.obstacles), site.start, 0)
    session = stack.enter_context(opened(SIMULATOR, profile.ros.namespace))
    keep_doing(stack, SimulatedNode(session, robot, site.static_map.grid, 0, lockstep).step)
    return robot


class Probe:
    """A node that watches a run from outside. Its callbacks run on a thread of their own."""

    def __init__(self, stack, name="probe"):
        self.session = stack.enter_context(opened(name))
        self.node = self.session.node
        keep_doing(stack, lambda: self.session.spin(0.02))

    def heard(self, topic, kind, qos="reliable", read=lambda message: message):
        """A list that grows."""
        found = []
        self.node.create_subscription(
            interface(kind),
            topic,
            lambda message: found.append(read(message)),
            qos_profile(qos, 1000),
        )
        return found

    def commands(self, topic="commands/velocity", kind="Twist"):
        """Each with the wall-clock time of its arrival."""
        return self.heard(
            topic, f"geometry_msgs/{kind}", read=lambda m: (time.monotonic(), twist_in(m))
        )

    def statuses(self):
        return self.heard(
            "/fleetree/status", "std_msgs/String", "latched", lambda m: json.loads(m.data)
        )

    def call(self, service, kind="std_srvs/Trigger", **fields):
        client = self.node.create_client(interface(kind, "srv"), service)
        until(client.service_is_ready)
        answer = client.call_async(client.srv_type.Request(**fields))
        until(answer.done)
        return answer.result()


def until(holds):
    end = time.monotonic() + DEADLINE
    while not holds():
        assert time.monotonic() < end, "it never came about"
        time.sleep(0.01)
