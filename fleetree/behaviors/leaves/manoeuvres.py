"""Short moves that need no map."""

import math
from collections.abc import Callable, Mapping
from typing import Any, Literal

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
from fleetree.behaviors.leaves.topological.state import CameraLeaf, CameraView
from fleetree.robots.interface import Scan
from fleetree.robots.profile import Footprint, Profile
from fleetree.skills.control.progress import ProgressChecker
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
        source: Literal["scan", "camera"] = Field(
            "scan",
            description="`camera` needs only camera and heading, and keeps track of the place on "
            "the survey; the safety gate alone then checks the rear",
        )

    @classmethod
    def needs_for(cls, arguments: Mapping[str, Any], profile: Profile | None) -> tuple[str, ...]:
        by_source = {"scan": cls.needs, "camera": CameraLeaf.needs}
        source = arguments.get("source", "scan")
        return cls.needs + CameraLeaf.needs if source is None else by_source[source]

    @classmethod
    def prepare(cls, params: Any, run: Run) -> None:
        if params is not None and params.source == "camera":
            run.shared(CameraView)

    def start(self, run: Run) -> None:
        is_wedged = self._lacks_room(run, room_behind)
        self._forward = self.params.or_ahead and is_wedged and run.scan.sees_behind

    def space_needed(self, run: Run) -> Corridor:
        metres = min(self.params.speed * self.params.duration, _LONGEST_CORRIDOR)
        return Corridor([(metres if self._forward else -metres, 0.0)], leeway=0.0)

    def step(self, run: Run) -> Outcome:
        if self.params.source == "camera":
            run.shared(CameraView).look(run)
        if self.elapsed >= self.params.duration:
            return Succeeded()
        if self._lacks_room(run, room_ahead if self._forward else room_behind):
            return Succeeded(f"no more room {'ahead' if self._forward else 'behind'}")
        return Drive(Twist(linear=self.params.speed if self._forward else -self.params.speed))

    def _lacks_room(self, run: Run, room: Callable[[Scan, Footprint], float]) -> bool:
        sees = self.params.source == "scan"
        return bool(sees and room(run.scan, run.profile.footprint) < self.params.rear_gap)


class Turn(Leaf):
    """Turn on the spot by an angle, anticlockwise if positive, as odometry measures it."""

    needs = ("odometry",)
    drives = True

    class Params(LeafParams):
        angle: Radians
        tolerance: Radians = Field(0.05, ge=0.01)

    def start(self, run: Run) -> None:
        self._controller, self._progress = (
            HeadingController(run.profile),
            ProgressChecker(10.0, 10.0),
        )
        self._left, self._yaw = self.params.angle, run.odometry.pose.yaw

    def space_needed(self, run: Run) -> Radius:
        return Radius(0.0)

    def step(self, run: Run) -> Outcome:
        odometry = run.odometry
        self._left -= wrap_angle(odometry.pose.yaw - self._yaw)
        self._yaw = odometry.pose.yaw
        if abs(self._left) < self.params.tolerance:
            return Succeeded() if odometry.at_rest else Running("braking")
        self._progress.excuse(run.time_yielded)
        if self._progress.stall(odometry.pose, abs(self._left), self.elapsed):
            return Failed("blocked", f"no room to turn {math.degrees(self._left):.0f} degrees more")
        return Drive(Twist(0.0, self._controller.turn_rate(self._left)))
