"""Every robot's planned moves, each with the space that it sweeps and a time.

Two moves conflict if their footprints overlap. Their times then give their order, and only the
order is relied on: a move is released once every conflicting move before it has been driven.
That is the action dependency graph of Hoenig et al., whose edges are here found when needed.
Since each edge leads from an earlier time to a later one, there is no cycle.
"""

import math

import numpy as np

from fleetree.basics.compiled import Floats, Integers, kernel
from fleetree.fleet.traffic.floor import CELLS, are_within, cell_of, cells_across, draws_away
from fleetree.fleet.traffic.standing import NOBODY
from fleetree.maps.capsules import Segment

# The columns of a move's row of numbers, and of its row of links.
AX, AY, BX, BY, REACH, START, END = range(7)
OWNER, NEXT, STATE, SEEN = range(4)
PLANNED, RELEASED, DRIVEN = range(3)
"""A robot's first row is DRIVEN: it is only the disc at the last node that the robot reached."""

HEADWAY = 0.8
"""Seconds that are planned between conflicting moves."""

Table = tuple[Floats, Integers, Integers, Integers, Integers]
"""As kernels take it: numbers, links, each cell's first entry, each entry's move and next entry,
and two counters: the entries in use, and the look-ups made."""


class Timetable:
    def __init__(self) -> None:
        self.moves: Floats = np.zeros((0, 7))
        self.links: Integers = np.zeros((0, 4), np.int64)
        self._heads = np.full(CELLS, -1, np.int32)
        self._entries = np.zeros((0, 2), np.int32)
        self._counters = np.zeros(2, np.int64)
        self._free: list[int] = []
        self._grow(1024)

    @property
    def table(self) -> Table:
        return self.moves, self.links, self._heads, self._entries, self._counters

    def add(self, owner: int, rows: Floats, after: int | None) -> list[int]:
        """A robot's next moves; with no `after`, the disc where it stands."""
        if len(self._free) < len(rows):
            self._grow(len(self.moves) + len(rows))
        numbers = [self._free.pop() for _ in rows]
        self.moves[numbers] = rows
        self.links[numbers, :SEEN] = (owner, -1, DRIVEN if after is None else PLANNED)
        chain = numbers if after is None else [after, *numbers]
        self.links[chain[:-1], NEXT] = chain[1:]
        if not _enter(self.table, np.array(numbers)):
            self._index_again()
        return numbers

    def remove(self, numbers: list[int]) -> None:
        """Their entries stay until the index is full, and do no harm: all is measured exactly."""
        self.links[numbers, OWNER] = NOBODY
        self._free += numbers

    def drive(self, number: int) -> None:
        row = self.moves[number]
        row[AX], row[AY], row[START], row[END] = row[BX], row[BY], -math.inf, -math.inf
        self.links[number, STATE] = DRIVEN

    def widen(self, number: int, reach: float) -> None:
        self.moves[number, REACH] = reach
        if not _enter(self.table, np.array([number])):
            self._index_again()

    def retime(self, now: float, robots: int) -> None:
        """Bring the times up to date with how far each robot has come. The order is kept."""
        live = np.flatnonzero(self.links[:, OWNER] != NOBODY)
        order = live[np.lexsort((self.moves[live, START], -self.links[live, STATE]))]
        _retime(self.table, order, np.full(robots, now))

    def _grow(self, count: int) -> None:
        self._free += range(len(self.moves) + count - 1, len(self.moves) - 1, -1)
        self.moves = np.vstack((self.moves, np.zeros((count, 7))))
        self.links = np.vstack((self.links, np.full((count, 4), NOBODY)))

    def _index_again(self) -> None:
        live, size = np.flatnonzero(self.links[:, OWNER] != NOBODY), 6 * len(self.moves)
        while True:
            self._entries = np.zeros((size, 2), np.int32)
            self._heads[:], self._counters[0] = -1, 0
            if _enter(self.table, live):
                return
            size *= 2


@kernel
def segment_of(moves: Floats, number: int) -> Segment:
    return moves[number, AX], moves[number, AY], moves[number, BX], moves[number, BY]


