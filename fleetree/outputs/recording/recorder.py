"""The listener that writes `run.mcap`."""

import json
import math
import re
import time
from collections.abc import Callable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from fleetree.basics.compiled import Floats
from fleetree.basics.geometry import Pose
from fleetree.behaviors.run_state import NodeChange
from fleetree.executive.events import FleetEvent, JobEnded, JobStarted, Started, Ticked
from fleetree.executive.requests import request_as_json
from fleetree.maps.sites import StaticMap
from fleetree.outputs.files import Complaints, plain
from fleetree.outputs.recording import reader as topics
from fleetree.outputs.recording import ros_messages as ros
from fleetree.outputs.recording.description import describe_tree
from fleetree.outputs.recording.job_trees import JobTrees
from fleetree.outputs.recording.map_messages import add_map
from fleetree.outputs.recording.mcap_reading import Message
from fleetree.outputs.recording.mcap_writing import McapWriter
from fleetree.outputs.recording.reader import Recording
from fleetree.outputs.recording.snapshot import Json, Snapshot
from fleetree.outputs.recording.trees import TREE_KEYS, Tree
from fleetree.outputs.result import GroundTruth, Tally

MOST_TITLES = 16
LARGEST_PICTURE = 4_000_000
"""In pixels."""

_KINDS = {
    topics.RUN: "std_msgs/String",
    topics.EVENTS: "std_msgs/String",
    topics.RESULT: "std_msgs/String",
    topics.TREE: "std_msgs/String",
    topics.ODOMETRY: "nav_msgs/Odometry",
    topics.SCAN: "sensor_msgs/LaserScan",
    topics.TF: "tf2_msgs/TFMessage",
    topics.ESTIMATE: "geometry_msgs/PoseStamped",
    topics.TRUTH: "geometry_msgs/PoseStamped",
    topics.PLAN: "nav_msgs/Path",
    topics.ASKED: "geometry_msgs/TwistStamped",
    topics.SENT: "geometry_msgs/TwistStamped",
}
# A crash loses at most this many seconds, on the wall clock.
_FLUSH_PERIOD = 1.0
_CHUNK_TICKS = 50
# A tick that waits to be encoded holds on to its camera's picture.
_WAITING_IN_A_FLEET = 10
_CHUNK_PICTURE_BYTES = 1 << 20
# A reader replays at most about this many ticks, or this many changes, from a whole snapshot.
_SNAPSHOT_TICKS = 50
_SNAPSHOT_CHANGES = 2000
_LONGEST_TEXT = 1000
_LONGEST_VARIABLE = 20_000
_MOST_WAYPOINTS = 400

_encode = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


