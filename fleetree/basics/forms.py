"""Forms: pydantic models filled from YAML, whose errors point at the line."""

import typing
from collections.abc import Iterator, Sequence
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, ValidationError
from pydantic_core import ErrorDetails

from fleetree.basics.errors import Location, Problem, quoted, raise_problems, unknown_name
from fleetree.basics.units import ANGLE, Radians, degrees_meant
from fleetree.basics.yaml_reading import YamlList, YamlMap

_MOST_PROBLEMS = 20
_NOT_A_MAPPING = ("model_type", "dict_type", "model_attributes_type")


class Form(BaseModel):
    """A frozen value that refuses keys it does not know."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        defer_build=True,
    )


def _known_version(version: int) -> int:
    if version != 1:
        raise ValueError(f"this Fleetree reads version 1, not {version}; upgrade Fleetree")
    return version


def _not_a_truth_value(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError(f"expected a whole number, not {quoted(value)}")
    return value


Whole = Annotated[int, BeforeValidator(_not_a_truth_value)]
Version = Annotated[Whole, AfterValidator(_known_version)]
_Form = TypeVar("_Form", bound=BaseModel)


def fill(form: type[_Form], value: object, where: Location) -> _Form:
    """Validate `value`, or raise an InputError with everything that is wrong with it."""
    try:
        return form.model_validate(value)
    except ValidationError as error:
        problems = problems_of(error.errors(), form, value, where)
        raise_problems(sorted(problems, key=lambda found: (found.where.file, found.where.line)))
        raise


def problems_of(
    errors: Sequence[ErrorDetails], form: type[BaseModel], value: object, where: Location
) -> Iterator[Problem]:
    # A misspelt key is also a missing one; the misspelling is what the user must hear of.
    misspelt = {error["loc"][:-1] for error in errors if error["type"] == "extra_forbidden"}
    for error in errors[:_MOST_PROBLEMS]:
        path, kind = error["loc"], error["type"]
        if kind == "missing" and path[:-1] in misspelt:
            continue
        at = locate(value, path, where, key=kind == "extra_forbidden")
        yield Problem(at, _describe(error, form, at))


def locate(
    value: object, path: Sequence[str | int], where: Location, key: bool = False
) -> Location:
    """Where the entry at `path` was written, or else the nearest entry that holds it."""
    for position, step in enumerate(path, 1):
        if isinstance(value, YamlMap) and isinstance(step, str) and step in value:
            at_key = key and position == len(path)
            where, value = (value.key_at if at_key else value.value_at)[step], value[step]
        elif isinstance(value, YamlList) and isinstance(step, int) and step < len(value):
            where, value = value.value_at[step], value[step]
    return where


def keys_of(form: type[BaseModel]) -> list[str]:
    return [field.alias or name for name, field in form.model_fields.items()]


def angle_keys(form: type[BaseModel]) -> list[str]:
    """The keys that hold an angle, or an angle or nothing."""
    return [
        key
        for key, field in zip(keys_of(form), form.model_fields.values(), strict=True)
        if ANGLE in field.metadata or Radians in typing.get_args(field.annotation)
    ]


def _describe(error: ErrorDetails, form: type[BaseModel], where: Location) -> str:
    path, kind = error["loc"], error["type"]
    name = ".".join(step for step in path if isinstance(step, str) and step != "[key]")
    if kind == "extra_forbidden":
        holder = _form_at(form, path[:-1])
        return unknown_name("key", path[-1], keys_of(holder) if holder else ())
    if kind == "missing":
        return f"`{name}` is missing" if isinstance(path[-1], str) else f"{name}: too few items"
    if kind == "value_error":
        cause = error["msg"].removeprefix("Value error, ")
    elif kind in _NOT_A_MAPPING:
        cause = f"expected `key: value` entries, not {quoted(error['input'])}"
    else:
        wanted = error["msg"].replace("Input should", "should").replace("tuple", "list")
        cause = f"{wanted.split(', unable')[0].lower()}; found {quoted(error['input'])}"
        holder = _form_at(form, path[:-1])
        if path and holder and path[-1] in angle_keys(holder):
            cause += "".join(f"; {found.message}" for found in degrees_meant(error["input"], where))
    return f"{name}: {cause}" if name else cause


def _form_at(form: type[BaseModel], path: Sequence[str | int]) -> type[BaseModel] | None:
    for step in path:
        fields = dict(zip(keys_of(form), form.model_fields.values(), strict=True))
        if isinstance(step, str) and step in fields:
            inner = _form_within(fields[step].annotation)
            if inner is None:
                return None
            form = inner
    return form


def _form_within(annotation: Any) -> type[BaseModel] | None:
    if typing.get_origin(annotation) is None:
        is_form = isinstance(annotation, type) and issubclass(annotation, BaseModel)
        return annotation if is_form else None
    return next(filter(None, map(_form_within, typing.get_args(annotation))), None)
