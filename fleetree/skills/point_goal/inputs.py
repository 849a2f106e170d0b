"""What the point-goal policy sees and may do. Training and driving share this one definition."""

import math

import numpy as np

from fleetree.basics.compiled import Floats, kernel
from fleetree.maps.shapes import Outline, point_gap
from fleetree.robots.profile import Profile

DECISION_RATE = 3
BINS = 180
SIGHT = 8.0

# The paper's 28 commands, as shares of the top speed and the top turn rate.
ACTIONS = np.array([(v, w / 3) for v in (0.0, 0.3, 0.6, 1.0) for w in range(-3, 4)])
STOP_ACTION = 3
NO_ACTION = len(ACTIONS)
# The policy has driven nothing faster, so a faster robot is driven at these.
TOP_SPEED = 1.2
TOP_TURN_RATE = 3.2
_LONGEST_BRAKING = 1.8

SCAN_INPUTS = BINS + BINS // 2 + BINS // 3
_SITUATION_INPUTS = 19
_BODY_INPUTS = 12
STATE_INPUTS = _SITUATION_INPUTS + _BODY_INPUTS + len(ACTIONS) + 1
INPUTS = SCAN_INPUTS + STATE_INPUTS

# How far along a route the policy's two goals lie.
WAYPOINT_AHEAD = 0.8
GOAL_AHEAD = 2.0

_BIN = math.tau / BINS
_COS = np.cos(-math.pi + (np.arange(BINS) + 0.5) * _BIN)
_SIN = np.sin(-math.pi + (np.arange(BINS) + 0.5) * _BIN)
_NEARNESS_SCALE = 0.15


def top_speeds(profile: Profile, speed_limit: float = math.inf) -> tuple[float, float]:
    limits = profile.limits
    return (
        min(limits.linear, speed_limit, TOP_SPEED, _LONGEST_BRAKING * limits.linear_deceleration),
        min(limits.angular, TOP_TURN_RATE, _LONGEST_BRAKING * limits.angular_deceleration),
    )


def body_inputs(profile: Profile, speed_limit: float = math.inf) -> Floats:
    """The robot's size and agility, so that one policy drives them all. Top speeds come first."""
    hx, hy, radius = profile.footprint.outline
    limits, dynamics = profile.limits, profile.dynamics
    speed, turn_rate = top_speeds(profile, speed_limit)
    return np.array(
        [
            speed,
            turn_rate,
            3 * (hx + radius),
            3 * (hy + radius),
            float(radius > 0),
            min(speed / limits.linear_acceleration, 2.0),
            speed / limits.linear_deceleration,
            min(turn_rate / limits.angular_acceleration, 2.0),
            turn_rate / limits.angular_deceleration,
            min(4 / dynamics.linear.fall.frequency, 1.2),
            min(4 / dynamics.angular.fall.frequency, 1.2),
            min(4 * profile.latency, 1.4),
        ]
    )


@kernel
def binned(ranges: Floats, angle_min: float, angle_increment: float) -> Floats:
    """The nearest return in each 2-degree bin, from behind the robot anticlockwise."""
    bins = np.full(BINS, SIGHT)
    covered = max(1, math.ceil(abs(angle_increment) / _BIN - 1e-3))
    for beam in range(len(ranges)):
        if ranges[beam] > 0:
            first = math.floor((angle_min + beam * angle_increment + math.pi) / _BIN + 1e-6)
            for index in range(first - covered // 2, first - covered // 2 + covered):
                bins[index % BINS] = min(bins[index % BINS], ranges[beam])
    return bins


@kernel
def encode(
    inputs: Floats,
    bins: Floats,
    outline: Outline,
    body: Floats,
    goals: tuple[float, float, float, float],
    on_route: bool,
    is_last: bool,
    spread: float,
    motion: tuple[float, float, float, float],
    last_action: int,
) -> None:
    """Fill the policy's inputs.

    `goals` is the waypoint and the goal as the estimated pose sees them, and `spread` is that
    estimate's deviation. `motion` is odometry: speed, turn rate, and the distance and angle
    since the last decision. With no route, the waypoint is the goal.
    """
    way_x, way_y, goal_x, goal_y = goals
    for index in range(BINS):
        x, y = bins[index] * _COS[index], bins[index] * _SIN[index]
        gap = max(point_gap(x, y, outline[0], outline[1], outline[2]), 0.0)
        inputs[index] = 4 * _NEARNESS_SCALE / (_NEARNESS_SCALE + gap) - 0.5
    for index in range(BINS // 2):
        inputs[BINS + index] = math.sqrt(min(bins[2 * index], bins[2 * index + 1])) - 1.5
    # The scan again, turned to face the goal: what lies in the way then has a fixed place.
    facing = round(math.atan2(goal_y, goal_x) / _BIN)
    for index in range(BINS // 3):
        first = facing + 3 * index
        nearest = min(bins[first % BINS], bins[(first + 1) % BINS], bins[(first + 2) % BINS])
        inputs[BINS + BINS // 2 + index] = math.sqrt(nearest) - 1.5

    to_way, to_goal = math.hypot(way_x, way_y) + 1e-6, math.hypot(goal_x, goal_y) + 1e-6
    situation = (
        way_x / to_way,
        way_y / to_way,
        math.tanh(3 * way_y),
        min(to_way, 1.0),
        goal_x / to_goal,
        goal_y / to_goal,
        math.tanh(3 * goal_x),
        math.tanh(3 * goal_y),
        math.sqrt(min(to_goal, 10.0)) - 1.5,
        2 * min(to_goal, 1.0) - 1,
        2 * math.exp(-to_goal / 0.15),
        1.0 if on_route else -1.0,
        1.0 if is_last else -1.0,
        min(4 * spread, 2.0),
        2 * motion[0] / body[0],
        2 * motion[1] / body[1],
        2 * motion[0],
        3 * motion[2] / body[0],
        3 * motion[3] / body[1],
    )
    for index in range(_SITUATION_INPUTS):
        inputs[SCAN_INPUTS + index] = situation[index]
    start = SCAN_INPUTS + _SITUATION_INPUTS
    for index in range(_BODY_INPUTS):
        inputs[start + index] = body[index] - 0.7
    for index in range(NO_ACTION + 1):
        inputs[start + _BODY_INPUTS + index] = 1.0 if index == last_action else 0.0
