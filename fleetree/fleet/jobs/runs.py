"""A job's tree as it runs in the coordinator, on what its robot reports."""

import json
import logging
from dataclasses import asdict
from typing import Any

from fleetree.basics.clock import Clock
from fleetree.basics.geometry import Twist
from fleetree.behaviors.composites import Parallel, Reactive
from fleetree.behaviors.decorators import Timeout
from fleetree.behaviors.node import INVALID
from fleetree.behaviors.outcomes import Outcome
from fleetree.behaviors.run_state import RunState
from fleetree.executive import requests
from fleetree.executive.events import Event, Finished, Ticked
from fleetree.executive.executive import Executive
from fleetree.executive.progress import Journal, Migration, encoded
from fleetree.executive.unattended import Unattended
from fleetree.fleet.jobs.partition import Partition
from fleetree.fleet.jobs.remote_actions import RemoteActions
from fleetree.fleet.vda5050.master import Link
from fleetree.maps.sites import Site
from fleetree.outputs.files import plain
from fleetree.outputs.result import cause_of
from fleetree.robots.interface import Observation
from fleetree.robots.profile import Profile

_MOST_NOTES = 50
# Under no such node, a tree that waits for a trip has nothing to do until there is news of that.
_WATCHFUL = (Reactive, Parallel, Timeout)

_log = logging.getLogger(__name__)


class _ReportedRobot:
    """The platform of a job's tree: what the robot reports. Its wheels and sensors are on board."""

    def __init__(self, profile: Profile, link: Link) -> None:
        self.profile, self._link = profile, link

    def prepare(self, state: RunState) -> None:
        pass

    def sense(self, state: RunState, now: float) -> None:
        state.pose = self._link.pose or state.pose
        state.observation = Observation(None, None, battery=self._link.battery)

    def act(self, state: RunState, asked: Twist, now: float) -> None:
        pass

    def is_at_rest(self, state: RunState, now: float) -> bool:
        return True

    def stop(self) -> None:
        pass

    def wait_for_tick(self) -> None:
        pass


class _JobClock:
    """It stands still during an emergency stop, as a mission's time does on a robot alone."""

    def __init__(self, clock: Clock) -> None:
        self._clock, self._stood, self._looked_at = clock, 0.0, clock.now()

    def now(self) -> float:
        return self._clock.now() - self._stood

    def advance(self, stands: bool) -> None:
        now = self._clock.now()
        self._stood, self._looked_at = self._stood + stands * (now - self._looked_at), now


class JobRun:
    def __init__(
        self,
        remote: RemoteActions,
        partition: Partition,
        profile: Profile,
        site: Site,
        clock: Clock,
        attended: bool,
    ) -> None:
        """It goes on from the job's progress, if there is any."""
        self.remote, self.job, self.mission = remote, remote.job, partition.mission
        self.partition = partition
        for step in () if self.mission.own_methods else partition.go_tos:
            remote.library_go_tos[step.id] = step.method if step.names_method else None
        self.statuses: dict[str, str] = {}
        self.messages: dict[str, str] = {}
        self.notes: list[str] = []
        self._dozes_on: Outcome | None = None
        self._is_watchful = True
        self.has_news = True
        """Its progress has changed since it was last put in the job."""
        robot, self._clock = _ReportedRobot(profile, remote.link), _JobClock(clock)
        executive = self.executive = Executive(
            self.mission, robot, self._clock, places=site.places, listeners=[self._listen]
        )
        executive.state.robot_name, executive.state.job_id = self.job.robot or "", self.job.id
        executive.state.shared[RemoteActions] = remote
        if not attended:
            executive.listeners.append(Unattended(executive))
        self._journal = Journal(executive.nodes, executive.state, self._note_news)
        if self.job.progress is not None:
            progress = json.loads(self.job.progress)
            executive.restore(progress, progress["now"])
            migration = Migration(executive.nodes, progress)
            self.statuses = migration.kept(self.job.statuses())
            self.job.steps = migration.kept(self.job.steps)
        executive.start()
        if self.job.status == "paused":
            executive.request(requests.Pause())

    @property
    def is_paused(self) -> bool:
        return self.executive.phase == "paused"

    @property
    def may_be_preempted(self) -> bool:
        """Only on its way somewhere: what it does at a stop belongs to that stop."""
        executive, remote = self.executive, self.remote
        is_plain = executive.phase == "running" and not executive.state.questions
        is_on_its_way = remote.go_to is not None and len(remote.job.steps) == (remote.trip is None)
        return is_plain and is_on_its_way and not executive.root.is_cleaning_up

    @property
    def is_cancelled(self) -> bool:
        return self.executive.root.failure is not None

    def take_up(self, request: requests.Request) -> bool:
        """Whether it had any effect."""
        has_effect, self._dozes_on = self.executive.take_up(request), None
        self.job.status = "paused" if self.is_paused else "running"
        return has_effect

    def tick(self) -> Finished | None:
        executive, trip = self.executive, self.remote.go_to
        is_stopped = self.remote.link.is_stopped and not (self.is_cancelled or self.job.cancels)
        self._clock.advance(is_stopped)
        dozes = trip is not None and trip.outcome == self._dozes_on and executive.phase == "running"
        if dozes or is_stopped:
            return None
        while self.job.cancels:
            self.job.cancels -= 1
            executive.request(requests.Cancel("the job was cancelled"))
        executive.tick()
        self.job.status = "paused" if self.is_paused else "running"
        trip, self._dozes_on = self.remote.go_to, None
        if trip is not None and not (self.is_paused or self._is_watchful):
            self._dozes_on = trip.outcome
        return executive.finished

    def keep(self) -> None:
        """Put its progress in the job."""
        progress = self.executive.progress()
        self.job.progress = encoded({**progress, "statuses": self.statuses})
        self.job.variables, self.has_news = plain(progress["variables"]), False

    def set_aside(self) -> None:
        self.keep()
        self.executive.root.stop(INVALID)

    def ending(self, finished: Finished) -> tuple[str | None, str]:
        """The reason and the message."""
        if finished.failure is None:
            return None, ""
        return finished.failure.reason, str(cause_of(finished.failure, self.mission.root))

    def questions(self) -> list[dict[str, Any]]:
        return [asdict(question) for question in self.executive.state.questions.values()]

    def _note_news(self, must_reach_disk: bool) -> bool:
        """The store is written as the round ends, before anything is sent to a robot."""
        self.has_news = True
        return True

    def _listen(self, event: Event) -> None:
        if not isinstance(event, Ticked):
            return
        self._journal.tick_ended(event)
        for change in event.changes:
            node = self.executive.nodes[change.node]
            if change.status == "running" and change.node in self.statuses:
                for step in node.step.walk():  # an earlier round of a loop no longer counts
                    self.statuses.pop(step.id, None)
            self.statuses[change.node], self.messages[change.node] = change.status, change.message
            self.remote.has_acted |= change.status != "running" and not node.nodes
        self.messages.update(event.messages)
        running = (self.executive.nodes[name] for name in event.messages)
        self._is_watchful = not event.messages or any(isinstance(n, _WATCHFUL) for n in running)
        for note in event.notes:
            _log.info("Job %d: %r", self.job.id, note.text)
        if event.notes:
            self.notes = [*self.notes, *(note.text for note in event.notes)][-_MOST_NOTES:]
