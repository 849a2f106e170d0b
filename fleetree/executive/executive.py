"""The tick loop: observe, tick the tree, gate the one command, send it, tell the listeners."""

import logging
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from typing import Any, cast

import numpy as np
from py_trees.behaviour import Behaviour

from fleetree.basics.clock import Clock
from fleetree.basics.errors import InputError
from fleetree.basics.geometry import Twist
from fleetree.behaviors.composites import MissionRoot
from fleetree.behaviors.leaf import Run
from fleetree.behaviors.leaf_node import INPUT_PATIENCE
from fleetree.behaviors.node import INVALID, RUNNING, Node, tree_of
from fleetree.behaviors.outcomes import Failure
from fleetree.behaviors.run_state import Question, RunState
from fleetree.behaviors.steps import Step
from fleetree.executive import requests as ask
from fleetree.executive.events import Event, Finished, Listener, Started, Ticked
from fleetree.executive.lifecycle import ENDS, End, Lifecycle, Phase
from fleetree.executive.platforms import LONGEST_SETTLING, Platform
from fleetree.executive.progress import restore_tree, tree_as_json
from fleetree.maps.sites import Place, StaticMap
from fleetree.missions.mission import Mission

_CUT_OFF_CHOICES = ("repeat", "skip", "fail")

Reply = Callable[[bool], None]
"""Hears whether a request had any effect, once the tick that took it up has been reported."""

_log = logging.getLogger(__name__)


