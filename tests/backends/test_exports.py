"""Exported buildings are read back by trimesh, and held to their maps."""

import json
import math

import numpy as np
import pytest
import trimesh
from PIL import Image
from scipy.spatial.transform import Rotation

from fleetree.basics.errors import InputError
from fleetree.basics.geometry import Pose
from fleetree.maps.grid import FREE, out_of_frame
from fleetree.maps.sites import StaticMap
from fleetree.robots.profile import CameraSensor, read_profile
from fleetree.sim.backends import building_mesh as building
from fleetree.sim.backends import depth_scans, habitat, y_up
from fleetree.sim.backends.gibson_folders import MESH, read_folder, write_folder
from fleetree.sim.backends.meshes import Thing, mesh_of
from fleetree.sim.backends.scenes import name_and_floor
from fleetree.sim.physics import sweep
from fleetree.sim.sensors.camera import Camera
from fleetree.sim.world import World
from tests.support import fleetree, grid_of

CORNER = Pose(-3, 1, 0.5)
GRID = grid_of(9, 5, [(4, 0, 4.2, 2), (2, 3, 2.6, 3.4), (2.2, 3.4, 2.4, 3.8)], CORNER)
WORLD = World(StaticMap(GRID).walls)


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("exported")
    write_folder(WORLD, folder)
    parts = (part.out_of(WORLD.walls.origin) for part in building.building_mesh(WORLD))
    habitat.write_stage(parts, folder)
    return folder


@pytest.fixture
def scene(exported, tmp_path):
    for name in (MESH, "floors.txt", "floor_trav_0.png"):
        (tmp_path / name).write_bytes((exported / name).read_bytes())
    return tmp_path


def seen_in(meshes, eye, direction):
    """The distance to the nearest triangle that faces the eye, and its colour there."""
    hits = []
    for mesh in meshes:
        facing = mesh.face_normals @ direction
        with np.errstate(all="ignore"):
            distances = ((mesh.triangles[:, 0] - eye) * mesh.face_normals).sum(1) / facing
            points = eye + distances[:, None] * direction
            shares = trimesh.triangles.points_to_barycentric(mesh.triangles, points)
        for face in np.flatnonzero((facing < -1e-9) & (distances > 0) & (shares > -1e-6).all(1)):
            uv = shares[face] @ mesh.visual.uv[mesh.faces[face]]
            material = mesh.visual.material
            image = getattr(material, "baseColorTexture", None) or material.image
            texel = (int(uv[0] * image.width), int((1 - uv[1]) * image.height))
            hits.append((distances[face], image.getpixel(texel)))
    return min(hits)


