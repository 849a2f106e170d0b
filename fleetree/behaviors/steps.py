"""A compiled mission: an immutable tree of steps, from which each run makes its own nodes."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from py_trees.behaviour import Behaviour

from fleetree.basics.errors import Location
from fleetree.behaviors.leaf import Leaf, Run

_SELF_EVIDENT = ("place", "goal", "that")


@dataclass(frozen=True, eq=False)
class Step:
    id: str
    """Its path from the root, such as `steps.2.0`. The same mission and robot give the same."""
    kind: str
    where: Location
    node_type: type[Behaviour]
    params: Any = None
    children: tuple["Step", ...] = ()
    name: str = ""
    """What the mission called it with `name:`."""
    arguments: Mapping[str, Any] = field(default_factory=dict)
    """Its parameters as they were written, for people to read. JSON can hold them."""
    leaf: type[Leaf] | None = None
    needs: frozenset[str] = frozenset()
    late_params: Callable[[Run], Any] | None = None
    """Makes `params` as the step starts, where they depend on variables."""
    repeatable: bool = True
    recovers: str = ""
    """The failure reason that it mends, if it is a recovery."""
    is_subtree: bool = False
    in_library: bool = False
    is_built_in: bool = False
    """Its leaf is one of Fleetree's own, which change nothing outside the run and the wheels."""
    names_method: bool = False
    """It is a `go_to` with a `using` of its own."""
    method: str = ""
    """The navigation method that it is, or is a part of. Of nested ones, the outermost."""

    @property
    def title(self) -> str:
        """One line for people, such as `go_to lab`."""
        if self.name:
            return self.name
        shown = {key: _brief(value) for key, value in self.arguments.items()}
        alone = len(shown) == 1 and self.kind != "set" and (self.leaf or self.is_subtree)
        words = (v if alone or key in _SELF_EVIDENT else f"{key}={v}" for key, v in shown.items())
        return " ".join((self.kind, *words))

    def walk(self) -> Iterator["Step"]:
        """This step and all below it, parents first."""
        waiting = [self]
        while waiting:
            yield (step := waiting.pop())
            waiting += reversed(step.children)


def _brief(value: Any) -> str:
    if isinstance(value, dict):
        if "place" in value:
            return _brief(value["place"])
        return "{" + ", ".join(f"{key}: {_brief(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_brief, value)) + "]"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:g}" if isinstance(value, float) else " ".join(str(value).split())
