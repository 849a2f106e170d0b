"""Navigation measured over random episodes: success, SPL, SCT and contacts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal

import numpy as np

from fleetree.basics.errors import InputError, Location
from fleetree.basics.yaml_reading import read_yaml
from fleetree.bringup.setups import set_up
from fleetree.bringup.simulation import Simulation
from fleetree.evaluation.disturbances import (
    DISTURBANCES,
    Kind,
    Trespass,
    fill_with_clutter,
    fill_with_people,
)
from fleetree.evaluation.image_goals import photographed
from fleetree.evaluation.statistics import Estimate, mean_of, share_of
from fleetree.maps.sites import LookName, Site, read_site, site_of_map
from fleetree.robots.profile import Profile
from fleetree.sim.backends.simulator import BUILTIN, Simulator, processor_time
from fleetree.sim.generation.episodes import Episode, draw_episode, shortest_time
from fleetree.sweeps.file_staging import files_read, here, list_extras

_MISSION = Path(__file__).parents[1] / "missions" / "examples" / "go_to.yaml"
_MASK_WORDS = ("keepout", "keep_out", "speed", "limit")
# The paper's 500 steps, and more for a long way.
_LEAST_TIME = 500 / 3
_TIME_FACTOR = 4.0
# A detour may be many times as long as the way that it replaces. Past this, the robot has hung.
_DETOUR_TIME = 1200.0
_LOOKING_TIME = 120.0
_WAITING_TIME = 120.0


@dataclass(frozen=True)
class Conditions:
    using: str | None = None
    lengths: tuple[float, float] = (5.0, 40.0)
    tolerance: float = 0.2
    use_map: bool = True
    use_gate: bool = True
    seed: int = 0
    goals: Literal["point", "image"] = "point"
    look: LookName | None = None
    people: int = 0
    disturb: Kind | None = None
    simulator: Simulator = BUILTIN
    giving_way: float = 0.5
    clutter: float | None = None
    """The metres of way for each obstacle that is not on the map."""
    untouched: bool = False
    """Success also takes no contact, and no part of the robot in a keep-out zone."""


@dataclass(frozen=True)
class Trial:
    """Episode `index`, on the first of `maps` that has room for one."""

    profile: Profile
    maps: tuple[Path, ...]
    index: int
    conditions: Conditions
    out: Path | None = None
    mission: Path | None = None
    """One of your own in place of a plain go_to. It takes the parameter `goal`."""


@dataclass(frozen=True)
class Score:
    robot: str
    map: str
    index: int
    seed: int
    start: tuple[float, float, float]
    goal: tuple[float, float]
    success: bool
    reason: str | None
    error_m: float
    shortest_m: float
    distance_m: float
    learned_distance_m: float
    duration_s: float
    spl: float
    sct: float
    contacts: int
    cpu_s: float
    contacts_moved_into: int = 0
    situation: str | None = None
    measure: float | None = None
    """These two are the disturbance's."""
    obstacles: int = 0


@dataclass(frozen=True)
class Summary:
    robot: str
    episodes: int
    success: Estimate
    spl: Estimate
    sct: Estimate
    episodes_with_contact: int
    learned_share: float
    times_real_time: float


def maps_in(paths: Sequence[Path]) -> tuple[Path, ...]:
    """The files as given, and the maps under each folder. Filter masks are known by their names."""
    found: list[Path] = []
    for path in paths:
        if not path.is_dir():
            found.append(path)
            continue
        named = [file for file in sorted(path.rglob("*.yaml")) if _is_building(file)]
        if not named:
            raise InputError(Location(str(path)), "this folder holds no map's YAML file")
        found += named
    return tuple(found)


def trials_for(
    profiles: Sequence[Profile],
    maps: tuple[Path, ...],
    episodes: int,
    conditions: Conditions,
    out: Path | None = None,
) -> list[Trial]:
    """Episodes are dealt to the maps in turn, and listed map by map so that each loads once."""
    return [
        Trial(
            profile,
            maps[first:] + maps[:first],
            index,
            conditions,
            out and out / f"{profile.name}-{index}",
        )
        for first in range(len(maps))
        for profile in profiles
        for index in range(first, episodes, len(maps))
    ]


def files_of(maps: Sequence[Path]) -> list[Path]:
    """What a worker that does not share this disk needs."""
    with files_read() as files:
        for path in maps:
            list_extras(_site.__wrapped__(path))
    return files


