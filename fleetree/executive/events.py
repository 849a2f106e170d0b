"""The event stream: one Started, a Ticked for every tick, and one Finished."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from fleetree.basics.compiled import Floats
from fleetree.basics.geometry import Pose, Twist
from fleetree.behaviors.outcomes import Failure
from fleetree.behaviors.run_state import NodeChange, Note, Question
from fleetree.behaviors.steps import Step
from fleetree.executive.lifecycle import End, Phase
from fleetree.executive.requests import Request
from fleetree.maps.sites import Place, StaticMap
from fleetree.missions.mission import Mission
from fleetree.robots.interface import Observation
from fleetree.robots.profile import Profile


@dataclass(frozen=True)
class Started:
    mission: Mission
    profile: Profile
    static_map: StaticMap | None
    """The map that the robot was given, if any."""
    places: Mapping[str, Place]
    resumed_at: float | None = None
    """The time of its first tick, if it goes on from a checkpoint."""
    under_way: tuple[str, ...] = ()
    """The nodes that go on running from the checkpoint, with no change to say so."""


@dataclass(slots=True)
class Ticked:
    """`variables` is the run's own mapping: a listener that keeps it must copy it."""

    time: float
    """Seconds since the run started, pauses included."""
    phase: Phase
    requests: list[Request]
    """Those that were taken up before this tick."""
    observation: Observation
    estimate: Pose | None
    changes: list[NodeChange]
    notes: list[Note]
    owner: str | None
    """The leaf that had the wheels."""
    asked: Twist
    sent: Twist
    gate: str | None
    """Why the safety gate did not send what was asked."""
    variables: Mapping[str, Any]
    plan: Floats | None
    """The same array for as long as the plan is the same."""
    pictures: Mapping[str, Any]
    """Those that leaves showed in this tick."""
    questions: tuple[Question, ...]
    held_at: str | None
    """The node that a breakpoint or a single step has paused before."""
    messages: Mapping[str, str] = field(default_factory=dict)
    """What the running nodes said in this tick."""
    emergency_stop: bool = False
    breakpoints: frozenset[str] = frozenset()
    forced: Mapping[str, str] = field(default_factory=dict)
    """The results that wait for their node to be ticked."""
    driver: Step | None = None
    """The owner's step, unless it was unmounted in this tick."""


@dataclass(frozen=True)
class Finished:
    status: End
    failure: Failure | None
    duration: float
    variables: Mapping[str, Any]
    broken_off: bool = False
    """Something outside the tree broke, so the mission never came to its own end."""


@dataclass(frozen=True)
class JobStarted:
    """A robot of a fleet has begun on a job, or gone on with one. Until it has ended, the ticks
    tell of this mission's nodes too, beside those of the agent's own tree."""

    time: float
    job: int
    """Its id; 0 is a trip to a charger."""
    mission: Mission


@dataclass(frozen=True)
class JobEnded:
    """With no status, the robot has only been taken off it."""

    time: float
    job: int
    status: End | None
    failure: Failure | None
    variables: Mapping[str, Any]


Event = Started | Ticked | Finished
Listener = Callable[[Event], None]
"""It is called on the tick's thread, so it must be quick."""

FleetEvent = Event | JobStarted | JobEnded
"""What one robot of a fleet goes through."""
