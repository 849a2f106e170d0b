"""A simulated fleet as the stage of a scenario's events."""

from collections.abc import Iterator
from functools import partial

from fleetree.basics.clock import TICK
from fleetree.bringup.fleet.operator import FleetOperator
from fleetree.bringup.fleet.simulation import FleetSimulation
from fleetree.executive.events import FleetEvent, JobEnded, JobStarted, Ticked
from fleetree.executive.requests import Request
from fleetree.fleet.dispatch.queue import CHARGING, Denied
from fleetree.fleet.dispatch.task_executor import TaskExecutor
from fleetree.scenarios.events.actions import BARE_REQUESTS, RobotActions, Stage, Undo
from fleetree.scenarios.events.script import Script
from fleetree.scenarios.files.event_forms import Event
from fleetree.scenarios.fleet.files import form_of
from fleetree.sim.robot import SimulatedRobot


class FleetStage(Stage):
    """Make it before the first tick. It then plays the events of the fleet's file by itself."""

    def __init__(self, simulation: FleetSimulation) -> None:
        fleet, world, queue = simulation.fleet, simulation.world, simulation.coordinator.queue
        events, places = form_of(fleet).events, fleet.site.places
        self._operators: dict[str, FleetOperator] = {}
        robots = {}
        for number, agent in enumerate(simulation.agents if events else ()):
            if isinstance(agent.body, SimulatedRobot):
                name = agent.entry.name
                self._operators[name] = operator = FleetOperator(simulation, number)
                robots[name] = RobotActions(agent.body, operator, places)
                agent.listeners.append(partial(self._follow, name))
        super().__init__(world.world, world.crowd, places, robots)
        self.script = Script(events, self)
        self._simulation = simulation
        self._denials: list[str] = []
        if events:
            queue.expects_answers |= any(event.answer for event in events)
            queue.on_start.append(self._begin_job)
            simulation.listeners.append(lambda: self._act(simulation.clock.now() + TICK))
            self._act(simulation.clock.now())

    def notes(self) -> Iterator[str]:
        """On the events that came to nothing."""
        yield from self._denials
        yield from self.script.never_fired(self._simulation.fleet.at)

    def lag_of(self, event: Event) -> float:
        """The round at that time comes first, so that a job which is due then has started."""
        return TICK if event.job or event.link_down else 0.0

    def is_ready_for(self, event: Event) -> bool:
        return event.job is not None or super().is_ready_for(event)

    def perform(self, event: Event) -> Undo | None:
        if event.job is not None:
            request, undoing = BARE_REQUESTS[event.action]
            self._steer(event, event.job, request)
            return partial(self._steer, event, event.job, *undoing)
        if event.link_down is not None:
            line = next(a.line for a in self._simulation.agents if a.entry.name == event.link_down)
            line.is_up = False
            return partial(setattr, line, "is_up", True)
        return super().perform(event)

    def _steer(self, event: Event, job: int, *requests: Request) -> None:
        for request in requests:
            try:
                self._simulation.coordinator.queue.steer(job, request)
            except Denied as denial:
                now = self._simulation.clock.now()
                self._denials.append(f"the `{event.action}` at {now:g} s did nothing: {denial}")

    def _act(self, now: float) -> None:
        if self.script.act(round(now, 6)):
            self._simulation.world.refresh()

    def _follow(self, robot: str, event: FleetEvent) -> None:
        if isinstance(event, Ticked):
            self.script.note(robot, event)
        elif isinstance(event, JobStarted) and event.job != CHARGING:
            self.script.follow(robot, event.mission)
        elif isinstance(event, JobEnded):
            self.script.follow(robot, None)

    def _begin_job(self, task: TaskExecutor) -> None:
        if (name := task.member.name) in self.robots:
            self._operators[name].begin_job()
            self.robots[name].begin_job()
            self.script.catch_up(self._simulation.clock.now())
