"""Where the crowd policy learns: several robots and some people in part of a building."""

import math
from typing import NamedTuple

import numpy as np

from fleetree.basics.clock import TICK
from fleetree.basics.compiled import Floats, Integers, kernel
from fleetree.maps.distance_field import Terrain, distance_at
from fleetree.maps.ways import ClearanceCosts, Lattice, point_ahead
from fleetree.robots.dynamics import STEPS_PER_TICK, advance, delay_line, model_of, pass_through
from fleetree.robots.interface import scan_points
from fleetree.robots.profile import read_profile
from fleetree.sim import physics
from fleetree.sim.people import PERSON_RADIUS, WALKING_SPEEDS, stride
from fleetree.skills.explore import crowd_inputs as seen
from fleetree.training.buildings import draw_seed, walls_of
from fleetree.training.expert import cost_at, seen_from
from fleetree.training.explore.crowd_teacher import teach

ROBOTS = 4
PRIVILEGED = 11
"""What only the critic is told. The last two are the teacher's action."""

_GOALS = 6
_BEAMS = 180
_FIELD = 1.3 * math.pi
_STEP = _FIELD / _BEAMS
_CLEARANCE_COSTS = ClearanceCosts.through((0.26, 2.5), (0.45, 1.2), (0.7, 1.0))
_PROGRESS_REWARD, _ARRIVAL_REWARD = 1.5, 1.0
_CRASH_COST, _WALL_COST = 16.0, 4.0
# The columns of a person's mind.
_GOAL, _PACE, _GIVES_WAY, _WAITS, _AWARE, _WALKED = range(6)


class Arena(NamedTuple):
    """The robots are the first rows of `bodies`, and the people the rest."""

    costs: Floats
    moves: Integers
    spots: Floats
    bodies: Floats
    minds: Floats
    states: Floats
    lines: Floats
    goals: Integers
    actions: Floats
    scans: Floats
    scanned_at: Floats
    model: Floats


def new_arena(rng: np.random.Generator) -> tuple[Terrain, Arena]:
    while True:
        field = walls_of(draw_seed(rng))
        lattice = Lattice.of(field)
        roomy = np.flatnonzero(lattice.clearances > 0.33)
        near = roomy[
            lattice.spread(int(rng.choice(roomy)), _CLEARANCE_COSTS, limit=8.0)[0].flat[roomy] < 8
        ]
        if len(near) > 6000:
            break
    flows = [
        lattice.spread(int(goal), _CLEARANCE_COSTS, limit=18.0) for goal in rng.choice(near, _GOALS)
    ]
    spots = np.column_stack(np.divmod(near, lattice.clearances.shape[1])[::-1]) * lattice.spacing
    people = int(rng.choice((0, 2, 4, 7, 10)))
    bodies = np.zeros((ROBOTS + people, physics.OBSTACLE_COLUMNS))
    bodies[:, :2], bodies[:, physics.TOP] = rng.choice(spots, len(bodies)), 1.7
    bodies[:, physics.RADIUS] = [seen.RADIUS] * ROBOTS + [PERSON_RADIUS] * people
    minds = np.zeros((len(bodies), 6))
    minds[:, _GOAL], minds[:, _GIVES_WAY] = (
        rng.integers(_GOALS, size=len(bodies)),
        rng.random(len(bodies)) < 0.5,
    )
    minds[:, _PACE] = rng.uniform(*WALKING_SPEEDS, len(bodies))
    profile = read_profile("turtlebot")
    arena = Arena(
        np.array([flow[0] for flow in flows]), np.array([flow[1] for flow in flows]), spots, bodies,
        minds, np.zeros((ROBOTS, 7)), np.array([delay_line(profile.latency)] * ROBOTS),
        np.zeros(ROBOTS, np.int64), np.zeros((ROBOTS, 2)),
        np.zeros((ROBOTS, seen.SCANS, _BEAMS)), np.zeros((ROBOTS, seen.SCANS, 3)),
        model_of(profile),
    )  # fmt: skip
    for robot in range(ROBOTS):
        _set_down(arena, robot)
    return field.terrain, arena


@kernel
def seed_arenas(seed: int) -> None:
    np.random.seed(seed)


@kernel
def _set_down(arena: Arena, robot: int) -> None:
    bodies = arena.bodies
    for _ in range(30):
        spot = arena.spots[np.random.randint(len(arena.spots))]
        nearest = math.inf
        for other in range(len(bodies)):
            nearest = min(
                nearest, math.hypot(bodies[other, 0] - spot[0], bodies[other, 1] - spot[1])
            )
        if nearest > 1.0:
            break
    arena.states[robot, :] = 0.0
    arena.lines[robot, :] = 0.0
    arena.scans[robot, :] = 0.0
    bodies[robot, 0] = arena.states[robot, 0] = spot[0]
    bodies[robot, 1] = arena.states[robot, 1] = spot[1]
    arena.states[robot, 2] = np.random.uniform(-math.pi, math.pi)
    arena.goals[robot] = np.random.randint(_GOALS)


