"""What a tree is ticked against: the part of a tick before the tree, and the part after it."""

import math
from typing import Protocol

from fleetree.basics.geometry import STOP, Twist
from fleetree.behaviors.run_state import RunState
from fleetree.maps.capsules import NOWHERE, capsules_from
from fleetree.maps.distance_field import cast_rays
from fleetree.maps.grid import out_of_frame
from fleetree.robots.interface import Robot, Scan
from fleetree.robots.profile import Profile
from fleetree.robots.safety.freshness import Freshness
from fleetree.robots.safety.gate import SafetyGate
from fleetree.skills.localization.localizer import Localizer

LONGEST_SETTLING = 5.0
"""A robot whose odometry never reports rest must not keep a run from ending."""

_KEEP_OUT_BEAMS = 180
_KEEP_OUT_RANGE = 5.0


class Platform(Protocol):
    """A robot behind its safety gate; or, in a fleet's coordinator, what a robot reports."""

    @property
    def profile(self) -> Profile: ...

    def prepare(self, state: RunState) -> None:
        """Before the first tick."""

    def sense(self, state: RunState, now: float) -> None: ...

    def act(self, state: RunState, asked: Twist, now: float) -> None: ...

    def is_at_rest(self, state: RunState, now: float) -> bool: ...

    def stop(self) -> None:
        """At once, and past the gate: something outside the tree has broken."""

    def wait_for_tick(self) -> None: ...


class GatedRobot:
    def __init__(self, robot: Robot, gate: SafetyGate | None = None) -> None:
        self.profile, self.wait_for_tick = robot.profile, robot.wait_for_tick
        self._robot, self._gate = robot, gate or SafetyGate(robot.profile)
        self._freshness = Freshness(robot.profile.safety.sensor_timeout)
        self._driven_at: float | None = None

    def prepare(self, state: RunState) -> None:
        self._gate.prepare(in_a_fleet=state.traffic is not None)
        sensors, walls = self.profile.sensors, state.static_map.walls if state.static_map else None
        if sensors.fix is not None:
            state.localizer = Localizer(sensors.odometry, sensors.fix, walls)
            state.localizer.prepare()

    def sense(self, state: RunState, now: float) -> None:
        """The pose is tracked on every tick, so that it is not lost between two `go_to` steps."""
        observation = state.observation = self._robot.observe()
        state.stale = self._freshness.stale(observation, now)
        if state.localizer is None:
            return
        state.localizer.update(observation, state.stale)
        pose = state.pose = state.localizer.pose
        if state.traffic is not None and pose is not None:
            state.braking_path = out_of_frame(pose, self._gate.braking_path())
        zones = state.static_map.off_limits if state.static_map else None
        if zones is not None and pose is not None:
            local, step = zones.origin.relative(pose), math.tau / _KEEP_OUT_BEAMS
            first = step / 2 - math.pi
            beams = (local.yaw + first, step, _KEEP_OUT_BEAMS, _KEEP_OUT_RANGE)
            ranges = cast_rays(zones.terrain, local.x, local.y, *beams)
            state.keep_out_scan = Scan(state.now, ranges, first, step, _KEEP_OUT_RANGE)

    def act(self, state: RunState, asked: Twist, now: float) -> None:
        zones, released = state.keep_out_scan.points if state.keep_out_scan else None, None
        if state.traffic is not None and asked.linear:
            released = capsules_from(state.pose, state.traffic.released) if state.pose else NOWHERE
        verdict = self._gate.limit(
            asked, state.observation, now, state.stale, state.emergency_stop, zones, released
        )
        state.sent, state.gate = verdict.twist, verdict.cause
        self._robot.command(state.sent)
        if self._driven_at is None or state.sent.linear or state.sent.angular:
            self._driven_at = now

    def is_at_rest(self, state: RunState, now: float) -> bool:
        odometry, driven_at = state.observation.odometry, self._driven_at
        if (
            "odometry" in state.stale
            and driven_at is not None
            and now >= driven_at + LONGEST_SETTLING
        ):
            return True  # no word will come, and it has had its time to stop
        return odometry is not None and odometry.at_rest and self._gate.is_idle

    def stop(self) -> None:
        self._robot.command(STOP)
