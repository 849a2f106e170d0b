"""A worker, and what it has been given to show. iGibson and Habitat each fill in the rest."""

from abc import ABC, abstractmethod
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, ClassVar

import numpy as np

from fleetree.basics.compiled import Floats, Mask
from fleetree.basics.errors import Location
from fleetree.basics.geometry import Pose, Twist
from fleetree.robots.dynamics import State
from fleetree.robots.profile import Profile, ScanSensor
from fleetree.sim.backends import depth_scans
from fleetree.sim.backends.building_mesh import building_mesh
from fleetree.sim.backends.meshes import Part, Thing, mesh_of
from fleetree.sim.backends.process import SimulatorError, Worker
from fleetree.sim.backends.scenes import Scene, name_and_floor
from fleetree.sim.sensors.camera import decor_of
from fleetree.sim.world import World

# The floor of a scanned building is never flat, and its bumps are no obstacles.
_SCAN_BUMPS, _MESH_BUMPS = 0.1, 0.02
# Things that are gone are only hidden. Past this many, the building is loaded afresh.
_MOST_SPARE_THINGS = 300


class Stage(ABC):
    """Its methods take poses in the frame of the walls of the world last given to `show`."""

    name: ClassVar[str]

    def __init__(self, python: str, named_at: Location) -> None:
        self.worker = Worker(self.name, python, f"{self.name.lower()}_session", named_at)
        self._scenes: dict[str, Scene] = {}
        self._building: tuple[object, ...] = ()
        self._scenery = b""
        self._things: dict[Thing, list[int]] = defaultdict(list)
        self._thing_count = 0
        self._frame, self._floor, self._bumps = Pose(), 0.0, _MESH_BUMPS

    def scene(self, text: str) -> Scene:
        if text not in self._scenes:
            self._building = ()  # looking at a scene may take the worker's place
            self._scenes[text] = self._read_scene(*name_and_floor(text))
        return self._scenes[text]

    def show(self, world: World, scene: Scene | None, obstacles: Floats, walking: Mask) -> None:
        """Send whatever the worker does not have yet."""
        building = (world.walls, world.look, scene)
        if building != self._building or self._thing_count - len(walking) > _MOST_SPARE_THINGS:
            self._building = ()
            self._load(world, scene)
            self._building = building
        if (scenery := obstacles.tobytes() + walking.tobytes()) != self._scenery:
            self._arrange(world, obstacles, walking)
            self._scenery = scenery

    def look(
        self,
        local: Pose,
        height: float,
        turns: Iterable[float],
        pixels: tuple[int, int],
        fov: float,
        colour: bool,
    ) -> tuple[Floats, Any]:
        """Depths along the optical axis as [view, row, column], and colours if they are wanted."""
        poses = (local.compose(Pose(yaw=float(turn))) for turn in turns)
        eyes = [self._eye(self._frame.compose(pose), self._floor + height) for pose in poses]
        seen = self.worker.call("look", eyes=eyes, pixels=pixels, fov=fov, colour=colour)
        return np.where(seen["depth"] > 0, seen["depth"], np.float32(np.inf)), seen.get("rgb")

    def scan(self, sensor: ScanSensor, local: Pose) -> Floats:
        rig = depth_scans.rig_for(sensor)
        cameras = (depth_scans.TURNS, rig.pixels, depth_scans.FOV)
        return rig.fuse(self.look(local, rig.height, *cameras, colour=False)[0], self._bumps)

    @abstractmethod
    def drive(
        self, world: World, profile: Profile, state: State, command: Twist, line: Floats
    ) -> tuple[State, bool]: ...

    @abstractmethod
    def _read_scene(self, name: Path, floor: int) -> Scene: ...

    @abstractmethod
    def _open(self, mesh: Path, is_exported: bool) -> None: ...

    @abstractmethod
    def _write(self, parts: Iterable[Part], folder: Path, name: str | None = None) -> Path:
        """A thing's mesh under its name, or with no name the building's."""

    @abstractmethod
    def _eye(self, pose: Pose, z: float) -> Sequence[Any]:
        """A camera's pose, as the worker takes it."""

    @abstractmethod
    def _spot(self, pose: Pose, z: float) -> Sequence[Any]:
        """A thing's."""

    def _load(self, world: World, scene: Scene | None) -> None:
        self._things.clear()
        self._thing_count, self._scenery = 0, b""
        if scene is not None:
            self._frame, self._floor = world.walls.origin, scene.floor_height
            self._bumps = _SCAN_BUMPS
            self._open_own(scene.mesh)
            return
        self._frame, self._floor, self._bumps = Pose(), 0.0, _MESH_BUMPS
        with TemporaryDirectory(prefix="fleetree-") as folder:
            self._open(self._write(building_mesh(world), Path(folder)), True)

    def _open_own(self, mesh: Path) -> None:
        try:
            self._open(mesh, False)
        except SimulatorError as error:
            raise SimulatorError(Location(str(mesh)), error.problems[0].message) from None

    def _arrange(self, world: World, obstacles: Floats, walking: Mask) -> None:
        decor, spots = decor_of(world.walls, world.look, world.lawn), {}
        used: Counter[Thing] = Counter()
        for index, (row, is_person) in enumerate(zip(obstacles, walking.tolist(), strict=True)):
            x, y, yaw, hx, hy, radius, bottom, top = row.tolist()
            first, count = decor.props[int(is_person)].tolist()
            thing = Thing((hx, hy, radius), (bottom, top), is_person, first + index % count)
            if used[thing] == len(self._things[thing]):
                self._add(thing, mesh_of(thing, decor.atlas[thing.texture, 0, ..., :3]))
            spot = self._spot(self._frame.compose(Pose(x, y, yaw)), self._floor)
            spots[self._things[thing][used[thing]]] = spot
            used[thing] += 1
        self.worker.call("place", spots=[spots.get(index) for index in range(self._thing_count)])

    def _add(self, thing: Thing, mesh: Part) -> None:
        with TemporaryDirectory(prefix="fleetree-") as folder:
            path = self._write([mesh], Path(folder), f"thing_{self._thing_count}")
            self.worker.call("add", mesh=str(path), outline=thing.outline, heights=thing.heights)
        self._things[thing].append(self._thing_count)
        self._thing_count += 1
