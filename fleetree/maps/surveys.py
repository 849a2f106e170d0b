"""A survey: the place graph that the topological method navigates on, and its file."""

import json
import math
import os
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fleetree.basics.compiled import Floats, Integers
from fleetree.basics.errors import InputError, Location
from fleetree.basics.text_files import require_file

SURVEY_VERSION = 2
VIEWS = 18
LONGEST_EDGE = 2.5
MAX_VIEWS = 400_000
MAX_SURVEY_BYTES = 2 << 30
THUMBNAIL = (24, 32, 3)

# Each array's element kind, and what its rows are.
_ARRAYS = {
    "positions": ("f", "nodes"),
    "view_nodes": ("i", "views"),
    "view_angles": ("f", "views"),
    "descriptors": ("i", "views"),
    "ranges": ("f", "views"),
    "thumbnails": ("u", "views"),
    "edges": ("i", "edges"),
    "edge_angles": ("f", "edges"),
    "edge_weights": ("f", "edges"),
}


@dataclass(frozen=True, eq=False)
class Survey:
    """Nodes with their views, and directed edges. Angles are absolute, in the map frame."""

    descriptor_identity: str
    """Of the models that made `descriptors`."""
    passage_identity: str
    """Of the models that made `ranges` and the edges."""
    fov: float
    descriptor_scale: float
    positions: Floats
    view_nodes: Integers
    view_angles: Floats
    descriptors: NDArray[np.int8]
    """Whole multiples of `descriptor_scale`."""
    ranges: Floats
    """For each view, the ranges that the passage detector judged."""
    thumbnails: NDArray[np.uint8]
    edges: Integers
    edge_angles: Floats
    edge_weights: Floats
    """-log P(passage)."""


@dataclass(frozen=True)
class Surveyed:
    """What a run's camera leaves are given: the survey, and the user's own models if any."""

    survey: Survey | None
    models: Path | None


def write_survey(survey: Survey, path: Path) -> None:
    about = {
        "version": SURVEY_VERSION,
        "descriptor_identity": survey.descriptor_identity,
        "passage_identity": survey.passage_identity,
        "fov": survey.fov,
        "descriptor_scale": survey.descriptor_scale,
    }
    arrays: dict[str, Any] = {name: getattr(survey, name) for name in _ARRAYS}
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    with partial.open("wb") as file:
        np.savez(file, about=json.dumps(about), **arrays)
    partial.replace(path)


def read_survey(path: Path, named_at: Location | None = None) -> Survey:
    require_file(path, named_at)
    where = named_at or Location(str(path))
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_SURVEY_BYTES:
                raise ValueError(f"it is larger than the limit of {MAX_SURVEY_BYTES >> 30} GiB")
        with np.load(path, allow_pickle=False) as stored:
            about = json.loads(str(stored["about"]))
            if about["version"] > SURVEY_VERSION:
                message = f"{path.name} is a survey of version {about['version']}; upgrade Fleetree"
                raise InputError(where, message)
            settings = (*_identities(about), float(about["fov"]), float(about["descriptor_scale"]))
            survey = Survey(*settings, **{name: stored[name] for name in _ARRAYS})
        _check(survey)
    except (
        OSError,
        ValueError,
        KeyError,
        TypeError,
        EOFError,
        MemoryError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise InputError(where, f"{path.name} is not a survey, or is damaged: {error}") from None
    return survey


def _identities(about: dict[str, Any]) -> tuple[str, str]:
    if about["version"] == 1:  # which has one for all three models
        return str(about["models"]), str(about["models"])
    return str(about["descriptor_identity"]), str(about["passage_identity"])


def _check(survey: Survey) -> None:
    counts: dict[str, int] = {}
    for name, (kind, rows) in _ARRAYS.items():
        array = getattr(survey, name)
        fits = array.dtype.kind == kind and counts.setdefault(rows, len(array)) == len(array)
        if not fits or (kind == "f" and not np.isfinite(array).all()):
            raise ValueError(f"its {name} do not fit the rest")
    pairs = survey.positions.shape[1:] == survey.edges.shape[1:] == (2,)
    nodes = np.concatenate((survey.view_nodes, survey.edges.ravel()))
    if not (pairs and counts["views"] and 0 <= nodes.min() <= nodes.max() < counts["nodes"]):
        raise ValueError("its views or edges name nodes that it does not have")
    if not 0 < survey.fov < math.pi:
        raise ValueError("its field of view is impossible")
