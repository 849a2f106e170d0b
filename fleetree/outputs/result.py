"""How a run ended, and the listener that works it out."""

from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any, Protocol

from fleetree.basics.geometry import Pose
from fleetree.behaviors.outcomes import Failure
from fleetree.behaviors.steps import Step
from fleetree.executive.events import Finished, FleetEvent, Started, Ticked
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
    distance_by_method_m: dict[str, float] = field(default_factory=dict)
    """By the navigation method of the leaf that had the wheels; outside any, by the leaf's kind."""

    @property
    def succeeded(self) -> bool:
        return self.status == "succeeded"

    def as_json(self) -> dict[str, Any]:
        # A leaf may have stored anything in a variable, even what cannot be copied.
        stored = asdict(replace(self, variables={}))
        return {"version": RESULT_VERSION, **stored, "variables": plain(self.variables)}


def result_of(stored: dict[str, Any]) -> Result:
    """The inverse of `Result.as_json`."""
    stored = {"distance_by_method_m": {}, **stored}  # release 1 did not store it
    values = {key.name: stored[key.name] for key in fields(Result)}
    values["final_pose"] = Pose(**stored["final_pose"])
    values["causes"] = tuple(Cause(**cause) for cause in stored["causes"])
    return Result(**values)


class Tally:
    """Listens to a run, or to one robot of a fleet, and has its `result` once it has finished."""

    def __init__(self, truth: GroundTruth) -> None:
        self.result: Result | None = None
        self._truth = truth
        self._started: Started | None = None
        self._driver: Step | None = None
        self._by_method: dict[str, float] = {}
        self._learned_distance = self._counted = 0.0

    @property
    def learned_distance_m(self) -> float:
        return round(self._learned_distance, 3)

    @property
    def distance_by_method_m(self) -> dict[str, float]:
        """The longest first."""
        longest_first = sorted(self._by_method.items(), key=lambda item: -item[1])
        return {name: round(metres, 3) for name, metres in longest_first if round(metres, 3)}

    def driven(self) -> list[Any]:
        """What a checkpoint keeps."""
        return [self._learned_distance, self._counted, self._by_method]

    def restore(self, driven: list[Any]) -> None:
        learned, counted, *later = driven  # release 1 kept only the first two
        self._learned_distance, self._counted = float(learned), float(counted)
        self._by_method = {name: float(m) for name, m in later[0].items()} if later else {}

    def __call__(self, event: FleetEvent) -> None:
        if isinstance(event, Ticked):
            self._count()
            if event.owner is not None:
                self._driver = event.driver or self._driver
        elif isinstance(event, Started):
            self._started = event
        elif isinstance(event, Finished) and self._started is not None:
            self._count()
            self.result = self._result(self._started, event)

    def _count(self) -> None:
        """Rolling to a stop counts for the leaf that got the robot rolling."""
        distance, step = self._truth.distance, self._driver
        metres, self._counted = distance - self._counted, distance
        if step is not None and metres:
            method = step.method or step.kind
            self._by_method[method] = self._by_method.get(method, 0.0) + metres
            if step.leaf and step.leaf.learned:
                self._learned_distance += metres

    def _result(self, started: Started, finished: Finished) -> Result:
        root, failure = started.mission.root, finished.failure
        return Result(
            status=finished.status,
            reason=failure.reason if failure else None,
            duration_s=round(finished.duration, 3),
            distance_m=round(self._truth.distance, 3),
            contacts=self._truth.contacts,
            contacts_moved_into=self._truth.contacts_moved_into,
            learned_distance_m=self.learned_distance_m,
            final_pose=self._truth.pose,
            causes=tuple(cause_of(link, root) for link in failure.chain()) if failure else (),
            variables=dict(finished.variables),
            mission=started.mission.name,
            robot=started.profile.name,
            distance_by_method_m=self.distance_by_method_m,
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
