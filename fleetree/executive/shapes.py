"""Digests of a tree's shape, which say whether a stored node id still names the same node.

A mission's files fix the shape of the user's own steps. They do not fix what is inside a
*replaceable* subtree: one of the library's, or a `go_to`, whose method may be the robot's default.
"""

import hashlib
import json
from collections.abc import Callable, Iterable, Iterator
from weakref import WeakKeyDictionary

from fleetree.behaviors.steps import Step
from fleetree.missions.compiler import GO_TO


def _remembered(digest: Callable[[Step], str]) -> Callable[[Step], str]:
    """Every checkpoint asks again, and a step never changes."""
    known: WeakKeyDictionary[Step, str] = WeakKeyDictionary()
    return lambda step: known.get(step) or known.setdefault(step, digest(step))


def is_from_library(step: Step) -> bool:
    """Whether it calls one of the library's subtrees."""
    return step.is_subtree and any(child.in_library for child in step.children)


def is_replaceable(step: Step) -> bool:
    return is_from_library(step) or (step.is_subtree and step.kind == GO_TO)


@_remembered
def tree_digest(root: Step) -> str:
    """Of every node. Checkpoints of version 1 hold this one, so it must be worked out as it is."""
    return _digest((step.id, step.kind) for step in root.walk())


@_remembered
def subtree_digest(subtree: Step) -> str:
    """Of the nodes inside it, but not of those inside a replaceable subtree that it calls."""
    return _digest((step.id.removeprefix(subtree.id), step.kind) for step in _inside(subtree))[:16]


def own_tree_digest(root: Step) -> str:
    """Of the user's own steps. A release may rename a leaf, or make it a subtree of the library."""
    return _digest(
        (step.id, "" if step.leaf or is_replaceable(step) else step.kind) for step in _inside(root)
    )


def _inside(step: Step) -> Iterator[Step]:
    for child in step.children:
        yield child
        if not is_replaceable(child):
            yield from _inside(child)


def _digest(nodes: Iterable[tuple[str, str]]) -> str:
    return hashlib.sha256(json.dumps(list(nodes)).encode()).hexdigest()
