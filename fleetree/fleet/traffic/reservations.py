"""The space that each robot holds: what is planned for it, released to it, and taken back."""

import math

import numpy as np

from fleetree.basics.compiled import Floats
from fleetree.basics.geometry import Pose
from fleetree.fleet.traffic import timetable as times
from fleetree.fleet.traffic.bodies import Body
from fleetree.fleet.traffic.floor import point_gap_to
from fleetree.fleet.traffic.participants import Participant, Roster
from fleetree.fleet.traffic.roadmaps import Roadmap
from fleetree.fleet.traffic.standing import NOBODY
from fleetree.fleet.traffic.timetable import BX, BY, END, NEXT, START, STATE, Timetable

OBSTACLE_RADIUS = 0.05

_RETIME_PERIOD = 0.9
# The base is topped up to the second of these times ahead when it falls to the first.
_BASE_SECONDS = (3.5, 5.0)
_WIDEST_CLAIM = 10.0


class Reservations:
    def __init__(self) -> None:
        self.participants: list[Participant] = []
        self.obstacles: dict[tuple[float, float], float] = {}
        """Points that robots have found in their way, and when."""
        self._roadmaps: list[Roadmap] = []
        self._timetable, self._roster = Timetable(), Roster()
        self._claims: dict[int, tuple[float, float, float]] = {}
        self._timed_at = -math.inf

    def add(self, body: Body, roadmap: Roadmap) -> Participant:
        """It holds no space until it is `put`."""
        self.participants.append(Participant(body, self._roster))
        self._roadmaps.append(roadmap)
        return self.participants[-1]

    def put(self, participant: Participant, pose: Pose, base: Floats | None = None) -> None:
        """The robot is at `pose`, whatever was planned; and may still drive through `base`."""
        self.lift(participant)
        points = np.array([(pose.x, pose.y)] * 2 + ([] if base is None else base.tolist()), float)
        rows = np.column_stack((points[:-1], points[1:], np.zeros((len(points) - 1, 3))))
        rows[:, times.REACH], rows[:, START] = participant.body.reach, np.arange(len(rows))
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

    def off_base(self, participant: Participant, pose: Pose) -> float:
        """How far a pose is from what has been released."""
        moves = self._timetable.moves[participant.base, : times.REACH].tolist()
        return min(point_gap_to(pose.x, pose.y, tuple(move)) for move in moves)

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

    def claim(self, participant: Participant, radius: float) -> tuple[int, ...]:
        """Ask that nobody else move within `radius`. Returns the robots that must end first."""
        if participant.number not in self._claims:
            x, y = self.points_of(participant, participant.last, participant.last)[0]
            whole = participant.body.reach + radius if radius <= _WIDEST_CLAIM else math.inf
            self._claims[participant.number] = (x, y, whole)
        x, y, radius = self._claims[participant.number]
        for other, (u, v, reach) in self._claims.items():
            if other == participant.number:
                break
            if math.hypot(u - x, v - y) < radius + reach:
                return (other,)
        if math.isinf(radius):
            return tuple(
                other.number for other in self.participants if other.is_moving and not other.is_held
            )
        links = self._timetable.links[self._rows_near((x, y, x, y), radius, participant.number)]
        return tuple(sorted(set(links[links[:, STATE] != times.DRIVEN, times.OWNER].tolist())))

    def unclaim(self, participant: Participant) -> None:
        self._claims.pop(participant.number, None)

    def _roamer(self, participant: Participant) -> int | None:
        """Another robot that has claimed the whole floor."""
        whole = (other for other, claim in self._claims.items() if math.isinf(claim[2]))
        return next((other for other in whole if other != participant.number), None)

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
