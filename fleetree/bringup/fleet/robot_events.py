"""All that one robot of a simulated fleet goes through, as one stream of events.

A job's tree is ticked in two places, under the same ids: its logic in the coordinator, and its
steps on board. Listeners hear of it as if it were one.
"""

from collections.abc import Callable
from dataclasses import replace

from fleetree.behaviors.run_state import NodeChange
from fleetree.executive.events import Event, Finished, FleetEvent, JobEnded, JobStarted, Ticked
from fleetree.executive.executive import Executive
from fleetree.fleet.jobs.runs import JobRun
from fleetree.missions.mission import Mission


class _Job:
    """Listens to a job's tree in the coordinator."""

    def __init__(self, run: JobRun, mission: Mission) -> None:
        self.run, self.mission, self.ticks = run, mission, list[Ticked]()
        self.last: Ticked | None = None
        self.under_way: dict[str, None] = {}
        self.in_the_coordinator = {step.id for step in run.mission.root.walk()}
        self.sent = {step.id for step in (*run.partition.go_tos, *run.partition.on_board)}
        run.executive.listeners.append(self)

    def __call__(self, event: Event) -> None:
        if isinstance(event, Ticked):
            self.ticks.append(event)
            self.last = event


class RobotEvents:
    def __init__(self, listeners: list[Callable[[FleetEvent], None]]) -> None:
        self.mission: Mission | None = None
        """The whole tree of the robot's latest job."""
        self._listeners = listeners
        self._executive: Executive | None = None
        self._own: set[str] = set()
        self._waiting: list[Event] = []
        self._job: _Job | None = None
        self._started: list[_Job] = []
        self._has_begun = False

    def follow(self, executive: Executive) -> None:
        """The robot's own."""
        self._executive, self._own = executive, {step.id for step in executive.mission.root.walk()}
        executive.listeners.append(self._waiting.append)

    def job_started(self, run: JobRun, mission: Mission) -> None:
        self.mission = mission
        if self._listeners:
            self._started.append(_Job(run, mission))

    def flush(self, current: JobRun | None, now: float) -> None:
        """At the end of a tick, once the coordinator has had its round."""
        events, self._waiting[:] = self._waiting[:], []
        for event in events if self._listeners else ():
            if isinstance(event, Ticked):
                self._tell_tick(replace(event, time=now), current)
            elif not self._has_begun:
                self._has_begun = True
                self._tell(event)

    def close(self, now: float) -> None:
        if self._has_begun:
            self._end_job(now)
            self._tell(Finished("succeeded", None, now, {}))
            self._has_begun = False

    def _tell_tick(self, tick: Ticked, current: JobRun | None) -> None:
        """Of jobs that follow each other within a round, each gets a tick of its own."""
        if self._job is None:
            self._start_job(tick.time)
        self._tell(self._merged(tick, current))
        if self._job is not None and self._job.run is not current:
            self._end_job(tick.time)

    def _start_job(self, now: float) -> None:
        if self._started:
            job = self._job = self._started.pop(0)
            self._tell(JobStarted(now, job.run.job.id, job.mission))

    def _end_job(self, now: float) -> None:
        if (job := self._job) is not None:
            self._job, end = None, job.run.executive.finished
            status, failure = (end.status, end.failure) if end else (None, None)
            self._tell(
                JobEnded(now, job.run.job.id, status, failure, job.run.executive.state.variables)
            )

    def _merged(self, tick: Ticked, current: JobRun | None) -> Ticked:
        job, own = self._job, self._own
        assert self._executive is not None
        is_on_board = job is not None and self._executive.state.job_id == job.run.job.id

        def counts(node: str | None) -> bool:
            return is_on_board or node in own

        changes = [change for change in tick.changes if counts(change.node)]
        tick.notes = [note for note in tick.notes if counts(note.node)]
        tick.messages = {node: text for node, text in tick.messages.items() if counts(node)}
        tick.changes, tick.variables = changes, {}
        tick.owner = tick.owner if counts(tick.owner) else None
        if job is None:
            return tick
        tick.changes = [change for change in changes if change.node not in job.in_the_coordinator]
        logic, job.ticks = job.ticks, []
        for one in logic:
            tick.changes += one.changes
            tick.notes += [note for note in one.notes if note.node not in job.sent]
            tick.requests = tick.requests + one.requests
        for change in tick.changes:
            if change.status == "running" and change.node not in own:
                job.under_way[change.node] = None
            else:
                job.under_way.pop(change.node, None)
        if job.run is not current:  # the robot hears of it only in its next tick
            tick.changes += [NodeChange(node, "halted") for node in reversed(job.under_way)]
        if (last := job.last) is not None:
            tick.messages = {**tick.messages, **last.messages}
            tick.variables, tick.questions = last.variables, last.questions + tick.questions
            tick.held_at, tick.forced = tick.held_at or last.held_at, {**tick.forced, **last.forced}
            tick.breakpoints |= last.breakpoints
        return tick

    def _tell(self, event: FleetEvent) -> None:
        for listener in self._listeners:
            listener(event)
