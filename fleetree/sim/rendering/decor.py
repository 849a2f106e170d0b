"""A building's appearance, worked out from its map alone: rooms, furniture and what hangs where."""

import zlib
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from fleetree.basics.compiled import Floats, Integers, Mask, kernel
from fleetree.maps.distance_field import DistanceField
from fleetree.maps.flood_fill import nearest_seed, spaced_out
from fleetree.sim.rendering.textures import Library, Look, library_of

CEILING_HEIGHT = 2.6
PANEL_WIDTH = 1.2
MAT_WIDTH = 1.5
NO_TEXTURE = -1
# The columns of a room, of a solid and of a wall panel.
WALL, FLOOR, CEILING, LAMPS = range(4)
HEIGHT, SIDES, IS_PLANT = range(3)
X, Y, ALONG_X, ALONG_Y, HANGING, IS_DOOR = range(6)

_ROOM_CLEARANCE = 0.7
_LARGEST_ROOM = 9.0
_LARGEST_FURNITURE = 3.0
_FURNITURE_HEIGHTS = (0.5, 0.75, 0.75, 1.1, 1.8)
_DOOR_SHARE = 0.12
_THICKEST_TRUNK = 0.85
_TRUNK_HEIGHT = 3.0


class Decor(NamedTuple):
    """Each `_of` array gives a cell its row in the table that follows it."""

    atlas: Integers
    room_of: Integers
    rooms: Floats
    solid_of: Integers
    solids: Floats
    panel_of: Integers
    panels: Floats
    mats: Integers
    props: Integers
    """The first furniture texture and their count, then the same for people."""
    lawn: Mask
    """The cells that are grass."""
    grass: int
    """Its texture. Indoors there is none."""
    crowns: Floats
    """The trees' crowns: rows as those of obstacles, with a texture added."""


def decorate(walls: DistanceField, look: Look, lawn: DistanceField | None = None) -> Decor:
    rng = np.random.default_rng(zlib.crc32(walls.skips.tobytes()))
    library, solid = library_of(look), walls.skips < 0
    room_of, room_count = _rooms(walls, solid)
    choices = (library.walls, library.floors, library.ceilings)
    rooms = np.column_stack(
        (*(rng.choice(span, room_count) for span in choices), rng.uniform(0.5, 1.5, room_count))
    )
    solid_of, solids = _solids(walls, solid, library, rng)
    panel_of, panels = _panels(walls, solid, look, library, rng)
    across = tuple(int(side * walls.resolution / MAT_WIDTH) + 1 for side in solid.shape)
    mats = np.where(
        rng.random(across) < look.mat_share, rng.choice(library.mats, across), NO_TEXTURE
    )
    props = np.array([(span.start, len(span)) for span in (library.furniture, library.people)])
    fittings = (library.atlas, room_of, rooms, solid_of, solids, panel_of, panels, mats, props)
    grassy = np.zeros_like(solid) if lawn is None else lawn.skips < 0
    if not look.outdoors:
        return Decor(*fittings, grassy, NO_TEXTURE, np.empty((0, 9)))
    crowns = _planted(solid_of, solids, walls.resolution, library, rng)
    return Decor(*fittings, grassy, int(rng.choice(library.grass)), crowns)


def _rooms(walls: DistanceField, solid: Mask) -> tuple[Integers, int]:
    """Open spaces that doorways part, with halls cut into bays."""
    cores = walls.skips * walls.resolution > _ROOM_CLEARANCE
    bay = round(_LARGEST_ROOM / walls.resolution)
    cores[::bay], cores[:, ::bay] = False, False
    labels, count = ndimage.label(cores)
    rooms = nearest_seed(np.ones_like(solid), nearest_seed(~solid, labels - 1))
    return np.maximum(rooms, 0), max(count, 1)


