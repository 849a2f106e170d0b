"""One decision of a training episode, compiled: the simulator's physics, noise and gate."""

import math

import numpy as np

from fleetree.basics.compiled import Floats, kernel
from fleetree.maps.distance_field import Terrain
from fleetree.maps.shapes import Outline
from fleetree.maps.ways import Guide, point_ahead
from fleetree.robots.dynamics import State
from fleetree.robots.interface import scan_points
from fleetree.robots.safety.braking import safe_command
from fleetree.sim.physics import drive_tick, sweep
from fleetree.skills.point_goal.inputs import (
    GOAL_AHEAD,
    SIGHT,
    WAYPOINT_AHEAD,
    binned,
    encode,
)
from fleetree.training.expert import seen_from

BEAMS = 360
_INCREMENT = math.tau / BEAMS
_FIRST = -math.pi + _INCREMENT / 2
# The gate counts as having averted a collision when it takes away this much of a command.
_AVERTED = 0.5


@kernel
def drive(
    state: State,
    linear: float,
    angular: float,
    ticks: int,
    margin: float,
    line: Floats,
    model: Floats,
    outline: Outline,
    terrain: Terrain,
    obstacles: Floats,
    points: Floats,
) -> tuple[State, bool]:
    """Hold a command until the next decision: the new state, and whether it collided.

    A margin of zero is no gate. `points` is the last scan, in the frame of `state`.
    """
    start, collided = state, False
    moved = np.empty_like(points)
    for _ in range(ticks):
        v, w = linear, angular
        if margin > 0:
            x, y = seen_from(start[0], start[1], start[2], state[0], state[1])
            cos, sin = math.cos(state[2] - start[2]), math.sin(state[2] - start[2])
            for index in range(len(points)):
                dx, dy = points[index, 0] - x, points[index, 1] - y
                moved[index, 0], moved[index, 1] = cos * dx + sin * dy, cos * dy - sin * dx
            local = (0.0, 0.0, 0.0, state[3], state[4], state[5], state[6])
            v, w = safe_command(linear, angular, local, line, model, outline, margin, moved)
            collided |= abs(v) < _AVERTED * abs(linear) or abs(w) < _AVERTED * abs(angular)
        state, touched = drive_tick(state, v, w, line, model, outline, 1.0, terrain, obstacles)
        collided |= touched
    return state, collided


@kernel
def sense(
    inputs: Floats,
    state: State,
    estimate: Floats,
    spread: float,
    goal: tuple[float, float],
    on_route: bool,
    motion: tuple[float, float, float, float],
    last_action: int,
    outline: Outline,
    body: Floats,
    terrain: Terrain,
    obstacles: Floats,
    guide: Guide,
    range_noise: Floats,
) -> Floats:
    """Fill the policy's inputs, and return the scan's points."""
    x, y, yaw = state[0], state[1], state[2]
    ranges = sweep(terrain, obstacles, (0.1, 0.1), x, y, yaw + _FIRST, _INCREMENT, BEAMS, SIGHT)
    ranges += range_noise
    way_x, way_y = goal
    goal_x, goal_y = goal
    is_last = True
    if on_route:
        way_x, way_y, _ = point_ahead(guide, x, y, WAYPOINT_AHEAD)
        goal_x, goal_y, is_last = point_ahead(guide, x, y, GOAL_AHEAD)
    way = seen_from(estimate[0], estimate[1], estimate[2], way_x, way_y)
    far = seen_from(estimate[0], estimate[1], estimate[2], goal_x, goal_y)
    bins = binned(ranges, _FIRST, _INCREMENT)
    goals = (way[0], way[1], far[0], far[1])
    encode(inputs, bins, outline, body, goals, on_route, is_last, spread, motion, last_action)
    return scan_points(ranges, _FIRST, _INCREMENT)
