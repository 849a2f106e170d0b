"""Where things happen in a scenario: a spot, or an area round one."""

from collections.abc import Mapping

from pydantic import Field, model_validator

from fleetree.basics.errors import unknown_name
from fleetree.basics.forms import Form
from fleetree.basics.geometry import Pose
from fleetree.basics.units import Metres, Radians
from fleetree.maps.shapes import Obstacle, point_gap
from fleetree.maps.sites import Place

Places = Mapping[str, Place]

_RADIUS = 0.5


class Spot(Form):
    """A place's name or coordinates. Also written `lab`, `[x, y]` or `[x, y, yaw]`."""

    place: str | None = None
    x: Metres | None = None
    y: Metres | None = None
    yaw: Radians | None = None

    @model_validator(mode="before")
    @classmethod
    def _short_forms(cls, value: object) -> object:
        if isinstance(value, list | tuple):
            return Place.keyed(value)
        is_name = isinstance(value, str | int) and not isinstance(value, bool)
        return cls._named(value) if is_name else value

    @classmethod
    def _named(cls, name: object) -> dict[str, object]:
        return {"place": name}

    @model_validator(mode="after")
    def _is_somewhere(self) -> "Spot":
        self._require_position()
        return self

    def _require_position(self) -> None:
        if (self.place is None) == (self.x is None) or (self.x is None) != (self.y is None):
            raise ValueError("give either a `place`, or `x` and `y`")

    def on(self, places: Places) -> Place:
        """Raises ValueError if it names a place that there is not."""
        if self.x is not None and self.y is not None:
            return Place(x=self.x, y=self.y, yaw=self.yaw)
        if self.place is None or self.place not in places:
            hint = "" if places else "; places are named in a site file, given with `site:`"
            raise ValueError(unknown_name("place", self.place, places) + hint)
        place = places[self.place]
        return place if self.yaw is None else place.model_copy(update={"yaw": self.yaw})

    def __str__(self) -> str:
        return f"({self.x:g}, {self.y:g})" if self.place is None else self.place


class Area(Spot):
    """A disc, or a box of `length` (along `yaw`) and `width`. With no size, a disc of 0.5 m."""

    radius: Metres | None = Field(None, gt=0, le=100)
    length: Metres | None = Field(None, gt=0, le=100)
    width: Metres | None = Field(None, gt=0, le=100)

    @model_validator(mode="after")
    def _disc_or_box(self) -> "Area":
        if (self.length is None) != (self.width is None) or (self.radius and self.length):
            raise ValueError("give either `radius`, or `length` and `width`")
        return self

    def shape_on(self, places: Places) -> Obstacle:
        at, radius = self.on(places).pose, None if self.length else self.radius or _RADIUS
        return Obstacle(
            x=at.x, y=at.y, yaw=at.yaw, radius=radius, length=self.length, width=self.width
        )


def holds(shape: Obstacle, point: Pose) -> bool:
    local = Pose(shape.x, shape.y, shape.yaw).relative(point)
    return point_gap(local.x, local.y, *shape.outline) <= 0
