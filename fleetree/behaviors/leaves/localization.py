"""The two sources of a map-frame pose, and the leaf that waits until one can be trusted."""

import math
from collections import deque
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field

from fleetree import Failed, Leaf, LeafParams, Outcome, Pose, Run, Running, Seconds, Succeeded
from fleetree.robots.profile import Profile
from fleetree.skills.localization.external_pose import ExternalPose
from fleetree.skills.planning.track import Track

PoseSource = Annotated[
    Literal["pose", "fix"],
    Field(description="`pose`, which the scan refines, or `fix`: it then needs fix and odometry"),
]

_CRUMB_SPACING, _CRUMBS = 0.15, 40
# An estimate that is far out so often follows wheels that turn without moving the robot.
_MOST_JUMPS = 10
_JUMPS_WITHIN = 180.0


class FixTracker:
    """The pose from the external source and odometry alone, and the track that it has left."""

    def __init__(self, run: Run) -> None:
        sensors = run.profile.sensors
        assert sensors.fix is not None
        self.source = ExternalPose(sensors.odometry, sensors.fix)
        self.track = Track(_CRUMB_SPACING, _CRUMBS, leap=4 * _CRUMB_SPACING)
        self._pose, self._asked_at = Pose(), -math.inf

    def pose(self, run: Run) -> Pose:
        if run.now != self._asked_at:
            self._pose, self._asked_at = self.source.update(run.fix, run.odometry), run.now
            self.track.pass_by(self._pose, drops_crumb=run.odometry.twist.linear >= 0)
        return self._pose


class PoseLeaf(Leaf):
    """A leaf with the parameter `source`. Its `needs` are those of the source `pose`."""

    @classmethod
    def needs_for(cls, arguments: Mapping[str, Any], profile: Profile | None) -> tuple[str, ...]:
        by_source = {"pose": cls.needs, "fix": ("fix", "odometry")}
        source = arguments.get("source", "pose")
        return (*cls.needs, "fix") if source is None else by_source[source]

    @classmethod
    def prepare(cls, params: Any, run: Run) -> None:
        if params is not None and params.source == "fix":
            run.shared(FixTracker)

    def pose(self, run: Run) -> Pose:
        return run.shared(FixTracker).pose(run) if self.params.source == "fix" else run.pose


class _Jumps:
    """When the estimate was last found to be far out."""

    def __init__(self, run: Run) -> None:
        self._counted = run.localization.jumps
        self._times: deque[float] = deque(maxlen=_MOST_JUMPS)

    def are_too_many(self, jumps: int, now: float) -> bool:
        if jumps == self._counted:
            return False
        self._counted = jumps
        self._times.append(now)
        return len(self._times) == _MOST_JUMPS and now - self._times[0] < _JUMPS_WITHIN


class EstimatePose(PoseLeaf):
    """Succeed while the pose estimate can be trusted; otherwise stand and wait for a fix.

    The estimate fuses odometry with the external fixes. The source `pose` also matches each scan
    to the map.
    """

    needs = ("pose", "scan", "odometry")
    optional_needs = ("fix",)

    class Params(LeafParams):
        patience: Seconds = Field(15.0, ge=0, description="How long it may be lost")
        source: PoseSource = "pose"
        coast: Seconds = Field(1.0, ge=0, description="How long odometry may bridge a gap in `fix`")

    def step(self, run: Run) -> Outcome:
        return self._by_fix(run) if self.params.source == "fix" else self._by_pose(run)

    def _by_pose(self, run: Run) -> Outcome:
        localization = run.localization
        if run.shared(_Jumps).are_too_many(localization.jumps, run.now):
            return Failed("lost", "the estimate keeps running away; are the wheels slipping?")
        if not localization.is_lost:
            return Succeeded()
        message = f"only {localization.scan_fit:.0%} of the scan fits the map"
        return Running(message) if self.elapsed < self.params.patience else Failed("lost", message)

    def _by_fix(self, run: Run) -> Outcome:
        if run.has("fix"):
            self.pose(run)
            if run.shared(FixTracker).source.overdue <= self.params.coast:
                return Succeeded()
        if self.elapsed < self.params.patience:
            return Running("waiting for the pose source")
        return Failed("lost", f"the pose source has not tracked for {self.elapsed:.0f} s")
