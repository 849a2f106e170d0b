"""How a run stands at one tick, built from the events on `/fleetree/events`.

An event holds only what changed in its tick. Every few seconds one also holds the whole `board`,
so that a reader can start there.
"""

from collections.abc import Mapping, Sequence
from typing import Any

Json = dict[str, Any]

LETTERS = {"idle": "-", "running": "r", "succeeded": "s", "failed": "f", "halted": "h"}
_CODES = {status: ord(letter) for status, letter in LETTERS.items()}
_STATUSES = {code: status for status, code in _CODES.items()}
_IDLE = LETTERS["idle"].encode()

FIRST_FIELDS: Json = {
    "phase": "ready",
    "owner": None,
    "gate": None,
    "battery": None,
    "emergency_stop": False,
    "held_at": None,
    "breakpoints": [],
    "forced": {},
    "questions": [],
    "variables": {},
    "pictures": {},
    "plan": None,
    "obstacles": [],
}


class Outline:
    """A tree's nodes, parents first, so that a node and all below it are one run of numbers.

    A second tree may follow the first.
    """

    def __init__(self, nodes: Sequence[Json]) -> None:
        self.nodes = nodes
        self.numbers: dict[str, int] = {node["id"]: number for number, node in enumerate(nodes)}
        self.parents = [self.numbers.get(node["parent"], -1) for node in nodes]
        self.ends = list(range(1, len(nodes) + 1))
        for number in range(len(nodes) - 1, 0, -1):
            parent = self.parents[number]
            if nodes[number]["parent"] is None:
                continue
            if not 0 <= parent < number:
                raise ValueError("a node comes before its parent")
            self.ends[parent] = max(self.ends[parent], self.ends[number])

    def shared_with(self, other: "Outline") -> dict[int, int]:
        """For each node that the other has too, of the same id and kind, its number there."""
        found = ((n, other.numbers.get(node["id"])) for n, node in enumerate(self.nodes))
        return {
            here: there
            for here, there in found
            if there is not None and other.nodes[there]["kind"] == self.nodes[here]["kind"]
        }


class Snapshot:
    def __init__(self, outline: Outline) -> None:
        self.outline = outline
        self.fields = dict(FIRST_FIELDS)
        self.statuses = bytearray(_IDLE * len(outline.nodes))
        self.messages: dict[str, str] = {}
        self.failures: dict[str, Json] = {}

    def apply(self, event: Mapping[str, Any]) -> None:
        if "board" in event:
            self._load(event["board"])
            return
        if "set" in event:
            self.fields.update(event["set"])
        for change in event.get("changes", ()):
            self._change(change)
        if "messages" in event:
            self.messages.update(event["messages"])

    def take_nodes(self, other: "Snapshot", under: int | None = None) -> None:
        """Copy how the nodes stand that both trees have: all, or one and those below it."""
        outline = self.outline
        wanted = range(len(outline.nodes)) if under is None else range(under, outline.ends[under])
        for here, there in outline.shared_with(other.outline).items():
            if here in wanted:
                self.statuses[here], node = other.statuses[there], outline.nodes[here]["id"]
                if node in other.messages:
                    self.messages[node] = other.messages[node]
                if node in other.failures:
                    self.failures[node] = other.failures[node]

    def halt(self, nodes: set[str]) -> None:
        """Those of them that are running."""
        for node in nodes & self.running():
            self._change({"node": node, "status": "halted"})

    def status_of(self, number: int) -> str:
        return _STATUSES[self.statuses[number]]

    def running(self) -> set[str]:
        numbers = self.outline.numbers.items()
        return {node for node, number in numbers if self.statuses[number] == _CODES["running"]}

    def as_json(self) -> Json:
        numbers, statuses, idle = self.outline.numbers, self.statuses, _CODES["idle"]
        said = self.messages.items()
        self.messages = {id: text for id, text in said if text and statuses[numbers[id]] != idle}
        failed = _CODES["failed"]
        self.failures = {
            id: f for id, f in self.failures.items() if statuses[numbers[id]] == failed
        }
        return {
            **self.fields,
            "statuses": statuses.decode(),
            "messages": dict(self.messages),
            "failures": dict(self.failures),
        }

    def _load(self, snapshot: Json) -> None:
        self.fields = {name: snapshot.get(name, first) for name, first in FIRST_FIELDS.items()}
        self.statuses = bytearray(snapshot["statuses"], "ascii")
        self.messages, self.failures = dict(snapshot["messages"]), dict(snapshot["failures"])

    def _change(self, change: Json) -> None:
        node, status = change["node"], change["status"]
        number = self.outline.numbers[node]
        if status == "running" and "continued" not in change:
            # What its children did in an earlier round no longer counts.
            end = self.outline.ends[number]
            self.statuses[number:end] = _IDLE * (end - number)
        self.statuses[number] = _CODES[status]
        if "message" in change:
            self.messages[node] = change["message"]
        else:
            self.messages.pop(node, None)
        if "reason" in change:
            self.failures[node] = {"reason": change["reason"], "origin": change["origin"]}
