"""Nodes that repeat, limit or mend one body of steps.

A loop starts at most one round a tick, so that no loop can stall the tick.
"""

from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

from py_trees import composites, decorators
from py_trees.behaviour import Behaviour

from fleetree.basics.clock import TIME_SLACK
from fleetree.behaviors.composites import Composite, verdict_of
from fleetree.behaviors.leaf import Run
from fleetree.behaviors.leaf_node import describe_exception
from fleetree.behaviors.node import FAILURE, RUNNING, SUCCESS, Node, Ticking

ANY_REASON = "any"


class Decorator(Node, decorators.Decorator):
    @property
    def decorated(self) -> Behaviour:  # type: ignore[override]
        return self.nodes[0]


class SettledNode(Decorator):
    """A node whose settings may depend on variables, and are then fixed as it starts."""

    settings: tuple[str, ...] = ()
    """Their names. They are kept in `progress`, so that a resumed run has the same."""

    def advance(self) -> Ticking:
        step = self.step
        if step.late_params is None:
            return (yield from self.advance_with(step.params))
        if "settings" not in self.progress:
            try:
                params = step.late_params(Run(self.state, step.id, step.needs))
            except Exception as error:
                return self.fail("error", describe_exception(error))
            self.progress["settings"] = {name: getattr(params, name) for name in self.settings}
        return (yield from self.advance_with(SimpleNamespace(**self.progress["settings"])))

    def advance_with(self, settings: Any) -> Ticking:
        raise NotImplementedError


class Retry(SettledNode):
    """Runs its child again after a failure, until it has made `attempts` in all."""

    settings = ("attempts", "delay", "on")

    def advance_with(self, settings: Any) -> Ticking:
        progress = self.progress
        if self.state.now < progress.get("not_before", 0.0) - TIME_SLACK:
            return RUNNING
        status = yield from self.run_child(0)
        if status is not FAILURE or self.failure is None:
            return status
        progress["failures"] = progress.get("failures", 0) + 1
        selected = settings.on is None or {self.failure.reason, ANY_REASON} & set(settings.on)
        if progress["failures"] >= settings.attempts or not selected:
            return FAILURE
        progress["not_before"] = self.state.now + settings.delay
        self.feedback_message = f"attempt {progress['failures'] + 1} of {settings.attempts}"
        return RUNNING


class Repeat(SettledNode):
    """Runs its first child again after each success: `times` in all, or until its second child,
    a condition that is asked before each round, holds. A failure ends it."""

    settings = ("times",)

    def advance_with(self, settings: Any) -> Ticking:
        progress = self.progress
        if settings.times == 0:
            return SUCCESS
        if len(self.nodes) > 1 and not progress.get("in_round"):
            done = yield from verdict_of(self, 1)
            if done is not False:
                return SUCCESS if done is True else done
        progress["in_round"] = True
        status = yield from self.run_child(0)
        if status is not SUCCESS:
            return status
        progress["rounds"], progress["in_round"] = progress.get("rounds", 0) + 1, False
        self.feedback_message = f"{progress['rounds']} done"
        return SUCCESS if progress["rounds"] == settings.times else RUNNING


class ForEach(SettledNode):
    """Runs its child once for each item of a list that is known only as the step starts."""

    settings = ("items", "item")

    def advance_with(self, settings: Any) -> Ticking:
        progress = self.progress
        items, index = settings.items, progress.get("index", 0)
        if index == len(items):
            return SUCCESS
        self.state.variables[settings.item] = items[index]
        status = yield from self.run_child(0)
        if status is not SUCCESS:
            return status
        progress["index"] = index + 1
        return SUCCESS if index + 1 == len(items) else RUNNING


class Timeout(SettledNode):
    """Halts its child and fails once `after` has passed, before ticking the child again."""

    settings = ("after",)

    def advance_with(self, settings: Any) -> Ticking:
        deadline = self.progress.setdefault("deadline", self.state.now + settings.after)
        if self.state.now >= deadline - TIME_SLACK:
            return self.fail("timeout", f"not done after {settings.after:g} s")
        return (yield from self.run_child(0))


class Invert(Decorator):
    """Swaps success and failure. An `error` is a fault and not an answer, so it stays one."""

    def advance(self) -> Ticking:
        status = yield from self.run_child(0)
        if status is SUCCESS:
            return self.fail("inverted", f"{self.nodes[0].step.title} succeeded")
        return SUCCESS if self.failure and self.failure.reason != "error" else status


@dataclass(frozen=True)
class Recoveries:
    attempts: int
    children: dict[str, int]
    """The child that mends each reason."""


class Recover(Composite, composites.Selector):
    """When its first child fails, runs the recovery for that reason and then the child again.

    It fails with the child's failure if no recovery fits, if the recovery fails, or when
    `attempts` recoveries have been used.
    """

    def advance(self) -> Ticking:
        progress = self.progress
        settings: Recoveries = self.step.params
        if not progress.get("index"):
            status = yield from self.run_child(0)
            if status is not FAILURE or self.failure is None:
                return status
            index = settings.children.get(self.failure.reason, settings.children.get(ANY_REASON))
            if index is None or progress.get("used", 0) >= settings.attempts:
                return FAILURE
            progress["index"], progress["used"] = index, progress.get("used", 0) + 1
            self.feedback_message = f"recovery {progress['used']} of {settings.attempts}"
        recovery = self.nodes[progress["index"]]
        yield from recovery.tick()
        if recovery.status is SUCCESS:
            progress["index"] = 0
        return FAILURE if recovery.status is FAILURE else RUNNING
