"""Firing a scenario's events as a run goes."""

import heapq
import itertools
from collections import deque
from collections.abc import Callable, Sequence

from fleetree.basics.clock import TICK, TIME_SLACK
from fleetree.executive.events import Event as RunEvent
from fleetree.executive.events import Started, Ticked
from fleetree.scenarios.events.actions import Stage, Undo
from fleetree.scenarios.files.areas import Places, holds
from fleetree.scenarios.files.event_forms import Event
from fleetree.scenarios.files.node_names import NodeNames
from fleetree.sim.robot import SimulatedRobot

_Counter = Callable[[Ticked], int]
"""How many times a trigger occurred in a tick."""


class Script:
    """A listener. It acts between two ticks, so the tick at an event's time is the first to see it.

    An event fires once. What a tick triggers is fired before the next.
    """

    def __init__(
        self,
        events: Sequence[Event],
        stage: Stage,
        robot: SimulatedRobot,
        places: Places,
        names: NodeNames,
    ) -> None:
        self.fired: dict[int, float] = {}
        """The time at which each event fired, by its index."""
        self._events, self._stage = events, stage
        self._robot, self._places, self._names = robot, places, names
        self._order = itertools.count()
        self._agenda: list[tuple[float, int, int | Undo]] = []
        self._unready: deque[int] = deque()
        self._awaited: dict[int, tuple[_Counter, int]] = {}
        for index, event in enumerate(events):
            if event.at is None:
                self._awaited[index] = (self._counter(event), event.occurrence)
            else:
                self._schedule(event.at + event.delay, index)

    def __call__(self, event: RunEvent) -> None:
        if isinstance(event, Started):
            self._act(0.0)
        elif isinstance(event, Ticked):
            for index, (counter, left) in list(self._awaited.items()):
                self._awaited[index] = (counter, left := left - counter(event))
                if left <= 0:
                    del self._awaited[index]
                    self._schedule(event.time + self._events[index].delay, index)
            self._act(round(event.time + TICK, 6))

    def _schedule(self, time: float, what: int | Undo) -> None:
        heapq.heappush(self._agenda, (round(time, 6), next(self._order), what))

    def _act(self, now: float) -> None:
        while self._agenda and self._agenda[0][0] <= now + TIME_SLACK:
            what = heapq.heappop(self._agenda)[2]
            if not isinstance(what, int):
                what()
            elif self._events[what].answer is None:
                self._fire(what, now)
            else:
                self._unready.append(what)
        # One answer a tick, or two would go to the same question.
        ready = (i for i in self._unready if self._stage.is_ready_for(self._events[i]))
        if (index := next(ready, None)) is not None:
            self._unready.remove(index)
            self._fire(index, now)

    def _fire(self, index: int, now: float) -> None:
        event, self.fired[index] = self._events[index], now
        undo = self._stage.perform(event)
        if event.lasting and undo:
            self._schedule(now + max(event.lasting, TICK), undo)

    def _counter(self, event: Event) -> _Counter:
        if event.on_reach is None:
            starts = event.on_start is not None
            nodes = self._names.ids(event.on_start or event.on_end or "")
            return lambda tick: sum(
                change.node in nodes and (change.status == "running") == starts
                for change in tick.changes
            )
        shape, inside = event.on_reach.shape_on(self._places), False

        def entries(_: Ticked) -> int:
            nonlocal inside
            was_inside, inside = inside, holds(shape, self._robot.pose)
            return inside and not was_inside

        return entries
