"""What becomes of a run's questions when nobody is there to answer them."""

import logging

from fleetree.basics.errors import InputError, quoted
from fleetree.behaviors.composites import Parallel, Reactive
from fleetree.behaviors.decorators import Timeout
from fleetree.behaviors.node import Node
from fleetree.behaviors.steps import Step
from fleetree.executive.events import Event, Ticked
from fleetree.executive.executive import Executive
from fleetree.executive.requests import OwnCancel

# Seconds of mission time that the steps round a question get to end the wait themselves.
_LONGEST_WAIT = 3600.0
_ENDS_A_WAIT = (Timeout, Parallel, Reactive)
_WAY_OUT = "run it on a terminal or with --watch, or give the `ask` a `timeout` and a `default`"

_log = logging.getLogger(__name__)


class Unattended:
    """A listener that cancels the run rather than let it wait for ever."""

    def __init__(self, executive: Executive) -> None:
        self._executive = executive
        self._give_up_at: dict[str, float] = {}
        self._warned: set[str] = set()

    def __call__(self, event: Event) -> None:
        if not isinstance(event, Ticked) or not (event.questions or self._give_up_at):
            return
        known, now = self._give_up_at, self._executive.state.now
        self._give_up_at = {}
        for question in event.questions:
            step = self._executive.nodes[question.node].step
            if step.arguments.get("timeout") is not None:
                continue
            complaint = f"{step.where}: nobody can answer {quoted(question.text)}; {_WAY_OUT}"
            above = _above(self._executive, step)
            may_end = any(issubclass(outer.node_type, _ENDS_A_WAIT) for outer in above)
            self._give_up_at[step.id] = known.get(step.id, now + may_end * _LONGEST_WAIT)
            if now >= self._give_up_at[step.id]:
                self._executive.request(OwnCancel(complaint))
                return
            if step.id not in self._warned:
                self._warned.add(step.id)
                _log.warning("%s", complaint)


def require_no_doubt(executive: Executive) -> None:
    """Refuse to resume if that takes an operator's word. The checkpoint stays as it is."""
    for name in executive.cut_off:
        leaf = executive.nodes[name].step
        step = next(step for step in (leaf, *_above(executive, leaf)) if not step.in_library)
        raise InputError(
            step.where,
            f"the crash cut off {quoted(step.title)}, which is not safe to repeat; resume on a "
            "terminal or with --watch, and say whether to repeat it, skip it or fail it",
        )


def _above(executive: Executive, step: Step) -> list[Step]:
    """Nearest first."""
    steps, node = [], executive.nodes[step.id].parent
    while isinstance(node, Node):
        steps.append(node.step)
        node = node.parent
    return steps
