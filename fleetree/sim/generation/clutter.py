"""Things that are not on the map, put in a robot's way."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from fleetree.basics.compiled import Floats, kernel
from fleetree.basics.geometry import Pose
from fleetree.maps.shapes import Obstacle, Outline, point_gap
from fleetree.maps.ways import ClearanceCosts, Lattice

# Nothing stands this near either end of a way, or costs a longer detour than this.
_ROOM_AT_THE_ENDS = 2.0
_LONGEST_DETOUR = 2.0
_AROUND = 3.5
_TRIES = 8
_INFLUENCE = 2.0


def clutter_along(
    way: Floats, lattice: Lattice, clearance: float, spacing: float, rng: np.random.Generator
) -> list[Obstacle]:
    """Up to one crate or post for each `spacing` metres, each centred within 0.5 m of the way.

    One is kept only if a way with `clearance` still leads round it, so narrow ways get fewer.
    """
    along = np.concatenate(([0.0], np.hypot(*np.diff(way, axis=0).T).cumsum()))
    first, last = _ROOM_AT_THE_ENDS, along[-1] - _ROOM_AT_THE_ENDS
    clearance_costs, kept = ClearanceCosts.through((clearance, 1.0)), list[Obstacle]()

    def at(metres: float) -> Pose:
        return Pose(*way[min(int(np.searchsorted(along, metres)), len(way) - 1)].tolist())

    for stretch in np.arange(first, last, spacing):
        for _ in range(_TRIES):
            metres = rng.uniform(stretch, min(stretch + spacing, last))
            thing = _thing_near(at(metres), rng)
            before, after = at(metres - _AROUND), at(metres + _AROUND)
            cluttered = cluttered_lattice(lattice, [thing])
            if min(map(cluttered.clearance_at, (before, after, at(0), at(math.inf)))) < clearance:
                continue
            longest = 2 * _AROUND + _LONGEST_DETOUR
            costs = cluttered.spread(cluttered.node_at(before), clearance_costs, limit=longest)[0]
            if costs.flat[cluttered.node_at(after)] <= longest:
                kept.append(thing)
                lattice = cluttered
                break
    return kept


def cluttered_lattice(lattice: Lattice, things: Iterable[Obstacle]) -> Lattice:
    clearances = lattice.clearances.copy()
    for thing in things:
        local = lattice.origin.relative(Pose(thing.x, thing.y, thing.yaw))
        _stamp(clearances, lattice.spacing, local.x, local.y, local.yaw, thing.outline)
    return replace(lattice, clearances=clearances)


def _thing_near(point: Pose, rng: np.random.Generator) -> Obstacle:
    spot = Pose(point.x, point.y, rng.uniform(0, math.tau)).compose(Pose(rng.uniform(0, 0.5)))
    crate = {"length": rng.uniform(0.4, 1.2), "width": rng.uniform(0.3, 0.7)}
    shape = crate if rng.random() < 0.65 else {"radius": rng.uniform(0.1, 0.35)}
    placed = {"x": spot.x, "y": spot.y, "yaw": rng.uniform(0, math.pi)}
    return Obstacle.model_validate({**placed, **shape, "heights": (0.0, rng.uniform(0.5, 1.6))})


@kernel
def _stamp(
    clearances: Floats, spacing: float, x: float, y: float, yaw: float, outline: Outline
) -> None:
    span = int((math.hypot(outline[0], outline[1]) + outline[2] + _INFLUENCE) / spacing)
    row, column, cos, sin = int(y / spacing), int(x / spacing), math.cos(yaw), math.sin(yaw)
    for r in range(max(row - span, 0), min(row + span + 1, clearances.shape[0])):
        for c in range(max(column - span, 0), min(column + span + 1, clearances.shape[1])):
            dx, dy = c * spacing - x, r * spacing - y
            gap = point_gap(cos * dx + sin * dy, cos * dy - sin * dx, *outline)
            clearances[r, c] = min(clearances[r, c], gap)
