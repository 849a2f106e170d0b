"""What a sweep runs, and what it gives for a trial that could not be run."""

from dataclasses import dataclass
from pathlib import Path
from typing import Protocol, TypeVar


class Sweepable(Protocol):
    """A value that can be sent to another process. Its paths are opened through `bundles.here`."""

    @property
    def out(self) -> Path | None:
        """The folder that it may write. A cluster's worker sends back what it finds there."""


@dataclass(frozen=True)
class Lost:
    """The trial took its worker with it, on the retry too."""

    message: str


AnyTrial = TypeVar("AnyTrial", bound=Sweepable)
AnyResult = TypeVar("AnyResult")