@kernel
def step(terrain: Terrain, arena: Arena, actions: Floats, outcomes: Floats) -> None:
    """One decision of each robot. An outcome is its reward, whether it crashed, its progress."""
    spacing, states = terrain[2], arena.states
    outcomes[:] = 0.0
    for robot in range(ROBOTS):
        guide = (arena.costs[arena.goals[robot]], arena.moves[arena.goals[robot]], spacing)
        outcomes[robot, 2] = cost_at(guide, states[robot, 0], states[robot, 1])
        arena.actions[robot, 0], arena.actions[robot, 1] = actions[robot, 0], actions[robot, 1]
    for _ in range(seen.TICKS_A_DECISION):
        for person in range(ROBOTS, len(arena.bodies)):
            _walk(terrain, arena, person)
        for robot in range(ROBOTS):
            if not outcomes[robot, 1]:
                cost = _drive(terrain, arena, robot)
                outcomes[robot, 0] -= cost
                outcomes[robot, 1] = cost >= _WALL_COST
    for robot in range(ROBOTS):
        guide = (arena.costs[arena.goals[robot]], arena.moves[arena.goals[robot]], spacing)
        left = cost_at(guide, states[robot, 0], states[robot, 1])
        gained = outcomes[robot, 2] - left
        outcomes[robot, 2] = gained if math.isfinite(gained) else 0.0
        outcomes[robot, 0] += _PROGRESS_REWARD * outcomes[robot, 2] - 0.01 * abs(states[robot, 4])
        if outcomes[robot, 1]:
            _set_down(arena, robot)
        elif left < 0.25 or not math.isfinite(left):
            outcomes[robot, 0] += _ARRIVAL_REWARD * (left < 0.25 and gained > 0)
            arena.goals[robot] = (arena.goals[robot] + np.random.randint(1, _GOALS)) % _GOALS


@kernel
def _drive(terrain: Terrain, arena: Arena, robot: int) -> float:
    """A tick of motion, and what it costs: a crash, or the risk of speed near someone ahead."""
    row, bodies = arena.states[robot], arena.bodies
    state = (row[0], row[1], row[2], row[3], row[4], row[5], row[6])
    linear, angular = seen.command_of(arena.actions[robot, 0], arena.actions[robot, 1])
    for _ in range(STEPS_PER_TICK):
        due_linear, due_angular = pass_through(arena.lines[robot], linear, angular)
        state = advance(state, due_linear, due_angular, arena.model)
    for index in range(7):
        row[index] = state[index]
    bodies[robot, 0], bodies[robot, 1] = row[0], row[1]
    wall = physics.wall_gap(terrain, row[0], row[1], 0.0, (0.0, 0.0, seen.RADIUS), 0.1)
    if wall <= 0.02:
        return _WALL_COST
    risk = 0.3 * (0.1 - wall)
    for other in range(len(bodies)):
        x, y = seen_from(row[0], row[1], row[2], bodies[other, 0], bodies[other, 1])
        gap = math.hypot(x, y) - seen.RADIUS - bodies[other, physics.RADIUS]
        if other != robot and x > 0 and row[3] > 0:
            if gap <= 0.02:
                return _CRASH_COST
            risk += 0.25 * (row[3] + 0.1) * max(1 - gap / 0.6, 0.0)
    return risk


@kernel
def _walk(terrain: Terrain, arena: Arena, person: int) -> None:
    mind, bodies = arena.minds[person], arena.bodies
    mind[_WAITS], mind[_WALKED] = mind[_WAITS] - TICK, 0.0
    if mind[_WAITS] > 0:
        return
    x, y, goal = bodies[person, 0], bodies[person, 1], int(mind[_GOAL])
    way = np.empty((2, 2))
    way[0, 0], way[0, 1] = x, y
    guide = (arena.costs[goal], arena.moves[goal], terrain[2])
    way[1, 0], way[1, 1], arrives = point_ahead(guide, x, y, 0.9)
    robot, nearest = 0, math.inf
    for other in range(ROBOTS):
        apart = math.hypot(bodies[other, 0] - x, bodies[other, 1] - y)
        if apart < nearest:
            robot, nearest = other, apart
    mind[_AWARE] *= nearest < 1.6
    at, outline = (bodies[robot, 0], bodies[robot, 1], 0.0), (0.0, 0.0, seen.RADIUS)
    # Their own steps must not take that robot for furniture, so it is lifted out of their way.
    bodies[robot, physics.BOTTOM] = 9.0
    yields = mind[_GIVES_WAY] + mind[_AWARE] > 0
    _, bumped = stride(bodies, person, way, mind[_PACE] * TICK, terrain, at, outline, yields)
    bodies[robot, physics.BOTTOM] = 0.0
    mind[_AWARE] = 1.0 if bumped else mind[_AWARE]
    held = bodies[person, 0] == x and bodies[person, 1] == y
    mind[_WALKED] = 0.0 if held else mind[_PACE]
    if arrives or (held and np.random.random() < 0.05):
        mind[_GOAL], mind[_AWARE] = np.random.randint(_GOALS), 1.0
        mind[_WAITS] = np.random.uniform(0, 4) * arrives


