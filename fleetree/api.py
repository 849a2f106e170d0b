"""The Python API: what `fleetree run` and `fleetree check` do."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from fleetree.basics.errors import InputError, Location
from fleetree.basics.geometry import Pose
from fleetree.behaviors.leaf import Leaf
from fleetree.bringup.setups import Inputs
from fleetree.bringup.simulation import Pacer, Simulation, cancelled_by_signals
from fleetree.console.address import Address, listen
from fleetree.outputs.result import Result
from fleetree.ros.steps.joining import require_stand_ins
from fleetree.sim.backends.simulator import Simulator, SimulatorName


def run(
    mission: str | Path,
    robot: str | Path,
    *,
    site: str | Path | None = None,
    map: str | Path | None = None,
    start: Pose | Sequence[float] | str | None = None,
    seed: int = 0,
    using: str | None = None,
    params: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    leaves: Iterable[type[Leaf]] = (),
    use_map: bool = True,
    time_limit: float | None = None,
    resume: bool = False,
    watch: bool = False,
    sim: SimulatorName = "builtin",
    sim_python: str | Path | None = None,
    scene: str | Path | None = None,
    ros: bool = False,
) -> Result:
    """Run a mission in a simulator, or with `ros` on a robot.

    Bad input raises InputError before anything moves. A mission that fails does not raise.
    Nothing is written unless `out` is given. `resume` goes on from the checkpoint there. `watch`
    serves the live page on loopback, prints its address, and runs at real speed.
    """
    if seed < 0 or (time_limit is not None and not time_limit > 0):
        raise InputError(
            Location("run"), "seed must not be negative, and time_limit must be positive"
        )
    if resume and out is None:
        raise InputError(Location("run"), "resume needs the `out` that the run was given")
    simulator = Simulator(
        sim, *(None if name is None else str(name) for name in (sim_python, scene))
    )
    inputs = Inputs(mission, robot, site, map, start, using, params, tuple(leaves), simulator)
    folder = None if out is None else Path(out)
    options: dict[str, Any] = {
        "seed": seed,
        "out": folder,
        "use_map": use_map,
        "time_limit": time_limit,
        "resume": resume,
        "unattended": not watch,
        "watched": watch,
    }
    with ExitStack() as stack:
        address, pacer = listen() if watch else None, Pacer()
        if address is not None:
            stack.callback(address.listener.close)
        if ros:
            return _run_on_ros(inputs, stack, address, options)
        setup = inputs.set_up()
        require_stand_ins(setup.mission)
        for warning in (*setup.mission.warnings, *setup.site.warnings):
            warnings.warn(str(warning), stacklevel=2)
        simulation = Simulation(setup, listeners=[pacer] if watch else [], **options)
        if address is not None and not simulation.had_ended:
            print(f"Watch at {stack.enter_context(simulation.served(address, pacer)).url}")
        with cancelled_by_signals(simulation.executive):
            return simulation.run()


def _run_on_ros(
    inputs: Inputs, stack: ExitStack, address: Address | None, options: dict[str, Any]
) -> Result:
    from fleetree.bringup.ros_run import RosRun

    on_ros = RosRun(inputs, stack, **options)
    if address is not None and not on_ros.had_ended:
        print(f"Watch at {stack.enter_context(on_ros.served(address)).url}")
    with on_ros.ended_by_signals():
        return on_ros.run()


def check(
    mission: str | Path,
    robot: str | Path | None = None,
    *,
    site: str | Path | None = None,
    map: str | Path | None = None,
    start: Pose | Sequence[float] | str | None = None,
    using: str | None = None,
    params: Mapping[str, Any] | None = None,
    leaves: Iterable[type[Leaf]] = (),
) -> None:
    """Raise InputError with all that is wrong. The more that is given, the more is checked."""
    Inputs(mission, robot, site, map, start, using, params, tuple(leaves)).check()
