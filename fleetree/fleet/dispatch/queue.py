"""The queue of jobs, and their lives: taken, given to a robot, paused, preempted, ended."""

import json
import logging
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace

from fleetree.basics.clock import Clock
from fleetree.basics.errors import InputError, quoted, unknown_name
from fleetree.executive import requests
from fleetree.fleet.dispatch.charging_and_parking import ChargingAndParking
from fleetree.fleet.dispatch.feasibility import Feasibility, feasibility_of, kind_of
from fleetree.fleet.dispatch.task_executor import TaskExecutor
from fleetree.fleet.fleet_files import Fleet
from fleetree.fleet.jobs.records import ENDS, Asked, Job, Status
from fleetree.fleet.jobs.remote_actions import RemoteActions
from fleetree.fleet.jobs.runs import JobRun
from fleetree.fleet.jobs.sources import Source, confined_to
from fleetree.fleet.jobs.store import Store
from fleetree.fleet.robots import FleetRobot

MOST_OPEN_JOBS = 20_000
CHARGING = 0
"""The id of the job that a robot is given to go and charge. It is not stored or listed."""

_TREES_KEPT = 200

_log = logging.getLogger(__name__)


class Denied(Exception):
    """A request that cannot be met. `kind` is `unknown`, `conflict` or `full`."""

    def __init__(self, kind: str, cause: str) -> None:
        super().__init__(cause)
        self.kind = kind


