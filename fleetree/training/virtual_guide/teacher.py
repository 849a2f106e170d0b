"""The privileged driver that the policy imitates before PPO. It knows the clutter, and the pose."""

import math

import numpy as np

from fleetree.basics.compiled import Floats, kernel
from fleetree.maps.distance_field import distance_at
from fleetree.maps.shapes import Outline, point_gap
from fleetree.maps.ways import Guide
from fleetree.sim.people import PERSON_RADIUS
from fleetree.skills.localization.pose_filter import wrapped
from fleetree.skills.virtual_guide.policy import ACTIONS
from fleetree.skills.virtual_guide.route import short_term_goal

_STEP = 0.2
_LAG = 0.3
_HELD_STEPS = 3
_SPEED_SPREAD, _TURN_SPREAD = 0.16, 0.1
_COMFORT, _PERSON_COMFORT = 0.16, 0.3
_HOPELESS = 45.0
_IDLING = 6.0
_NEGLIGIBLE = 4.0
_CORNER = 0.1


@kernel
def body_gap(
    clearances: Floats, spacing: float, outline: Outline, x: float, y: float, yaw: float
) -> float:
    """From a box to the nearest solid, to within a few centimetres: by discs that fill the box."""
    hx, hy = outline[0], outline[1]
    gap = distance_at(clearances, spacing, x, y) - math.hypot(hx, hy)
    if gap > 2 * _COMFORT:
        return gap
    cos, sin, gap = math.cos(yaw), math.sin(yaw), math.inf
    for end in (-1.0, 1.0):
        along = end * (hx - hy)
        gap = min(gap, distance_at(clearances, spacing, x + along * cos, y + along * sin) - hy)
        for side in (-1.0, 1.0):
            u, v = end * (hx - _CORNER), side * (hy - _CORNER)
            corner = distance_at(clearances, spacing, x + u * cos - v * sin, y + u * sin + v * cos)
            gap = min(gap, corner - 1.41 * _CORNER)
    return gap


@kernel
def advise(
    advice: Floats,
    state: Floats,
    outline: Outline,
    clearances: Floats,
    route: Guide,
    people: Floats,
) -> float:
    """A probability for each action: near what pure pursuit would do, if that can be braked from.

    `people` holds rows of x, y and velocity. It returns the bearing that it steers for.
    """
    speed, turn_rate, spacing = state[3], state[4], route[2]
    yaw = state[2] + turn_rate * (_LAG + abs(turn_rate) / 3)
    to_x, to_y = short_term_goal(route, state[0], state[1])
    dx, dy = to_x - state[0], to_y - state[1]
    bearing, straight, room = wrapped(math.atan2(dy, dx) - yaw), math.hypot(dx, dy), math.inf
    for share in (0.0, 0.25, 0.5, 0.75):
        room = min(
            room, distance_at(clearances, spacing, state[0] + share * dx, state[1] + share * dy)
        )
    wanted_turn = min(max(1.2 * bearing, -0.8), 0.8)
    wanted = min(1.0, 0.1 + 0.55 * straight, 0.3 + 2.0 * max(room - outline[1] - 0.15, 0.0))
    wanted *= min(max(1.2 - abs(bearing) / (0.75 if room > 0.7 else 0.45), 0.0), 1.0)
    now, least = body_gap(clearances, spacing, outline, state[0], state[1], state[2]), math.inf
    for action in range(len(ACTIONS)):
        linear, angular = ACTIONS[action, 0], ACTIONS[action, 1]
        slower = 0.5 if linear < wanted else 1.0
        turn = abs(angular - wanted_turn) / (_TURN_SPREAD + 0.2 * abs(wanted_turn))
        cost = slower * ((linear - wanted) / _SPEED_SPREAD) ** 2 / 2 + min(turn**2 / 2, 1.5 * turn)
        # Standing still never ends by itself, unless it is for someone.
        advice[action] = cost + _IDLING * (linear == 0 and abs(angular) < 0.2 and not len(people))
    motion = (state[0], state[1], state[2], speed, turn_rate)
    for action in np.argsort(advice):
        linear, angular, risk = ACTIONS[action, 0], ACTIONS[action, 1], _HOPELESS
        if advice[action] < least + _NEGLIGIBLE:
            risk = _risk(linear, angular, motion, outline, clearances, spacing, now, people)
        advice[action] += risk
        least = min(least, advice[action])
    total = 0.0
    for action in range(len(ACTIONS)):
        advice[action] = math.exp(least - advice[action])
        total += advice[action]
    advice /= total
    return bearing


@kernel
def _risk(
    linear: float,
    angular: float,
    motion: tuple[float, float, float, float, float],
    outline: Outline,
    clearances: Floats,
    spacing: float,
    now: float,
    people: Floats,
) -> float:
    x, y, yaw, speed, turn_rate = motion
    gap, crowding = math.inf, 0.0
    for step in range(1 + _HELD_STEPS + 5):
        if step:
            held = step <= _HELD_STEPS
            speed += min(max(linear * held - speed, -_STEP), _STEP)
            turn_rate += min(max(angular * held - turn_rate, -_STEP), _STEP)
        yaw += _STEP * turn_rate
        cos, sin = math.cos(yaw), math.sin(yaw)
        x, y = x + _STEP * speed * cos, y + _STEP * speed * sin
        gap = min(gap, body_gap(clearances, spacing, outline, x, y, yaw))
        for person in people:
            dx, dy = (
                person[0] + person[2] * step * _STEP - x,
                person[1] + person[3] * step * _STEP - y,
            )
            apart = point_gap(cos * dx + sin * dy, cos * dy - sin * dx, *outline) - PERSON_RADIUS
            closeness = min(max(1 - apart / _PERSON_COMFORT, 0.0), 1.0)
            crowding = max(crowding, closeness * min(0.1 + 3 * speed, 1.0))
        if step > _HELD_STEPS and speed == 0 and turn_rate == 0:
            break
    # Where it is tight already, only coming closer counts.
    comfort = min(_COMFORT, now)
    risk = (3 + 12 * linear) * (max(comfort - gap, 0.0) / _COMFORT) ** 2 + 15 * crowding
    return risk + _HOPELESS * (gap < min(0.045, now - 0.004))
