"""A run as `run.mcap` holds it. The live page and the replay read it alike."""

import bisect
import json
import struct
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from fleetree.basics.clock import TICK
from fleetree.basics.geometry import Pose
from fleetree.basics.text_files import require_file
from fleetree.maps.sites import StaticMap
from fleetree.outputs.files import RECORDING, plain, require_version
from fleetree.outputs.recording import ros_messages as ros
from fleetree.outputs.recording.description import RECORDING_VERSION
from fleetree.outputs.recording.map_messages import find_map
from fleetree.outputs.recording.mcap_reading import McapFile, Message
from fleetree.outputs.recording.snapshot import Json, Snapshot
from fleetree.outputs.recording.timeline import Timeline
from fleetree.outputs.recording.trees import Tree

RUN, EVENTS, RESULT = "/fleetree/run", "/fleetree/events", "/fleetree/result"
TREE = "/fleetree/tree"
ASKED, SENT = "/cmd_vel_asked", "/cmd_vel"
ESTIMATE, TRUTH = "/pose", "/fleetree/true_pose"
ODOMETRY, SCAN, TF, PLAN = "/odom", "/scan", "/tf", "/plan"

MALFORMED = (ValueError, LookupError, TypeError, AttributeError, RecursionError, struct.error)
"""What reading a sound MCAP file can raise if its messages are not what their topics promise."""

_COMMANDS_SHOWN = ros.stamp_of(6.0)
_MOST_BEAMS = 720
_CACHED_TREES = 4


@dataclass(slots=True)
class _Stint:
    """A time that a robot of a fleet spent on a job. A job that is preempted has several."""

    job: int
    mission: str
    tree: int
    status: str | None = "running"


