"""The privileged planner that the policies imitate. It knows the true cost to the goal."""

import math

import numpy as np

from fleetree.basics.compiled import Floats, kernel
from fleetree.maps.shapes import Outline
from fleetree.maps.ways import Guide, point_ahead
from fleetree.robots.dynamics import STEP, State
from fleetree.robots.safety.braking import brake_after, nearby
from fleetree.skills.localization.pose_filter import wrapped

_HOLDS = (10, 22)
_TEMPERATURE = 0.05
_HOPELESS = 1e3
_FINAL_STRETCH = 0.7


@kernel
def seen_from(x: float, y: float, yaw: float, to_x: float, to_y: float) -> tuple[float, float]:
    cos, sin = math.cos(yaw), math.sin(yaw)
    return cos * (to_x - x) + sin * (to_y - y), cos * (to_y - y) - sin * (to_x - x)


@kernel
def cost_at(guide: Guide, x: float, y: float) -> float:
    """The cost to the goal, interpolated over the nodes round a point that have one."""
    costs, _, spacing = guide
    u, v = x / spacing, y / spacing
    if not (0 <= u < costs.shape[1] - 1 and 0 <= v < costs.shape[0] - 1):
        return math.inf
    total, weights = 0.0, 0.0
    for row in (int(v), int(v) + 1):
        for column in (int(u), int(u) + 1):
            if math.isfinite(costs[row, column]):
                weight = (1 - abs(u - column)) * (1 - abs(v - row)) + 1e-9
                total += weight * costs[row, column]
                weights += weight
    return total / weights if weights else math.inf


@kernel
def advise(
    advice: Floats,
    state: State,
    line: Floats,
    model: Floats,
    outline: Outline,
    actions: Floats,
    margin: float,
    points: Floats,
    guide: Guide,
    goal: tuple[float, float],
    arrival: float,
) -> None:
    """A probability for each action, from the time still needed once it is held and braked from.

    `actions` holds rows of speed and turn rate, the last being the greatest of both.
    `points` and `goal` are in the robot's frame; `goal` is where the robot believes it is.
    """
    x, y, yaw = state[0], state[1], state[2]
    cos, sin = math.cos(yaw), math.sin(yaw)
    top_speed, top_turn_rate = actions[-1, 0], actions[-1, 1]
    local = (0.0, 0.0, 0.0, state[3], state[4], state[5], state[6])
    near = nearby(points, outline, 1.6 * top_speed + 0.3, margin)
    finishing = cost_at(guide, x, y) < 2 * _FINAL_STRETCH and math.hypot(*goal) < _FINAL_STRETCH
    times = np.full(len(actions), _HOPELESS)
    for action in range(len(actions)):
        linear, angular = actions[action, 0], actions[action, 1]
        stops = linear == 0 and angular == 0
        for held in _HOLDS:
            room, end = brake_after(linear, angular, held, local, line, model, outline, near)
            if room < 0 and not stops:
                break
            if finishing:
                dx, dy = goal[0] - end[0], goal[1] - end[1]
                left, bearing = math.hypot(dx, dy), math.atan2(dy, dx)
            else:
                end_x, end_y = x + cos * end[0] - sin * end[1], y + sin * end[0] + cos * end[1]
                left = cost_at(guide, end_x, end_y)
                if not math.isfinite(left):
                    break
                to_x, to_y, _ = point_ahead(guide, end_x, end_y, 0.55)
                bearing = math.atan2(to_y - end_y, to_x - end_x) - yaw
            time = left / top_speed + 0.15 * held * STEP + 2.0 * max(2 * margin - room, 0.0)
            if left > 0.8 * arrival:
                time += 0.3 + 0.7 * abs(wrapped(bearing - end[2])) / top_turn_rate
                time += 0.25 * stops
            elif stops:
                time = -0.3
            times[action] = min(times[action], time)
    weights = np.exp((times.min() - times) / _TEMPERATURE)
    advice[:] = weights / weights.sum()
