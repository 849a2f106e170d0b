"""A scenario for a fleet: a fleet file with seeds, scripted events, and what is expected."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Annotated, Any, cast

from pydantic import Field, model_validator

from fleetree.basics.clock import TIME_SLACK
from fleetree.basics.errors import InputError, Problem, raise_problems, unknown_name
from fleetree.basics.forms import Form, Whole
from fleetree.basics.units import Seconds
from fleetree.bringup.fleet.agents import starts_of
from fleetree.bringup.fleet.simulation import FleetSimulation
from fleetree.executive import requests
from fleetree.fleet.dispatch.queue import Denied
from fleetree.fleet.fleet_files import Fleet, FleetForm, read_fleet
from fleetree.maps.shapes import Obstacle
from fleetree.scenarios.expectations.checks import Check
from fleetree.scenarios.files.expectation_forms import Count, OneOrMany
from fleetree.scenarios.files.scenario import MAX_CASES, MAX_EVENTS, Seeds

USUAL_TIME_LIMIT = 3600.0

_STEERING: dict[str, requests.Request] = {
    "pause": requests.Pause(),
    "resume": requests.Resume(),
    "cancel": requests.Cancel("the scenario cancelled it"),
}
_JobNumber = Annotated[Whole, Field(ge=1)]


class FleetEvent(Form):
    """Jobs are counted from 1, in the order of the file."""

    at: Seconds = Field(ge=0)
    pause: _JobNumber | None = None
    resume: _JobNumber | None = None
    cancel: _JobNumber | None = None
    link_down: str | None = None
    block: Obstacle | None = None
    lasts: Seconds | None = Field(None, gt=0, alias="for")

    @model_validator(mode="after")
    def _one_action(self) -> "FleetEvent":
        actions = (self.pause, self.resume, self.cancel, self.link_down, self.block)
        if sum(action is not None for action in actions) != 1:
            raise ValueError("give one of `pause`, `resume`, `cancel`, `link_down` and `block`")
        if self.lasts is not None and self.link_down is None and self.block is None:
            raise ValueError("`for` goes with `link_down` or `block`")
        return self


class FleetExpectations(Form):
    succeeded: Count | None = None
    failed: Count | None = None
    cancelled: Count | None = None
    refused: Count | None = None
    contacts: Count | None = None
    deadlocks: Count | None = None
    within: Seconds | None = Field(None, gt=0)
    longest_wait: Seconds | None = Field(None, gt=0)
    done_by: list[str] | None = Field(None, min_length=1)
    reported: Annotated[list[str], OneOrMany] | None = Field(None, min_length=1)


class FleetScenarioForm(FleetForm):
    seeds: Seeds = Field([0], min_length=1, max_length=MAX_CASES)
    time_limit: Seconds | None = Field(None, gt=0, le=7 * 24 * 3600)
    events: list[FleetEvent] = Field([], max_length=MAX_EVENTS)
    expect: FleetExpectations | None = None


def script_of(fleet: Fleet) -> FleetScenarioForm:
    return cast(FleetScenarioForm, fleet.form)


def read_fleet_file(path: Path) -> Fleet:
    """Any fleet file may hold a scenario's keys."""
    fleet = read_fleet(path, FleetScenarioForm)
    raise_problems(_problems(fleet))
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
    if len(set(script_of(fleet).seeds)) < len(script_of(fleet).seeds):
        raise InputError(fleet.at("seeds"), "a seed is listed twice; keep one")
    starts_of(fleet, fleet.robots)
    profiles = {entry.profile.methods.image: entry.profile for entry in fleet.robots}
    for asked in fleet.listed_jobs(0.0):
        errors = []
        for profile in profiles.values():
            try:
                fleet.missions.load(asked.source, profile)
                break
            except InputError as error:
                errors.append(error)
        else:
            raise errors[0]
    return fleet


def _problems(fleet: Fleet) -> Iterator[Problem]:
    form, names = script_of(fleet), [entry.name for entry in fleet.robots]
    named: list[tuple[str | None, tuple[str | int, ...]]] = [
        (event.link_down, ("events", n, "link_down")) for n, event in enumerate(form.events)
    ]
    for key in ("done_by", "reported"):
        named += [(name, ("expect", key)) for name in getattr(form.expect, key, None) or ()]
    for name, path in named:
        if name is not None and name not in names:
            yield Problem(fleet.at(*path), unknown_name("robot", name, names))
    for index, event in enumerate(form.events):
        if (number := event.pause or event.resume or event.cancel or 0) > len(form.jobs):
            yield Problem(fleet.at("events", index), f"there is no job {number}; they count from 1")


class FleetScript:
    """A listener that makes a scenario's events happen."""

    def __init__(self, simulation: FleetSimulation) -> None:
        self.notes: list[str] = []
        self._simulation = simulation
        events = script_of(simulation.fleet).events
        self._due: list[tuple[float, Callable[[], object]]] = [
            (event.at, partial(self._begin, event)) for event in events
        ]
        simulation.listeners.append(self)

    def __call__(self) -> None:
        now = self._simulation.clock.now() + TIME_SLACK
        due = [one for one in self._due if one[0] <= now]
        self._due = [one for one in self._due if one[0] > now]
        for _, happen in due:
            happen()

    def _begin(self, event: FleetEvent) -> None:
        simulation = self._simulation
        end: Callable[[], object] | None = None
        if event.block is not None:
            world = simulation.world.world
            end = partial(world.remove, world.add(event.block))
        for agent in simulation.agents:
            if agent.entry.name == event.link_down:
                agent.line.is_up, end = False, partial(setattr, agent.line, "is_up", True)
        if end is not None and event.lasts is not None:
            self._due.append((event.at + event.lasts, end))
        for name, request in _STEERING.items():
            try:
                if number := getattr(event, name):
                    simulation.coordinator.queue.steer(number, request)
            except Denied as denial:
                self.notes.append(f"the `{name}` at {event.at:g} s did nothing: {denial}")


def checks_of(fleet: Fleet, result: dict[str, Any]) -> Iterator[Check]:
    expect, jobs = script_of(fleet).expect, result["jobs"]
    for key, wanted in expect or ():
        if wanted is None:
            continue
        if isinstance(wanted, Count):
            count = result.get(key, sum(job["status"] == key for job in jobs))
            found = (str(wanted), str(count), wanted.admits(count))
        elif key == "done_by":
            robots = [job["robot"] or "nobody" for job in jobs]
            found = (", ".join(wanted), ", ".join(robots), robots == wanted)
        elif key == "reported":
            named = [problem["robots"] for problem in result["problems"]]
            actual = "; ".join(", ".join(names) for names in named[:5]) or "no problem"
            holds = any(set(wanted) <= set(names) for names in named)
            found = (f"a problem that names {', '.join(wanted)}", actual, holds)
        else:
            waits = (robot["longest_wait_s"] for robot in result["robots"])
            seconds = result["duration_s"] if key == "within" else max(waits)
            found = (f"at most {wanted:g} s", f"{seconds:g} s", seconds <= wanted)
        yield Check(key, *found, fleet.document["expect"].key_at[key].line)
