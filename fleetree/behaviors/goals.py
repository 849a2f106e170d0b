"""Where a navigation leaf is to go."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Literal

from pydantic import Field, model_validator

from fleetree.basics.errors import unknown_name
from fleetree.basics.forms import Form
from fleetree.basics.units import Metres, MetresPerSecond, Radians
from fleetree.maps.sites import Place


@lru_cache(maxsize=64)  # leaves ask on every tick
def _place_at(x: float, y: float, yaw: float | None) -> Place:
    return Place.model_construct(x=x, y=y, yaw=yaw)


class Goal(Form):
    """A place's name, coordinates or a picture. Also written `lab`, or `[x, y]`."""

    place: str | None = None
    x: Metres | None = None
    y: Metres | None = None
    image: str | None = None
    yaw: Radians | None = Field(None, description="The heading to end with; a place may have one")
    tolerance: Metres = Field(0.2, ge=0.03, description="How near is near enough")
    yaw_tolerance: Radians = Field(0.1, ge=0.01)
    max_speed: MetresPerSecond | None = Field(None, ge=0.1)

    @model_validator(mode="before")
    @classmethod
    def _short_forms(cls, value: object) -> object:
        if isinstance(value, list | tuple):
            return Place.keyed(value)
        if isinstance(value, dict) and isinstance(inner := value.get("place"), dict | list):
            # `place: ${stop}` may hold coordinates, with a tolerance given beside it.
            rest = {key: item for key, item in value.items() if key != "place"}
            return {**(inner if isinstance(inner, dict) else Place.keyed(inner)), **rest}
        is_name = isinstance(value, str | int) and not isinstance(value, bool)
        return {"place": value} if is_name else value

    @model_validator(mode="after")
    def _one_target(self) -> "Goal":
        given = [value is not None for value in (self.place, self.image, self.x)]
        if sum(given) != 1 or (self.x is None) != (self.y is None):
            raise ValueError("give one of: a `place`, `x` and `y`, or an `image`")
        return self

    @property
    def kind(self) -> Literal["point", "image"]:
        return "point" if self.image is None else "image"

    def on(self, places: Mapping[str, Place]) -> Place:
        """The goal's position, and its heading if it has one."""
        if self.x is not None and self.y is not None:
            return _place_at(self.x, self.y, self.yaw)
        if self.place is None:
            raise ValueError("this step needs a place or coordinates, not an image")
        if self.place not in places:
            hint = "" if places else "; places are named in a site file, given with --site"
            raise ValueError(unknown_name("place", self.place, places) + hint)
        place = places[self.place]
        return place if self.yaw is None else place.model_copy(update={"yaw": self.yaw})


class ImageGoal(Goal):
    """A picture. Also written as its file's name alone."""

    @model_validator(mode="before")
    @classmethod
    def _short_forms(cls, value: object) -> object:
        return {"image": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _is_a_picture(self) -> "ImageGoal":
        if self.image is None:
            raise ValueError("this step needs an `image`")
        return self
