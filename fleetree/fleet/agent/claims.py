"""The floor that a robot asks for and holds for a leaf that finds its own way."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fleetree.basics.compiled import Floats
from fleetree.basics.geometry import Pose, Twist
from fleetree.behaviors.run_state import RunState
from fleetree.behaviors.space import Radius, Space
from fleetree.fleet.traffic.bodies import Body
from fleetree.fleet.vda5050.requests import MOST_CLAIMS, Claim
from fleetree.maps.capsules import NOWHERE, capsules_along, depth_in
from fleetree.maps.grid import out_of_frame
from fleetree.robots.safety.containment import least_depth

# Ahead of a leaf that declares nothing: so many seconds of its command, within these metres.
_SECONDS, _LENGTHS = 2.5, (0.5, 2.5)
_LEEWAY, _LEEWAY_SECONDS = 0.1, 0.35
_MOST_TURN = 1.2
_RENEWED_AT = 0.6
# If that is not granted within this time, the next few centimetres are asked for as well.
_PATIENCE, _SHORT = 1.0, 0.3
_NEXT = 0.12
_STANDING = 0.01


@dataclass(eq=False)
class _Entry:
    claim: Claim
    area: Floats
    asked_at: float

    def holds(self, point: Pose) -> bool:
        return bool(depth_in(self.area, point.x, point.y) >= 0)


class Claims:
    def __init__(self, body: Body, ids: Iterator[str]) -> None:
        self.listed: tuple[Claim, ...] = ()
        self.area: Floats = NOWHERE
        """Of those that are held."""
        self._body, self._ids = body, ids
        self._entries: list[_Entry] = []
        self._declared: tuple[Space, _Entry] | None = None

    def grant(self, ids: list[str]) -> None:
        for entry in self._entries:
            if entry.claim.id in ids:
                entry.claim = entry.claim.model_copy(update={"is_held": True})
        self._keep(self._entries)

    def for_space(self, space: Space, pose: Pose, state: RunState) -> bool:
        """Whether the robot holds it."""
        if space == Radius(0.0):
            return True
        if self._declared is None or self._declared[0] != space:
            self._keep([entry for entry in self._entries if entry.claim.is_held][-2:])
            if isinstance(space, Radius):
                entry = self._ask([pose], space.metres, state.now)
            else:
                points = out_of_frame(pose, np.array(((0.0, 0.0), *space.points)))
                entry = self._ask([Pose(x, y) for x, y in points.tolist()], space.leeway, state.now)
            self._declared = (space, entry)
        return self._prune(state, self._declared[1].claim.is_held)

    def for_command(self, command: Twist, pose: Pose, state: RunState) -> bool:
        """Whether the robot holds the floor that this leads onto. It asks for more in good time."""
        if not (command.linear and math.isfinite(command.linear + command.angular)):
            return True
        speed = min(abs(command.linear), self._body.speed)
        length = min(max(_SECONDS * speed, _LENGTHS[0]), _LENGTHS[1])
        held = [entry for entry in self._entries if entry.claim.is_held]
        asked = [entry for entry in self._entries if not entry.claim.is_held]

        def ahead(metres: float) -> Pose:
            return _on_arc(pose, command, metres, length)

        def is_in(entries: list[_Entry], metres: float) -> bool:
            return any(entry.holds(ahead(metres)) for entry in entries)

        has_waited = bool(asked) and state.now - asked[0].asked_at >= _PATIENCE
        if len(held) > MOST_CLAIMS - 2:
            pass  # some are given back as soon as it has driven on, or stands
        elif not is_in(self._entries, _RENEWED_AT * length) and (has_waited or not asked):
            self._keep(held)
            points = [ahead(share * length) for share in (0.0, 1 / 3, 2 / 3, 1.0)]
            self._ask(points, _LEEWAY + _LEEWAY_SECONDS * speed, state.now)
        elif not is_in(held + asked[1:], _NEXT) and (has_waited or not asked):
            self._keep(held + asked[:1])
            self._ask([pose, ahead(_SHORT)], 0.0, state.now)
        return self._prune(state, is_in(held, _NEXT))

    def end_declaration(self) -> None:
        self._declared = None

    def give_back(self, state: RunState) -> None:
        """No leaf wants any. What is held is kept until the robot stands."""
        if self._entries:
            self._declared = None
            self._keep([e for e in self._entries if e.claim.is_held and not _is_at_rest(state)])

    def _prune(self, state: RunState, may_drive: bool) -> bool:
        """Give back what is behind the robot; and all, while it stands and waits for more."""
        held = [entry for entry in self._entries if entry.claim.is_held]
        if not may_drive and _is_at_rest(state):
            spent = [] if len(held) == len(self._entries) < MOST_CLAIMS - 1 else held
        else:
            depths = (least_depth(entry.area, state.braking_path) for entry in held)
            spent = held[: max((n for n, depth in enumerate(depths) if depth >= 0), default=0)]
        if spent:
            self._keep([entry for entry in self._entries if entry not in spent])
        return may_drive

    def _ask(self, points: list[Pose], leeway: float, now: float) -> _Entry:
        line = tuple((round(point.x, 3), round(point.y, 3)) for point in points)
        claim, body = Claim(id=next(self._ids), points=line, leeway=round(leeway, 3)), self._body
        area = capsules_along(np.array(line), body.leeway_at(body.margin + claim.leeway))
        self._keep([*self._entries, entry := _Entry(claim, area, now)])
        return entry

    def _keep(self, entries: list[_Entry]) -> None:
        self._entries, self.listed = entries, tuple(entry.claim for entry in entries)
        self.area = np.vstack([NOWHERE, *(e.area for e in entries if e.claim.is_held)])


def _is_at_rest(state: RunState) -> bool:
    """With nothing on its way to the wheels either."""
    odometry = state.observation.odometry
    return (odometry is None or abs(odometry.twist.linear) < _STANDING) and not state.sent.linear


def _on_arc(pose: Pose, command: Twist, metres: float, length: float) -> Pose:
    """So far along a command's arc, which is opened to turn no more than a little in `length`."""
    turn = command.angular / abs(command.linear) * length
    half = min(max(turn, -_MOST_TURN), _MOST_TURN) * metres / length / 2
    chord = math.copysign(metres, command.linear)
    return pose.compose(Pose(chord * math.cos(half), chord * math.sin(half)))
