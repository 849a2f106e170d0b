"""Writes `fleet.mcap`: how a whole fleet stood, round by round."""

import json
from collections.abc import Callable
from pathlib import Path

from fleetree.maps.sites import StaticMap
from fleetree.outputs.files import Complaints, plain
from fleetree.outputs.recording import ros_messages as ros
from fleetree.outputs.recording.fleet_reader import FLEET, QUEUE, ROBOTS
from fleetree.outputs.recording.map_messages import add_map
from fleetree.outputs.recording.mcap_writing import McapWriter
from fleetree.outputs.recording.reader import EVENTS, RESULT
from fleetree.outputs.recording.snapshot import Json

_QUEUE_PERIOD = ros.stamp_of(1.0)
_CHUNK = ros.stamp_of(5.0)
_CHUNK_BYTES = 1 << 20

_encode = json.JSONEncoder(separators=(",", ":"), check_circular=False, default=str).encode


class FleetRecorder:
    def __init__(
        self, path: Path, description: Json, static_map: StaticMap, complaints: Complaints
    ) -> None:
        self._file = McapWriter(path, complaints)
        for topic in (FLEET, ROBOTS, QUEUE, EVENTS, RESULT):
            self._file.declare(topic, "std_msgs/String")
        self._stamp = self._chunk_bytes = 0
        self._queue_due, self._flush_due = 0, _CHUNK
        self._doing: object = None
        self._add(FLEET, description)
        add_map(self._file, static_map)
        self._file.flush()

    def add_round(
        self, time: float, robots: list[Json], scenery: list[list[float]], state: Callable[[], Json]
    ) -> None:
        """The rest of the `state` is large and slow to change, so it is not asked for each time."""
        self._stamp, doing = ros.stamp_of(time), [(one["state"], one["job"]) for one in robots]
        if doing != self._doing or self._stamp >= self._queue_due:
            rest = {key: value for key, value in state().items() if key not in ("robots", "time")}
            self._add(QUEUE, rest)
            self._doing, self._queue_due = doing, self._stamp + _QUEUE_PERIOD
        self._add(ROBOTS, {"robots": robots, "scenery": scenery})
        if self._stamp >= self._flush_due or self._chunk_bytes >= _CHUNK_BYTES:
            self._file.flush()
            self._flush_due, self._chunk_bytes = self._stamp + _CHUNK, 0

    def add_event(self, time: float, event: Json) -> None:
        self._stamp = max(ros.stamp_of(time), self._stamp)
        self._add(EVENTS, event)

    def finish(self, result: Json) -> None:
        self._add(RESULT, plain(result))
        self._file.finish()
        self._file.close()

    def _add(self, topic: str, value: object) -> None:
        data = ros.text(_encode(value))
        self._file.add([(topic, self._stamp, data)])
        self._chunk_bytes += len(data)
