"""What a scenario expects, as it is written."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from fleetree.basics.forms import Form, Whole
from fleetree.basics.units import Fraction, Metres, Seconds
from fleetree.basics.yaml_reading import plain_scalar
from fleetree.scenarios.files.areas import Area

_MOST = 200


def _listed(value: object) -> object:
    return value if isinstance(value, list) else [value]


def _at_least_once(value: object) -> object:
    if isinstance(value, str):
        value = [value]
    if isinstance(value, list) and all(isinstance(name, str) for name in value):
        return {name: {"min": 1} for name in value}
    return value


OneOrMany = BeforeValidator(_listed)
_Some = Field(min_length=1, max_length=_MOST)


class Count(Form):
    """A number, or `{min: 1, max: 3}`."""

    min: Whole = Field(0, ge=0)
    max: Whole | None = Field(None, ge=0)

    @model_validator(mode="before")
    @classmethod
    def _exactly(cls, value: object) -> object:
        if isinstance(value, dict):
            return value
        value = plain_scalar(value) if isinstance(value, str) else value
        if type(value) is not int or value < 0:
            raise ValueError("expected a count such as 0, or a range such as {min: 1, max: 3}")
        return {"min": value, "max": value}

    @model_validator(mode="after")
    def _can_pass_and_fail(self) -> "Count":
        if self.max is None and self.min == 0:
            raise ValueError("every count meets this; give a `min` above 0, or a `max`")
        if self.max is not None and self.max < self.min:
            raise ValueError("`min` is above `max`")
        return self

    def admits(self, count: int) -> bool:
        return self.min <= count and (self.max is None or count <= self.max)

    def __str__(self) -> str:
        if self.max is None:
            return f"at least {self.min}"
        if self.min == self.max:
            return str(self.min)
        return f"{self.min} to {self.max}" if self.min else f"at most {self.max}"


class Reaction(Form):
    after: str
    """An event's name, or its action."""
    within: Seconds = Field(ge=0)


class Expectations(Form):
    status: Annotated[list[Literal["succeeded", "failed", "cancelled"]], OneOrMany, _Some] = []
    reason: Annotated[list[str], OneOrMany, _Some] = []
    visited: Annotated[list[Area], OneOrMany, _Some] = []
    ends_at: Area | None = None
    never_entered: Annotated[list[Area], OneOrMany, _Some] = []
    contacts: Count | None = None
    contacts_moved_into: Count | None = None
    false_arrivals: Count | None = None
    clearance: Metres | None = Field(None, gt=0, le=2)
    within: Seconds | None = Field(None, gt=0)
    not_before: Seconds | None = Field(None, gt=0)
    spl: Fraction | None = Field(None, gt=0, le=1)
    battery: Fraction | None = Field(None, gt=0, le=1)
    ran: Annotated[dict[str, Count], BeforeValidator(_at_least_once), _Some] = {}
    never_ran: Annotated[list[str], OneOrMany, _Some] = []
    variables: Annotated[dict[str, Any], _Some] = {}
    stopped: Annotated[list[Reaction], OneOrMany, _Some] = []
    braked: Annotated[list[Reaction], OneOrMany, _Some] = []
    all_events_fired: Literal[True] | None = None
