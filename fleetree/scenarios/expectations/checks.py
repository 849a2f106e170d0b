"""Each expectation set beside what happened."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from fleetree.basics.clock import TIME_SLACK
from fleetree.basics.geometry import Pose
from fleetree.outputs.result import Result
from fleetree.scenarios.expectations.monitor import Monitor
from fleetree.scenarios.files.areas import Places, holds
from fleetree.scenarios.files.event_forms import Event
from fleetree.scenarios.files.expectation_forms import Count, Expectations, Reaction
from fleetree.scenarios.files.node_names import NodeNames
from fleetree.sim.contacts import Contact

_MOST_LISTED = 5

_Comparison = tuple[str, str, bool]
"""What was expected, what happened, and whether that meets it."""


@dataclass(frozen=True)
class Check:
    expectation: str
    expected: str
    actual: str
    passed: bool
    line: int
    """Of the scenario's file."""

    def __str__(self) -> str:
        return f"{self.expectation}: expected {self.expected}, got {self.actual}"


@dataclass(frozen=True)
class Evidence:
    """A finished run. It has a method for each expectation, under the expectation's name."""

    expect: Expectations
    result: Result
    monitor: Monitor
    contact_log: Sequence[Contact]
    measured_spl: float | None
    events: Sequence[Event]
    fired: dict[int, float]
    places: Places
    names: NodeNames

    def checks(self, lines: dict[str, int]) -> Iterator[Check]:
        for key, line in lines.items():
            for expected, actual, passed in getattr(self, key)(getattr(self.expect, key)):
                yield Check(key, expected, actual, passed, line)

    def status(self, allowed: list[str]) -> Iterator[_Comparison]:
        status, reason = self.result.status, self.result.reason
        actual = f"{status} ({reason})" if status == "failed" else status
        yield " or ".join(allowed), actual, status in allowed

    def reason(self, allowed: list[str]) -> Iterator[_Comparison]:
        yield " or ".join(allowed), self.result.reason or "none", self.result.reason in allowed

    def visited(self, areas: list[Any]) -> Iterator[_Comparison]:
        visits = iter(self.monitor.visits)
        in_order = all(areas.index(area) in visits for area in areas)
        actual = ", ".join(str(areas[index]) for index in self.monitor.visits[: 4 * len(areas)])
        yield ", ".join(map(str, areas)), actual or "none of them", in_order

    def ends_at(self, area: Any) -> Iterator[_Comparison]:
        pose, shape = self.result.final_pose, area.shape_on(self.places)
        away = pose.distance_to(Pose(shape.x, shape.y))
        yield str(area), f"({pose.x:.2f}, {pose.y:.2f}), {away:.2f} m from it", holds(shape, pose)

    def never_entered(self, areas: list[Any]) -> Iterator[_Comparison]:
        for index, area in enumerate(areas):
            time = self.monitor.trespasses.get(index)
            actual = "never in it" if time is None else f"in it at {time:g} s"
            yield f"never in {area}", actual, time is None

    def contacts(self, count: Count) -> Iterator[_Comparison]:
        yield _counted(count, [_described(contact) for contact in self.contact_log])

    def contacts_moved_into(self, count: Count) -> Iterator[_Comparison]:
        yield _counted(count, [_described(hit) for hit in self.contact_log if hit.moved_into])

    def false_arrivals(self, count: Count) -> Iterator[_Comparison]:
        false = (arrival for arrival in self.monitor.arrivals if arrival.is_false)
        yield _counted(count, [f"{one.error:.2f} m off at {one.time:g} s" for one in false])

    def clearance(self, least: float) -> Iterator[_Comparison]:
        found, time = self.monitor.clearance, self.monitor.clearance_at
        actual = f"{found:.3f} m at {time:g} s" if found < least else f"at least {found:.3f} m"
        yield f"at least {least:g} m", actual, found >= least

    def within(self, most: float) -> Iterator[_Comparison]:
        took = self.result.duration_s
        yield f"at most {most:g} s", f"{took:g} s", took <= most + TIME_SLACK

    def not_before(self, least: float) -> Iterator[_Comparison]:
        took = self.result.duration_s
        yield f"at least {least:g} s", f"{took:g} s", took >= least - TIME_SLACK

    def spl(self, least: float) -> Iterator[_Comparison]:
        found = self.measured_spl or 0.0
        yield f"at least {least:g}", f"{found:.3f}", found >= least

    def battery(self, least: float) -> Iterator[_Comparison]:
        found = self.monitor.lowest_battery
        yield f"never below {least:.1%}", f"{found:.2%} at its lowest", found >= least

    def ran(self, counts: dict[str, Count]) -> Iterator[_Comparison]:
        for name, count in counts.items():
            starts = self._starts_of(name)
            yield f"{count} of {name}", str(starts), count.admits(starts)

    def never_ran(self, names: list[str]) -> Iterator[_Comparison]:
        yield from self.ran(dict.fromkeys(names, Count(max=0)))

    def variables(self, values: dict[str, Any]) -> Iterator[_Comparison]:
        for name, value in values.items():
            found = self.result.variables.get(name)
            yield f"{name} = {_shown(value)}", _shown(found), _same(value, found)

    def stopped(self, reactions: list[Reaction]) -> Iterator[_Comparison]:
        return (self._reacted(reaction, "at rest") for reaction in reactions)

    def braked(self, reactions: list[Reaction]) -> Iterator[_Comparison]:
        return (self._reacted(reaction, "braking") for reaction in reactions)

    def all_events_fired(self, _: bool) -> Iterator[_Comparison]:
        yield all_fired(self.events, self.fired)

    def _starts_of(self, name: str) -> int:
        return sum(self.monitor.starts[node] for node in self.names.ids(name))

    def _reacted(self, reaction: Reaction, state: str) -> _Comparison:
        """Where several events answer to the name, the slowest reaction counts."""
        expected = f"{state} within {reaction.within:g} s of {reaction.after}"
        times = [self.fired.get(index) for index in events_called(reaction.after, self.events)]
        measure = self.monitor.time_to_rest if state == "at rest" else self.monitor.time_to_brake
        if None in times:
            return expected, "an event that never fired", False
        delays = [measure(time or 0.0) for time in times]
        if None in delays:
            return expected, "no stop", False
        slowest = max(delay or 0.0 for delay in delays)
        return expected, f"{slowest:.1f} s", slowest <= reaction.within + TIME_SLACK


