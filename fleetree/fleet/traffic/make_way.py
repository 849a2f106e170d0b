"""Which robots must make way for one, where they go, and in what order.

It works only on where the robots' plans end. Each move that it gives has a way that is clear of
all the others at that point, so the moves can always be scheduled, one after the other.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from fleetree.basics.compiled import Floats
from fleetree.fleet.traffic.roadmaps import Roadmap, Spot
from fleetree.fleet.traffic.standing import (
    LEAVE,
    NOBODY,
    OWNER,
    PENALTY,
    REACH,
    X,
    Y,
    discs_in_the_way,
)
from fleetree.fleet.traffic.ways import Way, refuges_from, way_between

MOVABLE_PENALTY = 6.0
"""A disc with no higher a penalty than this is a robot that may be asked to move."""

_MOST_ATTEMPTS = 80
_MOST_SEARCHES = 600
_MOST_WORK = 400_000
_LONGEST_CHAIN = 12
_SHAKEN_WITHIN = 4.0
_SHAKEN_BY = 6.0
_ROUGHNESS = 0.03


@dataclass(frozen=True)
class Move:
    robot: int
    to: Spot


class RestingFloor:
    """The floor once every plan has run out. The first discs are the robots', by their numbers."""

    def __init__(
        self,
        discs: Floats,
        yaw_of: Callable[[int], float | None],
        roadmaps: Sequence[Roadmap],
        reaches: Sequence[float],
        delays: Callable[[int, Floats], Floats],
        spend: Callable[[int], None],
    ) -> None:
        """`delays` gives what it would cost a robot, in metres, to wait until points are free.
        `spend` hears how many nodes each search took."""
        self._work = self._searches = 0
        self._spend, self._reaches = spend, reaches
        self._first, self._discs = discs, discs.copy()
        self._yaw_of, self._roadmaps, self._delays = yaw_of, roadmaps, delays
        self._moves: list[Move] = []
        self._opening: list[Move] = []

    def spot_of(self, robot: int) -> Spot:
        if any(move.robot == robot for move in self._moves):
            return next(move.to for move in reversed(self._moves) if move.robot == robot)
        x, y = self._discs[robot, :REACH].tolist()
        return Spot(x, y, self._yaw_of(robot))

    def discs_for(self, robot: int, start: Spot) -> Floats:
        """As that robot meets them, starting there. Its own is of no size."""
        discs = self._discs.copy()
        discs[:, REACH] += self._reaches[robot]
        # An obstacle needs no margin, only as much room as a wall.
        discs[discs[:, OWNER] == NOBODY, REACH] = self._roadmaps[robot].build.to_turn + _ROUGHNESS
        discs[robot, REACH] = 0.0
        discs[:, LEAVE] *= np.hypot(discs[:, X] - start.x, discs[:, Y] - start.y) < discs[:, REACH]
        return discs

    def way(self, robot: int, start: Spot, goal: Spot, shunned: Sequence[int] = ()) -> Way | None:
        discs = self.discs_for(robot, start)
        discs[list(shunned), PENALTY] = math.inf
        way, work = way_between(self._roadmaps[robot], start, goal, discs)
        self._count(work)
        return way

    def owners(self, way: Way) -> list[int]:
        """Of the discs in a way. NOBODY stands for obstacles."""
        return list(dict.fromkeys(self._discs[way.met, OWNER].astype(int).tolist()))

    def fixed_in(self, way: Way) -> list[int]:
        return [disc for disc in way.met.tolist() if self._discs[disc, PENALTY] > MOVABLE_PENALTY]

    def cleared(self, robot: int, goal: Spot, way: Way) -> list[Move] | None:
        """The moves, the robot's own last, that get it to its goal past movable robots.

        The robot may have to back out of a dead end to let another out, and then find that one in
        its new way. So each attempt starts afresh, and keeps clear all the ways tried before it.
        """
        clear, shunned = np.empty((0, 5)), list[int]()
        found: Way | None = way
        for _ in range(_MOST_ATTEMPTS):
            if found is None or self.fixed_in(found) or self._is_spent:
                return None
            clear = np.vstack((clear, self._swept(robot, found.points)))
            stuck = self._emptied(robot, clear, {robot})
            if stuck != NOBODY:
                stuck = self._emptied(robot, clear, set())
            if stuck != NOBODY:
                self._start_again()
                clear, shunned = clear[:0], [*shunned, stuck]
            found = self.way(robot, self.spot_of(robot), goal, shunned)
            if found is not None and not len(found.met):
                return [*self._moves, Move(robot, goal)]
        return None

    def shaken_loose(
        self, robot: int, goal: Spot, way: Way, rng: np.random.Generator
    ) -> list[Move] | None:
        """For a knot that `cleared` cannot undo: try it again after a few moves made at random."""
        first = self._first
        gaps = np.hypot(*(first[:, None, :REACH] - way.points).T).min(axis=0)
        near = np.flatnonzero((gaps < _SHAKEN_WITHIN) & (first[:, PENALTY] <= MOVABLE_PENALTY))
        loose = [
            robot,
            *(other for other in near.tolist() if other != robot and first[other, REACH] > 0),
        ]
        self._work = self._searches = 0
        while not self._is_spent:
            self._first, self._opening = first, []
            self._start_again()
            for other in rng.choice(loose, rng.integers(1, 2 * min(len(loose), 4) + 1)).tolist():
                start = self.spot_of(other)
                discs = self.discs_for(other, start)
                discs[:, PENALTY] = math.inf
                away = np.array([(start.x, start.y, start.x, start.y, rng.uniform(0, _SHAKEN_BY))])
                if (aside := self._way_aside(other, start, discs, away)) is not None:
                    self._move(other, aside)
            self._first, self._opening = self._discs.copy(), list(self._moves)
            found = self.way(robot, self.spot_of(robot), goal)
            if found is not None and (moves := self.cleared(robot, goal, found)):
                return moves
        return None

    def vacated(self, robot: int, others: Sequence[int], area: Floats) -> list[Move] | None:
        """The moves that take others out of an area, while the robot itself stays."""
        for other in others:
            is_there = (self._discs[other] == self._first[other]).all()
            if is_there and not self._evicted(other, robot, area, area[:0], {robot}):
                return None
        return self._moves

    def refuge(self, robot: int, start: Spot, off: Floats, of: int) -> Spot | None:
        """The best spot near `start` that is off the way of a robot, with nobody moved for it."""
        discs = self.discs_for(robot, start)
        discs[:, PENALTY] = math.inf
        way = self._way_aside(robot, start, discs, self._swept(of, off))
        return None if way is None else _end_of(way)

    @property
    def _is_spent(self) -> bool:
        return self._searches > _MOST_SEARCHES or self._work > _MOST_WORK

    def _count(self, work: int) -> None:
        self._work, self._searches = self._work + work, self._searches + 1
        self._spend(work)

    def _start_again(self) -> None:
        self._discs, self._moves = self._first.copy(), list(self._opening)

    def _emptied(self, robot: int, clear: Floats, locked: set[int]) -> int:
        """Move the others off `clear`. Returns one that cannot go, or else NOBODY."""
        self._start_again()
        discs = self.discs_for(robot, self.spot_of(robot))
        # The rows are several ways in turn, and a way begins wherever one does not follow on.
        breaks = np.flatnonzero((clear[1:, :2] != clear[:-1, 2:4]).any(axis=1)) + 1
        ways = [np.vstack((rows[:1, :2], rows[:, 2:4])) for rows in np.split(clear, breaks)]
        met = dict.fromkeys(disc for way in ways for disc in discs_in_the_way(discs, way).tolist())
        for other in met:
            is_there = (self._discs[other] == self._first[other]).all()
            if is_there and not self._evicted(other, robot, clear, clear[:0], locked):
                return int(other)
        return NOBODY

    def _evicted(
        self, robot: int, served: int, clear: Floats, chain: Floats, locked: set[int]
    ) -> bool:
        """`chain` is the ways of the robots that wait for this one, and `clear` of `served`."""
        if robot != served and self._first[robot, PENALTY] > MOVABLE_PENALTY:
            return False
        start, shunned = self.spot_of(robot), set(locked)
        before, moves = self._discs.copy(), list(self._moves)
        off = chain if robot == served else np.vstack((chain, clear))
        while len(shunned) <= _LONGEST_CHAIN and not self._is_spent:
            discs = self.discs_for(robot, start)
            discs[served, PENALTY] = MOVABLE_PENALTY
            discs[discs[:, PENALTY] > MOVABLE_PENALTY, PENALTY] = discs[list(shunned), PENALTY] = (
                math.inf
            )
            way = self._way_aside(robot, start, discs, off)
            if way is None:
                break
            longer = np.vstack((chain, self._swept(robot, way)))
            for other in discs_in_the_way(discs, way).tolist():
                is_there = (self._discs[other] == before[other]).all()
                if is_there and not self._evicted(other, served, clear, longer, locked | {robot}):
                    self._discs, self._moves = before.copy(), list(moves)
                    shunned.add(other)
                    break
            else:
                self._move(robot, way)
                return True
        return False

    def _move(self, robot: int, way: Floats) -> None:
        self._discs[robot, :REACH] = way[-1]
        self._moves.append(Move(robot, _end_of(way)))

    def _way_aside(self, robot: int, start: Spot, discs: Floats, off: Floats) -> Floats | None:
        roadmap, off = self._roadmaps[robot], off.copy()
        off[:, 4] += self._reaches[robot]
        refuges, work = refuges_from(roadmap, start, discs, off)
        self._count(work)
        home = roadmap.parts_at(start, True)
        for choice in np.argsort(refuges.costs + self._delays(robot, refuges.points)).tolist():
            # A one-way lane may lead to where there is no way back from.
            if roadmap.part_of(refuges.nodes[choice]) in home:
                return refuges.way_to(choice, roadmap, start)
        return None

    def _swept(self, robot: int, way: Floats) -> Floats:
        return np.column_stack((way[:-1], way[1:], np.full(len(way) - 1, self._reaches[robot])))


def _end_of(way: Floats) -> Spot:
    return Spot(*way[-1].tolist())
