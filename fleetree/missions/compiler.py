"""From a mission's steps as written to a tree of Steps, with subtrees and `go_to` expanded."""

import math
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from fleetree.basics.errors import InputError, Location, Problem, quoted, unknown_name
from fleetree.basics.forms import Form, angle_keys, fill, keys_of
from fleetree.basics.units import degrees_meant, heading_warnings
from fleetree.basics.yaml_reading import YamlList, YamlMap
from fleetree.behaviors.composites import Sequence
from fleetree.behaviors.goals import Goal
from fleetree.behaviors.leaf import Leaf
from fleetree.behaviors.leaf_node import LeafNode
from fleetree.behaviors.leaves import BUILT_IN, logic
from fleetree.behaviors.steps import Step
from fleetree.missions.aliases import ALIAS_LEAVES
from fleetree.missions.arguments import at, keyed, needs_of, read_arguments
from fleetree.missions.blocks import BLOCKS, Block
from fleetree.missions.checks import lacked
from fleetree.missions.documents import LIBRARY, Definitions, Subtree, library
from fleetree.missions.parameters import bind
from fleetree.missions.plugins import installed_leaf, installed_leaves, require_constructible
from fleetree.missions.templates import Binding, Scope, lates_in, realised
from fleetree.robots.profile import Profile

MAX_NODES = 30_000
MAX_TREE_DEPTH = 64
MOST_PROBLEMS = 30
GO_TO = "go_to"
_PRECISE = "point_goal"
# These are there to be measured against, and are no advice to give.
_ABLATIONS = ("policy_alone", "explore_nearest_frontier", "explore_random", "guide_hidden")
_ANY_GOAL: dict[str, dict[str, Any]] = {"point": {"x": 0, "y": 0}, "image": {"image": "goal.png"}}


class StepOptions(Form):
    """What may stand beside a step's own key."""

    name: str = ""
    repeatable: bool = True


class TooMuch(InputError):
    """A limit was passed, so there is no point in looking for more problems."""


@dataclass
class Findings:
    """What the compiler noticed, for the checks that need the whole tree or the site."""

    problems: list[Problem] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)
    goals: list[tuple[Goal, Location]] = field(default_factory=list)
    reasons: list[tuple[str, Location]] = field(default_factory=list)
    nodes: int = 0
    has_photos: bool = False


