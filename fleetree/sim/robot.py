"""A simulated robot. If its world has an engine, that moves it and takes its readings."""

import numpy as np

from fleetree.basics.clock import TICK, TickClock
from fleetree.basics.geometry import STOP, Pose, Twist, wrap_angle
from fleetree.robots.dynamics import State, delay_line, model_of
from fleetree.robots.interface import Observation
from fleetree.robots.profile import Profile
from fleetree.sim.contacts import Contact, ContactLog
from fleetree.sim.people import Crowd
from fleetree.sim.physics import drive_tick
from fleetree.sim.sensors.camera import Camera
from fleetree.sim.sensors.faults import SensorFaults
from fleetree.sim.sensors.models import FixSource, Odometer, Scanner
from fleetree.sim.world import World

_SECONDS_AN_HOUR = 3600
_AT_REST = Twist(0.02, 0.03)


class SimulatedRobot:
    """Gives the executive sensor readings only. `pose`, `contacts` and `distance` are the truth."""

    def __init__(self, profile: Profile, world: World, start: Pose, seed: int) -> None:
        self.profile, self.world = profile, world
        self.clock = TickClock()
        self.charge = 1.0
        self.contacts = self.contacts_moved_into = 0
        self.distance = 0.0
        self.slip = 0.0
        """The share of the wheels' motion that does not move the robot."""
        self.faults = SensorFaults()
        local = world.walls.origin.relative(start)
        self._state: State = (local.x, local.y, local.yaw, 0.0, 0.0, 0.0, 0.0)
        self._model, self._line = model_of(profile), delay_line(profile.latency)
        self._outline = profile.footprint.outline
        self._command = STOP
        self._log = ContactLog(world, profile.footprint)
        sensors, streams = profile.sensors, np.random.default_rng(seed).spawn(5)
        scan_rng, odometry_rng, fix_rng, self._heading_rng, crowd_rng = streams
        self._scanner = Scanner(sensors.scan, scan_rng)
        self._odometer = Odometer(sensors.odometry, odometry_rng)
        self._fixes = sensors.fix and FixSource(sensors.fix, fix_rng)
        self._camera = sensors.camera and Camera(sensors.camera, world, seed)
        self.crowd = Crowd(world, crowd_rng)

    @property
    def pose(self) -> Pose:
        return self.world.walls.origin.compose(self._local)

    @property
    def twist(self) -> Twist:
        """That of the wheels."""
        return Twist(self._state[3], self._state[4])

    @property
    def at_rest(self) -> bool:
        return abs(self._state[3]) < _AT_REST.linear and abs(self._state[4]) < _AT_REST.angular

    @property
    def contact_log(self) -> list[Contact]:
        return self._log.contacts

    def carry_to(self, pose: Pose) -> None:
        """Set the robot down somewhere else, with its wheels still. Odometry knows nothing."""
        local = self.world.walls.origin.relative(pose)
        self._state = (local.x, local.y, local.yaw, 0.0, 0.0, 0.0, 0.0)

    def add_latency(self, seconds: float) -> None:
        """Delay commands by so much more than the profile says. 0 takes it back."""
        line, old = delay_line(self.profile.latency + seconds), self._line
        kept = min(len(line), len(old))
        line[:] = old[0] if len(old) else (self._command.linear, self._command.angular)
        line[len(line) - kept :] = old[len(old) - kept :]
        self._line = line

    def observe(self) -> Observation:
        now, pose, compass = self.clock.now(), self.pose, self.profile.sensors.heading
        healthy = Observation(
            self._scanner.read(self.world, self._local, now),
            self._odometer.read(now),
            self._fixes.read(pose, now) if self._fixes else None,
            wrap_angle(self._heading_rng.normal(pose.yaw, compass.noise)) if compass else None,
            self.charge,
            self._camera.read(pose, now, self._state[4]).for_leaves() if self._camera else None,
        )
        return self.faults.applied_to(healthy)

    def command(self, twist: Twist) -> None:
        self._command = twist

    def wait_for_tick(self) -> None:
        before = self._local
        self.crowd.step(before, self.profile.footprint)
        self._note_contacts()
        self._state, pushed = self._driven(self._command if self.charge > 0 else STOP)
        self._odometer.roll(before.relative(self._local), self.twist)
        if pushed:
            self._note_contacts(pushed)
        elif self.slip:
            self._slip_back(before)
        self.distance += before.distance_to(self._local)
        self._use_battery()
        self.clock.advance()

    @property
    def _local(self) -> Pose:
        return Pose(*self._state[:3])

    def _driven(self, command: Twist) -> tuple[State, bool]:
        world = self.world
        if world.engine is not None:
            return world.engine.drive(self.profile, self._state, command, self._line)
        return drive_tick(
            self._state, command.linear, command.angular, self._line, self._model,
            self._outline, self.profile.footprint.height, world.walls.terrain, world.obstacles,
        )  # fmt: skip

    def _note_contacts(self, pushed: bool = False) -> None:
        begun, moved_into = self._log.note(self.clock.now(), self._local, pushed)
        self.contacts += begun
        self.contacts_moved_into += moved_into

    def _slip_back(self, before: Pose) -> None:
        x, y, yaw, slip = *self._state[:3], self.slip
        self._state = (
            x - slip * (x - before.x),
            y - slip * (y - before.y),
            yaw - slip * (yaw - before.yaw),
            *self._state[3:],
        )

    def _use_battery(self) -> None:
        battery, limits = self.profile.battery, self.profile.limits
        effort = max(abs(self._state[3]) / limits.linear, abs(self._state[4]) / limits.angular / 2)
        power = -battery.idle_power - effort * battery.drive_power
        if effort == 0 and self.world.chargers and self.world.charges_at(self.pose):
            power = battery.charge_power
        gained = power * TICK / _SECONDS_AN_HOUR / battery.capacity
        self.charge = min(max(self.charge + gained, 0.0), 1.0)
