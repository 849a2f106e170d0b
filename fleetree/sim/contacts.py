"""What a robot touched, and whether it was moving into it."""

import math
from dataclasses import dataclass
from typing import Literal

from fleetree.basics.geometry import Pose
from fleetree.robots.profile import Footprint
from fleetree.sim.physics import wall_gap
from fleetree.sim.world import World

# Pushing on against the same thing is one contact; it ends when the robot is this much further
# from it than where it was stopped.
_OVER = 0.02
# Further than a robot moves in a step, so that whatever stopped it is within this.
_REACH = 0.3
_WALL = -1

Thing = Literal["wall", "obstacle", "person"]


@dataclass
class Contact:
    time: float
    pose: Pose
    thing: Thing
    moved_into: bool
    """Whether, at any moment of it, the robot's own motion was closing the gap."""


class ContactLog:
    def __init__(self, world: World, footprint: Footprint) -> None:
        self.contacts: list[Contact] = []
        self._world, self._footprint = world, footprint
        self._lasting: dict[int, Contact] = {}
        self._stopped_at: dict[int, float] = {}

    def note(self, now: float, local: Pose, pushed: bool) -> tuple[int, bool]:
        """How many contacts have begun, and whether one has become one that was moved into.

        `pushed` says that the robot has just been stopped by what is nearest to it.
        """
        world, footprint = self._world, self._footprint
        if not (pushed or self._lasting or world.keys):
            return 0, False
        before = len(self.contacts)
        gaps = dict(zip(world.keys, world.gaps(local, footprint).tolist(), strict=True))
        if pushed or _WALL in self._lasting:
            at = (local.x, local.y, local.yaw)
            gaps[_WALL] = wall_gap(world.walls.terrain, *at, footprint.outline, _REACH)
        hit = min(gaps, key=gaps.__getitem__) if pushed else None
        if hit is not None:
            self._stopped_at[hit] = max(gaps[hit], 0.0)
        self._lasting = {
            key: contact
            for key, contact in self._lasting.items()
            if gaps.get(key, math.inf) < self._stopped_at.get(key, 0.0) + _OVER
        }
        for key, gap in gaps.items():
            if key not in self._lasting and (key == hit or gap <= 0):
                pose = world.walls.origin.compose(local)
                self._lasting[key] = Contact(now, pose, self._thing(key), False)
                self.contacts.append(self._lasting[key])
        is_news = hit is not None and not self._lasting[hit].moved_into
        if hit is not None:
            self._lasting[hit].moved_into = True
        return len(self.contacts) - before, is_news

    def _thing(self, key: int) -> Thing:
        if key == _WALL:
            return "wall"
        return "person" if self._world.walking[self._world.keys.index(key)] else "obstacle"
