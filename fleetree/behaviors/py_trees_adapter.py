"""Behaviours written for py_trees or py_trees_ros, as leaves."""

import inspect
from collections.abc import Callable
from typing import Any, ClassVar, Protocol

from py_trees.behaviour import Behaviour
from py_trees.common import Status
from pydantic import ConfigDict, create_model

from fleetree.basics.errors import InputError, Location
from fleetree.behaviors.leaf import Leaf, LeafParams, Run
from fleetree.behaviors.leaf_node import describe_exception
from fleetree.behaviors.outcomes import Failed, Outcome, Running, Succeeded


def ros_bus(run: Run) -> Any:
    """`run.shared(ros_bus)` is None, unless a run on ROS has put its connections there."""


class Host(Protocol):
    """What a behaviour takes of those."""

    def adopt(self, make: Callable[..., Behaviour], arguments: dict[str, Any]) -> Behaviour:
        """Make it and set it up."""


class _AnyParams(LeafParams):
    model_config = ConfigDict(extra="allow")


def _made_for_steps(run: Run) -> dict[str, tuple[Any, Behaviour]]:
    """Each step's behaviour, with the parameters that it was made from."""
    return {}


class PyTreesAdapter(Leaf):
    """Each step has one behaviour, made and set up once, as py_trees has it."""

    make: ClassVar[Callable[..., Behaviour]]
    named_at: ClassVar[Location]
    _behaviour: Behaviour | None = None

    @classmethod
    def prepare(cls, params: Any, run: Run) -> None:
        try:
            if params is not None:
                cls._kept(params, run)
        except Exception as error:
            hint = "" if run.shared(ros_bus) else "; if it needs ROS, run with --ros"
            message = f"{cls.name} cannot be set up: {describe_exception(error)}{hint}"
            raise InputError(cls.named_at, message) from None

    def start(self, run: Run) -> None:
        self._behaviour = self._kept(self.params, run)

    def step(self, run: Run) -> Outcome:
        behaviour = self._behaviour
        assert behaviour is not None
        behaviour.tick_once()
        said = str((behaviour.tip() or behaviour).feedback_message)
        if behaviour.status is Status.RUNNING:
            return Running(said)
        return Succeeded(said) if behaviour.status is Status.SUCCESS else Failed(message=said)

    def halt(self, run: Run) -> None:
        if self._behaviour is not None:
            self._behaviour.stop(Status.INVALID)

    @classmethod
    def _kept(cls, params: Any, run: Run) -> Behaviour:
        kept, arguments = run.shared(_made_for_steps), params.model_dump(exclude_unset=True)
        if run.node not in kept or kept[run.node][0] != params:
            if "name" in inspect.signature(cls.make).parameters:
                arguments.setdefault("name", cls.name)
            host: Host | None = run.shared(ros_bus)
            made = host.adopt(cls.make, arguments) if host else set_up(cls.make(**arguments))
            kept[run.node] = params, made
        return kept[run.node][1]


def set_up(behaviour: object, **given: Any) -> Behaviour:
    if not isinstance(behaviour, Behaviour):
        raise TypeError(f"it gave {behaviour!r}, which is no py_trees behaviour")
    for part in behaviour.iterate():
        part.setup(**given)
    return behaviour


def is_adoptable(thing: object) -> bool:
    """A behaviour's class; or a function, which is to return a behaviour or a whole subtree."""
    return inspect.isfunction(thing) or (inspect.isclass(thing) and issubclass(thing, Behaviour))


def leaf_of(make: Callable[..., Behaviour], where: Location) -> type[Leaf]:
    """Its arguments are the step's parameters."""
    arguments = inspect.signature(make).parameters.values()
    named = [one for one in arguments if one.kind in (one.POSITIONAL_OR_KEYWORD, one.KEYWORD_ONLY)]
    fields: dict[str, Any] = {
        one.name: (Any, ... if one.default is one.empty and one.name != "name" else None)
        for one in sorted(named, key=lambda one: one.name == "name")
    }
    is_open = any(one.kind is one.VAR_KEYWORD for one in arguments)
    members = {
        "__doc__": make.__doc__,
        "__module__": make.__module__,
        "Params": create_model("Params", __base__=_AnyParams if is_open else LeafParams, **fields),
        "make": staticmethod(make),
        "named_at": where,
    }
    return type(make.__name__, (PyTreesAdapter,), members)
