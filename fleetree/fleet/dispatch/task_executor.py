"""What one robot is doing for its job: the trip that is asked for, and what holds it up."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from fleetree.behaviors.outcomes import Failed, Running, Succeeded
from fleetree.fleet.dispatch.remote_steps import RemoteSteps
from fleetree.fleet.jobs.remote_actions import Trip
from fleetree.fleet.jobs.runs import JobRun
from fleetree.fleet.robots import FleetRobot
from fleetree.fleet.traffic.control import Waiting
from fleetree.fleet.traffic.participants import Stop
from fleetree.fleet.traffic.roadmaps import Spot
from fleetree.fleet.traffic.standing import NOBODY

REPORT_AFTER = 30.0
"""Seconds that a robot may stand waiting before that is reported."""

_RETRY = 3.0
_HASTEN_AFTER, _HASTEN_EVERY = 1.5, 4.0
_DETOUR_AFTER = 20.0
_LOOK_AGAIN_AFTER = 5.0
_KNOT_PATIENCE = 60.0
_NEIGHBOURHOOD = 20.0
_MOST_SETBACKS = 10
_MOST_DIVERSIONS = 3
# A robot stops on the point itself, so a wider tolerance would only widen what it may occupy.
_LOOSEST = 0.2


@dataclass(frozen=True)
class Alert:
    """Something that keeps a robot from getting on. The robot itself is named first."""

    kind: str
    robots: tuple[str, ...]
    message: str


class TaskExecutor:
    def __init__(
        self, member: FleetRobot, others: Sequence["TaskExecutor"], patience: float
    ) -> None:
        """`others` are all on the same floor, by their numbers there."""
        self.member, self._others, self._patience = member, others, patience
        self.run: JobRun | None = None
        self.idle_since = self.since = 0.0
        """Since when it has had no job, and since when it has wanted this trip."""
        self.is_thwarted = False
        """The trip has failed for want of a way, which another robot might have."""
        self.waiting: Waiting | None = None
        self._trip: Trip | None = None
        self._stop: Stop | None = None
        self._is_planned = False
        self._retry_at = self.hasten_at = self._hoped_at = self._met_at = 0.0
        self._setbacks = 0
        self._blocked_by: list[object] = []
        self._remote_steps = RemoteSteps(member, lambda number: others[number].member.name)

    @property
    def is_on_a_trip(self) -> bool:
        return self._stop is not None and not self.member.wants_pause

    def wants_a_way(self, now: float) -> bool:
        member = self.member
        is_free = (
            member.is_placed
            and not member.participant.is_held
            and self._remote_steps.claimed_since is None
        )
        if self._stop is None or self._is_planned or not is_free:
            return False
        return now >= self._retry_at or self._blocked_by != self._blockers()

    def is_delayed(self, now: float) -> bool:
        participant = self.member.participant
        is_short = participant.awaits != NOBODY and participant.released - participant.reached < 2
        if not is_short:
            self.hasten_at = now + _HASTEN_AFTER
        return is_short and now >= self.hasten_at

    def hasten(self, now: float) -> None:
        self.hasten_at = now + _HASTEN_EVERY
        self.member.traffic.hasten(self.member.participant, now)

    def find_a_way(self, now: float) -> None:
        member, stop = self.member, self._stop
        assert stop is not None
        is_patient, queues = now - self.since < _DETOUR_AFTER, not member.participant.is_moving
        before, traffic = self.waiting, member.traffic
        waiting = self.waiting = traffic.route(
            member.participant, stop, now, patient=is_patient, queues=queues
        )
        self._is_planned = member.participant.is_busy = waiting is None
        if waiting is None:
            return
        self._retry_at, self._blocked_by = now + _RETRY, self._blockers()
        if before is None or _kind_of(before) != _kind_of(waiting):
            self._met_at = now
        blockers = [self._others[number].member.participant for number in waiting.robots]
        if waiting.is_knot:
            if (
                any(participant.is_moving for participant in blockers)
                or self._has_busy_neighbours()
            ):
                self._met_at = now
            if now - self._met_at > min(_KNOT_PATIENCE, self._patience):
                self._give_up("blocked", self._cause())
        elif waiting.obstacles:
            if now - self._met_at > _LOOK_AGAIN_AFTER:  # they may have gone; only a robot can tell
                for point in waiting.obstacles:
                    del traffic.obstacles[point]
        elif not blockers:
            self._give_up("no_path", f"{member.name} has no way to {_shown(stop.spot)}")
        elif not any(participant.is_held for participant in blockers):
            self._hoped_at = now

    def report(self, now: float) -> None:
        """Before the tree's tick: tell it what has come of what it asked for."""
        member, participant, trip = self.member, self.member.participant, self._trip
        setback, member.setback = member.setback, None
        if setback is not None:
            member.traffic.obstruct(
                [point for point in setback.obstacles if self._is_no_robot(point)], now
            )
            self._setbacks += setback.reason != "interrupted"
            if self._setbacks >= _MOST_SETBACKS or setback.reason == "battery_empty":
                reason = "blocked" if setback.reason == "strayed" else setback.reason
                self._give_up(reason, f"{member.name}: {setback.message}")
        self._remote_steps.hear()
        if trip is None or self._stop is None:
            return
        self._is_planned &= (
            participant.stops.get(participant.last) is self._stop and member.is_placed
        )
        if self._is_planned and member.is_at_rest:
            trip.outcome, self._stop = Succeeded(), None
        elif member.wants_pause or not member.link.is_online:
            self._hoped_at = now
        elif now - max(self._hoped_at, member.moved_at) > self._patience:
            self._give_up("blocked", self._cause())
        elif member.link.battery == 0:
            self._give_up("battery_empty", f"the battery of {member.name} is flat")
        else:
            trip.outcome = Running(self.doing())

    def serve(self, now: float, all_pause: bool) -> None:
        """After the tree's tick: take up what it asks for now."""
        member, run = self.member, self.run
        trip = run.remote.trip if run else None
        if trip is not self._trip:
            if self._is_planned:
                member.traffic.cut(member.participant)
            self._begin(trip, now)
        member.wants_pause = all_pause or (run is not None and run.is_paused)
        member.wants_charge = run is not None and run.remote.charges
        self._remote_steps.send(run.remote if run else None, now)
        if self._stop is None:
            self.waiting = (
                Waiting(self._remote_steps.awaited) if self._remote_steps.awaited else None
            )
        is_at_work = run is not None and (self._stop is None or self._is_planned)
        member.participant.is_busy = is_at_work or self._remote_steps.claimed_since is not None

    def doing(self) -> str:
        member = self.member
        if member.hindrance is not None or (self._stop and not self._is_planned and self.waiting):
            return self._cause()
        if (
            member.participant.awaits != NOBODY
            and member.participant.released == member.participant.reached
        ):
            return f"giving way to {self._others[member.participant.awaits].member.name}"
        return "driving" if self._stop else "making way" if member.participant.is_moving else ""

    def problem(self, now: float) -> Alert | None:
        member, participant = self.member, self.member.participant
        if member.hindrance is not None:
            is_routine = not member.is_placed and member.link.is_online and member.link.pose
            if member.is_removed or (
                is_routine and now - member.stopped_at < REPORT_AFTER and not member.is_resting(now)
            ):
                return None
            return Alert("robot", (member.name,), self._cause())
        since = self._remote_steps.claimed_since if self._stop is None else self.since
        if since is None or member.wants_pause or now - max(since, member.moved_at) < REPORT_AFTER:
            return None
        numbers = (
            self.waiting.robots
            if self.waiting
            else [participant.awaits] * (participant.awaits != NOBODY)
        )
        if self._stop is None and not numbers:
            return None
        names = (member.name, *(self._others[number].member.name for number in numbers))
        is_knot = self.waiting is not None and self.waiting.is_knot
        kind = "deadlock" if is_knot and now - self._met_at >= REPORT_AFTER else "waiting"
        return Alert(kind, names, self._cause())

    def _cause(self) -> str:
        member, waiting = self.member, self.waiting
        if member.hindrance is not None:
            return f"{member.name} {member.hindrance}"
        if waiting is None:
            awaits = member.participant.awaits
            if awaits == NOBODY:
                return f"{member.name} is getting no further"
            return f"{member.name} is waiting for {self._others[awaits].member.name}"
        others = [self._others[number].member for number in waiting.robots]
        if waiting.is_knot:
            names = ", ".join(other.name for other in others)
            return f"{member.name} cannot get past {names}: there is no room to make way"
        causes = [
            f"{one.name} (which {one.hindrance})" if one.hindrance else one.name for one in others
        ]
        causes += [f"an obstacle at {_shown(Spot(*point))}" for point in waiting.obstacles[:1]]
        return f"{member.name} is waiting for {', '.join(causes)}"

    def _begin(self, trip: Trip | None, now: float) -> None:
        self._trip, self._stop, self.waiting, self._setbacks = trip, None, None, 0
        self._is_planned = self.is_thwarted = False
        self.since = self._retry_at = self._hoped_at = now
        participant = self.member.participant
        participant.diversions_left = 0 if trip is None else _MOST_DIVERSIONS
        participant.priority = self.run.job.asked.priority if self.run else 0
        if trip is not None:
            goal, place = trip.goal, trip.place
            spot = self.member.roadmap.settled(Spot(place.x, place.y, place.yaw), goal.tolerance)
            left = goal.tolerance - math.hypot(spot.x - place.x, spot.y - place.y)
            speed = goal.max_speed or math.inf
            self._stop = Stop(spot, min(left, _LOOSEST), goal.yaw_tolerance, speed)

    def _give_up(self, reason: str, message: str) -> None:
        if self._trip is not None and self._stop is not None:
            self._trip.outcome, self._stop, self.is_thwarted = Failed(reason, message), None, True

    def _blockers(self) -> list[object]:
        """How those that it waits for stand. Until that changes, another try is of little use."""
        numbers = self.waiting.robots if self.waiting and not self.waiting.is_knot else ()
        participants = (self._others[number].member.participant for number in numbers)
        return [
            (participant.rows[-1:], participant.is_busy, participant.is_held)
            for participant in participants
        ]

    def _has_busy_neighbours(self) -> bool:
        """One of them may be where another could make way, once it has finished."""
        own = self.member.link.pose
        return any(
            member.participant.is_busy
            and own
            and member.link.pose
            and own.distance_to(member.link.pose) < _NEIGHBOURHOOD
            for member in (task.member for task in self._others if task is not self)
        )

    def _is_no_robot(self, point: tuple[float, float]) -> bool:
        for task in self._others:
            pose, body = task.member.link.pose, task.member.entry.body
            if task is not self and pose and math.dist(point, (pose.x, pose.y)) < body.reach:
                return False
        return True


def _kind_of(waiting: Waiting) -> tuple[bool, bool]:
    return waiting.is_knot, bool(waiting.obstacles)


def _shown(spot: Spot) -> str:
    return f"({spot.x:.2f}, {spot.y:.2f})"
