"""The simulator's kernels: contacts, motion and range sensing, in the distance field's frame."""

import math

import numpy as np

from fleetree.basics.compiled import Floats, Mask, kernel
from fleetree.maps.distance_field import Terrain, cast_rays, distance_at
from fleetree.maps.shapes import Outline, point_gap, shape_gap
from fleetree.robots.dynamics import STEPS_PER_TICK, State, advance, pass_through

# The columns of an obstacle's row.
X, Y, YAW, HALF_LENGTH, HALF_WIDTH, RADIUS, BOTTOM, TOP = range(8)
OBSTACLE_COLUMNS = 8


@kernel
def wall_gap(
    terrain: Terrain, x: float, y: float, yaw: float, outline: Outline, reach: float
) -> float:
    """Distance from a footprint to the nearest solid cell, up to `reach`; 0 or less on overlap."""
    skips, distances, resolution = terrain
    hx, hy, radius = outline
    extent = math.hypot(hx, hy) + radius + reach
    centre = distance_at(distances, resolution, x, y)
    if centre > extent + resolution:
        return reach
    if centre <= 0:
        return 0.0
    cos, sin = math.cos(yaw), math.sin(yaw)
    cell = (resolution / 2, resolution / 2, 0.0)
    rows = range(
        max(0, int((y - extent) / resolution)),
        min(skips.shape[0], int((y + extent) / resolution) + 1),
    )
    columns = range(
        max(0, int((x - extent) / resolution)),
        min(skips.shape[1], int((x + extent) / resolution) + 1),
    )
    gap = reach
    for row in rows:
        for column in columns:
            if skips[row, column] < 0:
                dx, dy = (column + 0.5) * resolution - x, (row + 0.5) * resolution - y
                u, v = cos * dx + sin * dy, cos * dy - sin * dx
                if point_gap(u, v, hx, hy, radius) - 0.71 * resolution < gap:
                    gap = min(gap, shape_gap(u, v, cos, -sin, outline, cell))
    return gap


@kernel
def obstacle_gap(obstacle: Floats, x: float, y: float, yaw: float, outline: Outline) -> float:
    cos, sin = math.cos(yaw), math.sin(yaw)
    dx, dy, turn = obstacle[X] - x, obstacle[Y] - y, obstacle[YAW] - yaw
    other = (obstacle[HALF_LENGTH], obstacle[HALF_WIDTH], obstacle[RADIUS])
    u, v = cos * dx + sin * dy, cos * dy - sin * dx
    return shape_gap(u, v, math.cos(turn), math.sin(turn), outline, other)


@kernel
def obstacle_gaps(
    obstacles: Floats, x: float, y: float, yaw: float, outline: Outline, height: float
) -> Floats:
    """The gap to each obstacle; infinity for those that a body of this height passes under."""
    gaps = np.full(len(obstacles), math.inf)
    for index in range(len(obstacles)):
        if obstacles[index, BOTTOM] < height:
            gaps[index] = obstacle_gap(obstacles[index], x, y, yaw, outline)
    return gaps


@kernel
def erased(terrain: Terrain, x: float, y: float, yaw: float, outline: Outline) -> Mask:
    """The solid cells, less those whose centres are in a shape."""
    skips, _, resolution = terrain
    solid, cos, sin = skips < 0, math.cos(yaw), math.sin(yaw)
    for row in range(solid.shape[0]):
        for column in range(solid.shape[1]):
            dx, dy = (column + 0.5) * resolution - x, (row + 0.5) * resolution - y
            if point_gap(cos * dx + sin * dy, cos * dy - sin * dx, *outline) <= 0:
                solid[row, column] = False
    return solid


@kernel
def drive_tick(
    state: State,
    linear: float,
    angular: float,
    line: Floats,
    model: Floats,
    outline: Outline,
    height: float,
    terrain: Terrain,
    obstacles: Floats,
) -> tuple[State, bool]:
    """The state a tick later, and whether the robot drove into something.

    A step that would overlap a solid is not taken: the robot stops dead, and does not slide.
    From an obstacle that was put on top of it, a robot may only move away.
    """
    touched = False
    for _ in range(STEPS_PER_TICK):
        due_linear, due_angular = pass_through(line, linear, angular)
        moved = advance(state, due_linear, due_angular, model)
        if moved[3] == 0 and moved[4] == 0:
            state = moved
            continue
        hit = wall_gap(terrain, moved[0], moved[1], moved[2], outline, 1e-9) <= 0
        for obstacle in obstacles:
            if not hit and obstacle[BOTTOM] < height:
                gap = obstacle_gap(obstacle, moved[0], moved[1], moved[2], outline)
                if gap <= 0:
                    hit = gap < obstacle_gap(obstacle, state[0], state[1], state[2], outline) - 1e-9
        state = (state[0], state[1], state[2], 0.0, 0.0, 0.0, 0.0) if hit else moved
        touched |= hit
    return state, touched


@kernel
def sweep(
    terrain: Terrain,
    obstacles: Floats,
    heights: tuple[float, float],
    x: float,
    y: float,
    first: float,
    increment: float,
    beams: int,
    reach: float,
) -> Floats:
    """True ranges along evenly spaced beams, to walls and to obstacles within `heights`."""
    ranges = cast_rays(terrain, x, y, first, increment, beams, reach)
    for obstacle in obstacles:
        if obstacle[BOTTOM] <= heights[1] and obstacle[TOP] >= heights[0]:
            _shade(ranges, obstacle, x, y, first, increment, reach)
    return ranges


@kernel
def _shade(
    ranges: Floats,
    obstacle: Floats,
    x: float,
    y: float,
    first: float,
    increment: float,
    reach: float,
) -> None:
    """Shorten the beams that meet a disc or a box."""
    hx, hy, radius = obstacle[HALF_LENGTH], obstacle[HALF_WIDTH], obstacle[RADIUS]
    dx, dy = x - obstacle[X], y - obstacle[Y]
    distance, extent = math.hypot(dx, dy), math.hypot(hx, hy) + radius
    if distance - extent > reach:
        return
    cos, sin = math.cos(obstacle[YAW]), math.sin(obstacle[YAW])
    u, v = cos * dx + sin * dy, cos * dy - sin * dx
    spread = math.asin(extent / distance) if distance > extent else math.pi
    bearing = math.atan2(-dy, -dx)
    edge = (bearing - spread - first) % math.tau
    for beam in range(len(ranges)):
        swept = beam * increment
        if not (edge <= swept <= edge + 2 * spread or swept <= edge + 2 * spread - math.tau):
            continue
        angle = first + swept
        cos, sin = math.cos(angle - obstacle[YAW]), math.sin(angle - obstacle[YAW])
        if radius > 0:
            middle = -(u * cos + v * sin)
            half = math.sqrt(max(middle**2 - distance**2 + radius**2, 0.0))
            enter, leave = middle - half, middle + half
        else:
            to_x, to_y = hx / abs(cos), hy / abs(sin)
            enter = max(-u / cos - to_x, -v / sin - to_y)
            leave = min(-u / cos + to_x, -v / sin + to_y)
        if 0 < leave >= enter and enter <= reach:
            ranges[beam] = min(ranges[beam], max(enter, 1e-3))
