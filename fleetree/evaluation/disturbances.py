"""What may befall a robot in the middle of a measured episode. Each is a listener."""

import math
from typing import Literal

import numpy as np

from fleetree.basics.clock import TICK, TIME_SLACK
from fleetree.basics.compiled import Floats
from fleetree.basics.geometry import STOP, Pose
from fleetree.executive.events import Event, Ticked
from fleetree.maps.distance_field import DistanceField, cast_rays
from fleetree.maps.grid import into_frame
from fleetree.maps.shapes import Obstacle
from fleetree.maps.ways import ClearanceCosts, Lattice
from fleetree.sim.generation.clutter import clutter_along, cluttered_lattice
from fleetree.sim.generation.episodes import SPARE_CLEARANCE, Episode
from fleetree.sim.people import WALKING_COSTS, spots_within
from fleetree.sim.robot import SimulatedRobot
from fleetree.sim.world import World

Kind = Literal["block", "kidnap", "freeze"]

_ROOM_TO_BRAKE = 2.0
_ROOM_AT_THE_GOAL = 1.0
_WIDEST_PASSAGE = 6.0
_BARRIER = 0.2
_CHORDS = 36
_FROZEN_FOR = 3.0


class Disturbance:
    """Strikes once, when the robot has driven a share of its way."""

    shares = (0.1, 0.4)

    def __init__(
        self, robot: SimulatedRobot, allowed: DistanceField, episode: Episode, seed: int
    ) -> None:
        self.situation: str | None = None
        """What it made of the episode; None if it found no occasion to strike."""
        self.measure: float | None = None
        self._robot, self._episode, self._lattice = robot, episode, Lattice.of(allowed)
        self._rng = np.random.default_rng(seed)
        self._due = self._rng.uniform(*self.shares) * episode.shortest
        self._roomy = robot.profile.footprint.turning_radius + SPARE_CLEARANCE

    def __call__(self, event: Event) -> None:
        if isinstance(event, Ticked) and self._is_due(event):
            self._due = math.inf
            self.situation = self._strike(event)

    def _is_due(self, tick: Ticked) -> bool:
        return self._robot.distance >= self._due

    def _strike(self, tick: Ticked) -> str | None:
        raise NotImplementedError


class BlockedPassage(Disturbance):
    """Closes the narrowest passage ahead, from wall to wall. `measure` is the detour in metres.

    Another way is `open` if an episode could be drawn along it, and `tight` if the robot's
    width only just fits; otherwise the goal is `closed` off.
    """

    def _strike(self, tick: Ticked) -> str | None:
        pose, goal, lattice = self._robot.pose, self._episode.goal, self._lattice
        roomy = ClearanceCosts.through((self._roomy, 1.0))
        before = lattice.flow(pose, goal, roomy)
        way = tick.plan if tick.plan is not None or before is None else before.way_from(pose)
        if way is None or (barrier := self._barrier_across(way, pose)) is None:
            return None
        self._robot.world.add(barrier)
        closed = cluttered_lattice(lattice, [barrier])
        if after := closed.flow(pose, goal, roomy):
            self.measure = after.cost_from(pose) - before.cost_from(pose) if before else None
            return "open"
        narrowest = ClearanceCosts.through((self._robot.profile.footprint.half_width, 1.0))
        return "tight" if closed.flow(pose, goal, narrowest) else "closed"

    def _barrier_across(self, way: Floats, pose: Pose) -> Obstacle | None:
        walls, passed = self._robot.world.walls, np.hypot(*(way - (pose.x, pose.y)).T).argmin()
        points, barriers = into_frame(walls.origin, way[passed::3]), []
        angles = np.arange(_CHORDS) * math.pi / _CHORDS
        for (x, y), (dx, dy) in zip(
            points.tolist(), np.diff(points, axis=0).tolist(), strict=False
        ):
            rays = cast_rays(walls.terrain, x, y, 0.0, math.pi / _CHORDS, 2 * _CHORDS, 9.0)
            crosses = np.abs(np.sin(angles - math.atan2(dy, dx))) > 0.5
            widths = np.where(crosses, rays[:_CHORDS] + rays[_CHORDS:], math.inf)
            if widths[best := widths.argmin()] <= _WIDEST_PASSAGE:
                middle = Pose((rays[best] - rays[best + _CHORDS]) / 2)
                at = walls.origin.compose(Pose(x, y, angles[best])).compose(middle)
                barriers.append(
                    Obstacle(x=at.x, y=at.y, yaw=at.yaw, length=widths[best] + 0.1, width=_BARRIER)
                )
        ends = np.array([(pose.x, pose.y), (self._episode.goal.x, self._episode.goal.y)])
        rooms = np.array((_ROOM_TO_BRAKE, _ROOM_AT_THE_GOAL))
        fair = (barrier for barrier in barriers if (_gaps(barrier, ends) >= rooms).all())
        return min(fair, key=lambda barrier: barrier.outline[0], default=None)