class JobQueue:
    def __init__(
        self,
        fleet: Fleet,
        tasks: Sequence[TaskExecutor],
        store: Store,
        clock: Clock,
        epoch: float,
        session: str,
        attended: bool,
    ) -> None:
        """Jobs keep their times on the calendar, which is the clock's time after `epoch`."""
        self._fleet, self._store, self._clock, self._epoch = fleet, store, clock, epoch
        self._session, self.expects_answers = session, attended
        self.on_start: list[Callable[[TaskExecutor], None]] = []
        """Called when a robot has been given a job, before the job's first tick."""
        self._tasks = {task.member.name: task for task in tasks}
        self._kinds = {kind_of(task.member.entry): task.member for task in tasks}
        self.charging = ChargingAndParking(fleet)
        self.jobs: dict[int, Job] = {}
        """Those that have not ended."""
        self.changed: dict[int, Job] = {}
        """Those that the store is behind on."""
        self.ended_runs: deque[JobRun] = deque(maxlen=_TREES_KEPT)
        self.last_ended: deque[Job] = deque(maxlen=_TREES_KEPT)
        self.events: Counter[str] = Counter()
        self.endings = Counter({status: store.counts()[status] for status in ENDS})
        self.feasibility: dict[int, Feasibility] = {}
        self.last_id = store.last_id
        self.has_news = True
        """A job has come or changed, or a robot has become free."""
        self._keys: dict[str | None, Job] = {}

    @property
    def calendar(self) -> float:
        return self._epoch + self._clock.now()

    def weigh(self, source: Source) -> Feasibility:
        """The slow part of taking a job. It changes nothing, so it may run beside a round."""
        return feasibility_of(source, self._fleet, self._kinds)

    def known(self, asked: Asked) -> Job | None:
        """The job that has this one's key."""
        if asked.key is None:
            return None
        if not self.changed:  # the store knows them all
            self._keys.clear()
        job = self._keys.get(asked.key) or self._store.job_with(asked.key)
        if job is not None and _gist(job.asked) != _gist(asked):
            raise Denied("conflict", f"job {job.id} has the key {quoted(asked.key)}, and differs")
        return job and self.jobs.get(job.id, job)

    def take(self, asked: Asked, feasibility: Feasibility) -> Job:
        """A job that no robot can do is kept too, as refused."""
        if asked.robot is not None and asked.robot not in self._tasks:
            raise Denied("unknown", unknown_name("robot", asked.robot, self._tasks))
        if len(self.jobs) >= MOST_OPEN_JOBS:
            raise Denied("full", f"the queue is full, with {MOST_OPEN_JOBS:,} jobs")
        self.last_id += 1
        job = Job(self.last_id, asked, feasibility.name, self.calendar)
        self.jobs[job.id], self.feasibility[job.id], self.changed[job.id] = job, feasibility, job
        self._keys[asked.key], self.has_news = job, True
        if cause := feasibility.refusal(self.candidates(job)):
            self.end(job, "refused", "no_robot", cause)
        return job

    def take_back(self, job: Job) -> None:
        """Forget a job that has just been taken, and could not be stored."""
        for known in (self.jobs, self.changed, self.feasibility):
            known.pop(job.id, None)
        self._keys.pop(job.asked.key, None)

    def resume_stored(self, listed: Sequence[Asked]) -> None:
        """Go on with the jobs that the store holds. The fleet file's may have changed places."""
        sources = {asked.key: asked.source for asked in listed}
        for job in self._store.open_jobs():
            self.jobs[job.id], source = job, job.asked.source
            if source.listed is not None and job.asked.key not in sources:
                self.end(job, "cancelled", "cancelled", "it is no longer in the fleet file")
                continue
            if source.listed is not None:
                job.asked = job.asked.model_copy(update={"source": sources[job.asked.key]})
            try:
                self.feasibility[job.id] = self.weigh(job.asked.source)
            except InputError as error:
                self.end(job, "failed", "error", f"its mission can no longer be read: {error}")
                continue
            if (job.robot or job.asked.robot) not in (None, *self._tasks):
                self.end(job, "failed", "error", "its robot is no longer in the fleet file")
            elif job.robot is not None and not job.is_set_aside:
                self.start(job, self._tasks[job.robot])

    def job(self, number: int) -> Job:
        job = self.jobs.get(number) or self.changed.get(number)
        job = job or (self._store.job(number) if 0 < number < 1 << 62 else None)
        if job is None:
            raise Denied("unknown", f"there is no job {number}")
        return job

    def run_of(self, job: Job) -> JobRun | None:
        run = self._tasks[job.robot].run if job.robot in self._tasks else None
        return run if run is not None and run.job is job else None

    def tree_of(self, job: Job) -> JobRun | Feasibility | None:
        ended = (run for run in reversed(self.ended_runs) if run.job.id == job.id)
        return self.run_of(job) or self.feasibility.get(job.id) or next(ended, None)

    def steer(self, number: int, request: requests.Request) -> Job:
        """Pause, resume, cancel or answer."""
        job = self.job(number)
        run, status = self.run_of(job), job.status
        if job.has_ended:
            raise Denied("conflict", f"job {number} has ended: it {_ended_as(job)}")
        if run is not None:
            has_effect = run.take_up(request)
        elif isinstance(request, requests.Cancel):
            has_effect, job.cancels = True, job.cancels + 1
            job.status = "preempted"
            if job.robot is None or job.cancels > 1:
                self.end(job, "cancelled", "cancelled", request.message)
        else:
            waits: Status = "queued" if job.robot is None else "preempted"
            wanted = {requests.Pause: "paused", requests.Resume: waits}.get(type(request), status)
            has_effect, job.status = wanted != status, "paused" if wanted == "paused" else waits
        if not has_effect:
            is_answer = isinstance(request, requests.Answer)
            cause = "no question with that choice is waiting" if is_answer else f"it is {status}"
            raise Denied("conflict", f"that has no effect on job {number}: {cause}")
        if run is not None:
            run.keep()
        self.changed[job.id], self.has_news = job, True
        return job

    def cancel(self, job: Job, request: requests.Cancel) -> None:
        """Whatever state it is in."""
        with suppress(Denied):
            self.steer(job.id, request)

    def abandon(self, task: TaskExecutor) -> None:
        """The robot is gone. A job that it had not begun on goes to another."""
        name, run = task.member.name, task.run
        if run is not None and not self._handed_back(task):
            self.free(task, has_failed=True)
        for job in [job for job in self.jobs.values() if job.robot == name]:
            self.end(job, "failed", "lost", f"{name} was taken off the floor")

    def tick(self, task: TaskExecutor) -> None:
        if task.run is not None and not (task.is_thwarted and self._handed_back(task)):
            with self._blamed_on(task.run.job, task):
                self._tick(task.run, task)

    def set_aside(self, task: TaskExecutor) -> None:
        """Take the robot off its job, which goes on later."""
        assert task.run is not None
        job = task.run.job
        job.preemptions += 1
        self.events["preemptions"] += 1
        if not self._handed_back(task, shuns=False):
            task.run.set_aside()
            job.status, job.is_set_aside, self.changed[job.id] = "preempted", True, job
            task.run = None

    def send_to_charge(self, task: TaskExecutor, source: Source) -> None:
        self.events["charges"] += 1
        self.feasibility[CHARGING] = self.weigh(source)
        self.start(Job(CHARGING, Asked(source=source), "charging", self.calendar), task)

    def candidates(self, job: Job) -> list[FleetRobot]:
        bound = job.robot or job.asked.robot
        tasks = self._tasks.values() if bound is None else [self._tasks[bound]]
        return [task.member for task in tasks if task.member.name not in job.shunned]

    def start(self, job: Job, task: TaskExecutor) -> None:
        member = task.member
        fit = self.feasibility[job.id].fits[kind_of(member.entry)]
        if fit.partition is None or (job.progress is not None and job.digest != fit.digest):
            self.end(job, "failed", "error", "its mission has changed since it started")
            return
        if task.run is not None:  # it was charging
            self.free(task, has_failed=False)
        job.robot, job.digest, job.is_set_aside = member.name, fit.digest, False
        job.status = "paused" if job.status == "paused" else "running"
        job.started = self.calendar if job.started is None else job.started
        remote = RemoteActions(job, member.link, self._store.identity, self._session)
        setting = (member.entry.profile, self._fleet.site, self._clock)
        task.is_thwarted = False
        if job.id != CHARGING:
            self.changed[job.id] = job
            _log.info("Job %d (%s) is on %s", job.id, job.name, member.name)
        with self._blamed_on(job, task):
            task.run = JobRun(remote, fit.partition, *setting, self.expects_answers)
        for listener in self.on_start:
            listener(task)
        self.tick(task)

    def free(self, task: TaskExecutor, has_failed: bool) -> None:
        now = self._clock.now()
        self.charging.end_charging(task, now, has_failed)
        task.run, task.idle_since, self.has_news = None, now, True

    def end(self, job: Job, status: Status, reason: str | None, message: str) -> None:
        job.status, job.reason, job.message = status, reason, message
        job.ended, job.progress, self.changed[job.id] = self.calendar, None, job
        del self.jobs[job.id]
        self.endings[status] += 1
        self.last_ended.append(job)
        self.feasibility.pop(job.id, None)
        _log.info("Job %d (%s) %s", job.id, job.name, _ended_as(job))

    @contextmanager
    def _blamed_on(self, job: Job, task: TaskExecutor) -> Iterator[None]:
        """One job's fault must not end the service, and then again each time that it starts."""
        try:
            yield
        except Exception as error:
            _log.exception("Job %d could not be run", job.id)
            self.free(task, has_failed=True)
            if job.id in self.jobs:
                self.end(job, "failed", "error", f"it could not be run: {error!r}")

    def _tick(self, run: JobRun, task: TaskExecutor) -> None:
        job, status = run.job, run.job.status
        if not (task.member.link.is_online or run.is_cancelled):
            return  # what it last said of its pose and its battery may no longer be true
        with confined_to(self._fleet.missions.folder if job.asked.source.listed is None else None):
            finished = run.tick()
        if job.id != CHARGING and (run.has_news or job.status != status):
            run.keep()
            self.changed[job.id] = job
        if finished is not None:
            reason, message = run.ending(finished)
            self.free(task, has_failed=finished.status == "failed")
            if job.id != CHARGING:
                self.ended_runs.append(run)
                self.end(job, finished.status, reason, self._fleet.missions.without_folder(message))
            elif finished.status == "failed":
                self.events["failed_charges"] += 1
                _log.warning("%s could not charge: %s", task.member.name, message)

    def _handed_back(self, task: TaskExecutor, shuns: bool = True) -> bool:
        """Put the robot's job back in the queue, if nothing has been done of it."""
        run, name = task.run, task.member.name
        if run is None or run.remote.has_acted or run.job.id == CHARGING or run.is_cancelled:
            return False
        job = run.job
        others = [
            member for member in self.candidates(replace(job, robot=None)) if member.name != name
        ]
        if shuns and (not others or self.feasibility[job.id].refusal(others)):
            return False
        job.shunned += [name] * shuns
        job.status = "paused" if run.is_paused else "queued"
        job.robot, job.progress, job.started, self.changed[job.id] = None, None, None, job
        self.free(task, has_failed=False)
        return True


def _gist(asked: Asked) -> str:
    """All but when it is to start, which may have been given from the time of asking."""
    return json.dumps(
        asked.model_dump(exclude={"not_before": True, "source": {"listed"}}), sort_keys=True
    )


def _ended_as(job: Job) -> str:
    verb = job.status if job.status in ("succeeded", "failed") else f"was {job.status}"
    return verb + (f": {job.message}" if job.message else "")
