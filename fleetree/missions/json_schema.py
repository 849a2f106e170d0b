"""JSON Schemas, for completion and checking in an editor. `fleetree check` knows more."""

from typing import Any

from fleetree.maps.sites import SiteForm
from fleetree.missions.catalogue import Entry, JsonSchema, catalogue
from fleetree.missions.compiler import GO_TO
from fleetree.missions.documents import Definitions, MissionForm, SubtreeForm
from fleetree.missions.parameters import Declaration
from fleetree.robots.profile import Profile

_DIALECT = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
_HOLE = {"type": "string", "pattern": r"\$\{"}
_STEPS = {"$ref": "#/$defs/steps"}
_ONE_OR_MANY = {"anyOf": [{"type": "string"}, {"type": "array", "items": {"type": "string"}}]}
_SHORT_GOAL = [{"type": ["string", "integer"]}, {"type": "array", "minItems": 2, "maxItems": 3}]


def mission_schema(own: Definitions | None = None) -> JsonSchema:
    """Given a mission's definitions, a step that it does not know is an error too."""
    entries = catalogue(own)
    definitions: JsonSchema = {}
    kinds = {entry.name: _arguments(entry, definitions) for entry in entries}
    options = {"name": {"type": "string"}, "repeatable": {"type": "boolean"}}
    bare = [entry.name for entry in entries if not entry.parameters.get("required")]
    definitions["step"] = {
        "anyOf": [
            {"enum": bare},
            *([] if own else [{"type": "string"}]),
            {
                "type": "object",
                "minProperties": 1,
                "maxProperties": 1 + len(options),
                "properties": kinds | options,
                "additionalProperties": own is None,
            },
        ]
    }
    step = {"$ref": "#/$defs/step"}
    definitions["steps"] = {"anyOf": [{"type": "array", "minItems": 1, "items": step}, step]}
    typed = {
        "if": {"type": "object", "required": ["type"]},
        "then": Declaration.model_json_schema(),
    }
    params = {"type": ["object", "null"], "additionalProperties": typed}
    subtree = SubtreeForm.model_json_schema()
    subtree["properties"] |= {"steps": _STEPS, "params": params}
    schema = MissionForm.model_json_schema()
    schema["properties"] |= {
        "version": {"const": 1},
        "include": _ONE_OR_MANY,
        "leaves": _ONE_OR_MANY,
        "params": params,
        "steps": _STEPS,
        "cleanup": _STEPS,
        "subtrees": {
            "type": "object",
            "additionalProperties": {"anyOf": [{"type": "array", "items": step}, subtree]},
        },
    }
    del schema["required"]  # a file of subtrees has no steps
    return _DIALECT | schema | {"title": "Fleetree mission", "$defs": definitions}


def site_schema() -> JsonSchema:
    schema = SiteForm.model_json_schema()
    schema["properties"]["keep_out"] = _ONE_OR_MANY
    schema["$defs"]["Place"] = {"anyOf": [schema["$defs"]["Place"], _SHORT_GOAL[1]]}
    return _DIALECT | schema | {"title": "Fleetree site"}


def profile_schema() -> JsonSchema:
    """Nothing is required, since a profile may inherit any of it."""
    schema = Profile.model_json_schema()
    for part in (schema, *schema["$defs"].values()):
        part.pop("required", None)
    return _DIALECT | schema | {"title": "Fleetree robot profile"}


def _arguments(entry: Entry, definitions: JsonSchema) -> JsonSchema:
    """The long form, or the first parameter's value alone."""
    schema = dict(entry.parameters)
    for name, part in schema.pop("$defs", {}).items():
        part = _with_holes(part)
        definitions[name] = {"anyOf": [part, *_SHORT_GOAL]} if name.endswith("Goal") else part
    schema = _with_holes(schema)
    first = list(schema.get("properties", {}).values())[:1]
    if list(schema.get("properties", {}))[:1] == ["do"]:
        first = [{"type": "array", "minItems": 1, "items": {"$ref": "#/$defs/step"}}]
    short: list[Any] = _SHORT_GOAL if entry.name == GO_TO else first
    if not set(schema.get("required", ())) <= set(list(schema.get("properties", {}))[:1]):
        short = []
    nothing = [] if schema.get("required") else [{"type": "null"}]
    return {"description": entry.summary, "anyOf": [schema, *short, *nothing]}


def _with_holes(schema: JsonSchema) -> JsonSchema:
    """Any parameter may be given as `${...}`."""
    properties = {
        name: {"anyOf": [_steps_mended(part), _HOLE], "description": part.get("description", "")}
        for name, part in schema.get("properties", {}).items()
    }
    return schema | {"properties": properties} if properties else schema


def _steps_mended(part: JsonSchema) -> JsonSchema:
    if part.get("x-quantity") == "steps":
        return _STEPS
    inner = part.get("additionalProperties")
    return (
        part | {"additionalProperties": _steps_mended(inner)} if isinstance(inner, dict) else part
    )
