"""The steps of jobs that a robot runs itself. Each runs once, however often it is sent."""

import copy
import json
import sqlite3
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from py_trees.behaviour import Behaviour
from pydantic import Field

from fleetree.basics.errors import InputError, Location
from fleetree.basics.forms import Form, Version, Whole, fill
from fleetree.basics.units import Seconds
from fleetree.behaviors.leaf import Run
from fleetree.behaviors.leaf_node import describe_exception
from fleetree.behaviors.node import RUNNING, Node
from fleetree.behaviors.py_trees_adapter import ros_bus
from fleetree.behaviors.steps import Step
from fleetree.executive.checkpoints import CheckpointStore
from fleetree.executive.executive import Executive
from fleetree.fleet.agent.tracking import Tracker
from fleetree.fleet.fleet_files import Entry
from fleetree.fleet.jobs.sources import MissionFolder, Source, confined_to
from fleetree.fleet.vda5050.messages import Json
from fleetree.maps.surveys import Surveyed
from fleetree.missions.compiler import GO_TO
from fleetree.missions.mission import Mission
from fleetree.outputs.files import plain

_REMEMBERED = 100
_MOST_AT_ONCE = 32
_MOST_NOTES = 20
_OUTLAST_A_JOB = (ros_bus, Tracker)
_WHERE = Location("the step's request")


class StepRequest(Form):
    """The parameters of the action."""

    version: Version = 1
    job: str
    source: Source
    digest: str
    node: str
    variables: dict[str, Any] = Field(default_factory=dict)
    recheck: bool = False
    job_id: Whole = 0
    time: Seconds = Field(0.0, ge=0, description="The job's own, as the step starts")
    go_to: dict[str, Any] | None = Field(None, description="Its arguments, if by a library method")


@dataclass
class _Run:
    request: StepRequest
    loading: "Future[tuple[Step, Surveyed | None]]"
    variables: Json
    was_cut_off: bool
    node: Node | None = None
    notes: list[str] = field(default_factory=list)


def _moved(step: Step, to: str) -> Step:
    children = (_moved(child, to + child.id.removeprefix(step.id)) for child in step.children)
    return replace(step, id=to, children=tuple(children))


