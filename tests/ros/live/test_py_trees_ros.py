"""Against the real py_trees_ros, which no package registry has."""

import importlib.util
import subprocess
import sys
import threading

import pytest

import fleetree
from fleetree.ros.session import interface, qos_profile
from tests.ros.live.peers import Probe, patient, simulated
from tests.ros.live.test_leaves import Counter
from tests.support import write

pytestmark = pytest.mark.skipif(
    importlib.util.find_spec("py_trees_ros") is None, reason="py_trees_ros is not installed"
)

MISSION = """
    leaves: [py_trees_ros.subscribers:WaitForData, py_trees_ros.action_clients:FromConstant]
    steps:
      - go_to: desk
      - from_constant:
          {action_type: test_msgs/Fibonacci, action_name: count, action_goal: {order: 5}}
      - wait_for_data: {topic_name: seen, topic_type: std_msgs/Empty, qos_profile: reliable}
        name: until the watcher has seen it
"""


def test_its_watcher_shows_the_tree_and_its_behaviours_are_leaves(stack, site):
    profile, counter, shown = patient(site.parent), Counter(stack), []
    simulated(stack, profile, site, lockstep=False)
    seen = Probe(stack).node.create_publisher(
        interface("std_msgs/Empty"), "seen", qos_profile("reliable")
    )

    def watch():
        program = "from py_trees_ros.programs.tree_watcher import main; main()"
        while not counter.timeline:
            threading.Event().wait(0.1)
        with subprocess.Popen(
            [sys.executable, "-uc", program], stdout=subprocess.PIPE, text=True
        ) as watcher:
            for line in watcher.stdout:
                shown.append(line)
                if "until the watcher has seen it" in line and "*" in line:
                    break
            watcher.kill()
        seen.publish(seen.msg_type())

    threading.Thread(target=watch, daemon=True).start()
    mission = write(site.parent / "m.yaml", MISSION)
    assert fleetree.run(mission, profile, site=site, ros=True, time_limit=200).succeeded
    assert counter.timeline == ["started", "succeed"]
    assert all(
        name in "".join(shown) for name in ("go_to desk", "drive_policy", "until the watcher")
    )
