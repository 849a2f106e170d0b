"""A robot in the built-in simulator."""

import numpy as np

from fleetree.basics.clock import TICK, TickClock
from fleetree.basics.geometry import STOP, Pose, Twist, wrap_angle
from fleetree.robots.dynamics import State, delay_line, model_of
from fleetree.robots.interface import Observation
from fleetree.robots.profile import Profile
from fleetree.sim.physics import drive_tick
from fleetree.sim.sensors import FixSource, Odometer, Scanner
from fleetree.sim.world import World

_SECONDS_AN_HOUR = 3600
# Pushing on against the same thing is one contact; it ends when the robot is this far from it.
_CONTACT_OVER = 0.02


class SimulatedRobot:
    """Gives the executive sensor readings only. `pose`, `contacts` and `distance` are the truth."""

    def __init__(self, profile: Profile, world: World, start: Pose, seed: int) -> None:
        self.profile, self.world = profile, world
        self.clock = TickClock()
        self.charge = 1.0
        self.contacts = 0
        self.distance = 0.0
        local = world.walls.origin.relative(start)
        self._state: State = (local.x, local.y, local.yaw, 0.0, 0.0, 0.0, 0.0)
        self._model, self._line = model_of(profile), delay_line(profile.latency)
        self._outline = profile.footprint.outline
        self._command = STOP
        self._in_contact = False
        sensors = profile.sensors
        scan_rng, odometry_rng, fix_rng, self._heading_rng = np.random.default_rng(seed).spawn(4)
        self._scanner = Scanner(sensors.scan, scan_rng)
        self._odometer = Odometer(sensors.odometry, odometry_rng)
        self._fixes = sensors.fix and FixSource(sensors.fix, fix_rng)

    @property
    def pose(self) -> Pose:
        return self.world.walls.origin.compose(self._local)

    @property
    def twist(self) -> Twist:
        return Twist(self._state[3], self._state[4])

    def observe(self) -> Observation:
        now, pose, compass = self.clock.now(), self.pose, self.profile.sensors.heading
        return Observation(
            self._scanner.read(self.world, self._local, now),
            self._odometer.read(now),
            self._fixes.read(pose, now) if self._fixes else None,
            wrap_angle(self._heading_rng.normal(pose.yaw, compass.noise)) if compass else None,
            self.charge,
        )

    def command(self, twist: Twist) -> None:
        self._command = twist

    def wait_for_tick(self) -> None:
        before, footprint, world = self._local, self.profile.footprint, self.world
        command = self._command if self.charge > 0 else STOP
        self._state, touched = drive_tick(
            self._state, command.linear, command.angular, self._line, self._model,
            self._outline, footprint.height, world.walls.terrain, world.obstacles,
        )  # fmt: skip
        self.distance += before.distance_to(self._local)
        self._odometer.roll(before.relative(self._local), self.twist)
        if touched:
            self.contacts += not self._in_contact
            self._in_contact = True
        elif self._in_contact:
            self._in_contact = world.clearance(self.pose, footprint) < _CONTACT_OVER
        self._drain()
        self.clock.advance()

    @property
    def _local(self) -> Pose:
        return Pose(*self._state[:3])

    def _drain(self) -> None:
        battery, limits = self.profile.battery, self.profile.limits
        effort = max(abs(self._state[3]) / limits.linear, abs(self._state[4]) / limits.angular / 2)
        used = (battery.idle_power + effort * battery.drive_power) * TICK / _SECONDS_AN_HOUR
        self.charge = max(self.charge - used / battery.capacity, 0.0)
