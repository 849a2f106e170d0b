"""What many tests need: small maps, missions from text, and the command line."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest

from fleetree.basics.geometry import Pose
from fleetree.bringup.setups import Inputs
from fleetree.bringup.simulation import Simulation
from fleetree.executive.events import Ticked
from fleetree.maps.grid import OCCUPIED, OccupancyGrid
from fleetree.maps.map_files import write_map

REPOSITORY = Path(__file__).parents[1]
COMMAND = (sys.executable, "-m", "fleetree")
ROBOTS = ("rookie", "ttbot", "husky", "turtlebot")


def require(present, reason):
    """Skip where something is missing; but under CI, where nothing may be, fail."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(textwrap.dedent(text).lstrip("\n"), encoding="utf-8")
    return path


def grid_of(width, height, boxes=(), origin=None):
    """A walled floor at 5 cm, with solid boxes given as (x0, y0, x1, y1) in metres."""
    cells = np.full((round(height * 20), round(width * 20)), OCCUPIED, np.int8)
    cells[2:-2, 2:-2] = 0
    for box in boxes:
        x0, y0, x1, y1 = (round(20 * value) for value in box)
        cells[y0:y1, x0:x1] = OCCUPIED
    return OccupancyGrid(cells, 0.05, origin or Pose())


def write_room(folder, door=1.8, more=""):
    """12 x 6 m, divided at x = 6 by a wall whose door is centred on y = 3."""
    walls = [(6, 0, 6.1, 3 - door / 2), (6, 3 + door / 2, 6.1, 6), (0, 5.3, 1, 6), (11, 0, 12, 0.6)]
    write_map(grid_of(12, 6, walls), folder / "map.yaml")
    places = "places:\n  dock: [1.5, 1.5, 0]\n  desk: [4, 4.5]\n  lab: [10, 4.5]\n"
    return write(folder / "site.yaml", f"map: map.yaml\nstart: dock\n{places}{more}")


def fleetree(*arguments, cwd=None):
    """Run the command line in a process of its own."""
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, cwd=cwd, timeout=600)


class Trace:
    """A simulated run of a mission given as text, with every tick kept.

    `script` maps a time to the request that is made just before it.
    """

    def __init__(
        self, site, text, robot="rookie", *, script=None, leaves=(), params=None, **options
    ):
        mission = write(site.parent / "mission.yaml", text)
        setup = Inputs(mission, robot, site, params=params, leaves=tuple(leaves)).set_up()
        self.steps = {step.id: step for step in setup.mission.root.walk()}
        self.ticks, self.poses, self._script = [], [], dict(script or {})
        options.setdefault("time_limit", 300)
        self.simulation = Simulation(setup, listeners=[self._listen], **options)
        self.result = self.simulation.run()

    def _listen(self, event):
        if isinstance(event, Ticked):
            self.ticks.append(event)
            self.poses.append(self.simulation.robot.pose)
            due = self._script.pop(round(event.time + 0.1, 1), None)
            if callable(due):
                due(self.simulation)
            elif due is not None:
                self.simulation.executive.request(due)

    def at(self, time):
        return self.ticks[round(time * 10)]

    @property
    def log(self):
        return [note.text for tick in self.ticks for note in tick.notes]

    def changes(self, kind):
        """The times and statuses of the nodes of one kind."""
        return [
            (round(tick.time, 1), change.status)
            for tick in self.ticks
            for change in tick.changes
            if self.steps[change.node].kind == kind
        ]
