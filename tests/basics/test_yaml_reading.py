import codecs
import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fleetree.basics.errors import InputError
from fleetree.basics.yaml_reading import parse_yaml, read_yaml

TEXT = "name: café\nsteps:\n  - wait: 5s\n"


def refusal(text):
    with pytest.raises(InputError) as caught:
        parse_yaml(text, "m.yaml")
    return str(caught.value)


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + TEXT.encode(),
        TEXT.encode("utf-16"),
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
        TEXT.encode("utf-16-le"),
        TEXT.encode("utf-32"),
        TEXT.replace(" ", "\xa0").encode(),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
        unicodedata.normalize("NFD", TEXT).encode(),
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, saved):
    (tmp_path / "m.yaml").write_bytes(saved)
    document = read_yaml(tmp_path / "m.yaml", "a mission")
    assert document == {"name": "café", "steps": [{"wait": "5s"}]}
    assert document["steps"].value_at[0].line == 3


def test_a_legacy_code_page_is_refused_at_its_line_and_not_guessed(tmp_path):
    (tmp_path / "m.yaml").write_bytes(b"a: 1\nname: caf\xe9\n")
    with pytest.raises(InputError, match=r"m.yaml:2:10: byte 0xe9 .* save the file as UTF-8"):
        read_yaml(tmp_path / "m.yaml", "a mission")


def test_scalars_follow_yaml_1_2():
    parsed = parse_yaml("on: [no, 1:30, 1e-3, 010, true, ~, '5', 2024-01-02]", "m.yaml")
    assert parsed == {"on": ["no", "1:30", 0.001, 10, True, None, "5", "2024-01-02"]}


def test_anchors_and_merges_work():
    parsed = parse_yaml("a: &base {x: 1, y: 2}\nb: {<<: *base, y: 3}", "m.yaml")
    assert parsed["b"] == {"x": 1, "y": 3}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a: 1\nb: 2\na: 3", "m.yaml:3:1: duplicate key 'a': it is also on line 1"),
        ("a:\n\t- 1", "indent with spaces"),
        ("a: {x: ${x}}", 'put quotes round "${name}"'),
        ("a: !!python/object/apply:os.getcwd []", "m.yaml:1:4: the tag"),
        ("a: 1\n---\nb: 2", "m.yaml:2:1: a second document"),
        ("a: &loop [*loop]", "no anchor &loop ends before"),
        ("a: 1\nb: \x07", "m.yaml:2:4: the control character"),
        ("a: " + "[" * 500, "nested deeper than the limit"),
    ],
)
def test_bad_yaml_is_refused_with_its_place_and_cause(text, expected):
    assert expected in refusal(text)


def test_an_alias_bomb_is_refused():
    lines = ["a0: &a0 [x, x]"] + [f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}]" for n in range(1, 60)]
    assert "with its aliases expanded" in refusal("\n".join(lines))


def test_depth_built_from_aliases_is_refused():
    lines = ["a0: &a0 [x]"] + [f"a{n}: &a{n} [*a{n - 1}]" for n in range(1, 200)]
    assert "nested deeper" in refusal("\n".join(lines))


def test_an_oversized_file_is_refused(tmp_path):
    (tmp_path / "m.yaml").write_text("#" * (1 << 20) + "\na: 1")
    with pytest.raises(InputError, match="larger than the limit"):
        read_yaml(tmp_path / "m.yaml", "a mission")


@given(st.text("ab: -[]{}&*!|>'\"%#\n\t,?<", max_size=30))
def test_any_text_is_either_read_or_refused_at_a_line(text):
    try:
        value = parse_yaml(text, "m.yaml")
    except InputError as error:
        assert error.problems[0].where.line >= 1
    else:
        assert value is None or isinstance(value, str | list | dict)
