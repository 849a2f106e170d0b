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
from fleetree.fleet.dispatch import Denied, Dispatch
from fleetree.fleet.duties import Duty, Snag
from fleetree.fleet.fleet_files import Fleet
from fleetree.fleet.foreman import Foreman
from fleetree.fleet.jobs.store import Store
from fleetree.fleet.members import Member
from fleetree.fleet.traffic.bodies import Build
from fleetree.fleet.traffic.control import Traffic
from fleetree.fleet.traffic.roadmaps import Roadmap
from fleetree.fleet.traffic.warming import warm_up
from fleetree.fleet.vda.channels import Bus, Channel
from fleetree.fleet.vda.master import SILENCE, TOPICS, Link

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
        self.duties: list[Duty] = []
        self.problems: dict[str, Snag] = {}
        self.reported: Counter[str] = Counter()
        self.on_problem: list[Callable[[Snag], None]] = []
        self._floors: list[Traffic] = []
        self._links: dict[str, Link] = {}
        self._unstored: dict[str, Any] = {}
        self._began, self._is_paused = math.inf, False
        session, roadmaps = uuid.uuid4().hex[:8], dict[Build, Roadmap]()
        for entry in fleet.robots:
            build = entry.body.build
            if build not in roadmaps:
                roadmaps[build] = Roadmap(fleet.site.chart.allowed, build, fleet.routes)
                roadmaps[build].prepare()
            if not (shared_floor and self._floors):
                self._floors.append(Traffic())
                peers: list[Duty] = []
            channel = Channel(entry.identity, entry.version, lambda: epoch + clock.now())
            link = self._links[entry.identity.prefix] = Link(channel, fleet.form.map_id, session)
            member = Member(entry, link, self._floors[-1], roadmaps[build])
            peers.append(Duty(member, peers, fleet.form.patience))
            self.duties.append(peers[-1])
        warm_up()
        self.dispatch = Dispatch(fleet, self.duties, store, clock, epoch, session, attended)
        self._foreman = Foreman(fleet, self.duties, self.dispatch, attended)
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

    def duty_of(self, name: str) -> Duty:
        for duty in self.duties:
            if duty.member.name == name:
                return duty
        raise Denied("unknown", unknown_name("robot", name, (e.name for e in self.fleet.robots)))

    def remove(self, name: str) -> None:
        """Free the space of a robot that has lost its link and has been taken away."""
        duty = self.duty_of(name)
        if duty.member.link.is_online:
            raise Denied("conflict", f"{name} is online; only a robot that is not can be removed")
        duty.member.remove()
        self.dispatch.abandon(duty)

    def round(self) -> None:
        now, duties, dispatch = self.clock.now(), self.duties, self.dispatch
        self._began = min(self._began, now)
        for packet in self._bus.receive():
            if (link := self._links.get(packet.topic.rpartition("/")[0])) is not None:
                link.take(packet, now)
        for duty in duties:
            duty.member.listen(now)
        for duty in duties:
            duty.report(now)
            dispatch.tick(duty)
        if self._knows_the_floor(now) and not self._is_paused:
            self._foreman.allocate(now)
        for duty in duties:
            duty.serve(now, self._is_paused)
        if self._knows_the_floor(now):
            self._plan(now)
        for duty in duties:
            duty.member.speak(now)
        is_stored = self.keep()
        for duty in duties:  # a full disk must not keep a pause or a halt from a robot
            for packet in duty.member.link.packets(now, may_move=is_stored):
                self._bus.send(packet)
        if now - self._began > SILENCE:
            for duty in duties:
                self._note(duty.member.name, duty.problem(now))

    def keep(self) -> bool:
        """Bring the store up to date. While that fails, nothing more may be released or begun."""
        members = (duty.member for duty in self.duties)
        self._unstored.update({one.name: one.record() for one in members if one.has_news})
        try:
            self.store.write(self.dispatch.changed.values(), self._unstored)
        except sqlite3.Error as error:
            cause = f"the store cannot be written ({error}), so robots get no further orders"
            self._note(_FLEET, Snag("store", (), cause))
            return False
        self.dispatch.changed.clear()
        self._unstored.clear()
        self._note(_FLEET, None)
        return True

    def _knows_the_floor(self, now: float) -> bool:
        """At the start, every robot gets some time to say where it stands."""
        return now - self._began > SILENCE or all(
            d.member.is_placed or d.member.is_removed for d in self.duties
        )

    def _plan(self, now: float) -> None:
        for floor in self._floors:
            floor.forget_obstacles(now - _OBSTACLE_LIFETIME)
            floor.work = 0
        wanting = [duty for duty in self.duties if duty.wants_a_way(now)]
        wanting.sort(key=lambda duty: (-duty.member.mover.priority, duty.since))
        for duty in wanting:
            if duty.member.traffic.work < _MOST_WORK:
                duty.find_a_way(now)
        delayed = [duty for duty in self.duties if duty.is_delayed(now)]
        for duty in sorted(delayed, key=lambda duty: duty.hasten_at):
            if duty.member.traffic.work < _MOST_WORK_TO_HASTEN:
                duty.hasten(now)

    def _note(self, name: str, problem: Snag | None) -> None:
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
        fleet, dispatch, records = self.fleet, self.dispatch, self.store.robots()
        for duty in self.duties:
            if duty.member.name in records:
                duty.member.restore(records[duty.member.name])
        self._is_paused = records.get(_FLEET, {}).get("paused", False)
        listed = fleet.listed_jobs(self.epoch + self.clock.now())
        dispatch.resume_stored(listed)
        problems: list[Problem] = []
        for index, asked in enumerate(listed):
            try:
                if len(problems) < _MOST_INPUT_PROBLEMS and dispatch.known(asked) is None:
                    dispatch.take(asked, dispatch.weigh(asked.source))
            except InputError as error:
                problems += error.problems
            except Denied as denial:
                problems.append(Problem(fleet.at("jobs", index), str(denial)))
        raise_problems(problems)
        self.keep()
