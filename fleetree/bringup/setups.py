"""A mission, a robot and a site, read and checked against each other."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from fleetree.basics.errors import InputError, Location
from fleetree.basics.geometry import Pose
from fleetree.behaviors.leaf import Leaf
from fleetree.bringup.surveys import survey_for
from fleetree.maps.sites import Site, pose_of, read_site, site_of_map
from fleetree.maps.surveys import Surveyed
from fleetree.missions.checks import misplacement
from fleetree.missions.mission import Mission, load_mission
from fleetree.robots.profile import Profile, read_profile
from fleetree.sim.backends.simulator import BUILTIN, Simulator
from fleetree.sim.world import World


@dataclass(frozen=True)
class Setup:
    mission: Mission
    profile: Profile
    site: Site
    start: Pose
    inputs: "Inputs | None" = None
    """What the user named, if it was set up from that."""
    simulator: Simulator = BUILTIN

    @cached_property
    def surveyed(self) -> Surveyed:
        """A simulated site is surveyed the first time that a mission needs it."""
        needed = self.mission.uses_survey
        survey = survey_for(self.site, self.profile, self.simulator) if needed else None
        return Surveyed(survey, self.site.models)


@dataclass(frozen=True)
class Inputs:
    """What the user named, on the command line or in Python."""

    mission: str | Path
    robot: str | Path | None = None
    site: str | Path | None = None
    map: str | Path | None = None
    start: object = None
    using: str | None = None
    params: Mapping[str, Any] | None = None
    leaves: tuple[type[Leaf], ...] = ()
    simulator: Simulator = BUILTIN

    def check(self) -> tuple[Mission, Site | None]:
        """As much as can be checked of what was named."""
        profile = None if self.robot is None else read_profile(self.robot)
        site = named_site(self.site, self.map)
        start = start_on(site, profile, self.start) if site and profile else None
        options: dict[str, Any] = {
            "params": self.params,
            "using": self.using,
            "leaves": self.leaves,
        }
        mission = load_mission(Path(self.mission), profile, site, start=start, **options)
        if site and site.survey_file and profile and mission.uses_survey:
            survey_for(site, profile)
        return mission, site

    def set_up(self) -> Setup:
        profile = read_profile(self.robot or "")
        site = require_site(self.site, self.map, self.simulator)
        options: dict[str, Any] = {
            "params": self.params,
            "using": self.using,
            "leaves": self.leaves,
        }
        setup = set_up(Path(self.mission), profile, site, start=self.start, **options)
        return replace(setup, inputs=self, simulator=self.simulator)


def named_site(site: str | Path | None, map: str | Path | None) -> Site | None:
    if site is not None and map is not None:
        raise InputError(Location("--site"), "give a site or a map, not both: a site names its map")
    if site is not None:
        return read_site(Path(site))
    return None if map is None else site_of_map(Path(map))


def require_site(
    site: str | Path | None, map: str | Path | None, simulator: Simulator = BUILTIN
) -> Site:
    found = named_site(site, map) or named_site(None, simulator.scene_map())
    if found is None:
        raise InputError(Location("--site"), "say where: --site FILE or --map FILE")
    return found


def start_on(
    site: Site, profile: Profile, start: object, where: Location | None = None
) -> Pose | None:
    """The start that was given, or else the site's own, if the robot can stand there."""
    where = where or Location("--start")
    pose = site.start if start is None else pose_of(start, site.places, where)
    if pose is None:
        return None
    cause = misplacement(pose, site.static_map)
    if cause is None and _gap(site, profile, pose) <= 0:
        cause = f"leaves {profile.name} overlapping a wall or an obstacle; move it into the open"
    if cause is not None:
        where = (site.start_at or site.where) if start is None else where
        raise InputError(where, f"the start ({pose.x:g}, {pose.y:g}) {cause}")
    return pose


def set_up(
    mission: Path,
    profile: Profile,
    site: Site,
    *,
    start: object = None,
    params: Mapping[str, Any] | None = None,
    using: str | None = None,
    leaves: Iterable[type[Leaf]] = (),
) -> Setup:
    pose = start_on(site, profile, start)
    if pose is None:
        # The mission's own mistakes are reported before the lack of a start.
        load_mission(mission, profile, site, params=params, using=using, leaves=leaves)
        pose = default_start(site, profile)
    loaded = load_mission(
        mission, profile, site, start=pose, params=params, using=using, leaves=leaves
    )
    if site.survey_file and loaded.uses_survey:
        survey_for(site, profile)  # a survey that does not fit is bad input, and is found now
    return Setup(loaded, profile, site, pose)


def default_start(site: Site, profile: Profile) -> Pose:
    """The map's origin, where mapping usually began, or else the site's first free place."""
    for pose in (Pose(), *(place.pose for place in site.places.values())):
        if misplacement(pose, site.static_map) is None and _gap(site, profile, pose) > 0:
            return pose
    field = site.static_map.allowed
    row, column = np.unravel_index(field.distances.argmax(), field.distances.shape)
    roomy = field.origin.compose(Pose(column * field.resolution, row * field.resolution))
    raise InputError(
        Location("--start"),
        f"{profile.name} cannot stand at the map's origin, so give a start, "
        f"such as --start={roomy.x:.1f},{roomy.y:.1f},0",
    )


def _gap(site: Site, profile: Profile, pose: Pose) -> float:
    return World(site.static_map.walls, site.obstacles).clearance(pose, profile.footprint)
