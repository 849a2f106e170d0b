"""The map in a recording, of a run or of a fleet. It is there once, at the very start."""

from dataclasses import replace

import numpy as np

from fleetree.maps.grid import OCCUPIED
from fleetree.maps.sites import StaticMap
from fleetree.outputs.recording import ros_messages as ros
from fleetree.outputs.recording.mcap_reading import McapFile
from fleetree.outputs.recording.mcap_writing import McapWriter

MAP, KEEP_OUT = "/map", "/keep_out"


def add_map(file: McapWriter, static_map: StaticMap) -> None:
    grids = {MAP: static_map.grid}
    if static_map.keep_out is not None:
        cells = static_map.keep_out.astype(np.int8) * np.int8(OCCUPIED)
        grids[KEEP_OUT] = replace(static_map.grid, cells=cells)
    for topic, grid in grids.items():
        file.declare(topic, "nav_msgs/OccupancyGrid")
        file.add([(topic, 0, ros.occupancy_grid(0, grid))])


def find_map(file: McapFile) -> StaticMap | None:
    start = file.chunks[0].start if file.chunks else 0
    cells, zones = file.find(MAP, start), file.find(KEEP_OUT, start)
    if cells is None:
        return None
    return StaticMap(ros.read_grid(cells), ros.read_grid(zones).solid if zones else None)