@pytest.mark.parametrize(("name", "frame"), [(MESH, np.asarray), ("building.glb", y_up.to_y_up)])
def test_a_mesh_shows_what_the_built_in_camera_sees(exported, name, frame):
    meshes = list(trimesh.load(exported / name, force="scene", process=False).geometry.values())
    sensor = CameraSensor(fov=math.pi / 2, height=2.0, views=4, blur=0, noise=0)
    pose, errors = CORNER.compose(Pose(3, 2.2, 0.2)), []
    ours = Camera(sensor, WORLD).read(pose)
    for row, column in np.random.default_rng(0).integers((96, 512), size=(200, 2)):
        turn = Rotation.from_euler("z", pose.yaw - column // 128 * math.pi / 2)
        ray = turn.apply((1, (63.5 - column % 128) / 64, (47.5 - row) / 64))
        depth, colour = seen_in(meshes, frame((pose.x, pose.y, 2.0)), frame(ray))
        shade = np.abs(ours.rgb[row, column].astype(int) - colour).max()
        errors.append((abs(depth - ours.depth[row, column]), shade))
    depths, shades = np.transpose(errors)
    assert (depths < 0.005).mean() > 0.97 and depths.max() < 0.1
    assert (shades < 20).mean() > 0.85


def test_habitat_is_told_that_the_glb_has_y_up(exported):
    stage = json.loads((exported / "building.stage_config.json").read_text())
    bounds = trimesh.load(exported / stage["render_asset"]).bounds
    assert bounds @ stage["up"] == pytest.approx((0, 2.6))


@pytest.mark.parametrize(
    ("thing", "volume"),
    [
        (Thing((0.5, 0.2, 0), (0.5, 0.75), False, 0), 0.1),
        (Thing((0, 0, 0.3), (0, 2), False, 0), 2 * math.pi * 0.09),
    ],
)
def test_a_things_mesh_is_its_shape_with_its_faces_outwards(thing, volume):
    part = mesh_of(thing, np.zeros((4, 4, 3), np.uint8))
    mesh = trimesh.Trimesh(part.corners.reshape(-1, 3), part.triangles)
    assert mesh.is_volume and mesh.volume == pytest.approx(volume, rel=0.03)
    assert tuple(mesh.bounds[:, 2]) == thing.heights


def test_a_scenes_map_is_that_of_the_building_it_was_exported_from(scene):
    points = out_of_frame(CORNER, np.random.default_rng(0).uniform(-1, 10, (3000, 2)))
    clearances = np.array([WORLD.walls.clearance(Pose(*point)) for point in points])
    free, sure = read_folder(scene, 0).grid.values_at(points) == FREE, np.abs(clearances) > 0.05
    assert np.array_equal(free[sure], clearances[sure] > 0)


def test_a_building_far_from_its_origin_is_moved_to_the_scenes(tmp_path):
    world = World(StaticMap(grid_of(4, 2, origin=Pose(500, -80))).walls)
    assert write_folder(world, tmp_path) == Pose(502, -79)
    assert read_folder(tmp_path, 0).grid.origin == Pose(-2, -1)


def test_what_cannot_be_exported_is_refused(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="over the limit of 130 m across"):
        write_folder(World(StaticMap(grid_of(140, 1)).walls), tmp_path)
    with pytest.raises(InputError, match="`outdoor` look is drawn by the built-in simulator only"):
        building.building_mesh(World(WORLD.walls, look="outdoor"))
    monkeypatch.setattr(building, "MAX_AREA", 50)
    with pytest.raises(InputError, match="over the limit of 50 square metres"):
        building.building_mesh(WORLD)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_floors_are_counted_from_the_lowest(scene, encoding):
    (scene / "floors.txt").write_bytes("2.75\r\n-0.05 \r\n\r\n".encode(encoding))
    (scene / "floor_trav_0.png").rename(scene / "floor_trav_1.png")
    assert read_folder(*name_and_floor(f"{scene}:1")).floor_height == 2.75


@pytest.mark.parametrize(
    ("name", "content", "said"),
    [
        (MESH, None, "is no Gibson scene: it has no mesh_z_up.obj"),
        ("floors.txt", "0\nground\n", r"floors.txt:2:1: expected a floor's height .* 'ground'"),
        ("floors.txt", "nan", "floors.txt:1:1: expected a floor's height"),
        ("floors.txt", "", "floors.txt:1:1: expected a line with each floor's height"),
        ("floor_trav_0.png", None, "floor_trav_0.png': there is no such file"),
        ("floor_trav_0.png", Image.new("L", (20, 10)), "is square, not 20 x 10"),
        ("floor_trav_0.png", Image.new("RGB", (20, 20)), "no part of this floor can be driven on"),
    ],
)
def test_a_broken_scene_is_bad_input(scene, name, content, said):
    (scene / name).unlink()
    if isinstance(content, str):
        (scene / name).write_text(content)
    elif content is not None:
        content.save(scene / name)
    with pytest.raises(InputError, match=said):
        read_folder(scene, 0)


def test_a_floor_that_a_scene_does_not_have_is_bad_input(scene):
    with pytest.raises(InputError, match="no floor 1: it has 1, counted from 0"):
        read_folder(scene, 1)


def test_the_command_exports_with_no_simulator_and_overwrites_nothing(site, monkeypatch):
    monkeypatch.delenv("FLEETREE_HABITAT_PYTHON", raising=False)
    command = ("export", "--sim=habitat", "--site", site, "--out", site.parent / "glb")
    assert trimesh.load(fleetree(*command).stdout.strip()).extents == pytest.approx(
        (12.1, 2.6, 6.1)
    )
    again = fleetree(*command)
    assert (again.returncode, "not empty" in again.stderr) == (2, True)


@pytest.mark.parametrize("yaw", [0, 1, -2.5])
def test_habitats_camera_looks_along_the_heading_with_its_right_on_the_right(yaw):
    ahead, right = (math.cos(yaw), math.sin(yaw), 0), (math.sin(yaw), -math.cos(yaw), 0)
    axes = Rotation.from_quat(y_up.facing(yaw)).apply([(0, 0, -1), (1, 0, 0), (0, 1, 0)])
    assert y_up.from_y_up(axes) == pytest.approx(np.array([ahead, right, (0, 0, 1)]))
    turned = Rotation.from_quat(y_up.turned(yaw)).apply(y_up.to_y_up((1, 0, 0)))
    assert turned == pytest.approx(y_up.to_y_up(ahead))


def test_a_navmeshs_view_from_above_becomes_a_map_in_the_same_place():
    free = np.zeros((40, 60), bool)
    free[10, 30] = True
    grid = habitat.top_down_grid(free, (-1.0, 0.3, 2.0))
    ((row, column),) = np.argwhere(grid.cells == FREE)
    centre = grid.origin.compose(Pose(0.05 * (column + 0.5), 0.05 * (row + 0.5)))
    assert y_up.to_y_up((centre.x, centre.y, 0)) == pytest.approx((0.5, 0, 2.5))


def test_floors_are_found_among_a_navmeshs_heights_and_stairs_are_not():
    rng = np.random.default_rng(0)
    levels = [rng.normal(z, 0.02, n) for z, n in ((-0.1, 500), (2.9, 1200), (0.7, 150))]
    heights = np.concatenate([*levels, rng.uniform(0, 5, 150), [np.nan]])
    assert sorted(habitat.floors_among(heights)) == pytest.approx([-0.1, 2.9], abs=0.01)


@pytest.mark.parametrize("kind", ["depth", "lidar"])
@pytest.mark.parametrize(("beams", "fov"), [(180, math.tau), (250, math.radians(220))])
def test_depth_pictures_fuse_into_the_scan_of_the_same_walls(kind, beams, fov):
    changes = {"kind": kind, "beams": beams, "fov": fov, "range": 5.0}
    sensor = read_profile("rookie").sensors.scan.model_copy(update=changes)
    world, rig = World(StaticMap(grid_of(9, 5)).walls), depth_scans.rig_for(sensor)
    pixels = {"pixels": rig.pixels, "height": rig.height, "fov": depth_scans.FOV}
    camera = Camera(CameraSensor.model_construct(**pixels), world)
    depths = np.array([camera.read(Pose(3, 2, 0.3 + turn)).depth for turn in depth_scans.TURNS])
    local, step = world.walls.origin.relative(Pose(3, 2)), fov / beams
    rays = (local.x, local.y, 0.3 + (step - fov) / 2, step, beams, 5.0)
    expected, fused = sweep(world.walls.terrain, world.obstacles, (0, 1), *rays), rig.fuse(depths)
    assert np.isinf(expected).sum() > 10
    assert np.isclose(fused, expected, rtol=0.04 if kind == "depth" else 0.005).mean() > 0.98
