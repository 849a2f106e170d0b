import math

import pytest

from fleetree.basics.units import ANGLE, FRACTION, LENGTH, SPEED, TIME


@pytest.mark.parametrize(
    ("dimension", "written", "value"),
    [
        (TIME, "1.5 min", 90),
        (TIME, "250ms", 0.25),
        (TIME, 3, 3),
        (LENGTH, "-30cm", -0.3),
        (ANGLE, "90°", math.pi / 2),
        (SPEED, "3.6km/h", 1),
        (FRACTION, "20%", 0.2),
    ],
)
def test_quantities_are_read_in_si_units(dimension, written, value):
    assert dimension.parse(written) == pytest.approx(value)


@pytest.mark.parametrize(
    ("written", "cause"),
    [
        ("5m", "has the unit of a length"),
        ("5 parsecs", "unknown unit"),
        (True, "not true"),
        ("1,5s", "unknown unit"),
        (math.inf, "out of range"),
        (math.nan, "out of range"),
    ],
)
def test_what_is_no_duration_is_refused(written, cause):
    with pytest.raises(ValueError, match=cause):
        TIME.parse(written)
