"""Every kind of step that a mission can use, described from the code that implements it."""

import inspect
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel, Field

from fleetree.basics.errors import Location
from fleetree.behaviors.goals import Goal
from fleetree.behaviors.leaf import Leaf
from fleetree.behaviors.leaves import BUILT_IN
from fleetree.missions.aliases import ALIAS_LEAVES
from fleetree.missions.blocks import BLOCKS
from fleetree.missions.compiler import GO_TO
from fleetree.missions.documents import Definitions, Subtree, library
from fleetree.missions.plugins import installed_leaf, installed_leaves

JsonSchema = dict[str, Any]


class GoTo(Goal):
    """Drive to a goal, by the robot's own navigation method unless `using` names another."""

    using: str | None = Field(None, description="A navigation method")
    photo: str | None = Field(
        None, description="A picture of the place, for a robot that finds goals by sight"
    )


@dataclass(frozen=True)
class Entry:
    name: str
    group: str
    summary: str
    parameters: JsonSchema
    """An object schema, with the definitions that it refers to."""
    needs: tuple[str, ...] = ()
    learned: bool = False


def catalogue(own: Definitions | None = None) -> list[Entry]:
    """With a mission's definitions, its own leaves and subtrees are in it too."""
    own = own or Definitions()
    installed = {
        name: installed_leaf(name, Location("entry points")) for name in installed_leaves()
    }
    entries = [
        *_subtrees(library().values()),
        *(_leaf(name, leaf) for name, leaf in BUILT_IN.items()),
        *(_leaf(name, leaf, "alias") for name, leaf in ALIAS_LEAVES.items()),
        Entry(GO_TO, "navigation", _summary(GoTo), _schema(GoTo)),
        *(Entry(name, "control", _summary(form), _schema(form)) for name, form in BLOCKS.items()),
        *(_leaf(name, leaf) for name, leaf in {**installed, **own.leaves}.items()),
        *_subtrees(own.subtrees.values()),
    ]
    order = ("navigation", "method", "control", "leaf", "subtree", "alias")
    latest = {entry.name: entry for entry in entries}
    return sorted(latest.values(), key=lambda entry: order.index(entry.group))


def describe_parameter(schema: JsonSchema) -> str:
    """Its type in a few words."""
    options = [schema, *schema.get("anyOf", ())]
    for option in options:
        if "x-quantity" in option:
            return str(option["x-quantity"]).removeprefix("an ").removeprefix("a ")
        if "$ref" in option:
            return str(option["$ref"].rpartition("/")[2].lower())
    words = {"string": "text", "array": "list", "object": "mapping"}
    kind = next((str(option["type"]) for option in options if "type" in option), "any")
    return words.get(kind, kind)


def _summary(source: object) -> str:
    return " ".join(inspect.cleandoc(source.__doc__ or "").split("\n\n")[0].split())


def _schema(form: type[BaseModel]) -> JsonSchema:
    return form.model_json_schema()


def _leaf(name: str, leaf: type[Leaf], group: str = "leaf") -> Entry:
    return Entry(name, group, _summary(leaf), _schema(leaf.Params), leaf.needs, leaf.learned)


def _subtrees(subtrees: Iterable[Subtree]) -> Iterable[Entry]:
    for subtree in subtrees:
        properties = {
            name: {"x-quantity": parameter.declared.type}
            | ({"default": parameter.default.value} if parameter.default else {})
            for name, parameter in subtree.parameters.items()
        }
        required = [name for name, entry in properties.items() if "default" not in entry]
        schema = {"type": "object", "properties": properties, "required": required}
        yield Entry(
            subtree.name, "method" if subtree.serves else "subtree", subtree.description, schema
        )
