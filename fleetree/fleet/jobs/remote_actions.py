"""The leaves by which a job's tree, which runs in the coordinator, reaches its robot."""

from dataclasses import dataclass, field
from typing import Any

from fleetree.behaviors.leaf import Leaf, Run
from fleetree.behaviors.leaves.docking import Charge
from fleetree.behaviors.outcomes import Outcome, Running
from fleetree.fleet.jobs.records import Job
from fleetree.fleet.traffic.roadmaps import Spot
from fleetree.fleet.vda5050.master import Link
from fleetree.fleet.vda5050.requests import WayRequest
from fleetree.outputs.files import plain

_LIMITS = {"tolerance", "yaw_tolerance", "max_speed"}


@dataclass
class Trip:
    goal: WayRequest
    """Its id is empty if the job's tree asks for it, and not an agent."""
    outcome: Outcome = field(default_factory=Running)

    @property
    def spot(self) -> Spot:
        return Spot(self.goal.x, self.goal.y, self.goal.yaw)


@dataclass
class RemoteStep:
    """A step for the robot to run on board."""

    name: str
    variables: dict[str, Any]
    time: float
    is_recheck: bool
    is_a_go_to: bool
    go_to: dict[str, Any] | None
    """Its arguments, if it is one by a library method."""
    outcome: Outcome = field(default_factory=Running)
    changed: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


class RemoteActions:
    """What the tree wants of its robot now. Whoever runs the robot fills in the outcomes."""

    def __init__(self, job: Job, link: Link, store: str, session: str) -> None:
        """Actions are named after the store, to be the same after a restart; rechecks are not."""
        self.job, self.link, self.store, self.session = job, link, store, session
        self.trip: Trip | None = None
        self.steps: dict[str, RemoteStep] = {}
        """By their nodes."""
        self.library_go_tos: dict[str, str | None] = {}
        """Those that a robot can run without the mission's files: each one's `using`, by node."""
        self.last_outcomes: dict[str, Outcome] = {}
        self.charges = False
        self.has_acted = job.progress is not None
        """Whether anything has been done that ties the job to this robot."""

    @property
    def key(self) -> str:
        """By which a robot tells this job from any other."""
        return f"{self.store}-{self.job.id}"

    @property
    def go_to(self) -> Trip | RemoteStep | None:
        """The one that is under way."""
        return self.trip or next((step for step in self.steps.values() if step.is_a_go_to), None)

    def say(self, message: str) -> None:
        """What the `go_to` shows while it runs."""
        if (go_to := self.go_to) is not None and isinstance(go_to.outcome, Running):
            go_to.outcome = Running(message)


def _remote(run: Run) -> RemoteActions:
    return run.shared(RemoteActions)


class OnBoard(Leaf):
    """Have the robot run this step itself.

    A reactive node asks on every tick whether a condition still holds. It gets the robot's last
    answer meanwhile, since waiting for the next would halt the steps that it guards.
    """

    def start(self, run: Run) -> None:
        self._ask(run, None)

    def _ask(self, run: Run, go_to: dict[str, Any] | None) -> None:
        remote, node, is_a_go_to = _remote(run), run.node, isinstance(self, GoTo)
        job, is_recheck = remote.job, run.rechecking and node in remote.last_outcomes
        if node in remote.steps and remote.steps[node].is_recheck == is_recheck:
            return
        if is_recheck or node not in job.steps:
            job.steps_sent += 1
        name = f"{remote.key}-{job.steps_sent}"
        name = f"{name}-{remote.session}" if is_recheck else job.steps.setdefault(node, name)
        remote.steps[node] = RemoteStep(
            name, plain(run.variables), run.now, is_recheck, is_a_go_to, go_to
        )
        remote.has_acted |= not is_a_go_to

    def step(self, run: Run) -> Outcome:
        remote, node = _remote(run), run.node
        step = remote.steps[node]
        if isinstance(step.outcome, Running):
            return remote.last_outcomes[node] if step.is_recheck else step.outcome
        self.halt(run)
        run.variables.update(step.changed)
        for note in step.notes:
            run.log(note)
        if not step.is_a_go_to:  # a way that is driven again takes its time again
            remote.last_outcomes[node] = step.outcome
        return step.outcome

    def halt(self, run: Run) -> None:
        _remote(run).steps.pop(run.node, None)
        _remote(run).job.steps.pop(run.node, None)


class GoTo(OnBoard):
    """A `go_to` a point. An agent runs its method on board; any other vehicle gets the way as an
    order. The parameters are any that have a `goal`."""

    drives = True
    _trip: Trip | None = None

    def start(self, run: Run) -> None:
        remote, goal = _remote(run), self.params.goal
        if remote.link.requests is not None:
            arguments = goal.model_dump(exclude_unset=True)
            if using := remote.library_go_tos.get(run.node):
                arguments["using"] = using
            self._ask(run, arguments if run.node in remote.library_go_tos else None)
            return
        place, limits = goal.on(run.places), goal.model_dump(include=_LIMITS)
        wanted = WayRequest(id="", x=place.x, y=place.y, yaw=place.yaw, **limits)
        self._trip = remote.trip = Trip(wanted)

    def step(self, run: Run) -> Outcome:
        if self._trip is None:
            return super().step(run)
        if not isinstance(self._trip.outcome, Running):
            self.halt(run)
        return self._trip.outcome

    def halt(self, run: Run) -> None:
        super().halt(run)
        if _remote(run).trip is self._trip:
            _remote(run).trip = None


class ChargeOnOrder(Charge):
    """Charge, and tell the vehicle so: some draw no current until they are told."""

    def step(self, run: Run) -> Outcome:
        outcome = super().step(run)
        _remote(run).charges = isinstance(outcome, Running)
        return outcome

    def halt(self, run: Run) -> None:
        _remote(run).charges = False
