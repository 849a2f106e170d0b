"""What the crowd policy imitates first: a rule that knows where everyone is walking.

PPO alone finds that standing still never crashes, and stays there.
"""

import math

from fleetree.basics.compiled import Floats, kernel
from fleetree.skills.explore.crowd_inputs import RADIUS, TOP_SPEED, TOP_TURN_RATE

_SPEEDS = 8
_REACTION = 0.7
_GAP = 0.12
# People do not keep their course, so the gap grows by this much a second of looking ahead.
_SWERVE = 0.85


@kernel
def teach(bearing: float, room: float, turn_rate: float, others: Floats) -> tuple[float, float]:
    """The policy's two outputs. Each of `others` is x, y, its velocity and its radius, as the
    robot sees them; `room` is the robot's gap to the nearest wall."""
    for other in others:
        apart = math.hypot(other[0], other[1])
        aside = math.atan2(other[1], other[0]) - bearing
        needed = math.asin(min((RADIUS + other[4] + 0.25) / apart, 1.0))
        stands = abs(other[2]) + abs(other[3]) < 0.4
        if stands and apart < 1.5 and abs(aside) < needed:
            bearing += (aside - math.copysign(needed, aside)) * min(4 * room, 1.0)
    turn = (2.2 * bearing - 0.5 * turn_rate) / TOP_TURN_RATE
    most = TOP_SPEED * max(1 - (abs(bearing) / 0.9) ** 2, 0.0) * min(0.45 + 3 * room, 1.0)
    speed = 0.0
    for level in range(_SPEEDS, 0, -1):
        if speed == 0 and _stops_in_time(most * level / _SPEEDS, others):
            speed = most * level / _SPEEDS
    # A stop is put well past the clip, so that noise cannot make it a creep.
    return (2 * speed / TOP_SPEED - 1 if speed > 0 else -1.4), min(max(turn, -1.0), 1.0)


@kernel
def _stops_in_time(speed: float, others: Floats) -> bool:
    for moment in range(1, 7):
        time = moment / 6 * (_REACTION + speed)
        braking = max(time - _REACTION, 0.0)
        driven = speed * time - braking**2 / 2
        for other in others:
            x, y = other[0] + other[2] * time - driven, other[1] + other[3] * time
            wanted = _GAP + _SWERVE * time * min(abs(other[2]) + abs(other[3]), 1.0)
            if other[0] > 0 and math.hypot(x, y) - RADIUS - other[4] < wanted:
                return False
    return True
