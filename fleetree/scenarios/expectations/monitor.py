"""What really happened in a run, noted from the simulator's truth."""

import hashlib
import itertools
import math
import struct
from bisect import bisect_left
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass

from fleetree.basics.clock import TIME_SLACK
from fleetree.basics.errors import InputError
from fleetree.basics.geometry import STOP, Pose
from fleetree.behaviors.goals import Goal
from fleetree.behaviors.leaf import Run
from fleetree.behaviors.run_state import NodeChange, RunState
from fleetree.behaviors.steps import Step
from fleetree.bringup.setups import Setup
from fleetree.executive.events import Event, Ticked
from fleetree.missions.compiler import GO_TO
from fleetree.missions.mission import Mission
from fleetree.scenarios.files.areas import holds
from fleetree.scenarios.files.expectation_forms import Expectations
from fleetree.sim.generation.episodes import shortest_length
from fleetree.sim.robot import SimulatedRobot
from fleetree.sim.world import World

_ROW = struct.Struct("<6d")
_CLEARANCE_SEEN_BEYOND = 0.3


@dataclass(frozen=True)
class Arrival:
    """A `go_to` that succeeded."""

    time: float
    goal: Pose
    error: float
    is_false: bool


class Monitor:
    """A listener. Of what is costly to follow, it follows only what is expected."""

    def __init__(
        self,
        setup: Setup,
        expect: Expectations,
        robot: SimulatedRobot,
        mission: Mission,
        state: RunState,
    ) -> None:
        """`mission` is the one that runs, and `state` holds its variables."""
        self.setup, self.robot = setup, robot
        self.starts: Counter[str] = Counter()
        self.arrivals: list[Arrival] = []
        self.visits: list[int] = []
        """The areas of `expect.visited` as they were entered, each by its first index."""
        self.trespasses: dict[int, float] = {}
        """When each area of `expect.never_entered` was first touched."""
        self.clearance, self.clearance_at = (expect.clearance or 0) + _CLEARANCE_SEEN_BEYOND, 0.0
        self.lowest_battery = 1.0
        self._expect, self._state = expect, state
        self._steps = {step.id: step for step in mission.root.walk()}
        places = setup.site.places
        self._stops = {expect.visited.index(area): area.shape_on(places) for area in expect.visited}
        self._inside: set[int] = set()
        forbidden = (area.shape_on(places) for area in expect.never_entered)
        self._forbidden = World(robot.world.walls, forbidden)
        self._goals: dict[str, Goal | None] = {}
        self._times: list[float] = []
        self._at_rest: list[bool] = []
        self._braking: list[bool] = []
        self._digest = hashlib.sha256()

    def __call__(self, event: Event) -> None:
        if not isinstance(event, Ticked):
            return
        robot, pose, sent = self.robot, self.robot.pose, event.sent
        self._digest.update(
            _ROW.pack(event.time, pose.x, pose.y, pose.yaw, sent.linear, sent.angular)
        )
        self._times.append(event.time)
        self._at_rest.append(robot.at_rest)
        self._braking.append(sent == STOP)
        self.lowest_battery = min(self.lowest_battery, robot.charge)
        for change in event.changes:
            self._note_change(change, event.time, pose)
        self._note_position(event.time, pose)

    @property
    def trajectory_digest(self) -> str:
        """Of every tick's true pose and command, to the last bit."""
        return self._digest.hexdigest()

    def spl(self, succeeded: bool) -> float | None:
        """Against the shortest way through the goals that were reached. None if it had none."""
        setup = self.setup
        if not any(step.kind == GO_TO for step in setup.mission.root.walk()):
            return None
        if not succeeded or any(arrival.is_false for arrival in self.arrivals):
            return 0.0
        stops = [setup.start, *(arrival.goal for arrival in self.arrivals)]
        legs = Counter(itertools.pairwise(stops))
        shortest = 0.0
        for (start, goal), count in legs.items():
            length = shortest_length(setup.site.static_map.allowed, setup.profile, start, goal)
            shortest += count * (length if math.isfinite(length) else start.distance_to(goal))
        return min(shortest / self.robot.distance, 1.0) if self.robot.distance else 1.0

    def time_to_rest(self, since: float) -> float | None:
        """Until it is at rest with nothing asked of the wheels, which a mere reversal is not."""
        tick = self._tick_at_rest(since)
        return None if tick is None else max(self._times[tick] - since, 0.0)

    def time_to_brake(self, since: float) -> float | None:
        """Until the first of the zero commands that brought it to rest."""
        tick, first = self._tick_at_rest(since), bisect_left(self._times, since - TIME_SLACK)
        while tick is not None and tick > first and self._braking[tick - 1]:
            tick -= 1
        return None if tick is None else max(self._times[tick] - since, 0.0)

    def _tick_at_rest(self, since: float) -> int | None:
        first = min(bisect_left(self._times, since - TIME_SLACK), len(self._times) - 1)
        ticks = range(first, len(self._times))
        return next((tick for tick in ticks if self._at_rest[tick] and self._braking[tick]), None)

    def _note_change(self, change: NodeChange, time: float, pose: Pose) -> None:
        step = self._steps[change.node]
        if change.status == "running":
            self.starts[step.id] += 1
            if step.kind == GO_TO:
                self._goals[step.id] = self._goal_of(step)
        elif change.status == "succeeded" and step.kind == GO_TO:
            goal = None if change.message == "forced" else self._goals.get(step.id)
            target = pose if goal is None else goal.on(self.setup.site.places).pose
            error = pose.distance_to(target)
            is_false = goal is not None and error > goal.tolerance
            self.arrivals.append(Arrival(time, target, error, is_false))

    def _goal_of(self, go_to: Step) -> Goal | None:
        """None for a picture, which has no position to be judged by."""
        for step in go_to.walk():
            if step.leaf is not None and "goal" in step.arguments:
                # A goal that cannot be worked out fails its step, so there is no arrival.
                with suppress(InputError, ValueError, LookupError, ArithmeticError):
                    run = Run(self._state, step.id, step.needs)
                    goal = (step.late_params(run) if step.late_params else step.params).goal
                    if isinstance(goal, Goal) and goal.on(self.setup.site.places):
                        return goal
        return None

    def _note_position(self, time: float, pose: Pose) -> None:
        world, footprint = self.robot.world, self.setup.profile.footprint
        if self._stops:
            inside = {index for index, shape in self._stops.items() if holds(shape, pose)}
            self.visits += sorted(inside - self._inside)
            self._inside = inside
        if self._forbidden.keys:
            gaps = self._forbidden.gaps(world.walls.origin.relative(pose), footprint)
            for index in (gaps <= 0).nonzero()[0].tolist():
                self.trespasses.setdefault(index, time)
        if self._expect.clearance is not None:
            clearance = world.clearance(pose, footprint, self.clearance)
            if clearance < self.clearance:
                self.clearance, self.clearance_at = clearance, time
