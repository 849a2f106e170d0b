"""Where robots go between jobs: to charge, and to park."""

import json
import math
from collections.abc import Collection

from fleetree.fleet.dispatch.task_executor import TaskExecutor
from fleetree.fleet.fleet_files import Fleet
from fleetree.fleet.jobs.sources import Source
from fleetree.fleet.robots import FleetRobot
from fleetree.fleet.traffic.participants import Stop
from fleetree.fleet.traffic.roadmaps import Spot, estimates
from fleetree.maps.sites import Place

PARK_AFTER = 3.0
"""Seconds without a job."""

_DOCKING = 0.1
_PARKING = 0.2
_LOOK_EVERY = 5.0
_SHUN_FOR = 120.0


class ChargingAndParking:
    def __init__(self, fleet: Fleet) -> None:
        self._site, self._levels = fleet.site, fleet.form.charging
        self.chargers: dict[Place, TaskExecutor] = {}
        """Those that a robot is on, or on its way to."""
        self._parked: dict[Place, TaskExecutor] = {}
        self._look_at: dict[TaskExecutor, float] = {}
        self._shunned: dict[tuple[TaskExecutor, Place], float] = {}

    def can_charge(self, member: FleetRobot) -> bool:
        return bool(self._nearest_first(member, self._site.chargers, _DOCKING))

    def is_charging(self, task: TaskExecutor) -> bool:
        return task in self.chargers.values()

    def charging(self, task: TaskExecutor, now: float) -> Source | None:
        """The mission that takes it to a free charger, which is then its own."""
        free = [
            place
            for place in self._site.chargers
            if place not in self.chargers and now >= self._shunned.get((task, place), 0.0)
        ]
        for place, _ in self._nearest_first(task.member, free, _DOCKING):
            self.chargers[place] = task
            steps = [
                {"go_to": {**place.model_dump(exclude_none=True), "tolerance": _DOCKING}},
                {"charge": {"until": self._levels.until}},
            ]
            return Source(text=json.dumps({"name": "charging", "steps": steps}))
        return None

    def end_charging(self, task: TaskExecutor, now: float, has_failed: bool) -> None:
        for place in [place for place, user in self.chargers.items() if user is task]:
            del self.chargers[place]
            if has_failed:
                self._shunned[task, place] = now + _SHUN_FOR

    def park(self, task: TaskExecutor, now: float) -> None:
        """Nobody makes way for a robot that parks, so two can never keep ousting each other."""
        member = task.member
        if not self._site.parking or now < self._look_at.get(task, 0.0) or not member.is_at_rest:
            return
        self._look_at[task] = now + _LOOK_EVERY
        self._parked = {
            place: user for place, user in self._parked.items() if _ends_at(user, place)
        }
        if task in self._parked.values():
            return
        free = [place for place in self._site.parking if place not in self._parked]
        for place, spot in self._nearest_first(member, free, _PARKING)[:3]:
            if _ends_at(task, place) or member.traffic.send(member.participant, Stop(spot), now):
                self._parked[place] = task
                return

    @staticmethod
    def _nearest_first(
        member: FleetRobot, places: Collection[Place], tolerance: float
    ) -> list[tuple[Place, Spot]]:
        roadmap, start, found = member.roadmap, member.spot, []
        for place in places if start else ():
            assert start is not None
            spot = roadmap.settled(Spot(place.x, place.y, place.yaw), tolerance)
            if roadmap.parts_at(spot, leaving=False) & roadmap.parts_at(start, leaving=True):
                metres = estimates(
                    roadmap.bearings(start, leaving=True)[None], roadmap.bearings(spot)[None]
                )
                found.append((float(metres[0, 0]), place, spot))
        return [(place, spot) for _, place, spot in sorted(found, key=lambda row: row[0])]


def _ends_at(task: TaskExecutor, place: Place) -> bool:
    participant = task.member.participant
    ends = (
        task.member.traffic.points_of(participant, participant.last, participant.last)
        if participant.rows
        else []
    )
    return any(math.dist(end, (place.x, place.y)) < _PARKING for end in ends)
