"""Which free robot takes which waiting job."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from fleetree.basics.compiled import Floats
from fleetree.fleet.dispatch.feasibility import Feasibility, Kind, kind_of
from fleetree.fleet.jobs.records import Job
from fleetree.fleet.robots import FleetRobot
from fleetree.fleet.traffic.roadmaps import estimates

# In seconds of driving: an empty battery against a full one, and a second that a job has waited.
_EMPTY_BATTERY = 30.0
_AGEING = 0.2
_RANK = 1e7
# Traffic and stops make a job take longer than its driving alone.
_ALLOWANCE = 1.5
_RESERVE = 0.03
_SECONDS_AN_HOUR = 3600


@dataclass(frozen=True)
class Offer:
    """A robot that could take a job now."""

    member: FleetRobot
    least: float
    """The charge below which it takes no job."""
    fullest: float | None
    """What it charges to, if it has a charger. No job can ask for more than that."""


@dataclass(frozen=True)
class Bids:
    """A row for each robot and a column for each job."""

    seconds: Floats
    """Infinite where the robot cannot do the job now."""
    are_short: list[FleetRobot]
    """Robots that only their battery keeps from some job."""


def bids_of(offers: Sequence[Offer], jobs: Sequence[tuple[Job, Feasibility]]) -> Bids:
    approach, work = np.zeros((2, len(offers), len(jobs)))
    is_able, is_charged = np.zeros((2, len(offers), len(jobs)), bool)
    kinds: dict[Kind, list[int]] = {}
    for row, offer in enumerate(offers):
        kinds.setdefault(kind_of(offer.member.entry), []).append(row)
    for kind, rows in kinds.items():
        fits = [feasibility.fits[kind] for _, feasibility in jobs]
        members = [offers[row].member for row in rows]
        entry, roadmap = members[0].entry, members[0].roadmap
        spots = [member.spot for member in members if member.spot]
        if aimed := [column for column, fit in enumerate(fits) if fit.first is not None]:
            starts = np.array([roadmap.bearings(spot, leaving=True) for spot in spots])
            goals = np.array([fits[column].first for column in aimed])
            approach[np.ix_(rows, aimed)] = estimates(starts, goals) / entry.body.speed
        work[rows] = [fit.metres / entry.body.speed for fit in fits]
        homes = [roadmap.parts_at(spot, leaving=True) for spot in spots]
        reach = {
            home: [not fit.flaw and (fit.parts is None or bool(fit.parts & home)) for fit in fits]
            for home in set(homes)
        }
        is_able[rows] = [reach[home] for home in homes]
        battery = entry.profile.battery
        rate = (battery.idle_power + battery.drive_power) / battery.capacity / _SECONDS_AN_HOUR
        needs = _ALLOWANCE * rate * (approach[rows] + work[rows]) + _RESERVE
        recharges = np.array([bool(fit.partition and fit.partition.charges) for fit in fits])
        for row, need in zip(rows, needs, strict=True):
            offer = offers[row]
            need = np.maximum(np.minimum(need, (offer.fullest or 1.0) - _RESERVE), offer.least)
            is_charged[row] = recharges | (offer.member.link.battery >= need)
    numbers = {offer.member.name: row for row, offer in enumerate(offers)}
    for column, (job, _) in enumerate(jobs):
        if (bound := job.robot or job.asked.robot) is not None:
            is_able[np.arange(len(offers)) != numbers.get(bound, -1), column] = False
        is_able[[numbers[name] for name in job.shunned if name in numbers], column] = False
        # One that was preempted has a load on board, or a clean-up to run.
        is_charged[:, column] |= job.robot is not None
    # Every job is to be done in the end, so its own length counts only where robots differ in it.
    least = np.where(is_able, work, np.inf).min(axis=0, initial=np.inf)
    charges = np.array([offer.member.link.battery for offer in offers])
    seconds = (
        approach + work - np.nan_to_num(least, posinf=0) + _EMPTY_BATTERY * (1 - charges)[:, None]
    )
    are_short = [bool(row.any()) for row in is_able & ~is_charged]
    short = [offer.member for offer, is_short in zip(offers, are_short, strict=True) if is_short]
    return Bids(np.where(is_able & is_charged, seconds, np.inf), short)


def by_assignment(seconds: Floats, jobs: Sequence[Job], now: float) -> list[tuple[int, int]]:
    """As many jobs as can be, the highest priorities first, at the least cost in all."""
    urgency = [(job.asked.priority, bool(job.robot or job.asked.robot)) for job in jobs]
    ranks = {value: rank for rank, value in enumerate(sorted(set(urgency)), 1)}
    waited = np.array([now - max(job.submitted, job.asked.not_before) for job in jobs])
    gains = _RANK * np.array([ranks[value] for value in urgency]) + np.minimum(
        _AGEING * waited, _RANK / 4
    )
    costs = np.where(np.isfinite(seconds), np.minimum(seconds, _RANK / 4) - gains, 0.0)
    pairs = zip(*linear_sum_assignment(costs), strict=True)
    return [(int(row), int(column)) for row, column in pairs if costs[row, column] < 0]


def by_first_come(seconds: Floats, jobs: Sequence[Job], now: float) -> list[tuple[int, int]]:
    """The baseline: each job in turn gets the first robot that can do it."""
    is_open, pairs = np.isfinite(seconds), []
    for column in range(len(jobs)):
        if is_open[:, column].any():
            pairs.append((row := int(is_open[:, column].argmax()), column))
            is_open[row] = False
    return pairs


POLICIES = {"assignment": by_assignment, "first_come": by_first_come}
