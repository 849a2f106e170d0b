"""A robot's own tick in a fleet: sense, tick the trees that are under way, gate, command."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from functools import lru_cache
from pathlib import Path

import numpy as np

from fleetree.basics.clock import TICK, Clock
from fleetree.basics.geometry import STOP, Pose, Twist
from fleetree.behaviors.leaf import Run
from fleetree.behaviors.node import INVALID, RUNNING, tree_of
from fleetree.behaviors.run_state import RunState
from fleetree.behaviors.steps import Step
from fleetree.fleet.agent.lane_leaves import LEAVES
from fleetree.fleet.agent.step_runs import StepRuns
from fleetree.fleet.agent.tracking import Tracker
from fleetree.fleet.traffic.bodies import Body
from fleetree.fleet.traffic.floor import floor_of, room_at
from fleetree.fleet.vda5050.courses import Course, NavigationError
from fleetree.fleet.vda5050.messages import Json
from fleetree.maps.grid import out_of_frame
from fleetree.maps.sites import Site
from fleetree.missions.mission import load_mission
from fleetree.robots.interface import Robot
from fleetree.robots.safety.freshness import Freshness
from fleetree.robots.safety.gate import SafetyGate

_LANES = Path(__file__).parent / "lanes.yaml"
_RETRY_AFTER = 2.0
_FREED_AFTER = 0.3
# What is reported as an obstacle: returns this near, this far from any wall, one to a square.
_OBSTACLE_RANGE = 2.0
_OFF_THE_MAP = 0.15
_OBSTACLE_SQUARE = 0.2
_MOST_OBSTACLES = 60


@lru_cache(maxsize=2)
def _lane_tree(learned: bool) -> Step:
    return load_mission(_LANES, leaves=LEAVES, params={"learned": learned}).root.children[0]


class Agent:
    """The driver of a vehicle that is a Fleetree robot."""

    def __init__(
        self,
        robot: Robot,
        clock: Clock,
        site: Site,
        steps: Callable[[RunState], StepRuns],
        *,
        learned: bool = True,
        seed: int = 0,
        workers: Executor | None = None,
    ) -> None:
        self.profile = profile = robot.profile
        self.pose: Pose | None = None
        self.twist = STOP
        self.battery: float | None = None
        self.navigation_error: NavigationError | None = None
        self.is_learned = False
        """Whether a trained model chose the last command."""
        self._robot, self._clock, self._walls = robot, clock, floor_of(site.static_map.walls)
        rng = np.random.default_rng(seed)
        self.state = state = RunState(profile, site.static_map, site.places, {}, rng, workers)
        self._gate, self._freshness = SafetyGate(profile), Freshness(profile.safety.sensor_timeout)
        self._tracker = Tracker(floor_of(site.static_map.allowed), Body.of(profile).build)
        state.shared[Tracker] = self._tracker
        tree = _lane_tree(learned)
        self._lanes, self._variables = tree_of(tree, state), {"stop": None}
        self._learned = {step.id for step in tree.walk() if step.leaf and step.leaf.learned}
        self._ticked_at: float | None = None
        self._retry_at, self._stuck_at = 0.0, 0.0
        self._gate.prepare()
        if state.localizer is not None:
            state.localizer.prepare()
        for step in tree.walk():
            if step.leaf is not None:
                step.leaf.prepare(step.params, Run(state, step.id, step.needs))
        self._steps = steps(state)

    @property
    def sent(self) -> Twist:
        return self.state.sent

    def begin_step(self, name: str, request: Json) -> None:
        self._steps.begin(name, request)

    def halt_step(self, name: str) -> None:
        self._steps.halt(name)

    def result_of(self, name: str) -> Json | None:
        return self._steps.result_of(name)

    def drive(self, course: Course, paused: bool) -> None:
        state, now, observation = self.state, self._clock.now(), self._robot.observe()
        state.take_in(observation, self._freshness.stale(observation, now))
        self.pose = state.localizer.pose if state.localizer else None
        odometry, charge = observation.odometry, observation.battery
        self.twist = odometry.twist if odometry and odometry.is_finite else STOP
        self.battery = charge if charge is not None and math.isfinite(charge) else None
        self.is_learned = False
        if course is not self._tracker.course:
            self._lanes.stop(INVALID)
            self._tracker.follow(course)
            self.navigation_error, self._retry_at = None, 0.0
        if not paused:
            state.now += TICK if self._ticked_at is None else now - self._ticked_at
            self._drive_lanes(course)
            self._steps.tick()
        self._ticked_at = now
        state.changes.clear()
        state.notes.clear()
        state.gate_the_wheels(self._gate, now)
        self._robot.command(state.sent)

    def _drive_lanes(self, course: Course) -> None:
        state, lanes = self.state, self._lanes
        is_arriving = lanes.status is RUNNING and lanes.progress.get("index", 0) > 0
        if not course.ahead or (
            is_arriving and (len(course.ahead) > 1 or not course.ends_in_a_stop)
        ):
            lanes.stop(INVALID)
        if not course.ahead or state.now < self._retry_at:
            return
        state.variables = self._variables
        for _ in lanes.tick():
            pass
        self.is_learned = state.wheels.owner in self._learned
        if lanes.status is RUNNING:
            if self.navigation_error and self._tracker.progress > self._stuck_at + _FREED_AFTER:
                self.navigation_error = None
        elif (failure := lanes.failure) is not None:
            obstacles = self._obstacles() if failure.reason == "blocked" else ()
            self.navigation_error = NavigationError(failure.reason, failure.message, obstacles)
            self._retry_at, self._stuck_at = state.now + _RETRY_AFTER, self._tracker.progress
        else:
            self.navigation_error = None
            course.pass_one()

    def _obstacles(self) -> tuple[tuple[float, float], ...]:
        scan, pose = self.state.observation.scan, self.pose
        if scan is None or pose is None:
            return ()
        ranges = np.hypot(*scan.points.T)
        order = np.argsort(ranges, kind="stable")[: np.count_nonzero(ranges < _OBSTACLE_RANGE)]
        squares: dict[tuple[float, float], tuple[float, float]] = {}
        for x, y in out_of_frame(pose, scan.points[order]).tolist():
            if room_at(self._walls, x, y) > _OFF_THE_MAP:
                square = (x // _OBSTACLE_SQUARE, y // _OBSTACLE_SQUARE)
                squares.setdefault(square, (round(x, 2), round(y, 2)))
        return tuple(squares.values())[:_MOST_OBSTACLES]
