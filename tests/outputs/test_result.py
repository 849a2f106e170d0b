import json
import shutil
from pathlib import Path

import pytest

import fleetree
from fleetree.outputs.result import result_of
from tests.support import Trace

MISSION = """
    steps:
      - go_to: {place: desk, using: path_following}
      - turn: 90deg
      - back_off: {speed: 0.2, duration: 2s}
"""


def test_distance_is_split_by_method_and_outside_one_by_the_kind_of_leaf(site):
    result = Trace(site, MISSION, out=site.parent / "out").result
    split = json.loads((site.parent / "out" / "result.json").read_text())["distance_by_method_m"]
    assert split == result.distance_by_method_m
    assert list(split)[:2] == ["path_following", "back_off"]
    assert split["back_off"] == pytest.approx(0.4, abs=0.05)
    assert sum(split.values()) == pytest.approx(result.distance_m, abs=0.01)


def test_the_split_outlives_a_crash(site):
    def unplug(simulation):
        simulation.robot.observe = None

    mission, out = (
        "steps: [go_to: {place: desk, using: path_following}, back_off]",
        site.parent / "o",
    )
    whole = Trace(site, mission).result
    with pytest.raises(TypeError):
        Trace(site, mission, out=out, script={round(whole.duration_s - 1.5, 1): unplug})
    split = Trace(site, mission, out=out, resume=True).result.distance_by_method_m
    assert split["path_following"] == whole.distance_by_method_m["path_following"]


def test_a_result_of_release_1_loads_with_no_split(tmp_path):
    out = shutil.copytree(Path(__file__).parents[1] / "stored/version-1/counting", tmp_path / "out")
    place = {"map": out / "map.yaml", "start": (1, 1, 0)}
    stored = fleetree.run(out / "mission.yaml", "rookie", out=out, resume=True, **place).as_json()
    del stored["distance_by_method_m"]
    assert result_of(stored).distance_by_method_m == {}
