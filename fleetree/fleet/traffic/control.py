"""Traffic control: it plans each robot's way among the reservations of the others.

Robots plan in turn against the plans that exist, and each plan ends where its robot can stay for
good: token passing with safe intervals, by Ma et al. docs/fleet-traffic.md has the conditions.
"""

import math
from dataclasses import dataclass

import numpy as np

from fleetree.basics.compiled import Floats
from fleetree.fleet.traffic import standing
from fleetree.fleet.traffic import timetable as times
from fleetree.fleet.traffic.make_way import MOVABLE_PENALTY, RestingFloor
from fleetree.fleet.traffic.participants import Participant, Stop
from fleetree.fleet.traffic.reservations import OBSTACLE_RADIUS, Reservations
from fleetree.fleet.traffic.roadmaps import Spot, estimates
from fleetree.fleet.traffic.sipp import schedule
from fleetree.fleet.traffic.standing import NOBODY
from fleetree.fleet.traffic.timetable import BX, BY, END, START, STATE
from fleetree.fleet.traffic.ways import Way

# Penalties for a metre through a robot that will move on by itself, and through what will not.
_BUSY_PENALTY = 15.0
_WALL_PENALTY = 1000.0
_TRY = 2000
_UNLIMITED = 1 << 40
# A step of the timed search costs about as much as this many of the plain one.
_TIMED_WORK = 12
_NO_REACH = -1e3
_WORTH_A_CHANGE = 2.0
_QUEUE_GAP = 2.0
_WORTH_APPROACHING = 5.0
# Seconds by which a robot must be earlier at a spot to take it from another that is bound there.
_HEAD_START = 8.0
_DIVERTED_SHORT = 3
_CLEAR_BY = 0.02


@dataclass(frozen=True)
class Waiting:
    """Why there is no plan yet. With no robots and no obstacles, there is no way at all."""

    robots: tuple[int, ...] = ()
    obstacles: tuple[tuple[float, float], ...] = ()
    is_knot: bool = False
    """The robots could be moved, but no order of moves was found that clears the way."""


