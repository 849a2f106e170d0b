"""Several simulated robots in one world, where they see each other and can hit each other."""

import numpy as np

from fleetree.basics.clock import TickClock
from fleetree.basics.geometry import Pose
from fleetree.maps.sites import Site
from fleetree.robots.profile import Profile
from fleetree.sim.people import Crowd
from fleetree.sim.physics import OBSTACLE_COLUMNS, YAW, X, Y
from fleetree.sim.robot import SimulatedRobot
from fleetree.sim.world import World

# Keys of the robots as each other's obstacles, well clear of those that a world gives out.
_FIRST_KEY = 1 << 40


class FleetWorld:
    """Walls, light, obstacles and people are those of `world`, which is the one to change.

    Each robot has its own view of it, in which the others near it are obstacles too.
    """

    def __init__(self, site: Site, *, solid: bool = True, seed: int = 0) -> None:
        """Robots that are not `solid` pass through each other, to measure what traffic costs."""
        self.clock, self.robots = TickClock(), list[SimulatedRobot]()
        self.world, self._site, self._is_solid = World.of(site), site, solid
        self.crowd = Crowd(self.world, np.random.default_rng(seed))
        self._rows = np.empty((0, OBSTACLE_COLUMNS))
        self._sights: list[float] = []

    def add(self, profile: Profile, start: Pose, seed: int) -> SimulatedRobot:
        robot = SimulatedRobot(profile, World.of(self._site), start, seed)
        footprint, local = profile.footprint, self.world.walls.origin.relative(start)
        row = (local.x, local.y, local.yaw, *footprint.outline, 0.0, footprint.height)
        self._rows = np.vstack((self._rows, row))
        self._sights.append(profile.sensors.scan.range + 2.0)
        self.robots.append(robot)
        return robot

    def refresh(self) -> None:
        """Call it once all robots have been added, and after a change to the world or to a pose."""
        for number in range(len(self.robots)):
            self._place(number)
        for number in range(len(self.robots)):
            self._show(number)

    def advance(self) -> None:
        """One tick. People move first, then the robots in turn, each against where the rest are."""
        if self.robots:
            self.crowd.step_among(self._rows)
        for number, robot in enumerate(self.robots):
            self._show(number)
            robot.wait_for_tick()
            self._place(number)
        self.clock.advance()

    def _place(self, number: int) -> None:
        local = self.world.walls.origin.relative(self.robots[number].pose)
        self._rows[number, X : YAW + 1] = local.x, local.y, local.yaw

    def _show(self, number: int) -> None:
        rows, world, view = self._rows, self.world, self.robots[number].world
        near = (
            np.hypot(rows[:, X] - rows[number, X], rows[:, Y] - rows[number, Y])
            < self._sights[number]
        )
        near[number] = False
        others = np.flatnonzero(near & self._is_solid)
        view.obstacles = np.concatenate((world.obstacles, rows[others]))
        view.keys = world.keys + (others + _FIRST_KEY).tolist()
        view.walking = np.concatenate((world.walking, np.zeros(len(others), bool)))
        view.walls, view.light = world.walls, world.light
