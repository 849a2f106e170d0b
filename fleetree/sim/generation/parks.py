"""Generated outdoor worlds: winding paths that fork, with grass, trees and benches between."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from PIL import Image, ImageDraw
from scipy import ndimage
from scipy.sparse.csgraph import minimum_spanning_tree

from fleetree.basics.compiled import Floats, Integers, Mask
from fleetree.basics.geometry import Pose
from fleetree.maps.grid import FREE, OCCUPIED, OccupancyGrid, out_of_frame
from fleetree.maps.sites import StaticMap

RESOLUTION = 0.05
_FORK_SPACING = 13.0
_PATH_WIDTHS = (2.0, 4.2)
_LOOP_SHARE = 0.35
_PLAZA_SHARE = 0.2
_WALL = 0.3
_PLANTS_A_SQUARE_METRE = 0.035


@dataclass(frozen=True)
class Park:
    grid: OccupancyGrid
    grass: Mask
    forks: Floats

    @property
    def static_map(self) -> StaticMap:
        return StaticMap(self.grid, self.grass)


def generate_park(seed: int, forks: tuple[int, int] = (5, 4)) -> Park:
    """`forks` is how many there are along each side. The same seed gives the same park."""
    rng = np.random.default_rng(seed)
    size = tuple(round(count * _FORK_SPACING / RESOLUTION) for count in forks)
    cells = np.indices(forks).reshape(2, -1).T
    points = (cells + 0.5 + rng.uniform(-0.22, 0.22, cells.shape)) * _FORK_SPACING
    paved, solid = Image.new("1", (size[0], size[1])), Image.new("1", (size[0], size[1]))
    paving, planting = ImageDraw.Draw(paved), ImageDraw.Draw(solid)
    for first, second in _joined(cells, rng):
        width, curve = rng.uniform(*_PATH_WIDTHS), _winding(points[first], points[second], rng)
        for point in curve:
            _disc(paving, point, width / 2)
        if rng.random() < 0.4:
            _bench(planting, curve, width, rng)
    for point in points[rng.random(len(points)) < _PLAZA_SHARE]:
        _disc(paving, point, rng.uniform(2.5, 3.6))
    grass = ~np.array(paved)
    _plant(planting, grass, rng)
    planting.rectangle((0, 0, size[0] - 1, size[1] - 1), None, 1, round(_WALL / RESOLUTION))
    grid = OccupancyGrid(
        np.where(np.array(solid), OCCUPIED, FREE).astype(np.int8), RESOLUTION, Pose()
    )
    return Park(grid, grass, points)


def _joined(cells: Integers, rng: np.random.Generator) -> list[list[int]]:
    """Pairs of neighbours: a tree that reaches them all, and some more that make loops."""
    beside = np.triu(np.abs(cells[:, None] - cells).sum(axis=2) == 1)
    tree = minimum_spanning_tree(beside * rng.uniform(1, 2, beside.shape)).toarray() > 0
    pairs: list[list[int]] = np.argwhere(
        tree | (beside & (rng.random(beside.shape) < _LOOP_SHARE))
    ).tolist()
    return pairs


def _winding(start: Floats, end: Floats, rng: np.random.Generator) -> Floats:
    share = np.linspace(0, 1, 100)[:, None]
    bends = sum(rng.uniform(-0.1, 0.1) / n * np.sin(n * math.pi * share) for n in (1, 2))
    across = (end - start)[::-1] * (-1, 1)
    curve: Floats = start + share * (end - start) + bends * across
    return curve


def _bench(
    draw: ImageDraw.ImageDraw, curve: Floats, width: float, rng: np.random.Generator
) -> None:
    (x, y), (next_x, next_y) = list(pairwise(curve))[rng.integers(35, 65)]
    at = Pose(x, y, math.atan2(next_y - y, next_x - x) + math.pi * rng.integers(2))
    corners = np.array([(-0.8, -0.1), (0.8, -0.1), (0.8, 0.4), (-0.8, 0.4)]) + np.array(
        (0, width / 2)
    )
    draw.polygon((out_of_frame(at, corners) / RESOLUTION).ravel().tolist(), fill=1)


def _plant(draw: ImageDraw.ImageDraw, grass: Mask, rng: np.random.Generator) -> None:
    """Trees and bushes, on the grass and apart from each other."""
    step = 4
    room = ndimage.distance_transform_edt(grass[::step, ::step]) * step * RESOLUTION
    taken = np.empty((0, 2))
    for _ in range(round(_PLANTS_A_SQUARE_METRE * grass.size * RESOLUTION**2)):
        row, column = rng.integers(8, np.array(room.shape) - 8)
        radius = rng.uniform(0.15, 0.35) if rng.random() < 0.7 else rng.uniform(0.5, 1.1)
        point = np.array((column, row)) * step * RESOLUTION
        if room[row, column] > radius + 0.2 and (np.hypot(*(taken - point).T) > 2.5).all():
            _disc(draw, point, radius)
            taken = np.vstack((taken, point))


def _disc(draw: ImageDraw.ImageDraw, centre: Floats, radius: float) -> None:
    draw.ellipse(list(np.concatenate((centre - radius, centre + radius)) / RESOLUTION), fill=1)
