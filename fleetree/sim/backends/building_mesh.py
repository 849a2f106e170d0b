"""A building as a mesh: the very cells of its map, with its look baked into textures.

It comes in square parts, so that a renderer can leave out those that are not in sight. A part's
texture has its floor and its ceiling side by side, and under them its walls, in rows.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from fleetree.basics.compiled import Floats, Integers, Mask, kernel
from fleetree.basics.errors import InputError, Location
from fleetree.maps.distance_field import Terrain
from fleetree.sim.backends.meshes import Part, upright
from fleetree.sim.rendering.decor import CEILING_HEIGHT, HEIGHT, SIDES, Decor
from fleetree.sim.rendering.ray_caster import DEPTH, draw_floor_and_ceiling, draw_solids
from fleetree.sim.sensors.camera import decor_of
from fleetree.sim.world import World

MAX_AREA = 40_000.0
"""Square metres of parts. Each takes a megabyte or two in a worker."""

_SIDE = 7.0
_PLAN, _PLAN_TEXEL, _PLAN_MARGIN = 256, 1 / 32, 0.5
_WIDTH = 2 * _PLAN
_WALL_TEXEL, _WALL_ROWS, _WALL_MARGIN = 0.02, 64, 4
_ROW = _WALL_ROWS + 2 * _WALL_MARGIN
_STANDOFF = 0.0101  # the ray caster begins to look at 1 cm


def building_mesh(world: World) -> Iterator[Part]:
    """In the frame of the world's walls, without its obstacles."""
    walls, decor = world.walls, decor_of(world.walls, world.look, world.lawn)
    if decor.grass >= 0:
        message = "the `outdoor` look is drawn by the built-in simulator only"
        raise InputError(Location("--sim"), message)
    if (walls.skips < 0).all():
        raise InputError(Location("--map"), "the map has no free space")
    heights = np.where(walls.skips < 0, decor.solids[decor.solid_of, HEIGHT], 0.0)
    cells = int(_SIDE / walls.resolution)
    windows = [
        (slice(row, row + cells), slice(column, column + cells))
        for row in range(0, heights.shape[0], cells)
        for column in range(0, heights.shape[1], cells)
    ]
    windows = [window for window in windows if heights[window].min() < CEILING_HEIGHT]
    if len(windows) * _SIDE**2 > MAX_AREA:
        message = f"the building is over the limit of {MAX_AREA:,.0f} square metres for a mesh"
        raise InputError(Location("--sim"), f"{message}; crop its map")
    padded = np.pad(heights, 1)
    return (_part(walls.terrain, decor, padded, *window) for window in windows)


def _part(terrain: Terrain, decor: Decor, padded: Floats, rows: slice, columns: slice) -> Part:
    resolution, heights = terrain[2], padded[1:-1, 1:-1][rows, columns]
    first = np.array((columns.start, rows.start))
    origin = first * resolution - _PLAN_MARGIN

    flats = [(0, 0, *heights.shape[::-1], 0.0), *_furniture_tops(heights)]
    upward = np.array(
        [[(a, b, z), (c, b, z), (c, d, z), (a, d, z)] for a, b, c, d, z in flats], float
    )
    upward[..., :2] = (upward[..., :2] + first) * resolution
    level = np.concatenate((upward, upward[:1, ::-1] + np.array((0, 0, CEILING_HEIGHT))))
    level_uv = (level[..., :2] - origin) / _PLAN_TEXEL
    level_uv[-1, :, 0] += _PLAN

    faces = _faces(padded, decor.panel_of, first, heights.shape)
    starts, ends, tops = faces[:, :2] * resolution, faces[:, 2:4] * resolution, faces[:, 4]
    strips, strip_uv = _wall_texture(terrain, decor, starts, ends, tops)
    texture = np.concatenate((_plan_texture(terrain, decor, *origin), strips))
    uv = np.concatenate((strip_uv + np.array((0, _PLAN)), level_uv)) / (_WIDTH, len(texture))
    # The walls come first, so that the floor behind them need not be drawn.
    return Part(np.concatenate((upright(starts, ends, 0.0, tops), level)), uv, texture)


def _runs(mask: Mask) -> tuple[Integers, Integers, Integers]:
    """Each unbroken run along a row: the row, its first column, and the one after its last."""
    steps = np.diff(np.pad(mask, ((0, 0), (1, 1))).astype(np.int8))
    rows, firsts = np.nonzero(steps > 0)
    return rows, firsts, np.nonzero(steps < 0)[1]


def _furniture_tops(heights: Floats) -> list[list[float]]:
    """Rectangles of cells, as left, bottom, right, top and height."""
    tops: list[list[float]] = []
    growing: dict[tuple[int, int, int], list[float]] = {}
    for row, left, right in zip(*_runs((heights > 0) & (heights < CEILING_HEIGHT)), strict=True):
        top = growing.pop((row, left, right), None)
        if top is None:
            tops.append(top := [left, row, right, row, heights[row, left]])
        top[3], growing[row + 1, left, right] = row + 1, top
    return tops


