"""The node that runs a leaf, and keeps a faulty leaf from harming the run."""

import inspect
import numbers
import traceback
from collections.abc import Callable

from py_trees.common import Status

from fleetree.basics.errors import InputError
from fleetree.behaviors.leaf import Leaf, Run
from fleetree.behaviors.leaf_hooks import inputs_awaited, space_needed
from fleetree.behaviors.node import INVALID, RUNNING, SUCCESS, Node
from fleetree.behaviors.outcomes import Drive, Failed, Outcome, Running, Succeeded
from fleetree.behaviors.run_state import RunState
from fleetree.behaviors.steps import Step

# How long a leaf waits for an input before it fails. It is longer than the gaps between fixes.
INPUT_PATIENCE = 10.0
_LEAF_FILE = inspect.getfile(Leaf)


class LeafNode(Node):
    def __init__(self, step: Step, state: RunState, nodes: list[Node]) -> None:
        super().__init__(step, state, nodes)
        self.run = Run(state, step.id, step.needs)
        self._leaf: Leaf | None = None
        self._started = self._supplied = self._stepped = 0.0
        self._was_held_up = False
        assert step.leaf is not None
        self._needs = inputs_awaited(step.leaf, step.needs)
        self.acts_outside = not step.is_built_in
        """Whether stepping it may change more than the run's own state."""
        self._drives = step.leaf.drives
        self.may_step: Callable[[LeafNode], bool] | None = None

    def initialise(self) -> None:
        self._supplied = self.state.now

    def update(self) -> Status:
        try:
            return self._apply((self._needs and self._wait_for_inputs()) or self._step())
        except (Exception, SystemExit) as error:
            self.state.wheels.veto()
            self.interrupt()
            return self.fail("error", describe_exception(error))

    def interrupt(self) -> None:
        self.state.wheels.release(self.step.id)
        leaf, self._leaf = self._leaf, None
        try:
            if leaf is not None:
                leaf.halt(self.run)
        except (Exception, SystemExit) as error:
            self.run.log(f"halting raised {describe_exception(error)}")

    def terminate(self, new_status: Status) -> None:
        state, is_progress = self.state, self.must_not_repeat or not self.state.rechecking
        self._leaf, self.must_not_repeat = None, False
        if state.questions.pop(self.step.id, None):
            state.answers.pop(self.step.id, None)
        if self._drives and state.traffic is not None:
            state.traffic.leave(self.step.id)
        if state.on_leaf_end and new_status is not INVALID and is_progress:
            state.on_leaf_end(self.step.id)

    def _wait_for_inputs(self) -> Outcome | None:
        state = self.state
        for need in self._needs:
            if state.lacks(need):
                if state.now - self._supplied < INPUT_PATIENCE:
                    return Running(f"waiting for {need}")
                self.interrupt()
                reason = "lost" if need == "pose" else "stale_sensor"
                return Failed(reason, f"no {need} for {INPUT_PATIENCE:g} s")
        self._supplied = state.now
        return None

    def _step(self) -> Outcome:
        if self.may_step is not None and not self.may_step(self):
            return Failed("error", "it is not safe to repeat, and its start could not be stored")
        if self._leaf is None:
            step = self.step
            assert step.leaf is not None
            self._leaf = step.leaf(step.late_params(self.run) if step.late_params else step.params)
            self._started, self._was_held_up = self.state.now, False
            self._leaf.elapsed = 0.0
            self._leaf.start(self.run)
        if self._drives and (cause := self._hold_up(self._leaf)):
            return Running(cause)
        # Rounded, so that `elapsed >= 2.0` holds on the tick that it should.
        self._leaf.elapsed = round(self.state.now - self._started, 6)
        return self._leaf.step(self.run)

    def _hold_up(self, leaf: Leaf) -> str | None:
        """While a leaf waits for the floor in a fleet, its own time stands still."""
        traffic, now = self.state.traffic, self.state.now
        if traffic is None:
            return None
        self._started += (now - self._stepped) * self._was_held_up
        cause = traffic.hold_up(self.step.id, space_needed(leaf, self.run))
        self._stepped, self._was_held_up = now, cause is not None
        return cause

    def _apply(self, outcome: Outcome) -> Status:
        if isinstance(outcome, Succeeded):
            self.feedback_message = str(outcome.message)
            return SUCCESS
        if isinstance(outcome, Failed):
            self.feedback_message = str(outcome.message)
            return self.fail(str(outcome.reason), self.feedback_message)
        if not isinstance(outcome, (Running, Drive)):
            raise TypeError(f"step returned {outcome!r}, not Succeeded, Failed, Running or Drive")
        self.feedback_message = str(outcome.message)
        return self._drive(outcome) if isinstance(outcome, Drive) else RUNNING

    def _drive(self, outcome: Drive) -> Status:
        state, twist = self.state, outcome.twist
        if not (isinstance(twist.linear, numbers.Real) and isinstance(twist.angular, numbers.Real)):
            raise TypeError(f"a twist holds two numbers, not {twist!r}")
        self._drives = True
        if state.emergency_stop:
            refusal = ("emergency_stop", "it cannot drive while the emergency stop is latched")
        elif state.observation.battery == 0:
            refusal = ("battery_empty", "the battery is flat")
        elif state.traffic is not None and not state.traffic.takes(self.step.id, twist):
            self._was_held_up, self._stepped = True, state.now
            return RUNNING
        elif state.wheels.claim(self.step.id, twist):
            return RUNNING
        else:
            refusal = ("error", f"it drives in parallel with {state.wheels.owner}; only one may")
            state.wheels.veto()
        self.interrupt()
        return self.fail(*refusal)


def describe_exception(error: BaseException) -> str:
    if isinstance(error, InputError):
        return "; ".join(map(str, error.problems))
    stack = traceback.extract_tb(error.__traceback__)
    # The last line of the leaf's own says more than one of the code that calls or serves it.
    frames = [frame for frame in stack if frame.filename not in (__file__, _LEAF_FILE)]
    where = f" ({frames[-1].filename}:{frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{where}"
