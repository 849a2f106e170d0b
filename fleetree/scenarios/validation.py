"""What a scenario says, checked against its mission, its site and its robot before it runs."""

from collections.abc import Callable, Iterator
from functools import partial

from fleetree.basics.errors import InputError, Location, Problem, quoted, unknown_name
from fleetree.behaviors.leaves.logic import Ask
from fleetree.bringup.setups import Setup
from fleetree.missions.checks import misplacement, reason_problems
from fleetree.missions.compiler import GO_TO
from fleetree.scenarios.expectations.checks import events_called
from fleetree.scenarios.files.areas import Spot
from fleetree.scenarios.files.event_forms import Answer, Event, Thing
from fleetree.scenarios.files.node_names import NodeNames
from fleetree.scenarios.files.scenario import Scenario
from fleetree.sim.world import World

_Demand = tuple[tuple[str | int, ...], Callable[[], object]]
"""An entry's path in the file, and what raises ValueError if the entry is wrong."""


def scenario_problems(scenario: Scenario, setup: Setup) -> Iterator[Problem]:
    checker = _Checker(scenario, setup)
    for path, demand in (*checker.of_events(), *checker.of_expectations()):
        try:
            demand()
        except ValueError as error:
            yield Problem(scenario.at(*path), str(error))
    forced = {event.force.reason for event in scenario.form.events if event.force}
    reasons: list[tuple[str, Location]] = [
        (reason, scenario.at("expect", "reason", index))
        for index, reason in enumerate(scenario.form.expect.reason)
        if reason not in forced
    ]
    yield from reason_problems(setup.mission.root, reasons)


