"""How a run ended, and the listener that works it out."""

from collections import defaultdict
from dataclasses import asdict, dataclass
from typing import Any, Protocol

from fleetree.basics.geometry import Pose
from fleetree.behaviors.outcomes import Failure
from fleetree.behaviors.steps import Step
from fleetree.executive.events import Event, Finished, Started, Ticked

RESULT_VERSION = 1


class Witness(Protocol):
    """What really happened. In simulation, that is the simulator's truth."""

    @property
    def pose(self) -> Pose: ...

    @property
    def distance(self) -> float: ...

    @property
    def contacts(self) -> int: ...


@dataclass(frozen=True)
class Cause:
    """One failure. `step`, `file` and `line` are of the nearest step that the user wrote."""

    reason: str
    message: str
    node: str
    step: str
    file: str
    line: int

    def __str__(self) -> str:
        detail = f": {self.message}" if self.message else ""
        return f"{self.file}:{self.line}: {self.step} ({self.reason}){detail}"


@dataclass(frozen=True)
class Result:
    status: str
    """`succeeded`, `failed` or `cancelled`."""
    reason: str | None
    duration_s: float
    distance_m: float
    contacts: int
    learned_distance_m: float
    """The part of the distance over which a trained model was choosing the commands."""
    final_pose: Pose
    causes: tuple[Cause, ...]
    """The failure that ended the run, then those that led to it, latest first."""
    variables: dict[str, Any]
    mission: str
    robot: str

    @property
    def succeeded(self) -> bool:
        return self.status == "succeeded"

    def as_json(self) -> dict[str, Any]:
        return {"version": RESULT_VERSION, **asdict(self)}


class Tally:
    """Listens to a run, and has its `result` once it has finished."""

    def __init__(self, witness: Witness) -> None:
        self.result: Result | None = None
        self._witness = witness
        self._started: Started | None = None
        self._driven: dict[str | None, float] = defaultdict(float)
        self._driver: str | None = None
        self._counted = 0.0

    def __call__(self, event: Event) -> None:
        if isinstance(event, Ticked):
            # Rolling to a stop counts for the leaf that got the robot rolling.
            self._driven[self._driver] += self._witness.distance - self._counted
            self._driver, self._counted = event.owner or self._driver, self._witness.distance
        elif isinstance(event, Started):
            self._started = event
        elif self._started is not None:
            self.result = self._result(self._started, event)

    def _result(self, started: Started, finished: Finished) -> Result:
        root, failure = started.mission.root, finished.failure
        learned = sum(
            self._driven[step.id] for step in root.walk() if step.leaf and step.leaf.learned
        )
        return Result(
            status=finished.status,
            reason=failure.reason if failure else None,
            duration_s=round(finished.duration, 3),
            distance_m=round(self._witness.distance, 3),
            contacts=self._witness.contacts,
            learned_distance_m=round(learned, 3),
            final_pose=self._witness.pose,
            causes=tuple(cause_of(link, root) for link in failure.chain()) if failure else (),
            variables=dict(finished.variables),
            mission=started.mission.name,
            robot=started.profile.name,
        )


def cause_of(failure: Failure, root: Step) -> Cause:
    written = root
    for step in root.walk():
        holds_it = f"{failure.node}.".startswith(f"{step.id}.")
        if holds_it and not step.in_library:
            written = step
    where = written.where
    return Cause(
        failure.reason, failure.message, failure.node, written.title, where.file, where.line
    )
