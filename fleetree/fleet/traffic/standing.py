"""Discs that stay for good: where each robot's plan ends, obstacles, and claimed areas."""

import math

import numpy as np

from fleetree.basics.compiled import Floats, Integers, kernel
from fleetree.fleet.traffic.floor import CELL, CELLS, cell_of, cells_across, draws_away
from fleetree.fleet.traffic.layouts import LONGEST_LANE
from fleetree.maps.capsules import Segment, point_gap_to

# The columns of a disc's row. REACH includes that of the robot that is planning, and PENALTY is its
# price for a metre through the disc. It may LEAVE a disc that it stands in by drawing away.
X, Y, REACH, PENALTY, LEAVE, SINCE, OWNER = range(7)
COLUMNS = 7
NOBODY = -1

DiscIndex = tuple[Integers, Integers, Integers]
"""Each cell's first entry, and each entry's disc and next entry."""


@kernel
def is_in_the_way(discs: Floats, disc: int, move: Segment) -> bool:
    x, y = discs[disc, X], discs[disc, Y]
    if point_gap_to(x, y, move) >= discs[disc, REACH]:
        return False
    return not (discs[disc, LEAVE] and draws_away(move, x, y))


@kernel
def discs_in_the_way(discs: Floats, way: Floats) -> Integers:
    """In the order in which a way meets them."""
    met = np.zeros(len(discs), np.bool_)
    found = []
    for step in range(len(way) - 1):
        move = (way[step, 0], way[step, 1], way[step + 1, 0], way[step + 1, 1])
        for disc in range(len(discs)):
            if not met[disc] and is_in_the_way(discs, disc, move):
                met[disc] = True
                found.append(disc)
    return np.array(found, np.int64)


@kernel
def index_of(discs: Floats) -> DiscIndex:
    """A cell lists the discs that an ordinary lane from within it might meet."""
    heads = np.full(CELLS, -1, np.int32)
    listed: list[int] = []
    following = []
    for disc in range(len(discs)):
        x, y, reach = discs[disc, X], discs[disc, Y], discs[disc, REACH] + LONGEST_LANE
        (left, right), (bottom, top) = cells_across(x, x, reach), cells_across(y, y, reach)
        for column in range(left, right):
            for row in range(bottom, top):
                following.append(heads[cell_of(column, row)])
                heads[cell_of(column, row)] = len(listed)
                listed.append(disc)
    return heads, np.array(listed, np.int64), np.array(following, np.int32)


@kernel
def met_by(discs: Floats, index: DiscIndex, move: Segment) -> tuple[float, float]:
    """What the discs in a move's way add to its cost, and since when the first is there."""
    heads, listed, following = index
    length = math.hypot(move[2] - move[0], move[3] - move[1])
    penalty, since = 0.0, math.inf
    if length > LONGEST_LANE:
        for disc in range(len(discs)):
            if is_in_the_way(discs, disc, move):
                penalty += discs[disc, PENALTY] * min(length, 2 * discs[disc, REACH])
                since = min(since, discs[disc, SINCE])
        return penalty, since
    entry = heads[cell_of(math.floor(move[0] / CELL), math.floor(move[1] / CELL))]
    while entry >= 0:
        if is_in_the_way(discs, listed[entry], move):
            penalty += discs[listed[entry], PENALTY] * max(length, 0.1)
            since = min(since, discs[listed[entry], SINCE])
        entry = following[entry]
    return penalty, since


@kernel
def is_near(index: DiscIndex, x: float, y: float) -> bool:
    """Whether any ordinary lane from here might meet a disc."""
    return bool(index[0][cell_of(math.floor(x / CELL), math.floor(y / CELL))] >= 0)
