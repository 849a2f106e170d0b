"""What an operator, a script or a signal may ask of a run. It is taken up between ticks."""

from dataclasses import dataclass
from typing import Literal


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
