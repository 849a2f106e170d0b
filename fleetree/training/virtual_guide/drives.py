"""Many Huskies on their courses at once, seeing a quickly drawn segmentation, as in the paper."""

import math
from typing import NamedTuple

import numpy as np

from fleetree.basics.clock import TICK
from fleetree.basics.compiled import Floats, Integers, kernel
from fleetree.maps.distance_field import distance_at
from fleetree.maps.shapes import Outline
from fleetree.maps.ways import point_ahead
from fleetree.robots.dynamics import delay_line, model_of
from fleetree.robots.profile import read_profile
from fleetree.sim import physics
from fleetree.sim.people import PERSON_HEIGHT, PERSON_RADIUS, WALKING_SPEEDS, stride
from fleetree.skills.localization.pose_filter import wrapped
from fleetree.skills.perception import guide_view as seen
from fleetree.skills.perception.guide_view import place_guide
from fleetree.skills.virtual_guide.policy import ACTIONS, INPUTS, TICKS_A_DECISION, read_view
from fleetree.skills.virtual_guide.route import short_term_goal
from fleetree.training.expert import cost_at, seen_from
from fleetree.training.virtual_guide.courses import Course, courses
from fleetree.training.virtual_guide.teacher import advise, body_gap

ROBOT = "husky"
_AROUND = np.array([(x, y) for x in (-0.4, 0.1, 0.6, 1.1) for y in (-0.45, 0.45)])
PRIVILEGED = len(_AROUND) + 5
"""What only the critic is told, and what the memory is taught to keep."""

_FEWEST_COURSES, _MOST_COURSES, _DRIVES_A_COURSE = 40, 200, 30
_MARGIN, _TOUCHING = 0.03, 0.09
_ARRIVAL = 0.7
_PATIENCE = 60
_BUMP_COST, _SCRAPE_COST = 6.0, 0.15
_RAYS = 96
_RAY_STEP = seen.FOV / (_RAYS - 1)
_BEARINGS = np.arctan((seen.WIDTH / 2 - np.arange(seen.WIDTH) - 0.5) / seen.FOCAL)
_RAY_OF = np.rint((_BEARINGS + seen.FOV / 2) / _RAY_STEP).astype(np.int64)
_COSINES = np.cos(_BEARINGS)
# The columns of a drive's notes, and of a person's mind.
_SPEED, _TURN_RATE, _BEST, _IDLE, _BUMPED, _NOISE, _X, _Y, _YAW, _TILT, _HELD, _HIDDEN = range(12)
_AT, _ONWARD, _ASIDE, _PACE, _GIVES_WAY, _WAITS, _WALKED = range(7)
REWARD, ENDED, CUT, BUMPS, METRES, ARRIVED = range(6)


class Drive(NamedTuple):
    """The people are the last rows of `bodies`."""

    state: Floats
    line: Floats
    model: Floats
    outline: Outline
    bodies: Floats
    minds: Floats
    notes: Floats


