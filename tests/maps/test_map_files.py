import math

import numpy as np
import pytest
from PIL import Image

from fleetree.basics.errors import InputError
from fleetree.basics.geometry import Pose
from fleetree.maps.map_files import read_map
from fleetree.maps.sites import StaticMap
from tests.support import write

# What Nav2's own tests expect of its test map, bottom row first.
NAV2_ROWS = (
    [".........."] + ["####..###."] * 2 + ["#........."] * 2 + ["#.....##.."] * 4 + ["#........."]
)


def map_of(folder, pixels=None, **keys):
    if pixels is not None:
        Image.fromarray(np.array([pixels], np.uint8)).save(folder / "m.png")
    values = {"image": "m.png", "resolution": 0.05, "origin": [0, 0, 0], "negate": 0}
    values |= {"occupied_thresh": 0.65, "free_thresh": 0.196, **keys}
    return write(folder / "m.yaml", "".join(f"{key}: {value}\n" for key, value in values.items()))


@pytest.mark.parametrize("image", ["testmap.png", "testmap.bmp", "testmap.pgm"])
def test_nav2s_test_map_loads_as_nav2_expects(shared_data, tmp_path, image):
    grid = read_map(map_of(tmp_path, image=shared_data / "map-format" / image)).grid
    assert ["".join({0: ".", 100: "#"}[cell] for cell in row) for row in grid.cells] == NAV2_ROWS


def test_the_origins_yaw_turns_the_map(shared_data):
    static_map = StaticMap(read_map(shared_data / "map-format" / "testmap.yaml").grid)
    origin = Pose(2, 3, 1)
    assert static_map.walls.clearance(origin.compose(Pose(0.25, 0.2))) < 0
    assert static_map.walls.clearance(origin.compose(Pose(0.35, 0.6))) == pytest.approx(
        0.25, abs=0.01
    )


@pytest.mark.parametrize(
    ("keys", "cells"),
    [
        ({}, [100, 100, -1, -1, 0]),
        ({"negate": 1}, [0, -1, -1, 100, 100]),
        ({"mode": "scale", "occupied_thresh": 1, "free_thresh": 0}, [100, 76, 50, 20, 0]),
        ({"mode": "RAW"}, [0, 60, -1, -1, -1]),
    ],
)
def test_each_mode_gives_nav2s_cells(tmp_path, keys, cells):
    grid = read_map(map_of(tmp_path, [0, 60, 128, 205, 255], **keys)).grid
    assert grid.cells[0].tolist() == cells


def test_a_pixel_that_is_not_opaque_is_unknown(tmp_path):
    pixels = [(255, 255, 255, 255), (255, 255, 255, 254), (0, 0, 0, 0)]
    assert read_map(map_of(tmp_path, pixels)).grid.cells[0].tolist() == [0, -1, -1]


def test_a_threshold_that_frees_unknown_space_is_obeyed_with_a_warning(tmp_path):
    loaded = read_map(map_of(tmp_path, [205, 255], free_thresh=0.25))
    assert loaded.grid.cells[0].tolist() == [0, 0]
    assert "m.yaml:6:14: free_thresh 0.25 makes the unknown grey" in str(loaded.warnings[0])


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"image": "none.png"}, ":1:8: cannot read .* no such file"),
        ({"image": "m.yaml"}, ":1:8: cannot read .* it is not a PNG"),
        ({"resolution": 0}, ":2:13: resolution: should be greater"),
        ({"origin": [0, 0]}, ":3:9: origin: too few items"),
        ({"origin": [0, math.nan, 0]}, ":3:13: origin: expected a number"),
        ({"free_thresh": 0.9}, ":6:14: free_thresh must not be above"),
        ({"mode": "binary"}, ":7:7: mode: should be 'trinary'"),
    ],
)
def test_a_bad_map_names_its_line(tmp_path, keys, expected):
    with pytest.raises(InputError, match=expected):
        read_map(map_of(tmp_path, [0], **keys))


@pytest.mark.parametrize("side", [8000, 100_000])
def test_a_gigantic_image_is_refused_from_its_header(tmp_path, side):
    (tmp_path / "m.pgm").write_bytes(b"P5 %d %d 255 " % (side, side))
    with pytest.raises(InputError, match="more than the limit of 50,000,000 pixels"):
        read_map(map_of(tmp_path, image="m.pgm"))
