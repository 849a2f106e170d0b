"""One robot's quickest timed way through the timetable: safe-interval path planning."""

import heapq
import math

import numpy as np

from fleetree.basics.compiled import Floats, Integers, kernel
from fleetree.fleet.traffic.floor import are_within, turn_between
from fleetree.fleet.traffic.layouts import LONGEST_LANE
from fleetree.fleet.traffic.roadmaps import Graph
from fleetree.fleet.traffic.standing import index_of, met_by
from fleetree.fleet.traffic.timetable import (
    BX,
    BY,
    END,
    HEADWAY,
    NEXT,
    PLANNED,
    REACH,
    START,
    STATE,
    Table,
    conflicting,
    segment_of,
)
from fleetree.maps.capsules import Segment, point_gap_to

SHARP = 0.9
"""At a corner of more radians than this, a robot stops and turns on the spot."""

_STOP_AND_GO = 1.5
_BEND = 0.15
_SHORTEST = 0.05
_SLACK = 1e-6
# The columns of a search state.
_NODE, _PARENT, _LEFT, _ARRIVED, _HEADING = range(5)

Terminus = tuple[tuple[float, float, float], Integers, Floats]
"""A pose, and its spurs' nodes and costs."""


@kernel
def schedule(
    graph: Graph,
    table: Table,
    discs: Floats,
    costs: Floats,
    start: Terminus,
    goal: Terminus,
    robot: tuple[int, float, float, float],
    window: tuple[float, float, float],
    most: int,
) -> tuple[Floats, int]:
    """Timetable rows that end at the goal, where the robot can then stay; and the work done.

    `robot` is its number, reach, speed and turn rate. It may leave from the first time in
    `window`, must be gone by the second, and must arrive by the third. `costs` guide the search,
    and bound it. There are no rows if no way was found in `most` steps.
    """
    points, first, far, cost_out, _ = graph
    owner, reach, speed, turn_rate = robot
    at_start, at_goal, index = len(points), len(points) + 1, index_of(discs)
    (gx, gy, _), found = goal[0], np.empty(len(table[0]), np.int64)
    spans = np.empty((2 * len(table[0]) + 1, 2))
    count = conflicting(table, (gx, gy, gx, gy), reach, owner, found)
    goal_free = window[0]
    for span in range(_spans(table, found, count, (gx, gy, gx, gy), reach, spans)):
        goal_free = max(goal_free, spans[span, 1])
    # For each node: the last stay that was searched from, and the last that was queued.
    stays = np.full((len(points) + 2, 4), -1.0, np.float64)
    states = [(float(at_start), -1.0, window[0], window[0], start[0][2])]
    queue, searched, work = [(0.0, 0)], {(-1, 0.0)}, 0
    while queue and work < most:
        state = heapq.heappop(queue)[1]
        node, now, heading = (
            int(states[state][_NODE]),
            states[state][_ARRIVED],
            states[state][_HEADING],
        )
        if stays[node, 0] <= now < stays[node, 1]:
            continue
        x, y = _point(points, node, start, goal)
        here = (x, y, x, y)
        near = conflicting(table, here, reach + LONGEST_LANE, owner, found)
        until = window[1]
        if node != at_start:
            until = met_by(discs, index, here)[1] - HEADWAY
            for span in range(_spans(table, found, near, here, reach, spans)):
                if spans[span, 1] > now + _SLACK:
                    until = min(until, spans[span, 0])
        if (node, until) in searched:
            continue
        searched.add((node, until))
        stays[node, 0], stays[node, 1], work = now, until, work + 1
        if node == at_goal:
            if until == math.inf:
                return _rows(states, state, points, start, goal, reach), work
            continue
        lanes = len(start[1]) if node == at_start else first[node + 1] - first[node]
        for lane in range(lanes + 1):
            other, cost, left = at_goal, math.inf, 0.0
            if lane == lanes:
                for spur in range(len(goal[1])):
                    cost = goal[2][spur] if goal[1][spur] == node else cost
                if node == at_start and math.hypot(gx - x, gy - y) < _SHORTEST:
                    cost = 0.0
            elif node == at_start:
                other, cost = start[1][lane], start[2][lane]
            else:
                other, cost = far[first[node] + lane], cost_out[first[node] + lane]
            left = 0.0 if other == at_goal else costs[other] / speed
            if cost + left == math.inf:
                continue
            u, v = _point(points, other, start, goal)
            move, length = (x, y, u, v), math.hypot(u - x, v - y)
            course = math.atan2(v - y, u - x) if length > _SLACK else heading
            takes = cost / speed + _turning(abs(turn_between(heading, course)), turn_rate) + 0.01
            if stays[other, 2] <= now + takes and until <= stays[other, 3]:
                continue
            if length > LONGEST_LANE:
                wide = np.empty(len(found), np.int64)
                count = _spans(
                    table, wide, conflicting(table, move, reach, owner, wide), move, reach, spans
                )
            else:
                count = _spans(table, found, near, move, reach, spans)
            spans[count, 0], spans[count, 1] = met_by(discs, index, move)[1] - HEADWAY, math.inf
            leaves, last = now, min(until, spans[count, 0])
            for span in range(count + 1):
                closes, arrives = min(spans[span, 0], last), leaves + takes
                if arrives > last or max(arrives + left, goal_free) > window[2]:
                    break
                if arrives <= closes and not stays[other, 2] <= arrives <= stays[other, 3]:
                    stays[other, 2], stays[other, 3] = arrives, min(spans[span, 0], spans[count, 0])
                    states.append((float(other), float(state), leaves, arrives, course))
                    # While the goal is taken anyway, press on to it rather than try every way.
                    rank = max(arrives + left, goal_free) + 0.3 * left + 0.1 * arrives
                    heapq.heappush(queue, (rank, len(states) - 1))
                leaves = max(leaves, spans[span, 1])
    return np.empty((0, 7)), work


