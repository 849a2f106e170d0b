"""`manifest.jsonl`: what a run was given, then each request of its operator, a line each."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from fleetree.basics.errors import InputError, Location
from fleetree.basics.text_files import require_file
from fleetree.executive.events import Event, Started, Ticked
from fleetree.executive.requests import OwnCancel, Request, request_as_json, request_of
from fleetree.outputs.files import MANIFEST, Complaints, append_whole, plain, require_version

MANIFEST_VERSION = 1
_LARGEST = 64 << 20


@dataclass(frozen=True)
class RunInputs:
    """All that it takes to simulate a run again. Paths are absolute."""

    mission: Path
    robot: str
    """A shipped robot's name, or the path of a profile."""
    site: Path | None
    map: Path | None
    start: tuple[float, float, float]
    seed: int
    using: str | None
    params: dict[str, Any]
    """Those that were given, as the mission read them."""
    use_map: bool
    time_limit: float | None
    leaves: tuple[str, ...] = ()
    """The names of leaves that were handed in from Python, which no file holds."""
    sim: str = "builtin"
    scene: str | None = None


@dataclass(frozen=True)
class TimedRequest:
    time: float
    """Of the tick that took it up."""
    request: Request


@dataclass(frozen=True)
class Manifest:
    inputs: RunInputs
    requests: tuple[TimedRequest, ...]
    resumed_at: tuple[float, ...]
    """When it went on after a crash. Such a run does not repeat tick for tick."""


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    require_file(path)
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST + 1)
    except OSError as error:
        raise InputError(Location(str(path)), f"cannot be read: {error.strerror}") from None
    if len(data) > _LARGEST:
        raise InputError(Location(str(path)), f"it is past the limit of {_LARGEST >> 20} MiB")
    # What follows the last newline was cut off by a crash.
    first, *later = data.split(b"\n")[:-1] or [b""]
    number, requests, resumed_at = 1, [], []
    try:
        head = json.loads(first)
        require_version(head["version"], MANIFEST_VERSION, path)
        inputs = TypeAdapter(RunInputs).validate_python(head["inputs"])
        for line in later:
            number += 1
            entry = json.loads(line)
            if "request" in entry:
                requests.append(TimedRequest(float(entry["time"]), request_of(entry["request"])))
            elif entry.get("resumed"):
                resumed_at.append(float(entry["time"]))
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        message = "this line is damaged, or was not written by a Fleetree run"
        raise InputError(Location(str(path), number, 1), message) from None
    return Manifest(inputs, tuple(requests), tuple(resumed_at))


class ManifestWriter:
    """A listener. A resumed run adds to the manifest that is there."""

    def __init__(self, folder: Path, inputs: RunInputs, complaints: Complaints) -> None:
        self._path, self._inputs, self._complaints = folder / MANIFEST, inputs, complaints
        self._size = 0

    def __call__(self, event: Event) -> None:
        if isinstance(event, Ticked):
            for request in event.requests:
                if not isinstance(request, OwnCancel):
                    entry = {"time": round(event.time, 3), "request": request_as_json(request)}
                    with self._complaints.about(self._path):
                        self._append(entry)
        elif isinstance(event, Started):
            with self._complaints.about(self._path):
                self._begin(event.resumed_at)

    def _begin(self, resumed_at: float | None) -> None:
        if resumed_at is not None and self._path.exists():
            self._size = self._path.read_bytes().rfind(b"\n") + 1
        if not self._size:
            self._append({"version": MANIFEST_VERSION, "inputs": plain(asdict(self._inputs))})
        if resumed_at is not None:
            self._append({"time": round(resumed_at, 3), "resumed": True})

    def _append(self, entry: dict[str, Any]) -> None:
        with self._path.open("ab", buffering=0) as file:
            self._size = append_whole(file, self._size, json.dumps(entry).encode() + b"\n")
