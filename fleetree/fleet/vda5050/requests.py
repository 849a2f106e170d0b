"""What Fleetree's agent asks of the coordinator, and the answer.

The agent lists all that it wants or holds in every state, under `information`. Ids are never used
again, and it never relies on one that it has stopped listing. So the coordinator may free what is
no longer listed, and an answer that comes late does no harm.
"""

import math
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, field_validator

from fleetree.behaviors.space import LONGEST, MOST_LEEWAY, MOST_POINTS, WIDEST
from fleetree.fleet.vda5050.messages import Coordinate, Id

INFO_TYPE = "fleetreeRequests"
MOST_CLAIMS = 8

_Amount = Annotated[float, Field(ge=0, le=1e9)]


class _Form(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, frozen=True, defer_build=True)


class WayRequest(_Form):
    """For the coordinator to plan to a goal."""

    id: Id
    x: Coordinate
    y: Coordinate
    yaw: Coordinate | None = None
    tolerance: _Amount = 0.2
    yaw_tolerance: _Amount = 0.1
    max_speed: Annotated[_Amount, Field(gt=0)] | None = None


class Claim(_Form):
    """For the robot's centre to be anywhere within `leeway` of a line on the map."""

    id: Id
    points: tuple[tuple[Coordinate, Coordinate], ...] = Field(min_length=1, max_length=MOST_POINTS)
    leeway: float = Field(ge=0, le=WIDEST)
    is_held: bool = False

    @field_validator("points")
    @classmethod
    def _is_not_too_long(cls, points: tuple[tuple[float, float], ...]) -> object:
        if sum(map(math.dist, points, points[1:])) > LONGEST + 1:
            raise ValueError(f"a claim may be {LONGEST:g} m long")
        return points


class Requests(_Form):
    leeway: float = Field(0.0, ge=0, le=MOST_LEEWAY)
    """How far off its lanes it would like to drive."""
    way: WayRequest | None = None
    claims: tuple[Claim, ...] = Field((), max_length=MOST_CLAIMS)


class Answer(_Form):
    """The parameters of the action `fleetreeReserve`."""

    granted: list[Id] = []
    refused: dict[Id, tuple[str, str]] = {}
    """A failure's reason and message, for a way or a claim."""
