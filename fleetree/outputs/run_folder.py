"""The `--out` folder of a run, and the listener that writes its trajectory, result and report."""

import json
import logging
from collections.abc import Collection
from pathlib import Path

from fleetree.basics.errors import InputError
from fleetree.basics.geometry import Pose
from fleetree.executive.checkpoints import CheckpointStore, InUse
from fleetree.executive.events import Event, Started, Ticked
from fleetree.maps.sites import Site
from fleetree.outputs import files
from fleetree.outputs.files import Complaints, plain, unwritable, write_whole
from fleetree.outputs.recording.reader import Recording
from fleetree.outputs.report.path_picture import Trail, draw_path
from fleetree.outputs.report.run_report import report_of
from fleetree.outputs.result import GroundTruth, Tally

# The checkpoint goes first: if a crash interrupts the move, what is left cannot be resumed.
RUN_FILES = (
    files.CHECKPOINT,
    f"{files.CHECKPOINT}-wal",
    files.RESULT,
    files.TRAJECTORY,
    files.PATH_PICTURE,
    files.RECORDING,
    files.REPORT,
    files.MANIFEST,
    files.FLEET_RECORDING,
)

_ROWS_AT_ONCE = 100
# Rows that a full disk did not take wait in memory, up to this many.
_MOST_WAITING = 500_000

_log = logging.getLogger(__name__)


def make_room(folder: Path, robots: Collection[str] = ()) -> Path | None:
    """Make the folder. An earlier run's files are moved aside, and their new place returned.

    A fleet names its `robots`, each of which is about to write in a folder of that name.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
        below = {folder / name for name in robots}
        if robots or (folder / files.FLEET_RECORDING).exists():
            tracks = folder.glob(f"*/{files.TRAJECTORY}")
            below.update(track.parent for track in tracks if _is_a_robots(track.parent))
        folders = (folder, *sorted(below))
        for place in folders:
            _require_unused(place / files.CHECKPOINT)
        found = [path for place in folders for path in _run_files_in(place)]
        if not found:
            return None
        kept = files.move_aside(folder, found)
        for place in below:
            if place.is_dir() and not place.is_symlink() and not any(place.iterdir()):
                place.rmdir()
    except OSError as error:
        raise unwritable(folder, error) from None
    _log.warning("The earlier run in %s was moved to %s", folder, kept)
    return kept


def _run_files_in(folder: Path) -> list[Path]:
    return [folder / name for name in RUN_FILES if (folder / name).exists()]


def _is_a_robots(folder: Path) -> bool:
    """Of a fleet. A single run leaves more."""
    return {path.name for path in _run_files_in(folder)} <= {files.TRAJECTORY, files.RECORDING}


def _require_unused(checkpoint: Path) -> None:
    try:
        if checkpoint.exists():
            CheckpointStore(checkpoint).close()
    except InUse:
        raise
    except InputError:
        pass  # one that cannot be read is moved aside like any other


class Trajectory:
    """`trajectory.csv`, which only ever holds whole rows. It keeps its first `kept` bytes."""

    def __init__(self, path: Path, complaints: Complaints, kept: int = 0) -> None:
        self.trail = Trail()
        self._path, self._complaints = path, complaints
        self._size = 0
        self._rows: list[bytes] = []
        try:
            self._file = path.open("ab", buffering=0)
            if kept:
                self._take_in(kept)
        except OSError as error:
            raise unwritable(path, error) from None
        if not self._size:
            self._rows.append(files.TRAJECTORY_COLUMNS)

    def add(self, tick: Ticked, pose: Pose) -> None:
        self.trail.add(pose)
        if len(self._rows) < _MOST_WAITING:
            self._rows.append(files.trajectory_row(tick.time, pose, tick.sent))
            if len(self._rows) % _ROWS_AT_ONCE == 0:
                self.flush()

    def flush(self) -> int:
        """Returns the size of the file."""
        if self._rows:
            with self._complaints.about(self._path):
                data = b"".join(self._rows)
                self._size = files.append_whole(self._file, self._size, data)
                self._rows.clear()
        return self._size

    def close(self) -> None:
        self._file.close()

    def _take_in(self, kept: int) -> None:
        with self._path.open("rb") as file:
            for row in file:
                if self._size + len(row) > kept or not row.endswith(b"\n"):
                    break
                if self._size:
                    try:
                        self.trail.add(Pose(*map(float, row.split(b",")[1:4])))
                    except ValueError:  # a power cut can leave anything at the end of a file
                        break
                self._size += len(row)


class RunFolder:
    """Listens after the tally and the recorder."""

    def __init__(
        self,
        folder: Path,
        site: Site,
        truth: GroundTruth,
        tally: Tally,
        seed: int,
        trajectory: Trajectory,
        recording: Recording,
        complaints: Complaints,
    ) -> None:
        self._folder, self._site, self._seed = folder, site, seed
        self._truth, self._tally, self._complaints = truth, tally, complaints
        self._trajectory, self._recording = trajectory, recording
        self._started: Started | None = None

    def __call__(self, event: Event) -> None:
        if isinstance(event, Ticked):
            self._trajectory.add(event, self._truth.pose)
        elif isinstance(event, Started):
            self._started = event
        else:
            self._close()

    def _close(self) -> None:
        result, started, trail = self._tally.result, self._started, self._trajectory.trail
        assert result is not None and started is not None
        stored = {**result.as_json(), "seed": self._seed, "params": started.mission.params}
        stored["simulated"] = self._recording.description["simulated"]
        self._write(files.RESULT, json.dumps(plain(stored), indent=2, ensure_ascii=False) + "\n")
        self._trajectory.flush()
        obstacles = self._recording.last_obstacles
        picture = files.png_of(draw_path(self._site, started.profile, trail, result, obstacles))
        self._write(files.PATH_PICTURE, picture)
        self._write(files.REPORT, report_of(self._recording, result, picture))

    def _write(self, name: str, content: str | bytes) -> None:
        with self._complaints.about(self._folder / name):
            write_whole(self._folder / name, content)
