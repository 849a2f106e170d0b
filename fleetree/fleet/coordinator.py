"""The coordinator's round: hear the robots, tick the jobs, allocate, plan, store, and then send.

The same one runs a simulated fleet and the service. It knows robots by their messages alone.
"""

import logging
import math
import sqlite3
import uuid
from collections import Counter
from collections.abc import Callable
from typing import Any

from fleetree.basics.clock import Clock
from fleetree.basics.errors import InputError, Problem, raise_problems, unknown_name
from fleetree.fleet.dispatch.dispatcher import Dispatcher
from fleetree.fleet.dispatch.queue import Denied, JobQueue
from fleetree.fleet.dispatch.task_executor import Alert, TaskExecutor
from fleetree.fleet.fleet_files import Fleet
from fleetree.fleet.jobs.store import Store
from fleetree.fleet.robots import FleetRobot
from fleetree.fleet.traffic.bodies import Build
from fleetree.fleet.traffic.control import Traffic
from fleetree.fleet.traffic.roadmaps import Roadmap
from fleetree.fleet.traffic.warm_up import warm_up
from fleetree.fleet.vda5050.channels import Bus, Channel
from fleetree.fleet.vda5050.master import SILENCE, TOPICS, Link

ROUND = 0.2
"""Seconds from one round to the next."""

# Planning stops for a round after searching this many nodes. Those who wait longest go first.
_MOST_WORK, _MOST_WORK_TO_HASTEN = 200_000, 120_000
_OBSTACLE_LIFETIME = 120.0
_MOST_INPUT_PROBLEMS = 30
# No robot has this name, so it stands for the fleet as a whole.
_FLEET = ""

_log = logging.getLogger(__name__)


def topics_of(fleet: Fleet) -> list[str]:
    return [f"{entry.identity.prefix}/{topic}" for entry in fleet.robots for topic in TOPICS]