class Recorder:
    """Listens after the tally. With `kept`, it goes on from that many bytes of the file.

    `scenery` gives the obstacles that are not on the map, as rows of x, y, yaw and an outline;
    the same list for as long as they stand still. Unless it `is_read` meanwhile, it encodes a
    chunk's ticks together, which takes about half as long as one by one.

    In a fleet, which the description names, there may be hundreds of them: each then keeps no file
    open, and ends its chunks by the fleet's clock alone.
    """

    def __init__(
        self,
        path: Path,
        description: Json,
        static_map: StaticMap,
        truth: GroundTruth,
        tally: Tally,
        complaints: Complaints,
        scenery: Callable[[], list[list[float]]] = list,
        kept: int = 0,
        is_read: bool = False,
    ) -> None:
        self._is_in_a_fleet = "fleet" in description
        self.file = McapWriter(path, complaints, self._is_in_a_fleet)
        self._most_waiting = (
            1 if is_read else _WAITING_IN_A_FLEET if self._is_in_a_fleet else math.inf
        )
        self._jobs = JobTrees()
        self._truth, self._tally, self._complaints = truth, tally, complaints
        self._scenery = scenery
        self._waiting: list[tuple[Ticked, Pose, list[list[float]], Json]] = []
        try:
            earlier = Recording.of(self.file, self.file.go_on_from(kept)) if kept else None
        except BaseException:
            self.file.close()
            raise
        self.recording = earlier or Recording(self.file, description)
        self._snapshot = Snapshot(self.recording.tree.outline)
        self._next_tree: Json | None = None
        for topic, kind in _KINDS.items():
            self.file.declare(topic, kind)
        if earlier is None:
            self._begin(description, static_map)
        else:
            self._snapshot.apply({"board": earlier.snapshot_at(earlier.end).as_json()})
            if _shape(description) != _shape(earlier.tree.parts):
                self._next_tree = {key: description[key] for key in TREE_KEYS}
        self._under_way: tuple[str, ...] | None = None
        self._watched: tuple[Any, ...] = ()
        self._variables: Json = {}
        self._recorded_variables: Json | None = None
        self._plan: Floats | None = np.empty(0)
        self._sensed: list[object] = [None, None]
        self._ticks = self._picture_bytes = 0
        self._snapshot_due = self._changes = 0
        self._flush_at = 0.0

    def __call__(self, event: FleetEvent) -> None:
        if isinstance(event, Ticked):
            self._take(event)
        elif isinstance(event, Started):
            self._under_way = None if event.resumed_at is None else event.under_way
        elif isinstance(event, JobStarted):
            self._encode_waiting()
            self._next_tree = {"job": event.job, **describe_tree(event.mission)}
        elif isinstance(event, JobEnded):
            self._end_job(event)
        else:
            assert self._tally.result is not None
            self._encode_waiting()
            result = plain(self._tally.result.as_json())
            for cause in result["causes"]:
                cause["file"] = Path(cause["file"]).name
            self.file.add([(topics.RESULT, max(self.recording.end, 0), ros.text(_encode(result)))])
            self.recording.result = result
            self.file.finish()

    def flush(self) -> int:
        """Returns the size of the file."""
        self._encode_waiting()
        self.file.flush()
        self._ticks = self._picture_bytes = 0
        self._flush_at = math.inf if self._is_in_a_fleet else time.monotonic() + _FLUSH_PERIOD
        return self.file.size

    def _begin(self, description: Json, static_map: StaticMap) -> None:
        self.file.add([(topics.RUN, 0, ros.text(_encode(description)))])
        add_map(self.file, static_map)
        self.file.flush()

    def _end_job(self, ended: JobEnded) -> None:
        self._encode_waiting()
        if self._next_tree is None and self.recording.tree.job is not None:  # a tick told of it
            event = {"job_ended": self._jobs.end(ended, self._snapshot)}
            self.file.add([(topics.EVENTS, self.recording.end, ros.text(_encode(event)))])
        self._next_tree = None if self.recording.tree.job is None else {}

    def _take(self, tick: Ticked) -> None:
        if not _is_same(tick.variables, self._variables):
            self._variables = plain(tick.variables)
        self._waiting.append((tick, self._truth.pose, self._scenery(), self._variables))
        self._ticks += 1
        if len(self._waiting) >= self._most_waiting or tick.pictures:
            self._encode_waiting()
        is_full = self._ticks >= _CHUNK_TICKS or self._picture_bytes >= _CHUNK_PICTURE_BYTES
        if is_full or time.monotonic() >= self._flush_at:
            self.flush()

    def _encode_waiting(self) -> None:
        waiting, self._waiting = self._waiting, []
        for taken in waiting:
            self._add_tick(*taken)

    def _add_tick(
        self, tick: Ticked, pose: Pose, obstacles: list[list[float]], variables: Json
    ) -> None:
        stamp, recording = ros.stamp_of(tick.time), self.recording
        seconds = stamp / ros.NANOSECONDS
        messages = self._readings(stamp, tick)
        if self._next_tree is not None:
            messages.insert(0, self._change_tree(stamp, self._next_tree))
        messages.append((topics.TRUTH, stamp, ros.pose_stamped(stamp, pose)))
        recording.timeline.move(seconds, pose)
        fields = self._changed_fields(tick, obstacles, variables)
        if tick.plan is not self._plan:
            self._plan, fields["plan"] = tick.plan, None if tick.plan is None else seconds
            points = np.empty((0, 2)) if tick.plan is None else tick.plan
            points = np.vstack((points[: -1 : len(points) // _MOST_WAYPOINTS + 1], points[-1:]))
            messages.append((topics.PLAN, stamp, ros.path(stamp, points)))
        if tick.pictures:
            fields["pictures"] = self._add_pictures(stamp, tick.pictures, messages)
        if event := self._event(stamp, tick, fields):
            messages.append((topics.EVENTS, stamp, ros.text(_encode(event))))
            recording.timeline.add(seconds, event)
        messages.append((topics.ASKED, stamp, ros.twist_stamped(stamp, tick.asked)))
        messages.append((topics.SENT, stamp, ros.twist_stamped(stamp, tick.sent)))
        self.file.add(messages)
        recording.reach(stamp)

    def _change_tree(self, stamp: int, change: Json) -> Message:
        tree, before = Tree(self.recording.description, change), self._snapshot
        self._snapshot = Snapshot(tree.outline)
        self._snapshot.fields = before.fields
        # Of a job, nothing passes to the next, whose nodes have the same ids.
        self._snapshot.take_nodes(before, None if tree.job is None else tree.outline.ends[0])
        self._jobs.begin(tree.job, self._snapshot)
        self._next_tree, self._snapshot_due = None, 0
        self.recording.change_tree(stamp, tree)
        return topics.TREE, stamp, ros.text(_encode(change))

    def _readings(self, stamp: int, tick: Ticked) -> list[Message]:
        """A sensor's reading is recorded once, however many ticks it stands for."""
        scan, odometry, messages = tick.observation.scan, tick.observation.odometry, []
        if scan is not None and scan is not self._sensed[0]:
            messages.append((topics.SCAN, stamp, ros.laser_scan(stamp, scan)))
        if odometry is not None and odometry is not self._sensed[1] and odometry.is_finite:
            messages.append((topics.ODOMETRY, stamp, ros.odometry(stamp, odometry)))
            messages.append((topics.TF, stamp, ros.transforms(stamp, odometry.pose, tick.estimate)))
        self._sensed = [scan, odometry]
        if tick.estimate is not None:
            messages.append((topics.ESTIMATE, stamp, ros.pose_stamped(stamp, tick.estimate)))
        return messages

    def _changed_fields(self, tick: Ticked, obstacles: list[list[float]], variables: Json) -> Json:
        battery = tick.observation.battery
        watched = (
            tick.phase, tick.owner, tick.gate, battery and round(battery, 3), tick.emergency_stop,
            tick.held_at, tick.breakpoints, tick.forced, tick.questions, obstacles,
        )  # fmt: skip
        fields: Json = {}
        if watched != self._watched:
            self._watched = watched
            names = ("phase", "owner", "gate", "battery", "emergency_stop", "held_at")
            fields = dict(zip(names, map(plain, watched), strict=False))
            fields["breakpoints"], fields["forced"] = sorted(tick.breakpoints), dict(tick.forced)
            fields["questions"] = [plain(asdict(question)) for question in tick.questions]
            fields["obstacles"] = self.recording.last_obstacles = obstacles
        if variables is not self._recorded_variables:
            self._recorded_variables = variables
            fields["variables"] = {name: _brief(value) for name, value in variables.items()}
        known = self._snapshot.fields
        return {name: value for name, value in fields.items() if value != known[name]}

    def _add_pictures(self, stamp: int, pictures: Mapping[str, Any], to: list[Message]) -> Json:
        shown = dict(self._snapshot.fields["pictures"])
        for title, picture in pictures.items():
            is_too_many = title not in shown and len(shown) >= MOST_TITLES
            if is_too_many or not 0 < picture.shape[0] * picture.shape[1] <= LARGEST_PICTURE:
                limits = f"{MOST_TITLES} titles of up to {LARGEST_PICTURE:,} pixels"
                self._complaints.add(self.file.path / "pictures", f"only {limits} are recorded")
                continue
            topic = shown[title]["topic"] if title in shown else _topic_for(title, shown)
            self.file.declare(topic, "sensor_msgs/Image")
            to.append((topic, stamp, ros.image(stamp, picture)))
            shown[title] = {"topic": topic, "time": stamp / ros.NANOSECONDS}
            self._picture_bytes += picture.size
        return shown

    def _event(self, stamp: int, tick: Ticked, fields: Json) -> Json:
        snapshot, changes = self._snapshot, tick.changes
        event: Json = {}
        if self._under_way is not None:
            event["resumed"], changes = True, self._caught_up(self._under_way, changes)
            self._under_way = None
        if fields:
            event["set"] = fields
        if tick.requests:
            event["requests"] = [request_as_json(request) for request in tick.requests]
        numbers = snapshot.outline.numbers
        written = (
            [_change_as_json(one) for one in changes if one.node in numbers] if changes else []
        )
        if self._is_in_a_fleet:
            written = self._jobs.completed(written, tick.messages, snapshot)
        if written:
            event["changes"] = written
            self._changes += len(written)
        if tick.notes:
            event["notes"] = [{"node": n.node, "text": n.text[:_LONGEST_TEXT]} for n in tick.notes]
        snapshot.apply(event)
        known = snapshot.messages
        said = {
            node: text[:_LONGEST_TEXT]
            for node, text in tick.messages.items()
            if text[:_LONGEST_TEXT] != known.get(node, "") and node in numbers
        }
        if said:
            event["messages"] = said
            known.update(said)
        self._snapshot_due -= 1
        if self._snapshot_due <= 0 or self._changes >= _SNAPSHOT_CHANGES:
            event["board"], self._snapshot_due, self._changes = (
                snapshot.as_json(),
                _SNAPSHOT_TICKS,
                0,
            )
            self.recording.snapshots.append(stamp)
        return event

    def _caught_up(self, under_way: tuple[str, ...], changes: list[NodeChange]) -> list[NodeChange]:
        """A resumed run's first changes, after those that the recording may have missed."""
        recorded, changed = self._snapshot.running(), {change.node for change in changes}
        numbers = self.recording.tree.outline.numbers
        cut_off = sorted(recorded - {*under_way} - changed, key=numbers.__getitem__, reverse=True)
        unseen = sorted({*under_way} - recorded - changed, key=numbers.__getitem__)
        return [
            *(NodeChange(node, "halted", "cut off") for node in cut_off),
            *(NodeChange(node, "running") for node in unseen),
            *changes,
        ]


def _shape(tree: Json) -> list[tuple[str, str]]:
    return [(node["id"], node["kind"]) for node in tree["nodes"]]


def _change_as_json(change: NodeChange) -> Json:
    written = {"node": change.node, "status": change.status}
    if change.message:
        written["message"] = change.message[:_LONGEST_TEXT]
    if change.failure is not None:
        written["reason"], written["origin"] = change.failure.reason, change.failure.node
    return written


def _is_same(variables: Mapping[str, Any], recorded: object) -> bool:
    try:
        return bool(variables == recorded)
    except Exception:  # a leaf stored something, such as an array, that does not compare
        return False


def _brief(value: Any) -> Any:
    if isinstance(value, str | list | dict) and len(text := _encode(value)) > _LONGEST_VARIABLE:
        return f"{text[:_LONGEST_TEXT]}... ({len(text):,} characters)"
    return value


def _topic_for(title: str, shown: Json) -> str:
    """A name that ROS allows, and that no other title has."""
    words = re.sub(r"[^a-z0-9]+", "_", title.lower())[:60].strip("_")
    topic = "/pictures/" + (words if words[:1].isalpha() else f"picture_{words}".strip("_"))
    while any(topic == other["topic"] for other in shown.values()):
        topic += "_2"
    return topic
