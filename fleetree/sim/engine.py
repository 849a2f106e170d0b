"""The seam at which another simulator takes over a world's motion, scans and pictures."""

from typing import Protocol

from fleetree.basics.compiled import Floats, Mask
from fleetree.basics.geometry import Pose, Twist
from fleetree.robots.dynamics import State
from fleetree.robots.profile import CameraSensor, Profile, ScanSensor


class Exposure(Protocol):
    """A camera, and the world as it was when the picture was taken."""

    @property
    def sensor(self) -> CameraSensor: ...

    @property
    def pose(self) -> Pose: ...

    @property
    def obstacles(self) -> Floats: ...

    @property
    def walking(self) -> Mask: ...

    @property
    def light(self) -> float: ...


class Engine(Protocol):
    """Poses are in the frame of the world's walls. Noise is added to whatever it gives."""

    def drive(
        self, profile: Profile, state: State, command: Twist, line: Floats
    ) -> tuple[State, bool]:
        """The state a tick later, and whether the robot drove into something."""

    def scan(self, sensor: ScanSensor, local: Pose) -> Floats:
        """A range for each beam."""

    def redraw(self, frame: Exposure, canvas: Floats) -> Floats:
        """Its own colours and depths, in place of those on the built-in camera's canvas."""
