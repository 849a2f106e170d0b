"""The py_trees behaviour that every step runs as."""

from collections.abc import Generator, Iterator
from typing import Any

from py_trees.behaviour import Behaviour
from py_trees.common import Status

from fleetree.behaviors.outcomes import Failure
from fleetree.behaviors.run_state import NodeChange, RunState
from fleetree.behaviors.steps import Step

RUNNING, SUCCESS, FAILURE, INVALID = Status.RUNNING, Status.SUCCESS, Status.FAILURE, Status.INVALID

Ticking = Generator[Behaviour, None, Status]
"""Yields each node that it ticks, as py_trees' visitors expect, and returns the new status."""


class Node(Behaviour):
    """Adds to py_trees a typed failure, the change events, breakpoints and forced results.

    All that a control node knows of its progress is in `memory`, as plain JSON values.
    """

    def __init__(self, step: Step, state: RunState, nodes: list["Node"]) -> None:
        super().__init__(step.kind)
        self.step, self.state, self.nodes = step, state, nodes
        self.memory: dict[str, Any] = {}
        self.failure: Failure | None = None
        self.begun = False
        """False while it is RUNNING only because a breakpoint holds it."""
        self.children = list(nodes)
        for child in nodes:
            child.parent = self

    def advance(self) -> Ticking:
        """One tick of the node's own logic."""
        return self.update()
        yield

    def update(self) -> Status:
        return INVALID

    def tick(self) -> Iterator[Behaviour]:
        state = self.state
        if not self.begun:
            if self._is_held():
                self.status = RUNNING
                yield self
                return
            self.start()
        if state.debugger.forced and self.step.id in state.debugger.forced:
            self.interrupt()
            self.failure = state.debugger.forced.pop(self.step.id)
            self.feedback_message = "forced"
            status = FAILURE if self.failure else SUCCESS
        else:
            status = yield from self.advance()
        if status is not RUNNING:
            self.stop(status)
        yield self

    def start(self) -> None:
        self.begun, self.memory, self.failure, self.feedback_message = True, {}, None, ""
        self.status = RUNNING
        self.state.changes.append(NodeChange(self.step.id, "running"))
        self.initialise()

    def stop(self, new_status: Status) -> None:
        """End the node. INVALID halts it, and leaves a node that is not running as it is."""
        if self.status is not RUNNING:
            return
        begun, self.begun, self.status = self.begun, False, new_status
        if not begun:
            return
        if new_status is INVALID or self.nodes:
            self.interrupt()
        change = NodeChange(self.step.id, "halted")
        if new_status is SUCCESS:
            self.failure = None
            change = NodeChange(self.step.id, "succeeded", self.feedback_message)
        elif new_status is FAILURE:
            message = self.failure.message if self.failure else ""
            change = NodeChange(self.step.id, "failed", message, self.failure)
        self.state.changes.append(change)
        self.terminate(new_status)

    def interrupt(self) -> None:
        """Stop whatever it has under way."""
        for child in self.nodes:
            child.stop(INVALID)

    def tip(self) -> Behaviour | None:
        running = next((child for child in self.nodes if child.status is RUNNING), None)
        return running.tip() if running else super().tip()

    def fail(self, reason: str, message: str) -> Status:
        self.failure = Failure(reason, message, self.step.id)
        return FAILURE

    def run_child(self, index: int) -> Ticking:
        """Tick a child. If it fails, its failure is this node's latest."""
        child = self.nodes[index]
        yield from child.tick()
        if child.failure is not None and child.status is FAILURE:
            self.failure = child.failure.after(self.failure) if self.failure else child.failure
        return child.status

    def _is_held(self) -> bool:
        debugger = self.state.debugger
        if self.status is RUNNING or self.state.rechecking:
            return False
        if self.step.id in debugger.breakpoints or (debugger.stepping and not self.nodes):
            debugger.held_at, debugger.stepping = debugger.held_at or self.step.id, False
            return True
        return False