class Traffic(Reservations):
    def __init__(self) -> None:
        super().__init__()
        self.work = 0
        """Nodes searched so far: a measure of effort that is the same on every machine."""
        self._spoken_for: list[tuple[float, float, float, float, int, float, int]] = []
        self._rng = np.random.default_rng(0)

    def route(
        self,
        participant: Participant,
        stop: Stop,
        now: float,
        *,
        patient: bool = True,
        queues: bool = False,
    ) -> Waiting | None:
        """Plan the way to a stop, moving others aside if need be. None means that it is planned.

        While `patient`, it waits for a busy robot rather than go a long way round, and shuffles no
        robots at random. If it `queues`, it drives up to what it is waiting for.
        """
        self._retime(now)
        self._free_goal(participant, stop, now)
        if participant.released < participant.last and self._changed(
            participant, stop, now, math.inf
        ):
            return None
        return self._route(
            participant, stop, now, _BUSY_PENALTY if patient else _WALL_PENALTY, queues
        )

    def hasten(self, participant: Participant, now: float) -> bool:
        """For a robot that others have delayed: look for a quicker way to where it is going."""
        if participant.released == participant.last:
            return False
        self._retime(now)
        if participant.is_busy:
            self._free_goal(participant, participant.stops[participant.last], now)
        by = self._timetable.moves[participant.rows[-1], END] - _WORTH_A_CHANGE
        return self._changed(participant, participant.stops[participant.last], now, by)

    def send(self, participant: Participant, stop: Stop, now: float) -> bool:
        """Add to the robot's plan a way for which nobody has to move, if there is one."""
        self._retime(now)
        floor = self._standstill(now, math.inf, math.inf)
        start = floor.spot_of(participant.number)
        way = floor.way(participant.number, start, stop.spot)
        if way is None or len(way.met):
            return False
        discs = floor.discs_for(participant.number, start)
        return self._planned(participant, participant.last, stop, way, discs, now, _UNLIMITED)

    def claim(
        self, participant: Participant, name: str, area: Floats, now: float
    ) -> Waiting | None:
        """Release an area off the lanes to a robot that stands in it. None means that it has it.

        Robots that stand there and can be moved are sent aside first.
        """
        owners = self.in_the_way_of(participant, area)
        if not owners:
            self.grant(participant, name, area)
            return None
        others = [self.participants[number] for number in owners]
        if not all(self._is_movable(other) and not other.is_moving for other in others):
            return Waiting(tuple(owners))
        self._retime(now)
        moves = self._standstill(now, _BUSY_PENALTY).vacated(participant.number, owners, area)
        is_sent = moves and all(
            self.send(self.participants[m.robot], Stop(m.to), now) for m in moves
        )
        return Waiting(tuple(owners), is_knot=not is_sent)

    def free_spot(self, participant: Participant, goal: Spot, within: float) -> Spot | None:
        """If a goal is taken by an obstacle or by a robot at work, the best spot near to it."""
        rows = [(x, y, OBSTACLE_RADIUS) for x, y in self.obstacles]
        for other in self.participants:
            if other is not participant and other.rows and not self._is_movable(other):
                rows.append(tuple(self._timetable.moves[other.rows[-1], BX:START]))
        discs = np.array(rows).reshape(-1, 3)
        discs[:, 2] += participant.body.reach + _CLEAR_BY
        start = self.points_of(participant, participant.last, participant.last)[0]
        return self._roadmaps[participant.number].clear_of(discs, goal, within, Spot(*start))

    def _route(
        self, participant: Participant, stop: Stop, now: float, penalty: float, queues: bool
    ) -> Waiting | None:
        floor, robot, goal = self._standstill(now, penalty), participant.number, stop.spot
        start = floor.spot_of(robot)
        way = floor.way(robot, start, goal)
        if way is None:
            return Waiting()
        fixed, owners = floor.fixed_in(way), floor.owners(way)
        robots = tuple(owner for owner in owners if owner != NOBODY)
        if all(
            disc < len(self.participants) and self.participants[disc].is_moving for disc in way.met
        ):
            # Whoever will stand in the way is not there yet, so it may be passed first.
            discs = floor.discs_for(robot, start)
            is_taken = len(standing.discs_in_the_way(discs, way.points[[-1, -1]])) > 0
            most = _TRY if len(way.met) else _UNLIMITED
            if not is_taken and self._planned(
                participant, participant.last, stop, way, discs, now, most
            ):
                return None
        if fixed and self._diverted(participant, way, fixed, floor, now):
            return self._route(participant, stop, now, penalty, queues)
        if fixed:
            if queues:
                self._queue(participant, way, fixed[0], floor, now)
            busy = (owner for owner in robots if not self._is_movable(self.participants[owner]))
            points, first = list(self.obstacles), len(self.participants)
            met = (points[disc - first] for disc in fixed if 0 <= disc - first < len(points))
            return Waiting(tuple(busy), tuple(met))
        moves = floor.cleared(robot, goal, way)
        if moves is None and penalty == _WALL_PENALTY:
            moves = floor.shaken_loose(robot, goal, way, self._rng)
        for move in moves or ():
            is_last = moves is not None and move is moves[-1]
            if not self.send(
                self.participants[move.robot], stop if is_last else Stop(move.to), now
            ):
                return Waiting(robots, is_knot=True)
        return None if moves else Waiting(robots, is_knot=True)

    def _diverted(
        self, participant: Participant, way: Way, fixed: list[int], floor: RestingFloor, now: float
    ) -> bool:
        """Have those who would end in the way, but only later, end beside it for the time being."""
        moves = self._timetable.moves
        others = [self.participants[d] for d in fixed if d < len(self.participants)]
        if len(others) < len(fixed):
            return False
        leaves = max(now, moves[participant.rows[-1], END])
        metres = np.cumsum(np.hypot(*np.diff(way.points, axis=0, prepend=way.points[:1]).T))
        for other in others:
            end = moves[other.rows[-1]]
            nearest = np.hypot(*(way.points - end[[BX, BY]]).T).argmin()
            passes = leaves + metres[nearest] / participant.body.speed
            goes_first = (participant.priority, end[END]) > (other.priority, passes + _HEAD_START)
            if not (goes_first and other.diversions_left > 0 and other.released < other.last):
                return False
        return all(
            self._stopped_short(other, other.last, way.points, participant, now) for other in others
        )

    def _stopped_short(
        self, participant: Participant, node: int, off: Floats, of: Participant, now: float
    ) -> bool:
        """End a plan before one of its nodes, and off another robot's way."""
        participant.diversions_left -= 1
        back = max(node - _DIVERTED_SHORT, participant.released)
        near = Spot(*self.points_of(participant, back, back)[0])
        spot = self._standstill(now, _BUSY_PENALTY).refuge(participant.number, near, off, of.number)
        if spot is None or not self._changed(participant, Stop(spot), now, math.inf):
            return False
        participant.is_busy = False
        return True

    def _free_goal(self, participant: Participant, stop: Stop, now: float) -> None:
        """A robot may stay at its goal only once all who are to pass there have passed. So those
        who would pass much later than it could arrive are led round it, or wait before it."""
        moves, links, goal = self._timetable.moves, self._timetable.links, stop.spot
        rows = self._rows_near(
            (goal.x, goal.y, goal.x, goal.y), participant.body.reach, participant.number
        )
        rows = [row for row in rows if links[row, STATE] == times.PLANNED]
        if not rows:
            return
        roadmap = self._roadmaps[participant.number]
        x, y = self.points_of(participant, participant.released, participant.released)[0]
        start = roadmap.bearings(
            Spot(x, y, self._yaw_at(participant, participant.released)), leaving=True
        )
        metres = estimates(start[None], roadmap.bearings(goal)[None])[0, 0]
        arrives = max(now, moves[participant.base[-1], END]) + metres / participant.body.speed
        firsts: dict[Participant, int] = {}
        for row in sorted(rows, key=lambda row: moves[row, START]):
            firsts.setdefault(self.participants[links[row, times.OWNER]], row)
        for other, row in firsts.items():
            gain, end = moves[row, START] - arrives, moves[other.rows[-1]]
            apart = participant.body.reach + other.body.reach
            ends_there = math.hypot(end[BX] - goal.x, end[BY] - goal.y) < apart
            if gain < _HEAD_START or ends_there or other.priority > participant.priority:
                continue
            self._spoken_for = [
                (
                    goal.x,
                    goal.y,
                    participant.body.reach,
                    _WALL_PENALTY,
                    0,
                    -math.inf,
                    participant.number,
                )
            ]
            is_led_round = self._changed(other, other.stops[other.last], now, end[END] + gain / 2)
            self._spoken_for = []
            if not is_led_round and other.diversions_left > 0 and gain > 2 * _HEAD_START:
                node, here = other.reached + other.rows.index(row), np.array([(goal.x, goal.y)] * 2)
                self._stopped_short(other, node - 1, here, participant, now)

    def _queue(
        self, participant: Participant, way: Way, disc: int, floor: RestingFloor, now: float
    ) -> None:
        discs = floor.discs_for(participant.number, floor.spot_of(participant.number))
        gaps = np.hypot(*(way.points - discs[disc, : standing.REACH]).T)
        near = gaps < discs[disc, standing.REACH] + _QUEUE_GAP
        end = int(near.argmax()) if near.any() else 0
        if np.hypot(*np.diff(way.points[: end + 1], axis=0).T).sum() > _WORTH_APPROACHING:
            spot = floor.refuge(
                participant.number,
                Spot(*way.points[end - 1].tolist()),
                way.points,
                participant.number,
            )
            if spot is not None:
                self.send(participant, Stop(spot), now)

    def _changed(self, participant: Participant, stop: Stop, now: float, by: float) -> bool:
        """Replace what is not released, if the robot then arrives `by` that time."""
        floor = self._standstill(now, _BUSY_PENALTY)
        x, y = self.points_of(participant, participant.released, participant.released)[0]
        start = Spot(x, y, self._yaw_at(participant, participant.released))
        discs, end = floor.discs_for(participant.number, start), [(stop.spot.x, stop.spot.y)] * 2
        if len(standing.discs_in_the_way(discs, np.array(end))):
            return False
        way = floor.way(participant.number, start, stop.spot)
        if way is None or not all(
            disc < len(self.participants) and self.participants[disc].is_moving for disc in way.met
        ):
            return False
        return self._planned(participant, participant.released, stop, way, discs, now, _TRY, by)

    def _planned(
        self,
        participant: Participant,
        node: int,
        stop: Stop,
        way: Way,
        discs: Floats,
        now: float,
        most: int,
        by: float = math.inf,
    ) -> bool:
        """From one of the robot's nodes on, in place of what was planned from there."""
        timetable, body, roadmap = (
            self._timetable,
            participant.body,
            self._roadmaps[participant.number],
        )
        kept = participant.rows[: node - participant.reached + 1]
        dropped = participant.rows[node - participant.reached + 1 :]
        (x, y), goal = way.points[0].tolist(), stop.spot
        yaw, gone_by = self._yaw_at(participant, node), math.inf
        if dropped:  # those who were to come after it still do
            near = self._rows_near((x, y, x, y), body.reach, participant.number)
            starts = timetable.moves[near, START]
            gone_by = starts[starts > timetable.moves[dropped[0], START]].min(initial=math.inf)
        first, last = roadmap.spurs(Spot(x, y, yaw), True), roadmap.spurs(goal, False)
        rows, work = schedule(
            roadmap.graph, timetable.table, discs, way.costs,
            ((x, y, yaw), first.nodes, first.costs),
            ((goal.x, goal.y, 0.0), last.nodes, last.costs),
            (participant.number, body.reach, body.speed, body.turn_rate),
            (max(now, float(timetable.moves[kept[-1], END])), float(gone_by), float(by)), most,
        )  # fmt: skip
        self.work += _TIMED_WORK * work
        if not len(rows):
            return False
        timetable.remove(dropped)
        participant.rows = kept + timetable.add(participant.number, rows, kept[-1])
        participant.stops = {at: old for at, old in participant.stops.items() if at <= node}
        participant.stops[participant.last] = stop
        return True

    def _standstill(
        self, now: float, busy: float, movable: float = MOVABLE_PENALTY
    ) -> RestingFloor:
        moves, participants, roster = self._timetable.moves, self.participants, self._roster
        self.work += len(participants)
        last_rows = np.array(roster.last_rows)
        is_held = np.array(roster.held)
        wall = max(busy, _WALL_PENALTY)
        discs = np.empty((len(participants), standing.COLUMNS))
        discs[:, : standing.PENALTY] = moves[last_rows, BX : times.REACH + 1]
        discs[:, standing.PENALTY] = np.where(is_held, wall, np.where(roster.busy, busy, movable))
        discs[:, standing.SINCE] = np.where(is_held, -math.inf, moves[last_rows, END])
        discs[:, standing.LEAVE], discs[:, standing.OWNER] = 1, np.arange(len(participants))
        discs[last_rows < 0, standing.REACH] = _NO_REACH
        more = [(x, y, OBSTACLE_RADIUS, wall, 1, -math.inf, NOBODY) for x, y in self.obstacles]
        more += self._spoken_for
        held = [
            (n, moves[participants[n].rows[1:], :START]) for n in np.flatnonzero(is_held).tolist()
        ]
        held += [(n, area) for n, claims in self._claims.items() for area in claims.values()]
        for number, area in held:
            penalty = wall if is_held[number] else busy
            for ax, ay, bx, by, reach in area.tolist():
                along = np.linspace((ax, ay), (bx, by), 2 + int(4 * math.hypot(bx - ax, by - ay)))
                more += [(x, y, reach + 0.02, penalty, 1, -math.inf, number) for x, y in along]

        def delays(robot: int, points: Floats) -> Floats:
            body = participants[robot].body
            free = times.busy_until(self._timetable.table, points, body.reach, robot)
            return np.asarray(np.maximum(free - now, 0.0) * body.speed)

        discs = np.vstack((discs, np.array(more).reshape(-1, standing.COLUMNS)))
        return RestingFloor(
            discs,
            lambda robot: self._yaw_at(participants[robot], participants[robot].last),
            self._roadmaps,
            roster.reaches,
            delays,
            self._spend,
        )

    def _spend(self, work: int) -> None:
        self.work += work

    def _is_movable(self, participant: Participant) -> bool:
        return not (participant.is_busy or participant.is_held)
