"""What is known of a real robot's motion, where there is no simulator to give the truth."""

from fleetree.basics.geometry import Pose
from fleetree.executive.events import Event, Ticked


class OdometryTally:
    """A truth, and a listener that comes before the outputs. Contacts are not sensed."""

    def __init__(self, distance: float = 0.0) -> None:
        self.pose = Pose()
        """The estimate; or odometry's pose, until there is one."""
        self.distance = distance
        self.contacts = self.contacts_moved_into = 0
        self._odometry: Pose | None = None

    def __call__(self, event: Event) -> None:
        if isinstance(event, Ticked) and (odometry := event.observation.odometry) is not None:
            self.distance += (self._odometry or odometry.pose).distance_to(odometry.pose)
            self.pose, self._odometry = event.estimate or odometry.pose, odometry.pose
