"""When the lane follower takes the wheels from a method, and when it gives them back."""

import math

from fleetree.basics.clock import TICK
from fleetree.basics.geometry import Pose
from fleetree.behaviors.run_state import RunState
from fleetree.fleet.agent.tracking import Tracker
from fleetree.robots.safety.gate import RESERVATION

_TURN_FIRST, _ALIGNED, _AIM = 0.9, 0.45, 0.7
_CRAWLING = 0.06
# Seconds for which the gate may hold a method, by its cause; then the lanes drive so many metres.
_PATIENCE = {RESERVATION: 0.6, "obstacle": 2.0}
_AFTER_A_HOLD = 0.2
# Likewise for a method that has the wheels, and comes no further.
_ENDURANCE, _GAIN, _AFTER_ROAMING = 12.0, 0.25, 1.0
_AT_THE_END = 0.5


class Handover:
    """It lasts for one course. The lane follower is not learned, so it drives as little as can be:
    to turn to the way, and to free a method that is held."""

    def __init__(self, tracker: Tracker) -> None:
        self.lanes_drive = False
        self._tracker = tracker
        self._until, self._best = math.inf, -math.inf
        self._held_for = self._roamed_for = 0.0
        self._has_arrived = False

    def update(self, state: RunState, pose: Pose, is_driving: bool) -> None:
        """Once a tick, while there are lanes ahead. `is_driving` is of the method, last tick."""
        tracker = self._tracker
        self._has_arrived &= tracker.is_on_the_last_lane
        if self._has_arrived or tracker.is_at_the_stop(pose):
            self._has_arrived, self.lanes_drive = True, False
        elif self.lanes_drive:
            is_under_way = not (tracker.stands or tracker.reverses or tracker.is_in_a_passage)
            is_done = is_under_way and tracker.progress >= self._until
            if is_done and self._bearing(pose) < _ALIGNED:
                self.lanes_drive, self._held_for, self._roamed_for = False, 0.0, 0.0
        elif (metres := self._takeover(state, pose, is_driving)) is not None:
            self.lanes_drive, self._until = True, tracker.progress + metres

    def _takeover(self, state: RunState, pose: Pose, is_driving: bool) -> float | None:
        """The least that the lanes are to drive, if they are to."""
        tracker, odometry = self._tracker, state.observation.odometry
        end = tracker.course.ahead[-1]
        is_ending = (
            tracker.course.ends_in_a_stop and pose.distance_to(Pose(end.x, end.y)) < _AT_THE_END
        )
        if tracker.stands and not is_ending and self._bearing(pose) > _TURN_FIRST:
            return -math.inf
        tracker.stands = False
        is_held = (
            odometry is not None
            and max(abs(odometry.twist.linear), abs(state.sent.linear)) < _CRAWLING
        )
        if is_held and state.gate in _PATIENCE:
            self._held_for += TICK / _PATIENCE[state.gate]
        if tracker.progress > self._best + _GAIN:
            self._best, self._held_for, self._roamed_for = tracker.progress, 0.0, 0.0
        self._roamed_for += TICK * (
            is_driving and not is_ending and state.gate != "moving_obstacle"
        )
        if self._held_for < 1 and self._roamed_for < _ENDURANCE:
            return None
        tracker.stands = True
        return _AFTER_A_HOLD if self._held_for >= 1 else _AFTER_ROAMING

    def _bearing(self, pose: Pose) -> float:
        aim = pose.relative(self._tracker.aim(_AIM))
        return abs(math.atan2(aim.y, aim.x))