@dataclass(frozen=True)
class Compiler:
    """Stands at one node, `id`, and compiles what is under it."""

    definitions: Definitions
    defaults: Mapping[str, Binding]
    """The default navigation method for each kind of goal."""
    scope: Scope
    insists: bool = False
    """Whether the user chose `defaults`, so that no other method may stand in."""
    profile: Profile | None = None
    findings: Findings = field(default_factory=Findings)
    id: str = ""
    calls: tuple[Subtree, ...] = ()
    repeatable: bool = True
    is_trial: bool = False
    """Whether it compiles only to see if a method would work."""

    def each(self, steps: Binding) -> list[Step]:
        return [self._child(index).step(item) for index, item in enumerate(_listed(steps))]

    def body(self, steps: Binding, index: int, scope: Scope | None = None) -> Step:
        items, inner = _listed(steps), replace(self._child(index), scope=scope or self.scope)
        if len(items) == 1:
            return inner.step(items[0])
        return inner.made("sequence", steps.where, Sequence, children=tuple(inner.each(steps)))

    def condition(self, arguments: YamlMap, index: int) -> Step:
        given = Binding(arguments, arguments.where)
        return self._child(index)._leaf("condition", logic.Condition, given, arguments.where)

    def uses_reason(self, reason: str, where: Location) -> None:
        self.findings.reasons.append((reason, where))

    def step(self, written: Binding) -> Step:
        """A step with a problem becomes an empty one, so that the rest is checked too."""
        self._count(written.where)
        try:
            kind, where, given, options = self._taken_apart(written)
            step = replace(self, repeatable=self.repeatable and options.repeatable)._of_kind(
                kind, given, where
            )
            return replace(step, name=options.name) if options.name else step
        except TooMuch as error:
            first, *rest = error.problems
            if self._in_library or rest or not first.where.file.startswith(str(LIBRARY)):
                raise
            raise TooMuch(written.where, first.message) from None  # blame the user's own line
        except InputError as error:
            problems = self.findings.problems
            problems += error.problems
            if len(problems) >= MOST_PROBLEMS:
                raise TooMuch(problems[0].where, problems[0].message, *problems[1:]) from None
            return self.made("sequence", written.where, Sequence)

    def made(self, kind: str, where: Location, node_type: Any, **more: Any) -> Step:
        more.setdefault("method", self._method_name)
        return Step(self.id, kind, where, node_type, in_library=self._in_library, **more)

    @property
    def _method_name(self) -> str:
        return next((call.name for call in self.calls if call.serves), "")

    @property
    def _in_library(self) -> bool:
        return bool(self.calls) and self.calls[-1].in_library

    def _child(self, index: int) -> "Compiler":
        return replace(self, id=f"{self.id}.{index}")

    def _count(self, where: Location) -> None:
        self.findings.nodes += 1
        if self.findings.nodes > MAX_NODES:
            raise TooMuch(where, f"expanded, the tree passes the limit of {MAX_NODES:,} nodes")
        if self.id.count(".") > MAX_TREE_DEPTH:
            raise TooMuch(where, f"the tree is deeper than the limit of {MAX_TREE_DEPTH} levels")

    def _taken_apart(self, written: Binding) -> tuple[str, Location, Binding, StepOptions]:
        value, where = written.value, written.where
        if isinstance(value, str):
            return value, where, Binding(None, where), StepOptions()
        if not isinstance(value, YamlMap):
            raise InputError(where, f"expected a step such as `wait: 5s`, not {quoted(value)}")
        options = YamlMap(where)
        for key in keys_of(StepOptions):
            if key in value:
                options.take(value, key)
        kinds = [key for key in value if key not in options]
        if not kinds:
            raise InputError(where, "this step says nothing to do; add one such as `wait: 5s`")
        if len(kinds) > 1:
            raise InputError(
                value.key_at[kinds[1]],
                f"{quoted(kinds[1])} stands beside {quoted(kinds[0])} in one step; start a new "
                f"step with `- `, or indent it under `{kinds[0]}:` if it is a parameter",
            )
        named = fill(StepOptions, self.scope.fill(options, where).value, where)
        return kinds[0], value.key_at[kinds[0]], at(value, kinds[0]), named

    def _of_kind(self, kind: str, given: Binding, where: Location) -> Step:
        # The mission's own names come first, so that no later release can take one from it.
        own = Definitions() if self._in_library else self.definitions
        if kind in own.subtrees:
            return self._call(own.subtrees[kind], given, where)
        if kind in own.leaves:
            return self._leaf(kind, own.leaves[kind], given, where)
        if not self._in_library and kind in installed_leaves():
            return self._leaf(kind, installed_leaf(kind, where), given, where)
        if kind in BLOCKS:
            return self._block(kind, BLOCKS[kind], given, where)
        if kind == GO_TO:
            return self._go_to(given, where)
        if leaf := _shipped_leaf(kind):
            return self._leaf(kind, leaf, given, where)
        if kind in library():
            return self._call(library()[kind], given, where)
        known = (*own.subtrees, *own.leaves, *installed_leaves(), *BLOCKS, *BUILT_IN, *library())
        raise InputError(where, _unknown_step(kind, {*known, *ALIAS_LEAVES, GO_TO}))

    def _block(self, kind: str, block: type[Block], given: Binding, where: Location) -> Step:
        arguments = read_arguments(block, kind, given, self.scope, block.verbatim)
        parts, written = block.build(arguments, self), arguments.written
        as_written = parts.params is None
        return self.made(
            kind,
            where,
            parts.node_type,
            params=arguments.params if as_written else parts.params,
            late_params=arguments.late_params if as_written else None,
            children=tuple(parts.children),
            arguments=_shown(written, leave_out=block.verbatim),
            needs=arguments.needs,
        )

    def _leaf(self, kind: str, leaf: type[Leaf], given: Binding, where: Location) -> Step:
        arguments = read_arguments(leaf.Params, kind, given, self.scope)
        written = arguments.written
        require_constructible(leaf, where)
        for key in filter(written.__contains__, angle_keys(leaf.Params)):
            self.findings.warnings += degrees_meant(written[key], written.value_at[key])
        for name, named_at in _variables_set_by(leaf, written):
            if not isinstance(name, str) or name not in self.scope.variables:
                message = unknown_name("variable", name, self.scope.variables)
                raise InputError(named_at, f"{message} (they are declared under `variables:`)")
        for key, value in arguments.params or ():
            if isinstance(value, Goal):
                self.findings.goals.append((value, _goal_at(at(written, key))))
        return self.made(
            kind,
            where,
            LeafNode,
            leaf=leaf,
            is_built_in=_shipped_leaf(kind) is leaf,
            params=arguments.params,
            late_params=arguments.late_params,
            arguments=_shown(written),
            needs=arguments.needs | needs_of(leaf, written, self.profile, where),
            repeatable=self.repeatable and leaf.repeatable,
        )

    def _call(self, subtree: Subtree, given: Binding, where: Location) -> Step:
        names = list(subtree.parameters)
        takes_mapping = bool(names) and subtree.parameters[names[0]].declared.type == "place"
        raw = keyed(given, names, subtree.name, takes_mapping)
        written = self.scope.fill(raw, given.where).value
        step = self._expanded(subtree, {k: at(written, k) for k in written}, written.key_at, where)
        return replace(step, arguments=_shown(written))

    def _expanded(
        self,
        subtree: Subtree,
        given: Mapping[str, Binding],
        named_at: Mapping[str, Location],
        where: Location,
    ) -> Step:
        if any(subtree is call for call in self.calls):
            names = " -> ".join(call.name for call in (*self.calls, subtree))
            raise InputError(where, f"these subtrees call each other without end: {names}")
        scope = replace(self.scope, bindings=bind(subtree.parameters, given, named_at, where))
        inner = replace(self, scope=scope, calls=(*self.calls, subtree))
        children = tuple(inner.each(subtree.steps))
        marks = {"is_subtree": True, "method": inner._method_name}
        return self.made(subtree.name, where, Sequence, children=children, **marks)

    def _go_to(self, given: Binding, where: Location) -> Step:
        if given.value is None:
            raise InputError(where, "go_to needs a goal: a place, or {x: 1.0, y: 2.0}")
        goal, chosen = _taken_from(self.scope.fill(given.value, given.where), "using")
        goal = self._by_photo_or_not(goal, chosen)
        kind = "image" if isinstance(goal.value, dict) and "image" in goal.value else "point"
        known = None if any(lates_in(goal.value)) else fill(Goal, goal.value, goal.where)
        self.findings.warnings += heading_warnings(goal.value, goal.where)
        asked = known.tolerance if known and "tolerance" in known.model_fields_set else math.inf
        method = self._method_for(kind, asked, chosen, where)
        step = self._expanded(method, {"goal": goal}, {"goal": where}, where)
        if self.profile is not None and (sensors := self._lacked_for(step)):
            flaw = f"needs {' and '.join(sensors)}, which {self.profile.name} lacks"
            raise InputError(
                where, f"the method {method.name} {flaw}; {self._way_out(kind, asked)}"
            )
        shown = realised(goal.value, None)
        shown = shown if isinstance(shown, dict) else {"place": shown}
        arguments = {**shown, "using": method.name}
        return replace(step, kind=GO_TO, arguments=arguments, names_method=chosen is not None)

    def _by_photo_or_not(self, goal: Binding, chosen: Binding | None) -> Binding:
        """A goal that comes with a photo is sought by that, if this robot's method takes one."""
        goal, photo = _taken_from(goal, "photo")
        if photo is None:
            return goal
        self.findings.has_photos = True
        if "image" in goal.value:
            raise InputError(
                photo.where, "a `photo` goes with a place or coordinates; drop `image`"
            )
        if "image" not in self.method(chosen or self.defaults["image"]).serves:
            return goal
        for key in ("place", "x", "y", "yaw"):
            goal, _ = _taken_from(goal, key)
        goal.value.put("image", photo.value, photo.where, photo.where)
        return goal

    def _method_for(
        self, kind: str, asked: float, chosen: Binding | None, where: Location
    ) -> Subtree:
        method, able = self.method(chosen or self.defaults[kind]), self._able(kind, asked)
        if method.name in able:
            return method
        # The same file must run on every robot, so a default that is too rough gives way.
        if chosen is None and not self.insists and kind in method.serves and _PRECISE in able:
            return self._methods[_PRECISE]
        flaw = f"arrives within {method.precision:g} m at best"
        flaw = flaw if kind in method.serves else f"takes no {kind} goal"
        raise InputError(where, f"the method {method.name} {flaw}; {self._way_out(kind, asked)}")

    def _able(self, kind: str, asked: float) -> list[str]:
        methods = self._methods.items()
        return [
            name for name, other in methods if kind in other.serves and other.precision <= asked
        ]

    def _way_out(self, kind: str, asked: float) -> str:
        if methods := self._within_reach(kind, asked):
            return f"use {methods}"
        if self._within_reach(kind, math.inf):
            return "give a wider tolerance"
        other = "point" if kind == "image" else "image"
        if methods := self._within_reach(other, math.inf):
            goal = "a place or coordinates" if other == "point" else "an image"
            return f"give {goal} instead, for {methods}"
        return "no method can drive it without more sensors in its profile"

    def _within_reach(self, kind: str, asked: float) -> str:
        """The methods that would work on this robot, found by compiling each."""
        names, where = [], Location(GO_TO)
        for name in self._able(kind, asked):
            if name not in _ABLATIONS and not self.is_trial:
                trial = replace(self, findings=Findings(), calls=(), is_trial=True)
                goal = {"goal": Binding(_ANY_GOAL[kind], where)}
                with suppress(InputError):
                    step = trial._expanded(self._methods[name], goal, {"goal": where}, where)
                    names += [] if trial.findings.problems or self._lacked_for(step) else [name]
        return " or ".join(names)

    def _lacked_for(self, root: Step) -> list[str]:
        profile = self.profile
        found = (
            name for step in root.walk() for name in (lacked(step, profile) if profile else ())
        )
        return list(dict.fromkeys(found))

    def method(self, name: Binding) -> Subtree:
        methods = self._methods
        if not isinstance(name.value, str) or name.value not in methods:
            raise InputError(name.where, unknown_name("navigation method", name.value, methods))
        return methods[name.value]

    @property
    def _methods(self) -> dict[str, Subtree]:
        subtrees = {**library(), **self.definitions.subtrees}
        return {name: subtree for name, subtree in subtrees.items() if subtree.serves}


