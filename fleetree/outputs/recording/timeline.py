"""A whole run in bounded memory: when each step ran, where the robot went, and what was said."""

import copy
import math
from collections import Counter, deque
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from fleetree.basics.geometry import Pose
from fleetree.outputs.recording.snapshot import Json, Outline

_MOST_SPANS = 3000
_MOST_ENTRIES = 500
_MOST_POINTS = 4000
_STILL = ("paused", "stopped")

Span = tuple[int, float, float, str]
"""A node's number, its start, its end, and how it ended."""


@dataclass
class Total:
    """One step over the whole run. `seconds` leaves pauses out."""

    runs: int = 0
    failures: int = 0
    seconds: float = 0.0


class Timeline:
    """It follows the steps that the user wrote, and the recoveries.

    On a long run the shortest spans and the oldest entries give way; the totals stay exact.
    One thread may call `as_json` while another adds.
    """

    def __init__(self, outline: Outline) -> None:
        self._follow(outline)
        self.spans: list[Span] = []
        self.totals: dict[int, Total] = {}
        self.mended: Counter[int] = Counter()
        """How often each recovery came to its end."""
        self.entries: deque[Json] = deque(maxlen=_MOST_ENTRIES)
        self.pauses: deque[tuple[float, float]] = deque(maxlen=_MOST_ENTRIES)
        self.trail: list[tuple[float, float, float]] = []
        self.end = 0.0
        self._open: dict[int, tuple[float, float]] = {}
        self._paused_at: float | None = None
        self._paused_for = 0.0
        self._spacing = 0.05

    def carried_over(self, outline: Outline) -> "Timeline":
        """One that goes on with another tree. It forgets the nodes that are not in both."""
        other = copy.copy(self)
        other._follow(outline)
        moved = self._outline.shared_with(outline)
        moved = {here: there for here, there in moved.items() if there in other.told}
        other.spans = [(moved[span[0]], *span[1:]) for span in self.spans if span[0] in moved]
        other.totals = {moved[n]: total for n, total in self.totals.items() if n in moved}
        other.mended = Counter({moved[n]: count for n, count in self.mended.items() if n in moved})
        other._open = {moved[n]: since for n, since in self._open.items() if n in moved}
        return other

    def halt_all(self) -> None:
        """The robot has been taken off this tree."""
        for number in list(self._open):
            self._close(number, self.end, "halted")

    def move(self, time: float, pose: Pose) -> None:
        trail = self.trail
        if not trail or math.hypot(pose.x - trail[-1][1], pose.y - trail[-1][2]) >= self._spacing:
            trail.append((round(time, 2), round(pose.x, 3), round(pose.y, 3)))
            if len(trail) > _MOST_POINTS:
                self.trail, self._spacing = trail[::2], 2 * self._spacing

    def add(self, time: float, event: Mapping[str, Any]) -> None:
        if "set" in event and "phase" in event["set"]:
            self._enter(time, event["set"]["phase"])
        if event.get("resumed"):
            self._note(time, "resumed", None, "resumed from the checkpoint")
        for request in event.get("requests", ()):
            self._note(time, "request", request.get("node"), _words_for(request))
        for change in event.get("changes", ()):
            self._change(time, change)
        for note in event.get("notes", ()):
            self._note(time, "note", note["node"], note["text"])

    def all_spans(self) -> list[Span]:
        under_way = self._open.copy().items()
        return [*self.spans, *((n, start, self.end, "running") for n, (start, _) in under_way)]

    def all_pauses(self) -> list[tuple[float, float]]:
        since = self._paused_at
        return [*self.pauses.copy(), *([] if since is None else [(since, self.end)])]

    def as_json(self) -> Json:
        nodes = self._outline.nodes
        return {
            "end": self.end,
            "spans": [(nodes[number]["id"], *rest) for number, *rest in self.all_spans()],
            "pauses": self.all_pauses(),
            "log": list(self.entries),
            "trail": self.trail[:],
        }

    def _follow(self, outline: Outline) -> None:
        self._outline = outline
        below_root = [(n, node) for n, node in enumerate(outline.nodes) if outline.parents[n] >= 0]
        self._choices = {n for n, node in below_root if self._only_chooses(n, node)}
        own = {n for n, node in below_root if "recovers" in node or "library" not in node}
        self.told = own - self._choices

    def _only_chooses(self, number: int, node: Json) -> bool:
        """Whether its being false picks a branch, and is no failure to speak of."""
        parent = self._outline.nodes[self._outline.parents[number]]
        picks = parent["kind"] in ("if", "repeat") and node["kind"] == "condition"
        return picks or ("library" in node and "recovers" not in node)

    def _enter(self, time: float, phase: str) -> None:
        if phase in _STILL and self._paused_at is None:
            self._paused_at = time
        elif phase not in _STILL and self._paused_at is not None:
            self.pauses.append((self._paused_at, time))
            self._paused_for += time - self._paused_at
            self._paused_at = None

    def _change(self, time: float, change: Json) -> None:
        name, status = change["node"], change["status"]
        number = self._outline.numbers.get(name)
        if number is None:  # a full disk cost the recording its tree
            return
        is_choice = number in self._choices and change.get("reason") == "condition"
        if change.get("origin") == name and not is_choice:
            detail = f": {change['message']}" if "message" in change else ""
            self._note(time, "failure", name, change["reason"] + detail)
        if number not in self.told:
            return
        if number in self._open:  # if it is starting again, a crash cut it off
            self._close(number, time, "halted" if status == "running" else status)
        if status == "running":
            self._open[number] = (time, self._paused_for)
            if reason := self._outline.nodes[number].get("recovers"):
                self._note(time, "recovery", name, f"recovering from {reason}")

    def _close(self, number: int, time: float, status: str) -> None:
        start, paused_before = self._open.pop(number)
        total = self.totals.get(number) or self.totals.setdefault(number, Total())
        total.runs += 1
        total.failures += status == "failed"
        total.seconds += max(time - start - (self._paused_for - paused_before), 0.0)
        if status == "succeeded" and "recovers" in self._outline.nodes[number]:
            self.mended[number] += 1
        if time > start or status == "failed":
            self.spans.append((number, start, time, status))
            if len(self.spans) > _MOST_SPANS:
                by_length = sorted(self.spans, key=lambda span: span[2] - span[1])
                self.spans = sorted(by_length[_MOST_SPANS // 3 :], key=lambda span: span[2])

    def _note(self, time: float, kind: str, node: str | None, text: str) -> None:
        self.entries.append({"time": time, "kind": kind, "node": node, "text": text})


def _words_for(request: Json) -> str:
    match request["type"]:
        case "cancel":
            return f"cancel: {request['message']}"
        case "breakpoint":
            return "breakpoint set" if request["enabled"] else "breakpoint cleared"
        case "force":
            return f"forced: {request['status']}"
        case "answer":
            return f"answer: {request['choice']}"
    return str(request["type"]).replace("_", " ")
