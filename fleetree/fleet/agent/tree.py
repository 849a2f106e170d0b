"""The mission that an agent's executive runs. It never ends."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from py_trees.behaviour import Behaviour

from fleetree.behaviors.composites import MissionRoot
from fleetree.behaviors.node import RUNNING, Ticking
from fleetree.behaviors.steps import Step
from fleetree.fleet.agent.lane_leaves import LEAVES
from fleetree.missions.mission import Mission, drives_to_points, load_mission
from fleetree.robots.profile import Profile

LANES = "lanes"
"""What the distance that the lane follower drives is counted under."""

_FILE = Path(__file__).with_name("agent.yaml")
_missions: dict[str, Mission] = {}


class AgentRoot(MissionRoot):
    """Its children are the lane follower, and the robot's own method for orders that no step has
    asked for. `work` ticks those and the steps of jobs, as each is due."""

    work: Callable[[], Iterator[Behaviour]]

    def advance(self) -> Ticking:
        yield from self.work()
        return RUNNING


def agent_mission(profile: Profile) -> Mission:
    """No job's mission has a node with any of its ids."""
    if (key := profile.model_dump_json()) not in _missions:
        # A method that only a job's own file defines cannot drive between jobs.
        able = profile if drives_to_points(profile) else profile.driving_by("point_goal")
        mission = load_mission(_FILE, able, leaves=LEAVES)
        lanes, method = mission.root.children[0].children
        children = (_as_own(lanes, LANES), _as_own(method, method.method))
        root = replace(mission.root, id="agent", node_type=AgentRoot, children=children)
        _missions[key] = replace(mission, root=root)
    return _missions[key]


def _as_own(step: Step, method: str) -> Step:
    children = tuple(_as_own(child, method) for child in step.children)
    return replace(step, id=step.id.replace("steps", "order", 1), method=method, children=children)