class Drives:
    def __init__(self, count: int, seed: int) -> None:
        self._rng, self._profile = np.random.default_rng(seed), read_profile(ROBOT)
        _seed(seed)
        self._source = courses(self._profile, self._rng)
        self._courses = [next(self._source) for _ in range(_FEWEST_COURSES)]
        self._begun = 0
        self._view = np.full((seen.HEIGHT, seen.WIDTH), seen.SOLID, np.uint8)
        self._under_way = [self._new() for _ in range(count)]

    def observe(self) -> tuple[Floats, Floats, Floats]:
        """The policy's inputs, the critic's, and the teacher's advice."""
        count, widths = len(self._under_way), (INPUTS, PRIVILEGED, len(ACTIONS))
        inputs, privileged, advice = (np.empty((count, width), np.float32) for width in widths)
        for index, (course, drive) in enumerate(self._under_way):
            _observe(course, drive, self._view, inputs[index], privileged[index], advice[index])
        return inputs, privileged, advice

    def step(self, actions: Integers) -> Floats:
        outcomes = np.zeros((len(actions), ARRIVED + 1), np.float32)
        for index, action in enumerate(actions.tolist()):
            if _step(*self._under_way[index], action, outcomes[index]):
                self._under_way[index] = self._new()
        return outcomes

    def _new(self) -> tuple[Course, Drive]:
        rng, self._begun = self._rng, self._begun + 1
        if self._begun % _DRIVES_A_COURSE == 0:
            self._courses = [*self._courses[-_MOST_COURSES:], next(self._source)]
        course = self._courses[rng.integers(len(self._courses))]
        count = int(rng.choice((0, 0, 0, 1, 2, 4)))
        minds = np.zeros((count, _WALKED + 1))
        minds[:, _AT] = rng.integers(len(course.way), size=count)
        minds[:, _PACE] = rng.uniform(*WALKING_SPEEDS, count)
        minds[:, _GIVES_WAY], minds[:, _ONWARD] = (
            rng.random(count) < 0.8,
            rng.choice((-1, 1), count),
        )
        people = np.zeros((count, physics.OBSTACLE_COLUMNS))
        people[:, :2] = course.way[minds[:, _AT].astype(int)]
        people[:, physics.RADIUS], people[:, physics.TOP] = PERSON_RADIUS, PERSON_HEIGHT
        model = model_of(self._profile)
        model[:, :6] *= rng.uniform(0.85, 1.3, (2, 6))
        drive = Drive(
            np.zeros(7),
            delay_line(rng.uniform(0.05, 0.2)),
            model,
            self._profile.footprint.outline,
            np.vstack((course.clutter, people)),
            minds,
            np.zeros(_HIDDEN + 1),
        )
        return (course, drive) if _set_down(course, drive) else self._new()


@kernel
def _seed(seed: int) -> None:
    np.random.seed(seed)


@kernel
def _set_down(course: Course, drive: Drive) -> bool:
    """Somewhere near the way, facing any way; now and then as close to things as a stuck robot."""
    state, notes, spacing = drive.state, drive.notes, course.route[2]
    for _ in range(20):
        index = int(np.random.random() ** 1.5 * 0.75 * len(course.way))
        x, y = course.way[index, 0], course.way[index, 1]
        yaw = math.atan2(course.way[index + 5, 1] - y, course.way[index + 5, 0] - x)
        yaw += np.random.uniform(-math.pi, math.pi) * (1.0 if np.random.random() < 0.3 else 0.2)
        x, y = x + np.random.normal(0, 0.3), y + np.random.normal(0, 0.3)
        clear = distance_at(course.clearances, spacing, x, y) > 0.64
        clear |= body_gap(course.clearances, spacing, drive.outline, x, y, yaw) > 0.15
        for person in drive.bodies[len(course.clutter) :]:
            clear &= math.hypot(person[0] - x, person[1] - y) > 1.2
        if clear and math.isfinite(cost_at(course.true_route, x, y) + cost_at(course.route, x, y)):
            state[0], state[1], state[2] = x, y, yaw
            notes[_BEST], notes[_NOISE] = math.inf, np.random.uniform(0.3, 1.6)
            notes[_TILT] = np.random.normal(0, 0.6)
            return True
    return False


