"""How one case of a scenario came out."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from fleetree.scenarios.expectations.checks import Check

Verdict = Literal["passed", "failed", "error"]


@dataclass(frozen=True)
class Figures:
    """How the mission itself went, whatever was expected of it."""

    status: str
    reason: str | None
    cause: str | None
    duration_s: float
    distance_m: float
    contacts: int
    contacts_moved_into: int
    spl: float | None
    trajectory_sha256: str
    using: str | None
    params: dict[str, Any]


@dataclass(frozen=True)
class Outcome:
    checks: tuple[Check, ...] = ()
    figures: Figures | None = None
    notes: tuple[str, ...] = ()
    error: str | None = None
    """Why the case could not be run or judged."""
    wall_seconds: float = field(default=0.0, compare=False)

    @property
    def verdict(self) -> Verdict:
        if self.error is not None:
            return "error"
        return "passed" if all(check.passed for check in self.checks) else "failed"

    def complaints(self, file: Path) -> list[str]:
        """What went wrong, in lines for people."""
        lines = [f"{file}:{check.line}: {check}" for check in self.checks if not check.passed]
        if self.figures is not None and self.figures.cause is not None:
            lines.append(f"the mission ended at {self.figures.cause}")
        return [*lines, *self.notes, *(self.error or "").splitlines()]