@kernel
def _turning(angle: float, turn_rate: float) -> float:
    if angle > SHARP:
        return _STOP_AND_GO + angle / turn_rate
    return 0.5 * angle / turn_rate + _BEND * (angle > 0.05)


@kernel
def _point(points: Floats, node: int, start: Terminus, goal: Terminus) -> tuple[float, float]:
    if node < len(points):
        return points[node, 0], points[node, 1]
    pose = start[0] if node == len(points) else goal[0]
    return pose[0], pose[1]


@kernel
def _spans(
    table: Table, near: Integers, count: int, move: Segment, reach: float, spans: Floats
) -> int:
    """Lists in `spans`, by their starts, the times at which a move would meet other robots."""
    moves, links, listed = table[0], table[1], 0
    for other in near[:count]:
        apart, following = reach + moves[other, REACH], links[other, NEXT]
        if not are_within(move, segment_of(moves, other), apart):
            continue
        start = moves[other, START] - HEADWAY if links[other, STATE] == PLANNED else -math.inf
        end = moves[other, END]
        if following >= 0 and point_gap_to(moves[other, BX], moves[other, BY], move) < apart:
            end = moves[following, START]  # it waits at the move's end until then
        place = listed
        while place and spans[place - 1, 0] > start:
            spans[place, 0], spans[place, 1] = spans[place - 1, 0], spans[place - 1, 1]
            place -= 1
        spans[place, 0], spans[place, 1], listed = start, end + HEADWAY, listed + 1
    return listed


@kernel
def _rows(
    states: list[tuple[float, float, float, float, float]],
    last: int,
    points: Floats,
    start: Terminus,
    goal: Terminus,
    reach: float,
) -> Floats:
    chain = [last]
    while states[chain[-1]][_PARENT] >= 0:
        chain.append(int(states[chain[-1]][_PARENT]))
    rows, count = np.empty((len(chain) - 1, 7)), 0
    for step in range(len(chain) - 1, 0, -1):
        before, after = states[chain[step]], states[chain[step - 1]]
        x, y = _point(points, int(before[_NODE]), start, goal)
        u, v = _point(points, int(after[_NODE]), start, goal)
        if math.hypot(u - x, v - y) > _SLACK or (step == 1 and count == 0):
            for column, value in enumerate((x, y, u, v, reach, after[_LEFT], after[_ARRIVED])):
                rows[count, column] = value
            count += 1
    return rows[:count]
