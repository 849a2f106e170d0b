import json

import jsonschema
import pytest

from fleetree.basics.yaml_reading import parse_yaml, read_yaml
from fleetree.scenarios.files.discovery import is_for_a_fleet, scenario_files
from fleetree.scenarios.json_schema import fleet_schema, scenario_schema
from tests.fuzz.samples import samples_for
from tests.support import REPOSITORY, fleetree

SCHEMAS = {"scenario": scenario_schema, "fleet": fleet_schema}
HEADS = {
    "scenario": "mission: m.yaml\nrobots: rookie\nexpect: {contacts: 0}\n",
    "fleet": "robots: [{name: a, profile: rookie}]\n",
}


def validator_of(kind):
    return jsonschema.Draft202012Validator(SCHEMAS[kind]())


@pytest.mark.parametrize("kind", SCHEMAS)
def test_the_schema_accepts_the_shipped_files_and_every_short_form(kind, tmp_path):
    paths = scenario_files([REPOSITORY / "scenarios"])
    shipped = [read_yaml(path, kind) for path in paths if is_for_a_fleet(path) == (kind == "fleet")]
    samples = [parse_yaml(text.decode(), kind) for text in samples_for(kind, tmp_path)]
    validator = jsonschema.Draft202012Validator(json.loads(fleetree("schema", kind).stdout))
    assert shipped and samples
    for document in (*shipped, *samples):
        validator.validate(document)


@pytest.mark.parametrize("kind", SCHEMAS)
@pytest.mark.parametrize("action", ["blok: dock", "freeze: scann", "people: many", "slip: 2s"])
def test_the_schema_refuses_a_wrong_event(kind, action):
    validator, text = validator_of(kind), HEADS[kind] + "events: [{at: 1s, %s}]"
    assert validator.is_valid(parse_yaml(text % "pause", kind))
    assert not validator.is_valid(parse_yaml(text % action, kind))