@kernel
def conflicting(table: Table, move: Segment, reach: float, owner: int, found: Integers) -> int:
    """Lists in `found` the other robots' rows that overlap a move, and gives their count."""
    moves, links, heads, entries, counters = table
    counters[1] += 1
    count, (left, right) = 0, cells_across(move[0], move[2], reach)
    bottom, top = cells_across(move[1], move[3], reach)
    for column in range(left, right):
        for row in range(bottom, top):
            entry = heads[cell_of(column, row)]
            while entry >= 0:
                other, entry = entries[entry, 0], entries[entry, 1]
                if links[other, SEEN] == counters[1] or links[other, OWNER] in (NOBODY, owner):
                    continue
                links[other, SEEN] = counters[1]
                if are_within(move, segment_of(moves, other), reach + moves[other, REACH]):
                    found[count] = other
                    count += 1
    return count


@kernel
def awaited_by(table: Table, number: int) -> int:
    """The robot that must move on before this move is released, if any."""
    moves, links = table[0], table[1]
    move, found = segment_of(moves, number), np.empty(len(moves), np.int64)
    for index in range(conflicting(table, move, moves[number, REACH], links[number, OWNER], found)):
        other = found[index]
        if links[other, STATE] == DRIVEN:
            if not draws_away(move, moves[other, BX], moves[other, BY]):
                return int(links[other, OWNER])
        elif links[other, STATE] == RELEASED or moves[other, START] < moves[number, START]:
            return int(links[other, OWNER])
    return NOBODY


@kernel
def may_widen(table: Table, number: int, reach: float, goes_on: bool, claimed: Floats) -> bool:
    """Whether a released move could take so much room with no change to anyone's order.

    It may overlap only moves that are planned for later. Those then wait for it, and it waits for
    nothing. Unless its robot `goes_on` at once, that does not hold of the disc at its end.
    """
    moves, links = table[0], table[1]
    move, found = segment_of(moves, number), np.empty(len(moves), np.int64)
    end = (move[2], move[3], move[2], move[3])
    for index in range(conflicting(table, move, reach, links[number, OWNER], found)):
        other = found[index]
        if links[other, STATE] != PLANNED or moves[other, START] < moves[number, END]:
            return False
        if not goes_on and are_within(end, segment_of(moves, other), reach + moves[other, REACH]):
            return False
    for row in range(len(claimed)):
        if are_within(move, segment_of(claimed, row), reach + claimed[row, REACH]):
            return False
    return True


@kernel
def busy_until(table: Table, points: Floats, reach: float, owner: int) -> Floats:
    """For each point, when the last planned move of another robot has passed it."""
    times, found = np.full(len(points), -np.inf), np.empty(len(table[0]), np.int64)
    for index in range(len(points)):
        x, y = points[index, 0], points[index, 1]
        for other in found[: conflicting(table, (x, y, x, y), reach, owner, found)]:
            times[index] = max(times[index], table[0][other, END])
    return times


@kernel
def _enter(table: Table, numbers: Integers) -> bool:
    moves, _, heads, entries, counters = table
    for number in numbers:
        left, right = cells_across(moves[number, AX], moves[number, BX], moves[number, REACH])
        bottom, top = cells_across(moves[number, AY], moves[number, BY], moves[number, REACH])
        for column in range(left, right):
            for row in range(bottom, top):
                if counters[0] == len(entries):
                    return False
                entries[counters[0], 0] = number
                entries[counters[0], 1] = heads[cell_of(column, row)]
                heads[cell_of(column, row)] = counters[0]
                counters[0] += 1
    return True


@kernel
def _retime(table: Table, order: Integers, ready: Floats) -> None:
    moves, links = table[0], table[1]
    timed, found = np.zeros(len(moves), np.bool_), np.empty(len(moves), np.int64)
    for number in order:
        owner, start = links[number, OWNER], ready[links[number, OWNER]]
        if links[number, STATE] == DRIVEN:
            continue
        if links[number, STATE] == PLANNED:
            count = conflicting(
                table, segment_of(moves, number), moves[number, REACH], owner, found
            )
            for index in range(count):
                if timed[found[index]]:
                    start = max(start, moves[found[index], END] + HEADWAY)
        ready[owner] = start + moves[number, END] - moves[number, START]
        moves[number, START], moves[number, END], timed[number] = start, ready[owner], True