@kernel
def _step(course: Course, drive: Drive, action: int, outcome: Floats) -> bool:
    """A bump stops the robot dead, much as the gate would, and the drive goes on."""
    row, notes, (hx, hy, _) = drive.state, drive.notes, drive.outline
    state = (row[0], row[1], row[2], row[3], row[4], row[5], row[6])
    to_x, to_y, _ = point_ahead(course.true_route, row[0], row[1], 0.5)
    before, speed_before, bumped = math.hypot(to_x - row[0], to_y - row[1]), row[3], False
    outcome[REWARD] = -0.04 * abs(ACTIONS[action, 1] - notes[_TURN_RATE])
    notes[_SPEED], notes[_TURN_RATE] = ACTIONS[action, 0], ACTIONS[action, 1]
    # The gate slows a robot at corners and near people, and the policy is not told.
    notes[_HELD] = np.random.uniform(2, 14) if np.random.random() < 0.015 else notes[_HELD] - 1
    speed = min(notes[_SPEED], 0.3) if notes[_HELD] > 0 else notes[_SPEED]
    for _ in range(TICKS_A_DECISION):
        for person in range(len(drive.minds)):
            _walk(course, drive, person, (state[0], state[1], state[2]))
        state, pushed = physics.drive_tick(
            state, speed, notes[_TURN_RATE], drive.line, drive.model, (hx, hy, _MARGIN), 1.0,
            course.terrain, drive.bodies,
        )  # fmt: skip
        bumped |= pushed
    for index in range(7):
        row[index] = state[index]
    left, gained = cost_at(course.true_route, row[0], row[1]), before
    gained -= math.hypot(to_x - row[0], to_y - row[1])
    gap = body_gap(course.clearances, course.route[2], drive.outline, row[0], row[1], row[2])
    outcome[BUMPS], outcome[METRES] = bumped and notes[_BUMPED] <= 0, gained
    # Someone may come from where the camera cannot see, so then only the robot's speed is blamed.
    blame = 1.0 if gap < _TOUCHING else speed_before
    outcome[REWARD] += gained - blame * (_BUMP_COST * outcome[BUMPS] + _SCRAPE_COST * bumped)
    outcome[REWARD] -= 0.25 * max(1 - gap / 0.2, 0.0) ** 2
    notes[_BUMPED] = 10 if bumped else notes[_BUMPED] - 1
    notes[_IDLE] = 0 if left < notes[_BEST] - 0.3 else notes[_IDLE] + 1
    notes[_BEST] = left if notes[_IDLE] == 0 else notes[_BEST]
    outcome[ARRIVED] = math.hypot(course.way[-1, 0] - row[0], course.way[-1, 1] - row[1]) < _ARRIVAL
    strayed = not math.isfinite(left + cost_at(course.route, row[0], row[1]))
    outcome[ENDED] = outcome[ARRIVED] or strayed or notes[_IDLE] > _PATIENCE
    # To a robot that only ever follows a guide, an arrival is no end of the world.
    outcome[CUT] = outcome[ARRIVED]
    return bool(outcome[ENDED])


@kernel
def _walk(course: Course, drive: Drive, person: int, robot: tuple[float, float, float]) -> None:
    """Up or down the way, from side to side, with halts."""
    mind, bodies, index = drive.minds[person], drive.bodies, len(course.clutter) + person
    mind[_WAITS], mind[_WALKED] = mind[_WAITS] - TICK, 0.0
    if mind[_WAITS] > 0:
        return
    at, x, y = int(mind[_AT]), bodies[index, 0], bodies[index, 1]
    way = np.empty((2, 2))
    way[0, 0], way[0, 1] = x, y
    way[1, 0] = course.way[at, 0] + 0.8 * math.cos(mind[_ASIDE])
    way[1, 1] = course.way[at, 1] + 0.8 * math.sin(mind[_ASIDE])
    length, yields = mind[_PACE] * TICK, mind[_GIVES_WAY] > 0
    _, bumped = stride(bodies, index, way, length, course.terrain, robot, drive.outline, yields)
    mind[_GIVES_WAY] += bumped
    mind[_WALKED] = mind[_PACE] * (bodies[index, 0] != x or bodies[index, 1] != y)
    if math.hypot(way[1, 0] - x, way[1, 1] - y) < 0.8 or np.random.random() < 0.02:
        if not 0 <= at + 20 * mind[_ONWARD] < len(course.way) or np.random.random() < 0.1:
            mind[_ONWARD] = -mind[_ONWARD]
        mind[_AT] = min(max(at + 20 * mind[_ONWARD], 0), len(course.way) - 1)
        mind[_ASIDE] = np.random.uniform(0, math.tau)
        mind[_WAITS] = np.random.uniform(0, 6) * (np.random.random() < 0.15)