class Kidnap(Disturbance):
    """Sets the robot down elsewhere. The hard cases are the commonest: a short way off, facing
    as before, or in the last moments. `measure` is how far it was carried."""

    shares = (0.1, 1.8)

    def _is_due(self, tick: Ticked) -> bool:
        if math.isinf(self._due) or self._due < self._episode.shortest:
            return super()._is_due(tick)
        last_stretch = 0.1 + (self._due / self._episode.shortest - 1)
        return self._robot.pose.distance_to(self._episode.goal) < last_stretch

    def _strike(self, tick: Ticked) -> str | None:
        pose, lattice, rng = self._robot.pose, self._lattice, self._rng
        is_near = rng.random() < 0.6
        least, most = (0.3, 1.5) if is_near else (1.5, 20.0)
        source = lattice.node_at(self._episode.goal if not is_near else pose)
        costs = lattice.spread(source, ClearanceCosts.through((self._roomy, 1.0)), limit=most)[0]
        nodes = np.flatnonzero((costs >= least) & (costs <= most))
        nodes = nodes[lattice.clearances.flat[nodes] >= self._roomy]
        if not len(nodes):
            return None
        x, y = lattice.points_of(rng.choice(nodes, 1))[0].tolist()
        to = Pose(x, y, pose.yaw if rng.random() < 0.5 else rng.uniform(-math.pi, math.pi))
        self._robot.carry_to(to)
        self.measure = pose.distance_to(to)
        return "carried"


class FrozenScan(Disturbance):
    """The scan repeats itself for a while, stamped as new. `measure` is the seconds from the
    first repeat until the gate sends nothing but zero."""

    shares = (0.1, 0.8)
    _since = math.inf

    def __call__(self, event: Event) -> None:
        if isinstance(event, Ticked) and event.time >= self._since:
            if event.sent != STOP:
                self.measure = round(event.time + TICK - self._since, 3)
            if event.time + TICK >= self._since + _FROZEN_FOR - TIME_SLACK:
                self._robot.faults.active.clear()
                self._since = math.inf
        super().__call__(event)

    def _strike(self, tick: Ticked) -> str | None:
        self._robot.faults.active.append(("scan", "freeze"))
        self._since, self.measure = tick.time + TICK - TIME_SLACK, 0.0
        return "frozen"


DISTURBANCES: dict[Kind, type[Disturbance]] = {
    "block": BlockedPassage,
    "kidnap": Kidnap,
    "freeze": FrozenScan,
}


class Trespass:
    """Notes whether any part of the robot has been in a keep-out zone."""

    def __init__(self, robot: SimulatedRobot, zones: DistanceField | None) -> None:
        self._robot, self._zones, self.happened = robot, World(zones) if zones else None, False

    def __call__(self, event: Event) -> None:
        if self._zones is not None and isinstance(event, Ticked):
            robot = self._robot
            self.happened |= self._zones.clearance(robot.pose, robot.profile.footprint, 0.01) <= 0


def fill_with_clutter(
    robot: SimulatedRobot, allowed: DistanceField, episode: Episode, spacing: float, seed: int
) -> int:
    """Obstacles on the way that keeps a little off the walls. It returns how many there are."""
    lattice, roomy = Lattice.of(allowed), robot.profile.footprint.turning_radius + SPARE_CLEARANCE
    flow = lattice.flow(
        episode.start, episode.goal, ClearanceCosts.through((roomy, 2.0), (roomy + 0.5, 1.0))
    )
    if flow is None:
        return 0
    way, rng = flow.way_from(episode.start), np.random.default_rng(seed)
    return len(
        [robot.world.add(thing) for thing in clutter_along(way, lattice, roomy, spacing, rng)]
    )


def fill_with_people(
    robot: SimulatedRobot, episode: Episode, count: int, giving_way: float = 0.5
) -> None:
    """They walk to and fro within 3 m of the shortest way. `giving_way` is the share who do."""
    lattice = Lattice.of(robot.world.walls)
    flow = lattice.flow(episode.start, episode.goal, WALKING_COSTS)
    way = flow.way_from(episode.start) if flow else np.array([(episode.goal.x, episode.goal.y)])
    spots = [spots_within(lattice, Pose(x, y), 3.0) for x, y in way[::20].tolist()]
    robot.crowd.add_wanderers(count, giving_way, np.concatenate(spots), episode.start)


def _gaps(box: Obstacle, points: Floats) -> Floats:
    local = np.abs(into_frame(Pose(box.x, box.y, box.yaw), points)) - box.outline[:2]
    gaps: Floats = np.hypot(*np.maximum(local, 0).T)
    return gaps
