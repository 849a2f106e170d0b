"""The Python API: what `fleetree run` and `fleetree check` do."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from fleetree.basics.errors import InputError, Location
from fleetree.basics.geometry import Pose
from fleetree.behaviors.leaf import Leaf
from fleetree.outputs.result import Result
from fleetree.outputs.run_folder import make_room
from fleetree.scenarios.setups import Inputs
from fleetree.scenarios.simulation import Simulation, cancelled_by_signals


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
) -> Result:
    """Run a mission in the built-in simulator. Nothing is written unless `out` is given.

    Bad input raises InputError before anything moves. A mission that fails does not raise.
    """
    if seed < 0 or (time_limit is not None and not time_limit > 0):
        raise InputError(
            Location("run"), "seed must not be negative, and time_limit must be positive"
        )
    setup = Inputs(mission, robot, site, map, start, using, params, tuple(leaves)).set_up()
    for warning in setup.site.warnings:
        warnings.warn(str(warning), stacklevel=2)
    folder = None if out is None else Path(out)
    if folder is not None:
        make_room(folder)
    simulation = Simulation(setup, seed=seed, out=folder, use_map=use_map, time_limit=time_limit)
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
