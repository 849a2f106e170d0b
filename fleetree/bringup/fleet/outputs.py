"""The `--out` folder of a simulated fleet: its result, and each robot's trajectory."""

import json
import logging
from dataclasses import asdict
from pathlib import Path
from typing import Any, cast

from fleetree.basics.clock import TICK
from fleetree.bringup.fleet.simulation import FleetSimulation
from fleetree.fleet.dispatch.task_executor import Alert
from fleetree.outputs import files
from fleetree.outputs.result import GroundTruth, Tally

RESULT_VERSION = 1

_TICKS_AT_ONCE = 300
_MOST_PROBLEMS = 1000
_STANDING = 0.05

_log = logging.getLogger(__name__)


class FleetTally:
    """Listens to a simulation, and gives its result."""

    def __init__(self, simulation: FleetSimulation) -> None:
        self._simulation = simulation
        self._problems: list[dict[str, Any]] = []
        self._waits = [0.0] * len(simulation.agents)
        self._longest_waits = list(self._waits)
        self.tallies = [Tally(cast(GroundTruth, agent.body)) for agent in simulation.agents]
        for agent, tally in zip(simulation.agents, self.tallies, strict=True):
            agent.listeners.append(tally)
        simulation.listeners.append(self._tick)
        simulation.coordinator.on_problem.append(self._note)

    def result(self) -> dict[str, Any]:
        simulation, coordinator = self._simulation, self._simulation.coordinator
        coordinator.keep()
        jobs = coordinator.store.latest(coordinator.queue.last_id)[::-1]
        robots = [
            {
                "name": agent.entry.name,
                "profile": agent.entry.profile.name,
                "distance_m": round(agent.body.distance, 3),
                "learned_distance_m": tally.learned_distance_m,
                "distance_by_method_m": tally.distance_by_method_m,
                "contacts": agent.body.contacts,
                "longest_wait_s": round(wait, 1),
                "battery": round(agent.driver.battery or 0.0, 4),
                "final_pose": asdict(agent.pose),
            }
            for agent, tally, wait in zip(
                simulation.agents, self.tallies, self._longest_waits, strict=True
            )
        ]
        done = sum(job.status == "succeeded" for job in jobs)
        contacts = sum(agent.body.contacts for agent in simulation.agents)
        duration = max((job.ended or simulation.clock.now() for job in jobs), default=0.0)
        return {
            "version": RESULT_VERSION,
            "status": "succeeded" if done == len(jobs) and not contacts else "failed",
            "seed": simulation.seed,
            "duration_s": round(duration, 3),
            "jobs_per_hour": round(3600 * done / duration, 1) if duration else None,
            "contacts": contacts,
            "deadlocks": coordinator.reported["deadlock"],
            "jobs": [job.summary() for job in jobs],
            "robots": robots,
            "problems": self._problems,
        }

    def _note(self, problem: Alert) -> None:
        if len(self._problems) < _MOST_PROBLEMS:
            self._problems.append({"time": self._simulation.clock.now(), **asdict(problem)})

    def _tick(self) -> None:
        pairs = zip(self._simulation.agents, self._simulation.coordinator.tasks, strict=True)
        for number, (agent, task) in enumerate(pairs):
            twist = agent.driver.twist
            waits = task.is_on_a_trip and abs(twist.linear) + abs(twist.angular) < _STANDING
            self._waits[number] = self._waits[number] + TICK if waits else 0.0
            self._longest_waits[number] = max(self._longest_waits[number], self._waits[number])


class FleetFolder:
    """An earlier run's files are moved aside. One that cannot be written does not end the run."""

    def __init__(self, folder: Path, simulation: FleetSimulation) -> None:
        self._folder, self._simulation = folder, simulation
        self._complaints = files.Complaints()
        self._paths = [folder / agent.entry.name / files.TRAJECTORY for agent in simulation.agents]
        self._rows: list[list[bytes]] = [[] for _ in self._paths]
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._move_aside()
            for path in self._paths:
                path.parent.mkdir(exist_ok=True)
                path.write_bytes(files.TRAJECTORY_COLUMNS)
        except OSError as error:
            raise files.unwritable(folder, error) from None
        simulation.listeners.append(self._tick)

    def close(self, result: dict[str, Any]) -> None:
        self._flush()
        with self._complaints.about(self._folder / files.RESULT):
            text = json.dumps(files.plain(result), indent=2, ensure_ascii=False) + "\n"
            files.write_whole(self._folder / files.RESULT, text)

    def _tick(self) -> None:
        clock = self._simulation.clock
        for agent, rows in zip(self._simulation.agents, self._rows, strict=True):
            rows.append(files.trajectory_row(clock.now(), agent.pose, agent.driver.sent))
        if clock.ticks % _TICKS_AT_ONCE == 0:
            self._flush()

    def _flush(self) -> None:
        for path, rows in zip(self._paths, self._rows, strict=True):
            with self._complaints.about(path), path.open("ab", buffering=0) as file:
                files.append_whole(file, file.tell(), b"".join(rows))
                rows.clear()

    def _move_aside(self) -> None:
        folder = self._folder
        # A folder with a result of its own is that of a single robot's run, and not of this one.
        tracks = [
            path
            for path in folder.glob(f"*/{files.TRAJECTORY}")
            if path in self._paths or not (path.parent / files.RESULT).exists()
        ]
        found = [*folder.glob(files.RESULT), *tracks]
        if not found:
            return
        kept = files.move_aside(folder, found)
        for path in tracks:
            if not any(path.parent.iterdir()):
                path.parent.rmdir()
        _log.warning("The earlier run in %s was moved to %s", folder, kept)
