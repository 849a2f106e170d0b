"""The tick loop: observe, tick the tree, gate the one command, send it, tell the listeners."""

import logging
from collections import deque
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor

import numpy as np

from fleetree.basics.clock import Clock
from fleetree.basics.geometry import STOP, Twist
from fleetree.behaviors.composites import MissionRoot
from fleetree.behaviors.leaf import Run
from fleetree.behaviors.node import RUNNING, Node
from fleetree.behaviors.outcomes import Failure
from fleetree.behaviors.run_state import RunState
from fleetree.executive import requests as ask
from fleetree.executive.events import Event, Finished, Listener, Started, Ticked
from fleetree.executive.lifecycle import ENDS, End, Lifecycle, Phase
from fleetree.maps.sites import Chart, Place
from fleetree.missions.mission import Mission
from fleetree.robots.freshness import Freshness
from fleetree.robots.interface import Observation, Robot
from fleetree.robots.safety_gate import SafetyGate

# A robot whose odometry never reports rest must not keep a run from ending.
_LONGEST_SETTLING = 5.0

_log = logging.getLogger(__name__)


class Executive:
    """Runs one mission, once. Only `request` may be called from another thread or a signal."""

    def __init__(
        self,
        mission: Mission,
        robot: Robot,
        clock: Clock,
        *,
        chart: Chart | None = None,
        places: Mapping[str, Place] | None = None,
        seed: int = 0,
        listeners: Iterable[Listener] = (),
        workers: Executor | None = None,
        gate: SafetyGate | None = None,
    ) -> None:
        profile, rng = robot.profile, np.random.default_rng(seed)
        self.mission, self.listeners = mission, list(listeners)
        self.state = RunState(profile, chart, places or {}, mission.first_variables(), rng, workers)
        root = mission.root.node(self.state)
        assert isinstance(root, MissionRoot)
        self.root = root
        self.nodes = {node.step.id: node for node in root.iterate() if isinstance(node, Node)}
        self.finished: Finished | None = None
        self._robot, self._clock, self._gate = robot, clock, gate or SafetyGate(profile)
        self._freshness = Freshness(profile.safety.sensor_timeout)
        self._lifecycle = Lifecycle()
        self._requests: deque[ask.Request] = deque()
        self._began = self._time = self._resting_by = 0.0
        self._ticked_tree = self._one_tick = self._cancelled = False
        self._sent = STOP

    @property
    def phase(self) -> Phase:
        return self._lifecycle.phase

    def request(self, request: ask.Request) -> None:
        self._requests.append(request)

    def run(self) -> Finished:
        """Tick until the mission has ended and the robot is at rest."""
        try:
            self.start()
            while self.tick():
                self._robot.wait_for_tick()
        except BaseException as error:
            self._abandon(error)
            raise
        assert self.finished is not None
        return self.finished

    def start(self) -> None:
        """Load and compile all that is slow, so that no tick has to; then announce the run."""
        state = self.state
        self._gate.prepare()
        if state.localizer is not None:
            state.localizer.prepare()
        for step in self.mission.root.walk():
            if step.leaf is not None:
                step.leaf.prepare(step.params, Run(state, step.id, step.needs))
        self._lifecycle.fire("start")
        self._began = self._clock.now()
        self._tell(Started(self.mission, state.profile, state.chart, state.places))

    def tick(self) -> bool:
        """One pass. Returns whether the run goes on."""
        state, now = self.state, self._clock.now()
        if self._ticked_tree:
            state.now += now - self._began - self._time
        self._time = now - self._began
        observation = self._robot.observe()
        state.take_in(observation, self._freshness.stale(observation, now))
        taken = self._take_requests() if self._requests else []
        self._tick_tree(observation)
        owner, asked = state.wheels.take()
        zones = state.keep_out_scan.points if state.keep_out_scan else None
        verdict = self._gate.limit(
            asked, observation, now, state.stale, state.emergency_stop, zones
        )
        self._robot.command(verdict.twist)
        self._sent = verdict.twist
        self._report(taken, owner, asked, verdict.cause)
        if self.phase == "settling" and self._has_come_to_rest(observation):
            self._finish()
        return self.finished is None

    def _tick_tree(self, observation: Observation) -> None:
        lifecycle, debugger = self._lifecycle, self.state.debugger
        # After a cancel, the clean-up waits until the robot has stopped.
        waits = self._resting_by > self._time and not self._has_come_to_rest(observation)
        self._ticked_tree = lifecycle.phase == "running" and not waits
        if not self._ticked_tree:
            return
        self._resting_by, debugger.held_at = 0.0, None
        self.root.tick_once()
        if self.root.status is not RUNNING:
            lifecycle.fire("settle")
            self._resting_by = self._time + _LONGEST_SETTLING
        elif debugger.held_at is not None:
            lifecycle.fire("pause")
            self.state.wheels.veto()
        elif self._one_tick:
            lifecycle.fire("pause")
        self._one_tick = False

    def _has_come_to_rest(self, observation: Observation) -> bool:
        resting = observation.odometry is not None and observation.odometry.at_rest
        return (resting and self._gate.is_idle) or self._time >= self._resting_by

    def _take_requests(self) -> list[ask.Request]:
        taken = []
        while self._requests:
            request = self._requests.popleft()
            if self._apply(request):
                taken.append(request)
        return taken

    def _apply(self, request: ask.Request) -> bool:
        """Whether the request had any effect."""
        state, debugger, fire = self.state, self.state.debugger, self._lifecycle.fire
        match request:
            case ask.Pause():
                return fire("pause")
            case ask.Resume() | ask.SingleStep() if fire("resume"):
                to = request.to if isinstance(request, ask.SingleStep) else None
                debugger.stepping, self._one_tick = to == "leaf", to == "tick"
            case ask.EmergencyStop() if fire("stop"):
                state.emergency_stop = True
            case ask.Release() if state.emergency_stop:
                state.emergency_stop = False
                fire("release")
            case ask.Cancel() if self.phase in ("running", "paused", "stopped"):
                self._cancel(request.message)
            case ask.Breakpoint() if request.node in self.nodes:
                change = (
                    debugger.breakpoints.add if request.enabled else debugger.breakpoints.discard
                )
                change(request.node)
            case ask.Force() if request.node in self.nodes:
                failure = Failure(request.reason, "forced to fail", request.node)
                debugger.forced[request.node] = failure if request.status == "failed" else None
            case ask.Answer():
                question = state.questions.get(request.node or next(iter(state.questions), ""))
                if question is None or request.choice not in question.choices:
                    return False
                state.answers[question.node] = request.choice
            case _:
                return False
        return True

    def _cancel(self, message: str) -> None:
        self._lifecycle.fire("cancel")
        debugger = self.state.debugger
        debugger.stepping, debugger.held_at = False, None
        self._cancelled |= self.root.failure is None
        self.root.cancel("cancelled", message)
        self._resting_by = self._time + _LONGEST_SETTLING

    def _report(
        self, taken: list[ask.Request], owner: str | None, asked: Twist, gate: str | None
    ) -> None:
        state = self.state
        event = Ticked(
            self._time, self.phase, taken, state.observation,
            state.localizer.pose if state.localizer else None, state.changes, state.notes,
            owner, asked, self._sent, gate, state.variables, state.plan, state.pictures,
            tuple(state.questions.values()), state.debugger.held_at,
        )  # fmt: skip
        state.changes, state.notes, state.pictures = [], [], {}
        self._tell(event)

    def _finish(self) -> None:
        failure = self.root.failure
        status: End = (
            "succeeded" if failure is None else "cancelled" if self._cancelled else "failed"
        )
        self._lifecycle.fire(status)
        self.finished = Finished(status, failure, self._time, self.state.variables)
        self.state.shared.clear()
        self._tell(self.finished)

    def _abandon(self, error: BaseException) -> None:
        """Something outside the tree broke. Stop the wheels, and still tell the listeners."""
        self._robot.command(STOP)
        if self.phase in ("ready", *ENDS):
            return
        self._cancelled = isinstance(error, KeyboardInterrupt)
        self.root.interrupt()
        self.root.fail("cancelled" if self._cancelled else "error", repr(error))
        self._lifecycle.fire("cancel")
        self._lifecycle.fire("settle")
        self._finish()

    def _tell(self, event: Event) -> None:
        for listener in self.listeners:
            try:
                listener(event)
            except Exception:
                # A full disk or a broken display is no reason to lose control of a moving robot.
                _log.exception("%r failed, and gets no more events", listener)
                self.listeners = [other for other in self.listeners if other is not listener]
