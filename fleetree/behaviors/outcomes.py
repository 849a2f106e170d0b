"""What a leaf answers each tick, and the failures that come of it."""

from dataclasses import dataclass

from fleetree.basics.geometry import Twist

REASONS = {
    "blocked": "something is in the way, and the robot is getting no nearer",
    "no_path": "no way to the goal is wide enough",
    "lost": "the robot does not know where it is",
    "missed": "the robot came to rest outside the goal's tolerance",
    "timeout": "a step took longer than it was given",
    "condition": "a condition was false",
    "inverted": "the steps under `invert` succeeded",
    "stale_sensor": "a sensor that the leaf needs has stopped reporting",
    "battery_empty": "the battery ran flat while a leaf was driving",
    "emergency_stop": "a clean-up step tried to drive while the emergency stop was latched",
    "error": "a leaf raised an exception, or two leaves drove at once",
    "failed": "a `fail` step or a leaf failed, and gave no other reason",
    "forced": "an operator forced the step to fail",
    "cancelled": "the mission was cancelled",
}


@dataclass(frozen=True, slots=True)
class Succeeded:
    message: str = ""


@dataclass(frozen=True, slots=True)
class Failed:
    """`reason` is a word that recoveries select on; `message` is for people."""

    reason: str = "failed"
    message: str = ""


@dataclass(frozen=True, slots=True)
class Running:
    """Not done yet, and not driving."""

    message: str = ""


@dataclass(frozen=True, slots=True)
class Drive:
    """Not done yet, and asking for the wheels this tick."""

    twist: Twist
    message: str = ""


Outcome = Succeeded | Failed | Running | Drive


@dataclass(frozen=True, slots=True)
class Failure:
    """A failure on its way up the tree: the node that it began at, and what came before it."""

    reason: str
    message: str
    node: str
    earlier: "Failure | None" = None

    def chain(self) -> list["Failure"]:
        """This failure, then those that led to it, latest first."""
        return [self, *(self.earlier.chain() if self.earlier else ())]

    def after(self, earlier: "Failure | None", longest: int = 8) -> "Failure":
        """This failure, with `earlier` added to what led to it. The oldest are dropped."""
        linked = None
        for link in reversed((self.chain() + (earlier.chain() if earlier else []))[:longest]):
            linked = Failure(link.reason, link.message, link.node, linked)
        return linked or self
