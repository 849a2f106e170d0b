"""Mission files and what they include, read into definitions."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, Literal

from fleetree.basics.errors import InputError, Location
from fleetree.basics.file_kinds import refuse_other_kinds
from fleetree.basics.forms import Form, Version, fill, locate
from fleetree.basics.text_files import require_file
from fleetree.basics.units import Metres
from fleetree.basics.yaml_reading import YamlMap, parse_mapping, read_yaml
from fleetree.behaviors.leaf import Leaf
from fleetree.maps.sites import Names
from fleetree.missions.parameters import Parameter, declared_parameters, require_name
from fleetree.missions.plugins import checked_leaf, is_same_leaf, leaves_from
from fleetree.missions.templates import Binding

MAX_FILES = 100

LIBRARY = Path(__file__).parent / "library"


class SubtreeForm(Form):
    description: str = ""
    serves: list[Literal["point", "image"]] = []
    precision: Metres = 0.0
    params: dict[str, Any] | None = None
    steps: Any


class IncludedForm(Form):
    version: Version = 1
    name: str = ""
    description: str = ""
    include: Names = []
    leaves: Names = []
    variables: dict[str, Any] | None = None
    subtrees: dict[str, Any] | None = None


class MissionForm(IncludedForm):
    params: dict[str, Any] | None = None
    steps: Any
    cleanup: Any = None


@dataclass(frozen=True)
class Subtree:
    """`serves` makes it a navigation method, for those kinds of goal."""

    name: str
    description: str
    serves: tuple[str, ...]
    parameters: dict[str, Parameter]
    steps: Binding
    where: Location
    in_library: bool
    precision: float
    """The tightest tolerance that it can keep."""


@dataclass
class Definitions:
    subtrees: dict[str, Subtree] = field(default_factory=dict)
    leaves: dict[str, type[Leaf]] = field(default_factory=dict)
    variables: dict[str, Binding] = field(default_factory=dict)
    files: list[Path] = field(default_factory=list)


def read_mission(
    path: Path,
    leaves: Iterable[type[Leaf]] = (),
    named_at: Location | None = None,
    text: str | None = None,
) -> tuple[YamlMap, Definitions]:
    """`text` stands in for the file. It may have come from anyone, so it cannot name code."""
    if text is None:
        document = read_yaml(path, "a mission", named_at)
    elif "leaves" in (document := parse_mapping(text, path, "a mission")):
        raise InputError(
            document.key_at["leaves"],
            "a mission that is sent cannot name Python modules; "
            "include a file of the mission folder that does",
        )
    refuse_other_kinds(document, "a mission")
    reader = _Reader(in_library=False)
    for leaf in leaves:
        reader.add_leaf(checked_leaf(leaf, Location("leaves")), Location("leaves"))
    reader.take_in(path, document, fill(MissionForm, document, document.where), ())
    return document, reader.found


@cache
def library() -> dict[str, Subtree]:
    reader = _Reader(in_library=True)
    for path in sorted(LIBRARY.glob("*.yaml")):
        reader.include(path, Location(str(path)), ())
    return reader.found.subtrees


class _Reader:
    def __init__(self, in_library: bool) -> None:
        self.found = Definitions()
        self._in_library = in_library

    def include(self, path: Path, where: Location, chain: tuple[Path, ...]) -> None:
        require_file(path, where)
        if path.resolve() in chain:
            names = " -> ".join(link.name for link in (*chain, path))
            raise InputError(where, f"these files include each other in a cycle: {names}")
        if path.resolve() in self.found.files:
            return
        if len(self.found.files) >= MAX_FILES:
            raise InputError(where, f"a mission may include at most {MAX_FILES} files")
        document = read_yaml(path, "an included file", where)
        form = fill(MissionForm if "steps" in document else IncludedForm, document, document.where)
        self.take_in(path, document, form, chain)
        if "steps" in document:
            raise InputError(
                where,
                f"{path.name} has `steps`, which an included file cannot run; "
                "move them into one of its `subtrees`",
            )

    def take_in(
        self, path: Path, document: YamlMap, form: IncludedForm, chain: tuple[Path, ...]
    ) -> None:
        self.found.files.append(path.resolve())
        for index, name in enumerate(form.include):
            at = locate(document, ("include", index), document.where)
            self.include(at.resolve(name), at, (*chain, path.resolve()))
        for index, source in enumerate(form.leaves):
            at = locate(document, ("leaves", index), document.where)
            for leaf in leaves_from(source, at):
                self.add_leaf(leaf, at)
        for name in form.variables or ():
            variables = document["variables"]
            require_name(name, variables.key_at[name], "a variable")
            self.found.variables[name] = Binding(variables[name], variables.value_at[name])
        for name in form.subtrees or ():
            self._add_subtree(document["subtrees"], name)

    def add_leaf(self, leaf: type[Leaf], where: Location) -> None:
        known = self.found.leaves.get(leaf.name)
        if known is None or not is_same_leaf(known, leaf):
            self._require_new(leaf.name, where)
            self.found.leaves[leaf.name] = leaf

    def _add_subtree(self, subtrees: YamlMap, name: str) -> None:
        where, at, value = subtrees.key_at[name], subtrees.value_at[name], subtrees[name]
        self._require_new(name, where)
        if isinstance(value, list):
            value = YamlMap(at)
            value.put("steps", subtrees[name], where, at)
        form = fill(SubtreeForm, value, at)
        parameters = declared_parameters(value.get("params"))
        if form.serves and "goal" not in parameters:
            raise InputError(where, f"{name} serves goals, so it needs a parameter named `goal`")
        steps = Binding(value["steps"], value.value_at["steps"])
        self.found.subtrees[name] = Subtree(
            name,
            form.description,
            tuple(form.serves),
            parameters,
            steps,
            where,
            self._in_library,
            form.precision,
        )

    def _require_new(self, name: str, where: Location) -> None:
        if name in self.found.subtrees:
            first = self.found.subtrees[name].where
            raise InputError(where, f"{name!r} is already a subtree, at {first}; rename one")
        if name in self.found.leaves:
            raise InputError(where, f"{name!r} is already the name of a leaf; rename one")