def run_trial(trial: Trial) -> Score:
    profile, conditions = trial.profile, trial.conditions
    rng = np.random.default_rng((conditions.seed, trial.index))
    for path in trial.maps:
        site = _site(here(path))
        if episode := draw_episode(site.static_map.allowed, profile, conditions.lengths, rng):
            break
    else:
        low, high = conditions.lengths
        message = f"no map has a way of {low:g} to {high:g} m that {profile.name} fits"
        raise InputError(Location(str(trial.maps[0])), message)
    site, seed = replace(site, look=conditions.look or site.look), int(rng.integers(2**31))
    if conditions.goals == "point":
        return _scored(trial, path, site, episode, {"x": episode.goal.x, "y": episode.goal.y}, seed)
    with photographed(site, profile, episode.goal, seed, conditions.simulator) as (site, photo):
        return _scored(trial, path, site, episode, {"image": str(photo)}, seed)


def _scored(
    trial: Trial, path: Path, site: Site, episode: Episode, target: dict[str, Any], seed: int
) -> Score:
    profile, conditions, start, goal = trial.profile, trial.conditions, episode.start, episode.goal
    params = {"goal": {**target, "tolerance": conditions.tolerance}}
    fastest = shortest_time(episode.shortest, profile)
    limit = max(_LEAST_TIME, _TIME_FACTOR * fastest)
    limit += _LOOKING_TIME * (conditions.goals == "image")
    limit += _DETOUR_TIME * (conditions.disturb in ("block", "kidnap"))
    limit += _WAITING_TIME * (conditions.people > 0)
    began = processor_time()
    mission = here(trial.mission) if trial.mission else _MISSION
    setup = set_up(mission, profile, site, start=start, params=params, using=conditions.using)
    setup = replace(setup, simulator=conditions.simulator)
    set_up_in = processor_time() - began
    _ = setup.surveyed  # a survey is made once for a site, and is no part of a run's time
    began = processor_time() - set_up_in
    simulation = Simulation(
        setup,
        seed=seed,
        out=trial.out and here(trial.out),
        use_map=conditions.use_map,
        use_gate=conditions.use_gate,
        time_limit=limit,
        checkpoints=False,
    )
    robot, disturbance = simulation.robot, None
    things = 0
    if conditions.clutter:
        things = fill_with_clutter(
            robot, site.static_map.allowed, episode, conditions.clutter, seed
        )
    if conditions.people:
        fill_with_people(robot, episode, conditions.people, conditions.giving_way)
    trespass = Trespass(robot, site.static_map.off_limits)
    if conditions.untouched:
        simulation.executive.listeners.append(trespass)
    if conditions.disturb is not None:
        disturbance = DISTURBANCES[conditions.disturb](
            robot, site.static_map.allowed, episode, seed
        )
        simulation.executive.listeners.append(disturbance)
    result = simulation.run()
    error = result.final_pose.distance_to(goal)
    arrived = result.succeeded and robot.at_rest and error <= conditions.tolerance
    fault = "keep_out" if trespass.happened else None
    fault = "contact" if conditions.untouched and result.contacts else fault
    success = arrived and fault is None
    return Score(
        robot=profile.name,
        map=str(path),
        index=trial.index,
        seed=seed,
        start=(start.x, start.y, start.yaw),
        goal=(goal.x, goal.y),
        success=success,
        reason=result.reason or (fault if arrived else "wrong_place"),
        error_m=error,
        shortest_m=episode.shortest,
        distance_m=result.distance_m,
        learned_distance_m=result.learned_distance_m,
        duration_s=result.duration_s,
        spl=success * episode.shortest / max(result.distance_m, episode.shortest),
        sct=success * fastest / max(result.duration_s, fastest),
        contacts=result.contacts,
        cpu_s=processor_time() - began,
        contacts_moved_into=robot.contacts_moved_into,
        situation=disturbance.situation if disturbance else None,
        measure=disturbance.measure if disturbance else None,
        obstacles=things,
    )


def summarise(scores: Sequence[Score]) -> list[Summary]:
    summaries = []
    for robot in dict.fromkeys(score.robot for score in scores):
        own = [score for score in scores if score.robot == robot]
        summaries.append(
            Summary(
                robot,
                len(own),
                share_of([score.success for score in own]),
                mean_of([score.spl for score in own]),
                mean_of([score.sct for score in own]),
                sum(score.contacts > 0 for score in own),
                _ratio([(score.learned_distance_m, score.distance_m) for score in own]),
                _ratio([(score.duration_s, score.cpu_s) for score in own]),
            )
        )
    return summaries


def _ratio(pairs: Sequence[tuple[float, float]]) -> float:
    above, below = map(math.fsum, zip(*pairs, strict=True))
    return above / below if below else 0.0


def _is_building(path: Path) -> bool:
    is_mask = any(word in path.stem.lower() for word in _MASK_WORDS)
    return not is_mask and {"image", "resolution"} <= read_yaml(path, "a map").keys()


@lru_cache(maxsize=2)
def _site(path: Path) -> Site:
    return read_site(path) if "map" in read_yaml(path, "a map or a site") else site_of_map(path)
