"""The long-running coordinator: on the wall clock, with a store on disk and a broker."""

import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from fleetree.fleet.coordinator import ROUND, Coordinator, topics_of
from fleetree.fleet.fleet_files import Fleet
from fleetree.fleet.jobs.store import Store
from fleetree.fleet.locked_coordinator import LockedCoordinator
from fleetree.fleet.vda5050.mqtt import Broker, MqttBus


class SteadyClock:
    """Seconds since it was made. Setting the machine's time does not move it."""

    def __init__(self) -> None:
        self.epoch, self._began = time.time(), time.monotonic()

    def now(self) -> float:
        return time.monotonic() - self._began


class Service:
    def __init__(self, locked: LockedCoordinator, bus: MqttBus) -> None:
        self.locked, self._bus = locked, bus

    def run(self, ending: threading.Event) -> None:
        """Robots stop at the end of what was released, and a later service goes on from there."""
        due, locked, bus = time.monotonic(), self.locked, self._bus
        while not ending.wait(max(due - time.monotonic(), 0.01)):
            due = max(due + ROUND, time.monotonic())
            locked.metrics.is_connected, locked.metrics.dropped = bus.is_connected, bus.dropped
            locked.broker_complaint = bus.complaint
            locked.round()


@contextmanager
def service_of(fleet: Fleet, store_file: Path, broker: Broker) -> Iterator[Service]:
    with ExitStack() as stack:
        store, clock = stack.enter_context(closing(Store(store_file))), SteadyClock()
        bus = MqttBus(broker, topics_of(fleet))
        coordinator = Coordinator(fleet, bus, clock, store, epoch=clock.epoch, attended=True)
        bus.open()
        stack.callback(bus.close)
        yield Service(LockedCoordinator(coordinator), bus)
