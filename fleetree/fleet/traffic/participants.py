"""One robot's standing with traffic control."""

import math
from dataclasses import dataclass, field

from fleetree.fleet.traffic.bodies import Body
from fleetree.fleet.traffic.roadmaps import Spot
from fleetree.fleet.traffic.standing import NOBODY


@dataclass(frozen=True)
class Stop:
    """Where a plan ends, and how exactly the robot is to stand there."""

    spot: Spot
    tolerance: float = 0.2
    yaw_tolerance: float = 0.1
    max_speed: float = math.inf


@dataclass
class Roster:
    """What every search needs to know of all robots, kept side by side to be read at once."""

    last_rows: list[int] = field(default_factory=list)
    busy: list[bool] = field(default_factory=list)
    held: list[bool] = field(default_factory=list)
    reaches: list[float] = field(default_factory=list)


class Participant:
    """Its nodes are counted from when it was put on the floor."""

    def __init__(self, body: Body, roster: Roster) -> None:
        self.number, self.body, self._roster = len(roster.last_rows), body, roster
        roster.last_rows.append(-1)
        roster.busy.append(False)
        roster.held.append(False)
        roster.reaches.append(body.reach)
        self.reached = self.released = self.priority = 0
        self.yaw = 0.0
        self.stops: dict[int, Stop] = {}
        self.awaits = NOBODY
        self.diversions_left = 0
        """How often it may yet be stopped short of its goal, for one that gets somewhere first."""
        self._rows: list[int] = []

    @property
    def rows(self) -> list[int]:
        """Of the timetable: the disc at the last node that it reached, and then its moves."""
        return self._rows

    @rows.setter
    def rows(self, rows: list[int]) -> None:
        self._rows, self._roster.last_rows[self.number] = rows, rows[-1] if rows else -1

    @property
    def is_busy(self) -> bool:
        """It is at work, or on its way to work, so it cannot be asked to make way."""
        return self._roster.busy[self.number]

    @is_busy.setter
    def is_busy(self, is_busy: bool) -> None:
        self._roster.busy[self.number] = is_busy

    @property
    def is_held(self) -> bool:
        """It may not move for a long time, so all that it holds counts as wall."""
        return self._roster.held[self.number]

    @is_held.setter
    def is_held(self, is_held: bool) -> None:
        self._roster.held[self.number] = is_held

    @property
    def last(self) -> int:
        return self.reached + len(self._rows) - 1

    @property
    def is_moving(self) -> bool:
        return len(self._rows) > 1

    @property
    def base(self) -> list[int]:
        return self._rows[: self.released - self.reached + 1]
