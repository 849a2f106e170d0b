"""The py_trees behaviour that every step runs as."""

import re
from collections.abc import Generator, Iterator
from typing import Any

from py_trees.behaviour import Behaviour
from py_trees.common import Status

from fleetree.behaviors.outcomes import Failure
from fleetree.behaviors.run_state import NodeChange, NodeStatus, RunState
from fleetree.behaviors.steps import Step

RUNNING, SUCCESS, FAILURE, INVALID = Status.RUNNING, Status.SUCCESS, Status.FAILURE, Status.INVALID

Ticking = Generator[Behaviour, None, Status]
"""Yields each node that it ticks, as py_trees' visitors expect, and returns the new status."""

# py_trees names a dot node after its behaviour, and dot reads what follows a colon as a port.
_COLON = re.compile(r":\s*")


class Node(Behaviour):
    """Adds to py_trees a typed failure, the change events, breakpoints and forced results.

    All that a control node knows of its progress is in `progress`, as plain JSON values.

    py_trees' displays choose a symbol by class, so a control node also derives from the composite
    or decorator that it is drawn as. It takes no logic from that class.
    """

    def __init__(self, step: Step, state: RunState, nodes: list["Node"]) -> None:
        Behaviour.__init__(self, _COLON.sub(" ", step.title))
        self.step, self.state, self.nodes = step, state, nodes
        self.progress: dict[str, Any] = {}
        self.failure: Failure | None = None
        self.begun = False
        """False while it is RUNNING only because a breakpoint holds it."""
        self.must_not_repeat = False
        """It is under way, and a checkpoint says so, since it is not safe to start again."""
        self.children = list(nodes)
        for child in nodes:
            child.parent = self
        # A step that is re-checked mostly ends as it did before, so these values are used again.
        self._start, self._end = NodeChange(step.id, "running"), NodeChange(step.id, "halted")
        self._own: Failure | None = None
        self._linked: dict[int, tuple[Failure, Failure, Failure]] = {}
        self._has_logic = type(self).advance is not Node.advance

    def advance(self) -> Ticking:
        """One tick of the node's own logic."""
        return self.update()
        yield

    def update(self) -> Status:
        return INVALID

    def tick(self) -> Iterator[Behaviour]:
        debugger = self.state.debugger
        if not self.begun:
            if (debugger.breakpoints or debugger.stepping) and self._is_held():
                self.status = RUNNING
                yield self
                return
            self.start()
        if debugger.forced and self.step.id in debugger.forced:
            self.interrupt()
            self.failure = debugger.forced.pop(self.step.id)
            self.feedback_message = "forced"
            status = FAILURE if self.failure else SUCCESS
        elif self._has_logic:
            status = yield from self.advance()
        else:
            status = self.update()
        if status is not RUNNING:
            self.stop(status)
        yield self

    def start(self) -> None:
        self.begun, self.status = True, RUNNING
        self.progress, self.failure, self.feedback_message = {}, None, ""
        self.state.changes.append(self._start)
        self.initialise()

    def initialise(self) -> None:
        """Take back the statuses below it, or a display would show those of an earlier round."""
        self.must_not_repeat = False  # from here on, its leaves answer for themselves
        for child in self.nodes:
            if child.status is not RUNNING:
                child.status, child.feedback_message = INVALID, ""
                if child.nodes:
                    child.initialise()

    def stop(self, new_status: Status = INVALID) -> None:
        """End the node. INVALID halts it, and leaves a node that is not running as it is."""
        if self.status is not RUNNING:
            return
        begun, self.begun, self.status = self.begun, False, new_status
        if not begun:
            if self.must_not_repeat:  # it was cut off, and the operator's word no longer applies
                self.must_not_repeat = False
                self.state.debugger.forced.pop(self.step.id, None)
            return
        if new_status is INVALID or self.nodes:
            self.interrupt()
        status: NodeStatus = "halted"
        message, failure, end = "", None, self._end
        if new_status is SUCCESS:
            status, message, self.failure = "succeeded", self.feedback_message, None
        elif new_status is FAILURE:
            status, failure = "failed", self.failure
            message = failure.message if failure else ""
        if end.failure is not failure or end.status != status or end.message != message:
            end = self._end = NodeChange(self.step.id, status, message, failure)
        self.state.changes.append(end)
        self.terminate(new_status)

    def interrupt(self) -> None:
        """Stop whatever it has under way."""
        for child in self.nodes:
            if child.status is RUNNING:
                child.stop(INVALID)

    def tip(self) -> Behaviour | None:
        running = next((child for child in self.nodes if child.status is RUNNING), None)
        return running.tip() if running else Behaviour.tip(self)

    def fail(self, reason: str, message: str) -> Status:
        if self._own is None or self._own.reason != reason or self._own.message != message:
            self._own = Failure(reason, message, self.step.id)
        self.failure = self._own
        return FAILURE

    def run_child(self, index: int) -> Ticking:
        """Tick a child. If it fails, its failure is this node's latest."""
        child = self.nodes[index]
        yield from child.tick()
        if child.status is FAILURE:
            self.note_failure_of(index)
        return child.status

    def note_failure_of(self, index: int) -> None:
        latest, earlier = self.nodes[index].failure, self.failure
        if latest is None or earlier is None:
            self.failure = latest or earlier
            return
        known = self._linked.get(index)
        if known is None or known[0] is not latest or known[1] is not earlier:
            known = self._linked[index] = (latest, earlier, latest.after(earlier))
        self.failure = known[2]

    def _is_held(self) -> bool:
        debugger = self.state.debugger
        if self.status is RUNNING or self.state.rechecking:
            return False
        if self.step.id in debugger.breakpoints or (debugger.stepping and not self.nodes):
            debugger.held_at, debugger.stepping = debugger.held_at or self.step.id, False
            return True
        return False


def tree_of(step: Step, state: RunState) -> Node:
    """A run's own nodes for a step and all below it."""
    assert issubclass(step.node_type, Node)
    return step.node_type(step, state, [tree_of(child, state) for child in step.children])
