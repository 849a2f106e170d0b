"""A run's path, or a fleet's paths, drawn on the map."""

import math
from collections.abc import Sequence

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from fleetree.basics.compiled import Floats
from fleetree.basics.geometry import Pose
from fleetree.maps.grid import FREE, UNKNOWN, into_frame, out_of_frame
from fleetree.maps.shapes import Outline
from fleetree.maps.sites import Site, StaticMap
from fleetree.outputs.result import Result
from fleetree.robots.profile import Profile

_LONG_SIDE = 1100
_SURROUNDINGS = 5.0
_CAPTION = 34
_MOST_POSES = 20_000
_PATH, _START, _PLACE, _OBSTACLE = "#1f6fd0", "#555b66", "#7a3fb0", "#d98a1f"
_ENDS = {"succeeded": "#188a42", "failed": "#d02f2f", "cancelled": "#b57a00"}
_ROBOTS = (
    "#1f77b4", "#ff7f0e", "#2ca02c", "#d62728", "#9467bd",
    "#8c564b", "#e377c2", "#7f7f7f", "#bcbd22", "#17becf",
)  # fmt: skip
# Free, occupied, unknown, and free but kept out of.
_PALETTE = (255, 255, 255, 40, 44, 52, 214, 217, 222, 247, 205, 205)


class Trail:
    """The path so far. On a long run it grows coarser instead of longer."""

    def __init__(self, most: int = _MOST_POSES) -> None:
        self.poses: list[Pose] = []
        self._most, self._spacing = most, 0.03

    def add(self, pose: Pose) -> None:
        if not self.poses or pose.distance_to(self.poses[-1]) >= self._spacing:
            self.poses.append(pose)
        if len(self.poses) > self._most:
            self.poses, self._spacing = self.poses[::2], 2 * self._spacing


def map_image(static_map: StaticMap) -> Image.Image:
    """The map in colour, a pixel a cell, top row first."""
    cells = static_map.grid.cells
    kinds = (cells != FREE).astype(np.uint8) + (cells == UNKNOWN)
    if static_map.keep_out is not None:
        kinds[static_map.keep_out & (cells == FREE)] = 3
    image = Image.fromarray(kinds[::-1])
    image.putpalette(_PALETTE)
    return image


def draw_path(
    site: Site, profile: Profile, trail: Trail, result: Result, obstacles: list[list[float]]
) -> Image.Image:
    """An obstacle is x, y, yaw and an outline."""
    poses = [*trail.poses, result.final_pose]
    path = np.array([(pose.x, pose.y) for pose in poses])
    view = _View(site.static_map, path)
    draw, font = ImageDraw.Draw(view.image), ImageFont.load_default(15)
    for x, y, yaw, hx, hy, radius in obstacles:
        draw.polygon(view.pixels(_rim((hx, hy, radius), Pose(x, y, yaw))), fill=_OBSTACLE)
    draw.line(view.pixels(path), fill=_PATH, width=3, joint="curve")
    _draw_places(view, site)
    for pose, colour in ((poses[0], _START), (poses[-1], _ENDS[result.status])):
        draw.polygon(view.pixels(_rim(profile.footprint.outline, pose)), outline=colour, width=3)
        nose = np.array([(0, 0), (profile.footprint.turning_radius, 0)])
        draw.line(view.pixels(out_of_frame(pose, nose)), fill=colour, width=3)
    ending = f"{result.status} ({result.reason})" if result.status == "failed" else result.status
    caption = (
        f"{result.mission} on {result.robot}: {ending}, {result.distance_m:.1f} m "
        f"in {result.duration_s:.1f} s, contacts: {result.contacts}"
    )
    draw.rectangle((0, 0, view.image.width, _CAPTION), fill="white")
    draw.text((10, 8), " ".join(caption.split()), _ENDS[result.status], font)
    return view.image


def colour_of(number: int) -> str:
    """Of a fleet's robot."""
    return _ROBOTS[number % len(_ROBOTS)]


def draw_paths(site: Site, robots: Sequence[tuple[Profile, list[Pose]]]) -> Image.Image:
    """Each robot's path in its colour, and its footprint where it ended."""
    paths = [np.array([(pose.x, pose.y) for pose in poses]) for _, poses in robots]
    view = _View(site.static_map, np.vstack(paths), caption=0)
    draw = ImageDraw.Draw(view.image)
    for number, path in enumerate(paths):
        draw.line(view.pixels(path), fill=colour_of(number), width=2, joint="curve")
    _draw_places(view, site)
    for number, (profile, poses) in enumerate(robots):
        rim = view.pixels(_rim(profile.footprint.outline, poses[-1]))
        draw.polygon(rim, fill=colour_of(number), outline="white")
    return view.image


def _draw_places(view: "_View", site: Site) -> None:
    draw, font = ImageDraw.Draw(view.image), ImageFont.load_default(15)
    for name, place in site.places.items():
        x, y = view.pixels(np.array([(place.x, place.y)]))
        draw.ellipse((x - 4, y - 4, x + 4, y + 4), fill=_PLACE)
        draw.text((x + 8, y - 20), name, _PLACE, font, stroke_width=2, stroke_fill="white")


class _View:
    """The part of the map round a path, scaled to a comfortable size."""

    def __init__(self, static_map: StaticMap, path: Floats, caption: int = _CAPTION) -> None:
        self._caption = caption
        self._grid = grid = static_map.grid
        rows, columns = grid.cells.shape
        # On ROS, a robot may well be off the map that it is drawn on.
        cells = np.clip(into_frame(grid.origin, path) / grid.resolution, 0, (columns, rows))
        spare = _SURROUNDINGS / grid.resolution
        left, bottom = np.maximum(cells.min(axis=0) - spare, 0).astype(int)
        right, top = np.minimum(cells.max(axis=0) + spare, (columns, rows)).astype(int)
        self._corner, self._scale = (left, top), _LONG_SIDE / max(right - left, top - bottom)
        size = (round((right - left) * self._scale), round((top - bottom) * self._scale))
        part = map_image(static_map).crop((left, rows - top, right, rows - bottom)).convert("RGB")
        smoothing = Image.Resampling.NEAREST if self._scale >= 2 else Image.Resampling.BOX
        self.image = Image.new(
            "RGB", (max(size[0], 640 if caption else 1), size[1] + caption), "white"
        )
        self.image.paste(part.resize(size, smoothing), (0, caption))

    def pixels(self, points: Floats) -> list[float]:
        cells = into_frame(self._grid.origin, points) / self._grid.resolution - self._corner
        return list((cells * (self._scale, -self._scale) + (0, self._caption)).ravel())


def _rim(outline: Outline, pose: Pose) -> Floats:
    hx, hy, radius = outline
    angles = (np.arange(32) + 0.5) * math.tau / 32
    rim = np.column_stack((np.cos(angles), np.sin(angles)))
    return out_of_frame(pose, np.sign(rim) * (hx, hy) + rim * radius)
