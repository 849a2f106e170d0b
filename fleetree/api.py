"""The Python API: what `fleetree run` and `fleetree check` do."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from fleetree.basics.errors import InputError, Location
from fleetree.basics.geometry import Pose
from fleetree.behaviors.leaf import Leaf
from fleetree.console.address import listen
from fleetree.outputs.result import Result
from fleetree.scenarios.setups import Inputs
from fleetree.scenarios.simulation import Pacer, Simulation, cancelled_by_signals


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
) -> Result:
    """Run a mission in the built-in simulator. Nothing is written unless `out` is given.

    Bad input raises InputError before anything moves. A mission that fails does not raise.
    `resume` goes on from the checkpoint in `out`. `watch` serves the live page on loopback,
    prints its address, and runs at real speed.
    """
    if seed < 0 or (time_limit is not None and not time_limit > 0):
        raise InputError(
            Location("run"), "seed must not be negative, and time_limit must be positive"
        )
    if resume and out is None:
        raise InputError(Location("run"), "resume needs the `out` that the run was given")
    setup = Inputs(mission, robot, site, map, start, using, params, tuple(leaves)).set_up()
    for warning in setup.site.warnings:
        warnings.warn(str(warning), stacklevel=2)
    with ExitStack() as stack:
        address, pacer = listen() if watch else None, Pacer()
        if address is not None:
            stack.callback(address.listener.close)
        simulation = Simulation(
            setup,
            seed=seed,
            out=None if out is None else Path(out),
            use_map=use_map,
            time_limit=time_limit,
            listeners=[pacer] if watch else [],
            resume=resume,
            unattended=not watch,
            watched=watch,
        )
        if address is not None and not simulation.had_ended:
            print(f"Watch at {stack.enter_context(simulation.served(address, pacer)).url}")
        with cancelled_by_signals(simulation.executive):
            return simulation.run()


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
