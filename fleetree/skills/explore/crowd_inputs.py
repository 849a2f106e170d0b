"""What the crowd policy sees and may do. Training and driving share this one definition."""

import math

from fleetree.basics.compiled import Floats, kernel

TICKS_A_DECISION = 2
SCANS = 3
BINS = 72
SIGHT = 5.0
STATE_INPUTS = 8
INPUTS = SCANS * BINS + STATE_INPUTS
GOAL_AHEAD = 1.0
# It learned on a TurtleBot, at these.
RADIUS, TOP_SPEED, TOP_TURN_RATE = 0.18, 0.7, 1.5


@kernel
def encode_scan(
    inputs: Floats, age: int, points: Floats, then: Floats, now: Floats, radius: float
) -> None:
    """The front half of the scan that was taken `age` decisions ago at the pose `then`.

    It is redrawn from the present pose, and an older one is given as its difference from the
    newest, so that what stands still cancels out and what walks remains.
    """
    bins = inputs[age * BINS : (age + 1) * BINS]
    bins[:] = SIGHT
    cos, sin = math.cos(now[2]), math.sin(now[2])
    dx, dy = then[0] - now[0], then[1] - now[1]
    shift_x, shift_y = cos * dx + sin * dy, cos * dy - sin * dx
    cos, sin = math.cos(then[2] - now[2]), math.sin(then[2] - now[2])
    for index in range(len(points)):
        x = shift_x + cos * points[index, 0] - sin * points[index, 1]
        y = shift_y + sin * points[index, 0] + cos * points[index, 1]
        if x > 1e-6:
            where = min(int((math.atan(y / x) / math.pi + 0.5) * BINS), BINS - 1)
            bins[where] = min(bins[where], math.sqrt(x * x + y * y))
    for where in range(BINS):
        nearness = 2 / (max(bins[where] - radius, 0.0) + 0.5) - 1
        if age == 0:
            bins[where] = nearness
        else:
            bins[where] = 0.0 if bins[where] == SIGHT else 3 * (inputs[where] - nearness)


@kernel
def encode_state(
    inputs: Floats, goal_x: float, goal_y: float, speed: float, turn_rate: float, last: Floats
) -> None:
    """The goal in polar form, the measured velocity, and the last action."""
    distance, first = math.hypot(goal_x, goal_y) + 1e-6, SCANS * BINS
    inputs[first], inputs[first + 1] = 2 * min(distance, GOAL_AHEAD) - 1, 2 * goal_x / distance
    inputs[first + 2], inputs[first + 3] = 2 * goal_y / distance, math.atan2(goal_y, goal_x)
    inputs[first + 4], inputs[first + 5] = (
        3 * speed / TOP_SPEED - 1.5,
        2 * turn_rate / TOP_TURN_RATE,
    )
    inputs[first + 6], inputs[first + 7] = command_of(last[0], last[1])


@kernel
def command_of(linear: float, angular: float) -> tuple[float, float]:
    """From the policy's outputs to a twist. The speed is clipped, so it can be exactly zero."""
    return TOP_SPEED * min(max(0.5 + linear / 2, 0.0), 1.0), TOP_TURN_RATE * min(
        max(angular, -1.0), 1.0
    )
