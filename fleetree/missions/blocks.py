"""The control steps: the form that each is written in, and the nodes that it becomes."""

from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar, Protocol

from pydantic import Field, model_validator

from fleetree.basics.errors import InputError, Location, quoted
from fleetree.basics.forms import Form, Whole
from fleetree.basics.units import Seconds
from fleetree.basics.yaml_reading import YamlMap
from fleetree.behaviors import composites, decorators
from fleetree.behaviors.leaves.logic import ReasonName
from fleetree.behaviors.node import Node
from fleetree.behaviors.steps import Step
from fleetree.maps.sites import Names
from fleetree.missions.arguments import Arguments, at
from fleetree.missions.parameters import require_name
from fleetree.missions.templates import Binding, Late, Scope, realised

# What these hold is compiled later. The marks tell the JSON Schema what it is.
Steps = Annotated[Any, Field(json_schema_extra={"x-quantity": "steps"})]
ConditionText = Annotated[Any, Field(json_schema_extra={"x-quantity": "a condition"})]


class Compiling(Protocol):
    """What a block asks of the compiler. An index is the child's place under the block."""

    @property
    def scope(self) -> Scope: ...

    def each(self, steps: Binding) -> list[Step]: ...

    def body(self, steps: Binding, index: int, scope: Scope | None = None) -> Step: ...

    def condition(self, arguments: YamlMap, index: int) -> Step: ...

    def uses_reason(self, reason: str, where: Location) -> None: ...


@dataclass(frozen=True)
class Parts:
    node_type: type[Node]
    children: list[Step]
    params: Any = None
    """Stands in for the form, which must then be known before the run."""


class Block(Form):
    verbatim: ClassVar[tuple[str, ...]] = ("do",)
    """The keys that hold steps or conditions."""

    @classmethod
    def build(cls, arguments: Arguments, compiler: Compiling) -> Parts:
        raise NotImplementedError


class _List(Block):
    node_type: ClassVar[type[Node]]
    do: Steps

    @classmethod
    def build(cls, arguments: Arguments, compiler: Compiling) -> Parts:
        return Parts(cls.node_type, compiler.each(at(arguments.written, "do")))


class _Wrapper(Block):
    node_type: ClassVar[type[Node]]
    do: Steps

    @classmethod
    def build(cls, arguments: Arguments, compiler: Compiling) -> Parts:
        return Parts(cls.node_type, [compiler.body(at(arguments.written, "do"), 0)])


class Sequence(_List):
    """Run steps in order until one fails."""

    node_type = composites.Sequence


class Fallback(_List):
    """Try steps in order until one succeeds."""

    node_type = composites.Fallback


class ReactiveSequence(_List):
    """A sequence that asks its earlier steps again on every tick, and halts the later ones."""

    node_type = composites.ReactiveSequence


class ReactiveFallback(_List):
    """A fallback that tries its earlier steps again on every tick, and halts the later ones."""

    node_type = composites.ReactiveFallback


class Parallel(_List):
    """Run steps at once, until enough succeed or too many fail. Only one may drive."""

    succeed: Any = Field("all", description="How many must succeed: all, any, or a number")

    @classmethod
    def build(cls, arguments: Arguments, compiler: Compiling) -> Parts:
        children = compiler.each(at(arguments.written, "do"))
        wanted = _fixed(arguments, "succeed").succeed
        count = len(children) if wanted == "all" else 1 if wanted == "any" else wanted
        if type(count) is not int or not 1 <= count <= len(children):
            message = f"succeed: expected all, any, or 1 to {len(children)}, not {quoted(wanted)}"
            raise InputError(at(arguments.written, "succeed").where, message)
        drivers = [c for c in children if any(s.leaf and s.leaf.drives for s in c.walk())]
        if len(drivers) > 1:
            first, second = drivers[:2]
            message = (
                f"{second.kind} would drive in parallel with {first.kind} on line "
                f"{first.where.line}; the wheels have one owner, so run them in sequence"
            )
            raise InputError(second.where, message)
        return Parts(composites.Parallel, children, count)


class Invert(_Wrapper):
    """Succeed if the steps fail, and fail if they succeed."""

    node_type = decorators.Invert


class Timeout(_Wrapper):
    """Halt the steps and fail if they take too long."""

    node_type = decorators.Timeout
    after: Seconds = Field(gt=0)


class Retry(_Wrapper):
    """Run the steps again when they fail."""

    node_type = decorators.Retry
    attempts: Whole = Field(3, ge=1, description="In all, the first included")
    delay: Seconds = Field(0.0, ge=0)
    on: Names | None = Field(None, description="Retry only for these failure reasons")

    @classmethod
    def build(cls, arguments: Arguments, compiler: Compiling) -> Parts:
        for reason in (arguments.params and arguments.params.on) or ():
            compiler.uses_reason(reason, at(arguments.written, "on").where)
        return super().build(arguments, compiler)


