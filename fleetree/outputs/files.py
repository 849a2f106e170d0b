"""The files of a run folder, and the care that all of them are written with."""

import io
import itertools
import logging
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path, PurePath
from typing import Any

import numpy as np
from PIL import Image

from fleetree.basics.errors import InputError, Location, quoted
from fleetree.basics.geometry import Pose, Twist

CHECKPOINT = "checkpoint.sqlite"
FLEET_RECORDING = "fleet.mcap"
MANIFEST = "manifest.jsonl"
PATH_PICTURE = "path.png"
RECORDING = "run.mcap"
REPORT = "report.html"
RESULT = "result.json"
TRAJECTORY = "trajectory.csv"
TRAJECTORY_COLUMNS = b"t,x,y,yaw,cmd_v,cmd_w\n"

_DEEPEST = 32

_log = logging.getLogger(__name__)


def unwritable(path: Path, error: OSError) -> InputError:
    return InputError(Location(str(path)), f"cannot write here: {error.strerror or error}")


def write_whole(path: Path, content: str | bytes) -> None:
    """A reader finds the old file or the new one, never half of one."""
    partial = path.with_name(f".{path.name}.partial")
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    try:
        partial.write_bytes(data)
        partial.replace(path)
    except OSError:
        partial.unlink(missing_ok=True)
        raise


def append_whole(file: io.FileIO, size: int, data: bytes) -> int:
    """Write after the first `size` bytes, all of it or none of it. Returns the new size."""
    try:
        if file.tell() != size:
            file.seek(file.truncate(size))
        rest = memoryview(data)
        while rest:
            rest = rest[file.write(rest) :]
    except OSError:
        file.seek(file.truncate(size))
        raise
    return size + len(data)


def move_aside(folder: Path, paths: Sequence[Path]) -> Path:
    """Move these of a folder's files, in this order, to its next `earlier/N`, and return that."""
    places = (folder / "earlier" / str(number) for number in itertools.count(1))
    kept = next(place for place in places if not place.exists())
    for path in paths:
        moved = kept / path.relative_to(folder)
        moved.parent.mkdir(parents=True, exist_ok=True)
        path.rename(moved)
    return kept


def trajectory_row(time: float, pose: Pose, sent: Twist) -> bytes:
    row = (time, pose.x, pose.y, pose.yaw, sent.linear, sent.angular)
    return b"%.3f,%.4f,%.4f,%.4f,%.4f,%.4f\n" % row


def png_of(image: Image.Image) -> bytes:
    buffer = io.BytesIO()
    image.save(buffer, "PNG", compress_level=1)
    return buffer.getvalue()


def require_version(found: object, known: int, path: Path) -> None:
    """It may be of that version, or of an earlier one."""
    if found not in range(1, known + 1):
        message = f"it is of version {quoted(found)}, and this Fleetree reads {known}; upgrade it"
        raise InputError(Location(str(path)), message)


class Complaints:
    """A file that cannot be written is no reason to stop a robot. Each is complained of once."""

    def __init__(self) -> None:
        self.made: dict[str, str] = {}

    def add(self, path: Path, cause: str) -> None:
        if path.name not in self.made:
            self.made[path.name] = cause
            _log.warning("%s: %s; the run goes on", path, cause)

    @contextmanager
    def about(self, path: Path) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.add(path, f"cannot be written: {error.strerror or error}")


def plain(value: Any, depth: int = 0) -> Any:
    """A copy that strict JSON can hold. What it cannot hold becomes text."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    if depth > _DEEPEST:
        return "..."
    if isinstance(value, Mapping):
        return {str(key): plain(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, depth + 1) for item in value]
    return str(value) if isinstance(value, PurePath) else repr(value)
