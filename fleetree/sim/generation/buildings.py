"""Generated buildings: rooms and corridors with doors, clutter and a SLAM map's ragged edges."""

import math
from dataclasses import dataclass

import numpy as np
from PIL import Image, ImageDraw
from scipy import ndimage

from fleetree.basics.compiled import Floats, Mask
from fleetree.basics.geometry import Pose
from fleetree.maps.grid import FREE, OCCUPIED, UNKNOWN, OccupancyGrid, out_of_frame
from fleetree.sim.generation.floor_plans import FloorPlan, Style, floor_plan

RESOLUTION = 0.05
_BORDER = 0.6
_OPEN, _WALL, _OUTSIDE = 0, 1, 2


@dataclass(frozen=True)
class Building:
    grid: OccupancyGrid
    room_centres: Floats


def generate_building(seed: int, style: Style | None = None) -> Building:
    """The same seed and style give the same building. With no style, the seed draws one."""
    rng = np.random.default_rng(seed)
    style = style or Style.draw(rng)
    plan = floor_plan(style, rng)
    canvas = _Canvas(plan)
    for polygon in plan.rooms + plan.corridors:
        canvas.polygon(polygon, _OPEN)
    for room in plan.rooms:
        _furnish(canvas, room, style, rng)
    if style.roomy:
        _clear_lanes(canvas, plan)
    for start, end in plan.walls:
        canvas.line(start, end, style.wall, _WALL)
    for start, end in plan.doors:
        canvas.line(start, end, style.wall + 0.15, _OPEN)
    canvas.clear_outside(plan.outline, style.wall)
    kinds = np.array(canvas.image)
    solid = _roughen(kinds != _OPEN, style.raggedness, rng)
    cells = np.where(solid, OCCUPIED, FREE).astype(np.int8)
    cells[solid & (kinds == _OUTSIDE)] = UNKNOWN
    centres = np.array([room.mean(axis=0) for room in plan.rooms]).reshape(-1, 2) - canvas.corner
    return Building(OccupancyGrid(cells, RESOLUTION, Pose()), centres)


class _Canvas:
    """An image drawn on in metres."""

    def __init__(self, plan: FloorPlan) -> None:
        self.corner = plan.outline.min(axis=0) - _BORDER
        width, height = (plan.outline.max(axis=0) + _BORDER - self.corner) / RESOLUTION
        self.image = Image.new("L", (int(width), int(height)), _OUTSIDE)
        self._draw = ImageDraw.Draw(self.image)

    def polygon(self, points: Floats, kind: int) -> None:
        self._draw.polygon(self._pixels(points), fill=kind)

    def box(self, centre: Floats, yaw: float, length: float, width: float, kind: int) -> None:
        # Pillow fills a polygon's edge pixels too, which adds about a cell.
        half = np.maximum((length - RESOLUTION, width - RESOLUTION), 0) / 2
        corners = np.array([(1, 1), (1, -1), (-1, -1), (-1, 1)]) * half
        self.polygon(out_of_frame(Pose(centre[0], centre[1], yaw), corners), kind)

    def line(self, start: Floats, end: Floats, width: float, kind: int) -> None:
        dx, dy = end - start
        self.box((start + end) / 2, math.atan2(dy, dx), math.hypot(dx, dy), width, kind)

    def clear_outside(self, outline: Floats, wall: float) -> None:
        """Make all beyond the outer walls unknown, whatever was drawn across them."""
        inner = self.image
        self.image = Image.new("L", inner.size, _OUTSIDE)
        within = Image.new("1", inner.size)
        ImageDraw.Draw(within).polygon(self._pixels(outline), fill=1)
        self.image.paste(inner, mask=within)
        self._draw = ImageDraw.Draw(self.image)
        for start, end in zip(outline, np.roll(outline, -1, axis=0), strict=True):
            self.line(start, end, wall + RESOLUTION, _WALL)

    def _pixels(self, points: Floats) -> list[float]:
        return list(((points - self.corner) / RESOLUTION).ravel())

    def disc(self, centre: Floats, radius: float, kind: int) -> None:
        self._draw.ellipse(self._pixels(np.array([centre - radius, centre + radius])), fill=kind)


