"""Agents as processes of their own, which reach the service through a broker."""

import json
import sqlite3
import threading
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from fleetree.basics.clock import TICK
from fleetree.basics.errors import InputError, Location
from fleetree.basics.geometry import Pose
from fleetree.bringup.fleet.agents import agent_of, seed_of, starts_of
from fleetree.executive.checkpoints import CheckpointStore, InUse
from fleetree.fleet.agent.agent import Agent
from fleetree.fleet.fleet_files import Entry, Fleet
from fleetree.fleet.vda5050.channels import Channel
from fleetree.fleet.vda5050.mqtt import Broker, MqttBus
from fleetree.fleet.vda5050.vehicle import TOPICS, Vehicle
from fleetree.outputs.files import unwritable
from fleetree.sim.fleet_world import FleetWorld


class _Connected:
    """A vehicle with its own connection, whose last will the broker holds."""

    def __init__(self, fleet: Fleet, entry: Entry, agent: Agent, broker: Broker) -> None:
        topics = [f"{entry.identity.prefix}/{topic}" for topic in TOPICS]
        self._bus = MqttBus(broker, topics, entry.name)
        channel = Channel(entry.identity, entry.version, time.time)
        self.vehicle, self._announced = Vehicle(channel, self._bus, agent, fleet.form.map_id), 0
        agent.start()
        self._bus.open(self.vehicle.connection("CONNECTIONBROKEN"))

    def tick(self) -> None:
        if self._announced != (connections := self._bus.connections):
            self._announced = connections
            self.vehicle.announce()
        self.vehicle.tick(time.monotonic())

    def close(self) -> None:
        self._bus.close(self.vehicle.connection("OFFLINE"))


def run_simulated(
    fleet: Fleet,
    entries: Sequence[Entry],
    broker: Broker,
    folder: Path,
    ending: threading.Event,
    *,
    seed: int = 0,
    speed: float = 1.0,
) -> None:
    """These robots share a world. Started again, each is where it was when the process ended."""
    world, starts = FleetWorld(fleet.site), starts_of(fleet, entries)
    with ExitStack() as stack:
        stores = [stack.enter_context(closing(_store(folder, entry))) for entry in entries]
        drivers = []
        for entry, start, store in zip(entries, starts, stores, strict=True):
            *pose, charge = json.loads(store.read().get("body", "null")) or (
                start.x, start.y, start.yaw, entry.form.battery,
            )  # fmt: skip
            own_seed = seed_of(seed, fleet.robots.index(entry))
            body = world.add(entry.profile, Pose(*pose), own_seed)
            body.charge = charge
            drivers.append(agent_of(fleet, entry, body, world.clock, seed=own_seed, store=store))
        world.refresh()
        agents = [
            stack.enter_context(closing(_Connected(fleet, entry, agent, broker)))
            for entry, agent in zip(entries, drivers, strict=True)
        ]
        due = time.monotonic()
        while not ending.wait(max(due - time.monotonic(), 0.0)):
            due = max(due + TICK / speed, time.monotonic() - TICK)
            for agent in agents:
                agent.tick()
            world.advance()
            for body, store in zip(world.robots, stores, strict=True):
                at = body.pose
                with suppress(sqlite3.Error):
                    store.write({"body": json.dumps([at.x, at.y, at.yaw, body.charge])}, False)


def run_on_ros(
    fleet: Fleet, entry: Entry, broker: Broker, folder: Path, ending: threading.Event
) -> None:
    from fleetree.ros.driver import connect
    from fleetree.ros.steps.joining import joined

    with ExitStack() as stack:
        store = stack.enter_context(closing(_store(folder, entry)))
        workers = stack.enter_context(ThreadPoolExecutor(2))
        robot = stack.enter_context(connect(entry.profile))
        agent = agent_of(
            fleet, entry, robot, robot.clock, store=store, workers=workers, is_simulated=False
        )
        stack.enter_context(joined(agent.executive, robot))
        connected = stack.enter_context(closing(_Connected(fleet, entry, agent, broker)))
        stack.callback(robot.stop)
        while not ending.is_set():
            connected.tick()
            robot.wait_for_tick()


def _store(folder: Path, entry: Entry) -> CheckpointStore:
    path = folder / f"agent-{entry.name}.sqlite"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        return CheckpointStore(path)
    except OSError as error:
        raise unwritable(folder, error) from None
    except InUse:
        raise InputError(Location(str(path)), f"another agent is running {entry.name}") from None
