"""How a fleet stands, as plain JSON values for the API and the page."""

import heapq
from collections import Counter
from dataclasses import asdict
from typing import Any

from fleetree.fleet.coordinator import Coordinator
from fleetree.fleet.dispatch.queue import CHARGING, Denied
from fleetree.fleet.dispatch.task_executor import TaskExecutor
from fleetree.fleet.jobs.records import Job
from fleetree.fleet.jobs.runs import JobRun
from fleetree.missions.mission import Mission
from fleetree.outputs.recording.snapshot import LETTERS

Json = dict[str, Any]

ROBOT_STATES = ("working", "charging", "idle", "paused", "unavailable", "offline")

_OPEN_JOBS_SHOWN = 200
_ENDED_JOBS_SHOWN = 30


def description(coordinator: Coordinator) -> Json:
    fleet = coordinator.fleet
    grid, places = fleet.site.static_map.grid, fleet.site.places
    return {
        "name": fleet.name,
        "map": {
            "resolution": grid.resolution,
            "origin": [grid.origin.x, grid.origin.y, grid.origin.yaw],
            "size": grid.cells.shape[::-1],
        },
        "places": {name: [place.x, place.y] for name, place in places.items()},
        "robots": [
            {
                "name": entry.name,
                "profile": entry.profile.name,
                "topic": entry.identity.prefix,
                "outline": entry.body.build.outline,
                "reach": round(entry.body.reach, 3),
            }
            for entry in fleet.robots
        ],
    }


def state(coordinator: Coordinator) -> Json:
    jobs = coordinator.queue.jobs.values()
    shown = heapq.nsmallest(
        _OPEN_JOBS_SHOWN, jobs, lambda job: (job.robot is None, -job.asked.priority, job.id)
    )
    return {
        "time": round(coordinator.epoch + coordinator.clock.now(), 3),
        "paused": coordinator.is_paused,
        "robots": [robot(task) for task in coordinator.tasks],
        "obstacles": coordinator.obstacles,
        "problems": [asdict(problem) for problem in coordinator.problems.values()],
        "counts": job_counts(coordinator),
        "open": [job(coordinator, one) for one in shown],
        "ended": [
            one.summary() for one in list(coordinator.queue.last_ended)[::-1][:_ENDED_JOBS_SHOWN]
        ],
    }


def job_counts(coordinator: Coordinator) -> dict[str, int]:
    queue, none = coordinator.queue, ("queued", "running", "paused", "preempted")
    waiting = Counter[str](job.status for job in queue.jobs.values())
    return {**dict.fromkeys(none, 0), **waiting, **queue.endings}


def state_of(task: TaskExecutor) -> str:
    member, run = task.member, task.run
    if not member.link.is_online:
        return "offline"
    if member.hindrance is not None or member.wants_pause:
        return "unavailable" if member.hindrance else "paused"
    return "idle" if run is None else "charging" if run.job.id == CHARGING else "working"


def robot(task: TaskExecutor) -> Json:
    member = task.member
    link, participant, pose = member.link, member.participant, member.link.pose
    points = (
        member.traffic.points_of(participant, participant.reached, participant.last)
        if participant.rows
        else []
    )
    points = [[round(x, 2), round(y, 2)] for x, y in points]
    released = participant.released - participant.reached
    return {
        "name": member.name,
        "state": state_of(task),
        "doing": task.doing(),
        "job": (task.run and task.run.job.id) or None,
        "pose": pose and [pose.x, pose.y, round(pose.yaw, 3)],
        "battery": link.state and round(link.battery, 3),
        "base": points[: released + 1],
        "horizon": points[released + 1 :],
        "area": member.traffic.area_of(participant).round(2).tolist(),
        "rejected": dict(link.channel.rejected),
        "last_rejection": link.last_refusal or None,
    }


def job(coordinator: Coordinator, one: Job) -> Json:
    run = coordinator.queue.run_of(one)
    return {**one.summary(), "questions": run.questions() if run else []}


def tree(coordinator: Coordinator, one: Job) -> tuple[Json, Mission]:
    found = coordinator.queue.tree_of(one)
    run = found if isinstance(found, JobRun) else None
    fits = [] if isinstance(found, JobRun) or found is None else found.fits.values()
    mission = (
        run.mission if run else next((fit.partition.mission for fit in fits if fit.partition), None)
    )
    if mission is None:
        raise Denied("unknown", f"job {one.id} has ended, and its tree is no longer kept")
    steps, fleet = list(mission.root.walk()), coordinator.fleet
    statuses = run.statuses if run else one.statuses()
    shown = {
        "job": job(coordinator, one),
        "statuses": "".join(LETTERS[statuses.get(step.id, "idle")] for step in steps),
        "messages": {
            node: fleet.missions.without_folder(text)
            for node, text in (run.messages if run else {}).items()
            if text and node in statuses
        },
        "log": run.notes if run else [],
    }
    return shown, mission
