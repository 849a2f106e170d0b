"""The steps that one robot runs on board for its job, and the room that they drive in."""

import json
from collections.abc import Callable

from fleetree.behaviors.outcomes import Failed, Running, Succeeded
from fleetree.fleet.jobs.remote_actions import RemoteActions, RemoteStep
from fleetree.fleet.robots import FleetRobot
from fleetree.fleet.vda5050.factsheets import HALT_STEP, RUN_STEP
from fleetree.fleet.vda5050.messages import ActionState


class RemoteSteps:
    def __init__(self, member: FleetRobot, name_of: Callable[[int], str]) -> None:
        self.claimed_since: float | None = None
        self.awaited: tuple[int, ...] = ()
        """The robots that must stop before a step may drive."""
        self._member, self._name_of = member, name_of
        self._sent: dict[str, RemoteStep] = {}
        self._halts: dict[str, str] = {}
        self._claimed = 0.0

    def hear(self) -> None:
        """Take in how steps have ended."""
        link = self._member.link
        for step in [step for step, halt in self._halts.items() if halt in link.results]:
            link.drop(self._halts.pop(step))
        for name, remote_step in self._sent.items():
            if name in link.results and isinstance(remote_step.outcome, Running):
                _fill_in(remote_step, link.results[name])

    def send(self, remote: RemoteActions | None, now: float) -> None:
        """Start what the tree wants, and halt what it no longer does."""
        member, link = self._member, self._member.link
        wanted = (
            {one.name: (node, one) for node, one in remote.remote_steps.items()} if remote else {}
        )
        if not member.is_placed:
            self._halt_strays({*wanted, *(remote.job.steps.values() if remote else ())})
        if not (wanted or self._sent) and self.claimed_since is None:
            return
        for name in [name for name in self._sent if name not in wanted]:
            link.drop(name)
            if isinstance(self._sent.pop(name).outcome, Running):
                self._halt(name)
        rooms = [
            remote_step.room for _, remote_step in wanted.values() if remote_step.room is not None
        ]
        has_room = self._claim(max(rooms, default=None), now)
        for name, (node, remote_step) in wanted.items():
            if name in self._sent or remote is None:
                continue
            if remote_step.room is not None and not has_room:
                others = ", ".join(map(self._name_of, self.awaited[:5])) or member.name
                remote_step.outcome = Running(f"waiting for {others} to stand")
                continue
            job = remote.job
            link.ask(
                RUN_STEP, name, version=1, job=f"{remote.store}-{job.id}",
                source=job.asked.source.model_dump(), digest=job.digest, node=node,
                variables=remote_step.variables, recheck=remote_step.is_recheck,
            )  # fmt: skip
            self._sent[name], remote_step.outcome = remote_step, Running(f"on board {member.name}")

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

    def _claim(self, room: float | None, now: float) -> bool:
        """Whether the robot may drive as it likes that far. The claim outlasts a halted step."""
        member, traffic, link = self._member, self._member.traffic, self._member.link
        if self.claimed_since is not None and (room is None or room > self._claimed):
            may_drive = self._halts or not link.is_online or (link.state and link.state.driving)
            if may_drive and not member.is_removed:
                return False
            traffic.unclaim(member.participant)
            self.claimed_since, self.awaited = None, ()
        if (
            room is None
            or not member.participant.rows
            or (member.is_placed and not member.is_at_rest)
        ):
            return False
        if self.claimed_since is None:
            self.claimed_since, self._claimed = now, room
        self.awaited = traffic.claim(member.participant, room) if room else ()
        return member.is_placed and not self.awaited


def _fill_in(remote_step: RemoteStep, action: ActionState) -> None:
    try:
        result = json.loads(action.result_description)
        remote_step.changed = dict(result.get("variables", {}))
        remote_step.notes = [str(note) for note in result.get("notes", [])]
        reason, message = str(result.get("reason", "error")), str(result.get("message", ""))
    except (ValueError, TypeError, AttributeError, RecursionError):
        reason, message = "error", action.result_description[:200]
    failed = action.action_status == "FAILED"
    remote_step.outcome = Failed(reason, message) if failed else Succeeded(message)
