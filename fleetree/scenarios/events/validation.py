"""A scenario's events, checked against its site, its robots and their missions before it runs."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial

from fleetree.basics.errors import Location, Problem, quoted, unknown_name
from fleetree.behaviors.leaves.logic import Ask
from fleetree.behaviors.steps import Step
from fleetree.maps.sites import Site
from fleetree.missions.checks import misplacement
from fleetree.robots.profile import Profile
from fleetree.scenarios.files.areas import Spot
from fleetree.scenarios.files.event_forms import MAX_PEOPLE, Answer, Event, Thing
from fleetree.scenarios.files.node_names import NodeNames
from fleetree.sim.world import World

Demand = tuple[tuple[str | int, ...], Callable[[], object]]
"""An entry's path in the file, and what raises ValueError if the entry is wrong."""


def unmet(demands: Iterable[Demand], at: Callable[..., Location]) -> Iterator[Problem]:
    for path, demand in demands:
        try:
            demand()
        except ValueError as error:
            yield Problem(at(*path), str(error))


def require_on_the_map(site: Site, spot: Spot) -> None:
    if not site.static_map.walls.contains(spot.on(site.places).pose):
        raise ValueError(f"{spot} is outside the map")


class EventChecker:
    def __init__(
        self,
        events: Sequence[Event],
        site: Site,
        profiles: Mapping[str, Profile],
        names_for: Callable[[str | None], NodeNames],
    ) -> None:
        """`names_for` gives the nodes of all that a robot may run; with None, that any may."""
        self._events, self._site = events, site
        self._profiles, self._names_for = profiles, names_for

    def demands(self) -> Iterator[Demand]:
        yield ("events",), self._brings_few_enough
        for index, event in enumerate(self._events):
            for path, demand in self.of_event(event, index):
                yield ("events", index, *path), demand

    def of_event(self, event: Event, index: int) -> Iterator[Demand]:
        """Given that the robot which it names, or needs, is known."""
        action, argument = event.action, event.argument
        on_the_map = partial(require_on_the_map, self._site)
        profile = self._profiles[event.robot or next(iter(self._profiles))]
        if event.name is not None:
            yield ("name",), partial(self._is_first_of_its_name, event.name, index)
        if event.on_reach is not None:
            yield ("on_reach",), partial(on_the_map, event.on_reach)
        for key in ("on_start", "on_end"):
            if getattr(event, key) is not None:
                yield (key,), partial(self._steps, event.robot, getattr(event, key))
        if event.block:
            yield (action,), partial(self.can_hold_a_block, argument)
        elif event.clear:
            yield (action,), partial(self._is_a_thing, argument)
        elif event.move:
            yield (action, "what"), partial(self._is_a_thing, argument.what)
            yield (action, "to"), partial(on_the_map, argument.to)
        elif event.person:
            for number, stop in enumerate(argument.route):
                yield (action, "route", number), partial(self._in_the_open, stop)
        elif event.people and argument.around:
            yield (action, "around"), partial(self._in_the_open, argument.around)
        elif event.kidnap:
            yield (action,), partial(self._fits, profile, argument)
        elif event.answer:
            yield (action,), partial(self._is_asked_for, event.robot, argument)
        elif event.force or event.breakpoint:
            yield (action, "node"), partial(self._steps, event.robot, argument.node)
        elif action in ("freeze", "drop", "restore"):
            yield (action,), partial(_require_sensor, profile, argument)

    def can_hold_a_block(self, spot: Spot) -> None:
        require_on_the_map(self._site, spot)

    def _brings_few_enough(self) -> None:
        if sum(e.people.count if e.people else bool(e.person) for e in self._events) > MAX_PEOPLE:
            raise ValueError(f"these events bring more than {MAX_PEOPLE} people in all")

    def _steps(self, robot: str | None, name: str) -> list[Step]:
        return self._names_for(robot).steps(name)

    def _in_the_open(self, spot: Spot) -> None:
        site = self._site
        pose = spot.on(site.places).pose
        if site.static_map.walls.clearance(pose) <= 0:
            raise ValueError(f"{spot} {misplacement(pose, site.static_map)}")

    def _fits(self, profile: Profile, spot: Spot) -> None:
        site = self._site
        self._in_the_open(spot)
        world = World(site.static_map.walls, site.obstacles)
        if world.clearance(spot.on(site.places).pose, profile.footprint) <= 0:
            raise ValueError(f"{spot} leaves {profile.name} overlapping a wall or an obstacle")

    def _is_a_thing(self, thing: Thing) -> None:
        events = self._events
        known = [e.name for e in events if e.name and e.action in ("block", "person", "people")]
        if thing.name is None:
            require_on_the_map(self._site, thing)
        elif thing.name not in known:
            message = unknown_name("block", thing.name, known)
            raise ValueError(f"{message} (give the event that brings it a `name`)")

    def _is_first_of_its_name(self, name: str, index: int) -> None:
        if any(event.name == name for event in self._events[:index]):
            raise ValueError(f"an earlier event is called {quoted(name)} too; rename one")

    def _is_asked_for(self, robot: str | None, answer: Answer) -> None:
        names = self._names_for(robot)
        steps = names.steps(answer.node) if answer.node else names.all_steps
        asks = [step for step in steps if step.leaf is Ask]
        if not asks:
            raise ValueError("no `ask` step would take this answer")
        if all(isinstance(step.arguments.get("choices", []), list) for step in asks):
            choices = [str(c) for step in asks for c in step.arguments.get("choices", ["ok"])]
            if answer.choice not in choices and not any("${" in choice for choice in choices):
                raise ValueError(unknown_name("choice", answer.choice, choices))


def _require_sensor(profile: Profile, sensor: str) -> None:
    if sensor not in profile.senses:
        raise ValueError(f"{profile.name} has no {sensor} sensor")