class _Checker:
    def __init__(self, scenario: Scenario, setup: Setup) -> None:
        self._form, self._setup = scenario.form, setup
        self._names = NodeNames(setup.mission.root)

    def of_events(self) -> Iterator[_Demand]:
        for index, event in enumerate(self._form.events):
            for path, demand in self._of_event(event, index):
                yield ("events", index, *path), demand

    def of_expectations(self) -> Iterator[_Demand]:
        expect = self._form.expect
        for key in ("visited", "never_entered"):
            for index, area in enumerate(getattr(expect, key)):
                yield ("expect", key, index), partial(self._on_the_map, area)
        if expect.ends_at is not None:
            yield ("expect", "ends_at"), partial(self._on_the_map, expect.ends_at)
        for name in expect.ran:
            yield ("expect", "ran", name), partial(self._names.steps, name)
        for index, name in enumerate(expect.never_ran):
            yield ("expect", "never_ran", index), partial(self._names.steps, name)
        for name in expect.variables:
            yield ("expect", "variables", name), partial(self._is_a_variable, name)
        for key in ("stopped", "braked"):
            for index, reaction in enumerate(getattr(expect, key)):
                yield ("expect", key, index, "after"), partial(self._is_an_event, reaction.after)
        for key in ("spl", "false_arrivals"):
            if getattr(expect, key) is not None:
                yield ("expect", key), partial(self._has_goals, key)

    def _of_event(self, event: Event, index: int) -> Iterator[_Demand]:
        action, argument = event.action, event.argument
        if event.name is not None:
            yield ("name",), partial(self._is_first_of_its_name, event.name, index)
        if event.on_reach is not None:
            yield ("on_reach",), partial(self._on_the_map, event.on_reach)
        for key in ("on_start", "on_end"):
            if getattr(event, key) is not None:
                yield (key,), partial(self._names.steps, getattr(event, key))
        if event.block:
            yield (action,), partial(self._on_the_map, argument)
        elif event.clear:
            yield (action,), partial(self._is_a_thing, argument)
        elif event.move:
            yield (action, "what"), partial(self._is_a_thing, argument.what)
            yield (action, "to"), partial(self._on_the_map, argument.to)
        elif event.person:
            for number, stop in enumerate(argument.route):
                yield (action, "route", number), partial(self._in_the_open, stop)
        elif event.people and argument.around:
            yield (action, "around"), partial(self._in_the_open, argument.around)
        elif event.kidnap:
            yield (action,), partial(self._fits_the_robot, argument)
        elif event.answer:
            yield (action,), partial(self._is_asked_for, argument)
        elif event.force or event.breakpoint:
            yield (action, "node"), partial(self._names.steps, argument.node)
        elif action in ("freeze", "drop", "restore"):
            yield (action,), partial(self._is_a_sensor, argument)

    def _on_the_map(self, spot: Spot) -> None:
        site = self._setup.site
        if not site.static_map.walls.contains(spot.on(site.places).pose):
            raise ValueError(f"{spot} is outside the map")

    def _in_the_open(self, spot: Spot) -> None:
        site = self._setup.site
        pose = spot.on(site.places).pose
        if site.static_map.walls.clearance(pose) <= 0:
            raise ValueError(f"{spot} {misplacement(pose, site.static_map)}")

    def _fits_the_robot(self, spot: Spot) -> None:
        site, profile = self._setup.site, self._setup.profile
        self._in_the_open(spot)
        world = World(site.static_map.walls, site.obstacles)
        if world.clearance(spot.on(site.places).pose, profile.footprint) <= 0:
            raise ValueError(f"{spot} leaves {profile.name} overlapping a wall or an obstacle")

    def _is_a_thing(self, thing: Thing) -> None:
        events = self._form.events
        known = [e.name for e in events if e.name and e.action in ("block", "person", "people")]
        if thing.name is None:
            self._on_the_map(thing)
        elif thing.name not in known:
            message = unknown_name("block", thing.name, known)
            raise ValueError(f"{message} (give the event that brings it a `name`)")

    def _is_first_of_its_name(self, name: str, index: int) -> None:
        if any(event.name == name for event in self._form.events[:index]):
            raise ValueError(f"an earlier event is called {quoted(name)} too; rename one")

    def _is_a_sensor(self, sensor: str) -> None:
        if sensor not in self._setup.profile.senses:
            raise ValueError(f"{self._setup.profile.name} has no {sensor} sensor")

    def _is_asked_for(self, answer: Answer) -> None:
        root = self._setup.mission.root
        steps = self._names.steps(answer.node) if answer.node else root.walk()

        asks = [step for step in steps if step.leaf is Ask]
        if not asks:
            raise ValueError("no `ask` step would take this answer")
        if all(isinstance(step.arguments.get("choices", []), list) for step in asks):
            choices = [str(c) for step in asks for c in step.arguments.get("choices", ["ok"])]
            if answer.choice not in choices and not any("${" in choice for choice in choices):
                raise ValueError(unknown_name("choice", answer.choice, choices))

    def _is_a_variable(self, name: str) -> None:
        if name not in self._setup.mission.variables:
            raise ValueError(unknown_name("variable", name, self._setup.mission.variables))

    def _is_an_event(self, name: str) -> None:
        events = self._form.events
        if not events_called(name, events):
            raise ValueError(unknown_name("event", name, (event.title for event in events)))

    def _has_goals(self, key: str) -> None:
        if not any(step.kind == GO_TO for step in self._setup.mission.root.walk()):
            raise ValueError(f"`{key}` is about `go_to` steps, and this mission has none")


def blamed_on(scenario: Scenario, error: InputError) -> InputError:
    """The core reports some faults at the flags of `fleetree run`; here they are the file's."""
    problems = []
    for problem in error.problems:
        where, message = problem.where, problem.message
        if where.file.startswith("--"):
            where = scenario.at(where.file.removeprefix("--"))
        message = message.replace("--start=", "`start: [").replace(
            " with --param ", " in `params`: "
        )
        message += "]`" if "`start: [" in message else ""
        problems.append(Problem(where, message.replace("given with --site", "given with `site:`")))
    return InputError(problems[0].where, problems[0].message, *problems[1:])
