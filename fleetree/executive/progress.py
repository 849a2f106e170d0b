"""How far a tree has come, as plain JSON values, and when that has to be stored."""

import json
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from fleetree.behaviors.leaf_node import LeafNode
from fleetree.behaviors.node import RUNNING, Node
from fleetree.behaviors.outcomes import Failure
from fleetree.behaviors.run_state import NodeChange, Note, RunState
from fleetree.executive.events import Ticked

# A checkpoint in mid-tick carries the events that no listener has yet heard, up to this many.
_MOST_UNTOLD = 50


def tree_as_json(root: Node) -> dict[str, Any]:
    """The control nodes that are under way. A leaf keeps nothing, since it starts again."""
    nodes, cut_off, waiting = {}, [], [root]
    while waiting:
        node = waiting.pop()
        if isinstance(node, LeafNode):
            if node.must_not_repeat:
                cut_off.append(node.step.id)
        elif node.begun or node is root:
            nodes[node.step.id] = [node.progress, _links(node.failure), node.feedback_message]
            waiting += [child for child in node.nodes if child.status is RUNNING]
    return {"nodes": nodes, "cut_off": cut_off}


def restore_tree(nodes: Mapping[str, Node], stored: Mapping[str, Any]) -> list[LeafNode]:
    """Returns the leaves that were cut off and are not safe to repeat."""
    for name, (memory, failure, message) in stored["nodes"].items():
        node = nodes[name]
        node.begun, node.status, node.feedback_message = True, RUNNING, str(message)
        node.progress, node.failure = dict(memory), _failure(failure)
    cut_off = [node for name in stored["cut_off"] if isinstance(node := nodes[name], LeafNode)]
    for leaf in cut_off:
        leaf.status, leaf.must_not_repeat = RUNNING, True
    return cut_off


def untold_as_json(state: RunState) -> dict[str, Any]:
    changes, notes = state.changes[-_MOST_UNTOLD:], state.notes[-_MOST_UNTOLD:]
    return {
        "changes": [[one.node, one.status, one.message, _links(one.failure)] for one in changes],
        "notes": [[note.node, note.text] for note in notes],
    }


def restore_untold(state: RunState, stored: Mapping[str, Any]) -> None:
    for node, status, message, failure in stored.get("changes", ()):
        state.changes.append(NodeChange(node, status, message, _failure(failure)))
    state.notes += [Note(node, text) for node, text in stored.get("notes", ())]


def encoded(progress: dict[str, Any]) -> str:
    """As JSON. Variables that it cannot hold are left out, and named under `unstorable`."""
    try:
        return json.dumps(progress, default=_listed)
    except (TypeError, ValueError, RecursionError):
        variables = progress["variables"]
        kept = {name: value for name, value in variables.items() if _is_storable({name: value})}
        lost = [str(name) for name in variables if name not in kept]
        rest = {**progress, "variables": kept, "unstorable": lost}
        return json.dumps(rest if _is_storable(rest) else {"unstorable": lost}, default=_listed)


class Journal:
    """Has progress stored before anything outside the process can have seen more of it.

    A built-in leaf shows that it has ended only through the events, which leave as the tick ends,
    so one checkpoint a tick covers any number of them. Any other leaf may act as it is stepped.
    `store(must_reach_disk)` returns whether it could.
    """

    def __init__(
        self, nodes: Mapping[str, Node], state: RunState, store: Callable[[bool], bool]
    ) -> None:
        self._leaves = {name: node for name, node in nodes.items() if isinstance(node, LeafNode)}
        self._state, self._store = state, store
        self._ended = self._acted = self._final = False
        state.on_leaf_end = self._leaf_ended
        for leaf in self._leaves.values():
            leaf.may_step = self._may_step

    def tick_ended(self, tick: Ticked) -> None:
        """Call it before any listener that shows the tick to the world."""
        if self._ended or tick.changes or tick.requests:
            self._keep(self._final or bool(tick.requests))

    def _leaf_ended(self, name: str) -> None:
        leaf = self._leaves[name]
        self._ended = True
        self._acted |= leaf.acts_outside
        self._final |= not leaf.step.repeatable

    def _may_step(self, leaf: LeafNode) -> bool:
        is_marked = leaf.step.repeatable or leaf.must_not_repeat
        if not is_marked and (leaf.acts_outside or not self._state.rechecking):
            leaf.must_not_repeat = True
            return self._keep(True)
        if self._acted or (self._ended and leaf.acts_outside):
            self._keep(self._final)
        return True

    def _keep(self, must_reach_disk: bool) -> bool:
        self._ended = self._acted = self._final = False
        return self._store(must_reach_disk)


def _links(failure: Failure | None) -> list[list[str]]:
    return [[link.reason, link.message, link.node] for link in failure.chain()] if failure else []


def _failure(links: list[list[str]]) -> Failure | None:
    failure = None
    for reason, message, node in reversed(links):
        failure = Failure(reason, message, node, failure)
    return failure


def _listed(value: object) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(type(value).__name__)


def _is_storable(value: object) -> bool:
    try:
        json.dumps(value, default=_listed)
    except (TypeError, ValueError, RecursionError):
        return False
    return True
