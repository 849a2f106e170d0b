"""Whether a robot could still stop inside the area that its fleet has released to it."""

import math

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
            if v != 0 and _least_depth(v, w, state, line, model, area) >= least - 1e-5:
                return v, w
    return 0.0, angular


@kernel
def _least_depth(
    linear: float, angular: float, state: State, line: Floats, model: Floats, area: Floats
) -> float:
    """Of the centre, as the command is held for a tick and the robot then brakes."""
    least = math.inf
    for step in range(MOST_STEPS):
        if step < len(line):
            state = advance(state, line[step, 0], line[step, 1], model)
        elif step < len(line) + HELD_STEPS:
            state = advance(state, linear, angular, model)
        elif state[3] == 0:
            break
        else:
            state = advance(state, 0.0, 0.0, model)
        least = min(least, depth_in(area, state[0], state[1]))
    return least