class Coordinator:
    def __init__(
        self,
        fleet: Fleet,
        bus: Bus,
        clock: Clock,
        store: Store,
        *,
        epoch: float = 0.0,
        attended: bool = False,
        shared_floor: bool = True,
    ) -> None:
        """`epoch` is the calendar's time when the clock's is zero. `attended` says that someone
        may answer a question. `shared_floor=False` only measures what traffic costs: each robot
        is then planned for as if it were alone.
        """
        self.fleet, self.store, self.clock, self.epoch, self._bus = fleet, store, clock, epoch, bus
        self.tasks: list[TaskExecutor] = []
        self.problems: dict[str, Alert] = {}
        self.reported: Counter[str] = Counter()
        self.on_problem: list[Callable[[Alert], None]] = []
        self._floors: list[Traffic] = []
        self._links: dict[str, Link] = {}
        self._unstored: dict[str, Any] = {}
        self._began, self._is_paused = math.inf, False
        session, roadmaps = uuid.uuid4().hex[:8], dict[Build, Roadmap]()
        for entry in fleet.robots:
            build = entry.body.build
            if build not in roadmaps:
                roadmaps[build] = Roadmap(fleet.site.static_map.allowed, build, fleet.routes)
                roadmaps[build].prepare()
            if not (shared_floor and self._floors):
                self._floors.append(Traffic())
                peers: list[TaskExecutor] = []
            channel = Channel(entry.identity, entry.version, lambda: epoch + clock.now())
            link = self._links[entry.identity.prefix] = Link(channel, fleet.form.map_id, session)
            member = FleetRobot(entry, link, self._floors[-1], roadmaps[build])
            peers.append(TaskExecutor(member, peers, fleet.form.patience))
            self.tasks.append(peers[-1])
        warm_up()
        self.queue = JobQueue(fleet, self.tasks, store, clock, epoch, session, attended)
        self._dispatcher = Dispatcher(fleet, self.tasks, self.queue, attended)
        self._take_over()

    @property
    def is_paused(self) -> bool:
        return self._is_paused

    @property
    def obstacles(self) -> list[tuple[float, float]]:
        return [point for floor in self._floors for point in floor.obstacles]

    def pause(self, is_paused: bool) -> None:
        """Have every robot stand where it is, or go on."""
        self._is_paused, self._unstored[_FLEET] = is_paused, {"paused": is_paused}

    def task_of(self, name: str) -> TaskExecutor:
        for task in self.tasks:
            if task.member.name == name:
                return task
        raise Denied("unknown", unknown_name("robot", name, (e.name for e in self.fleet.robots)))

    def remove(self, name: str) -> None:
        """Free the space of a robot that has lost its link and has been taken away."""
        task = self.task_of(name)
        if task.member.link.is_online:
            raise Denied("conflict", f"{name} is online; only a robot that is not can be removed")
        task.member.remove()
        self.queue.abandon(task)

    def round(self) -> None:
        now, tasks, queue = self.clock.now(), self.tasks, self.queue
        self._began = min(self._began, now)
        for packet in self._bus.receive():
            if (link := self._links.get(packet.topic.rpartition("/")[0])) is not None:
                link.take(packet, now)
        for task in tasks:
            task.member.listen(now)
        for task in tasks:
            task.report(now)
            queue.tick(task)
        if self._knows_the_floor(now) and not self._is_paused:
            self._dispatcher.allocate(now)
        for task in tasks:
            task.serve(now, self._is_paused)
        if self._knows_the_floor(now):
            self._plan(now)
        for task in tasks:
            task.member.speak(now)
        is_stored = self.keep()
        for task in tasks:  # a full disk must not keep a pause or a halt from a robot
            for packet in task.member.link.packets(now, may_move=is_stored):
                self._bus.send(packet)
        if now - self._began > SILENCE:
            for task in tasks:
                self._note(task.member.name, task.problem(now))

    def keep(self) -> bool:
        """Bring the store up to date. While that fails, nothing more may be released or begun."""
        members = (task.member for task in self.tasks)
        self._unstored.update({one.name: one.record() for one in members if one.has_news})
        try:
            self.store.write(self.queue.changed.values(), self._unstored)
        except sqlite3.Error as error:
            cause = f"the store cannot be written ({error}), so robots get no further orders"
            self._note(_FLEET, Alert("store", (), cause))
            return False
        self.queue.changed.clear()
        self._unstored.clear()
        self._note(_FLEET, None)
        return True

    def _knows_the_floor(self, now: float) -> bool:
        """At the start, every robot gets some time to say where it stands."""
        return now - self._began > SILENCE or all(
            d.member.is_placed or d.member.is_removed for d in self.tasks
        )

    def _plan(self, now: float) -> None:
        for floor in self._floors:
            floor.forget_obstacles(now - _OBSTACLE_LIFETIME)
            floor.work = 0
        wanting = [task for task in self.tasks if task.wants_a_way(now)]
        wanting.sort(key=lambda task: (-task.member.participant.priority, task.since))
        for task in wanting:
            if task.member.traffic.work < _MOST_WORK:
                task.find_a_way(now)
        delayed = [task for task in self.tasks if task.is_delayed(now)]
        for task in sorted(delayed, key=lambda task: task.hasten_at):
            if task.member.traffic.work < _MOST_WORK_TO_HASTEN:
                task.hasten(now)

    def _note(self, name: str, problem: Alert | None) -> None:
        before = self.problems.pop(name, None)
        if problem is None:
            return
        self.problems[name] = problem
        if before is None or before.kind != problem.kind:
            self.reported[problem.kind] += 1
            _log.warning("%s", problem.message)
            for listener in self.on_problem:
                listener(problem)

    def _take_over(self) -> None:
        """Nothing is stored until all the fleet file's jobs are known to be sound."""
        fleet, queue, records = self.fleet, self.queue, self.store.robots()
        for task in self.tasks:
            if task.member.name in records:
                task.member.restore(records[task.member.name])
        self._is_paused = records.get(_FLEET, {}).get("paused", False)
        listed = fleet.listed_jobs(self.epoch + self.clock.now())
        queue.resume_stored(listed)
        problems: list[Problem] = []
        for index, asked in enumerate(listed):
            try:
                if len(problems) < _MOST_INPUT_PROBLEMS and queue.known(asked) is None:
                    queue.take(asked, queue.weigh(asked.source))
            except InputError as error:
                problems += error.problems
            except Denied as denial:
                problems.append(Problem(fleet.at("jobs", index), str(denial)))
        raise_problems(problems)
        self.keep()