class Recording:
    """One thread may read it while the recorder adds to it."""

    def __init__(self, file: McapFile, description: Json) -> None:
        self.file, self.description = file, description
        self.tree = self._first_tree = Tree(description)
        """The latest."""
        self.timeline = Timeline(self.tree.outline)
        """For a robot of a fleet, only since its tree last changed."""
        self._tree_changes: list[int] = []
        """Their stamps. The trees themselves stay in the file."""
        self._tree_from = lru_cache(_CACHED_TREES)(self._read_tree)
        self._stints: list[_Stint] = []
        self.result: Json | None = None
        self.snapshots: list[int] = []
        """The stamps of the ticks that hold the whole snapshot."""
        self.end = -1
        """The stamp of the last tick."""
        self.last_obstacles: list[list[float]] = []
        self._cursor: tuple[int, Snapshot] | None = None

    @classmethod
    def of(cls, file: McapFile, messages: Iterable[Message]) -> "Recording | None":
        """None if there are no messages."""
        recording = None
        try:
            for topic, stamp, data in messages:
                if recording is not None:
                    recording._take_in(topic, stamp, data)
                elif topic == RUN:
                    description = json.loads(ros.read_text(data))
                    require_version(description["version"], RECORDING_VERSION, file.path)
                    recording = cls(file, description)
                else:
                    raise file.refusal(f"no Fleetree run made this: it does not begin with {RUN}")
        except MALFORMED:
            raise file.refusal("its messages are damaged, or are not Fleetree's") from None
        return recording

    def close(self) -> None:
        self.file.close()

    def reach(self, stamp: int) -> None:
        """All of this tick is in."""
        self.end, self.timeline.end = stamp, stamp / ros.NANOSECONDS

    def change_tree(self, stamp: int, tree: Tree) -> None:
        """From the tick of this stamp on, which holds the whole snapshot."""
        if "fleet" in self.description:
            self.tree, self.timeline = tree, Timeline(tree.outline)
        else:
            self.tree, self.timeline = tree, self.timeline.carried_over(tree.outline)
        self._tree_changes.append(stamp)

    def tree_at(self, time: float | None = None) -> Json:
        number = self._tree_number(self._stamp(time))
        return {"tree": number, **self._tree_from(number).as_json()}

    def timeline_at(self, time: float | None = None) -> Json:
        """Of the whole run. For a robot of a fleet: all its jobs, and the rest for that time's."""
        if "fleet" not in self.description:
            return self.timeline.as_json()
        jobs = [
            (s.job, s.mission, *(stamp / ros.NANOSECONDS for stamp in self._span(s.tree)), s.status)
            for s in self._stints
        ]
        timeline = self._timeline_of(self._tree_number(self._stamp(time)))
        return {**timeline.as_json(), "end": self.end / ros.NANOSECONDS, "jobs": jobs}

    def snapshot_at(self, stamp: int) -> Snapshot:
        """It is shared with the next call, which may change it."""
        count = bisect.bisect_right(self.snapshots, stamp)
        start = self.snapshots[count - 1] if count else 0
        snapshot = Snapshot(self._tree_from(self._tree_number(stamp)).outline)
        if self._cursor is not None and start <= self._cursor[0] <= stamp:
            start, snapshot = self._cursor[0] + 1, self._cursor[1]
        self._cursor = None
        for topic, _, data in self.file.between(start, stamp):
            if topic == EVENTS:
                snapshot.apply(json.loads(ros.read_text(data)))
        self._cursor = (stamp, snapshot)
        return snapshot

    def state_at(self, time: float | None = None) -> Json:
        """At the last tick not after `time`; with none, at the latest."""
        result, end, stamp = self.result, self.end, self._stamp(time)
        latest: dict[str, bytes] = {}
        commands, at = [], stamp
        for topic, when, data in self.file.between(stamp - _COMMANDS_SHOWN, stamp):
            latest[topic] = data
            if topic == SENT:  # the last message of its tick
                asked, sent, at = ros.read_twist(latest[ASKED]), ros.read_twist(data), when
                numbers = (asked.linear, asked.angular, sent.linear, sent.angular)
                commands.append([when / ros.NANOSECONDS, *(round(n, 3) for n in numbers)])
        state = self.snapshot_at(at).as_json()
        if result is not None and at == end:
            state["phase"] = result["status"]
        return {
            **state,
            "tree": self._tree_number(at),
            "time": max(at, 0) / ros.NANOSECONDS,
            "end": max(end, at, 0) / ros.NANOSECONDS,
            "pose": _pose(latest.get(ESTIMATE)),
            "true_pose": _pose(latest.get(TRUTH)),
            "scan": _scan(latest.get(SCAN)),
            "commands": plain(commands),
            "plan": self._plan(state["plan"]),
            "pictures": {title: shown["time"] for title, shown in state["pictures"].items()},
            "result": result,
        }

    def picture_at(self, title: str, time: float | None = None) -> ros.Picture | None:
        """The last that was shown under this title."""
        shown = self.snapshot_at(self._stamp(time)).fields["pictures"].get(title)
        data = shown and self._message(shown["topic"], shown["time"])
        return ros.read_image(data) if data else None

    def static_map(self) -> StaticMap | None:
        return find_map(self.file)

    def _tree_number(self, stamp: int) -> int:
        return bisect.bisect_right(self._tree_changes, stamp)

    def _span(self, number: int) -> tuple[int, int]:
        """The stamps of a tree's first tick and of its last."""
        changes = self._tree_changes
        last = changes[number] - ros.stamp_of(TICK) if number < len(changes) else self.end
        return changes[number - 1] if number else 0, last

    def _timeline_of(self, number: int) -> Timeline:
        """Read anew from the file, so that it is whole however many jobs there were."""
        tree = self._tree_from(number)
        timeline = Timeline(tree.outline)
        same_job = [stint.tree for stint in self._stints if tree.job and stint.job == tree.job]
        for part in same_job or [number]:
            timeline.halt_all()
            first, last = self._span(part)
            for message in self.file.between(first, last):
                if part == number or message[0] != TRUTH:  # a trail has no gaps
                    _tell(timeline, *message)
            timeline.end = last / ros.NANOSECONDS
        if last < self.end:
            timeline.halt_all()
        return timeline

    def _read_tree(self, number: int) -> Tree:
        if not number:
            return self._first_tree
        data = self.file.find(TREE, self._tree_changes[number - 1])
        if data is None:
            raise self.file.refusal("the tree of that time was lost when the disk was full")
        return Tree(self.description, json.loads(ros.read_text(data)))

    def _message(self, topic: str, time: float) -> bytes | None:
        return self.file.find(topic, ros.stamp_of(time))

    def _stamp(self, time: float | None) -> int:
        end = self.end
        return end if time is None or time * ros.NANOSECONDS >= end else ros.stamp_of(time)

    def _plan(self, time: float | None) -> Any:
        data = None if time is None else self._message(PLAN, time)
        return plain(ros.read_path(data).round(2)) if data else []

    def _take_in(self, topic: str, stamp: int, data: bytes) -> None:
        if (event := _tell(self.timeline, topic, stamp, data)) is not None:
            if "board" in event:
                self.snapshots.append(stamp)
            elif "job_ended" in event and self._stints:
                self._stints[-1].status = event["job_ended"]["status"]
        elif topic == TREE:
            tree = Tree(self.description, json.loads(ros.read_text(data)))
            self.change_tree(stamp, tree)
            if tree.job is not None:
                self._stints.append(
                    _Stint(tree.job, tree.parts["mission"], len(self._tree_changes))
                )
        elif topic == SENT:
            self.reach(stamp)
        elif topic == RESULT:
            self.result = json.loads(ros.read_text(data))


def read_recording(path: Path) -> Recording:
    """`path` is a run's folder or its recording. Close what it returns."""
    path = path / RECORDING if path.is_dir() else path
    require_file(path)
    file = McapFile(path)
    try:
        recording = Recording.of(file, file.scan())
        if recording is None or recording.end < 0:
            raise file.refusal("it holds no tick of a Fleetree run")
    except BaseException:
        file.close()
        raise
    return recording


def _tell(timeline: Timeline, topic: str, stamp: int, data: bytes) -> Json | None:
    """Returns the tree's event, if the message is one."""
    if topic == TRUTH:
        timeline.move(stamp / ros.NANOSECONDS, ros.read_pose(data))
    if topic != EVENTS:
        return None
    event: Json = json.loads(ros.read_text(data))
    timeline.add(stamp / ros.NANOSECONDS, event)
    return event


def _pose(data: bytes | None) -> Any:
    pose: Pose | None = ros.read_pose(data) if data else None
    return pose and plain([round(number, 4) for number in (pose.x, pose.y, pose.yaw)])


def _scan(data: bytes | None) -> Json | None:
    """No return is 0, since JSON has no infinity."""
    if data is None:
        return None
    first, step, ranges = ros.read_scan(data)
    every = -(-len(ranges) // _MOST_BEAMS) or 1
    shown = np.nan_to_num(ranges[::every].astype(float), posinf=0, neginf=0).round(2)
    return {"angle_min": first, "angle_increment": step * every, "ranges": shown.tolist()}
