"""Time, passed in. Nothing that shapes a run reads the wall clock."""

from typing import Protocol

TICK_RATE = 10
TICK = 1 / TICK_RATE
# Sums of ticks are inexact, so a deadline counts as met when it is this close.
TIME_SLACK = 1e-6


class Clock(Protocol):
    def now(self) -> float:
        """Seconds since an arbitrary start. Never decreases."""


class TickClock:
    """Simulated time: it counts ticks, so that it gathers no rounding error."""

    def __init__(self) -> None:
        self.ticks = 0

    def now(self) -> float:
        return self.ticks / TICK_RATE

    def advance(self) -> None:
        self.ticks += 1
