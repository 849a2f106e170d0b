"""One simulated run: the robot, the executive and the listeners, put together."""

import signal
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from fleetree.basics.clock import TICK
from fleetree.basics.errors import InputError, Location
from fleetree.basics.geometry import Pose
from fleetree.bringup.assembly import executive_of
from fleetree.bringup.mission_run import MissionRun
from fleetree.bringup.setups import Setup
from fleetree.executive.events import Event, Listener, Ticked
from fleetree.executive.executive import Executive
from fleetree.executive.requests import Cancel, Pause
from fleetree.outputs import files
from fleetree.outputs.manifest import RunInputs
from fleetree.outputs.resume.checkpointer import Checkpoint
from fleetree.outputs.run_outputs import Body, Subject
from fleetree.robots.profile import shipped_profiles
from fleetree.sim.robot import SimulatedRobot
from fleetree.sim.scenery import Scenery


class Pacer:
    """A listener that holds a simulation back to `speed` times real time; None is no limit.

    While the run waits for a person, it goes at that person's pace.
    """

    def __init__(self, speed: float | None = 1.0) -> None:
        self.speed = speed
        self._due = 0.0

    def __call__(self, event: Event) -> None:
        if isinstance(event, Ticked):
            speed = 1.0 if event.questions or event.phase in ("paused", "stopped") else self.speed
            if speed is not None:
                now = time.monotonic()
                self._due = max(self._due + TICK / speed, now)
                time.sleep(self._due - now)


class Simulation(MissionRun):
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
        checkpoints: bool = True,
        resume: bool = False,
        unattended: bool = False,
        watched: bool = False,
    ) -> None:
        if not use_map:
            setup = replace(setup, mission=setup.mission.with_point_goal())
        site, profile = setup.site, setup.profile
        world = setup.simulator.world_of(site)
        self.robot = SimulatedRobot(profile, world, setup.start, seed)
        executive = executive_of(
            setup.mission, self.robot, self.robot.clock, site, setup.surveyed,
            seed=seed, use_map=use_map, use_gate=use_gate,
        )  # fmt: skip
        executive.listeners += listeners
        inputs = _inputs_of(setup, seed, use_map, time_limit)
        flags = {"--using": inputs and inputs.using, "--no-map": not use_map}
        flags |= {"--sim": setup.simulator.name, "--scene": setup.simulator.scene}
        subject = Subject(setup.mission, profile, site, seed, flags, inputs, simulated=True)
        body = Body(self.robot, self._state, Scenery(self.robot.world))
        super().__init__(
            executive, subject, body, self._restore,
            out=out, time_limit=time_limit, resume=resume, unattended=unattended, watched=watched,
            checkpoints=checkpoints,
        )  # fmt: skip

    def _state(self) -> dict[str, Any]:
        robot, pose = self.robot, self.robot.pose
        return {
            "pose": (pose.x, pose.y, pose.yaw),
            "charge": robot.charge,
            "distance": robot.distance,
            "contacts": (robot.contacts, robot.contacts_moved_into),
        }

    def _restore(self, checkpoint: Checkpoint) -> None:
        """Put the robot back where the checkpoint has it."""
        robot, stored = self.robot, checkpoint.moment["robot"]
        robot.carry_to(Pose(*map(float, stored["pose"])))
        robot.charge, robot.distance = float(stored["charge"]), float(stored["distance"])
        robot.contacts, robot.contacts_moved_into = map(int, stored["contacts"])
        if checkpoint.progress["paused"] and self._watched:
            self.executive.request(Pause())
        if self.executive.state.emergency_stop and not self._watched:
            message = "the emergency stop is still latched; add --watch, and release it on the page"
            raise InputError(Location("--resume"), message)


def _inputs_of(setup: Setup, seed: int, use_map: bool, limit: float | None) -> RunInputs | None:
    if (named := setup.inputs) is None:
        return None
    robot, start = str(named.robot), setup.start
    map = named.map if named.map or named.site else setup.simulator.scene_map()
    return RunInputs(
        mission=Path(named.mission).resolve(),
        robot=robot if robot in shipped_profiles() else str(Path(robot).expanduser().resolve()),
        site=None if named.site is None else Path(named.site).resolve(),
        map=None if map is None else Path(map).resolve(),
        start=(start.x, start.y, start.yaw),
        seed=seed,
        using=named.using,
        params={name: files.plain(setup.mission.params[name]) for name in named.params or ()},
        use_map=use_map,
        time_limit=limit,
        leaves=tuple(leaf.name for leaf in named.leaves),
        sim=setup.simulator.name,
        scene=setup.simulator.named_in(Path()).scene,
    )


@contextmanager
def cancelled_by_signals(executive: Executive) -> Iterator[list[int]]:
    """Ctrl-C or SIGTERM cancels the mission, a second one its clean-up, and a third breaks off.

    It gives the list of the signals received.
    """
    received: list[int] = []
    if threading.current_thread() is not threading.main_thread():
        yield received
        return

    def cancel(number: int, _: object) -> None:
        received.append(number)
        if len(received) > 2:  # a leaf that never returns would keep the requests from being read
            raise KeyboardInterrupt
        executive.request(Cancel(f"interrupted by {signal.Signals(number).name}"))

    before = {number: signal.signal(number, cancel) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield received
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
