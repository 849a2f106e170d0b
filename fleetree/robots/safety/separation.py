"""How fast a robot may go near what moves: it must be at rest before that could reach it."""

import math

from fleetree.basics.compiled import Floats, kernel
from fleetree.maps.shapes import Outline, point_gap
from fleetree.robots.dynamics import STEP, STEPS_PER_TICK, State, advance

# Whatever moves is taken to be able to turn straight at the robot, at a brisk walk.
WALKING_SPEED = 1.5

_LEVELS = 8
_HELD_STEPS = STEPS_PER_TICK + 1
_MOST_STEPS = 2000


@kernel
def separated_command(
    linear: float,
    angular: float,
    state: State,
    line: Floats,
    model: Floats,
    outline: Outline,
    margin: float,
    points: Floats,
) -> tuple[float, float]:
    """The greatest share of the speed, and of the turn rate, that keeps the separation.

    `points` are of moving things, in the robot's frame.
    """
    speed = 0.0
    turn_rate = angular if outline[0] == 0 else 0.0  # a disc that turns moves into nothing
    for level in range(_LEVELS, 0, -1):
        v, w = linear * level / _LEVELS, angular * level / _LEVELS
        if (v == 0 or speed != 0) and (w == 0 or turn_rate != 0):
            break
        driving, travel, turning, turn = _stopping(v, w, state, line, model)
        to_front, to_side = math.inf, math.inf
        for index in range(len(points)):
            ahead, y = points[index, 0] * math.copysign(1.0, v), points[index, 1]
            ahead -= min(max(ahead - outline[0], 0.0), travel)
            to_front = min(to_front, _gap_to_the_front(ahead, y, outline))
            to_side = min(to_side, point_gap(ahead, y, *outline))
        swing = math.hypot(outline[0], outline[1])
        to_side -= min(turn * swing, swing - min(outline[0], outline[1]))
        if speed == 0 and to_front >= margin + WALKING_SPEED * driving:
            speed = v
        if turn_rate == 0 and to_side >= margin + WALKING_SPEED * turning:
            turn_rate = w
    return speed, turn_rate


@kernel
def _stopping(
    linear: float, angular: float, state: State, line: Floats, model: Floats
) -> tuple[float, float, float, float]:
    """Hold a command for a tick, then brake: seconds and metres driven, and seconds and radians
    turned, until the very last creep has ended."""
    driving = travel = turning = turn = 0.0
    for step in range(_MOST_STEPS):
        if step < len(line):
            state = advance(state, line[step, 0], line[step, 1], model)
        elif step < len(line) + _HELD_STEPS:
            state = advance(state, linear, angular, model)
        elif state[3] == 0 and state[4] == 0:
            break
        else:
            state = advance(state, 0.0, 0.0, model)
        if state[3] != 0:
            driving, travel = (step + 1) * STEP, travel + abs(state[3]) * STEP
        if state[4] != 0:
            turning, turn = (step + 1) * STEP, turn + abs(state[4]) * STEP
    return driving, travel, turning, turn


@kernel
def _gap_to_the_front(x: float, y: float, outline: Outline) -> float:
    """Only its front can move into anything, and what is behind must first come round to it."""
    hx, hy, radius = outline
    if x >= hx:
        return point_gap(x, y, hx, hy, radius)
    return math.hypot(x - hx, max(abs(y) - hy - radius, 0.0))
