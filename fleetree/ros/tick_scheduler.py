"""When to tick: ten times a second, and where it can, just as a scan arrives."""

from fleetree.basics.clock import TICK, TIME_SLACK

# A tick may come this much early or late for a scan. The safety gate allows for a third of a tick.
_LEEWAY = 0.025
# A tick that is further off its time than this takes the later ones with it.
_PLAY = 0.008
# The policies were trained at the tick's rate, so a lidar may move it by no more than this share.
_IN_STEP = 0.05


class TickScheduler:
    """A free-running timer would add half a scan's period to every command's latency."""

    def __init__(self) -> None:
        self._due = self._ticked = -TICK

    def ticked(self, now: float) -> None:
        self._ticked, self._due = now, min(max(self._due, now - _PLAY), now + _PLAY) + TICK

    def wait(self, now: float, arrived: float, period: float) -> float:
        """How long until the tick, unless a scan comes first. The last one `arrived` then."""
        opens, closes = self._due - min(period / 2, _LEEWAY), self._due + _LEEWAY
        is_unread, expected = arrived > self._ticked + TIME_SLACK, arrived + period
        ratio = max(period / TICK, TICK / period)
        if abs(ratio / round(ratio) - 1) > _IN_STEP:
            time = self._due - _PLAY
        elif arrived >= opens or (is_unread and expected > closes):
            time = opens
        elif self._ticked - TIME_SLACK < expected <= closes:
            time = closes
        else:  # none is to be expected in time
            time = self._due - _PLAY
        return max(time - now - TIME_SLACK, 0.0)