class Repeat(Block):
    """Run the steps again and again: so many times, until a condition holds, or for ever."""

    verbatim = ("do", "until")
    do: Steps
    times: Whole | None = Field(None, ge=0)
    until: ConditionText = Field(None, description="Asked before each round")
    forever: bool = False

    @model_validator(mode="after")
    def _has_an_end(self) -> "Repeat":
        if self.forever == (self.times is not None or self.until is not None):
            raise ValueError("give `times`, `until` or both; or else `forever: true`")
        return self

    @classmethod
    def build(cls, arguments: Arguments, compiler: Compiling) -> Parts:
        written = arguments.written
        children = [compiler.body(at(written, "do"), 0)]
        if written.get("until") is not None:
            children.append(compiler.condition(_condition(written, "until"), 1))
        return Parts(decorators.Repeat, children)


class ForEach(Block):
    """Run the steps once for each item of a list, until one fails."""

    do: Steps
    items: list[Any] = Field(alias="in")
    item: str = Field("item", description="The name that `${...}` knows the item by")

    @classmethod
    def build(cls, arguments: Arguments, compiler: Compiling) -> Parts:
        written, scope = arguments.written, compiler.scope
        name, items, body = str(written.get("item", "item")), at(written, "in"), at(written, "do")
        require_name(name, at(written, "item").where, "an item")
        if isinstance(items.value, Late):
            outer = {key: bound for key, bound in scope.bindings.items() if key != name}
            inner = replace(scope, bindings=outer, variables={**scope.variables, name: None})
            return Parts(decorators.ForEach, [compiler.body(body, 0, inner)])
        if not isinstance(items.value, list):  # the form lets pass what holds a `${...}` for later
            raise InputError(items.where, f"in: should be a list; found {quoted(items.value)}")
        # A list that is known now is unrolled, so that each of its places is checked.
        places = getattr(items.value, "value_at", [items.where] * len(items.value))
        children = []
        for index, (item, where) in enumerate(zip(items.value, places, strict=True)):
            inner = replace(scope, bindings={**scope.bindings, name: Binding(item, where)})
            child = compiler.body(body, index, inner)
            if child.kind == "sequence" and not child.arguments:
                child = replace(child, arguments={name: realised(item, None)})
            children.append(child)
        return Parts(composites.Sequence, children, params=())


class Guard(Block):
    """Run the steps while a condition holds; halt them and fail as soon as it does not."""

    verbatim = ("do", "while")
    do: Steps
    condition: ConditionText = Field(alias="while")
    reason: ReasonName = Field("condition", description="The reason to fail with")

    @classmethod
    def build(cls, arguments: Arguments, compiler: Compiling) -> Parts:
        written, reason = arguments.written, _fixed(arguments, "reason").reason
        asked = _condition(written, "while")
        if "reason" in written:
            asked.put("reason", reason, written.key_at["reason"], written.value_at["reason"])
        children = [compiler.condition(asked, 0), compiler.body(at(written, "do"), 1)]
        return Parts(composites.ReactiveSequence, children)


class If(Block):
    """Ask a condition once, and run one set of steps or the other."""

    verbatim = ("condition", "then", "else")
    condition: ConditionText
    then: Steps
    otherwise: Steps = Field(None, alias="else")

    @classmethod
    def build(cls, arguments: Arguments, compiler: Compiling) -> Parts:
        written = arguments.written
        children = [compiler.condition(_condition(written, "condition"), 0)]
        for key in ("then", "else") if "else" in written else ("then",):
            children.append(compiler.body(at(written, key), len(children)))
        return Parts(composites.Branch, children)


class Recover(Block):
    """When the steps fail, run the recovery for that reason, and then run them again."""

    verbatim = ("do", "on")
    do: Steps
    on: dict[str, Steps] = Field(min_length=1, description="Steps for each reason, or for `any`")
    attempts: Whole = Field(3, ge=1, description="How many recoveries it may use")

    @classmethod
    def build(cls, arguments: Arguments, compiler: Compiling) -> Parts:
        written, attempts = arguments.written, _fixed(arguments, "attempts").attempts
        children, indices = [compiler.body(at(written, "do"), 0)], {}
        for reason in written["on"]:
            compiler.uses_reason(reason, written["on"].key_at[reason])
            indices[reason] = len(children)
            recovery = compiler.body(at(written["on"], reason), len(children))
            children.append(replace(recovery, recovers=reason))
        return Parts(decorators.Recover, children, decorators.Recoveries(attempts, indices))


BLOCKS: dict[str, type[Block]] = {
    "sequence": Sequence,
    "fallback": Fallback,
    "reactive_sequence": ReactiveSequence,
    "reactive_fallback": ReactiveFallback,
    "parallel": Parallel,
    "retry": Retry,
    "repeat": Repeat,
    "for_each": ForEach,
    "timeout": Timeout,
    "guard": Guard,
    "if": If,
    "invert": Invert,
    "recover": Recover,
}


def _fixed(arguments: Arguments, key: str) -> Any:
    if arguments.params is None:
        message = f"`{key}` shapes the tree, so it may use parameters but not variables"
        raise InputError(at(arguments.written, key).where, message)
    return arguments.params


def _condition(written: YamlMap, key: str) -> YamlMap:
    arguments = YamlMap(written.value_at[key])
    arguments.put("that", written[key], written.key_at[key], written.value_at[key])
    return arguments
