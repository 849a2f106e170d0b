"""Whether a robot could still stop inside the area that its fleet has released to it."""

import math

import numpy as np

from fleetree.basics.compiled import Floats, kernel
from fleetree.maps.capsules import depth_in
from fleetree.robots.dynamics import State, advance
from fleetree.robots.safety.braking import HELD_STEPS, MOST_STEPS, REDUCTIONS

# A robot that finds itself outside may drive back in, but not from further out than this.
_FURTHEST_OUT = 0.45


@kernel
def contained_command(
    linear: float, angular: float, state: State, line: Floats, model: Floats, area: Floats
) -> tuple[float, float]:
    """The least reduced command after which braking keeps the robot's centre in `area`.

    The area is in the robot's frame. It leaves room for the turning circle, so a turn on the spot
    is always allowed.
    """
    least = min(depth_in(area, 0.0, 0.0), 0.0)
    if linear != 0 and least > -_FURTHEST_OUT:
        for linear_share, angular_share in REDUCTIONS:
            v, w = linear * linear_share, angular * angular_share
            path = braking_path(v, w, HELD_STEPS, state, line, model)
            if v != 0 and least_depth(area, path) >= least - 1e-5:
                return v, w
    return 0.0, angular


@kernel
def least_depth(area: Floats, path: Floats) -> float:
    least = math.inf
    for index in range(len(path)):
        least = min(least, depth_in(area, path[index, 0], path[index, 1]))
    return least


@kernel
def braking_path(
    linear: float, angular: float, held: int, state: State, line: Floats, model: Floats
) -> Floats:
    """Where the centre goes if a command is held for some steps, and the robot then brakes."""
    path, count = np.empty((MOST_STEPS, 2)), 0
    for step in range(MOST_STEPS):
        if step < len(line):
            state = advance(state, line[step, 0], line[step, 1], model)
        elif step < len(line) + held:
            state = advance(state, linear, angular, model)
        elif state[3] == 0 and count:
            break
        else:
            state = advance(state, 0.0, 0.0, model)
        path[count, 0], path[count, 1], count = state[0], state[1], count + 1
    return path[:count]
