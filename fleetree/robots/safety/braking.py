"""Whether a command can be taken back in time: the arithmetic of the safety gate."""

import math

import numpy as np

from fleetree.basics.compiled import Floats, kernel
from fleetree.maps.shapes import Outline, point_gap
from fleetree.robots.dynamics import (
    DECELERATION,
    FALL,
    STEP,
    STEPS_PER_TICK,
    State,
    advance,
)

# A command stands for a tick. One step more covers a tick that comes late.
HELD_STEPS = STEPS_PER_TICK + 1
MOST_STEPS = 2000
_CHECK_EVERY = 0.02
# A robot that is already inside its margin may still move along what it is close to, down to this.
_LEAST_MARGIN = 0.02
# The margin grows by the distance covered in this time.
_HEADWAY = 0.03
# What is tried in turn, as shares of the linear and the angular command.
REDUCTIONS = (
    (1.0, 1.0),
    (0.7, 1.0),
    (0.7, 0.7),
    (0.4, 1.0),
    (0.4, 0.4),
    (0.15, 1.0),
    (0.15, 0.15),
    (0.0, 1.0),
    (0.3, 0.0),
    (0.0, 0.3),
)


@kernel
def safe_command(
    linear: float,
    angular: float,
    state: State,
    line: Floats,
    model: Floats,
    outline: Outline,
    margin: float,
    points: Floats,
) -> tuple[float, float]:
    """The least reduced command after which braking keeps the footprint clear of `points`.

    `state` is at the origin of the points' frame, and `line` holds the commands in flight.
    """
    if linear == 0 and angular == 0:
        return 0.0, 0.0
    speed = max(abs(state[3]), abs(linear))
    lag = (len(line) + HELD_STEPS) * STEP + 3 / model[0, FALL]
    reach = speed * lag + speed**2 / model[0, DECELERATION]
    near = nearby(points, outline, reach + 2 * margin, margin + _HEADWAY * abs(state[3]))
    if len(near) == 0:
        return linear, angular
    for linear_share, angular_share in REDUCTIONS:
        v, w = linear * linear_share, angular * angular_share
        if brake_after(v, w, HELD_STEPS, state, line, model, outline, near)[0] >= 0:
            return v, w
    return 0.0, 0.0


@kernel
def nearby(points: Floats, outline: Outline, reach: float, margin: float) -> Floats:
    """The points within reach, as rows of x, y and the gap that must be kept to each."""
    hx, hy, radius = outline
    limit = (reach + math.hypot(hx, hy) + radius) ** 2
    near = np.empty((len(points), 3))
    count, closest = 0, margin
    for index in range(len(points)):
        x, y = points[index, 0], points[index, 1]
        if x * x + y * y < limit:
            gap = point_gap(x, y, hx, hy, radius)
            near[count, 0], near[count, 1], near[count, 2] = x, y, gap - 1e-6
            closest = min(closest, gap)
            count += 1
    kept = max(closest, _LEAST_MARGIN)
    for index in range(count):
        near[index, 2] = min(near[index, 2], kept)
    return near[:count]


@kernel
def brake_after(
    linear: float,
    angular: float,
    held: int,
    state: State,
    line: Floats,
    model: Floats,
    outline: Outline,
    near: Floats,
) -> tuple[float, State]:
    """Hold a command for some steps, then brake: the least room to spare, and the last state.

    It ends early, with negative room, at the first point that comes too close.
    """
    hx, hy, radius = outline
    swing = math.hypot(hx, hy)
    least, room, swept = math.inf, 0.0, 0.0
    for step in range(MOST_STEPS):
        if step < len(line):
            state = advance(state, line[step, 0], line[step, 1], model)
        elif step < len(line) + held:
            state = advance(state, linear, angular, model)
        else:
            state = advance(state, 0.0, 0.0, model)
        stopped = step >= len(line) + held and state[3] == 0 and state[4] == 0
        swept += STEP * (abs(state[3]) + swing * abs(state[4]))
        if stopped or swept >= max(room, _CHECK_EVERY):
            room, swept = _room(state, hx, hy, radius, near), 0.0
            least = min(least, room)
            if stopped or least < 0:
                break
    return least, state


@kernel
def _room(state: State, hx: float, hy: float, radius: float, near: Floats) -> float:
    cos, sin = math.cos(state[2]), math.sin(state[2])
    room = math.inf
    for index in range(len(near)):
        dx, dy = near[index, 0] - state[0], near[index, 1] - state[1]
        gap = point_gap(cos * dx + sin * dy, cos * dy - sin * dx, hx, hy, radius)
        room = min(room, gap - near[index, 2])
    return room