def _furnish(canvas: _Canvas, room: Floats, style: Style, rng: np.random.Generator) -> None:
    edges = np.roll(room, -1, axis=0) - room
    area = abs(np.sum(room[:, 0] * edges[:, 1] - room[:, 1] * edges[:, 0])) / 2
    for _ in range(rng.poisson(area * style.clutter * rng.uniform(0.2, 1.8))):
        side = rng.integers(len(room))
        yaw = math.atan2(edges[side, 1], edges[side, 0])
        at_wall = room[side] + rng.uniform(0.1, 0.9) * edges[side]
        inside = at_wall + (room.mean(axis=0) - at_wall) * rng.uniform(0.1, 1.0)
        kind = rng.random()
        if kind < 0.30:  # a cabinet against a wall
            canvas.box(at_wall, yaw, rng.uniform(0.5, 2.2), rng.uniform(0.6, 1.5), _WALL)
        elif kind < 0.45:  # a desk or a crate
            yaw += rng.uniform(0, math.pi) * (rng.random() < 0.4)
            canvas.box(inside, yaw, rng.uniform(0.4, 1.8), rng.uniform(0.3, 1.0), _WALL)
        elif kind < 0.57:  # a pillar or a bin
            canvas.disc(inside, rng.uniform(0.08, 0.4), _WALL)
        elif kind < 0.78:  # the legs of a chair or a table
            legs = np.array([(1, 1), (1, -1), (-1, -1), (-1, 1)]) * rng.uniform(0.2, 0.6, 2)
            for leg in out_of_frame(Pose(inside[0], inside[1], rng.uniform(0, math.pi)), legs):
                canvas.disc(leg, rng.uniform(0.0, 0.04), _WALL)
        elif kind < 0.88:  # a partition or a shelf
            length = rng.uniform(0.2, 0.6) * math.sqrt(area)
            canvas.box(inside, yaw, length, rng.choice((0.05, 0.1, 0.5, 0.9)), _WALL)
        elif not style.roomy:  # the unknown streaks that a lidar leaves behind an obstacle
            for _ in range(rng.integers(1, 5)):
                foot = at_wall + rng.normal(0, 0.4) * edges[side] / np.hypot(*edges[side])
                tip = foot + (inside - foot) * rng.uniform(0.3, 0.9)
                canvas.polygon(np.array([tip, foot, foot + rng.normal(0, 0.12, 2)]), _OUTSIDE)


def _clear_lanes(canvas: _Canvas, plan: FloorPlan) -> None:
    """Take the furniture off the way from each room's centre to its doors."""
    for room, doors in zip(plan.rooms, plan.doors_of_rooms(), strict=True):
        centre = room.mean(axis=0)
        canvas.disc(centre, 1.1, _OPEN)
        for start, end in doors:
            middle, along = (start + end) / 2, (end - start) / np.hypot(*(end - start))
            inward = np.array([-along[1], along[0]])
            porch = middle + inward * np.sign(inward @ (centre - middle))
            canvas.disc(porch, 0.9, _OPEN)
            canvas.line(porch, centre, 1.7, _OPEN)


def _roughen(solid: Mask, raggedness: float, rng: np.random.Generator) -> Mask:
    """Grow the edges at random, and scatter stray cells, as a SLAM map has them."""
    patches = ndimage.uniform_filter(rng.random(solid.shape), 9) > 0.49
    for _ in range(2):
        edge = ndimage.binary_dilation(solid) & patches
        solid = solid | (edge & (rng.random(solid.shape) < raggedness))
    strays: Mask = rng.random(solid.shape) < raggedness**2 * 1e-3
    return solid | strays
