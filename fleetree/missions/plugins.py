"""Users' own leaves, found by module path, by file, or through an entry point."""

import importlib
import importlib.util
import inspect
import sys
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

from pydantic import BaseModel

from fleetree.basics.errors import InputError, Location, unknown_name
from fleetree.basics.text_files import require_file
from fleetree.behaviors.leaf import Leaf
from fleetree.behaviors.leaf_hooks import NEEDS
from fleetree.behaviors.leaves import BUILT_IN
from fleetree.behaviors.py_trees_adapter import is_adoptable, leaf_of

ENTRY_POINT_GROUP = "fleetree.leaves"
# These plug in as another package's would, since nothing below `ros` may know of ROS.
_SHIPPED = {
    "ros_publish": "fleetree.ros.steps.leaves:RosPublish",
    "ros_wait": "fleetree.ros.steps.leaves:RosWait",
    "ros_call": "fleetree.ros.steps.leaves:RosCall",
    "ros_action": "fleetree.ros.steps.leaves:RosAction",
}


def leaves_from(source: str, where: Location) -> list[type[Leaf]]:
    """The leaves of `package.module` or `file.py`; or with `:Class` added, that one.

    A py_trees behaviour, or a function that makes one, is taken only if it is named.
    """
    name, _, attribute = source.partition(":")
    with _blamed_on(where, source):
        module = _import(name, where)
        if is_adoptable(named := getattr(module, attribute, None)):
            return [checked_leaf(named, where)]
    found = {
        key: value
        for key, value in vars(module).items()
        if inspect.isclass(value)
        and issubclass(value, Leaf)
        and value.step is not Leaf.step
        and value not in BUILT_IN.values()
    }
    if attribute and attribute not in found:
        raise InputError(where, unknown_name("leaf class", attribute, found))
    chosen = [found[attribute]] if attribute else _offered(module, found.values())
    if not chosen:
        raise InputError(where, f"{name} has no subclass of fleetree.Leaf with a `step` method")
    return [checked_leaf(leaf, where) for leaf in chosen]


def is_same_leaf(one: type[Leaf], other: type[Leaf]) -> bool:
    """A file that is both named under `leaves:` and imported by another has run twice."""
    return _origin(one) == _origin(other)


def _origin(leaf: type[Leaf]) -> tuple[Path | str, str]:
    file = getattr(sys.modules.get(leaf.__module__), "__file__", None)
    return Path(file).resolve() if file else leaf.__module__, leaf.__name__


def _offered(module: ModuleType, leaves: Iterable[type[Leaf]]) -> list[type[Leaf]]:
    """Not the private ones, nor an imported one whose step name the module has taken over."""
    public = [leaf for leaf in leaves if not leaf.name.startswith("_")]
    own = [leaf for leaf in public if leaf.__module__ == module.__name__]
    taken = {leaf.name for leaf in own}
    return [leaf for leaf in public if leaf in own or leaf.name not in taken]


@cache
def installed_leaves() -> dict[str, EntryPoint]:
    shipped = (EntryPoint(name, value, ENTRY_POINT_GROUP) for name, value in _SHIPPED.items())
    return {entry.name: entry for entry in (*shipped, *entry_points(group=ENTRY_POINT_GROUP))}


def installed_leaf(name: str, where: Location) -> type[Leaf]:
    entry = installed_leaves()[name]
    with _blamed_on(where, entry.value):
        leaf = entry.load()
    return checked_leaf(leaf, where)


def checked_leaf(leaf: Any, where: Location) -> type[Leaf]:
    leaf = leaf_of(leaf, where) if is_adoptable(leaf) else leaf
    if not (inspect.isclass(leaf) and issubclass(leaf, Leaf)):
        raise InputError(where, f"{leaf!r} is not a subclass of fleetree.Leaf")
    if not (inspect.isclass(leaf.Params) and issubclass(leaf.Params, BaseModel)):
        raise InputError(where, f"{leaf.__name__}.Params must subclass fleetree.LeafParams")
    for attribute in ("needs", "reasons"):
        if isinstance(getattr(leaf, attribute), str):
            raise InputError(where, f"{leaf.__name__}.{attribute} is a tuple; add a comma to it")
    for need in leaf.needs:
        if need not in NEEDS:
            raise InputError(where, f"{leaf.__name__}.needs: {unknown_name('input', need, NEEDS)}")
    return leaf


def require_constructible(leaf: type[Leaf], where: Location) -> None:
    if leaf.__init__ is Leaf.__init__:
        return
    try:
        inspect.signature(leaf).bind("params")
    except TypeError:
        message = (
            f"{leaf.__name__}.__init__ must take the params alone; or set its state in `start`"
        )
        raise InputError(where, message) from None


def _import(name: str, where: Location) -> ModuleType:
    folder = where.resolve(".").resolve()
    path = where.resolve(name if name.endswith(".py") else f"{name}.py")
    sys.path.insert(0, str(folder))
    try:
        if name.endswith(".py") or path.is_file():
            return _import_file(path, where)
        importlib.invalidate_caches()
        return importlib.import_module(name)
    finally:
        sys.path.remove(str(folder))


def _import_file(path: Path, where: Location) -> ModuleType:
    """Under a name made from its path: two missions may each have their own `leaves.py`."""
    require_file(path, where)
    name = "fleetree_leaves:" + str(path.resolve()).replace(".", "_")
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None and spec.loader is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@contextmanager
def _blamed_on(where: Location, source: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        last = traceback.extract_tb(error.__traceback__)[-1]
        inside = "" if "importlib" in last.filename else f" ({last.filename}:{last.lineno})"
        message = f"cannot load leaves from {source}: {type(error).__name__}: {error}{inside}"
        raise InputError(where, message) from None
