"""What the policy trains on: random robots, with goals in generated buildings."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fleetree.basics.compiled import Floats, Integers
from fleetree.maps.distance_field import DistanceField
from fleetree.maps.ways import ClearanceCosts, Lattice
from fleetree.robots.profile import Profile, read_profile, shipped_profiles
from fleetree.skills.point_goal.inputs import body_inputs
from fleetree.training.buildings import draw_seed, walls_of

_LONGEST_WAY = 15.0
_SHIPPED_SHARE = 0.7
_FEWEST_STARTS = 3000


@dataclass(frozen=True, eq=False)
class Task:
    """One robot and one goal, with the cost to that goal from everywhere near it."""

    profile: Profile
    body: Floats
    field: DistanceField
    goal: tuple[float, float]
    costs: Floats
    moves: Integers
    starts: Integers


class Tasks:
    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._shipped = [read_profile(name) for name in shipped_profiles()]
        self._field = self._building()

    def draw(self) -> Task:
        profile = self._robot()
        while True:
            if self._rng.random() < 0.3:
                self._field = self._building()
            task = self._task(profile)
            if task is not None:
                return task

    def _building(self) -> DistanceField:
        return walls_of(draw_seed(self._rng))

    def _task(self, profile: Profile) -> Task | None:
        lattice, footprint = Lattice.of(self._field), profile.footprint
        turning = footprint.turning_radius
        roomy = np.flatnonzero(lattice.clearances > turning + 0.06)
        if not len(roomy):
            return None
        # A box fits through gaps that it cannot turn in. Half of its tasks lead through those.
        narrow = self._rng.random() < 0.5
        least = min(footprint.half_width + 0.09, turning + 0.04) if narrow else turning + 0.05
        clearance_costs = ClearanceCosts.through(
            (least, 2.0), (turning + 0.2, 1.15), (turning + 0.45, 1.0)
        )
        goal = int(self._rng.choice(roomy))
        costs, moves = lattice.spread(goal, clearance_costs, limit=_LONGEST_WAY + 3)
        starts = roomy[costs.flat[roomy] < _LONGEST_WAY]
        if len(starts) < _FEWEST_STARTS:
            return None
        row, column = divmod(goal, costs.shape[1])
        position = (column * lattice.spacing, row * lattice.spacing)
        body = body_inputs(profile)
        return Task(profile, body, self._field, position, costs, moves, starts)

    def _robot(self) -> Profile:
        """A shipped robot, or one made up, so that a user's own drives without retraining."""
        rng = self._rng
        # The largest is the hardest to steer, so it comes up more often.
        sizes = np.array([profile.footprint.turning_radius**0.5 for profile in self._shipped])
        base = self._shipped[rng.choice(len(sizes), p=sizes / sizes.sum())]
        if rng.random() < _SHIPPED_SHARE:
            return base

        def spread(low: float, high: float) -> float:
            return math.exp(rng.uniform(math.log(low), math.log(high)))

        form: dict[str, Any] = base.model_dump()
        width = spread(0.2, 0.8)
        disc = {"radius": width / 2}
        box = {"width": width, "length": width * rng.uniform(0.9, 1.6)}
        form["footprint"] = {"height": 1.0, **(disc if rng.random() < 0.5 else box)}
        linear, angular = spread(0.5, 3.0), spread(0.8, 8.0)
        form["limits"].update(
            linear=spread(0.18, 1.3),
            angular=spread(0.4, 3.3),
            linear_acceleration=linear,
            linear_deceleration=linear * rng.uniform(1, 1.5),
            angular_acceleration=angular,
            angular_deceleration=angular * rng.uniform(1, 1.5),
        )
        for axis in form["dynamics"].values():
            axis["rise"]["frequency"] = spread(3.5, 12)
            axis["fall"]["frequency"] = axis["rise"]["frequency"] * rng.uniform(1, 1.4)
        form["latency"] = spread(0.03, 0.33)
        return Profile.model_validate(form)
