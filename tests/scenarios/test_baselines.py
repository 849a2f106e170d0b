import numpy as np
import pytest

from fleetree.basics.errors import InputError
from fleetree.evaluation.baselines import EVERYTHING, Sample, compare, read_baseline


def suite(rng, groups=1, seeds=10, time=30.0, spl=0.9, success=1.0):
    return [
        Sample(
            f"group{group}",
            seed,
            bool(rng.random() < success),
            rng.normal(spl, 0.02),
            time * rng.lognormal(0, 0.04),
        )
        for group in range(groups)
        for seed in range(seeds)
    ]


def flags(before, after):
    return {(c.group, c.figure, c.is_worse) for c in compare(before, after).changes}


@pytest.mark.parametrize(("groups", "seeds"), [(1, 1), (1, 30), (20, 3)])
def test_noise_alone_is_seldom_flagged(groups, seeds):
    rng = np.random.default_rng(0)
    draws = ([suite(rng, groups, seeds, success=0.9) for _ in "ab"] for _ in range(200))
    assert sum(bool(flags(*pair)) for pair in draws) <= 16


@pytest.mark.parametrize(
    ("change", "flag"),
    [
        ({"time": 36.0}, ("time", True)),
        ({"time": 24.0}, ("time", False)),
        ({"spl": 0.8}, ("spl", True)),
        ({"success": 0.3}, ("success", True)),
    ],
)
def test_a_real_change_is_flagged_with_its_direction(change, flag):
    rng = np.random.default_rng(1)
    assert flags(suite(rng, seeds=20), suite(rng, seeds=20, **change)) == {("group0", *flag)}


def test_a_small_change_that_all_scenarios_share_is_flagged_once():
    rng = np.random.default_rng(2)
    before, after = suite(rng, 40, 1), suite(rng, 40, 1, time=32.0)
    assert flags(before, after) == {(EVERYTHING, "time", True)}


def test_one_case_that_takes_twice_as_long_is_flagged():
    before, after = [Sample("a", 0, True, 0.9, 30.0)], [Sample("a", 0, True, 0.9, 60.0)]
    assert flags(before, after) == {("a", "time", True)}


@pytest.mark.parametrize(
    "text",
    [
        "",
        "[]",
        "{",
        '{"version": 2}',
        '{"version": 1, "cases": []}',
        '{"version": 1, "cases": [1]}',
    ],
)
def test_a_file_that_is_no_baseline_for_these_cases_is_bad_input(tmp_path, text):
    (tmp_path / "old.json").write_text(text)
    with pytest.raises(InputError, match=r"old\.json"):
        read_baseline(tmp_path / "old.json", ["a"])