@kernel
def observe(
    terrain: Terrain, arena: Arena, noise: Floats, inputs: Floats, privileged: Floats
) -> None:
    bodies, first = arena.bodies, (_STEP - _FIELD) / 2
    for robot in range(ROBOTS):
        state, scans, poses = arena.states[robot], arena.scans[robot], arena.scanned_at[robot]
        for age in range(seen.SCANS - 1, 0, -1):
            for beam in range(_BEAMS):
                scans[age, beam] = scans[age - 1, beam]
            for part in range(3):
                poses[age, part] = poses[age - 1, part]
        bodies[robot, physics.BOTTOM] = 9.0
        x, y, yaw = state[0], state[1], state[2]
        ranges = physics.sweep(
            terrain, bodies, (0.3, 0.3), x, y, yaw + first, _STEP, _BEAMS, seen.SIGHT
        )
        bodies[robot, physics.BOTTOM] = 0.0
        for beam in range(_BEAMS):
            scans[0, beam] = ranges[beam] + 0.01 * noise[beam + robot]
        for part in range(3):
            poses[0, part] = state[part] + 0.005 * noise[_BEAMS + 3 * robot + part]
        for age in range(seen.SCANS):
            points = scan_points(scans[age], first, _STEP)
            seen.encode_scan(inputs[robot], age, points, poses[age], poses[0], seen.RADIUS)
        guide = (arena.costs[arena.goals[robot]], arena.moves[arena.goals[robot]], terrain[2])
        to_x, to_y, _ = point_ahead(guide, x, y, seen.GOAL_AHEAD)
        goal_x, goal_y = seen_from(x, y, yaw, to_x, to_y)
        seen.encode_state(inputs[robot], goal_x, goal_y, state[3], state[4], arena.actions[robot])
        _threat(arena, robot, privileged[robot])
        privileged[robot, 8] = min(cost_at(guide, x, y), 4.0) / 2 - 1
        to_x, to_y, _ = point_ahead(guide, x, y, 0.6)
        to_x, to_y = seen_from(x, y, yaw, to_x, to_y)
        room = distance_at(terrain[1], terrain[2], x, y) - seen.RADIUS
        advice = teach(math.atan2(to_y, to_x), room, state[4], _others(arena, robot))
        privileged[robot, 9], privileged[robot, 10] = advice


@kernel
def _others(arena: Arena, robot: int) -> Floats:
    state, bodies = arena.states[robot], arena.bodies
    others, count = np.empty((len(bodies), 5)), 0
    for other in range(len(bodies)):
        x, y = seen_from(state[0], state[1], state[2], bodies[other, 0], bodies[other, 1])
        if other != robot and x > -0.1 and math.hypot(x, y) < 3.5:
            heading, pace = bodies[other, physics.YAW], arena.minds[other, _WALKED]
            if other < ROBOTS:
                heading, pace = arena.states[other, 2], arena.states[other, 3]
            others[count, 0], others[count, 1] = x, y
            others[count, 2] = pace * math.cos(heading - state[2])
            others[count, 3] = pace * math.sin(heading - state[2])
            others[count, 4], count = bodies[other, physics.RADIUS], count + 1
    return others[:count]


@kernel
def _threat(arena: Arena, robot: int, privileged: Floats) -> None:
    """For the critic: how crowded it is, and what the nearest person is about to do."""
    state, bodies, nearest = arena.states[robot], arena.bodies, 4.0
    privileged[:] = 0.0
    for other in range(ROBOTS, len(bodies)):
        x, y = seen_from(state[0], state[1], state[2], bodies[other, 0], bodies[other, 1])
        apart, mind = math.hypot(x, y), arena.minds[other]
        privileged[0] += math.exp(-apart / 1.5)
        if apart < nearest:
            nearest, weight = apart, 2 * math.exp(-apart)
            heading, pace = bodies[other, physics.YAW] - state[2], mind[_WALKED]
            privileged[1], privileged[2] = weight * x / apart, weight * y / apart
            privileged[3], privileged[4] = pace * math.cos(heading), pace * math.sin(heading)
            privileged[5], privileged[6] = (
                weight * (1 - max(mind[_GIVES_WAY], mind[_AWARE])),
                weight,
            )
    privileged[7] = (len(bodies) - ROBOTS) / 5 - 1
