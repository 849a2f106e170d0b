import numpy as np
import pytest

from fleetree.robots.dynamics import STANDING, STEP, advance, model_of
from fleetree.robots.profile import read_profile


def speeds(model, commands):
    states = [STANDING]
    for command in commands:
        states.append(advance(states[-1], command, 0.0, model))
    return np.array(states)[:, 3]


def test_a_small_step_follows_the_second_order_equation():
    speed = acceleration = 0.0
    expected = [0.0]
    for _ in range(8):
        acceleration += STEP * (6**2 * (0.1 - speed) - 2 * 0.7 * 6 * acceleration)
        expected.append(speed := speed + STEP * acceleration)
    assert speeds(model_of(read_profile("rookie")), [0.1] * 8) == pytest.approx(expected)


def test_slowing_down_has_its_own_response():
    found = speeds(model_of(read_profile("rookie")), [0.2] * 90 + [0.1] * 30)
    rise, fall = np.argmax(found > 0.1), np.argmax(found[90:] < 0.15)
    assert fall < rise


def test_speed_and_acceleration_saturate_and_the_base_comes_to_rest():
    found = speeds(model_of(read_profile("husky")), [5.0] * 90 + [0.0] * 90)
    assert found.max() == 1.0
    assert np.abs(np.diff(found)).max() == pytest.approx(1.0 * STEP)
    assert found.min() == found[-1] == 0.0
