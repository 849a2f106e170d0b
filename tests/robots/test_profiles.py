import pytest

from fleetree.basics.errors import InputError
from fleetree.robots.profile import read_profile, shipped_profiles
from tests.support import write


@pytest.mark.parametrize("name", shipped_profiles())
def test_every_value_marked_as_assumed_exists(name):
    profile = read_profile(name)
    for key in profile.assumed:
        value = profile
        for part in key.split("."):
            value = getattr(value, part)
        assert value is not None, key


def test_a_profile_inherits_what_it_does_not_change(tmp_path):
    text = "extends: husky\nfootprint: {radius: 30cm}\nlatency: 50ms\nsensors: {camera: null}"
    own, husky = read_profile(write(tmp_path / "round.yaml", text)), read_profile("husky")
    assert (own.name, own.footprint.outline, own.limits) == ("round", (0, 0, 0.3), husky.limits)
    assert own.senses == husky.senses - {"camera"}
    assert set(husky.assumed) - set(own.assumed) == {"latency"}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("extends: huskey", ":1:10: unknown robot 'huskey'; did you mean 'husky'"),
        ("extends: own.yaml", ":1:10: profiles extend each other without end"),
        ("extends: husky\nlimits:\n  linear: 5s", ":3:11: limits.linear: expected a speed"),
        ("extends: husky\nlimits:\n  liner: 1", ":3:3: unknown key 'liner'; did you mean 'linear'"),
        ("extends: husky\nfootprint: {radius: 25}", ":2:12: a footprint is from"),
        ("name: bare", ":1:1: `footprint` is missing"),
    ],
)
def test_a_bad_profile_names_its_line(tmp_path, text, expected):
    with pytest.raises(InputError, match=expected):
        read_profile(write(tmp_path / "own.yaml", text))