def _solids(
    walls: DistanceField, solid: Mask, library: Library, rng: np.random.Generator
) -> tuple[Integers, Floats]:
    """What stands free and is small is furniture; the rest is wall, up to the ceiling."""
    labels, count = ndimage.label(solid, np.ones((3, 3)))
    extents = [max(r.stop - r.start, c.stop - c.start) for r, c in ndimage.find_objects(labels)]
    is_wall = np.array([np.inf, *extents]) * walls.resolution > _LARGEST_FURNITURE
    is_wall[labels[0, 0]] = True
    heights = np.where(is_wall, CEILING_HEIGHT, rng.choice(_FURNITURE_HEIGHTS, count + 1))
    sides = np.where(is_wall, NO_TEXTURE, rng.choice(library.furniture, count + 1))
    return labels, np.column_stack((heights, sides, np.zeros_like(sides)))


def _planted(
    solid_of: Integers,
    solids: Floats,
    resolution: float,
    library: Library,
    rng: np.random.Generator,
) -> Floats:
    """Turn what is round in `solids` into trees and bushes, and return the trees' crowns."""
    crowns = []
    for part, (rows, columns) in enumerate(ndimage.find_objects(solid_of), 1):
        tall, wide = rows.stop - rows.start, columns.stop - columns.start
        is_round = abs(tall - wide) <= 2 and (solid_of[rows, columns] == part).mean() > 0.7
        if solids[part, SIDES] == NO_TEXTURE or not is_round:
            continue
        leaves = rng.choice(library.foliage)
        if wide * resolution > _THICKEST_TRUNK:
            solids[part] = (rng.uniform(0.7, 1.6), leaves, True)
            continue
        solids[part] = (_TRUNK_HEIGHT, rng.choice(library.bark), True)
        x, y = (columns.start + wide / 2) * resolution, (rows.start + tall / 2) * resolution
        spread, bottom = rng.uniform(1.0, 1.9), rng.uniform(2.0, 2.8)
        crowns.append((x, y, 0, 0, 0, spread, bottom, bottom + 2 * spread, leaves))
    return np.array(crowns, float).reshape(-1, 9)


def _panels(
    walls: DistanceField, solid: Mask, look: Look, library: Library, rng: np.random.Generator
) -> tuple[Integers, Floats]:
    """Stretches of wall, each with the direction that it runs in and what hangs on it."""
    beside = ~solid & (walls.skips <= 3)
    cells = spaced_out(beside, np.flatnonzero(walls.skips == 0), PANEL_WIDTH / walls.resolution)
    seeds = np.full(solid.shape, -1, np.int32)
    seeds.flat[cells] = np.arange(len(cells))
    rows, columns = np.divmod(cells, solid.shape[1])
    along = _wall_directions(walls.distances, rows, columns)
    is_door = rng.random(len(cells)) < (_DOOR_SHARE if look.saturation else 0.7)
    hanging = np.where(
        is_door, rng.choice(library.doors, len(cells)), rng.choice(library.hangings, len(cells))
    )
    hanging[rng.random(len(cells)) >= look.hanging_share] = NO_TEXTURE
    centres = (np.column_stack((columns, rows)) + 0.5) * walls.resolution
    panels = np.column_stack((centres, along, hanging, is_door))
    unused = np.array([(0, 0, 1, 0, NO_TEXTURE, 0)])  # for the cells that have no panel: index -1
    return nearest_seed(beside, seeds), np.vstack((panels, unused))


@kernel
def _wall_directions(distances: Floats, rows: Integers, columns: Integers) -> Floats:
    """The main direction of the wall round each cell, however ragged it is."""
    directions = np.empty((len(rows), 2))
    for index in range(len(rows)):
        doubled_cos = doubled_sin = 0.0
        for r in range(max(rows[index] - 8, 1), min(rows[index] + 9, distances.shape[0] - 1)):
            for c in range(
                max(columns[index] - 8, 1), min(columns[index] + 9, distances.shape[1] - 1)
            ):
                if distances[r, c] > 0:
                    dx = distances[r, c + 1] - distances[r, c - 1]
                    dy = distances[r + 1, c] - distances[r - 1, c]
                    doubled_cos += dx * dx - dy * dy
                    doubled_sin += 2 * dx * dy
        normal = np.arctan2(doubled_sin, doubled_cos) / 2
        directions[index, 0], directions[index, 1] = -np.sin(normal), np.cos(normal)
    return directions
