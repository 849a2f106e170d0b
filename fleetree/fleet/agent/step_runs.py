"""The steps of jobs that a robot runs itself. Each runs once, however often it is sent."""

import copy
import json
import sqlite3
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import Field

from fleetree.basics.errors import InputError, Location
from fleetree.basics.forms import Form, Version, fill
from fleetree.behaviors.leaf import Run
from fleetree.behaviors.leaf_node import describe_exception
from fleetree.behaviors.node import INVALID, RUNNING, Node, tree_of
from fleetree.behaviors.run_state import RunState
from fleetree.behaviors.steps import Step
from fleetree.executive.checkpoints import CheckpointStore
from fleetree.fleet.jobs.sources import MissionFolder, Source, confined_to
from fleetree.fleet.vda5050.messages import Json
from fleetree.maps.surveys import Surveyed
from fleetree.missions.mission import Mission
from fleetree.outputs.files import plain

_REMEMBERED = 100
_MOST_AT_ONCE = 32
_MOST_NOTES = 20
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


@dataclass
class _Run:
    request: StepRequest
    loading: "Future[tuple[Step, Surveyed]]"
    variables: Json
    was_cut_off: bool
    node: Node | None = None
    notes: list[str] = field(default_factory=list)


class StepRuns:
    """With a store, what was begun and how it ended outlives the process."""

    def __init__(
        self,
        state: RunState,
        missions: MissionFolder,
        surveyed: Callable[[Mission], Surveyed],
        store: CheckpointStore | None = None,
    ) -> None:
        self._state, self._missions, self._surveyed, self._store = state, missions, surveyed, store
        self._running: dict[str, _Run] = {}
        self._ledger: dict[str, Json | None] = (
            json.loads(store.read().get("steps", "{}")) if store else {}
        )
        self._rechecks: dict[str, Json] = {}
        self._job = ""
        self._own: set[object] | None = None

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
        if (run := self._running.get(name)) is not None:
            if run.node is not None:
                self._state.variables = run.variables
                run.node.stop(INVALID)
            self._end(name, {"reason": "cancelled", "message": "it was halted"})
        elif self.result_of(name) is None:  # the halt has overtaken the step
            self._note(name, {"reason": "cancelled", "message": "it was halted"})

    def tick(self) -> None:
        for name, run in list(self._running.items()):
            try:
                with confined_to(self._folder_of(run.request)):
                    result = self._ticked(name, run)
            except Exception as error:  # whatever a job holds, the robot's own loop must go on
                self._state.wheels.veto()
                result = {"reason": "error", "message": describe_exception(error)}
            if result is not None:
                self._end(name, result)

    def _folder_of(self, request: StepRequest) -> Path | None:
        return self._missions.folder if request.source.listed is None else None

    def _load(self, request: StepRequest) -> tuple[Step, Surveyed]:
        mission = self._missions.load(request.source, self._state.profile)
        step = next((step for step in mission.root.walk() if step.id == request.node), None)
        if step is None or self._missions.digest_of(request.source, mission) != request.digest:
            raise InputError(_WHERE, f"the robot's copy of {mission.name} is not the service's")
        return step, self._surveyed(mission)

    def _ticked(self, name: str, run: _Run) -> Json | None:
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
            run.node = self._node_for(step, run.request.job)
        told = len(state.notes)
        for _ in run.node.tick():
            pass
        run.notes = [*run.notes, *(note.text[:500] for note in state.notes[told:])][-_MOST_NOTES:]
        if run.node.status is RUNNING:
            return None
        given, failure = run.request.variables, run.node.failure
        values = plain(run.variables)
        changed = {key: value for key, value in values.items() if (key, value) not in given.items()}
        result = {"message": run.node.feedback_message, "variables": changed, "notes": run.notes}
        return result | ({"reason": failure.reason, "message": failure.message} if failure else {})

    def _node_for(self, step: Step, job: str) -> Node:
        state = self._state
        if self._own is None:
            self._own = set(state.shared)
        if job != self._job:  # what one job's leaves share is not the next one's
            self._job = job
            for key in state.shared.keys() - self._own:
                del state.shared[key]
        for inner in step.walk():
            if inner.leaf is not None:
                inner.leaf.prepare(inner.params, Run(state, inner.id, inner.needs))
        return tree_of(step, state)

    def _end(self, name: str, result: Json) -> None:
        if self._running.pop(name).request.recheck:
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
