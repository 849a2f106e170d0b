"""The phases of a run, and the only ways between them."""

from typing import Any, Literal

from transitions import Machine

End = Literal["succeeded", "failed", "cancelled"]
Phase = Literal["ready", "running", "paused", "stopped", "settling"] | End
ENDS = ("succeeded", "failed", "cancelled")

_TRANSITIONS: list[Any] = [
    ["start", "ready", "running"],
    ["pause", "running", "paused"],
    ["resume", "paused", "running"],
    # The emergency stop latches. Releasing it only pauses: the robot moves when told to resume.
    ["stop", ["running", "paused"], "stopped"],
    ["release", "stopped", "paused"],
    ["cancel", ["paused", "stopped"], "running"],
    ["settle", "running", "settling"],
    *([end, "settling", end] for end in ENDS),
]


class Lifecycle:
    def __init__(self) -> None:
        self._machine = Machine(
            states=["ready", "running", "paused", "stopped", "settling", *ENDS],
            transitions=_TRANSITIONS,
            initial="ready",
            auto_transitions=False,
        )
        self.phase: Phase = "ready"

    def fire(self, trigger: str) -> bool:
        """Whether the trigger applied in this phase."""
        if trigger not in self._machine.get_triggers(self.phase):
            return False
        self._machine.dispatch(trigger)
        self.phase = self._machine.state
        return True
