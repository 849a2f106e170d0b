"""Which simulator a run takes place in."""

import os
import shutil
import threading
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal, get_args

from fleetree.basics.errors import InputError, Location, quoted, unknown_name
from fleetree.maps.sites import Site
from fleetree.sim.world import World

if TYPE_CHECKING:
    from fleetree.sim.backends.scenes import Scene
    from fleetree.sim.backends.stage import Stage

SimulatorName = Literal["builtin", "igibson", "habitat"]

_HOW_TO_GET = {
    "igibson": "`make igibson` builds one",
    "habitat": "install habitat-sim in a conda environment",
}


class _Running(threading.local):
    """A worker takes seconds to start, so it is kept until its thread ends."""

    def __init__(self) -> None:
        self.stages: dict[tuple[str, str], Stage] = {}


_running = _Running()


@dataclass(frozen=True)
class Simulator:
    """A plain value, which a sweep can send to other processes and machines."""

    name: SimulatorName = "builtin"
    python: str | None = None
    """The worker's interpreter, if the environment does not name it."""
    scene: str | None = None
    """One of the simulator's own, as NAME or NAME:FLOOR, in place of the exported building."""

    def __post_init__(self) -> None:
        if self.name not in (names := get_args(SimulatorName)):
            raise InputError(Location("--sim"), unknown_name("simulator", self.name, names))
        if self.is_builtin and (self.python is not None or self.scene is not None):
            flag = "--sim-python" if self.scene is None else "--scene"
            raise InputError(Location(flag), "it goes with --sim igibson or --sim habitat")

    @property
    def is_builtin(self) -> bool:
        return self.name == "builtin"

    @property
    def flags(self) -> tuple[str, ...]:
        """What chooses it on the command line."""
        given = {"--sim": self.name, "--sim-python": self.python, "--scene": self.scene}
        flags = (f"{flag}={value}" for flag, value in given.items() if value is not None)
        return () if self.is_builtin else tuple(flags)

    def named_in(self, folder: Path) -> "Simulator":
        """With its scene absolute, if that is a path from `folder`."""
        if self.scene is None:
            return self
        from fleetree.sim.backends.scenes import name_and_floor

        is_a_path = os.path.exists(folder / name_and_floor(self.scene)[0])  # noqa: PTH110
        if not is_a_path or self.scene.startswith("~"):
            return self
        return replace(self, scene=str((folder / self.scene).absolute()))

    def start(self) -> None:
        """Find out now, and not in each case of a sweep, whether it can be used."""
        if not self.is_builtin:
            self._stage()
            self.own_scene()

    def world_of(self, site: Site) -> World:
        return self.take_over(World.of(site))

    def take_over(self, world: World) -> World:
        """From now on, robots and cameras in this world are this simulator's."""
        if not self.is_builtin:
            from fleetree.sim.backends.external_engine import ExternalEngine

            world.engine = ExternalEngine(world, self._stage(), self.own_scene())
        return world

    def own_scene(self) -> "Scene | None":
        return None if self.scene is None else self._stage().scene(self.scene)

    def scene_map(self) -> Path | None:
        """The scene's floor as a ROS map, in the user's cache."""
        scene = self.own_scene()
        return None if scene is None else scene.cached_map()

    def _stage(self) -> "Stage":
        from fleetree.sim.backends.habitat import Habitat
        from fleetree.sim.backends.igibson import IGibson

        python, named_at = self._interpreter()
        stage = _running.stages.get((self.name, python))
        if stage is None or not stage.worker.is_alive:
            kind = IGibson if self.name == "igibson" else Habitat
            stage = _running.stages[self.name, python] = kind(python, named_at)
        return stage

    def _interpreter(self) -> tuple[str, Location]:
        variable = f"FLEETREE_{self.name.upper()}_PYTHON"
        named = os.environ.get(variable) if self.python is None else self.python
        where = Location(variable if self.python is None else "--sim-python")
        if not named:
            raise InputError(
                Location("--sim"),
                f"{self.name} needs a Python of its own: name it with --sim-python PATH or "
                f"{variable}; {_HOW_TO_GET[self.name]}",
            )
        found = None if "\0" in named else shutil.which(os.path.expanduser(named))  # noqa: PTH111
        if found is None:
            message = f"{quoted(named)} is not a program; name the `python` in the environment"
            raise InputError(where, f"{message} that has {self.name}")
        # Not resolved: a virtual environment is known by the link through which it is started.
        return str(Path(found).absolute()), where


BUILTIN = Simulator()


def processor_time() -> float:
    """That of this process, and of this thread's workers."""
    workers = (stage.worker for stage in _running.stages.values())
    return time.process_time() + sum(worker.processor_time for worker in workers)
