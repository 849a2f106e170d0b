"""The space that each robot holds: what is planned for it, released to it, and taken back."""

import math

import numpy as np

from fleetree.basics.compiled import Floats
from fleetree.basics.geometry import Pose
from fleetree.fleet.traffic import timetable as times
from fleetree.fleet.traffic.bodies import Body
from fleetree.fleet.traffic.floor import are_within, draws_away
from fleetree.fleet.traffic.participants import Participant, Roster
from fleetree.fleet.traffic.roadmaps import Roadmap
from fleetree.fleet.traffic.standing import NOBODY
from fleetree.fleet.traffic.timetable import BX, BY, END, NEXT, START, STATE, Timetable
from fleetree.maps.capsules import NOWHERE

OBSTACLE_RADIUS = 0.05

_RETIME_PERIOD = 0.9
# The base is topped up to the second of these times ahead when it falls to the first.
_BASE_SECONDS = (3.5, 5.0)
_WIDENINGS = (1.0, 0.8, 0.6, 0.45, 0.32, 0.2)
_SHORT_MOVE = 2.5


class Reservations:
    def __init__(self) -> None:
        self.participants: list[Participant] = []
        self.obstacles: dict[tuple[float, float], float] = {}
        """Points that robots have found in their way, and when."""
        self._roadmaps: list[Roadmap] = []
        self._timetable, self._roster = Timetable(), Roster()
        self._claims: dict[int, dict[str, Floats]] = {}
        self._timed_at = -math.inf

    def add(self, body: Body, roadmap: Roadmap) -> Participant:
        """It holds no space until it is `put`."""
        self.participants.append(Participant(body, self._roster))
        self._roadmaps.append(roadmap)
        return self.participants[-1]

    def put(
        self, participant: Participant, pose: Pose, base: Floats | None = None, reach: float = 0.0
    ) -> None:
        """The robot is at `pose`, whatever was planned; and may still drive through `base`."""
        self.lift(participant)
        points = np.array([(pose.x, pose.y)] * 2 + ([] if base is None else base.tolist()), float)
        rows = np.column_stack((points[:-1], points[1:], np.zeros((len(points) - 1, 3))))
        rows[:, times.REACH], rows[:, START] = (
            max(reach, participant.body.reach),
            np.arange(len(rows)),
        )
        rows[:, END] = rows[:, START] + 1
        participant.rows = self._timetable.add(participant.number, rows[:1], None)
        self._timetable.drive(participant.rows[0])
        if len(rows) > 1:
            participant.rows = participant.rows + self._timetable.add(
                participant.number, rows[1:], participant.rows[0]
            )
            self._timetable.links[participant.rows[1:], STATE] = times.RELEASED
        participant.reached, participant.released, participant.yaw = 0, len(rows) - 1, pose.yaw
        self._timed_at = -math.inf
        self._cut_round(participant.number, self._timetable.moves[participant.rows])

    def lift(self, participant: Participant) -> None:
        """The robot is off the floor, and holds nothing."""
        self._timetable.remove(participant.rows)
        participant.rows, participant.stops, participant.awaits = [], {}, NOBODY
        participant.reached = participant.released = 0

    def points_of(self, participant: Participant, first: int, last: int) -> list[list[float]]:
        rows = participant.rows[first - participant.reached : last - participant.reached + 1]
        points: list[list[float]] = self._timetable.moves[rows, BX : BY + 1].tolist()
        return points

    def arrive(self, participant: Participant, node: int) -> None:
        """The robot has passed this node, so the space behind it is free."""
        count = min(node, participant.released) - participant.reached
        if count > 0:
            participant.yaw = self._yaw_at(participant, participant.reached + count)
            self._timetable.remove(participant.rows[:count])
            self._timetable.drive(participant.rows[count])
            participant.rows, participant.reached = (
                participant.rows[count:],
                participant.reached + count,
            )
            participant.stops = {
                at: stop for at, stop in participant.stops.items() if at >= participant.reached
            }

    def area_of(self, participant: Participant) -> Floats:
        """All that is released to it, as capsules."""
        lanes = self._timetable.moves[participant.base, :START]
        return np.vstack((lanes, *self.claims_of(participant).values()))

    def deviation_at(self, participant: Participant, node: int) -> float:
        """What is reserved beyond its turning circle, at a node and on the way there."""
        reach = self._timetable.moves[participant.rows[node - participant.reached], times.REACH]
        return max(round(float(reach) - participant.body.build.radius, 3), participant.body.margin)

    def widen(self, participant: Participant, nodes: range, leeway: float) -> None:
        """Give released moves as much of `leeway` as nobody else needs.

        Plans are made for bare margins, so that they exist wherever the robots fit.
        """
        timetable = self._timetable
        others = (claims for own, claims in self._claims.items() if own != participant.number)
        claimed = np.vstack([NOWHERE, *(area for claims in others for area in claims.values())])
        for node in nodes:
            row, goes_on = participant.rows[node - participant.reached], node < participant.released
            for share in _WIDENINGS:
                reach = participant.body.reach + round(share * leeway, 3)
                if times.may_widen(timetable.table, row, reach, goes_on, claimed):
                    timetable.widen(row, reach)
                    break

    def last_to_send(self, participant: Participant) -> int:
        """A move is widened best once the next is released, so a short last one is kept back."""
        last = participant.released
        goes_on = (
            participant.awaits == NOBODY and last < participant.last and not participant.is_held
        )
        return last - (goes_on and self._seconds(participant, participant.base[-1]) < _SHORT_MOVE)

    def release(self, participant: Participant) -> None:
        """Extend the base, if it is short and the robots that go first have gone."""
        participant.awaits = NOBODY
        if participant.released == participant.last or participant.is_held:
            return
        # The move under way may be all but over, so it does not count.
        ahead = sum(self._seconds(participant, row) for row in participant.base[2:])
        if ahead > _BASE_SECONDS[0]:
            return
        for row in participant.rows[len(participant.base) :]:
            participant.awaits = times.awaited_by(self._timetable.table, row)
            if participant.awaits != NOBODY or ahead > _BASE_SECONDS[1]:
                return
            self._timetable.links[row, STATE] = times.RELEASED
            participant.released += 1
            ahead += self._seconds(participant, row) * (
                participant.released > participant.reached + 1
            )

    def cut(self, participant: Participant) -> None:
        """Take back what is not released. Plans that counted on the robot's moving on go too."""
        if self._shortened(participant):
            self._cut_round(participant.number, self._resting_row(participant))

    def hold(self, participant: Participant) -> None:
        if not participant.is_held:
            participant.is_held = True
            self._shortened(participant)
            self._cut_round(participant.number, self._timetable.moves[participant.rows])

    def obstruct(self, points: list[tuple[float, float]], now: float) -> None:
        self.obstacles.update(dict.fromkeys(points, now))
        rows = [(x, y, x, y, OBSTACLE_RADIUS) for x, y in points]
        self._cut_round(NOBODY, np.array(rows).reshape(-1, 5))

    def forget_obstacles(self, before: float) -> None:
        self.obstacles = {point: at for point, at in self.obstacles.items() if at >= before}

    def claims_of(self, participant: Participant) -> dict[str, Floats]:
        """The capsules that it holds off the lanes, by the claim's id."""
        return self._claims.get(participant.number, {})

    def in_the_way_of(self, participant: Participant, area: Floats) -> list[int]:
        """The other robots that hold a part of an area.

        One that stands too near already does not count against a narrow move away from it.
        """
        moves, links, owners = self._timetable.moves, self._timetable.links, set[int]()
        for ax, ay, bx, by, reach in area.tolist():
            move, is_narrow = (ax, ay, bx, by), reach <= participant.body.reach
            for row in self._rows_near(move, reach, participant.number):
                is_left = is_narrow and draws_away(move, moves[row, BX], moves[row, BY])
                if links[row, STATE] == times.RELEASED or (
                    links[row, STATE] == times.DRIVEN and not is_left
                ):
                    owners.add(int(links[row, times.OWNER]))
            for number, claims in self._claims.items():
                rows = (row for held in claims.values() for row in held.tolist())
                if number != participant.number and any(
                    are_within(move, tuple(row[:4]), reach + row[4]) for row in rows
                ):
                    owners.add(number)
        return sorted(owners)

    def grant(self, participant: Participant, name: str, area: Floats) -> None:
        """The plans that lead through it are cut back, to be made again round it."""
        self._claims.setdefault(participant.number, {})[name] = area
        self._cut_round(participant.number, area)

    def unclaim(self, participant: Participant, name: str) -> None:
        del self._claims[participant.number][name]
        if not self._claims[participant.number]:
            del self._claims[participant.number]

    def _retime(self, now: float) -> None:
        if now - self._timed_at >= _RETIME_PERIOD:
            self._timetable.retime(now, len(self.participants))
            self._timed_at = now

    def _yaw_at(self, participant: Participant, node: int) -> float:
        stop = participant.stops.get(node)
        if node > participant.reached and stop is not None and stop.spot.yaw is not None:
            return stop.spot.yaw
        for row in reversed(participant.rows[1 : node - participant.reached + 1]):
            ax, ay, bx, by = self._timetable.moves[row, : times.REACH].tolist()
            if (ax, ay) != (bx, by):
                return math.atan2(by - ay, bx - ax)
        return participant.yaw

    def _seconds(self, participant: Participant, row: int) -> float:
        ax, ay, bx, by = self._timetable.moves[row, : times.REACH].tolist()
        return math.hypot(bx - ax, by - ay) / participant.body.speed

    def _shortened(self, participant: Participant) -> bool:
        if not participant.rows or participant.released == participant.last:
            return False
        self._timetable.remove(participant.rows[len(participant.base) :])
        participant.rows, participant.awaits = participant.base, NOBODY
        self._timetable.links[participant.rows[-1], NEXT] = -1
        participant.stops = {
            at: stop for at, stop in participant.stops.items() if at <= participant.released
        }
        return True

    def _resting_row(self, participant: Participant) -> Floats:
        return self._timetable.moves[participant.rows[-1:]][:, [BX, BY, BX, BY, times.REACH]]

    def _cut_round(self, owner: int, rows: Floats) -> None:
        """Cut back every plan that leads through these rows, then those that counted on it."""
        waiting, links = [(owner, rows)], self._timetable.links
        while waiting:
            owner, rows = waiting.pop()
            for ax, ay, bx, by, reach in rows[:, :START].tolist():
                for row in self._rows_near((ax, ay, bx, by), reach, owner):
                    if links[row, STATE] == times.PLANNED and links[row, times.OWNER] != NOBODY:
                        other = self.participants[links[row, times.OWNER]]
                        self._shortened(other)
                        waiting.append((other.number, self._resting_row(other)))

    def _rows_near(
        self, move: tuple[float, float, float, float], reach: float, owner: int
    ) -> list[int]:
        found = np.empty(len(self._timetable.moves), np.int64)
        count = times.conflicting(self._timetable.table, move, reach, owner, found)
        rows: list[int] = found[:count].tolist()
        return rows
