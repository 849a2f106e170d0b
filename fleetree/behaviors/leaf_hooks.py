"""Reading the optional members of a leaf's class.

A leaf may use one of their names for something of its own. So they are looked up on the class, and
count only if they have the form that they have on `Leaf`.
"""

import inspect
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

from fleetree.behaviors.leaf import INPUTS, Leaf, Run
from fleetree.behaviors.space import Space
from fleetree.robots.profile import Profile

PANORAMA, SAFETY_GATE = "panorama", "safety_gate"
NEEDS = (*INPUTS, PANORAMA, SAFETY_GATE)
"""What may stand in a leaf's `needs`."""


def inputs_read(
    leaf: type[Leaf], arguments: Mapping[str, Any], profile: Profile | None
) -> frozenset[str]:
    needs = leaf.needs_for(arguments, profile) if _has(leaf, "needs_for") else leaf.needs
    return frozenset("camera" if need == PANORAMA else need for need in needs) - {SAFETY_GATE}


def inputs_awaited(leaf: type[Leaf], read: Iterable[str]) -> list[str]:
    """The leaf is not stepped while one of these is missing or stale."""
    optional = leaf.optional_needs if isinstance(leaf.optional_needs, tuple | list) else ()
    awaited = sorted(need for need in read if need not in optional)
    return [*awaited, "scan"] if SAFETY_GATE in leaf.needs else awaited


def space_needed(leaf: Leaf, run: Run) -> Space | None:
    kind = type(leaf)
    return kind.space_needed(leaf, run) if _has(kind, "space_needed") else None


def check_models(leaf: type[Leaf], folder: Path) -> None:
    if _has(leaf, "check_models"):
        leaf.check_models(folder)


def _defines(leaf: type, method: str) -> bool:
    """Whether the class's member of that name can be called as `Leaf`'s can."""
    if type(inspect.getattr_static(leaf, method)) is not type(vars(Leaf)[method]):
        return False
    arguments = inspect.signature(getattr(Leaf, method)).parameters
    try:
        inspect.signature(getattr(leaf, method)).bind(*arguments)
    except TypeError:
        return False
    return True


# A driving leaf in a fleet is asked on every tick.
_has: Callable[[type, str], bool] = lru_cache(maxsize=1024)(_defines)