class StepRuns:
    """With a store, what was begun and how it ended outlives the process."""

    def __init__(
        self,
        executive: Executive,
        entry: Entry,
        missions: MissionFolder,
        surveyed: Callable[[], Surveyed],
        on_new_job: Callable[[], None],
        store: CheckpointStore | None = None,
    ) -> None:
        self._executive, self._state, self._entry = executive, executive.state, entry
        self._missions, self._surveyed, self._store = missions, surveyed, store
        self._on_new_job = on_new_job
        self._loaded: tuple[object, Mission] | None = None
        self._running: dict[str, _Run] = {}
        self._ledger: dict[str, Json | None] = (
            json.loads(store.read().get("steps", "{}")) if store else {}
        )
        self._rechecks: dict[str, Json] = {}
        self._job = ""

    def mission_of(self, job: str, source: Source, digest: str) -> Mission:
        """From the robot's own copy, which must be the service's."""
        key, loaded = (job, source, digest), self._loaded
        if loaded is None or loaded[0] != key:
            mission = self._missions.load(source, self._entry.in_fleet)
            if self._missions.digest_of(source, mission) != digest:
                raise InputError(_WHERE, f"the robot's copy of {mission.name} is not the service's")
            loaded = self._loaded = key, mission
        return loaded[1]

    def result_of(self, name: str) -> Json | None:
        return self._rechecks.get(name, self._ledger.get(name))

    def begin(self, name: str, parameters: Json) -> None:
        if name in self._running or self.result_of(name) is not None:
            return
        try:
            request = fill(StepRequest, parameters, _WHERE)
            if len(self._running) >= _MOST_AT_ONCE:
                raise InputError(_WHERE, f"at most {_MOST_AT_ONCE} steps may run at once")
        except InputError as error:
            self._note(name, {"reason": "error", "message": describe_exception(error)})
            return
        loading = Run(self._state, "", ()).in_background(lambda: self._load(request))
        self._running[name] = _Run(
            request, loading, copy.deepcopy(request.variables), name in self._ledger
        )

    def halt(self, name: str) -> None:
        if name in self._running:
            self._end(name, {"reason": "cancelled", "message": "it was halted"})
        elif self.result_of(name) is None:  # the halt has overtaken the step
            self._note(name, {"reason": "cancelled", "message": "it was halted"})

    def tick(self) -> Iterator[Behaviour]:
        for name, run in list(self._running.items()):
            try:
                with confined_to(self._folder_of(run.request)):
                    result = yield from self._ticked(name, run)
            except Exception as error:  # whatever a job holds, the robot's own loop must go on
                self._state.wheels.veto()
                result = {"reason": "error", "message": describe_exception(error)}
            if result is not None:
                self._end(name, result)

    def _folder_of(self, request: StepRequest) -> Path | None:
        return self._missions.folder if request.source.listed is None else None

    def _load(self, request: StepRequest) -> tuple[Step, Surveyed | None]:
        try:
            step = self._from_own_copy(request)
        except InputError as error:
            step = self._from_arguments(request, error)
        at_hand = self._state.surveyed
        is_wanted = any(inner.leaf and inner.leaf.uses_survey for inner in step.walk())
        return step, self._surveyed() if is_wanted and not (at_hand and at_hand.survey) else at_hand

    def _from_arguments(self, request: StepRequest, no_copy: InputError) -> Step:
        """A `go_to` by a library method needs no file, so its job outlasts an edit of the file."""
        if request.go_to is not None:
            text = json.dumps({"steps": [{GO_TO: request.go_to}]})
            with suppress(InputError):
                mission = self._missions.load(Source(text=text), self._entry.in_fleet)
                return _moved(mission.root.children[0].children[0], request.node)
        raise no_copy

    def _from_own_copy(self, request: StepRequest) -> Step:
        mission = self.mission_of(request.job, request.source, request.digest)
        for step in mission.root.walk():
            if step.id == request.node:
                return step
        raise InputError(_WHERE, f"the robot's copy of {mission.name} is not the service's")

    def _ticked(self, name: str, run: _Run) -> Generator[Behaviour, None, Json | None]:
        state = self._state
        state.variables = run.variables
        if run.node is None:
            if not run.loading.done():
                return None
            step, state.surveyed = run.loading.result()
            if run.was_cut_off and not all(inner.repeatable for inner in step.walk()):
                message = "a crash of the robot's agent cut it off, and it is not safe to repeat"
                return {"reason": "error", "message": message}
            if not run.request.recheck and not self._note(name, None):
                return {"reason": "error", "message": "the robot could not store its start"}
            run.node = self._node_for(step, run.request)
        told = len(state.notes)
        yield from run.node.tick()
        run.notes = [*run.notes, *(note.text[:500] for note in state.notes[told:])][-_MOST_NOTES:]
        if run.node.status is RUNNING:
            return None
        given, failure = run.request.variables, run.node.failure
        values = plain(run.variables)
        changed = {key: value for key, value in values.items() if (key, value) not in given.items()}
        result = {"message": run.node.feedback_message, "variables": changed, "notes": run.notes}
        return result | ({"reason": failure.reason, "message": failure.message} if failure else {})

    def _node_for(self, step: Step, request: StepRequest) -> Node:
        """Each job is a run of its own, with its own time and its own shared objects."""
        state = self._state
        if request.job != self._job and not any(run.node for run in self._running.values()):
            self._on_new_job()
            self._job, state.job_id, state.now = request.job, request.job_id, request.time
            for key in [key for key in state.shared if key not in _OUTLAST_A_JOB]:
                del state.shared[key]
        elif not any(run.node for run in self._running.values()):
            state.now = max(state.now, request.time)
        return self._executive.mount(step)

    def _end(self, name: str, result: Json) -> None:
        run = self._running.pop(name)
        if run.node is not None:
            self._state.variables = run.variables
            self._executive.unmount(run.node)
        if run.request.recheck:
            self._rechecks = dict([*self._rechecks.items(), (name, result)][-_REMEMBERED:])
        else:
            self._note(name, result)

    def _note(self, name: str, result: Json | None) -> bool:
        self._ledger = dict([*self._ledger.items(), (name, result)][-_REMEMBERED:])
        try:
            if self._store is not None:
                self._store.write({"steps": json.dumps(self._ledger)}, must_reach_disk=True)
        except sqlite3.Error:
            return False
        return True
