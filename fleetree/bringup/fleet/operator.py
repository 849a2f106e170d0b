"""An operator's requests for one robot of a simulated fleet, each taken to the right executive.

A job's logic ticks in the coordinator and its steps on board, under the ids of one mission.
"""

from collections.abc import Iterable
from contextlib import suppress

from fleetree.basics.clock import TICK
from fleetree.behaviors.node import INVALID
from fleetree.behaviors.outcomes import Failure
from fleetree.behaviors.run_state import Question
from fleetree.bringup.fleet.simulation import FleetSimulation
from fleetree.executive import requests as ask
from fleetree.fleet.agent.agent import Agent
from fleetree.fleet.coordinator import ROUND
from fleetree.fleet.dispatch.queue import CHARGING, Denied
from fleetree.fleet.jobs.runs import JobRun
from fleetree.missions.mission import Mission


class FleetOperator:
    def __init__(self, simulation: FleetSimulation, number: int) -> None:
        """`number` is the robot's place in the fleet."""
        agent, coordinator = simulation.agents[number], simulation.coordinator
        assert isinstance(agent.driver, Agent)
        self._queue, self._task = coordinator.queue, coordinator.tasks[number]
        self._vehicle, self._on_board = agent.vehicle, agent.driver.executive
        self._simulation, self._events = simulation, agent.events
        self._is_stepping = False
        self._deferred: ask.Resume | ask.SingleStep | None = None

    @property
    def mission(self) -> Mission | None:
        return self._events.mission if self._run else None

    @property
    def questions(self) -> Iterable[Question]:
        executives = (self._run.executive, self._on_board) if self._run else ()
        return [question for one in executives for question in one.state.questions.values()]

    def is_running(self, node: str) -> bool:
        assert self._run is not None
        found = self._run.executive.nodes.get(node) or self._on_board.nodes.get(node)
        return found is not None and found.begun

    def has_run(self, node: str) -> bool:
        """A node that is not on board just now has run if the step that holds it has."""
        assert self._run is not None
        logic = self._run.executive.nodes
        if found := logic.get(node) or self._on_board.nodes.get(node):
            return found.status is not INVALID
        while node not in logic:
            node = node.rpartition(".")[0]
        return logic[node].status is not INVALID and not logic[node].begun

    def begin_job(self) -> None:
        """The nodes of the last job have the same ids, so what waited for those is dropped."""
        debugger = self._on_board.state.debugger
        debugger.breakpoints.clear()
        debugger.forced.clear()
        self._stop_stepping()

    def request(self, request: ask.Request) -> None:
        on_board, run = self._on_board, self._run
        match request:
            case ask.EmergencyStop() | ask.Release():
                on_board.take_up(request)
            case ask.Resume() | ask.SingleStep():
                self._go_on(request)
            case ask.Breakpoint() | ask.Force() if run and request.node not in run.executive.nodes:
                self._debug_on_board(request)
            case ask.Answer() if request.node in on_board.state.questions:
                on_board.request(request)
            case ask.Cancel():
                self._stop_stepping()
                self._steer(request)
                if on_board.phase == "paused":  # the clean-up must not be held
                    self._defer(ask.Resume())
            case _:
                self._steer(request)

    @property
    def _run(self) -> JobRun | None:
        """A trip to a charger is no job."""
        run = self._task.run
        return None if run is None or run.job.id == CHARGING else run

    def _steer(self, request: ask.Request) -> None:
        if self._run is not None:
            with suppress(Denied):
                self._queue.steer(self._run.job.id, request)

    def _debug_on_board(self, request: ask.Breakpoint | ask.Force) -> None:
        """An executive takes no request about a step that it has yet to be sent."""
        debugger, node = self._on_board.state.debugger, request.node
        if node in self._on_board.nodes:
            self._on_board.request(request)
        elif isinstance(request, ask.Force):
            failure = Failure(request.reason, "forced to fail", node)
            debugger.forced[node] = failure if request.status == "failed" else None
        elif request.enabled:
            debugger.breakpoints.add(node)
        else:
            debugger.breakpoints.discard(node)

    def _go_on(self, request: ask.Resume | ask.SingleStep) -> None:
        """The job may be paused, or the robot by itself: at a breakpoint, or after a stop."""
        on_board, run = self._on_board, self._run
        if on_board.state.emergency_stop or not (
            on_board.phase == "paused" or (run and run.is_paused)
        ):
            return
        self._stop_stepping()
        self._steer(request)
        if request == ask.SingleStep("tick") or not self._vehicle.is_paused:
            on_board.request(request)
        else:
            self._defer(request)
        if request == ask.SingleStep("leaf") and run is not None:
            self._is_stepping = run.executive.state.debugger.stepping = True
            on_board.state.debugger.stepping = True
            self._watch()

    def _defer(self, request: ask.Resume | ask.SingleStep) -> None:
        """Until the robot is about to hear of the coordinator's next round."""
        self._deferred = request
        self._watch()

    def _watch(self) -> None:
        if self._tick not in self._simulation.listeners:
            self._simulation.listeners.append(self._tick)

    def _tick(self) -> None:
        run, on_board = self._run, self._on_board
        is_a_round = self._simulation.clock.ticks % round(ROUND / TICK) == 0
        if self._deferred is not None and is_a_round and not self._task.member.wants_pause:
            on_board.request(self._deferred)
            self._deferred = None
        # A step ends at the first leaf that starts, on whichever side that is.
        if self._is_stepping and not (
            run and run.executive.state.debugger.stepping and on_board.state.debugger.stepping
        ):
            self._stop_stepping()

    def _stop_stepping(self) -> None:
        self._is_stepping = self._on_board.state.debugger.stepping = False
        if self._run is not None:
            self._run.executive.state.debugger.stepping = False
