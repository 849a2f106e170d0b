"""JSON Schemas of a scenario's and a fleet's file, for an editor. `fleetree test` knows more."""

from fleetree.basics.forms import Form
from fleetree.missions.catalogue import JsonSchema
from fleetree.scenarios.files.scenario import ScenarioForm
from fleetree.scenarios.fleet.files import FleetScenarioForm
from fleetree.sim.sensors.faults import SENSORS

_DIALECT = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
_TEXT = {"type": "string"}
_WORD: JsonSchema = {"type": ["string", "number"]}
_WHOLE: JsonSchema = {"type": "integer", "minimum": 0}
_SPOT: JsonSchema = {"type": ["string", "integer", "array"], "minItems": 2, "maxItems": 3}
_SHORT_FORMS = {
    **dict.fromkeys(("Spot", "Area", "Block", "Thing"), _SPOT),
    **dict.fromkeys(("Answer", "Breakpoint"), _WORD),
    **dict.fromkeys(("Count", "People"), _WHOLE),
}
_SEED_COUNT = {
    "type": "object",
    "properties": {"count": {"type": "integer", "minimum": 1}},
    "required": ["count"],
    "additionalProperties": False,
}


def scenario_schema() -> JsonSchema:
    schema = _schema_of(ScenarioForm, "Fleetree scenario")
    expect = schema["$defs"]["Expectations"]
    for holder, keys in ((schema, ("robots", "using", "files")), (expect, expect["properties"])):
        for key in keys:
            if "items" in holder["properties"][key]:
                _allow(holder, key, holder["properties"][key]["items"])
    _allow(expect, "ran", _TEXT, {"type": "array", "items": _TEXT})
    for key in ("robot", "link_down"):
        del schema["$defs"]["Event"]["properties"][key]
    return schema


def fleet_schema() -> JsonSchema:
    schema = _schema_of(FleetScenarioForm, "Fleetree fleet")
    _allow(schema["$defs"]["FleetExpectations"], "reported", _TEXT)
    return schema


def _schema_of(form: type[Form], title: str) -> JsonSchema:
    """pydantic knows only the long forms."""
    schema = form.model_json_schema()
    definitions = schema["$defs"]
    for name, short in _SHORT_FORMS.items():
        definitions[name] = {"anyOf": [definitions[name], short]}
    for key in ("freeze", "drop", "restore"):
        definitions["Event"]["properties"][key] = {"enum": list(SENSORS)}
    _allow(schema, "seeds", _SEED_COUNT)
    return _DIALECT | schema | {"title": title}


def _allow(holder: JsonSchema, key: str, *others: JsonSchema) -> None:
    holder["properties"][key] = {"anyOf": [holder["properties"][key], *others]}
