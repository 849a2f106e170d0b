"""What an operator, a script or a signal may ask of a run. It is taken up between ticks."""

from dataclasses import MISSING, asdict, dataclass, fields
from typing import Any, Literal, get_args

from fleetree.basics.errors import quoted, unknown_name


@dataclass(frozen=True)
class Pause:
    """Send zero and freeze mission time. Nothing is halted, so progress is kept."""


@dataclass(frozen=True)
class Resume:
    pass


@dataclass(frozen=True)
class Cancel:
    """Halt the steps, come to rest and run the clean-up. During the clean-up, halt that."""

    message: str = "the mission was cancelled"


@dataclass(frozen=True)
class OwnCancel(Cancel):
    """A cancel that no operator asked for, such as the time limit's."""


@dataclass(frozen=True)
class EmergencyStop:
    """A pause that latches: nothing drives until it is released."""


@dataclass(frozen=True)
class Release:
    """Release the emergency stop. The run stays paused until it is resumed."""


@dataclass(frozen=True)
class SingleStep:
    """From a pause, run one tick, or until the next leaf is about to start; then pause."""

    to: Literal["leaf", "tick"] = "leaf"


@dataclass(frozen=True)
class Breakpoint:
    """Pause each time that a node is about to start."""

    node: str
    enabled: bool = True


@dataclass(frozen=True)
class Force:
    """End a node with this result, now if it is running or else when it next starts."""

    node: str
    status: Literal["succeeded", "failed"]
    reason: str = "forced"


@dataclass(frozen=True)
class Answer:
    """Answer an `ask` leaf. With no node, the one that has waited longest."""

    choice: str
    node: str | None = None


Request = (
    Pause | Resume | Cancel | EmergencyStop | Release | SingleStep | Breakpoint | Force | Answer
)

# These names are public: the HTTP API takes them, and run folders store them.
TYPES: dict[str, type[Request]] = {
    "pause": Pause,
    "resume": Resume,
    "cancel": Cancel,
    "emergency_stop": EmergencyStop,
    "release": Release,
    "step": SingleStep,
    "breakpoint": Breakpoint,
    "force": Force,
    "answer": Answer,
}


def request_as_json(request: Request) -> dict[str, Any]:
    name = next(name for name, kind in TYPES.items() if isinstance(request, kind))
    return {"type": name, **asdict(request)}


def request_of(written: object) -> Request:
    """The inverse of `request_as_json`. Raises ValueError, saying what is wrong."""
    if not isinstance(written, dict) or not isinstance(written.get("type"), str):
        raise ValueError('expected an object such as {"type": "pause"}')
    given = dict(written)
    name = given.pop("type")
    if name not in TYPES:
        raise ValueError(unknown_name("request type", name, TYPES))
    known = {field.name: field for field in fields(TYPES[name])}
    for key, value in given.items():
        if key not in known:
            raise ValueError(unknown_name("key", key, known))
        wanted: Any = known[key].type
        choices = [choice for choice in get_args(wanted) if isinstance(choice, str)]
        if value not in choices if choices else not isinstance(value, wanted):
            expected = " or ".join(choices) or ("true or false" if wanted is bool else "text")
            raise ValueError(f"{key}: expected {expected}, not {quoted(value)}")
    for key, field in known.items():
        if field.default is MISSING and key not in given:
            raise ValueError(f"`{key}` is missing")
    return TYPES[name](**given)
