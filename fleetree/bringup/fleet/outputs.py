"""The `--out` folder of a simulated fleet: its result, recording and report, and each robot's."""

import json
from collections import deque
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any, cast

from fleetree.basics.clock import TICK
from fleetree.basics.errors import InputError
from fleetree.bringup.fleet.job_events import listen_to_jobs
from fleetree.bringup.fleet.simulation import FleetSimulation, SimulatedVehicle
from fleetree.executive.events import FleetEvent, Started
from fleetree.fleet import views
from fleetree.fleet.coordinator import ROUND
from fleetree.fleet.dispatch.task_executor import Alert
from fleetree.outputs import files
from fleetree.outputs.recording.description import describe, provenance
from fleetree.outputs.recording.fleet_recorder import FleetRecorder
from fleetree.outputs.recording.recorder import Recorder
from fleetree.outputs.recording.snapshot import Json
from fleetree.outputs.report.fleet_report import MOST_ROWS, fleet_report_of
from fleetree.outputs.report.path_picture import Trail, draw_paths
from fleetree.outputs.result import GroundTruth, Tally
from fleetree.outputs.run_folder import make_room
from fleetree.sim.robot import SimulatedRobot
from fleetree.sim.scenery import Scenery

RESULT_VERSION = 1

_TICKS_AT_ONCE = 300
_MOST_PROBLEMS = 1000
_STANDING = 0.05
# The report's paths have so many poses in all, or else so many each.
_MOST_POSES, _LEAST_POSES_EACH = 200_000, 500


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
    """An earlier run's files are moved aside. One that cannot be written does not end the run.

    Close it after the simulation, whose end completes the robots' recordings.
    """

    def __init__(self, folder: Path, simulation: FleetSimulation, tally: FleetTally) -> None:
        self._folder, self._simulation, self._tally = folder, simulation, tally
        self._complaints, agents = files.Complaints(), simulation.agents
        self._log: deque[Json] = deque(maxlen=MOST_ROWS)
        self._logged, self._scenery = 0, Scenery(simulation.world.world)
        self._description = {**provenance(), **views.description(simulation.coordinator)}
        make_room(folder, [agent.entry.name for agent in agents])
        try:
            self._robots = [
                _RobotFolder(folder / agent.entry.name, simulation, agent, own, self._complaints)
                for agent, own in zip(agents, tally.tallies, strict=True)
            ]
        except OSError as error:
            raise files.unwritable(folder, error) from None
        path, static_map = folder / files.FLEET_RECORDING, simulation.fleet.site.static_map
        self._recorder = FleetRecorder(path, self._description, static_map, self._complaints)
        simulation.listeners.append(self._tick)
        simulation.coordinator.on_problem.append(self._note_problem)
        listen_to_jobs(simulation, self._note)

    def close(self) -> None:
        result = files.plain(self._tally.result())
        self._write(files.RESULT, json.dumps(result, indent=2, ensure_ascii=False) + "\n")
        for robot in self._robots:
            robot.flush()
        self._record_round()
        self._recorder.finish(result)
        paths = [(r.agent.entry.profile, [*r.trail.poses, r.agent.pose]) for r in self._robots]
        picture = files.png_of(draw_paths(self._simulation.fleet.site, paths))
        report = fleet_report_of(self._description, result, self._log, self._logged, picture)
        self._write(files.REPORT, report)

    def _write(self, name: str, text: str) -> None:
        with self._complaints.about(self._folder / name):
            files.write_whole(self._folder / name, text)

    def _tick(self) -> None:
        clock = self._simulation.clock
        for robot in self._robots:
            robot.add_row(clock.now())
            if clock.ticks % _TICKS_AT_ONCE == 0:
                robot.flush()
        if clock.ticks % round(ROUND / TICK) == 0:
            self._record_round()

    def _record_round(self) -> None:
        """With true poses, since those that the robots report are up to a second old."""
        coordinator, robots = self._simulation.coordinator, []
        for task, agent in zip(coordinator.tasks, self._simulation.agents, strict=True):
            pose = [round(number, 3) for number in (agent.pose.x, agent.pose.y, agent.pose.yaw)]
            robots.append({**views.robot(task), "pose": pose})
        now = self._simulation.clock.now()
        self._recorder.add_round(now, robots, self._scenery(), partial(views.state, coordinator))

    def _note(self, event: Json) -> None:
        now = self._simulation.clock.now()
        self._recorder.add_event(now, event)
        if event["kind"] == "note":
            self._log.append({"time": now, **event})
            self._logged += 1

    def _note_problem(self, problem: Alert) -> None:
        robot = problem.robots[0] if problem.robots else None
        self._note({"kind": "problem", "robot": robot, "job": None, "text": problem.message})


class _RobotFolder:
    """A robot's trajectory; and its recording, from the time that its executive starts."""

    def __init__(
        self,
        folder: Path,
        simulation: FleetSimulation,
        agent: SimulatedVehicle,
        tally: Tally,
        complaints: files.Complaints,
    ) -> None:
        self.agent = agent
        self.trail = Trail(max(_MOST_POSES // len(simulation.agents), _LEAST_POSES_EACH))
        self._folder, self._fleet = folder, simulation.fleet
        self._tally, self._complaints = tally, complaints
        self._rows: list[bytes] = []
        self._recorder: Recorder | None = None
        folder.mkdir(exist_ok=True)
        (folder / files.TRAJECTORY).write_bytes(files.TRAJECTORY_COLUMNS)
        agent.listeners.append(self._record)

    def add_row(self, time: float) -> None:
        pose = self.agent.pose
        self.trail.add(pose)
        self._rows.append(files.trajectory_row(time, pose, self.agent.driver.sent))

    def flush(self) -> None:
        path = self._folder / files.TRAJECTORY
        with self._complaints.about(path), path.open("ab", buffering=0) as file:
            files.append_whole(file, file.tell(), b"".join(self._rows))
            self._rows.clear()

    def _record(self, event: FleetEvent) -> None:
        try:
            if isinstance(event, Started):
                self._recorder = self._recorder_for(event)
            if self._recorder is not None:
                self._recorder(event)
        except Exception as error:  # one robot's recording is no reason to end the fleet's run
            self._recorder = None
            cause = error.problems[0].message if isinstance(error, InputError) else repr(error)
            self._complaints.add(self._folder / files.RECORDING, cause)

    def _recorder_for(self, started: Started) -> Recorder:
        site, body = self._fleet.site, self.agent.body
        assert isinstance(body, SimulatedRobot), "a stand-in has no executive"
        description = describe(started.mission, started.profile, site, simulated=True)
        description["fleet"] = {"name": self._fleet.name, "robot": self.agent.entry.name}
        sources = (body, self._tally, self._complaints, Scenery(body.world))
        return Recorder(self._folder / files.RECORDING, description, site.static_map, *sources)
