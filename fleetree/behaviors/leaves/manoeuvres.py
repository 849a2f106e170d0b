"""Short moves that need no map."""

import math

from pydantic import Field

from fleetree import (
    Corridor,
    Drive,
    Failed,
    Leaf,
    LeafParams,
    Metres,
    MetresPerSecond,
    Outcome,
    Radians,
    Radius,
    Run,
    Running,
    Seconds,
    Succeeded,
    Twist,
)
from fleetree.basics.geometry import wrap_angle
from fleetree.skills.control.progress import ProgressWatch
from fleetree.skills.control.steering import HeadingController, room_ahead, room_behind

_LONGEST_CORRIDOR = 100.0


class BackOff(Leaf):
    """Reverse for a fixed time, to free a robot that is stuck. It ends early at an obstacle."""

    needs = ("scan",)
    drives = True

    class Params(LeafParams):
        speed: MetresPerSecond = Field(0.2, gt=0)
        duration: Seconds = Field(2.0, ge=0)
        rear_gap: Metres = Field(0.12, ge=0, description="The room to leave behind the robot")
        or_ahead: bool = Field(False, description="Go forward if it sees no room behind at all")

    def start(self, run: Run) -> None:
        is_wedged = room_behind(run.scan, run.profile.footprint) < self.params.rear_gap
        self._forward = self.params.or_ahead and is_wedged and run.scan.sees_behind

    def space_needed(self, run: Run) -> Corridor:
        metres = min(self.params.speed * self.params.duration, _LONGEST_CORRIDOR)
        return Corridor([(metres if self._forward else -metres, 0.0)], leeway=0.0)

    def step(self, run: Run) -> Outcome:
        if self.elapsed >= self.params.duration:
            return Succeeded()
        room = room_ahead if self._forward else room_behind
        if room(run.scan, run.profile.footprint) < self.params.rear_gap:
            return Succeeded(f"no more room {'ahead' if self._forward else 'behind'}")
        return Drive(Twist(linear=self.params.speed if self._forward else -self.params.speed))


class Turn(Leaf):
    """Turn on the spot by an angle, anticlockwise if positive, as odometry measures it."""

    needs = ("odometry",)
    drives = True

    class Params(LeafParams):
        angle: Radians
        tolerance: Radians = Field(0.05, ge=0.01)

    def start(self, run: Run) -> None:
        self._controller, self._watch = HeadingController(run.profile), ProgressWatch(10.0, 10.0)
        self._left, self._yaw = self.params.angle, run.odometry.pose.yaw

    def space_needed(self, run: Run) -> Radius:
        return Radius(0.0)

    def step(self, run: Run) -> Outcome:
        odometry = run.odometry
        self._left -= wrap_angle(odometry.pose.yaw - self._yaw)
        self._yaw = odometry.pose.yaw
        if abs(self._left) < self.params.tolerance:
            return Succeeded() if odometry.at_rest else Running("braking")
        self._watch.excuse(run.time_yielded)
        if self._watch.complaint(odometry.pose, abs(self._left), self.elapsed):
            return Failed("blocked", f"no room to turn {math.degrees(self._left):.0f} degrees more")
        return Drive(Twist(0.0, self._controller.turn_rate(self._left)))
