"""A fleet's robots put together: each an agent, on a simulated or a real robot."""

import logging
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from fleetree.basics.clock import Clock
from fleetree.basics.errors import InputError
from fleetree.basics.geometry import Pose
from fleetree.bringup.assembly import executive_of
from fleetree.bringup.surveys import survey_for
from fleetree.executive.checkpoints import CheckpointStore
from fleetree.fleet.agent.agent import Agent
from fleetree.fleet.agent.tree import agent_mission
from fleetree.fleet.fleet_files import Entry, Fleet
from fleetree.maps.shapes import Obstacle
from fleetree.maps.surveys import Surveyed
from fleetree.robots.interface import Robot
from fleetree.sim.world import World

_log = logging.getLogger(__name__)


def seed_of(seed: int, number: int) -> int:
    """Of one robot of a run."""
    return int(np.random.SeedSequence((seed, number)).generate_state(1)[0])


def starts_of(fleet: Fleet, entries: Sequence[Entry]) -> list[Pose]:
    """Raises an InputError unless each has a start that is clear of the walls and of the others."""
    floor, robots, starts = World.of(fleet.site), World(fleet.site.static_map.walls), []
    for entry in entries:
        start, footprint = entry.start, entry.profile.footprint
        if start is None:
            raise InputError(entry.where, f"to be simulated, {entry.name} needs a `start`")
        if floor.clearance(start, footprint) <= 0:
            cause = "overlaps a wall or an obstacle at its start; move it into the open"
            raise InputError(entry.where, f"{entry.name} {cause}")
        gaps = robots.gaps(robots.walls.origin.relative(start), footprint)
        if len(gaps) and gaps.min() <= 0:
            other = entries[int(gaps.argmin())].name
            raise InputError(entry.where, f"{entry.name} overlaps {other} at the start; move one")
        shape = footprint.model_dump(exclude={"height"})
        robots.add(Obstacle(x=start.x, y=start.y, yaw=start.yaw, **shape))
        starts.append(start)
    return starts


def agent_of(
    fleet: Fleet,
    entry: Entry,
    robot: Robot,
    clock: Clock,
    *,
    seed: int = 0,
    store: CheckpointStore | None = None,
    workers: Executor | None = None,
    is_simulated: bool = True,
) -> Agent:
    site = fleet.site

    def surveyed() -> Surveyed:
        if not is_simulated and site.survey_file is None:
            raise InputError(site.where, "the site names no `survey`")
        return Surveyed(survey_for(site, entry.profile), site.models)

    at_hand = Surveyed(None, site.models)
    try:
        at_hand = surveyed() if agent_mission(entry.in_fleet).uses_survey else at_hand
    except InputError as error:
        if site.survey_file is not None:
            raise
        cause = error.problems[0].message
        _log.warning("%s: warning: %s, so %s drives by point_goal", site.where, cause, entry.name)
        entry = replace(entry, in_fleet=entry.in_fleet.driving_by("point_goal"))
    mission = agent_mission(entry.in_fleet)
    executive = executive_of(mission, robot, clock, site, at_hand, seed=seed, workers=workers)
    return Agent(executive, entry, fleet.missions, surveyed, store)
