"""An operator's requests for one robot of a simulated fleet, each taken to the right executive."""

from collections.abc import Iterable
from contextlib import suppress

from fleetree.behaviors.node import INVALID
from fleetree.behaviors.run_state import Question
from fleetree.bringup.fleet.simulation import FleetSimulation, SimulatedVehicle
from fleetree.executive.requests import Request
from fleetree.fleet.dispatch.queue import CHARGING, Denied
from fleetree.fleet.jobs.runs import JobRun
from fleetree.missions.mission import Mission


class FleetOperator:
    def __init__(self, simulation: FleetSimulation, vehicle: SimulatedVehicle) -> None:
        self._queue = simulation.coordinator.queue
        self._task = simulation.coordinator.tasks[simulation.agents.index(vehicle)]

    @property
    def mission(self) -> Mission | None:
        return self._run.mission if self._run else None

    @property
    def questions(self) -> Iterable[Question]:
        return self._run.executive.state.questions.values() if self._run else ()

    def request(self, request: Request) -> None:
        if self._run is not None:
            with suppress(Denied):
                self._queue.steer(self._run.job.id, request)

    def is_running(self, node: str) -> bool:
        return self._run is not None and self._run.executive.nodes[node].begun

    def has_run(self, node: str) -> bool:
        return self._run is not None and self._run.executive.nodes[node].status is not INVALID

    @property
    def _run(self) -> JobRun | None:
        """A trip to a charger is no job."""
        run = self._task.run
        return None if run is None or run.job.id == CHARGING else run
