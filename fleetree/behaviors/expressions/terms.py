"""The values of expressions: their types, their units, and how they combine."""

import math
import operator
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from fleetree.basics.errors import quoted, unknown_name
from fleetree.basics.geometry import Pose
from fleetree.basics.units import (
    ANGLE,
    FRACTION,
    LENGTH,
    MAX_MAGNITUDE,
    NUMBER,
    NUMBER_PATTERN,
    TIME,
    Dimension,
    dimension_of,
)
from fleetree.basics.yaml_reading import plain_scalar
from fleetree.behaviors.goals import Goal
from fleetree.behaviors.leaf import Run

TRUTH, TEXT, LIST, ANYTHING = "true or false", "text", "a list", "anything"
FUNCTIONS = ("distance_to", "abs", "min", "max", "len")

_WITH_UNIT = re.compile(rf"[-+]?{NUMBER_PATTERN}\s*(\S+)")
_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
}


@dataclass(frozen=True)
class Term:
    """A value to be had from a run. `kind` is what is known of its type before the run."""

    value: Callable[[Any], Any]
    kind: Dimension | str = ANYTHING
    needs: frozenset[str] = frozenset()
    is_constant: bool = False

    @property
    def kind_name(self) -> str:
        return self.kind if isinstance(self.kind, str) else self.kind.name


_READINGS = {
    "battery": Term(lambda run: run.battery, FRACTION, frozenset({"battery"})),
    "time": Term(lambda run: run.now, TIME),
    "robot": Term(lambda run: run.profile.name, TEXT),
    "robot.name": Term(lambda run: run.robot_name, TEXT),
    "job.id": Term(lambda run: run.job_id, NUMBER),
    "pose.x": Term(lambda run: run.pose.x, LENGTH, frozenset({"pose"})),
    "pose.y": Term(lambda run: run.pose.y, LENGTH, frozenset({"pose"})),
    "pose.yaw": Term(lambda run: run.pose.yaw, ANGLE, frozenset({"pose"})),
}


@dataclass(frozen=True)
class Names:
    """What a name means at one place in a mission. A mission's own names hide the readings."""

    constants: Mapping[str, Term] = field(default_factory=dict)
    variables: Mapping[str, Any] = field(default_factory=dict)
    """Each variable's first value, from which its type is taken."""
    places: Mapping[str, Any] | None = None

    def knows(self, name: str) -> bool:
        return name.partition(".")[0] in (*self.constants, *self.variables)

    def term(self, name: str) -> Term:
        head, *keys = name.split(".")
        if head in self.constants:
            term = self.constants[head]
        elif head in self.variables:
            term = Term(
                lambda run: _plain(run.variables[head]), constant(self.variables[head]).kind
            )
        elif name in _READINGS:
            return _READINGS[name]
        else:
            known = (*self.constants, *self.variables, *_READINGS)
            raise ValueError(unknown_name("name", name, known))
        for key in keys:
            term = _derived(_entry, ANYTHING, term, text(key))
        return term


def constant(value: Any) -> Term:
    """Text such as `5s` becomes a number in SI units."""
    kind: Dimension | str = ANYTHING
    if isinstance(value, bool):
        kind = TRUTH
    elif isinstance(value, int | float):
        kind = NUMBER
    elif isinstance(value, list):
        kind = LIST
    elif isinstance(value, str):
        found = _WITH_UNIT.fullmatch(value)
        dimension = dimension_of(found[1]) if found else None
        kind, value = (dimension, dimension.parse(value)) if dimension else (TEXT, value)
    return Term(lambda _: value, kind, is_constant=True)


def number(written: str) -> Term:
    return constant(plain_scalar(written))


def text(value: str) -> Term:
    return Term(lambda _: value, TEXT, is_constant=True)


def listing(items: Sequence[Term]) -> Term:
    return _derived(lambda *values: list(values), LIST, *items)


def negation(term: Term) -> Term:
    require_truth(term, "`not`")
    return _derived(lambda value: not truth(value), TRUTH, term)


def require_truth(term: Term, user: str) -> None:
    if term.kind not in (TRUTH, ANYTHING):
        raise ValueError(
            f"{user} needs true or false, not {term.kind_name}; compare it with something"
        )


def truth(value: Any) -> bool:
    if value not in (True, False, None):
        raise ValueError(f"expected true or false, not {quoted(value)}")
    return bool(value)


