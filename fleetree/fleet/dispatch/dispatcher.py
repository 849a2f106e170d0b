"""Gives out the waiting jobs, preempts, and sends the other robots to charge or to park."""

import math
from collections import deque
from collections.abc import Sequence

from fleetree.basics.clock import TIME_SLACK
from fleetree.fleet.dispatch.assignment import POLICIES, Bids, Offer, bids_of
from fleetree.fleet.dispatch.charging_and_parking import PARK_AFTER
from fleetree.fleet.dispatch.queue import CHARGING, JobQueue
from fleetree.fleet.dispatch.task_executor import TaskExecutor
from fleetree.fleet.fleet_files import Fleet
from fleetree.fleet.jobs.records import Job
from fleetree.fleet.robots import FleetRobot

_LOOK_EVERY = 2.0
# The solver is shown this many of the oldest jobs, or twice as many as there are robots.
_WINDOW = 200
_MOST_STARTS = 40
_GIVE_UP_AFTER = 90.0
_WAITING = ("queued", "preempted")


class Dispatcher:
    def __init__(
        self, fleet: Fleet, tasks: Sequence[TaskExecutor], queue: JobQueue, attended: bool
    ) -> None:
        self._tasks, self._queue, self._attended = tasks, queue, attended
        self._levels, self._policy = fleet.form.charging, POLICIES[fleet.form.allocation]
        self._charging, self._has_chargers = queue.charging, bool(fleet.site.chargers)
        self._look_at = self._hopeful_at = 0.0
        self._starting: deque[tuple[Job, TaskExecutor]] = deque()

    def allocate(self, now: float) -> None:
        if self._starting or not (self._queue.has_news or now >= self._look_at):
            self._start_some()
            return
        self._look_at, self._queue.has_news = now + _LOOK_EVERY, False
        ready = [task for task in self._tasks if task.member.hindrance is None]
        charging, enough = set(self._charging.chargers.values()), self._levels.enough
        spare = [task for task in ready if task in charging and task.member.link.battery >= enough]
        free = [task for task in ready if task.run is None]
        free.sort(key=lambda task: task.idle_since)
        waiting = self._waiting()
        short = self._assign([*free, *spare], waiting)
        self._start_some()
        if self._starting:
            return
        for job in waiting:
            if job.asked.preempt and job.status in _WAITING:
                self._preempt_for(job, ready)
        for task in sorted(free, key=lambda task: task.member.link.battery):
            if task.run is None:
                self._keep_up(task, task.member in short, spare, now)
        if not self._attended:
            self._give_up_on_the_hopeless([job for job in waiting if job.status in _WAITING], now)

    def _waiting(self) -> list[Job]:
        """Most urgent first. Jobs for one named robot go in the order that they came."""
        now = self._queue.calendar + TIME_SLACK
        jobs = self._queue.jobs.values()
        due = [job for job in jobs if job.status in _WAITING and job.asked.not_before <= now]
        due.sort(key=lambda job: (-job.asked.priority, job.robot is None, job.id))
        named, waiting = set[str](), []
        for job in due:
            bound = job.robot or job.asked.robot
            if bound not in named:
                waiting.append(job)
            named.update([bound] if bound else [])
        return waiting

    def _assign(self, tasks: list[TaskExecutor], waiting: list[Job]) -> set[FleetRobot]:
        """Returns the robots that are too low for a job that they could otherwise do."""
        names = {None, *(task.member.name for task in tasks)}
        jobs = [job for job in waiting if (job.robot or job.asked.robot) in names]
        window, short = max(_WINDOW, 2 * len(tasks)), set[FleetRobot]()
        # Later jobs get a look only if robots are left that can do none of the earlier ones.
        for first in range(0, len(jobs), window):
            if not tasks:
                break
            shown = jobs[first : first + window]
            bids = self._bids(tasks, shown)
            short.update(bids.are_short)
            pairs = self._policy(bids.seconds, shown, self._queue.calendar)
            pairs.sort(key=lambda pair: pair[1])
            self._starting += [(shown[column], tasks[row]) for row, column in pairs]
            taken = {row for row, _ in pairs}
            tasks = [task for row, task in enumerate(tasks) if row not in taken]
        return short

    def _start_some(self) -> None:
        """A large fleet that sets off all at once is started over several rounds."""
        for _ in range(min(len(self._starting), _MOST_STARTS)):
            job, task = self._starting.popleft()
            is_free = task.run is None or task.run.job.id == CHARGING
            if is_free and task.member.hindrance is None and job.status in _WAITING:
                self._queue.start(job, task)

    def _bids(self, tasks: Sequence[TaskExecutor], jobs: Sequence[Job]) -> Bids:
        levels, feasibility = self._levels, self._queue.feasibility
        offers = [
            Offer(task.member, levels.below, levels.until)
            if self._charging.can_charge(task.member)
            else Offer(task.member, 0.0, None)
            for task in tasks
        ]
        return bids_of(offers, [(job, feasibility[job.id]) for job in jobs])

    def _preempt_for(self, job: Job, ready: list[TaskExecutor]) -> None:
        """The job of the lowest priority gives way; among equals, that of the best placed robot."""
        lower = {
            task: run.job.asked.priority
            for task in ready
            if (run := task.run) and run.job.id != CHARGING
            if run.job.asked.priority < job.asked.priority and run.may_be_preempted
        }
        costs = dict(zip(lower, self._bids(list(lower), [job]).seconds[:, 0], strict=True))
        if able := [task for task in lower if math.isfinite(costs[task])]:
            task = min(able, key=lambda task: (lower[task], costs[task]))
            self._queue.set_aside(task)
            self._queue.start(job, task)

    def _keep_up(
        self, task: TaskExecutor, is_short: bool, spare: list[TaskExecutor], now: float
    ) -> None:
        levels, level = self._levels, task.member.link.battery
        has_rested = now - task.idle_since >= PARK_AFTER
        must = level < levels.below or (is_short and level < levels.until)
        if self._has_chargers and (must or (has_rested and level < levels.enough)):
            if (source := self._charging.charging(task, now)) is not None:
                self._queue.send_to_charge(task, source)
                return
            if must and (users := [other for other in spare if self._charging.is_charging(other)]):
                fullest = max(users, key=lambda user: user.member.link.battery)
                self._queue.free(fullest, has_failed=False)
        if has_rested:
            self._charging.park(task, now)

    def _give_up_on_the_hopeless(self, waiting: list[Job], now: float) -> None:
        """With nobody to change a battery or free a robot, a job would wait for ever."""
        queue = self._queue
        at_work = (task.run and task.run.job.id != CHARGING for task in self._tasks)
        if not waiting or any(at_work) or any(map(self._has_hope, waiting)):
            self._hopeful_at = now
        for job in waiting if now - self._hopeful_at > _GIVE_UP_AFTER else ():
            members, feasibility = queue.candidates(job), queue.feasibility[job.id]
            cause = feasibility.refusal(
                members, lambda one: one.hindrance or "has too little charge"
            )
            queue.end(job, "refused" if job.started is None else "failed", "no_robot", cause or "")

    def _has_hope(self, job: Job) -> bool:
        """Whether a robot that could do it may yet come back, or is in line for a charger."""
        feasibility, charging = self._queue.feasibility[job.id], self._charging
        return any(
            not member.link.is_online
            or (
                member.hindrance is None and bool(charging.chargers) and charging.can_charge(member)
            )
            for member in self._queue.candidates(job)
            if feasibility.flaw_of(member) is None
        )
