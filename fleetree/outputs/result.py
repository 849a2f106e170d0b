"""How a run ended, and the listener that works it out."""

from dataclasses import asdict, dataclass, fields, replace
from typing import Any, Protocol

from fleetree.basics.geometry import Pose
from fleetree.behaviors.outcomes import Failure
from fleetree.behaviors.steps import Step
from fleetree.executive.events import Event, Finished, Started, Ticked
from fleetree.outputs.files import plain

RESULT_VERSION = 1


class GroundTruth(Protocol):
    """What really happened. In simulation, that is the simulator's truth."""

    @property
    def pose(self) -> Pose: ...

    @property
    def distance(self) -> float: ...

    @property
    def contacts(self) -> int: ...

    @property
    def contacts_moved_into(self) -> int: ...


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
    contacts_moved_into: int
    """Those in which the robot's own motion was closing the gap."""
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
        # A leaf may have stored anything in a variable, even what cannot be copied.
        stored = asdict(replace(self, variables={}))
        return {"version": RESULT_VERSION, **stored, "variables": plain(self.variables)}


def result_of(stored: dict[str, Any]) -> Result:
    """The inverse of `Result.as_json`."""
    values = {field.name: stored[field.name] for field in fields(Result)}
    values["final_pose"] = Pose(**stored["final_pose"])
    values["causes"] = tuple(Cause(**cause) for cause in stored["causes"])
    return Result(**values)


class Tally:
    """Listens to a run, and has its `result` once it has finished."""

    def __init__(self, truth: GroundTruth) -> None:
        self.result: Result | None = None
        self._truth = truth
        self._started: Started | None = None
        self._learned: set[str] = set()
        self._is_learned = False
        self._learned_distance = self._counted = 0.0

    def driven(self) -> list[float]:
        return [self._learned_distance, self._counted]

    def restore(self, driven: list[float]) -> None:
        self._learned_distance, self._counted = map(float, driven)

    def __call__(self, event: Event) -> None:
        if isinstance(event, Ticked):
            # Rolling to a stop counts for the leaf that got the robot rolling.
            distance = self._truth.distance
            self._learned_distance += self._is_learned * (distance - self._counted)
            self._counted = distance
            if event.owner is not None:
                self._is_learned = event.owner in self._learned
        elif isinstance(event, Started):
            self._started, steps = event, event.mission.root.walk()
            self._learned = {step.id for step in steps if step.leaf and step.leaf.learned}
        elif self._started is not None:
            self.result = self._result(self._started, event)

    def _result(self, started: Started, finished: Finished) -> Result:
        root, failure = started.mission.root, finished.failure
        return Result(
            status=finished.status,
            reason=failure.reason if failure else None,
            duration_s=round(finished.duration, 3),
            distance_m=round(self._truth.distance, 3),
            contacts=self._truth.contacts,
            contacts_moved_into=self._truth.contacts_moved_into,
            learned_distance_m=round(self._learned_distance, 3),
            final_pose=self._truth.pose,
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
