"""What a simulated fleet's robots tell of their jobs: starts, ends and logged lines."""

from collections.abc import Callable

from fleetree.bringup.fleet.simulation import FleetSimulation
from fleetree.executive.events import FleetEvent, JobEnded, JobStarted, Ticked
from fleetree.outputs.recording.snapshot import Json

_LONGEST_TEXT = 1000


def listen_to_jobs(simulation: FleetSimulation, listener: Callable[[Json], None]) -> None:
    """Each event has its `kind`, `robot` and `job`.

    A `job_started` also has the `mission`, a `job_ended` the `status`, and a `note` its `text`.
    """
    for agent in simulation.agents:
        agent.listeners.append(_JobEvents(agent.entry.name, listener))


class _JobEvents:
    def __init__(self, robot: str, listener: Callable[[Json], None]) -> None:
        self._robot, self._listener = robot, listener
        self._job: int | None = None

    def __call__(self, event: FleetEvent) -> None:
        if isinstance(event, Ticked):
            for note in event.notes:
                self._tell("note", text=note.text[:_LONGEST_TEXT])
        elif isinstance(event, JobStarted):
            self._job = event.job
            self._tell("job_started", mission=event.mission.name)
        elif isinstance(event, JobEnded):
            self._tell("job_ended", status=event.status)
            self._job = None

    def _tell(self, kind: str, **more: object) -> None:
        self._listener({"kind": kind, "robot": self._robot, "job": self._job, **more})