def events_called(name: str, events: Sequence[Event]) -> list[int]:
    """The event of that name, or else those with that action."""
    named = [index for index, event in enumerate(events) if event.name == name]
    return named or [index for index, event in enumerate(events) if event.action == name]


def all_fired(events: Sequence[Event], fired: Mapping[int, float]) -> _Comparison:
    missed = [event.title for index, event in enumerate(events) if index not in fired]
    return "all", f"not {', '.join(missed[:_MOST_LISTED])}" if missed else "all", not missed


def _counted(count: Count, found: list[str]) -> _Comparison:
    details = f" ({'; '.join(found[:_MOST_LISTED])})" if found else ""
    return str(count), f"{len(found)}{details}", count.admits(len(found))


def _described(contact: Contact) -> str:
    how = "moved into" if contact.moved_into else "touched by"
    article = "an" if contact.thing == "obstacle" else "a"
    return f"{how} {article} {contact.thing} at {contact.time:g} s"


def _shown(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, default=repr, skipkeys=True)


def _same(expected: Any, found: Any) -> bool:
    if isinstance(expected, bool) or isinstance(found, bool):
        return expected is found
    if isinstance(expected, int | float) and isinstance(found, int | float):
        return math.isclose(expected, found, abs_tol=1e-9)
    if isinstance(expected, list) and isinstance(found, list | tuple):
        return len(expected) == len(found) and all(map(_same, expected, found))
    if isinstance(expected, dict) and isinstance(found, dict):
        return expected.keys() == found.keys() and all(_same(expected[k], found[k]) for k in found)
    return bool(expected == found)
