"""Leaves that move by camera and heading alone. Only the safety gate sees the lidar."""

import math

from pydantic import Field

from fleetree import (
    TICK,
    Drive,
    Failed,
    Fraction,
    Goal,
    LeafParams,
    Metres,
    Outcome,
    Radians,
    Run,
    Seconds,
    Succeeded,
    Twist,
)
from fleetree.basics.geometry import wrap_angle
from fleetree.behaviors.leaves.topological.state import CameraLeaf, CameraView, GraphNavigation
from fleetree.skills.control.steering import HeadingController

_GAIN = 0.3
_STUCK_TURNING = 2.0
_WHERE_IT_FAILED = 0.6


class _Turning(CameraLeaf):
    drives = True

    def start(self, run: Run) -> None:
        self.view, self._controller = run.shared(CameraView), HeadingController(run.profile)
        self._heading, self._turned_at = run.heading, 0.0

    def turn(self, run: Run, error: float) -> Outcome:
        self._turned_at += run.time_yielded
        if abs(wrap_angle(run.heading - self._heading)) > 0.2:
            self._heading, self._turned_at = run.heading, self.elapsed
        if self.elapsed - self._turned_at > _STUCK_TURNING + 0.4 / run.profile.limits.angular:
            return Failed("blocked", "there is no room to turn")
        return Drive(Twist(0.0, self._controller.turn_rate(error)))


class OrientToRoute(_Turning):
    """Turn on the spot, under PID control, to the direction that the graph's route gives."""

    uses_survey = True

    class Params(LeafParams):
        tolerance: Radians = Field(0.25, ge=0.1)
        unless_within: Radians = Field(0.9, ge=0, description="Less than this, a burst steers away")

    def step(self, run: Run) -> Outcome:
        self.view.look(run)
        error = run.shared(GraphNavigation).bearing(run.heading)
        if error is None:
            return Failed("no_path", "there is no route; put plan_on_graph before this step")
        if abs(error) < (self.params.tolerance if self.elapsed else self.params.unless_within):
            return Succeeded()
        return self.turn(run, error)


class FaceGoal(_Turning):
    """Turn on the spot, under PID control, to the goal's heading. With none, it succeeds."""

    class Params(LeafParams):
        goal: Goal

    def step(self, run: Run) -> Outcome:
        goal = self.params.goal
        yaw = goal.yaw if goal.image else goal.on(run.places).yaw
        if yaw is None:
            return Succeeded()
        self.view.look(run)
        error = wrap_angle(yaw - run.heading)
        # The heading is noisy, and the base turns on a little: one good reading proves nothing.
        self._settled = self._settled + 1 if abs(error) < goal.yaw_tolerance else 0
        return Succeeded() if self._settled >= 5 else self.turn(run, error)

    _settled = 0


class CheckPassage(_Turning):
    """Succeed once the passage detector sees a free way, sweeping left and right until it does."""

    class Params(LeafParams):
        length: Metres = Field(0.5, ge=0.5, le=2.5, description="How far the way must be free")
        probability: Fraction = Field(0.3, ge=0, le=1)
        step: Radians = Field(math.radians(30), ge=0.1, description="How much each sweep widens")

    def start(self, run: Run) -> None:
        super().start(run)
        self._middle, self._sweeps = run.heading, 1
        passage = self.view.look(run).passage[0]
        self._side = (
            1 if passage[: len(passage) // 2].max() > passage[len(passage) // 2 :].max() else -1
        )

    def step(self, run: Run) -> Outcome:
        params = self.params
        if self.view.look(run).passage_ahead(params.length) >= params.probability:
            return Succeeded()
        if self._sweeps * params.step > math.pi + 2 * params.step:
            return Failed("blocked", "no direction looks free")
        error = wrap_angle(self._middle + self._side * self._sweeps * params.step - run.heading)
        if abs(error) < 0.15:
            self._sweeps, self._side = self._sweeps + 1, -self._side
        return self.turn(run, error)


class LookAround(_Turning):
    """Turn on the spot until the place is known. After a full turn, take the likeliest."""

    uses_survey = True

    def start(self, run: Run) -> None:
        super().start(run)
        self._turned, self._last = 0.0, run.heading

    def step(self, run: Run) -> Outcome:
        self.view.look(run)
        tracker = run.shared(GraphNavigation).tracker
        self._turned, self._last = self._turned + wrap_angle(run.heading - self._last), run.heading
        if self._turned >= math.tau:
            tracker.settle()
        return self.turn(run, math.pi) if tracker.position is None else Succeeded()


class PolicyBurst(CameraLeaf):
    """Let the trained local policy drive for a while: along the route, or else straight on."""

    drives = True
    learned = True

    class Params(LeafParams):
        duration: Seconds = Field(5.0, gt=0)
        blocked_after: Seconds = Field(
            2.0, gt=0, description="How long the picture may stand still"
        )
        give_up_after: Seconds = Field(25.0, gt=0, description="How long it may come no nearer")

    def start(self, run: Run) -> None:
        self._view, self._heading = run.shared(CameraView), run.heading
        self._way = run.shared(GraphNavigation) if self._view.tracker else None
        # Between bursts that follow each other it keeps its memory of what is now beside it.
        if run.now - self._view.burst_at > 2.5 * TICK:
            self._view.policy.reset()

    def step(self, run: Run) -> Outcome:
        view, way = self._view, self._way
        sight, view.burst_at = view.look(run), run.now
        bearing, limit = way.bearing(run.heading) if way else None, math.inf
        stall = None
        if min(view.still_for, self.elapsed) >= self.params.blocked_after:
            stall = "the picture has stopped changing"
        if way is not None and way.route is not None and way.destination is not None:
            limit = way.destination.goal.max_speed or limit
            way.gained_at += run.time_yielded
            if way.route.remaining < way.best - _GAIN:
                way.best, way.gained_at = way.route.remaining, run.now
            if run.now - way.gained_at > self.params.give_up_after:
                stall = "it is getting no nearer"
            if stall:
                way.planner.avoid(way.route.ahead(_WHERE_IT_FAILED))
                way.drop_route()
        if stall:
            return Failed("blocked", stall)
        if self.elapsed >= self.params.duration:
            return Succeeded()
        bearing = wrap_angle(self._heading - run.heading) if bearing is None else bearing
        return Drive(view.policy.select_action(sight.ranges, bearing, limit))
