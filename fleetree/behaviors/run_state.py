"""Everything that one run's nodes share. Nothing here is process-wide."""

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from fleetree.basics.compiled import Floats
from fleetree.basics.geometry import STOP, Pose, Twist
from fleetree.behaviors.outcomes import Failure
from fleetree.behaviors.space import TrafficControl
from fleetree.maps.sites import Place, StaticMap
from fleetree.maps.surveys import Surveyed
from fleetree.robots.interface import Observation, Scan
from fleetree.robots.profile import Profile
from fleetree.skills.localization.localizer import Localizer

NodeStatus = Literal["running", "succeeded", "failed", "halted"]

_NOTHING_YET = Observation(None, None)


@dataclass(frozen=True, slots=True)
class NodeChange:
    """A node started (`running`) or ended. A re-check that ends as before is no change."""

    node: str
    status: NodeStatus
    message: str = ""
    failure: Failure | None = None


@dataclass(frozen=True, slots=True)
class Note:
    """A line that a node logged."""

    node: str
    text: str


@dataclass(frozen=True, slots=True)
class Question:
    """What an `ask` leaf is waiting for an operator to answer."""

    node: str
    text: str
    choices: tuple[str, ...]


class Wheels:
    """One owner a tick. No owner, a second owner or a veto means zero."""

    def __init__(self) -> None:
        self.owner: str | None = None
        self._twist = STOP
        self._vetoed = False

    def claim(self, node: str, twist: Twist) -> bool:
        if self.owner is not None:
            return False
        self.owner, self._twist = node, twist
        return True

    def release(self, node: str) -> None:
        """A halted leaf takes back its own command, and never its successor's."""
        if self.owner == node:
            self.owner = None

    def veto(self) -> None:
        self._vetoed = True

    def take(self) -> tuple[str | None, Twist]:
        """This tick's owner and command. The next tick starts with neither."""
        owner = None if self._vetoed else self.owner
        self.owner, self._vetoed = None, False
        return owner, STOP if owner is None else self._twist


@dataclass
class Debugger:
    """Where the operator wants the tree to stop, and the results that they force."""

    breakpoints: set[str] = field(default_factory=set)
    forced: dict[str, Failure | None] = field(default_factory=dict)
    stepping: bool = False
    held_at: str | None = None


@dataclass
class RunState:
    profile: Profile
    static_map: StaticMap | None
    places: Mapping[str, Place]
    variables: dict[str, Any]
    rng: np.random.Generator
    workers: Executor | None = None
    """Where slow work goes. With none it is done within the tick, which keeps a run repeatable."""
    on_leaf_end: Callable[[str], None] | None = None
    """Called with a leaf's id as it succeeds or fails, before any other leaf is ticked."""

    surveyed: Surveyed | None = None

    now: float = 0.0
    """Mission time: it stands still while the run is paused."""
    observation: Observation = _NOTHING_YET
    stale: tuple[str, ...] = ()
    emergency_stop: bool = False
    sent: Twist = STOP
    """The last command that reached the wheels."""
    gate: str | None = None
    """Why the safety gate changed the last command, if it did."""
    rechecking: bool = False
    """A reactive node is ticking again a child that had already ended."""
    wheels: Wheels = field(default_factory=Wheels)
    debugger: Debugger = field(default_factory=Debugger)
    changes: list[NodeChange] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    pictures: dict[str, Any] = field(default_factory=dict)
    plan: Floats | None = None
    questions: dict[str, Question] = field(default_factory=dict)
    answers: dict[str, str] = field(default_factory=dict)
    shared: dict[Any, Any] = field(default_factory=dict)
    localizer: Localizer | None = None
    pose: Pose | None = None
    """The estimate; in a fleet's coordinator, what the robot last reported."""
    traffic: TrafficControl | None = None
    """On a robot of a fleet."""
    braking_path: Floats = field(default_factory=lambda: np.empty((0, 2)))
    """There, the map-frame points that it could no longer keep from passing."""
    robot_name: str = ""
    """What its fleet calls it."""
    job_id: int = 0
    keep_out_scan: Scan | None = None
    """The keep-out zones as a scan from the estimated pose would show them, were they walls."""

    def lacks(self, need: str) -> bool:
        """Whether an input has no usable reading this tick."""
        if need == "pose":
            return self.pose is None
        return need in self.stale or getattr(self.observation, need) is None
