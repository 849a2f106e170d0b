"""The steps that one robot runs on board for its job."""

import json

from fleetree.behaviors.outcomes import Failed, Running, Succeeded
from fleetree.fleet.jobs.remote_actions import RemoteActions, RemoteStep
from fleetree.fleet.robots import FleetRobot
from fleetree.fleet.vda5050.factsheets import HALT_STEP, RUN_STEP
from fleetree.fleet.vda5050.messages import ActionState


class RemoteSteps:
    def __init__(self, member: FleetRobot) -> None:
        self._member = member
        self._sent: dict[str, RemoteStep] = {}
        self._halts: dict[str, str] = {}

    def hear(self) -> None:
        """Take in how steps have ended."""
        link = self._member.link
        for name in [name for name, halt in self._halts.items() if halt in link.results]:
            link.drop(self._halts.pop(name))
        for name, step in self._sent.items():
            if name in link.results and isinstance(step.outcome, Running):
                _fill_in(step, link.results[name])

    def send(self, remote: RemoteActions | None) -> None:
        """Start what the tree wants, and halt what it no longer does."""
        member, link = self._member, self._member.link
        wanted = {one.name: (node, one) for node, one in remote.steps.items()} if remote else {}
        if not member.is_placed:
            self._halt_strays({*wanted, *(remote.job.steps.values() if remote else ())})
        for name in [name for name in self._sent if name not in wanted]:
            link.drop(name)
            if isinstance(self._sent.pop(name).outcome, Running):
                self._halt(name)
        for name, (node, step) in wanted.items():
            if name in self._sent or remote is None:
                continue
            job = remote.job
            link.ask(
                RUN_STEP, name, version=1, job=remote.key,
                source=job.asked.source.model_dump(), digest=job.digest, node=node,
                variables=step.variables, recheck=step.is_recheck,
                job_id=job.id, time=step.time, go_to=step.go_to,
            )  # fmt: skip
            self._sent[name], step.outcome = step, Running(f"on board {member.name}")

    def _halt(self, step: str) -> None:
        if step not in self._halts:
            self._halts[step] = self._member.link.ask(HALT_STEP, actionId=step)

    def _halt_strays(self, wanted: set[str]) -> None:
        """A service may have been killed after it stored a step's end, and before it sent that."""
        state = self._member.link.state
        for action in state.action_states if state else ():
            if action.action_type == RUN_STEP and not (
                action.has_ended or action.action_id in wanted
            ):
                self._halt(action.action_id)


def _fill_in(step: RemoteStep, action: ActionState) -> None:
    try:
        result = json.loads(action.result_description)
        step.changed = dict(result.get("variables", {}))
        step.notes = [str(note) for note in result.get("notes", [])]
        reason, message = str(result.get("reason", "error")), str(result.get("message", ""))
    except (ValueError, TypeError, AttributeError, RecursionError):
        reason, message = "error", action.result_description[:200]
    failed = action.action_status == "FAILED"
    step.outcome = Failed(reason, message) if failed else Succeeded(message)
