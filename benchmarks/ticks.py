"""Ticks a second on a tree of 40 nodes with one running, beside py_trees and BehaviorTree.CPP.

python benchmarks/ticks.py

Fleetree's is the whole executive with a listener: freshness, the tree, the gate and the event. The
robot is a stand-in whose sensors cost nothing. The tree is a sequence of eight fallbacks.
"""

import json
import time
from pathlib import Path

import numpy as np
import py_trees
from behaviortreepy import BehaviorTreeFactory, NodeStatus

from fleetree.basics.clock import TickClock
from fleetree.basics.geometry import Pose, Twist
from fleetree.executive.executive import Executive
from fleetree.executive.platforms import GatedRobot
from fleetree.missions.mission import load_mission
from fleetree.robots.interface import Observation, Odometry, Scan
from fleetree.robots.profile import read_profile

TICKS, ROUNDS = 2000, 5
# With the root and the fallbacks themselves, these make 40 nodes.
GROUPS = [["fail"] * 3 + ["succeed"]] * 7 + [["fail"] * 2 + ["wait"]]


class StandIn:
    def __init__(self):
        self.profile, self.clock = read_profile("rookie"), TickClock()
        scans = (
            Scan(tick / 10, np.full(180, 3.0 + tick % 2), -3.1, 0.035, 10) for tick in range(TICKS)
        )
        self._seen = [Observation(scan, Odometry(scan.stamp, Pose(), Twist())) for scan in scans]

    def observe(self):
        return self._seen[round(self.clock.now() * 10)]

    def wait_for_tick(self):
        pass

    def command(self, twist):
        self.clock.advance()


def in_fleetree(reactive):
    groups = [
        {"fallback": [{"wait": "1h"} if s == "wait" else s for s in group]} for group in GROUPS
    ]
    text = json.dumps({"steps": [{"reactive_sequence": groups}] if reactive else groups})
    robot, events = StandIn(), []
    mission = load_mission(Path("ticks.yaml"), text=text)
    executive = Executive(mission, GatedRobot(robot), robot.clock, listeners=[events.append])
    executive.start()
    return executive.tick


def in_py_trees(reactive):
    kinds = py_trees.behaviours
    leaves = {"fail": kinds.Failure, "succeed": kinds.Success, "wait": kinds.Running}
    groups = [
        py_trees.composites.Selector("group", True, [leaves[step](step) for step in group])
        for group in GROUPS
    ]
    return py_trees.trees.BehaviourTree(
        py_trees.composites.Sequence("root", not reactive, groups)
    ).tick


def in_behaviortree_cpp(reactive):
    factory, root = BehaviorTreeFactory(), "ReactiveSequence" if reactive else "Sequence"
    factory.register_simple_action("fail", lambda *_: NodeStatus.FAILURE)
    factory.register_simple_action("succeed", lambda *_: NodeStatus.SUCCESS)
    factory.register_simple_stateful_action("wait", *[lambda *_: NodeStatus.RUNNING] * 2)
    groups = "".join(f"<Fallback><{'/><'.join(group)}/></Fallback>" for group in GROUPS)
    text = f'<root BTCPP_format="4"><BehaviorTree><{root}>{groups}</{root}></BehaviorTree></root>'
    return factory.create_tree_from_text(text).tick_exactly_once


def rate_of(tick):
    began = time.process_time()
    for _ in range(TICKS):
        tick()
    return TICKS / (time.process_time() - began)


def main():
    makers = {
        "py_trees": in_py_trees,
        "Fleetree": in_fleetree,
        "BehaviorTree.CPP": in_behaviortree_cpp,
    }
    rounds = [
        [[rate_of(make(kind)) for kind in (False, True)] for make in makers.values()]
        for _ in range(ROUNDS)
    ]
    rates = np.median(rounds, 0)
    print("| | Going on from the running step | Re-checking every step |\n|---|---|---|")
    for name, own in zip(makers, rates, strict=True):
        cells = (
            f"{rate:,.0f} ({rate / peer:.2f})" for rate, peer in zip(own, rates[0], strict=True)
        )
        print(f"| {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
