"""A scenario's events as they are written: one trigger and one action each."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, Field, StrictBool, model_validator

from fleetree.basics.errors import quoted, unknown_name
from fleetree.basics.forms import Form, Whole, keys_of
from fleetree.basics.units import Fraction, Metres, MetresPerSecond, Number, Seconds
from fleetree.basics.yaml_reading import plain_scalar
from fleetree.maps.shapes import Obstacle
from fleetree.scenarios.files.areas import Area, Places, Spot
from fleetree.sim.sensors.faults import SENSORS

MAX_PEOPLE = 100
TRIGGERS = ("at", "on_reach", "on_start", "on_end")
_OPTIONS = ("name", "robot", "occurrence", "delay", "for")
_REQUESTS = ("pause", "resume", "cancel", "stop", "release")
_UNDOABLE = (
    *("block", "person", "people", "freeze", "drop"),
    *("slip", "latency", "lighting", "pause", "stop", "link_down"),
)
_ON_THE_WORLD = ("block", "clear", "move", "person", "people", "lighting")


def _sensor(value: object) -> object:
    if value not in SENSORS:
        raise ValueError(unknown_name("sensor", value, SENSORS))
    return value


def _job(value: object) -> object:
    value = plain_scalar(value) if isinstance(value, str) else value
    if not isinstance(value, int | float) or value < 1 or value % 1:
        raise ValueError(f"expected true, or a job's number from 1, not {quoted(value)}")
    return value if value is True else int(value)


Sensor = Annotated[str, BeforeValidator(_sensor)]
Job = Annotated[StrictBool | int, BeforeValidator(_job)]
"""`true` for what the robot is doing, or the number of a job in a fleet's file."""


class Shortened(Form):
    """A form that may be written as the value of its first key alone."""

    @model_validator(mode="before")
    @classmethod
    def _short_form(cls, value: object) -> object:
        return value if isinstance(value, dict) else {keys_of(cls)[0]: value}


class Block(Area):
    heights: tuple[Metres, Metres] = (0.0, 2.0)

    @model_validator(mode="after")
    def _bottom_then_top(self) -> "Block":
        if not 0 <= self.heights[0] < self.heights[1]:
            raise ValueError("`heights` is [bottom, top], from the floor up")
        return self

    def shape_on(self, places: Places) -> Obstacle:
        return super().shape_on(places).model_copy(update={"heights": self.heights})


class Thing(Area):
    """What the event of this `name` brought, or else all that stands in an area."""

    name: str | None = None

    @classmethod
    def _named(cls, name: object) -> dict[str, object]:
        return {"name": name}

    def _require_position(self) -> None:
        if self.name is None:
            super()._require_position()
        elif len(self.model_fields_set) > 1:
            raise ValueError("give either an event's `name`, or an area")


class Move(Form):
    what: Thing
    to: Spot


class Person(Form):
    route: list[Spot] = Field(min_length=1, max_length=100)
    speed: MetresPerSecond = Field(1.2, ge=0.2, le=3)
    gives_way: bool = True
    loop: bool = False


class People(Shortened):
    count: Whole = Field(ge=1, le=MAX_PEOPLE)
    giving_way: Fraction = Field(0.5, ge=0, le=1)
    speed: MetresPerSecond | None = Field(None, ge=0.2, le=3)
    around: Spot | None = None
    within: Metres = Field(15.0, ge=1, le=200)


class Answer(Shortened):
    choice: str
    node: str | None = None


class Force(Form):
    node: str
    status: Literal["succeeded", "failed"]
    reason: str = Field("forced", pattern=r"^\w+$", max_length=60)


class Breakpoint(Shortened):
    node: str
    enabled: bool = True


class Event(Form):
    name: str | None = Field(None, min_length=1, max_length=100)
    robot: str | None = None

    at: Seconds | None = Field(None, ge=0)
    on_reach: Area | None = None
    on_start: str | None = None
    on_end: str | None = None
    occurrence: Whole = Field(1, ge=1)
    delay: Seconds = Field(0.0, ge=0)
    lasting: Seconds | None = Field(None, alias="for", gt=0)

    block: Block | None = None
    clear: Thing | None = None
    move: Move | None = None
    person: Person | None = None
    people: People | None = None
    lighting: Number | None = Field(None, ge=0, le=4)
    freeze: Sensor | None = None
    drop: Sensor | None = None
    restore: Sensor | None = None
    kidnap: Spot | None = None
    slip: Fraction | None = Field(None, ge=0, le=1)
    battery: Fraction | None = Field(None, ge=0, le=1)
    latency: Seconds | None = Field(None, ge=0, le=5)
    pause: Job | None = None
    resume: Job | None = None
    cancel: Job | None = None
    stop: Literal[True] | None = None
    release: Literal[True] | None = None
    answer: Answer | None = None
    force: Force | None = None
    step: Literal["leaf", "tick"] | None = None
    breakpoint: Breakpoint | None = None
    link_down: str | None = None

    _NOT_ACTIONS: ClassVar[tuple[str, ...]] = (*TRIGGERS, *_OPTIONS)

    @model_validator(mode="before")
    @classmethod
    def _bare_requests(cls, value: object) -> object:
        """`{at: 5s, pause}` is YAML for `pause:` with no value."""
        if not isinstance(value, dict):
            return value
        return {key: True if key in _REQUESTS and v is None else v for key, v in value.items()}

    @model_validator(mode="after")
    def _one_trigger_and_one_action(self) -> "Event":
        for what, keys in (("trigger", TRIGGERS), ("action", self.actions())):
            given = [f"`{key}`" for key in keys if getattr(self, key) is not None]
            if not given:
                raise ValueError(f"this event has no {what}; give one of {', '.join(keys)}")
            if len(given) > 1:
                raise ValueError(f"an event has one {what}, not {' and '.join(given)}; split it")
        if self.lasting and self.action not in _UNDOABLE:
            raise ValueError(f"{quoted(self.action)} cannot be undone, so it takes no `for`")
        if self.at is not None and self.occurrence > 1:
            raise ValueError("a time comes only once, so `at` takes no `occurrence`")
        return self

    @classmethod
    def actions(cls) -> tuple[str, ...]:
        return tuple(key for key in keys_of(cls) if key not in cls._NOT_ACTIONS)

    @property
    def action(self) -> str:
        return next(key for key in self.actions() if getattr(self, key) is not None)

    @property
    def argument(self) -> Any:
        return getattr(self, self.action)

    @property
    def title(self) -> str:
        return self.name or self.action

    @property
    def job(self) -> int | None:
        """The job that it names by number."""
        number = self.pause or self.resume or self.cancel
        return None if number is True else number

    @property
    def needs_a_robot(self) -> bool:
        """Whether its action is on the event's robot."""
        return self.action not in (*_ON_THE_WORLD, "link_down") and self.job is None
