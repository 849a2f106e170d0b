"""Ticking a mission inside py_trees_ros's BehaviourTree, for its watcher and its viewer."""

import importlib
import importlib.util
import logging
from typing import Any

from py_trees.behaviour import Behaviour
from py_trees.visitors import VisitorBase

from fleetree.executive.events import Event, Ticked
from fleetree.executive.executive import Executive

_log = logging.getLogger(__name__)


class TreeHost(VisitorBase):
    """A listener too: snapshots are published after the command, which they must not delay."""

    def __init__(self, tree: Any, node: Any) -> None:
        super().__init__(full=False)
        self._tree = tree
        self._ticked: list[Behaviour] = []
        # The tree's own shutdown would destroy the node, so it is never called.
        tree.setup(node=node)
        tree.visitors.append(self)
        self._handlers, tree.post_tick_handlers = tree.post_tick_handlers, []

    def run(self, behaviour: Behaviour) -> None:
        self._ticked.append(behaviour)

    def tick(self) -> list[Behaviour]:
        self._ticked = []
        self._tree.tick()
        return self._ticked

    def __call__(self, event: Event) -> None:
        # While the run is paused too, or a watcher that opens then would show nothing.
        for handler in self._handlers if isinstance(event, Ticked) and self._tree.count else ():
            handler(self._tree)


def host_in_py_trees_ros(executive: Executive, node: Any) -> None:
    """Nothing happens where it is not installed."""
    if importlib.util.find_spec("py_trees_ros") is None:
        return
    try:
        trees = importlib.import_module("py_trees_ros.trees")
        host = TreeHost(trees.BehaviourTree(executive.root), node)
    except Exception as error:
        _log.warning("py_trees_ros cannot be used (%r), so its watcher will see nothing", error)
        return
    executive.tick_root = host.tick
    executive.listeners.append(host)
