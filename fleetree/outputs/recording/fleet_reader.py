"""A fleet's run as `fleet.mcap` holds it."""

import bisect
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from fleetree.basics.text_files import require_file
from fleetree.maps.sites import StaticMap
from fleetree.outputs.files import FLEET_RECORDING, RECORDING, require_version
from fleetree.outputs.recording import ros_messages as ros
from fleetree.outputs.recording.description import RECORDING_VERSION
from fleetree.outputs.recording.map_messages import find_map
from fleetree.outputs.recording.mcap_reading import McapFile, Message
from fleetree.outputs.recording.reader import EVENTS, MALFORMED, RESULT
from fleetree.outputs.recording.snapshot import Json

FLEET, ROBOTS, QUEUE = "/fleetree/fleet", "/fleetree/robots", "/fleetree/queue"

_LOG_SHOWN = 100
_CACHED_CHUNKS = 8


class FleetRecording:
    def __init__(self, file: McapFile, description: Json, messages: Iterable[Message]) -> None:
        self.file, self.description = file, description
        self.result: Json | None = None
        """Without its lists."""
        self._rounds: list[int] = []
        self._queues: list[int] = []
        self._log: list[Json] = []
        self._stints: list[list[Any]] = []
        self._under_way: dict[str, list[Any]] = {}
        for topic, stamp, data in messages:
            self._take_in(topic, stamp, data)

    @property
    def end(self) -> float:
        return self._rounds[-1] / ros.NANOSECONDS if self._rounds else -1.0

    def close(self) -> None:
        self.file.close()

    def state_at(self, time: float | None = None) -> Json:
        """At the last round not after `time`; with none, at the last."""
        wanted = ros.stamp_of(self.end if time is None else min(time, self.end))
        stamp = _last_by(self._rounds, wanted)
        seconds = stamp / ros.NANOSECONDS
        logged = bisect.bisect_right(self._log, seconds, key=lambda entry: entry["time"])
        return {
            **self._message(QUEUE, _last_by(self._queues, stamp)),
            **self._message(ROBOTS, stamp),
            "time": seconds,
            "end": self.end,
            "log": self._log[max(logged - _LOG_SHOWN, 0) : logged],
            "result": self.result,
        }

    def timeline(self) -> Json:
        problems = [entry for entry in self._log if entry["kind"] == "problem"]
        jobs = [[*row[:4], self.end if row[4] is None else row[4], row[5]] for row in self._stints]
        return {"end": self.end, "jobs": jobs, "problems": problems}

    def static_map(self) -> StaticMap | None:
        return find_map(self.file)

    def path_of(self, robot: str) -> Path | None:
        """Of its own recording. None if the fleet has no such robot."""
        is_plain = robot == Path(robot).name and not robot.startswith(".")
        is_known = any(robot == one["name"] for one in self.description["robots"])
        return self.file.path.parent / robot / RECORDING if is_plain and is_known else None

    def _message(self, topic: str, stamp: int) -> Any:
        """Of several with one stamp, the last."""
        found = [data for name, _, data in self.file.between(stamp, stamp) if name == topic]
        return json.loads(ros.read_text(found[-1]))

    def _take_in(self, topic: str, stamp: int, data: bytes) -> None:
        if topic in (ROBOTS, QUEUE):
            (self._rounds if topic == ROBOTS else self._queues).append(stamp)
        elif topic == EVENTS:
            self._take_event(stamp / ros.NANOSECONDS, json.loads(ros.read_text(data)))
        elif topic == RESULT:
            result = json.loads(ros.read_text(data))
            self.result = {key: v for key, v in result.items() if not isinstance(v, list)}

    def _take_event(self, time: float, event: Json) -> None:
        if event["kind"] == "job_started":
            row = [event["robot"], event["job"], event["mission"], time, None, "running"]
            self._under_way[event["robot"]] = row
            self._stints.append(row)
        elif event["kind"] == "job_ended":
            self._under_way.pop(event["robot"], [])[4:] = time, event["status"]
        else:
            self._log.append({"time": time, **event})


def read_fleet_recording(path: Path) -> FleetRecording | None:
    """`path` is a folder or a file. None if it is not a fleet's. Close what it returns."""
    if path.is_dir():
        path = path / FLEET_RECORDING
        if not path.exists():
            return None
    require_file(path)
    file = McapFile(path, _CACHED_CHUNKS)
    try:
        recording = _read(file)
    except BaseException:
        file.close()
        raise
    if recording is None:
        file.close()
    return recording


def _read(file: McapFile) -> FleetRecording | None:
    messages = file.scan()
    topic, _, data = next(messages, ("", 0, b""))
    if topic != FLEET:
        return None
    try:
        description = json.loads(ros.read_text(data))
        require_version(description["version"], RECORDING_VERSION, file.path)
        recording = FleetRecording(file, description, messages)
    except MALFORMED:
        raise file.refusal("its messages are damaged, or are not Fleetree's") from None
    if recording.end < 0:
        raise file.refusal("it holds no round of a fleet's run")
    return recording


def _last_by(stamps: list[int], stamp: int) -> int:
    return stamps[max(bisect.bisect_right(stamps, stamp) - 1, 0)]
