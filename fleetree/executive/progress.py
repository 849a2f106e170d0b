"""How far a tree has come, as plain JSON values, and when that has to be stored."""

import json
import logging
from collections.abc import Callable, Mapping
from itertools import accumulate
from typing import Any, TypeVar

import numpy as np

from fleetree.basics.errors import InputError, Location
from fleetree.behaviors.leaf_node import LeafNode
from fleetree.behaviors.node import RUNNING, Node
from fleetree.behaviors.outcomes import Failure
from fleetree.behaviors.run_state import NodeChange, Note, RunState
from fleetree.executive.events import Ticked
from fleetree.executive.shapes import is_from_library, is_replaceable, subtree_digest, tree_digest

PROGRESS_VERSION = 2
# A checkpoint in mid-tick carries the events that no listener has yet heard, up to this many.
_MOST_UNTOLD = 50

_Value = TypeVar("_Value")
_log = logging.getLogger(__name__)


def tree_as_json(root: Node) -> dict[str, Any]:
    """The control nodes that are under way. A leaf keeps nothing, since it starts again."""
    nodes, subtrees, cut_off, waiting = {}, {}, [], [root]
    while waiting:
        node = waiting.pop()
        step = node.step
        if node.must_not_repeat:
            cut_off.append(step.id)
        elif (node.begun or node is root) and not isinstance(node, LeafNode):
            nodes[step.id] = [node.progress, _links(node.failure), node.feedback_message]
            waiting += [child for child in node.nodes if child.status is RUNNING]
            if is_replaceable(step):
                subtrees[step.id] = subtree_digest(step)
    shapes = {"tree": tree_digest(root.step), "subtrees": subtrees}
    return {"version": PROGRESS_VERSION, **shapes, "nodes": nodes, "cut_off": cut_off}


class Migration:
    """How the node ids in stored progress carry over to a tree whose subtrees may have changed.

    Progress of version 1 has no digest for each subtree. Unless the whole tree is known to be the
    same, every subtree of the library then counts as changed.
    """

    def __init__(self, nodes: Mapping[str, Node], stored: Mapping[str, Any]) -> None:
        if (version := stored.get("version", 1)) > PROGRESS_VERSION:
            message = f"it is of version {version}, which takes a later Fleetree"
            raise InputError(Location("the stored progress"), message)
        self._nodes, self._subtrees = nodes, stored.get("subtrees")
        root = next(node for node in nodes.values() if node.parent is None)
        self._is_same = stored.get("tree") == tree_digest(root.step)

    def changed_around(self, name: str) -> str | None:
        """The outermost step that is this node or holds it, and whose inside may have changed."""
        if self._is_same:
            return None
        path = accumulate(name.split("."), "{}.{}".format)
        return next((outer for outer in path if self._has_changed(outer, name)), None)

    def nearest(self, name: str) -> str:
        """The node itself, or else the changed step that held it."""
        return self.changed_around(name) or name

    def kept(self, by_node: Mapping[str, _Value]) -> dict[str, _Value]:
        """Without the entries of nodes that were inside a changed step."""
        return {name: value for name, value in by_node.items() if self.nearest(name) == name}

    def failure(self, links: list[list[str]]) -> Failure | None:
        failure = None
        for reason, message, node in reversed(links):
            failure = Failure(reason, message, self.nearest(node), failure)
        return failure

    def _has_changed(self, outer: str, name: str) -> bool:
        step = self._nodes[outer].step
        if step.leaf is not None:
            return outer != name  # it was a subtree
        if self._subtrees is None:
            return is_from_library(step)
        return is_replaceable(step) and self._subtrees.get(outer) != subtree_digest(step)


def restore_tree(nodes: Mapping[str, Node], stored: Mapping[str, Any]) -> list[Node]:
    """A subtree that has changed starts again, as a leaf does.

    Returns the leaves and the changed subtrees that were cut off and are not safe to repeat.
    """
    migration = Migration(nodes, stored)
    in_doubt = [migration.nearest(name) for name in stored["cut_off"]]
    for name, (progress, failure, message) in migration.kept(stored["nodes"]).items():
        node = nodes[name]
        if migration.changed_around(name) or isinstance(node, LeafNode):
            _log.warning("`%s` starts again: its steps may have changed", node.step.title)
            # Any of its steps may have been done already, and not only the one that was cut off.
            in_doubt += [name] * any(not step.repeatable for step in node.step.walk())
        else:
            node.begun, node.status, node.feedback_message = True, RUNNING, str(message)
            node.progress, node.failure = dict(progress), migration.failure(failure)
    cut_off = [nodes[name] for name in dict.fromkeys(in_doubt)]
    for node in cut_off:
        node.status, node.must_not_repeat = RUNNING, True
    return cut_off


def untold_as_json(state: RunState) -> dict[str, Any]:
    changes, notes = state.changes[-_MOST_UNTOLD:], state.notes[-_MOST_UNTOLD:]
    return {
        "changes": [[one.node, one.status, one.message, _links(one.failure)] for one in changes],
        "notes": [[note.node, note.text] for note in notes],
    }


def restore_untold(state: RunState, stored: Mapping[str, Any], migration: Migration) -> None:
    for node, status, message, failure in stored.get("changes", ()):
        if migration.nearest(node) == node:
            state.changes.append(NodeChange(node, status, message, migration.failure(failure)))
    state.notes += [Note(migration.nearest(node), text) for node, text in stored.get("notes", ())]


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
