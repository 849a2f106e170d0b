"""The `--out` folder of a run."""

import itertools
import json
import logging
from pathlib import Path
from typing import TextIO

from fleetree.basics.errors import InputError, Location
from fleetree.executive.events import Event, Finished, Started, Ticked
from fleetree.maps.sites import Site
from fleetree.outputs.path_picture import Trail, draw_path
from fleetree.outputs.result import Tally, Witness

RUN_FILES = ("result.json", "trajectory.csv", "path.png")
EARLIER = "earlier"

_log = logging.getLogger(__name__)


def make_room(folder: Path) -> Path | None:
    """Make the folder. An earlier run's files are moved aside, and their new place returned."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        found = [folder / name for name in RUN_FILES if (folder / name).exists()]
        if not found:
            return None
        places = (folder / EARLIER / str(number) for number in itertools.count(1))
        kept = next(place for place in places if not place.exists())
        kept.mkdir(parents=True)
        for path in found:
            path.rename(kept / path.name)
    except OSError as error:
        raise unwritable(folder, error) from None
    return kept


def unwritable(path: Path, error: OSError) -> InputError:
    return InputError(Location(str(path)), f"cannot write here: {error.strerror or error}")


def write_whole(path: Path, text: str) -> None:
    """A reader finds the old file or the new one, never half of one."""
    partial = path.with_name(f".{path.name}.partial")
    partial.write_text(text, encoding="utf-8", errors="backslashreplace")
    partial.replace(path)


class RunFolder:
    """Listens after the tally, and writes the trajectory as the run goes."""

    def __init__(self, folder: Path, site: Site, witness: Witness, tally: Tally, seed: int) -> None:
        self._folder, self._site, self._seed = folder, site, seed
        self._witness, self._tally = witness, tally
        self._trail = Trail()
        self._started: Started | None = None
        self._trajectory: TextIO | None = None

    def __call__(self, event: Event) -> None:
        try:
            if isinstance(event, Ticked):
                self._add_row(event)
            elif isinstance(event, Started):
                self._started = event
                self._trajectory = (self._folder / "trajectory.csv").open("w", encoding="ascii")
                self._trajectory.write("t,x,y,yaw,cmd_v,cmd_w\n")
            else:
                self._close(event)
        except OSError as error:
            self._trajectory = None
            _log.error("%s", unwritable(self._folder, error))

    def _add_row(self, tick: Ticked) -> None:
        pose, sent = self._witness.pose, tick.sent
        self._trail.add(pose)
        if self._trajectory is not None:
            self._trajectory.write(
                f"{tick.time:.3f},{pose.x:.4f},{pose.y:.4f},{pose.yaw:.4f},"
                f"{sent.linear:.4f},{sent.angular:.4f}\n"
            )

    def _close(self, _: Finished) -> None:
        result, started = self._tally.result, self._started
        assert result is not None and started is not None
        stored = {**result.as_json(), "seed": self._seed, "params": started.mission.params}
        text = json.dumps(stored, indent=2, ensure_ascii=False, default=repr, skipkeys=True)
        write_whole(self._folder / "result.json", text + "\n")
        if self._trajectory is not None:
            self._trajectory.close()
        draw_path(self._site, started.profile, self._trail, result).save(self._folder / "path.png")