@kernel
def _observe(
    course: Course, drive: Drive, view: Integers, inputs: Floats, privileged: Floats, advice: Floats
) -> None:
    state, notes, spacing = drive.state, drive.notes, course.route[2]
    x, y, yaw = state[0], state[1], state[2]
    _draw(course, drive, view)
    for part, spread in ((_X, 0.04), (_Y, 0.04), (_YAW, 0.025)):
        notes[part] = 0.9 * notes[part] + np.random.normal(0, 0.44 * spread * notes[_NOISE])
    believed_x, believed_y = x + notes[_X], y + notes[_Y]
    to_x, to_y = short_term_goal(course.route, believed_x, believed_y)
    dx, dy = to_x - believed_x, to_y - believed_y
    notes[_HIDDEN] = np.random.uniform(1, 5) if np.random.random() < 0.003 else notes[_HIDDEN] - 1
    if notes[_HIDDEN] <= 0 and (dx or dy):
        place_guide(view, wrapped(math.atan2(dy, dx) - yaw - notes[_YAW]), math.hypot(dx, dy))
    read_view(inputs, view, notes[_SPEED], notes[_TURN_RATE])
    people, count, nearest = np.empty((len(drive.minds), 4)), 0, 3.0
    for person in range(len(drive.minds)):
        body, pace = drive.bodies[len(course.clutter) + person], drive.minds[person, _WALKED]
        ahead, aside = seen_from(x, y, yaw, body[0], body[1])
        nearest = min(nearest, math.hypot(ahead, aside))
        if 0 < ahead < 4 and abs(aside) < 0.6 * ahead + 0.45:  # it heeds only those in view
            people[count, 0], people[count, 1] = body[0], body[1]
            people[count, 2] = 0.7 * pace * math.cos(body[physics.YAW])
            people[count, 3], count = 0.7 * pace * math.sin(body[physics.YAW]), count + 1
    bearing = advise(
        advice, state, drive.outline, course.clearances, course.true_route, people[:count]
    )
    cos, sin = math.cos(yaw), math.sin(yaw)
    for index in range(len(_AROUND)):
        u, v = _AROUND[index, 0], _AROUND[index, 1]
        room = distance_at(course.clearances, spacing, x + u * cos - v * sin, y + u * sin + v * cos)
        privileged[index] = 1 - 3 * min(max(room, -0.1), 0.6)
    privileged[-5], privileged[-4] = 2 * state[3] - 1, 2 * state[4]
    privileged[-3], privileged[-2] = min(max(bearing, -1.5), 1.5), 1 - nearest / 3
    privileged[-1] = notes[_BUMPED] > 0


@kernel
def _draw(course: Course, drive: Drive, view: Integers) -> None:
    """The lower half of the segmentation, with the kinds of mistake that a segmenter makes."""
    state, first, split = drive.state, drive.state[2] - seen.FOV / 2, len(course.clutter)
    rays = (state[0], state[1], first, _RAY_STEP, _RAYS, 12.0)
    still = physics.sweep(course.terrain, drive.bodies[:split], (0.0, 0.5), *rays)
    ranges = still
    if len(drive.minds):
        ranges = physics.sweep(course.terrain, drive.bodies, (0.0, 0.5), *rays)
    wobble, blot = 0.0, np.random.randint(-seen.WIDTH * 12, seen.WIDTH)
    blot_end, blot_rows = blot + np.random.randint(1, 12), np.random.uniform(10, 50)
    for column in range(seen.WIDTH):
        ray = _RAY_OF[column]
        if column % 4 == 0:
            wobble = np.random.normal(drive.notes[_TILT], 0.4 * drive.notes[_NOISE])
        rows = seen.GROUND / max(ranges[ray] * _COSINES[column], 0.1) + wobble
        rows = max(rows, blot_rows) if blot <= column < blot_end else rows
        kind, edge = seen.PERSON if ranges[ray] < still[ray] else seen.SOLID, seen.HEIGHT / 2 + rows
        for row in range(seen.HEIGHT // 2 - 2, seen.HEIGHT):
            view[row, column] = seen.FREE if row + 0.5 > max(edge, seen.HEIGHT / 2) else kind
