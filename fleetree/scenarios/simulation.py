"""One simulated run: the robot, the executive and the listeners, put together."""

import signal
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from fleetree.basics.clock import TICK, TIME_SLACK
from fleetree.executive.events import Event, Listener, Ticked
from fleetree.executive.executive import Executive
from fleetree.executive.requests import Cancel
from fleetree.outputs.result import Result, Tally
from fleetree.outputs.run_folder import RunFolder
from fleetree.robots.safety_gate import SafetyGate
from fleetree.scenarios.setups import Setup
from fleetree.sim.robot import SimulatedRobot
from fleetree.sim.world import World


class Pacer:
    """A listener that holds a simulation back to `speed` times real time."""

    def __init__(self, speed: float = 1.0) -> None:
        self.speed = speed
        self._due = 0.0

    def __call__(self, event: Event) -> None:
        if isinstance(event, Ticked):
            now = time.monotonic()
            self._due = max(self._due + TICK / self.speed, now)
            time.sleep(self._due - now)


class Simulation:
    """`use_map=False` keeps the map from the robot; it still builds the world."""

    def __init__(
        self,
        setup: Setup,
        *,
        seed: int = 0,
        out: Path | None = None,
        use_map: bool = True,
        use_gate: bool = True,
        time_limit: float | None = None,
        listeners: Iterable[Listener] = (),
    ) -> None:
        site, profile = setup.site, setup.profile
        self.robot = SimulatedRobot(
            profile, World(site.chart.walls, site.obstacles), setup.start, seed
        )
        self._tally = Tally(self.robot)
        self._time_limit, self._cancels = time_limit, 0
        own: list[Listener] = [self._tally]
        if out is not None:
            own.append(RunFolder(out, site, self.robot, self._tally, seed))
        if time_limit is not None:
            own.append(self._keep_time_limit)
        self.executive = Executive(
            setup.mission,
            self.robot,
            self.robot.clock,
            chart=site.chart if use_map else None,
            places=site.places,
            seed=seed,
            listeners=[*own, *listeners],
            gate=SafetyGate(profile, avoids_obstacles=use_gate),
        )

    def run(self) -> Result:
        self.executive.run()
        assert self._tally.result is not None
        return self._tally.result

    def _keep_time_limit(self, event: Event) -> None:
        """The clean-up gets as long again."""
        limit = self._time_limit or 0.0
        if (
            isinstance(event, Ticked)
            and event.time + TICK >= (self._cancels + 1) * limit - TIME_SLACK
        ):
            self._cancels += 1
            self.executive.request(Cancel(f"the time limit of {limit:g} s was reached"))


@contextmanager
def cancelled_by_signals(executive: Executive) -> Iterator[None]:
    """Ctrl-C or SIGTERM cancels the mission, a second one its clean-up, and a third breaks off."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received = 0

    def cancel(number: int, _: object) -> None:
        nonlocal received
        received += 1
        if received > 2:  # a leaf that never returns would keep the requests from being read
            raise KeyboardInterrupt
        executive.request(Cancel(f"interrupted by {signal.Signals(number).name}"))

    before = {number: signal.signal(number, cancel) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