def _shipped_leaf(kind: str) -> type[Leaf] | None:
    return BUILT_IN.get(kind) or ALIAS_LEAVES.get(kind)


def _unknown_step(kind: str, known: set[str]) -> str:
    if (parts := re.fullmatch(r"(\w+)[: ]+(.+)", kind)) and parts[1] in known:
        return f"unknown step {quoted(kind)}; put a colon and a space after {parts[1]}"
    advice = "`fleetree skills` lists the steps, and a file of your own goes under `leaves:`"
    return unknown_name("step", kind, known, advice)


def _listed(steps: Binding) -> list[Binding]:
    if isinstance(steps.value, YamlList) and steps.value:
        return [Binding(item, where) for item, where in steps.value.located()]
    if isinstance(steps.value, YamlMap | str):
        return [steps]
    found = "an empty list" if steps.value == [] else quoted(steps.value)
    raise InputError(steps.where, f"expected steps, each starting with `- `, not {found}")


def _shown(written: YamlMap, leave_out: Iterable[str] = ()) -> dict[str, Any]:
    return {key: realised(value, None) for key, value in written.items() if key not in leave_out}


def _variables_set_by(leaf: type[Leaf], written: YamlMap) -> list[tuple[Any, Location]]:
    if leaf is logic.Set:
        return list(written.key_at.items())
    if leaf is logic.Ask and written.get("into") is not None:
        return [(written["into"], written.value_at["into"])]
    return []


def _goal_at(goal: Binding) -> Location:
    named = isinstance(goal.value, YamlMap) and "place" in goal.value
    return goal.value.value_at["place"] if named else goal.where


def _taken_from(goal: Binding, key: str) -> tuple[Binding, Binding | None]:
    """The goal without that key, and the key's value if it has one."""
    if not isinstance(goal.value, dict) or key not in goal.value:
        return goal, None
    located = YamlMap(getattr(goal.value, "where", goal.where))
    for name, value in goal.value.items():
        if isinstance(goal.value, YamlMap):
            located.take(goal.value, name)
        else:  # it came from the command line or from Python
            located.put(name, value, goal.where, goal.where)
    taken = at(located, key)
    del located[key]
    return Binding(located, goal.where), taken
