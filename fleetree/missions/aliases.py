"""Second names of steps: each stands for a built-in leaf with some of its parameters set."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

from fleetree.behaviors.leaf import Leaf, LeafParams
from fleetree.behaviors.leaves import BUILT_IN
from fleetree.behaviors.steps import Step
from fleetree.robots.profile import Profile


@dataclass(frozen=True)
class Alias:
    of: str
    sets: Mapping[str, Any]
    takes: tuple[str, ...]
    """The parameters that it accepts. A value alone is the first."""
    defaults: Mapping[str, Any] = field(default_factory=dict)
    """Where they are not the leaf's."""


_BY_FIX = {"source": "fix"}
ALIASES = {
    "track_pose": Alias("estimate_pose", _BY_FIX, ("coast", "patience"), {"patience": 10.0}),
    "close_in": Alias("approach", _BY_FIX, ("goal", "speed")),
    "take_heading": Alias("orient", _BY_FIX, ("goal",)),
    "confirm_stop": Alias("confirm_arrival", _BY_FIX, ("goal", "patience")),
    "reverse": Alias("back_off", {"source": "camera"}, ("speed", "duration")),
}


def under_its_alias(step: Step) -> Step | None:
    """The step as an alias would have written it, if there is one for it."""
    for name, alias in ALIASES.items():
        if step.leaf is BUILT_IN[alias.of] and alias.sets.items() <= step.arguments.items():
            arguments = {key: value for key, value in step.arguments.items() if key in alias.takes}
            return replace(step, kind=name, arguments=arguments)
    return None


def _leaf_for(name: str, alias: Alias) -> type[Leaf]:
    leaf, written = BUILT_IN[alias.of], ", ".join(f"{k}: {v}" for k, v in alias.sets.items())

    def needs_for(_: type, arguments: Mapping[str, Any], profile: Profile | None) -> Any:
        return leaf.needs_for({**arguments, **alias.sets}, profile)

    members = {
        "__doc__": f"The same as `{alias.of}: {{{written}}}`.",
        "name": name,
        "Params": _params_for(leaf.Params, alias),
        "needs": needs_for(leaf, {}, None),
        "needs_for": classmethod(needs_for),
    }
    return type(leaf.__name__, (leaf,), members)


def _params_for(params: type[LeafParams], alias: Alias) -> type[LeafParams]:
    """Those that the alias does not take are constants, which the leaf reads like any other."""
    fields, annotations = params.model_fields, dict[str, Any]()
    members: dict[str, Any] = {"__module__": __name__, "__annotations__": annotations}
    for key in alias.takes:
        annotations[key], members[key] = fields[key].annotation, copy(fields[key])
        members[key].default = alias.defaults.get(key, fields[key].default)
    for key in fields.keys() - alias.takes:
        annotations[key], members[key] = ClassVar, alias.sets.get(key, fields[key].default)
    return type("Params", (LeafParams,), members)


ALIAS_LEAVES = {name: _leaf_for(name, alias) for name, alias in ALIASES.items()}
