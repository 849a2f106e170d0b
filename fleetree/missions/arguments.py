"""From what a step was given in YAML to its validated parameters."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from fleetree.basics.errors import InputError, Location, quoted, raise_problems, unknown_name
from fleetree.basics.forms import keys_of, locate, problems_of
from fleetree.basics.yaml_reading import YamlMap
from fleetree.behaviors.expressions.conditions import Predicate
from fleetree.behaviors.goals import Goal, ImageGoal
from fleetree.behaviors.leaf import INPUTS, Leaf, Run
from fleetree.behaviors.leaf_hooks import inputs_read
from fleetree.behaviors.leaf_node import describe_exception
from fleetree.missions.templates import Binding, Scope, lates_in, realised
from fleetree.robots.profile import Profile


@dataclass(frozen=True)
class Arguments:
    written: YamlMap
    """With the holes filled that can be filled before the run."""
    params: Any
    """None if it has to wait for the run, when `late_params` makes it."""
    late_params: Callable[[Run], Any] | None
    needs: frozenset[str]


def keyed(given: Binding, keys: Sequence[str], kind: str, takes_mapping: bool = False) -> YamlMap:
    """A step's arguments as a mapping. A value alone is the first parameter's.

    So is a mapping with none of the step's keys, if that parameter `takes_mapping`.
    """
    value = given.value
    if isinstance(value, YamlMap) and not (takes_mapping and value.keys().isdisjoint(keys)):
        return value
    mapping = YamlMap(given.where)
    if value is not None and not keys:
        raise InputError(given.where, f"{kind} takes no plain value such as {quoted(value)}")
    if value is not None:
        mapping.put(keys[0], value, given.where, given.where)
    return mapping


def read_arguments(
    form: type[BaseModel], kind: str, given: Binding, scope: Scope, verbatim: Collection[str] = ()
) -> Arguments:
    """`verbatim` names the keys that hold steps or conditions, whose holes are not filled here."""
    keys = keys_of(form)
    types = dict(zip(keys, (field.annotation for field in form.model_fields.values()), strict=True))
    raw = keyed(given, keys, kind, takes_mapping=bool(keys) and types[keys[0]] in (Goal, ImageGoal))
    written = YamlMap(raw.where)
    for key in raw:
        written.take(raw, key)
        if key not in verbatim and types.get(key) is not Predicate:
            filled = scope.fill(raw[key], raw.value_at[key])
            written.put(key, filled.value, raw.key_at[key], filled.where)
    lates = [late for key in written if key not in verbatim for late in lates_in(written[key])]
    needs = frozenset().union(*(late.term.needs for late in lates))
    try:
        params = _with_paths(form.model_validate(written, context=scope.names), written)
    except ValidationError as error:
        certain = [details for details in error.errors() if not _is_about_a_late(details)]
        raise_problems(problems_of(certain, form, written, given.where))
        params = None
    for key in written:
        if types.get(key) is Predicate:
            predicate = getattr(params, key, None) or Predicate.of(written[key], scope.names)
            needs |= predicate.term.needs
    if not lates:
        return Arguments(written, params, None, needs)

    def late_params(run: Run) -> Any:
        values = {k: v if k in verbatim else realised(v, run) for k, v in written.items()}
        try:
            return _with_paths(form.model_validate(values, context=scope.names), written)
        except ValidationError as error:
            raise_problems(problems_of(error.errors(), form, written, given.where))

    return Arguments(written, None, late_params, needs)


def needs_of(
    leaf: type[Leaf], written: YamlMap, profile: Profile | None, where: Location
) -> frozenset[str]:
    """The inputs that a leaf reads, given these arguments. Its own code may be at fault."""
    arguments: dict[str, Any] = {}
    files: dict[str, Location] = {}
    fields = dict(zip(keys_of(leaf.Params), leaf.Params.model_fields.values(), strict=True))
    for key, value in written.items():
        arguments[key] = None if any(lates_in(value)) else realised(value, None)
        kind = fields[key].annotation if key in fields else None
        if isinstance(arguments[key], str) and Path in (kind, *get_args(kind)):
            arguments[key] = written.value_at[key].resolve(arguments[key])
            files[str(arguments[key])] = written.value_at[key]
    try:
        needs = inputs_read(leaf, arguments, profile)
    except InputError as error:
        first, *rest = error.problems
        raise InputError(files.get(str(first.where), first.where), first.message, *rest) from None
    except Exception as error:
        message = f"{leaf.__name__}.needs_for raised {describe_exception(error)}"
        raise InputError(where, message) from None
    for need in sorted(needs.difference(INPUTS), key=str):
        raise InputError(where, f"{leaf.__name__}.needs_for: {unknown_name('input', need, INPUTS)}")
    return needs


def at(mapping: YamlMap, key: str) -> Binding:
    return Binding(mapping.get(key), mapping.value_at.get(key, mapping.where))


def _with_paths(params: BaseModel, written: YamlMap) -> Any:
    """With each path made relative to the file that it was written in."""
    changes: dict[str, Any] = {}
    for key, value in params:
        if isinstance(value, Path) and key in written:
            changes[key] = written.value_at[key].resolve(str(value))
        elif isinstance(value, Goal) and value.image is not None:
            where = locate(written, (key, "image"), written.where)
            changes[key] = value.model_copy(update={"image": str(where.resolve(value.image))})
    return params.model_copy(update=changes) if changes else params


def _is_about_a_late(details: ErrorDetails) -> bool:
    if details["type"] in ("missing", "extra_forbidden"):
        return False
    return any(lates_in(details["input"]))
