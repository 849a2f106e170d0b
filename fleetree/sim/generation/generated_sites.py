"""A generated building or park, written as a map and a site that any command can use."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import yaml

from fleetree.basics.compiled import Floats
from fleetree.basics.geometry import Pose
from fleetree.maps.grid import FREE, OCCUPIED, OccupancyGrid
from fleetree.maps.map_files import write_map
from fleetree.maps.regions import Regions
from fleetree.maps.sites import StaticMap
from fleetree.sim.generation.buildings import generate_building
from fleetree.sim.generation.floor_plans import Style
from fleetree.sim.generation.parks import generate_park

SITE_FILES = ("site.yaml", "map.yaml", "map.png")
GRASS_FILES = ("keep_out.yaml", "keep_out.png")
_NAMES = ("dock", "lab", "office", "kitchen", "store", "workshop")
# Places are kept where the largest shipped robot, or else the smallest, has room to turn.
_ROOMY, _CRAMPED = 0.72, 0.36


def write_site(folder: Path, seed: int, varied: bool = False) -> Path:
    """`varied` draws the style from the seed, as training does; otherwise every robot fits."""
    building = generate_building(seed, None if varied else Style())
    places = _places(
        StaticMap(building.grid), building.room_centres, _CRAMPED if varied else _ROOMY
    )
    return _written(folder, building.grid, places)


def write_park(folder: Path, seed: int) -> Path:
    park = generate_park(seed)
    grid, places = park.static_map.grid, _places(park.static_map, park.forks, _ROOMY)
    site = _written(folder, grid, places, keep_out=GRASS_FILES[0], look="outdoor")
    write_map(replace(grid, cells=np.where(park.grass, OCCUPIED, FREE)), folder / GRASS_FILES[0])
    return site


def _places(static_map: StaticMap, points: Floats, clearance: float) -> dict[str, dict[str, float]]:
    regions = Regions(static_map.allowed, clearance)
    centres = [Pose(x, y) for x, y in np.round(points, 1).tolist()]
    open_ones = [at for at in centres if static_map.allowed.clearance(at) > clearance + 0.1]
    groups = ([at for at in open_ones if regions.joined(at, hub)] for hub in open_ones)
    return {
        _NAMES[index] if index < len(_NAMES) else f"room_{index + 1}": {"x": at.x, "y": at.y}
        for index, at in enumerate(_far_apart_first(max(groups, key=len, default=[])))
    }


def _written(
    folder: Path, grid: OccupancyGrid, places: dict[str, dict[str, float]], **more: str
) -> Path:
    site = {"version": 1, "map": "map.yaml", **more, **({"start": "dock"} if places else {})}
    folder.mkdir(parents=True, exist_ok=True)
    write_map(grid, folder / "map.yaml")
    text = yaml.safe_dump({**site, "places": places}, sort_keys=False, default_flow_style=None)
    (folder / "site.yaml").write_text(text, encoding="utf-8")
    return folder / "site.yaml"


def _far_apart_first(poses: list[Pose]) -> list[Pose]:
    ordered, left = poses[:1], poses[1:]
    while left:
        ordered.append(max(left, key=lambda pose: min(map(pose.distance_to, ordered))))
        left.remove(ordered[-1])
    return ordered
