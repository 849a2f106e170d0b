"""The leaves by which a job's tree, which runs in the coordinator, reaches its robot."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from fleetree.behaviors.goals import Goal
from fleetree.behaviors.leaf import Leaf, Run
from fleetree.behaviors.leaves.docking import Charge
from fleetree.behaviors.outcomes import Outcome, Running
from fleetree.fleet.jobs.records import Job
from fleetree.maps.sites import Place
from fleetree.outputs.files import plain


@dataclass
class Trip:
    goal: Goal
    place: Place
    outcome: Outcome = field(default_factory=Running)


@dataclass
class RemoteStep:
    """A step for the robot to run on board."""

    name: str
    variables: dict[str, Any]
    room: float | None
    """How far it may drive from where it stands; None if it does not drive."""
    is_recheck: bool
    outcome: Outcome = field(default_factory=Running)
    changed: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


class RemoteActions:
    """What the tree wants of its robot now. Whoever runs the robot fills in the outcomes."""

    def __init__(self, job: Job, store: str, session: str) -> None:
        """Actions are named after the store, to be the same after a restart; rechecks are not."""
        self.job, self.store, self.session = job, store, session
        self.trip: Trip | None = None
        self.remote_steps: dict[str, RemoteStep] = {}
        """By their nodes."""
        self.last_outcomes: dict[str, Outcome] = {}
        self.charges = False
        self.has_acted = job.progress is not None
        """Whether anything has been done that ties the job to this robot."""


def _remote(run: Run) -> RemoteActions:
    remote: RemoteActions = run._state.shared[RemoteActions]
    return remote


class GoTo(Leaf):
    """Have the fleet drive the robot to a point. Its parameters are any that have a `goal`."""

    drives = True

    def start(self, run: Run) -> None:
        goal = self.params.goal
        self._trip = _remote(run).trip = Trip(goal, goal.on(run.places))

    def step(self, run: Run) -> Outcome:
        if not isinstance(self._trip.outcome, Running):
            self.halt(run)
        return self._trip.outcome

    def halt(self, run: Run) -> None:
        if _remote(run).trip is getattr(self, "_trip", None):
            _remote(run).trip = None


class OnBoard(Leaf):
    """Have the robot run this step itself. Its parameters give the room that the step takes.

    A reactive node asks on every tick whether a condition still holds. It gets the robot's last
    answer meanwhile, since waiting for the next would halt the steps that it guards.
    """

    params: Callable[[Run], float | None]

    def start(self, run: Run) -> None:
        remote, node = _remote(run), run.node
        job, is_recheck = remote.job, run.rechecking and node in remote.last_outcomes
        if node in remote.remote_steps and remote.remote_steps[node].is_recheck == is_recheck:
            return
        if is_recheck or node not in job.steps:
            job.steps_sent += 1
        name = f"{remote.store}-{job.id}-{job.steps_sent}"
        name = f"{name}-{remote.session}" if is_recheck else job.steps.setdefault(node, name)
        remote.remote_steps[node] = RemoteStep(
            name, plain(run.variables), self.params(run), is_recheck
        )
        remote.has_acted = True

    def step(self, run: Run) -> Outcome:
        remote, node = _remote(run), run.node
        remote_step = remote.remote_steps[node]
        if isinstance(remote_step.outcome, Running):
            return remote.last_outcomes[node] if remote_step.is_recheck else remote_step.outcome
        self.halt(run)
        run.variables.update(remote_step.changed)
        for note in remote_step.notes:
            run.log(note)
        remote.last_outcomes[node] = remote_step.outcome
        return remote_step.outcome

    def halt(self, run: Run) -> None:
        _remote(run).remote_steps.pop(run.node, None)
        _remote(run).job.steps.pop(run.node, None)


class ChargeOnOrder(Charge):
    """Charge, and tell the vehicle so: some draw no current until they are told."""

    def step(self, run: Run) -> Outcome:
        outcome = super().step(run)
        _remote(run).charges = isinstance(outcome, Running)
        return outcome

    def halt(self, run: Run) -> None:
        _remote(run).charges = False
