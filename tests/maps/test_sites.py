import numpy as np
import pytest

from fleetree.basics.errors import InputError
from fleetree.basics.geometry import Pose
from fleetree.maps.grid import OccupancyGrid
from fleetree.maps.map_files import write_map
from fleetree.maps.sites import read_site
from tests.support import write, write_room


def test_a_keep_out_mask_may_have_a_frame_and_resolution_of_its_own(tmp_path):
    write_map(OccupancyGrid(np.full((5, 5), 100, np.int8), 0.2, Pose(3, 2)), tmp_path / "zone.yaml")
    static_map = read_site(write_room(tmp_path, more="keep_out: zone.yaml")).static_map
    assert (
        static_map.allowed.clearance(Pose(3.5, 2.5))
        < 0
        < static_map.walls.clearance(Pose(3.5, 2.5))
    )
    assert static_map.allowed.clearance(Pose(2.5, 2.5)) == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("map: map.yaml\nplacse: {}", ":2:1: unknown key 'placse'; did you mean 'places'"),
        ("map: map.yaml\nplaces:\n  lab: {x: 1}", ":3:8: `places.lab.y` is missing"),
        ("map: map.yaml\nplaces:\n  lab: [1, 2s]", ":3:8: places.lab.y: expected a length"),
        ("map: map.yaml\nplaces: {lab: [1, 2]}\nstart: lba", ":3:8: unknown place 'lba'"),
        ("map: map.yaml\nobstacles:\n  - {x: 1, y: 1}", ":3:5: obstacles: give either `radius`"),
        ("version: 2\nmap: map.yaml", ":1:10: version: this Fleetree reads version 1"),
        ("map: gone.yaml", ":1:6: cannot read"),
    ],
)
def test_a_bad_site_names_its_line(site, text, expected):
    with pytest.raises(InputError, match=expected):
        read_site(write(site, text))
