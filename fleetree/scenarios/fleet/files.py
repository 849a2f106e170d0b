"""A fleet's file, with the keys that make a scenario of it."""

from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import Annotated, Literal, cast

from pydantic import Field

from fleetree.basics.errors import InputError, Problem, raise_problems, unknown_name
from fleetree.basics.forms import Form
from fleetree.basics.units import Seconds
from fleetree.bringup.fleet.agents import starts_of
from fleetree.fleet.fleet_files import Fleet, FleetForm, read_fleet
from fleetree.fleet.jobs.sources import Source
from fleetree.missions.mission import Mission
from fleetree.robots.profile import Profile
from fleetree.scenarios.events.validation import EventChecker, unmet
from fleetree.scenarios.files.areas import Spot
from fleetree.scenarios.files.event_forms import Event
from fleetree.scenarios.files.expectation_forms import Count, OneOrMany
from fleetree.scenarios.files.node_names import NodeNames
from fleetree.scenarios.files.scenario import MAX_CASES, MAX_EVENTS, Seeds

USUAL_TIME_LIMIT = 3600.0


class FleetExpectations(Form):
    succeeded: Count | None = None
    failed: Count | None = None
    cancelled: Count | None = None
    refused: Count | None = None
    contacts: Count | None = None
    contacts_moved_into: Count | None = None
    deadlocks: Count | None = None
    within: Seconds | None = Field(None, gt=0)
    longest_wait: Seconds | None = Field(None, gt=0)
    done_by: list[str] | None = Field(None, min_length=1)
    reported: Annotated[list[str], OneOrMany] | None = Field(None, min_length=1)
    all_events_fired: Literal[True] | None = None


class FleetScenarioForm(FleetForm):
    seeds: Seeds = Field([0], min_length=1, max_length=MAX_CASES)
    time_limit: Seconds | None = Field(None, gt=0, le=7 * 24 * 3600)
    events: list[Event] = Field([], max_length=MAX_EVENTS)
    expect: FleetExpectations | None = None


def form_of(fleet: Fleet) -> FleetScenarioForm:
    return cast(FleetScenarioForm, fleet.form)


def read_fleet_file(path: Path) -> Fleet:
    """Any fleet file may hold a scenario's keys."""
    fleet = read_fleet(path, FleetScenarioForm)
    raise_problems(_robot_problems(fleet))
    raise_problems(unmet(_FleetEventChecker(fleet).demands(), fleet.at))
    return fleet


def read_fleet_scenario(path: Path) -> Fleet:
    """With all that its cases would read opened, and checked."""
    fleet = read_fleet_file(path)
    written = fleet.document.get("expect")
    if not written or None in written.values():
        message = (
            "this scenario expects nothing; add `expect: {failed: 0, contacts: 0}` or the like"
        )
        raise InputError(fleet.at("expect"), message)
    if len(set(form_of(fleet).seeds)) < len(form_of(fleet).seeds):
        raise InputError(fleet.at("seeds"), "a seed is listed twice; keep one")
    starts_of(fleet, fleet.robots)
    profiles = {entry.profile.methods.image: entry.profile for entry in fleet.robots}
    for asked in fleet.listed_jobs(0.0):
        next(_missions_of(fleet, asked.source, profiles.values()))
    return fleet


def _missions_of(fleet: Fleet, source: Source, profiles: Iterable[Profile]) -> Iterator[Mission]:
    """As each robot would run it. Raises an InputError if it is wrong for all of them."""
    errors, has_loaded = [], False
    for profile in profiles:
        try:
            mission, has_loaded = fleet.missions.load(source, profile), True
        except InputError as error:
            errors.append(error)
        else:
            yield mission
    if errors and not has_loaded:
        raise errors[0]


def _robot_problems(fleet: Fleet) -> Iterator[Problem]:
    form, names = form_of(fleet), [entry.name for entry in fleet.robots]
    named: list[tuple[str | None, tuple[str | int, ...]]] = [
        (getattr(event, key), ("events", index, key))
        for index, event in enumerate(form.events)
        for key in ("robot", "link_down")
    ]
    for key in ("done_by", "reported"):
        named += [(name, ("expect", key)) for name in getattr(form.expect, key, None) or ()]
    for name, path in named:
        if name is not None and name not in names:
            yield Problem(fleet.at(*path), unknown_name("robot", name, names))
    for index, event in enumerate(form.events):
        where = fleet.at("events", index)
        if (event.job or 0) > len(form.jobs):
            yield Problem(where, f"there is no job {event.job}; they count from 1")
        if event.needs_a_robot and event.robot is None and len(names) > 1:
            yield Problem(
                where, f"say which robot `{event.action}` is for, as in `robot: {names[0]}`"
            )


class _FleetEventChecker(EventChecker):
    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        profiles = {entry.name: entry.profile for entry in fleet.robots}
        super().__init__(form_of(fleet).events, fleet.site, profiles, cache(self._names_of_jobs))

    def can_hold_a_block(self, spot: Spot) -> None:
        """Version 1 of a fleet's file allows one that is centred off the map."""
        spot.on(self._site.places)

    def _names_of_jobs(self, robot: str | None) -> NodeNames:
        fleet = self._fleet
        entries = [entry for entry in fleet.robots if robot in (None, entry.name)]
        jobs = {
            (asked.robot, asked.source.mission, repr(asked.source.params)): asked
            for asked in fleet.listed_jobs(0.0)
        }
        roots = []
        for asked in jobs.values():
            able = {e.form.profile: e.profile for e in entries if asked.robot in (None, e.name)}
            roots += [mission.root for mission in _missions_of(fleet, asked.source, able.values())]
        if not roots:
            raise ValueError(f"the file has no job for {robot or 'any robot'}, and so no such node")
        return NodeNames(*roots)
