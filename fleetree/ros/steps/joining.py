"""Joining a mission's own ROS steps to a run, and what is found wrong with them beforehand."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from fleetree.basics.errors import Problem, raise_problems
from fleetree.behaviors.py_trees_adapter import ros_bus
from fleetree.behaviors.steps import Step
from fleetree.executive.executive import Executive
from fleetree.missions.mission import Mission
from fleetree.ros.steps.leaves import NO_ROS, RosLeaf

if TYPE_CHECKING:
    from fleetree.ros.driver import RosRobot
    from fleetree.ros.steps.bus import Bus


def require_stand_ins(mission: Mission) -> None:
    """For a run in the simulator."""
    raise_problems(
        Problem(step.where, f"{step.kind}: {NO_ROS}")
        for step in mission.root.walk()
        if step.leaf and issubclass(step.leaf, RosLeaf)
        if "stand_in" in step.leaf.Params.model_fields and step.arguments.get("stand_in") is None
    )


@contextmanager
def joined(executive: Executive, robot: "RosRobot") -> Iterator[None]:
    """Run the executive inside. Afterwards no goal is left running.

    Every step's connection is opened now, so that its peers have found it when it is used.
    """
    from fleetree.ros.steps.bus import Bus

    bus = executive.state.shared[ros_bus] = Bus(robot, executive.state.places)
    try:
        steps = executive.mission.root.walk()
        raise_problems(problem for step in steps for problem in _rehearsed(step, bus))
        executive.listeners.insert(0, bus)
        yield
    finally:
        bus.close()


def _rehearsed(step: Step, bus: "Bus") -> Iterator[Problem]:
    leaf, written = step.leaf, step.arguments
    if leaf is None or not issubclass(leaf, RosLeaf):
        return
    name, kind = written[leaf.address], written["type"]
    try:
        if "${" not in name + kind:
            leaf.open(bus, name, kind, written)
        if step.params is not None:
            leaf.outgoing(bus, step.params)
    except ValueError as error:
        yield Problem(step.where, f"{step.kind}: {error}")
