"""Which robots could do a job at all, and what it would take them."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from fleetree.basics.compiled import Floats
from fleetree.basics.errors import InputError
from fleetree.fleet.fleet_files import Entry, Fleet
from fleetree.fleet.jobs.partition import Partition, partition_of
from fleetree.fleet.jobs.sources import Source
from fleetree.fleet.robots import FleetRobot
from fleetree.fleet.traffic.roadmaps import Roadmap, Spot, estimates
from fleetree.missions.checks import sensor_problems
from fleetree.missions.documents import library
from fleetree.robots.profile import Profile

Kind = tuple[str, bool, bool]
"""Robots with the same profile and the same kind of agent and driving."""

_MOST_CAUSES = 4
_ANY_METHOD = "path_following"


def kind_of(entry: Entry) -> Kind:
    return entry.form.profile, entry.is_own, entry.form.learned


@dataclass(eq=False)
class Fit:
    """One kind of robot and one job."""

    partition: Partition | None = None
    digest: str = ""
    flaw: str | None = None
    parts: frozenset[int] | None = None
    """Of the roadmap, in which it has all its goals; None if it has no goal that is known."""
    first: Floats | None = None
    """The bearings of the first goal."""
    metres: float = 0.0
    """From the first goal to the last."""


@dataclass(eq=False)
class Feasibility:
    name: str
    fits: dict[Kind, Fit] = field(default_factory=dict)

    def flaw_of(self, member: FleetRobot) -> str | None:
        """A robot that has not said where it is gets the benefit of the doubt."""
        fit, spot = self.fits[kind_of(member.entry)], member.spot
        if fit.flaw or fit.parts is None or spot is None:
            return fit.flaw
        if fit.parts & member.roadmap.parts_at(spot, leaving=True):
            return None
        width = 2 * member.roadmap.build.to_pass
        return f"no way from where it stands is {width:.2f} m wide, with room for its turns"

    def refusal(
        self,
        members: Sequence[FleetRobot],
        otherwise: Callable[[FleetRobot], str | None] = lambda _: None,
    ) -> str | None:
        """Why none of these robots can do it, if none can. `otherwise` may know a further cause."""
        causes: dict[str, list[str]] = {}
        for member in members:
            if (flaw := self.flaw_of(member) or otherwise(member)) is None:
                return None
            causes.setdefault(flaw, []).append(member.name)
        said = (f"{_listed(names)}: {flaw}" for flaw, names in causes.items())
        return "no robot can do it; " + "; ".join(itertools.islice(said, _MOST_CAUSES))


def feasibility_of(source: Source, fleet: Fleet, kinds: dict[Kind, FleetRobot]) -> Feasibility:
    """Raises an InputError if the mission is wrong whatever the robot."""
    found, errors = Feasibility(""), []
    shared: tuple[Partition, str] | None = None
    for kind, member in kinds.items():
        profile = member.entry.in_fleet
        try:
            is_shared = shared is not None and profile.methods.point in library()
            partition, digest = shared if shared and is_shared else _loaded(source, fleet, profile)
        except InputError as error:
            errors.append(error)
            found.fits[kind] = Fit(flaw=error.problems[0].message)
            continue
        mission = partition.mission
        if not (partition.on_board or mission.own_methods or mission.has_photos):
            shared = partition, digest
        found.name = mission.name
        found.fits[kind] = Fit(partition, digest, _lack(partition, member.entry))
        _measure(found.fits[kind], member.roadmap, fleet)
    if len(errors) == len(kinds):
        raise errors[0]
    return found


def _loaded(source: Source, fleet: Fleet, profile: Profile) -> tuple[Partition, str]:
    """The coordinator needs only a `go_to`'s goal, so one method stands for all the library's.
    That makes most missions the same for every robot."""
    method, mission = profile.methods.point, None
    if method in library():
        mission = fleet.missions.load(source, profile.driving_by(_ANY_METHOD))
    if mission is None or mission.own_methods:
        mission = fleet.missions.load(source, profile)
    return partition_of(mission), fleet.missions.digest_of(source, mission)


def _lack(tree: Partition, entry: Entry) -> str | None:
    if entry.is_own:
        steps = (*tree.on_board, *tree.go_tos)
        return next(
            (one.message for at in steps for one in sensor_problems(at, entry.profile)), None
        )
    for step in tree.on_board:
        return f"`{step.title}` runs on board, which takes Fleetree's agent"
    for step in tree.go_tos:
        if step.names_method:
            return f"`using: {step.method}` (line {step.where.line}) takes Fleetree's agent"
    return None


def _measure(fit: Fit, roadmap: Roadmap, fleet: Fleet) -> None:
    bearings = []
    for goal, step in fit.partition.goals if fit.partition and not fit.flaw else ():
        place = goal.on(fleet.site.places)
        spot = roadmap.settled(Spot(place.x, place.y, place.yaw), goal.tolerance)
        parts = roadmap.parts_at(spot, leaving=False)
        fit.parts = parts if fit.parts is None else fit.parts & parts
        if not fit.parts:
            cause = "has no way there from the stops before" if parts else "does not fit there"
            fit.flaw = f"`{step.title}` (line {step.where.line}): it {cause}"
            return
        bearings.append(roadmap.bearings(spot))
    if bearings:
        fit.first = bearings[0]
        legs = itertools.pairwise(np.array(bearings)[:, None])
        fit.metres = sum(float(estimates(start, end)[0, 0]) for start, end in legs)


def _listed(names: list[str]) -> str:
    return ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")
