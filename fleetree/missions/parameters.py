"""The typed parameters of missions and subtrees."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from fleetree.basics import units
from fleetree.basics.errors import (
    InputError,
    Location,
    Problem,
    quoted,
    raise_problems,
    unknown_name,
)
from fleetree.basics.forms import Form, fill
from fleetree.basics.yaml_reading import YamlMap, parse_yaml, plain_scalar
from fleetree.behaviors.expressions.terms import constant
from fleetree.behaviors.goals import Goal
from fleetree.missions.templates import Binding, as_text, lates_in, realised

_DIMENSIONS = {
    "number": units.NUMBER,
    "duration": units.TIME,
    "length": units.LENGTH,
    "angle": units.ANGLE,
    "speed": units.SPEED,
    "fraction": units.FRACTION,
}
_PLAIN_TYPES = {
    "text": (str, "text"),
    "integer": (int, "a whole number"),
    "boolean": (bool, "true or false"),
    "list": (list, "a list such as [a, b]"),
}


class Declaration(Form):
    """A parameter's long form. With no default, the parameter must be given."""

    type: Literal[
        "text", "number", "integer", "boolean", "duration", "length", "angle", "speed",
        "fraction", "place", "list", "any",
    ]  # fmt: skip
    default: Any = None
    choices: list[Any] | None = None
    min: Any = None
    max: Any = None
    description: str = ""


@dataclass(frozen=True)
class Parameter:
    name: str
    declared: Declaration
    where: Location
    default: Binding | None
    is_inferred: bool = False

    def accept(self, given: Binding) -> Binding:
        """The value, if it is of this parameter's type. What waits for the run passes."""
        value = given.value
        if self.declared.type == "text" and isinstance(value, int | float):
            value = as_text(value)
        if not any(lates_in(value)):
            if self.declared.type == "place":
                fill(Goal, value, given.where)
            try:
                self._check(value)
            except ValueError as error:
                raise InputError(given.where, f"parameter {self.name}: {error}") from None
        return Binding(value, given.where)

    def read(self, text: str, flag: str) -> Any:
        """A value that was typed on the command line."""
        if self.declared.type == "text":
            return text
        if not text.startswith(("[", "{")):
            return plain_scalar(text) if text else text
        try:
            return realised(parse_yaml(text, flag), None)
        except InputError as error:
            raise InputError(Location(flag), error.problems[0].message) from None

    def _check(self, value: Any) -> None:
        declared = self.declared
        dimension = _DIMENSIONS.get(declared.type)
        if self.is_inferred and dimension is units.NUMBER:
            # A bare default says nothing of units, so `--param pause=5s` may bring its own.
            kind = constant(value).kind
            dimension = kind if isinstance(kind, units.Dimension) else dimension
        if declared.type in _PLAIN_TYPES:
            expected, words = _PLAIN_TYPES[declared.type]
            if not isinstance(value, expected) or isinstance(value, bool) != (expected is bool):
                raise ValueError(f"expected {words}, not {quoted(value)}")
        if dimension or declared.type == "integer":
            read = (dimension or units.NUMBER).parse
            amount = read(value)
            if declared.min is not None and amount < read(declared.min):
                raise ValueError(f"{quoted(value)} is below the least allowed, {declared.min}")
            if declared.max is not None and amount > read(declared.max):
                raise ValueError(f"{quoted(value)} is above the most allowed, {declared.max}")
        if declared.choices is not None and value not in declared.choices:
            raise ValueError(unknown_name("choice", value, map(as_text, declared.choices)))


def declared_parameters(params: YamlMap | None) -> dict[str, Parameter]:
    return {name: _parameter(params, name) for name in params} if params else {}


def bind(
    parameters: Mapping[str, Parameter],
    given: Mapping[str, Binding],
    named_at: Mapping[str, Location],
    missing_at: Location | None = None,
) -> dict[str, Binding]:
    """Every parameter's value. A missing one is reported at `missing_at`, or where declared."""
    raise_problems(
        Problem(named_at[name], unknown_name("parameter", name, parameters))
        for name in given
        if name not in parameters
    )
    bindings = {}
    for name, parameter in parameters.items():
        value = given.get(name, parameter.default)
        if value is None:
            hint = "" if missing_at else f"; give it with --param {name}=VALUE"
            raise InputError(missing_at or parameter.where, f"parameter {name} has no value{hint}")
        bindings[name] = parameter.accept(value)
    return bindings


def require_name(name: str, where: Location, what: str) -> None:
    if not name.isidentifier():
        message = f"{quoted(name)} cannot name {what}; use letters, digits and underscores"
        raise InputError(where, message)


def _parameter(params: YamlMap, name: str) -> Parameter:
    value, where, at = params[name], params.key_at[name], params.value_at[name]
    require_name(name, where, "a parameter")
    if isinstance(value, YamlMap) and ("type" in value or "default" in value):
        declared = fill(Declaration, value, at)
        default = value.get("default")
        bound = None if default is None else Binding(default, value.value_at["default"])
        return Parameter(name, declared, where, bound)
    declared = Declaration.model_construct(type=_inferred_type(value, at))
    return Parameter(name, declared, where, None if value is None else Binding(value, at), True)


def _inferred_type(default: Any, where: Location) -> Any:
    if isinstance(default, bool):
        return "boolean"
    try:
        kind = constant(default).kind
    except ValueError as error:
        raise InputError(where, str(error)) from None
    return next((name for name, dimension in _DIMENSIONS.items() if dimension is kind), "any")
