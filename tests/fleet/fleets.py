"""Small fleets for tests, simulated in this process."""

import itertools
import json

from benchmarks._fleets import Judge
from fleetree.bringup.fleet.agents import agent_of
from fleetree.bringup.fleet.outputs import FleetTally
from fleetree.bringup.fleet.simulation import FleetSimulation
from fleetree.executive.checkpoints import CheckpointStore
from fleetree.fleet.coordinator import Coordinator, topics_of
from fleetree.fleet.jobs.store import Store
from fleetree.fleet.traffic.floor import are_within
from fleetree.fleet.vda5050.channels import Channel
from fleetree.fleet.vda5050.vehicle import Vehicle
from fleetree.scenarios.fleet.files import read_fleet_file
from fleetree.scenarios.fleet.stage import FleetStage
from tests.support import REPOSITORY, write

SCENARIOS = REPOSITORY / "scenarios" / "fleet"
GO = "name: go\nparams: {to: {type: place}}\nsteps:\n  - go_to: ${to}\n"


def robot(name, start, profile="rookie", **more):
    return {"name": name, "profile": profile, "start": start, **more}


def go(to, **more):
    return {"mission": "go.yaml", "params": {"to": to}, **more}


def write_fleet(site, robots, jobs=(), folder=None, **more):
    folder = folder or site.parent
    write(folder / "go.yaml", GO)
    where = "map" if site.name == "map.yaml" else "site"
    fleet = {where: str(site), "robots": robots, "jobs": list(jobs), **more}
    return write(folder / "fleet.yaml", json.dumps(fleet, indent=1, ensure_ascii=False))


class Played:
    """A simulated fleet: of stand-ins, unless told otherwise."""

    def __init__(self, path, stand_ins=True, time_limit=1500, **options):
        self.simulation = simulation = FleetSimulation(
            read_fleet_file(path), stand_ins=stand_ins, time_limit=time_limit, **options
        )
        self.judge, self._tally = Judge(simulation), FleetTally(simulation)
        FleetStage(simulation)
        self.agents = {agent.entry.name: agent for agent in simulation.agents}

    @property
    def coordinator(self):
        return self.simulation.coordinator

    @property
    def now(self):
        return self.simulation.clock.now()

    def member(self, name):
        return self.coordinator.task_of(name).member

    def job(self, number):
        return self.coordinator.queue.job(number)

    def until(self, holds, within=600):
        deadline = self.now + within
        while not holds():
            assert self.now < deadline, "it never came to that"
            self.simulation.tick()
        return self

    def wait(self, seconds):
        end = self.now + seconds
        return self.until(lambda: self.now >= end, seconds + 1)

    def finish(self):
        self.simulation.run()
        self.result = self._tally.result()
        self.jobs = self.result["jobs"]
        self.statuses = [job["status"] for job in self.jobs]
        assert self.judge.least_gap > 0 and self.result["contacts"] == 0
        return self

    def watch_reservations(self):
        """For fleets that start with room between them."""
        self.simulation.listeners.append(self._require_disjoint)
        return self

    def _require_disjoint(self):
        assert self.judge.furthest_out <= 0.001, "a footprint has left its reservation"
        if self.simulation.clock.ticks % 10:
            return
        members = [task.member for task in self.coordinator.tasks]
        held = [(one.name, one.traffic.area_of(one.participant).tolist()) for one in members]
        for (one, area), (other, more) in itertools.combinations(held, 2):
            overlaps = (
                are_within(tuple(a[:4]), tuple(b[:4]), a[4] + b[4] - 0.01)
                for a in area
                for b in more
            )
            assert not any(overlaps), (one, other)


class Crashing(Played):
    def __init__(self, path, **options):
        self._folder, self._stores = path.parent, {}
        super().__init__(path, store=Store(path.parent / "fleet.sqlite"), **options)

    def restart_service(self):
        simulation = self.simulation
        simulation.coordinator.store.close()
        line = simulation.broker.line(topics_of(simulation.fleet))
        store = Store(self._folder / "fleet.sqlite")
        simulation.coordinator = Coordinator(simulation.fleet, line, simulation.clock, store)

    def restart_agent(self, name):
        agent, simulation = self.agents[name], self.simulation
        if name in self._stores:
            self._stores[name].close()
        store = self._stores[name] = CheckpointStore(self._folder / f"{name}.sqlite")
        agent.driver = agent_of(
            simulation.fleet, agent.entry, agent.body, simulation.clock, store=store
        )
        agent.line.receive()
        channel = Channel(agent.entry.identity, agent.entry.version, simulation.clock.now)
        agent.vehicle = Vehicle(channel, agent.line, agent.driver, "map")
        agent.vehicle.announce()
