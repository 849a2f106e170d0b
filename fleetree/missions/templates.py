"""`${...}` in a mission's values.

What depends only on parameters is filled in as the mission is compiled. What depends on the run
becomes a Late value, filled in as its step starts. A filled-in text is never read for `${` again.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from fleetree.basics.errors import InputError, Location
from fleetree.basics.yaml_reading import MAX_VALUES, YamlList, YamlMap
from fleetree.behaviors.expressions.parser import parse
from fleetree.behaviors.expressions.terms import TEXT, Names, Term, constant
from fleetree.behaviors.leaf import Run

MAX_TEXT = 100_000

_HOLE = re.compile(r"\$\$\{|\$\{([^{}]*)\}|\$\{")


@dataclass(frozen=True)
class Late:
    text: str
    term: Term

    def __repr__(self) -> str:
        """In a message, it is what the user wrote."""
        return repr(self.text)


@dataclass(frozen=True)
class Binding:
    """A parameter's value, and where that value was written."""

    value: Any
    where: Location


@dataclass(frozen=True)
class Scope:
    bindings: Mapping[str, Binding] = field(default_factory=dict)
    variables: Mapping[str, Any] = field(default_factory=dict)
    places: Mapping[str, Any] | None = None

    @cached_property
    def names(self) -> Names:
        constants = {name: _term_of(bound.value) for name, bound in self.bindings.items()}
        return Names(constants, self.variables, self.places)

    def fill(self, value: Any, where: Location) -> Binding:
        """The value with its holes filled. A whole `${name}` stands where its value was written."""
        filled = self._fill(value, where)
        if isinstance(filled.value, list | dict):
            _require_bounded(filled.value, where)
        return filled

    def _fill(self, value: Any, where: Location) -> Binding:
        if isinstance(value, YamlMap):
            mapping = YamlMap(value.where)
            for key, item in value.items():
                filled = self._fill(item, value.value_at[key])
                mapping.put(key, filled.value, value.key_at[key], filled.where)
            return Binding(mapping, where)
        if isinstance(value, YamlList):
            items = YamlList(value.where)
            for item, at in value.located():
                filled = self._fill(item, at)
                items.put(filled.value, filled.where)
            return Binding(items, where)
        if not (isinstance(value, str) and "${" in value):
            return Binding(value, where)
        try:
            return self._fill_text(value, where)
        except ValueError as error:
            raise InputError(where, str(error)) from None

    def _fill_text(self, text: str, where: Location) -> Binding:
        whole = _HOLE.fullmatch(text)
        if whole and whole[1] is not None:
            if whole[1].strip() in self.bindings:
                return self.bindings[whole[1].strip()]
            term = parse(whole[1], self.names)
        else:
            term = _joined(list(self._pieces(text)))
        return Binding(term.value(None) if term.is_constant else Late(text, term), where)

    def _pieces(self, text: str) -> Iterator[Term]:
        position = 0
        for hole in _HOLE.finditer(text):
            yield _as_is(text[position : hole.start()])
            position = hole.end()
            if hole[0] == "${":
                raise ValueError(
                    "`${` has no closing `}`; write `$${` for the characters themselves"
                )
            if hole[1] is None:
                yield _as_is("${")
            elif isinstance((bound := self.bindings.get(hole[1].strip())) and bound.value, str):
                yield _as_is(bound and bound.value)
            else:
                yield parse(hole[1], self.names)
        yield _as_is(text[position:])


def lates_in(value: Any) -> Iterator[Late]:
    if isinstance(value, Late):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from lates_in(item)


def realised(value: Any, run: Run | None) -> Any:
    """Plain values, with each Late worked out; or with no run, left as it was written."""
    if isinstance(value, Late):
        return value.text if run is None else value.term.value(run)
    if isinstance(value, dict):
        return {key: realised(item, run) for key, item in value.items()}
    return [realised(item, run) for item in value] if isinstance(value, list) else value


def as_text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _as_is(value: Any) -> Term:
    return Term(lambda _: value, is_constant=True)


def _joined(pieces: list[Term]) -> Term:
    def value(run: Run) -> str:
        text = ""
        for piece in pieces:
            text += as_text(piece.value(run))
            if len(text) > MAX_TEXT:
                raise ValueError(f"the text grows past the limit of {MAX_TEXT:,} characters")
        return text

    needs = frozenset().union(*(piece.needs for piece in pieces))
    return Term(value, needs=needs, is_constant=all(piece.is_constant for piece in pieces))


def _term_of(value: Any) -> Term:
    if isinstance(value, Late):
        return value.term
    lates = list(lates_in(value))
    if not lates:
        try:
            return constant(realised(value, None))
        except ValueError:  # too large for a quantity, as a serial number that ends in `m` may be
            return replace(_as_is(value), kind=TEXT)
    needs = frozenset().union(*(late.term.needs for late in lates))
    return Term(lambda run: realised(value, run), needs=needs)


def _require_bounded(value: Any, where: Location) -> None:
    """Arguments that hold each other many times over grow as an alias bomb does."""
    level, values = [value], 0
    while level:
        nested = [item for item in level if isinstance(item, dict | list)]
        values += sum(map(len, nested))
        if values > MAX_VALUES:
            raise InputError(where, f"filled in, this passes the limit of {MAX_VALUES:,} values")
        level = [
            item for held in nested for item in (held.values() if isinstance(held, dict) else held)
        ]
