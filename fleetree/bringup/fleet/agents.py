"""A fleet's robots put together: each a vehicle, over a agent, over a simulated or a real robot."""

from collections.abc import Sequence
from concurrent.futures import Executor
from functools import partial

import numpy as np

from fleetree.basics.clock import Clock
from fleetree.basics.errors import InputError
from fleetree.basics.geometry import Pose
from fleetree.bringup.surveys import survey_for
from fleetree.executive.checkpoints import CheckpointStore
from fleetree.fleet.agent.agent import Agent
from fleetree.fleet.agent.step_runs import StepRuns
from fleetree.fleet.fleet_files import Entry, Fleet
from fleetree.maps.shapes import Obstacle
from fleetree.maps.surveys import Surveyed
from fleetree.missions.mission import Mission
from fleetree.robots.interface import Robot
from fleetree.sim.world import World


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

    def surveyed(mission: Mission) -> Surveyed:
        if mission.uses_survey and not is_simulated and site.survey_file is None:
            raise InputError(site.where, "this step needs the site to name a `survey`")
        return Surveyed(
            survey_for(site, entry.profile) if mission.uses_survey else None, site.models
        )

    steps = partial(StepRuns, missions=fleet.missions, surveyed=surveyed, store=store)
    return Agent(robot, clock, site, steps, learned=entry.form.learned, seed=seed, workers=workers)
