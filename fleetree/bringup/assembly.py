"""The one place where a robot gets its executive: simulated or on ROS, alone or in a fleet."""

from concurrent.futures import Executor

from fleetree.basics.clock import Clock
from fleetree.executive.executive import Executive
from fleetree.executive.platforms import GatedRobot
from fleetree.maps.sites import Site
from fleetree.maps.surveys import Surveyed
from fleetree.missions.mission import Mission
from fleetree.robots.interface import Robot
from fleetree.robots.safety.gate import SafetyGate


def executive_of(
    mission: Mission,
    robot: Robot,
    clock: Clock,
    site: Site,
    surveyed: Surveyed,
    *,
    seed: int = 0,
    use_map: bool = True,
    use_gate: bool = True,
    workers: Executor | None = None,
) -> Executive:
    """`use_gate` is turned off only to measure a policy on its own, in simulation."""
    executive = Executive(
        mission,
        GatedRobot(robot, SafetyGate(robot.profile, avoids_obstacles=use_gate)),
        clock,
        static_map=site.static_map if use_map else None,
        places=site.places,
        seed=seed,
        workers=workers,
    )
    executive.state.surveyed = surveyed
    return executive
