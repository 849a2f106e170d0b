"""The coordinator for other threads: each call waits for the round that is under way."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from fleetree.executive.requests import Request
from fleetree.fleet import views
from fleetree.fleet.coordinator import Coordinator
from fleetree.fleet.dispatch.queue import Denied
from fleetree.fleet.jobs.records import Asked
from fleetree.fleet.metrics import Metrics


class LockedCoordinator:
    def __init__(self, coordinator: Coordinator) -> None:
        self.metrics = Metrics(coordinator)
        self.broker_complaint = ""
        self._coordinator, self._lock = coordinator, threading.Lock()

    @contextmanager
    def held(self) -> Iterator[Coordinator]:
        with self._lock:
            yield self._coordinator

    @contextmanager
    def changing(self) -> Iterator[Coordinator]:
        """What is changed is on the disk by the time that this ends."""
        with self._lock:
            yield self._coordinator
            if not self._coordinator.keep():
                cause = "the store cannot be written; this holds, but a restart would now undo it"
                raise Denied("full", cause)

    def round(self) -> None:
        with self._lock:
            began = time.perf_counter()
            self._coordinator.round()
            self.metrics.rounds.observe(time.perf_counter() - began)

    def submit(self, asked: Asked) -> tuple[views.Json, bool]:
        """The job, and whether it is new. Raises InputError or Denied."""
        with self.changing() as coordinator:
            if (job := coordinator.queue.known(asked)) is not None:
                return views.job(coordinator, job), False
        feasibility = self._coordinator.queue.weigh(asked.source)
        with self._lock:
            queue = self._coordinator.queue
            if (job := queue.known(asked)) is not None:
                return views.job(self._coordinator, job), False
            job = queue.take(asked, feasibility)
            if not self._coordinator.keep():
                queue.take_back(job)
                raise Denied("full", "the store cannot be written, so the job was not taken")
            return views.job(self._coordinator, job), True

    def steer(self, number: int, request: Request) -> views.Json:
        with self.changing() as coordinator:
            return views.job(coordinator, coordinator.queue.steer(number, request))
