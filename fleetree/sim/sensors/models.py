"""Simulated sensors. Each draws its noise from a stream of its own."""

import math

import numpy as np

from fleetree.basics.clock import TICK, TIME_SLACK
from fleetree.basics.compiled import Floats
from fleetree.basics.geometry import Pose, Twist, wrap_angle
from fleetree.robots.interface import Fix, Odometry, Scan
from fleetree.robots.profile import FixSensor, OdometrySensor, ScanSensor
from fleetree.sim.physics import sweep
from fleetree.sim.sensors.noise import drift_of, odometry_error
from fleetree.sim.world import World

# A bin of a fused scan is the nearest of the depth columns that fall in it.
_RAYS_A_DEPTH_BIN = 2
_SHORTEST_RANGE = 0.01


class Scanner:
    def __init__(self, sensor: ScanSensor, rng: np.random.Generator) -> None:
        self._sensor, self._rng = sensor, rng
        self._increment = min(sensor.fov, math.tau) / sensor.beams
        self._left_edge = -min(sensor.fov, math.tau) / 2
        self._rays = _RAYS_A_DEPTH_BIN if sensor.kind == "depth" else 1

    def read(self, world: World, local: Pose, now: float) -> Scan:
        """`local` is the robot's pose in the frame of the world's walls."""
        sensor = self._sensor
        ranges = world.engine.scan(sensor, local) if world.engine else self._swept(world, local)
        ranges += self._rng.normal(0, sensor.noise, sensor.beams)
        np.maximum(ranges, _SHORTEST_RANGE, out=ranges)
        angle_min = self._left_edge + self._increment / 2
        return Scan(now, ranges, angle_min, self._increment, sensor.range)

    def _swept(self, world: World, local: Pose) -> Floats:
        sensor, step = self._sensor, self._increment / self._rays
        first, rays = local.yaw + self._left_edge + step / 2, sensor.beams * self._rays
        scene = (world.walls.terrain, world.obstacles, sensor.heights)
        ranges = sweep(*scene, local.x, local.y, first, step, rays, sensor.range)
        return np.minimum(ranges[::2], ranges[1::2]) if self._rays > 1 else ranges


class Odometer:
    """Drifts by the paper's noise whenever the wheels turn, and not while they stand."""

    def __init__(self, sensor: OdometrySensor, rng: np.random.Generator) -> None:
        self._drift, self._speed_noise, self._rng = drift_of(sensor), sensor.speed_noise, rng
        self._pose = Pose()
        self._twist = Twist()

    def roll(self, step: Pose, twist: Twist) -> None:
        """Take in one tick's true motion, given in the robot's frame."""
        first, second, linear, angular = self._rng.standard_normal(4).tolist()
        if step != Pose():
            forward, turn = odometry_error(self._drift, TICK, first, second)
            self._pose = self._pose.compose(Pose(step.x + forward, step.y, step.yaw + turn))
        noise = self._speed_noise
        self._twist = Twist(
            twist.linear * (1 + noise * linear), twist.angular * (1 + noise * angular)
        )

    def read(self, now: float) -> Odometry:
        return Odometry(now, self._pose, self._twist)


class FixSource:
    def __init__(self, sensor: FixSensor, rng: np.random.Generator) -> None:
        self._sensor, self._rng = sensor, rng
        self._latest: Fix | None = None
        self._due = -math.inf

    def read(self, pose: Pose, now: float) -> Fix | None:
        if now >= self._due - TIME_SLACK:
            sensor = self._sensor
            noise = (sensor.position_noise, sensor.position_noise, sensor.heading_noise)
            x, y, yaw = self._rng.normal((pose.x, pose.y, pose.yaw), noise).tolist()
            self._latest = Fix(now, Pose(x, y, wrap_angle(yaw)))
            self._due = now + self._rng.uniform(sensor.shortest_period, sensor.longest_period)
            if (
                sensor.dropout_every
                and self._rng.random() < (self._due - now) / sensor.dropout_every
            ):
                self._due += self._rng.uniform(0, sensor.longest_dropout)
        return self._latest
