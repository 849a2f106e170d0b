"""Floor plans, made by cutting an outline into convex rooms and corridors."""

import math
from dataclasses import dataclass, field

import numpy as np

from fleetree.basics.compiled import Floats
from fleetree.basics.geometry import Pose
from fleetree.maps.grid import out_of_frame

Segment = tuple[Floats, Floats]

_JAMB = 0.15


@dataclass(frozen=True)
class Style:
    """Sizes are in metres. A `roomy` building keeps its furniture off the ways between doors."""

    size: tuple[float, float] = (24.0, 16.0)
    room: float = 6.5
    doors: tuple[float, float] = (1.6, 2.0)
    corridors: tuple[float, float] = (2.0, 2.6)
    wall: float = 0.15
    slant: float = 0.1
    turn: float = 0.0
    clutter: float = 0.15
    raggedness: float = 0.1
    roomy: bool = True

    @classmethod
    def draw(cls, rng: np.random.Generator) -> "Style":
        """Anything from a cramped flat to a warehouse."""
        scale = rng.choice((1.0, 1.3, 1.9))
        return cls(
            size=(rng.uniform(14, 24), rng.uniform(11, 19)),
            room=rng.uniform(3.8, 7.0) * math.sqrt(scale) * (2 if rng.random() < 0.15 else 1),
            doors=(0.65 * scale, 1.15 * scale),
            corridors=(1.0 * scale, 1.9 * scale),
            wall=rng.choice((0.07, 0.1, 0.15, 0.3)),
            slant=rng.choice((0.0, 0.15, 0.5)),
            turn=rng.uniform(0, math.pi / 2) * (rng.random() < 0.6),
            clutter=rng.choice((0.02, 0.1, 0.2, 0.35)) / math.sqrt(scale),
            raggedness=rng.choice((0.0, 0.15, 0.35, 0.6)),
            roomy=False,
        )


@dataclass
class FloorPlan:
    outline: Floats
    rooms: list[Floats] = field(default_factory=list)
    corridors: list[Floats] = field(default_factory=list)
    walls: list[Segment] = field(default_factory=list)
    doors: list[Segment] = field(default_factory=list)

    def doors_of_rooms(self) -> list[list[Segment]]:
        return [
            [door for door in self.doors if _contains(room, (door[0] + door[1]) / 2, 0.05)]
            for room in self.rooms
        ]


def floor_plan(style: Style, rng: np.random.Generator) -> FloorPlan:
    width, depth = style.size
    corners = np.array([(0, 0), (width, 0), (width, depth), (0, depth)], float)
    plan = FloorPlan(out_of_frame(Pose(yaw=style.turn), corners))
    _divide(plan, plan.outline, style, rng)
    for room in plan.rooms:
        plan.walls += _edges(room)
        _add_doors(plan, room, style, rng)
    return plan


def _edges(polygon: Floats) -> list[Segment]:
    return list(zip(polygon, np.roll(polygon, -1, axis=0), strict=True))


def _divide(plan: FloorPlan, polygon: Floats, style: Style, rng: np.random.Generator) -> None:
    angles = (style.turn, style.turn + math.pi / 2)
    extents = [np.ptp(polygon @ (math.cos(angle), math.sin(angle))) for angle in angles]
    if max(extents) < style.room * rng.uniform(1.0, 1.5):
        plan.rooms.append(polygon)
        return
    corridor = min(extents) > 1.5 * style.room and rng.random() < 0.8
    angle = angles[
        int(np.argmin(extents) if corridor and not plan.corridors else np.argmax(extents))
    ]
    if rng.random() < style.slant:
        angle += rng.uniform(-0.5, 0.5)
    normal = np.array([math.cos(angle), math.sin(angle)])
    along = polygon @ normal
    cut = along.min() + np.ptp(along) * rng.uniform(0.4, 0.6)
    half = rng.uniform(*style.corridors) / 2 if corridor else 0.0
    if corridor:
        plan.corridors.append(_clip(_clip(polygon, normal, cut + half), -normal, half - cut))
    for part in (_clip(polygon, normal, cut - half), _clip(polygon, -normal, -cut - half)):
        if len(part) >= 3:
            _divide(plan, part, style, rng)


def _clip(polygon: Floats, normal: Floats, limit: float) -> Floats:
    """The part of a convex polygon where `normal . point <= limit`."""
    kept = []
    for start, end in _edges(polygon):
        before, after = start @ normal - limit, end @ normal - limit
        if before <= 0:
            kept.append(start)
        if before * after < 0:
            kept.append(start + (end - start) * before / (before - after))
    return np.array(kept)


def _contains(polygon: Floats, point: Floats, slack: float = 0.0) -> bool:
    edges, offsets = np.roll(polygon, -1, axis=0) - polygon, point - polygon
    left = edges[:, 0] * offsets[:, 1] - edges[:, 1] * offsets[:, 0]
    return bool(np.all(left >= -slack * np.hypot(*edges.T)))


def _add_doors(plan: FloorPlan, room: Floats, style: Style, rng: np.random.Generator) -> None:
    """A door to most corridors that the room borders, and to some of the rooms next door."""
    to_corridors: list[Segment] = []
    to_rooms: list[Segment] = []
    for start, end in _edges(room):
        length, width = float(np.hypot(*(end - start))), rng.uniform(*style.doors)
        if length < width + 2 * _JAMB:
            continue
        along = (end - start) / length
        near = start + along * rng.uniform(_JAMB, length - width - _JAMB)
        door: Segment = (near, near + along * width)
        beyond = [post + 0.4 * np.array([along[1], -along[0]]) for post in door]
        for spaces, found in ((plan.corridors, to_corridors), (plan.rooms, to_rooms)):
            if any(all(_contains(space, point) for point in beyond) for space in spaces):
                found.append(door)
    for index, door in enumerate(to_corridors + to_rooms):
        if index == 0 or rng.random() < (
            0.6 if index < len(to_corridors) or not to_corridors else 0.2
        ):
            plan.doors.append(door)
