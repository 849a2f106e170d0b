"""The virtual guide's leaves that see: segmentation, the guide's placement, and the policy."""

import math
from pathlib import Path
from typing import Any, ClassVar

from pydantic import Field

from fleetree import (
    TICK,
    Drive,
    Failed,
    Goal,
    Leaf,
    LeafParams,
    Metres,
    Outcome,
    Radians,
    Run,
    Running,
    Seconds,
    Succeeded,
    Twist,
)
from fleetree.basics.geometry import STOP
from fleetree.behaviors.leaves.localization import FixTracker
from fleetree.behaviors.leaves.point_goal.driving import WELL_INSIDE
from fleetree.behaviors.leaves.virtual_guide.state import (
    DECISION_PERIOD,
    Guidance,
    SegmentedView,
)
from fleetree.skills.control.progress import RouteProgressChecker
from fleetree.skills.onnx_models import model_path
from fleetree.skills.perception import guide_view
from fleetree.skills.perception.segmentation import MODEL_FILE as SEGMENTER_FILE
from fleetree.skills.perception.segmentation import Segmenter
from fleetree.skills.virtual_guide.policy import MODEL_FILE, GuidePolicy

_OLDEST_VIEW = 0.75
_PATIENCE = 10.0


class _Looking(Leaf):
    needs: ClassVar[tuple[str, ...]] = ("camera",)

    @classmethod
    def prepare(cls, params: Any, run: Run) -> None:
        run.shared(SegmentedView)

    @classmethod
    def check_models(cls, folder: Path) -> None:
        if (folder / SEGMENTER_FILE).exists():
            Segmenter(folder / SEGMENTER_FILE)

    def start(self, run: Run) -> None:
        self._started_at = run.now

    def step(self, run: Run) -> Outcome:
        viewing = run.shared(SegmentedView)
        viewing.look(run)
        if run.now - viewing.seen_at <= _OLDEST_VIEW:
            return self.seeing(run, viewing)
        if run.now - max(viewing.seen_at, self._started_at) < _PATIENCE:
            return Running("waiting for a usable picture")
        return Failed(
            "stale_sensor", f"the camera has been silent, frozen or dark for {_PATIENCE:g} s"
        )

    def seeing(self, run: Run, viewing: SegmentedView) -> Outcome:
        return Succeeded()


class Segment(_Looking):
    """Segment the camera's picture with a trained network, five times a second."""


class PlaceGuide(_Looking):
    """Draw the guide on the first free region of the left, the straight or the right pool.

    Where none is free, it draws none and still succeeds.
    """

    class Params(LeafParams):
        tendency: Radians | None = Field(None, description="Instead of aim_along_route's angle")
        visible: bool = Field(True, description="False hides the guide, to measure its worth")

    def seeing(self, run: Run, viewing: SegmentedView) -> Outcome:
        angle, distance = self.params.tendency, guide_view.FURTHEST_GOAL
        if angle is None:
            tendency = run.shared(Guidance).tendency
            if tendency is None or run.now - tendency.time > _OLDEST_VIEW:
                return Failed("no_path", "give it a `tendency`, or put aim_along_route before it")
            angle, distance = tendency.angle, tendency.distance
        if self.params.visible:
            viewing.guided = viewing.plain.copy()
            placed = guide_view.place_guide(viewing.guided, angle, distance) != guide_view.NO_GUIDE
            viewing.pool = guide_view.POOLS[guide_view.pool_of(angle)] if placed else "none"
            viewing.show(run)
        return Succeeded()


class _Following:
    """The policy's memory of what is beside the robot outlasts a halt in which it does not move."""

    def __init__(self, run: Run) -> None:
        self.policy = GuidePolicy(model_path(MODEL_FILE, run.models))
        self.was_halted = False
        self.unguided = 0.0
        """The metres driven since it last saw a guide."""


class FollowGuide(_Looking):
    """Drive by the trained policy, which sees only the segmentation and the guide.

    The pose serves only to tell when it has arrived or is getting nowhere.
    """

    needs = ("camera", "fix", "odometry", "safety_gate")
    drives = learned = True

    class Params(LeafParams):
        goal: Goal | None = Field(None, description="With none, it drives until it is halted")
        hand_over: Metres = Field(0.7, gt=0, description="It succeeds this near the goal")
        blocked_after: Seconds = Field(4.0, gt=0, description="How long it may stand still")
        give_up_after: Seconds = Field(12.0, gt=0, description="How long it may come no nearer")
        unguided: Metres = Field(6.0, gt=0, description="How far it may drive with no guide")

    @classmethod
    def prepare(cls, params: Any, run: Run) -> None:
        for kind in (SegmentedView, FixTracker, Guidance, _Following):
            run.shared(kind)

    def start(self, run: Run) -> None:
        super().start(run)
        params, following = self.params, run.shared(_Following)
        if not following.was_halted:
            following.policy.forget()
        following.was_halted = False
        self._progress = RouteProgressChecker(
            params.blocked_after, params.give_up_after if params.goal else math.inf
        )
        self._twist, self._decided_at = STOP, -math.inf

    def halt(self, run: Run) -> None:
        run.shared(_Following).was_halted = True

    def seeing(self, run: Run, viewing: SegmentedView) -> Outcome:
        pose, guidance, goal = (
            run.shared(FixTracker).pose(run),
            run.shared(Guidance),
            self.params.goal,
        )
        distance = (
            pose.distance_to(guidance.end_for(goal.on(run.places).pose)) if goal else math.inf
        )
        route = guidance.route if goal else None
        is_in_sight = route is None or route.ahead(pose, distance + 0.5)[1]
        if (
            goal
            and is_in_sight
            and distance < max(self.params.hand_over, goal.tolerance - WELL_INSIDE)
        ):
            return Succeeded()
        self._progress.excuse(run.time_yielded)
        if stall := self._progress.stall_on(route, pose, distance, self.elapsed):
            return Failed("blocked", stall)
        if self._has_strayed(run, viewing):
            return Failed("lost", f"it has seen no guide for {self.params.unguided:g} m")
        if run.now - self._decided_at >= DECISION_PERIOD:
            self._decided_at = run.now
            self._twist = run.shared(_Following).policy.select_action(viewing.guided)
            if guidance.planner and run.static_map and viewing.seen_at == run.now:
                ground = guide_view.as_scan(viewing.plain, run.static_map.allowed, pose)
                guidance.planner.obstacles.update(pose, ground, run.now)
        # It must be able to stop at the goal, which passes out of the camera's sight.
        most = min(
            (goal and goal.max_speed) or math.inf, 0.6 * distance if is_in_sight else math.inf
        )
        twist = Twist(min(self._twist.linear, most), self._twist.angular)
        return Drive(
            twist, f"guide: {viewing.pool}" + (f", {distance:.1f} m to go" if goal else "")
        )

    def _has_strayed(self, run: Run, viewing: SegmentedView) -> bool:
        following = run.shared(_Following)
        driven = following.unguided + abs(run.odometry.twist.linear) * TICK
        too_far = bool(driven >= self.params.unguided)
        following.unguided = driven if viewing.pool == "none" and not too_far else 0.0
        return too_far
