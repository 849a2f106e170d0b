"""ROS map_server files, read as Nav2 reads them, and written."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from pydantic import ConfigDict, Field, field_validator

from fleetree.basics.errors import InputError, Location, Problem
from fleetree.basics.file_kinds import refuse_other_kinds
from fleetree.basics.forms import Form, fill
from fleetree.basics.geometry import Pose
from fleetree.basics.image_files import eight_bit, opened_image
from fleetree.basics.units import Metres, Number
from fleetree.basics.yaml_reading import read_yaml
from fleetree.maps.grid import FREE, OCCUPIED, UNKNOWN, OccupancyGrid

MAX_MAP_CELLS = 50_000_000
UNKNOWN_GREY = 205

_NOTABLE_SHARE = 0.001


class _MapForm(Form):
    # Other tools add keys of their own, and Nav2 passes over them.
    model_config = ConfigDict(extra="ignore")

    image: str = Field(min_length=1)
    resolution: Metres = Field(ge=0.001, le=1.0)
    origin: tuple[Number, Number, Number]
    negate: bool
    occupied_thresh: Number = Field(ge=0, le=1)
    free_thresh: Number = Field(ge=0, le=1)
    mode: Literal["trinary", "scale", "raw"] = "trinary"

    @field_validator("mode", mode="before")
    @classmethod
    def _in_any_case(cls, mode: object) -> object:
        return mode.lower() if isinstance(mode, str) else mode


@dataclass(frozen=True)
class MapFile:
    grid: OccupancyGrid
    warnings: tuple[Problem, ...]


def read_map(path: Path, named_at: Location | None = None) -> MapFile:
    document = read_yaml(path, "a map", named_at)
    refuse_other_kinds(document, "a map")
    form = fill(_MapForm, document, document.where)
    threshold_at = document.value_at["free_thresh"]
    if form.mode != "raw" and form.free_thresh > form.occupied_thresh:
        raise InputError(threshold_at, "free_thresh must not be above occupied_thresh")
    image_at = document.value_at["image"]
    grey, opaque = _read_image(image_at.resolve(form.image), image_at)
    table = _cell_values(form)
    cells = table[grey]
    if opaque is not None and form.mode != "raw":
        cells[~opaque] = UNKNOWN
    found = []
    if form.mode == "trinary" and not form.negate and table[UNKNOWN_GREY] == FREE:
        share = np.count_nonzero(grey == UNKNOWN_GREY) / grey.size
        if share > _NOTABLE_SHARE:
            message = (
                f"free_thresh {form.free_thresh:g} makes the unknown grey ({UNKNOWN_GREY}) free "
                f"space, {share:.0%} of this map, as it does in Nav2; 0.196 keeps it unknown"
            )
            found.append(Problem(threshold_at, message))
    grid = OccupancyGrid(np.ascontiguousarray(cells[::-1]), form.resolution, Pose(*form.origin))
    return MapFile(grid, tuple(found))


def write_map(grid: OccupancyGrid, path: Path) -> None:
    """Write a trinary map to `path`, with its image beside it."""
    image = path.with_suffix(".png")
    grey = np.where(grid.cells == FREE, 254, np.where(grid.cells == UNKNOWN, UNKNOWN_GREY, 0))
    Image.fromarray(grey[::-1].astype(np.uint8)).save(image, optimize=True)
    origin = grid.origin
    path.write_text(
        f"image: {image.name}\nresolution: {grid.resolution}\n"
        f"origin: [{origin.x}, {origin.y}, {origin.yaw}]\n"
        "negate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n",
        encoding="utf-8",
    )


def _cell_values(form: _MapForm) -> NDArray[np.int8]:
    """The cell value of each of the 256 greys."""
    grey = np.arange(256)
    if form.mode == "raw":
        return np.where(grey <= OCCUPIED, grey, UNKNOWN).astype(np.int8)
    shade = grey.astype(np.float32) / np.float32(255)  # Nav2 compares in single precision
    occupancy = shade if form.negate else np.float32(1) - shade
    values = np.full(256, float(UNKNOWN))
    if form.mode == "scale" and form.occupied_thresh > form.free_thresh:
        span = form.occupied_thresh - form.free_thresh
        values[:] = np.rint((occupancy - form.free_thresh) / span * OCCUPIED)
    values[occupancy >= np.float32(form.occupied_thresh)] = OCCUPIED
    values[occupancy <= np.float32(form.free_thresh)] = FREE
    return values.astype(np.int8)


def _read_image(
    path: Path, named_at: Location
) -> tuple[NDArray[np.uint8], NDArray[np.bool_] | None]:
    """The greys, and which pixels are fully opaque if any may not be."""
    with opened_image(path, named_at, MAX_MAP_CELLS) as stored:
        image = eight_bit(stored)
        if not image.has_transparency_data:
            return np.asarray(image.convert("L")), None
        both = np.asarray(image.convert("RGBA").convert("LA"))
        return both[..., 0], both[..., 1] == 255
