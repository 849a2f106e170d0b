"""Nodes that order their children."""

from collections.abc import Generator

from py_trees import composites
from py_trees.behaviour import Behaviour
from py_trees.common import ParallelPolicy, Status

from fleetree.behaviors.node import FAILURE, INVALID, RUNNING, SUCCESS, Node, Ticking


class Composite(Node, composites.Composite):
    memory = True
    """py_trees' word for going on from the child that is running."""

    @property
    def current_child(self) -> Behaviour | None:  # type: ignore[override]
        return next((child for child in self.nodes if child.status is RUNNING), None)


class InOrder(Composite):
    """Goes on from the child that is running, for as long as each ends with `goes_on`."""

    goes_on: Status

    def advance(self) -> Ticking:
        progress, nodes, goes_on = self.progress, self.nodes, self.goes_on
        for index in range(progress.get("index", 0), len(nodes)):
            progress["index"], child = index, nodes[index]
            yield from child.tick()
            status = child.status
            if status is FAILURE:
                self.note_failure_of(index)
            if status is not goes_on:
                return status
        return goes_on


class Sequence(InOrder, composites.Sequence):
    """Ticks its children in order, going on from the one that is running, until one fails."""

    goes_on = SUCCESS


class Fallback(InOrder, composites.Selector):
    """Ticks its children in order, going on from the one that is running, until one succeeds."""

    goes_on = FAILURE


class Reactive(Composite):
    """Starts from its first child on every tick, and goes on while each ends with `goes_on`."""

    memory = False
    goes_on: Status

    def advance(self) -> Ticking:
        state, running, self.failure = self.state, self.progress.get("index", 0), None
        outer = state.rechecking
        for index, child in enumerate(self.nodes):
            mark, state.rechecking = len(state.changes), outer or index < running
            if index >= running:
                self.progress["index"] = index
            yield from child.tick()
            status, state.rechecking = child.status, outer
            if status is FAILURE:
                self.note_failure_of(index)
            if status is not self.goes_on:
                if index < running:
                    self.nodes[running].stop(INVALID)
                    self.progress["index"] = index
                    self._forget_after(index)
                return status
            if index < running:  # a re-check that ends as before is no change
                del state.changes[mark:]
        return self.goes_on

    def _forget_after(self, index: int) -> None:
        for child in self.nodes[index + 1 :]:
            child.status, child.feedback_message = INVALID, ""
            Node.initialise(child)


class ReactiveSequence(Reactive, composites.Sequence):
    """Starts from its first child on every tick. A later child that was running is halted when
    an earlier one fails or runs."""

    goes_on = SUCCESS


class ReactiveFallback(Reactive, composites.Selector):
    """Starts from its first child on every tick. A later child that was running is halted when
    an earlier one succeeds or runs."""

    goes_on = FAILURE


class SuccessOnSome(ParallelPolicy.Base):
    """More than one child must succeed, but not all. py_trees has no policy for that."""


class Parallel(Composite, composites.Parallel):
    """Ticks every child that has not ended. It succeeds once `params` of them have, fails once
    that cannot happen any more, and then halts the rest."""

    memory = False

    @property
    def policy(self) -> ParallelPolicy.Base:  # type: ignore[override]
        if self.step.params == len(self.nodes):
            return ParallelPolicy.SuccessOnAll(synchronise=True)
        return ParallelPolicy.SuccessOnOne() if self.step.params == 1 else SuccessOnSome(True)

    def advance(self) -> Ticking:
        succeeded = self.progress.setdefault("succeeded", [])
        failed = self.progress.setdefault("failed", [])
        for index in range(len(self.nodes)):
            if index not in succeeded and index not in failed:
                status = yield from self.run_child(index)
                if status is not RUNNING:
                    (succeeded if status is SUCCESS else failed).append(index)
                if len(succeeded) >= self.step.params:
                    return SUCCESS
                if len(self.nodes) - len(failed) < self.step.params:
                    return FAILURE
        return RUNNING


class Branch(Composite, composites.Selector):
    """Its first child is a condition, asked once. The second runs if it holds, the third if not."""

    def advance(self) -> Ticking:
        if "index" not in self.progress:
            holds = yield from verdict_of(self, 0)
            if not isinstance(holds, bool):
                return holds
            self.progress["index"] = 1 if holds else 2
        if self.progress["index"] == len(self.nodes):
            return SUCCESS
        return (yield from self.run_child(self.progress["index"]))


class RunAll(Composite, composites.Sequence):
    """Runs every child in order, whatever came of those before, and fails if any failed."""

    def advance(self) -> Ticking:
        for index in range(self.progress.get("index", 0), len(self.nodes)):
            self.progress["index"] = index
            if (yield from self.run_child(index)) is RUNNING:
                return RUNNING
        return FAILURE if self.failure else SUCCESS


class MissionRoot(Composite, composites.Sequence):
    """Runs the steps, then the clean-up, however the steps ended. Their failure comes first."""

    def cancel(self, reason: str, message: str) -> None:
        """Halt the steps and go on to the clean-up; or, during the clean-up, halt that."""
        if not self.begun:
            self.start()
        self.interrupt()
        self.progress["index"] = self.progress.get("index", 0) + 1
        if self.failure is None:
            self.fail(reason, message)

    @property
    def is_cleaning_up(self) -> bool:
        return bool(0 < self.progress.get("index", 0) < len(self.nodes))

    def advance(self) -> Ticking:
        for index in range(self.progress.get("index", 0), len(self.nodes)):
            self.progress["index"], child = index, self.nodes[index]
            yield from child.tick()
            if child.status is RUNNING:
                return RUNNING
            self.failure = self.failure or child.failure
            self.progress["index"] = index + 1
        return FAILURE if self.failure else SUCCESS


def verdict_of(node: Node, index: int) -> Generator[Behaviour, None, bool | Status]:
    """Whether a condition child holds; or its status, if it is waiting or could not be asked."""
    child = node.nodes[index]
    yield from child.tick()
    if child.status is RUNNING:
        return RUNNING
    if child.failure is not None and child.failure.reason != "condition":
        node.failure = child.failure
        return FAILURE
    return child.status is SUCCESS
