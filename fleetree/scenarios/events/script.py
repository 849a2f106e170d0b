"""Firing a scenario's events as a run goes, of one robot or of a fleet."""

import heapq
import itertools
from collections.abc import Callable, Iterator, Sequence

from fleetree.basics.clock import TICK, TIME_SLACK
from fleetree.basics.errors import Location
from fleetree.executive.events import Ticked
from fleetree.missions.mission import Mission
from fleetree.scenarios.events.actions import RobotActions, Stage, Undo
from fleetree.scenarios.files.areas import Area, holds
from fleetree.scenarios.files.event_forms import Event
from fleetree.scenarios.files.node_names import NodeNames

_Counter = Callable[[str, Ticked], int]
"""How many times a trigger occurred in a robot's tick."""


class Script:
    """It acts between two ticks, so the tick at an event's time is the first to see it.

    An event fires once. What a tick triggers is fired before the next.
    """

    def __init__(self, events: Sequence[Event], stage: Stage) -> None:
        self.fired: dict[int, float] = {}
        """The time at which each event fired, by its index."""
        self._events, self._stage = events, stage
        self._order = itertools.count()
        self._agenda: list[tuple[float, int, int | Undo]] = []
        self._unready: list[int] = []
        self._awaited: dict[int, tuple[_Counter, int]] = {}
        self._nodes: dict[str, dict[str, frozenset[str]]] = {}
        for index, event in enumerate(events):
            if event.at is None:
                counter = self._entries(event.on_reach) if event.on_reach else self._changes(event)
                self._awaited[index] = (counter, event.occurrence)
            else:
                self._trigger(index, event.at)

    def follow(self, robot: str, mission: Mission | None) -> None:
        """From now on, the robot's ticks tell of this mission."""
        awaited = (self._events[index] for index in self._awaited)
        wanted = {name for event in awaited if (name := event.on_start or event.on_end)}
        self._nodes[robot] = {}
        if wanted and mission is not None:
            names = NodeNames(mission.root)
            self._nodes[robot] = {name: names.ids(name) for name in wanted if name in names}

    def note(self, robot: str, tick: Ticked) -> None:
        """Look for triggers."""
        for index, (counter, left) in list(self._awaited.items()):
            if self._events[index].robot in (None, robot):
                self._awaited[index] = (counter, left := left - counter(robot, tick))
                if left <= 0:
                    del self._awaited[index]
                    self._trigger(index, tick.time)

    def act(self, now: float) -> bool:
        """Before the tick at `now`: do all that is due. Whether anything was."""
        has_acted = False
        while self._agenda and self._agenda[0][0] <= now + TIME_SLACK:
            what, has_acted = heapq.heappop(self._agenda)[2], True
            if not isinstance(what, int):
                what()
            elif self._events[what].answer is None and self._stage.is_ready_for(self._events[what]):
                self._fire(what, now)
            else:
                self._unready.append(what)
        if self._unready:
            self.catch_up(now)
        return has_acted

    def catch_up(self, now: float) -> None:
        """Fire the requests that had to wait, and now can be made."""
        answered: list[RobotActions] = []
        for index in list(self._unready):
            event = self._events[index]
            robot = self._stage.robot_of(event)
            # One answer a tick, or two would go to the same question.
            if not (event.answer and robot in answered) and self._stage.is_ready_for(event):
                answered += [robot] if event.answer else []
                self._unready.remove(index)
                self._fire(index, now)

    def never_fired(self, at: Callable[[str, int], Location]) -> Iterator[str]:
        """A note on each such event. `at` finds it in its file."""
        for index, event in enumerate(self._events):
            if index not in self.fired:
                yield f"the event `{event.title}` on line {at('events', index).line} never fired"

    def _trigger(self, index: int, time: float) -> None:
        event = self._events[index]
        self._schedule(time + event.delay + self._stage.lag_of(event), index)

    def _schedule(self, time: float, what: int | Undo) -> None:
        heapq.heappush(self._agenda, (round(time, 6), next(self._order), what))

    def _fire(self, index: int, now: float) -> None:
        event, self.fired[index] = self._events[index], now
        undo = self._stage.perform(event)
        if event.lasting and undo:
            self._schedule(now + max(event.lasting, TICK), undo)

    def _changes(self, event: Event) -> _Counter:
        starts, name = event.on_start is not None, event.on_start or event.on_end or ""

        def changes(robot: str, tick: Ticked) -> int:
            nodes = self._nodes.get(robot, {}).get(name, ())
            return sum(
                change.node in nodes and (change.status == "running") == starts
                for change in tick.changes
            )

        return changes

    def _entries(self, area: Area) -> _Counter:
        shape, inside = area.shape_on(self._stage.places), dict[str, bool]()

        def entries(robot: str, _: Ticked) -> int:
            was_inside = inside.get(robot, False)
            inside[robot] = holds(shape, self._stage.robots[robot].body.pose)
            return inside[robot] and not was_inside

        return entries
