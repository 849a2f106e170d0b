"""A site: a map, its named places and its keep-out zones."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from fleetree.basics.compiled import Mask
from fleetree.basics.errors import InputError, Location, Problem, unknown_name
from fleetree.basics.file_kinds import refuse_other_kinds
from fleetree.basics.forms import Form, Version, fill, locate
from fleetree.basics.geometry import Pose
from fleetree.basics.text_files import require_file
from fleetree.basics.units import Metres, Number, Radians, heading_warnings
from fleetree.basics.yaml_reading import read_yaml
from fleetree.maps.distance_field import DistanceField
from fleetree.maps.grid import OCCUPIED, OccupancyGrid, out_of_frame
from fleetree.maps.map_files import read_map
from fleetree.maps.shapes import Obstacle

_ROWS_AT_ONCE = 128


class Place(Form):
    """A map-frame position, with a heading if it matters. Also written `[x, y]`, `[x, y, yaw]`."""

    x: Metres
    y: Metres
    yaw: Radians | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_a_list(cls, value: object) -> object:
        return cls.keyed(value) if isinstance(value, list | tuple) else value

    @staticmethod
    def keyed(value: Sequence[object]) -> dict[str, object]:
        if len(value) not in (2, 3):
            raise ValueError("expected [x, y] or [x, y, yaw]")
        return dict(zip(("x", "y", "yaw"), value, strict=False))

    @property
    def pose(self) -> Pose:
        return Pose(self.x, self.y, self.yaw or 0.0)


def _one_or_many(value: object) -> object:
    return [value] if isinstance(value, str) else value


LookName = Literal["office", "plain", "workshop", "outdoor"]
Names = Annotated[list[str], BeforeValidator(_one_or_many)]


class SiteForm(Form):
    version: Version = 1
    name: str = ""
    map: str
    places: dict[str, Place] = {}
    keep_out: Names = []
    start: Any = None
    chargers: Names | None = None
    survey: str | None = None
    models: str | None = None
    routes: str | None = None
    parking: Names = []
    obstacles: list[Obstacle] = []
    look: LookName = "office"
    light: Number = Field(1.0, ge=0, le=4)


@dataclass(frozen=True, eq=False)
class StaticMap:
    """What a robot may know of a building in advance."""

    grid: OccupancyGrid
    keep_out: Mask | None = None

    @cached_property
    def walls(self) -> DistanceField:
        return self._field(self.grid.solid)

    @cached_property
    def off_limits(self) -> DistanceField | None:
        return None if self.keep_out is None else self._field(self.keep_out)

    @cached_property
    def allowed(self) -> DistanceField:
        """Clearance from walls and keep-out zones alike."""
        if self.keep_out is None:
            return self.walls
        return self._field(self.grid.solid | self.keep_out)

    def _field(self, solid: Mask) -> DistanceField:
        return DistanceField.of(solid, self.grid.resolution, self.grid.origin)


@dataclass(frozen=True, eq=False)
class Site:
    static_map: StaticMap
    where: Location
    places: Mapping[str, Place] = field(default_factory=dict)
    start: Pose | None = None
    start_at: Location | None = None
    obstacles: tuple[Obstacle, ...] = ()
    warnings: tuple[Problem, ...] = ()
    survey_file: Path | None = None
    look: LookName = "office"
    light: float = 1.0
    chargers: tuple[Place, ...] = ()
    survey_at: Location | None = None
    models: Path | None = None
    """A folder of the user's own vision models, which stand in for the shipped ones."""
    routes: Path | None = None
    """A Nav2 route graph, which a fleet keeps to."""
    parking: tuple[Place, ...] = ()


def site_of_map(path: Path, named_at: Location | None = None) -> Site:
    """A map alone is a site with no places."""
    loaded = read_map(path, named_at)
    return Site(StaticMap(loaded.grid), Location(str(path), 1, 1), warnings=loaded.warnings)


def read_site(path: Path, named_at: Location | None = None) -> Site:
    document = read_yaml(path, "a site", named_at)
    refuse_other_kinds(document, "a site")
    form = fill(SiteForm, document, document.where)
    map_at = document.value_at["map"]
    loaded = read_map(map_at.resolve(form.map), map_at)
    keep_out = None
    for index, name in enumerate(form.keep_out):
        at = locate(document, ("keep_out", index), document.where)
        marked = _marked_cells(read_map(at.resolve(name), at).grid, loaded.grid)
        keep_out = marked if keep_out is None else keep_out | marked
    chargers = (
        [name for name in form.places if name == "dock"] if form.chargers is None else form.chargers
    )
    for key, names in (("chargers", chargers), ("parking", form.parking)):
        for index, name in enumerate(names):
            if name not in form.places:
                at = locate(document, (key, index), document.where)
                raise InputError(at, unknown_name("place", name, form.places))
    routes = None
    if form.routes is not None:
        routes = document.value_at["routes"].resolve(form.routes)
        require_file(routes, document.value_at["routes"])
    start_at = document.value_at.get("start", document.where)
    survey_at, models_at = document.value_at.get("survey"), document.value_at.get("models")
    models = models_at.resolve(form.models) if models_at and form.models else None
    # Path.glob raises for a name that is too long.
    if models_at and models and not (os.path.isdir(models) and any(models.glob("*.onnx"))):  # noqa: PTH112
        raise InputError(models_at, f"expected a folder with ONNX models at {str(models)!r}")
    warnings = [*loaded.warnings, *heading_warnings(form.start, start_at)]
    for name, place in document.get("places", {}).items():
        warnings += heading_warnings(place, document["places"].value_at[name])
    return Site(
        StaticMap(loaded.grid, keep_out),
        document.where,
        form.places,
        start=None if form.start is None else pose_of(form.start, form.places, start_at),
        start_at=start_at,
        obstacles=tuple(form.obstacles),
        warnings=tuple(warnings),
        survey_file=survey_at.resolve(form.survey) if survey_at and form.survey else None,
        survey_at=survey_at,
        models=models,
        look=form.look,
        light=form.light,
        chargers=tuple(form.places[name] for name in chargers),
        routes=routes,
        parking=tuple(form.places[name] for name in form.parking),
    )


def pose_of(value: object, places: Mapping[str, Place], where: Location) -> Pose:
    """A pose that the user gave as a place's name or as coordinates."""
    if isinstance(value, Pose):
        value = [value.x, value.y, value.yaw]
    if isinstance(value, str | int):
        if str(value) not in places:
            raise InputError(where, unknown_name("place", value, places))
        return places[str(value)].pose
    return fill(Place, value, where).pose


def _marked_cells(mask: OccupancyGrid, grid: OccupancyGrid) -> Mask:
    """The cells of `grid` that are occupied in `mask`, which may have a frame of its own."""
    if (mask.cells.shape, mask.resolution, mask.origin) == (
        grid.cells.shape,
        grid.resolution,
        grid.origin,
    ):
        return np.equal(mask.cells, OCCUPIED)
    marked = np.zeros(grid.cells.shape, bool)
    for first in range(0, len(marked), _ROWS_AT_ONCE):
        band = marked[first : first + _ROWS_AT_ONCE]
        rows, columns = np.indices(band.shape).reshape(2, -1)
        centres = (np.column_stack((columns, rows + first)) + 0.5) * grid.resolution
        band.flat[:] = mask.values_at(out_of_frame(grid.origin, centres)) == OCCUPIED
    return marked
