import numpy as np

from fleetree.basics.geometry import Pose
from fleetree.maps.regions import Regions
from fleetree.maps.sites import StaticMap, read_site
from fleetree.maps.ways import ClearanceCosts, Lattice
from fleetree.robots.profile import read_profile
from fleetree.sim.generation.clutter import clutter_along, cluttered_lattice
from fleetree.sim.generation.parks import generate_park
from fleetree.sim.sensors.camera import LABEL_COLOURS, Camera
from fleetree.sim.sensors.models import FixSource
from fleetree.sim.world import World
from tests.support import fleetree, grid_of

HUSKY = read_profile("husky")


def test_a_husky_can_reach_every_fork_of_a_park_without_the_grass():
    park = generate_park(0, (3, 3))
    regions, (first, *rest) = (
        Regions(park.static_map.allowed, 0.7),
        [Pose(*at) for at in park.forks],
    )
    assert all(regions.joined(fork, first) for fork in rest)
    assert 0.5 < park.grass.mean() < 0.9


def test_the_camera_sees_the_grass_of_a_generated_park_and_the_lidar_does_not(tmp_path):
    assert fleetree("generate", "--outdoor", "--out", tmp_path).returncode == 0
    site = read_site(tmp_path / "site.yaml")
    camera, start = Camera(HUSKY.sensors.camera, World.of(site)), site.start
    labels = [camera.read(Pose(start.x, start.y, yaw)).labels for yaw in range(6)]
    seen = {list(LABEL_COLOURS)[number] for number in np.unique(labels)}
    assert {"floor", "grass", "tree", "sky"} <= seen
    assert "ceiling" not in seen
    assert (site.static_map.keep_out & ~site.static_map.grid.solid).mean() > 0.5


def test_clutter_stands_in_the_way_and_leaves_room_to_pass():
    start, goal, roomy = Pose(1, 2), Pose(29, 2), ClearanceCosts.through((0.7, 1.0))
    wide, narrow = (Lattice.of(StaticMap(grid_of(30, width)).walls) for width in (4, 1.7))
    way, rng = wide.flow(start, goal, roomy).way_from(start), np.random.default_rng(0)
    cluttered = cluttered_lattice(wide, things := clutter_along(way, wide, 0.7, 6.0, rng))
    assert len(things) == 4
    assert min(cluttered.clearance_at(Pose(*point)) for point in way) < HUSKY.footprint.half_width
    assert cluttered.flow(start, goal, roomy)
    assert clutter_along(way - (0, 1.15), narrow, 0.7, 6.0, rng) == []


def test_visual_slam_drops_out_about_as_often_as_its_profile_says():
    source = FixSource(HUSKY.sensors.fix, np.random.default_rng(0))
    gaps = np.diff(np.unique([source.read(Pose(), tick / 10).stamp for tick in range(30_000)]))
    assert 60 < (gaps > 0.5).sum() < 120
    assert 3 < gaps.max() < 3.5