def _faces(padded: Floats, panel_of: Integers, first: Integers, shape: tuple[int, ...]) -> Floats:
    """Where free cells meet solid ones: the corners where each face starts and ends, and its top.

    They are in the order of their wall panels, so that neighbours on the texture look alike.
    """

    def shifted(dx: int, dy: int) -> Floats:
        return padded[first[1] + 1 + dy :, first[0] + 1 + dx :][: shape[0], : shape[1]]

    found, panels = [], []
    for dx, dy in ((0, 1), (0, -1), (1, 0), (-1, 0)):
        tops = shifted(dx, dy) * (shifted(0, 0) == 0)
        line, low, high = _runs((tops if dy else tops.T) > 0)
        edge, (start, end) = line + (dx + dy > 0), (low, high) if dy - dx > 0 else (high, low)
        x, y = (low, line) if dy else (line, low)
        ends = (start, edge, end, edge) if dy else (edge, start, edge, end)
        found.append(np.column_stack((np.column_stack(ends) + np.tile(first, 2), tops[y, x])))
        panels.append(panel_of[y + first[1], x + first[0]])
    return np.concatenate(found)[np.argsort(np.concatenate(panels), kind="stable")]


def _wall_texture(
    terrain: Terrain, decor: Decor, starts: Floats, ends: Floats, tops: Floats
) -> tuple[NDArray[np.uint8], Floats]:
    """And the texels at each face's corners."""
    widths = np.ceil(np.hypot(*(ends - starts).T) / _WALL_TEXEL).astype(int)
    rows, uv, left = [], np.empty((len(widths), 4, 2)), _WIDTH
    for index, width in enumerate(widths.tolist()):
        if left + width + 2 > _WIDTH:
            rows.append(np.empty((_WALL_ROWS, _WIDTH, 3), np.uint8))
            left = 0
        face = (*starts[index], *ends[index], tops[index])
        _bake_face(rows[-1], left, width, terrain, decor, face)
        top, right = len(rows) * _ROW - _ROW + _WALL_MARGIN, left + 1 + width
        bottom = top + _WALL_ROWS
        uv[index] = ((left + 1, bottom), (right, bottom), (right, top), (left + 1, top))
        rows[-1][:, right:] = rows[-1][:, right - 1 : right]
        left = right + 1
    strips = np.array(rows, np.uint8).reshape(-1, _WALL_ROWS, _WIDTH, 3)
    margins = ((0, 0), (_WALL_MARGIN, _WALL_MARGIN), (0, 0), (0, 0))
    return np.pad(strips, margins, "edge").reshape(-1, _WIDTH, 3), uv


@kernel
def _bake_face(
    strip: Integers,
    left: int,
    width: int,
    terrain: Terrain,
    decor: Decor,
    face: tuple[float, float, float, float, float],
) -> None:
    """Look at the face from close by, a column at a time. The first is there twice, as a margin."""
    x, y, to_x, to_y, top = face
    length = np.hypot(to_x - x, to_y - y)
    dx, dy = (y - to_y) / length, (to_x - x) / length
    pixels, gains = np.empty((2 * _WALL_ROWS, 5), np.float32), np.ones(len(decor.rooms))
    for column in range(width + 1):
        share = (max(column, 1) - 0.5) / width
        at_x, at_y = (
            x + share * (to_x - x) - _STANDOFF * dx,
            y + share * (to_y - y) - _STANDOFF * dy,
        )
        pixels[:], pixels[:, DEPTH] = 0.0, np.inf
        eye = (at_x, at_y, 0.0, top / 2, len(pixels) * _STANDOFF / top)
        draw_solids(pixels, terrain, decor, gains, eye, dx, dy)
        for row in range(_WALL_ROWS):
            for channel in range(3):
                both = pixels[2 * row, channel] + pixels[2 * row + 1, channel]
                strip[row, left + column, channel] = min(both / 2, 255.0)


@kernel
def _plan_texture(terrain: Terrain, decor: Decor, x: float, y: float) -> NDArray[np.uint8]:
    """The floor, with the tops of furniture where that stands; and beside it the ceiling."""
    skips, _, resolution = terrain
    texture = np.empty((_PLAN, _WIDTH, 3), np.uint8)
    pixels, gains = np.empty((2, 5), np.float32), np.ones(len(decor.rooms))
    for row in range(_PLAN):
        for column in range(_PLAN):
            at_x, at_y = x + (column + 0.5) * _PLAN_TEXEL, y + (row + 0.5) * _PLAN_TEXEL
            pixels[:, DEPTH] = np.inf
            eye = (at_x, at_y, 0.0, 1.0, 1e-6)
            draw_floor_and_ceiling(pixels, resolution, decor, gains, eye, 0.0, 0.0)
            r = min(max(int(at_y / resolution), 0), skips.shape[0] - 1)
            c = min(max(int(at_x / resolution), 0), skips.shape[1] - 1)
            sides = int(decor.solids[decor.solid_of[r, c], SIDES])
            for channel in range(3):
                if sides >= 0:
                    pixels[1, channel] = decor.atlas[sides, -1, -1, 0, channel]
                texture[row, column, channel] = min(pixels[1, channel], 255.0)
                texture[row, _PLAN + column, channel] = min(pixels[0, channel], 255.0)
    return texture
