"""Input that once broke a reader, and the checks that fuzzing can find more."""

import json

import pytest

from tests.fuzz import readers
from tests.fuzz.readers import READERS, try_reading
from tests.fuzz.samples import samples_for


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzzed")


@pytest.mark.parametrize("name", READERS)
def test_each_sample_is_accepted_so_that_its_mutations_reach_past_the_first_check(folder, name):
    assert {try_reading(name, folder, sample) for sample in samples_for(name, folder)} == {None}


def test_any_error_but_a_refusal_is_a_finding(folder, monkeypatch):
    readers.furnish(folder)
    monkeypatch.setattr(readers, "read_site", lambda path: {}[path])
    with pytest.raises(KeyError):
        try_reading("site", folder, b"")


@pytest.mark.parametrize(
    ("name", "text", "refusal"),
    [
        ("profile", "{a: 1\x85\x85\x85\x85b: c", "this is not valid YAML"),
        ("site", f"map: map.yaml\nmodels: {'a' * 300}", ":2:9: expected a folder with ONNX models"),
        ("mission", "steps: [for_each: {in: [1e13s], do: [wait: '${item}']}]", "out of range"),
        ("mission", "steps: [for_each: {in: {a: '${time}'}, do: [go_to: '${item}']}]", "be a list"),
        ("mission", "steps: [for_each: {in: [a], item: 1e999, do: [log: '${b}']}]", "unknown name"),
        ("mission", "steps: [ask: {question: a, into: ['${time}']}]", "unknown variable a list"),
        ("mission", "steps: [{name: '${time}', log: a}]", "valid string; found '${time}'"),
    ],
)
def test_what_broke_a_reader_is_refused_in_words(folder, name, text, refusal):
    assert refusal in try_reading(name, folder, text.encode())


def test_text_that_looks_like_a_vast_quantity_is_text(folder):
    text = b"params: {serial: {type: text, default: 12345678901234m}}\nsteps: [log: '${serial}']"
    assert try_reading("mission", folder, text) is None


def test_a_robot_drives_an_edge_whose_speed_limit_is_the_largest_number(folder):
    first, *rest = json.loads(samples_for("vda", folder)[0])
    first["order"]["edges"][0]["maxSpeed"] = 1.7e308
    assert try_reading("vda", folder, json.dumps([first, *rest]).encode()) is None
