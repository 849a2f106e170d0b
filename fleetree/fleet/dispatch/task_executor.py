"""What one robot is doing for its job: the trip that is asked for, and what holds it up."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from fleetree.behaviors.outcomes import Failed, Succeeded
from fleetree.fleet.dispatch.claims import ClaimGrants
from fleetree.fleet.dispatch.remote_steps import RemoteSteps
from fleetree.fleet.jobs.remote_actions import Trip
from fleetree.fleet.jobs.runs import JobRun
from fleetree.fleet.robots import FleetRobot
from fleetree.fleet.traffic.control import Waiting
from fleetree.fleet.traffic.participants import Stop
from fleetree.fleet.traffic.roadmaps import Spot
from fleetree.fleet.traffic.standing import NOBODY
from fleetree.fleet.vda5050.courses import NavigationError
from fleetree.fleet.vda5050.requests import WayRequest

REPORT_AFTER = 30.0
"""Seconds that a robot may stand waiting before that is reported."""

_RETRY, _CLAIM_RETRY = 3.0, 0.4
_YIELDS_AFTER = 5.0
_HASTEN_AFTER, _HASTEN_EVERY = 1.5, 4.0
_DETOUR_AFTER = 20.0
_LOOK_AGAIN_AFTER = 5.0
_KNOT_PATIENCE = 60.0
_NEIGHBOURHOOD = 20.0
_MOST_SETBACKS = 10
_MOST_DIVERSIONS = 3
# A robot stops on the point itself, so a wider tolerance would only widen what it may occupy.
_LOOSEST = 0.2
# A goal that is taken is moved by its tolerance less the first of these, up to the second.
_STOPPING_ERROR, _FURTHEST_SHIFT = 0.15, 3.0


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
        self._remote_steps, self._claims = RemoteSteps(member), ClaimGrants(member)
        self._is_claiming = self._is_closed_off = False

    @property
    def is_on_a_trip(self) -> bool:
        return self._stop is not None and not self.member.wants_pause

    @property
    def goal(self) -> WayRequest | None:
        return self._trip.goal if self._trip else None

    def wants_a_way(self, now: float) -> bool:
        member = self.member
        if self._stop is None:
            is_due = self._is_claiming and member.is_at_rest
        else:
            is_due = member.is_placed and not (self._is_planned or self._claims.holds_any)
        if not is_due or member.participant.is_held or member.is_settling:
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
        member, before, traffic = self.member, self.waiting, self.member.traffic
        waiting = self.waiting = self._claims.grant(now) if self._stop is None else self._route(now)
        member.participant.is_busy |= waiting is None
        if waiting is None:
            self._is_claiming = False
            return
        is_brief = self._stop is None and not waiting.is_knot
        self._retry_at = now + (_CLAIM_RETRY if is_brief else _RETRY)
        self._blocked_by = self._blockers()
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
        elif not blockers and self._stop is not None:
            self._give_up("no_path", f"{member.name} has no way to {_shown(self._stop.spot)}")
        elif not any(participant.is_held for participant in blockers):
            self._hoped_at = now

    def report(self, now: float) -> None:
        """Before the tree's tick: tell it what has come of what it asked for."""
        member, participant, trip = self.member, self.member.participant, self._trip
        setback, member.setback = member.setback, None
        if setback is not None:
            self._take_setback(setback, now)
        self._remote_steps.hear()
        self._claims.hear()
        if self._stop is None and not self._is_claiming:
            return
        self._is_planned &= (
            participant.stops.get(participant.last) is self._stop and member.is_placed
        )
        if trip is not None and self._is_planned and member.is_at_rest:
            trip.outcome, self._stop = Succeeded(), None
        elif member.wants_pause or member.link.is_stopped or not member.link.is_online:
            self._hoped_at = now
        elif now - max(self._hoped_at, member.moved_at) > self._patience:
            self._give_up("blocked", self._cause())
        elif member.link.battery == 0:
            self._give_up("battery_empty", f"the battery of {member.name} is flat")
        elif self.run is not None:
            self.run.remote.say(self.doing())

    def serve(self, now: float, all_pause: bool) -> None:
        """After the tree's tick: take up what it, and the steps on board, ask for now."""
        member, run = self.member, self.run
        if (trip := self._wanted_trip()) is not self._trip:
            if self._is_planned:
                member.recall()
            self._begin(trip, now)
        member.wants_pause = all_pause or (run is not None and run.is_paused)
        member.wants_charge = run is not None and run.remote.charges
        self._remote_steps.send(run.remote if run else None)
        is_claiming = self._stop is None and bool(self._claims.pending)
        if is_claiming and not self._is_claiming:
            self.since = self._retry_at = self._hoped_at = now
        self._is_claiming = is_claiming
        if self._stop is None and not is_claiming:
            self.waiting = None
        # A robot that has to wait can be asked to make way, or two would wait for each other.
        waits = (
            not self._is_planned if self._stop else is_claiming and now - self.since > _YIELDS_AFTER
        )
        is_at_work = (run is not None or self._is_planned) and not waits
        member.participant.is_busy = is_at_work or self._claims.holds_any

    def doing(self) -> str:
        member = self.member
        if member.hindrance is not None or (self.waiting and not self._is_planned):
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
        is_waiting = (self._stop is not None or self._is_claiming) and not member.wants_pause
        if not is_waiting or now - max(self.since, member.moved_at) < REPORT_AFTER:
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
        self._is_closed_off = False
        if trip is not None:
            self._stop = self._stop_at(self.member.roadmap.settled(trip.spot, trip.goal.tolerance))

    def _wanted_trip(self) -> Trip | None:
        """The job's, for a vehicle that only drives orders; or the one that an agent asks for."""
        if self.run is not None and self.run.remote.trip is not None:
            return self.run.remote.trip
        requests = self.member.link.requests
        if requests is None or requests.way is None:
            return None
        is_known = self._trip is not None and self._trip.goal.id == requests.way.id
        return self._trip if is_known else Trip(requests.way)

    def _route(self, now: float) -> Waiting | None:
        member, trip = self.member, self._trip
        assert trip is not None and self._stop is not None
        traffic, participant = member.traffic, member.participant
        if (
            within := min(trip.goal.tolerance - _STOPPING_ERROR, _FURTHEST_SHIFT)
        ) > _STOPPING_ERROR:
            goal = member.roadmap.settled(trip.spot, trip.goal.tolerance)
            self._stop = self._stop_at(traffic.free_spot(participant, trip.spot, within) or goal)
        is_patient, queues = now - self.since < _DETOUR_AFTER, not participant.is_moving
        waiting = traffic.route(participant, self._stop, now, patient=is_patient, queues=queues)
        self._is_planned = participant.is_busy = waiting is None
        self._is_closed_off |= waiting is not None and bool(waiting.obstacles)
        return waiting

    def _stop_at(self, spot: Spot) -> Stop:
        assert self._trip is not None
        goal = self._trip.goal
        left = goal.tolerance - math.hypot(spot.x - goal.x, spot.y - goal.y)
        return Stop(spot, min(left, _LOOSEST), goal.yaw_tolerance, goal.max_speed or math.inf)

    def _take_setback(self, setback: NavigationError, now: float) -> None:
        member = self.member
        member.traffic.obstruct([at for at in setback.obstacles if self._is_no_robot(at)], now)
        self._setbacks += setback.reason != "interrupted"
        if self._setbacks >= _MOST_SETBACKS or setback.reason == "battery_empty":
            reason = "blocked" if setback.reason == "strayed" else setback.reason
            reason = "no_path" if reason == "blocked" and self._is_closed_off else reason
            self._give_up(reason, f"{member.name}: {setback.message}")

    def _give_up(self, reason: str, message: str) -> None:
        trip = self._trip
        if trip is not None and self._stop is not None:
            trip.outcome, self._stop, self.is_thwarted = Failed(reason, message), None, True
            if trip.goal.id:
                self._claims.refuse([trip.goal.id], reason, message)
        elif self._is_claiming:
            self._claims.refuse([claim.id for claim in self._claims.pending], reason, message)
            self._is_claiming = False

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
