"""People who walk through the simulated world."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from fleetree.basics.clock import TICK
from fleetree.basics.compiled import Floats, kernel
from fleetree.basics.geometry import Pose
from fleetree.maps.distance_field import Terrain, distance_at
from fleetree.maps.grid import into_frame
from fleetree.maps.shapes import Obstacle, Outline, point_gap
from fleetree.maps.ways import ClearanceCosts, Lattice
from fleetree.robots.profile import Footprint
from fleetree.sim.physics import BOTTOM, HALF_LENGTH, HALF_WIDTH, RADIUS, YAW, X, Y, obstacle_gaps
from fleetree.sim.world import World

PERSON_RADIUS = 0.22
PERSON_HEIGHT = 1.75
WALKING_SPEEDS = (0.8, 1.4)
WALKING_COSTS = ClearanceCosts.through((PERSON_RADIUS + 0.03, 3.0), (0.6, 1.0))

# The room that someone who gives way leaves the robot, and how far ahead they look for it.
_BERTH = 0.3
_SQUEEZE = 0.08
_FORESIGHT = 0.9
# Anyone who has walked into the robot, or sets off this near it, goes round it until this far.
_AWARE_WITHIN = 1.2
_LONGEST_STAY = 6.0
_TURNS_BACK_AFTER = 4.0
_AIM_AHEAD = 0.5
_LOOKS_ALONG = 15
_SWERVES = np.radians([0, 20, 40, -20, 60, 80, -40, 100, -60, -80, -100])
_OVERLAP = 0.002
_STARTS_AWAY = 3.0
_WANDER = 15.0


@dataclass
class _Person:
    key: int
    stops: Iterator[Pose]
    speed: float
    gives_way: bool
    stays: bool
    """Whether they stand a while at each stop."""
    way: Floats = field(default_factory=lambda: np.empty((0, 2)))
    """What is left of the way to the next stop, in the frame of the walls."""
    is_aware: bool = False
    held_for: float = 0.0
    stays_for: float = 0.0


class Crowd:
    """Some give way. The others walk as if there were no robot, until they walk into it."""

    def __init__(self, world: World, rng: np.random.Generator) -> None:
        self._world, self._rng = world, rng
        self._people: list[_Person] = []

    def add_walker(self, route: Sequence[Pose], speed: float, gives_way: bool, loop: bool) -> int:
        """Someone who walks from stop to stop, and then stands or starts again."""
        stops = itertools.cycle(route) if loop else iter(route)
        return self._add(next(stops), stops, speed, gives_way, stays=False)

    def add_wanderers(
        self,
        count: int,
        giving_way: float,
        spots: Floats,
        *robots: Pose,
        speed: float | None = None,
    ) -> list[int]:
        """People who walk between random `spots`, and linger. None appears beside a robot."""
        rng, keys = self._rng, []
        distances = np.full(len(spots), math.inf)
        for robot in robots:
            distances = np.minimum(
                distances, np.hypot(spots[:, 0] - robot.x, spots[:, 1] - robot.y)
            )
        starts = spots[distances >= min(_STARTS_AWAY, distances.max())]
        for index in range(count):
            start, pace = Pose(*rng.choice(starts).tolist()), rng.uniform(*WALKING_SPEEDS)
            gives_way = index < math.floor(giving_way * count + 0.5)
            keys.append(
                self._add(start, self._wander(start, spots), speed or pace, gives_way, True)
            )
        return keys

    def step(self, robot: Pose, footprint: Footprint) -> None:
        """One tick. `robot` is in the frame of the walls."""
        if self._people:
            at = (robot.x, robot.y, robot.yaw)
            for person, index in self._walkers():
                self._walk(person, self._world.obstacles, index, at, footprint.outline)

    def step_among(self, robots: Floats) -> None:
        """One tick among several robots, each given as a row of an obstacle.

        A person deals with the nearest, and keeps out of the others as out of furniture.
        """
        world = self._world
        for person, index in self._walkers():
            x, y = world.obstacles[index, :2].tolist()
            gaps = obstacle_gaps(robots, x, y, 0.0, (0.0, 0.0, PERSON_RADIUS), PERSON_HEIGHT)
            nearest = int(gaps.argmin())
            x, y, yaw, hx, hy, radius = robots[nearest, :BOTTOM].tolist()
            things = np.concatenate((world.obstacles, robots[:nearest], robots[nearest + 1 :]))
            self._walk(person, things, index, (x, y, yaw), (hx, hy, radius))
            world.obstacles[index] = things[index]

    def _walkers(self) -> Iterator[tuple[_Person, int]]:
        """Those who take a step in this tick, each with their row."""
        world = self._world
        self._people = [person for person in self._people if person.key in world.keys]
        for person in self._people:
            index = world.keys.index(person.key)
            if person.stays_for > 0:
                person.stays_for -= TICK
                continue
            if not len(person.way) or person.held_for >= _TURNS_BACK_AFTER:
                self._set_out(person, index)
            if len(person.way):
                yield person, index

    def _walk(
        self,
        person: _Person,
        obstacles: Floats,
        index: int,
        robot: tuple[float, float, float],
        outline: Outline,
    ) -> None:
        x, y = obstacles[index, :2].tolist()
        person.is_aware &= _gap_to(robot, outline, x, y) < _AWARE_WITHIN
        passed, bumped = stride(
            obstacles, index, person.way, person.speed * TICK, self._world.walls.terrain,
            robot, outline, person.gives_way or person.is_aware,
        )  # fmt: skip
        person.way = person.way[passed:]
        person.held_for = 0.0 if passed else person.held_for + TICK
        person.is_aware |= bumped
        if person.stays and not len(person.way):
            person.stays_for = self._rng.uniform(0, _LONGEST_STAY)

    def _add(
        self, start: Pose, stops: Iterator[Pose], speed: float, gives_way: bool, stays: bool
    ) -> int:
        body = Obstacle(x=start.x, y=start.y, radius=PERSON_RADIUS, heights=(0.0, PERSON_HEIGHT))
        key = self._world.add(body, walking=True)
        self._people.append(_Person(key, stops, speed, gives_way, stays))
        return key

    def _wander(self, at: Pose, spots: Floats) -> Iterator[Pose]:
        while True:
            near = np.flatnonzero(
                (spots[:, 0] - at.x) ** 2 + (spots[:, 1] - at.y) ** 2 < _WANDER**2
            )
            yield (at := Pose(*spots[self._rng.choice(near)].tolist()))

    def _set_out(self, person: _Person, index: int) -> None:
        walls, stop = self._world.walls, next(person.stops, None)
        person.held_for, person.is_aware = 0.0, True
        if stop is not None:
            at = walls.origin.compose(Pose(*self._world.obstacles[index, :2].tolist()))
            flow = Lattice.of(walls).flow(at, stop, WALKING_COSTS)
            way = flow.way_from(at) if flow else np.array([(stop.x, stop.y)])
            person.way = into_frame(walls.origin, way)


def spots_within(lattice: Lattice, centre: Pose, walk: float) -> Floats:
    """Map-frame points with room to stand on, within so long a walk of a point."""
    clearance_costs = ClearanceCosts.through((WALKING_COSTS.least, 1.0))
    costs = lattice.spread(lattice.node_at(centre), clearance_costs, limit=walk)[0]
    nodes = np.flatnonzero((costs <= walk) & (lattice.clearances >= 1.5 * PERSON_RADIUS))
    return lattice.points_of(nodes) if len(nodes) else np.array([(centre.x, centre.y)])


@kernel
def stride(
    obstacles: Floats,
    index: int,
    way: Floats,
    length: float,
    terrain: Terrain,
    robot: tuple[float, float, float],
    outline: Outline,
    gives_way: bool,
) -> tuple[int, bool]:
    """Take a step: how many points of the way are done with, and whether it hit the robot."""
    x, y = obstacles[index, X], obstacles[index, Y]
    passed, aim = _aim(way, x, y, robot, outline, _BERTH if gives_way else -math.inf)
    last = len(way) - 1
    distance = math.hypot(way[aim, 0] - x, way[aim, 1] - y)
    if aim == last and distance < length:
        return len(way), False
    heading = math.atan2(way[aim, 1] - y, way[aim, 0] - x)
    room, gap = _room(obstacles, index, terrain, x, y), _gap_to(robot, outline, x, y)
    # In a narrow place they squeeze past, where they would otherwise keep their distance.
    berth = _BERTH if room > _BERTH else _SQUEEZE
    # To the side that they last swerved to first, or they would dither before the robot.
    side = math.copysign(1.0, math.sin(obstacles[index, YAW] - heading))
    for swerve in side * _SWERVES:
        cos, sin = math.cos(heading + swerve), math.sin(heading + swerve)
        if _room(obstacles, index, terrain, x + length * cos, y + length * sin) < min(room, 0.0):
            continue
        step, after = length, _gap_to(robot, outline, x + length * cos, y + length * sin)
        if gives_way:
            ahead = min(_FORESIGHT, distance) if aim == last else _FORESIGHT
            soon = _gap_to(robot, outline, x + ahead * cos, y + ahead * sin)
            halfway = _gap_to(robot, outline, x + ahead / 2 * cos, y + ahead / 2 * sin)
            if min(after, halfway, soon) < min(gap, berth):
                continue
        elif after <= 0 and after < gap:
            step *= max(gap + _OVERLAP, 0.0) / (gap - after)
        obstacles[index, X], obstacles[index, Y] = x + step * cos, y + step * sin
        obstacles[index, YAW] = heading + swerve
        return passed, _gap_to(robot, outline, x + step * cos, y + step * sin) <= 0
    return passed, False


@kernel
def _aim(
    way: Floats,
    x: float,
    y: float,
    robot: tuple[float, float, float],
    outline: Outline,
    berth: float,
) -> tuple[int, int]:
    """The point of the way that is nearest, and the one to walk towards, clear of the robot."""
    passed, nearest = 0, math.inf
    for point in range(min(len(way), _LOOKS_ALONG)):
        off = math.hypot(way[point, 0] - x, way[point, 1] - y)
        if off < nearest:
            passed, nearest = point, off
    for aim in range(passed, len(way)):
        ahead = math.hypot(way[aim, 0] - way[passed, 0], way[aim, 1] - way[passed, 1])
        if ahead >= _AIM_AHEAD and _gap_to(robot, outline, way[aim, 0], way[aim, 1]) >= berth:
            return passed, aim
    return passed, len(way) - 1


@kernel
def _gap_to(at: tuple[float, float, float], outline: Outline, x: float, y: float) -> float:
    hx, hy, radius = outline
    cos, sin, dx, dy = math.cos(at[2]), math.sin(at[2]), x - at[0], y - at[1]
    return point_gap(cos * dx + sin * dy, cos * dy - sin * dx, hx, hy, radius) - PERSON_RADIUS


@kernel
def _room(obstacles: Floats, index: int, terrain: Terrain, x: float, y: float) -> float:
    """From a person at x, y to the nearest wall, obstacle or other person."""
    room = distance_at(terrain[1], terrain[2], x, y) - PERSON_RADIUS
    for other in range(len(obstacles)):
        row = obstacles[other]
        if other != index and row[BOTTOM] < PERSON_HEIGHT:
            outline = (row[HALF_LENGTH], row[HALF_WIDTH], row[RADIUS])
            room = min(room, _gap_to((row[X], row[Y], row[YAW]), outline, x, y))
    return room
