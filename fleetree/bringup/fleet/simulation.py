"""A whole fleet in one process and on one clock: the coordinator, and an agent for each robot."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

from fleetree.basics.clock import TICK, TIME_SLACK, TickClock
from fleetree.basics.errors import InputError
from fleetree.basics.geometry import Pose
from fleetree.bringup.fleet.agents import agent_of, seed_of, starts_of
from fleetree.bringup.fleet.robot_events import RobotEvents
from fleetree.bringup.fleet.stand_ins import StandIn
from fleetree.executive.events import FleetEvent
from fleetree.executive.requests import Cancel
from fleetree.fleet.agent.agent import Agent
from fleetree.fleet.coordinator import ROUND, Coordinator, topics_of
from fleetree.fleet.dispatch.charging_and_parking import PARK_AFTER
from fleetree.fleet.dispatch.task_executor import TaskExecutor
from fleetree.fleet.fleet_files import Entry, Fleet
from fleetree.fleet.jobs.store import Store
from fleetree.fleet.vda5050 import vehicle
from fleetree.fleet.vda5050.channels import Channel
from fleetree.fleet.vda5050.in_process_broker import InProcessBroker, Line
from fleetree.sim.fleet_world import FleetWorld
from fleetree.sim.robot import SimulatedRobot

# After the last job, robots get this long to park or to reach the end of what was released.
_LONGEST_SETTLING = 180.0


@dataclass(eq=False)
class SimulatedVehicle:
    entry: Entry
    vehicle: vehicle.Vehicle
    line: Line
    driver: Agent | StandIn
    body: SimulatedRobot | StandIn
    """The truth."""
    listeners: list[Callable[[FleetEvent], None]] = field(default_factory=list)
    """Add them before the first tick. A stand-in tells them nothing."""

    def __post_init__(self) -> None:
        self.events = RobotEvents(self.listeners)
        if isinstance(self.driver, Agent):
            self.events.follow(self.driver.executive)

    @property
    def pose(self) -> Pose:
        assert self.body.pose is not None
        return self.body.pose


class FleetSimulation:
    def __init__(
        self,
        fleet: Fleet,
        *,
        seed: int = 0,
        time_limit: float | None = None,
        attended: bool = False,
        stand_ins: bool = False,
        traffic: bool = True,
        store: Store | None = None,
    ) -> None:
        """Without `traffic`, robots neither reserve space nor meet: a bound on throughput."""
        self.fleet, self.seed, self.time_limit = fleet, seed, time_limit
        self.listeners: list[Callable[[], None]] = []
        """Called on each tick, once every robot has its command."""
        starts = starts_of(fleet, fleet.robots)
        self.world = FleetWorld(fleet.site, solid=traffic, seed=seed)
        self.clock: TickClock = self.world.clock
        self.broker = InProcessBroker()
        self.coordinator = Coordinator(
            fleet, self.broker.line(topics_of(fleet)), self.clock, store or Store(),
            attended=attended, shared_floor=traffic,
        )  # fmt: skip
        self.agents = [
            self._agent(entry, start, seed_of(seed, number), stand_ins)
            for number, (entry, start) in enumerate(zip(fleet.robots, starts, strict=True))
        ]
        self.world.refresh()
        self.coordinator.queue.on_start.append(self._job_started)
        self._cancels = 0
        self._busy_at = 0.0

    @property
    def has_ended(self) -> bool:
        quiet = self.clock.now() - self._busy_at
        if self.coordinator.queue.jobs or quiet < TICK:
            return False
        members = [task.member for task in self.coordinator.tasks]
        if quiet < _LONGEST_SETTLING and any(
            m.participant.is_moving and not m.participant.is_held for m in members
        ):
            return False
        return not self.fleet.site.parking or quiet > 2 * PARK_AFTER

    def run(self) -> None:
        self.tick()
        while not self.has_ended:
            self.tick()
        self.close()

    def tick(self) -> None:
        now = self.clock.now()
        for agent in self.agents:
            agent.vehicle.tick(now)
        if self.clock.ticks % round(ROUND / TICK) == 0:
            self._keep_time_limit(now)
            self.coordinator.round()
        for agent, task in zip(self.agents, self.coordinator.tasks, strict=True):
            agent.events.flush(task.run, now)
        for listener in self.listeners:
            listener()
        self.world.advance()
        if self.coordinator.queue.jobs:
            self._busy_at = self.clock.now()

    def close(self) -> None:
        """Tell the robots' listeners that the run is over."""
        for agent in self.agents:
            agent.events.close(self.clock.now())

    def cancel_all(self, message: str) -> None:
        queue = self.coordinator.queue
        for job in list(queue.jobs.values()):
            queue.cancel(job, Cancel(message))

    def _job_started(self, task: TaskExecutor) -> None:
        agent = self.agents[self.coordinator.tasks.index(task)]
        if task.run is not None and isinstance(agent.driver, Agent):
            mission, job = task.run.mission, task.run.job
            with suppress(InputError):  # its file has changed, so only the coordinator has its tree
                mission = agent.driver.mission_of(task.run.remote.key, job.asked.source, job.digest)
            agent.events.job_started(task.run, mission)

    def _keep_time_limit(self, now: float) -> None:
        """The clean-ups get as long again."""
        if self.time_limit and now >= (self._cancels + 1) * self.time_limit - TIME_SLACK:
            self._cancels += 1
            self.cancel_all(f"the time limit of {self.time_limit:g} s was reached")

    def _agent(self, entry: Entry, start: Pose, seed: int, is_a_stand_in: bool) -> SimulatedVehicle:
        driver: Agent | StandIn
        body: SimulatedRobot | StandIn
        if is_a_stand_in:
            driver = body = StandIn(entry.profile, start, self.clock, seed)
            body.battery = entry.form.battery
        else:
            body = self.world.add(entry.profile, start, seed)
            body.charge = entry.form.battery
            driver = agent_of(self.fleet, entry, body, self.clock, seed=seed)
        identity = entry.identity
        line = self.broker.line(f"{identity.prefix}/{topic}" for topic in vehicle.TOPICS)
        channel = Channel(identity, entry.version, self.clock.now)
        agent = vehicle.Vehicle(channel, line, driver, self.fleet.form.map_id)
        agent.announce()
        return SimulatedVehicle(entry, agent, line, driver, body)