def combine(symbol: str, left: Term, right: Term) -> Term:
    if symbol in ("and", "or"):
        return _logical(symbol, left, right)
    if symbol == "in":
        if right.kind not in (LIST, TEXT, ANYTHING):
            raise ValueError(f"`in` looks in a list or a text, not in {right.kind_name}")
        return _derived(lambda item, items: item in items, TRUTH, left, right)
    apply = _OPERATORS[symbol]
    if symbol in ("==", "!="):
        _shared_kind(symbol, left, right)
        return _derived(apply, TRUTH, left, right)
    _require_numbers(f"`{symbol}`", left, right)
    if symbol in ("*", "/"):
        scaled = left.kind if right.kind is NUMBER else ANYTHING
        kind = right.kind if symbol == "*" and left.kind is NUMBER else scaled
    else:
        shared = _shared_kind(symbol, left, right)
        kind = shared if symbol in ("+", "-") else TRUTH
    return _derived(lambda a, b: _number(apply(_number(a), _number(b))), kind, left, right)


def call(function: str, arguments: Sequence[Term], names: Names) -> Term:
    if function == "distance_to":
        return _distance_to(arguments, names)
    if len(arguments) != (2 if function in ("min", "max") else 1):
        raise ValueError("`min` and `max` take two values, `abs` and `len` one")
    if function == "len":
        return _derived(len, NUMBER, *arguments)
    _require_numbers(f"`{function}`", *arguments)
    if function == "abs":
        return _derived(abs, arguments[0].kind, *arguments)
    return _derived(
        min if function == "min" else max, _shared_kind(function, *arguments), *arguments
    )


def _distance_to(arguments: Sequence[Term], names: Names) -> Term:
    if len(arguments) not in (1, 2):
        raise ValueError("write distance_to(place) or distance_to(x, y)")
    target = arguments[0] if len(arguments) == 1 else listing(arguments)
    if target.is_constant:
        try:
            goal = Goal.model_validate(target.value(None))
        except ValueError:
            raise ValueError("distance_to takes a place, or x and y") from None
        if names.places is not None:
            goal.on(names.places)

    def distance(run: Run) -> float:
        place = Goal.model_validate(target.value(run)).on(run.places)
        return run.pose.distance_to(Pose(place.x, place.y))

    return Term(distance, LENGTH, target.needs | {"pose"})


def _logical(symbol: str, left: Term, right: Term) -> Term:
    require_truth(left, f"`{symbol}`")
    require_truth(right, f"`{symbol}`")
    decisive = symbol == "or"

    def value(run: Run) -> bool:
        return decisive if truth(left.value(run)) == decisive else truth(right.value(run))

    return Term(value, TRUTH, left.needs | right.needs, left.is_constant and right.is_constant)


def _derived(function: Callable[..., Any], kind: Dimension | str, *parts: Term) -> Term:
    """A term computed from others; at once, if they are all constant."""
    if all(part.is_constant for part in parts):
        try:
            value = function(*(part.value(None) for part in parts))
        except (TypeError, ArithmeticError) as error:
            raise ValueError(f"this cannot be worked out: {error}") from None
        known = constant(value).kind if kind == ANYTHING else kind
        return Term(lambda _: value, known, is_constant=True)
    needs = frozenset().union(*(part.needs for part in parts))
    return Term(lambda run: function(*(part.value(run) for part in parts)), kind, needs)


def _shared_kind(symbol: str, left: Term, right: Term) -> Dimension | str:
    """The kind of two values that must be alike. A bare number is taken as SI."""
    if ANYTHING in (left.kind, right.kind) or left.kind is right.kind:
        return left.kind
    for bare, other in ((left, right), (right, left)):
        if bare.kind is NUMBER and isinstance(other.kind, Dimension):
            if other.kind is FRACTION and bare.is_constant and bare.value(None) > 1:
                raise ValueError(f"a fraction runs from 0 to 1; did you mean {bare.value(None)}%?")
            return other.kind
    raise ValueError(f"`{symbol}` cannot join {left.kind_name} and {right.kind_name}")


def _require_numbers(user: str, *parts: Term) -> None:
    for part in parts:
        if part.kind in (TRUTH, TEXT, LIST):
            raise ValueError(f"{user} needs numbers, not {part.kind_name}")


def _number(value: Any) -> Any:
    if not isinstance(value, int | float) or math.isnan(value) or abs(value) > MAX_MAGNITUDE:
        raise ValueError(f"expected a number of a sensible size, not {quoted(value)}")
    return value


def _plain(value: Any) -> Any:
    return constant(value).value(None) if isinstance(value, str) else value


def _entry(mapping: Any, key: str) -> Any:
    if not isinstance(mapping, dict) or key not in mapping:
        raise ValueError(unknown_name("key", key, mapping if isinstance(mapping, dict) else ()))
    return _plain(mapping[key])
