import pytest
from hypothesis import given
from hypothesis import strategies as st

from fleetree.behaviors.expressions.parser import parse
from fleetree.behaviors.expressions.terms import Names, Term, constant
from tests.support import Trace

WORDS = "1 2s count stop.x ( ) [ ] , + * - < == in not or len min 'a'"
NAMES = Names(
    {"limit": constant("5s"), "stop": constant({"room": "lab"})}, {"count": 0}, {"dock": None}
)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + 2 * 3 - -4", 11),
        ("(1 + 2) * 3 / 2", 4.5),
        ("limit * 2 == 10000ms", True),
        ("not 1 > 2 and false or 'a' in ['a', 'b']", True),
        ("max(1m, 30 cm) + abs(-2)", 3),
        ("${limit} < 1 min", True),
        ("stop.room != 'lab'", False),
        ("2 in [1, 2] and 3 > 2", True),
    ],
)
def test_expressions_are_worked_out_with_units(text, value):
    assert parse(text, NAMES).value(None) == value


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("batery > 20%", "did you mean 'battery'"),
        ("battery > 20", "did you mean 20%"),
        ("battery > 5s", "cannot join a fraction and a duration"),
        ("count = 1", "compare with =="),
        ("count == 'a'", "cannot join a number and text"),
        ("count and true", "needs true or false"),
        ("distance_to(dok) < 1m", "unknown place 'dok'; did you mean 'dock'"),
        ("5 furlongs", "unknown unit"),
        ("(1 + 2", "expected '\\)'"),
        ("1 / 0", "cannot be worked out"),
        ("'a' * 1000000", "needs numbers"),
        ("__import__('os')", "unknown function"),
        ("(" * 5000, "longer than the limit"),
    ],
)
def test_a_wrong_expression_is_refused_before_the_run(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse(text, NAMES)


@given(st.lists(st.sampled_from(WORDS.split())))
def test_any_words_parse_or_raise_only_a_value_error(words):
    try:
        assert isinstance(parse(" ".join(words), NAMES), Term)
    except ValueError as error:
        assert str(error)


def test_conditions_read_the_battery_and_the_estimated_pose(site):
    steps = """
        - condition: battery > 99% and distance_to(dock) < 10cm and pose.x < 2
        - condition: distance_to(9, 1) < 2m
    """
    assert (
        Trace(site, f"steps: {steps}").result.causes[0].message
        == "`distance_to(9, 1) < 2m` is false"
    )
