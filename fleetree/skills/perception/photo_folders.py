"""Folders of real photos: for a survey, with a table of positions; for fine-tuning, with labels."""

import itertools
import math
import os
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from fleetree.basics.errors import InputError, Location
from fleetree.basics.geometry import Pose
from fleetree.basics.image_files import read_photo
from fleetree.basics.tables import Row, read_table
from fleetree.basics.text_files import require_file
from fleetree.basics.units import ANGLE, LENGTH
from fleetree.maps.surveys import MAX_VIEWS
from fleetree.skills.perception.vision import fitted

MAX_TRAINING_PHOTOS = 10_000

_IMAGE = ("image", "file", "filename", "photo", "picture", "path", "name")
_SUFFIXES = (".jpg", ".jpeg", ".png", ".bmp", ".tif", ".tiff", ".webp")
_OWN_TABLE = "photos.csv"
_LABEL_FOLDERS = {"passage": True, "no_passage": False}

Photo = tuple[Path, Location]
"""A file, and where the user named it."""


@dataclass(frozen=True, eq=False)
class View:
    pose: Pose
    picture: NDArray[np.uint8]


def add_photos(folder: Path, views: Sequence[View]) -> None:
    """The table gets its rows last, so a crash leaves no spot half listed."""
    folder.mkdir(parents=True, exist_ok=True)
    spots = (folder / f"{number:04}" for number in itertools.count(1))
    spot, table = next(path for path in spots if not path.exists()), folder / _OWN_TABLE
    spot.mkdir()
    rows = [] if table.exists() else ["image,x,y,yaw\n"]
    for number, view in enumerate(views):
        name, pose = f"{spot.name}/{number:02}.png", view.pose
        Image.fromarray(view.picture).save(folder / name)
        rows.append(f"{name},{pose.x:.3f},{pose.y:.3f},{pose.yaw:.4f}\n")
    with table.open("a", encoding="utf-8") as file:
        file.write("".join(rows))


def views_in(placed: Iterable[tuple[Photo, Pose]]) -> Iterator[View]:
    return (View(pose, read_photo(*photo)) for photo, pose in placed)


def placed_photos(folder: Path, table: Path | None = None) -> list[tuple[Photo, Pose]]:
    """From a table of image, x, y and yaw; by default, the folder's only CSV file."""
    table = table or _only_table(folder)
    rows = read_table(
        table,
        {"image": _IMAGE, "x": ("x",), "y": ("y",), "yaw": ("yaw", "angle", "heading", "theta")},
    )
    if len(rows) > MAX_VIEWS:
        raise InputError(rows[MAX_VIEWS].where, f"a survey holds at most {MAX_VIEWS:,} views")
    return [(_photo(folder, row), _pose(row)) for row in rows]


def photos_in(folder: Path) -> list[Photo]:
    found = sorted(_images(folder)) if folder.is_dir() else []
    if not found:
        raise InputError(Location(str(folder)), "expected a folder with JPEG or PNG photos in it")
    return [(path, Location(str(folder))) for path in found]


def labelled_photos(folder: Path) -> list[tuple[Photo, bool]]:
    """From the sub-folders `passage` and `no_passage`."""
    return [
        (photo, label)
        for name, label in _LABEL_FOLDERS.items()
        for photo in photos_in(folder / name)
    ]


def read_small(photos: Sequence[Photo]) -> list[NDArray[np.uint8]]:
    """All the photos, at the size that the models take."""
    if len(photos) > MAX_TRAINING_PHOTOS:
        raise InputError(photos[0][1], f"at most {MAX_TRAINING_PHOTOS:,} photos can be trained on")
    return [fitted(read_photo(*photo)) for photo in photos]


def _images(folder: Path) -> Iterator[Path]:
    for path in folder.rglob("*"):
        if path.suffix.lower() in _SUFFIXES and not path.name.startswith("."):
            yield path


def _only_table(folder: Path) -> Path:
    tables = [path for path in folder.glob("[!.]*") if path.suffix.lower() == ".csv"]
    if len(tables) != 1:
        message = (
            f"expected a folder with one CSV file, but found {len(tables)}; name it with --csv"
        )
        raise InputError(Location(str(folder)), message)
    return tables[0]


def _photo(folder: Path, row: Row) -> Photo:
    name = row.cells["image"].replace("\\", "/")
    spellings = (folder / unicodedata.normalize(form, name) for form in ("NFC", "NFD"))
    path = next((path for path in spellings if os.path.isfile(path)), folder / name)  # noqa: PTH113
    require_file(path, row.where)
    return path, row.where


def _pose(row: Row) -> Pose:
    yaw = row.quantity("yaw", ANGLE)
    if abs(yaw) > math.tau + 0.01 and not row.units["yaw"] and row.cells["yaw"][-1].isdigit():
        message = (
            f"yaw is in radians, and {yaw:g} is over a full turn; for degrees, head it yaw_deg"
        )
        raise InputError(row.where, message)
    return Pose(row.quantity("x", LENGTH), row.quantity("y", LENGTH), yaw)