class Executive:
    """Runs one mission, once. Only `request` may be called from another thread or a signal."""

    def __init__(
        self,
        mission: Mission,
        platform: Platform,
        clock: Clock,
        *,
        static_map: StaticMap | None = None,
        places: Mapping[str, Place] | None = None,
        seed: int = 0,
        listeners: Iterable[Listener] = (),
        workers: Executor | None = None,
    ) -> None:
        profile, rng = platform.profile, np.random.default_rng(seed)
        self.mission, self.listeners = mission, list(listeners)
        self.state = RunState(
            profile, static_map, places or {}, mission.first_variables(), rng, workers
        )
        root = tree_of(mission.root, self.state)
        assert isinstance(root, MissionRoot)
        self.root = root
        self.nodes = _by_id(root)
        self.tick_root: Callable[[], Iterable[Behaviour]] = root.tick
        """Ticks the tree once, and gives each node that it ticked. A host may stand in for it."""
        self.finished: Finished | None = None
        self._platform, self._clock = platform, clock
        self._lifecycle = Lifecycle()
        self._requests: deque[tuple[ask.Request, Reply | None]] = deque()
        self._taken: list[ask.Request] = []
        self._replies: list[tuple[Reply, bool]] = []
        self._resumed_at: float | None = None
        self._sensors_by = 0.0
        self.cut_off: list[str] = []
        """Leaves that a crash cut off and that are not safe to repeat. The tree waits for the
        operator to say what becomes of each."""
        self._began = self._time = self._resting_by = 0.0
        self._ticked_tree = self._one_tick = self._cancelled = False

    @property
    def phase(self) -> Phase:
        return self._lifecycle.phase

    @property
    def is_cancelled(self) -> bool:
        return self._cancelled

    @property
    def time(self) -> float:
        """Of the tick that is under way, or else of the last one."""
        return self._time

    def request(self, request: ask.Request, reply: Reply | None = None) -> None:
        self._requests.append((request, reply))

    def take_up(self, request: ask.Request) -> bool:
        """On the tick's own thread, between ticks: carry it out now. Whether it had any effect."""
        self._take_requests()
        return self._take(request)

    def progress(self) -> dict[str, Any]:
        """What `restore` takes. It shares the run's own values, so encode it at once."""
        state = self.state
        return {
            **tree_as_json(self.root),
            "variables": state.variables,
            "now": state.now,
            "rng": state.rng.bit_generator.state,
            "cancelled": self._cancelled,
            "paused": self.phase == "paused",
            "emergency_stop": state.emergency_stop,
        }

    def restore(self, progress: Mapping[str, Any], time: float) -> None:
        """Before `start`: go on from stored progress, with a first tick at `time`."""
        state = self.state
        state.variables, state.now = dict(progress["variables"]), float(progress["now"])
        state.rng.bit_generator.state = progress["rng"]
        state.emergency_stop = bool(progress["emergency_stop"])
        self._cancelled = bool(progress["cancelled"])
        self._resumed_at = self._time = time
        self._sensors_by = time + INPUT_PATIENCE
        for leaf in restore_tree(self.nodes, progress):
            name = leaf.step.id
            text = f"A crash cut off `{leaf.step.title}`, which is not safe to repeat. What now?"
            state.questions[name] = Question(name, text, _CUT_OFF_CHOICES)
            self.cut_off.append(name)

    def run(self) -> Finished:
        """Tick until the mission has ended and the robot is at rest."""
        try:
            self.start()
            while self.tick():
                self._platform.wait_for_tick()
        except BaseException as error:
            self._abandon(error)
            raise
        assert self.finished is not None
        return self.finished

    def start(self) -> None:
        """Load and compile all that is slow, so that no tick has to; then announce the run."""
        state = self.state
        self._platform.prepare(state)
        self._prepare(self.mission.root)
        self._lifecycle.fire("start")
        if state.emergency_stop:
            self._lifecycle.fire("stop")
        self._began = self._clock.now() - self._time
        given = (self.mission, state.profile, state.static_map, state.places)
        under_way = tuple(name for name, node in self.nodes.items() if node.begun)
        self._tell(Started(*given, self._resumed_at, under_way))

    def _prepare(self, root: Step) -> None:
        for step in root.walk():
            if step.leaf is not None:
                step.leaf.prepare(step.params, Run(self.state, step.id, step.needs))

    def mount(self, step: Step) -> Node:
        """Nodes for a step that is not the mission's. Whoever asks for them ticks them."""
        self._prepare(step)
        root = tree_of(step, self.state)
        self.nodes.update(_by_id(root))
        return root

    def unmount(self, root: Node) -> None:
        """A result that was forced on a running node goes with it, as another may get its id."""
        for name, node in _by_id(root).items():
            if node.begun:
                self.state.debugger.forced.pop(name, None)
            if self.nodes.get(name) is node:
                del self.nodes[name]
        root.stop(INVALID)

    def tick(self) -> bool:
        """One pass. Returns whether the run goes on."""
        state, now = self.state, self._clock.now()
        if self._ticked_tree:
            state.now += now - self._began - self._time
        self._time = now - self._began
        self._platform.sense(state, now)
        self._take_requests()
        taken, self._taken = self._taken, []
        messages = self._tick_tree(now)
        owner, asked = state.wheels.take()
        self._platform.act(state, asked, now)
        self._report(taken, owner, asked, messages)
        while self._replies:
            reply, had_effect = self._replies.pop()
            reply(had_effect)
        if self.phase == "settling" and self._has_come_to_rest(now):
            self._finish()
        return self.finished is None

    def _tick_tree(self, now: float) -> dict[str, str]:
        """Returns what the running nodes said."""
        lifecycle, debugger = self._lifecycle, self.state.debugger
        # After a cancel, the clean-up waits until the robot has stopped.
        waits = self._resting_by > self._time and not self._has_come_to_rest(now)
        self._ticked_tree = lifecycle.phase == "running" and not (waits or self._is_recovering())
        if not self._ticked_tree:
            return {}
        self._resting_by, self._sensors_by, debugger.held_at = 0.0, 0.0, None
        messages = {
            node.step.id: node.feedback_message
            for node in cast("Iterable[Node]", self.tick_root())
            if node.status is RUNNING and node.begun
        }
        if self.root.status is not RUNNING:
            lifecycle.fire("settle")
            self._resting_by = self._time + LONGEST_SETTLING
        elif debugger.held_at is not None:
            lifecycle.fire("pause")
            self.state.wheels.veto()
        elif self._one_tick:
            lifecycle.fire("pause")
        self._one_tick = False
        return messages

    def _is_recovering(self) -> bool:
        """After a crash, a guard that had to wait for a sensor would halt its steps."""
        state = self.state
        if self._time >= self._sensors_by:
            return bool(self.cut_off)
        return bool(self.cut_off or state.stale or (state.localizer and state.lacks("pose")))

    def _has_come_to_rest(self, now: float) -> bool:
        return self._platform.is_at_rest(self.state, now) or self._time >= self._resting_by

    def _take_requests(self) -> None:
        while self._requests:
            request, reply = self._requests.popleft()
            had_effect = self._take(request)
            if reply is not None:
                self._replies.append((reply, had_effect))

    def _take(self, request: ask.Request) -> bool:
        if had_effect := self._apply(request):
            self._taken.append(request)
        return had_effect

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
                # The clean-up of a cancelled run may be ticking under the latch.
                if not fire("release"):
                    fire("pause")
            case ask.Cancel() if self.phase in ("running", "paused", "stopped"):
                self._cancel(request.message)
            case ask.Breakpoint() if request.node in self.nodes:
                change = (
                    debugger.breakpoints.add if request.enabled else debugger.breakpoints.discard
                )
                change(request.node)
            case ask.Force() if request.node in self.nodes and request.node != self.root.step.id:
                failure = Failure(request.reason, "forced to fail", request.node)
                debugger.forced[request.node] = failure if request.status == "failed" else None
            case ask.Answer():
                question = state.questions.get(request.node or next(iter(state.questions), ""))
                if question is None or request.choice not in question.choices:
                    return False
                self._answer(question.node, request.choice)
            case _:
                return False
        return True

    def _answer(self, node: str, choice: str) -> None:
        state = self.state
        if node not in self.cut_off:
            state.answers[node] = choice
            return
        self.cut_off.remove(node)
        del state.questions[node]
        if choice != "repeat":
            failure = Failure("forced", "a crash cut it off, and it was not repeated", node)
            state.debugger.forced[node] = failure if choice == "fail" else None

    def _cancel(self, message: str) -> None:
        self._lifecycle.fire("cancel")
        self.state.wheels.veto()
        while self.cut_off:
            del self.state.questions[self.cut_off.pop()]
        debugger = self.state.debugger
        debugger.stepping, debugger.held_at = False, None
        self._cancelled |= self.root.failure is None
        self.root.cancel("cancelled", message)
        self._resting_by = self._time + LONGEST_SETTLING

    def _report(
        self,
        taken: list[ask.Request],
        owner: str | None,
        asked: Twist,
        messages: dict[str, str],
    ) -> None:
        state, debugger = self.state, self.state.debugger
        forced = {}
        for node, how in debugger.forced.items():
            forced[node] = "failed" if how else "succeeded"
        driver = self.nodes.get(owner or "")
        event = Ticked(
            self._time, self.phase, taken, state.observation,
            state.pose, state.changes, state.notes,
            owner, asked, state.sent, state.gate, state.variables, state.plan, state.pictures,
            tuple(state.questions.values()), debugger.held_at, messages, state.emergency_stop,
            frozenset(debugger.breakpoints), forced, driver.step if driver else None,
        )  # fmt: skip
        state.changes, state.notes, state.pictures = [], [], {}
        self._tell(event)

    def _finish(self, broken_off: bool = False) -> None:
        failure = self.root.failure
        status: End = (
            "succeeded" if failure is None else "cancelled" if self._cancelled else "failed"
        )
        self._lifecycle.fire(status)
        self.finished = Finished(status, failure, self._time, self.state.variables, broken_off)
        self.state.shared.clear()
        self._tell(self.finished)

    def _abandon(self, error: BaseException) -> None:
        """Something outside the tree broke. Stop the wheels, and still tell the listeners."""
        self._platform.stop()
        if self.phase in ("ready", *ENDS):
            return
        self._cancelled = isinstance(error, KeyboardInterrupt)
        self.root.interrupt()
        cause = str(error) if isinstance(error, InputError) else repr(error)
        self.root.fail("cancelled" if self._cancelled else "error", cause)
        self._lifecycle.fire("cancel")
        self._lifecycle.fire("settle")
        self._finish(broken_off=True)

    def _tell(self, event: Event) -> None:
        for listener in self.listeners:
            try:
                listener(event)
            except Exception:
                # A full disk or a broken display is no reason to lose control of a moving robot.
                _log.exception("%r failed, and gets no more events", listener)
                self.listeners = [other for other in self.listeners if other is not listener]


def _by_id(root: Node) -> dict[str, Node]:
    return {node.step.id: node for node in root.iterate() if isinstance(node, Node)}
