"""Whole missions and commands in the other simulators, where those are installed."""

import json
import os
import re
import signal
import subprocess

import numpy as np
import pytest
from PIL import Image

import fleetree as api
from fleetree.basics.errors import InputError
from fleetree.basics.geometry import Pose, Twist
from fleetree.bringup.setups import Inputs
from fleetree.bringup.simulation import Simulation
from fleetree.executive.events import Ticked
from fleetree.maps.map_files import read_map
from fleetree.maps.shapes import Obstacle
from fleetree.maps.sites import read_site
from fleetree.robots.profile import read_profile
from fleetree.sim.backends.gibson_folders import write_folder
from fleetree.sim.backends.simulator import Simulator
from fleetree.sim.robot import SimulatedRobot
from fleetree.sim.sensors.camera import Camera
from fleetree.sim.world import World
from fleetree.skills.perception.vision import Vision
from fleetree.training.explore import recipe as explore
from fleetree.training.regime import Regime
from fleetree.training.topological import policy, views
from fleetree.training.topological import recipe as topological
from tests.support import fleetree, write

LAB = Pose(10, 4.5)


def succeeding(*arguments):
    done = fleetree(*arguments)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize(
    ("robot", "method", "within"),
    [
        ("rookie", "point_goal", 0.3),
        ("husky", "virtual_guide", 0.5),
        ("ttbot", "topological", 1.5),
        ("turtlebot", "explore", 1.0),
    ],
)
def test_each_method_completes_a_mission(other, site, robot, method, within):
    folder, goal = site.parent, "lab"
    if method in ("topological", "explore"):
        goal, picture = "{image: goal.png}", ("--at=lab", "--out", folder / "goal.png")
        succeeding("snapshot", "--site", site, "--robot", robot, *picture, *other.flags)
    mission = write(folder / "m.yaml", f"steps: [go_to: {goal}]")
    result = api.run(mission, robot, site=site, using=method, sim=other.name, out=folder / "out")
    assert (result.status, result.contacts) == ("succeeded", 0)
    assert result.final_pose.distance_to(LAB) < within
    assert (folder / "out" / "report.html").exists()


def test_a_scenario_runs_with_its_events(other, site):
    write(site.parent / "m.yaml", "steps: [go_to: lab]")
    text = """
        mission: m.yaml
        site: site.yaml
        robots: [turtlebot]
        events:
          - {at: 2s, block: {x: 6, y: 3, radius: 0.95}}
        expect: {status: succeeded}
    """
    scenario = write(site.parent / "blocked.yaml", text)
    done = fleetree("test", scenario, "--out", site.parent / "out", *other.flags)
    assert done.returncode == 1 and "no_path" in done.stdout
    assert f"--sim={other.name}" in (site.parent / "out" / "summary.html").read_text()


def test_evaluate_measures_the_same_episodes_as_in_the_built_in_simulator(other, site):
    episodes = []
    for name in ("builtin", other.name):
        out = site.parent / name
        succeeding(
            "evaluate", site, "--robot=turtlebot", "--episodes=2", f"--sim={name}", "--out", out
        )
        episodes.append(json.loads((out / "evaluation.json").read_text())["episodes"])
    for ours, theirs in zip(*episodes, strict=True):
        assert (ours["start"], ours["goal"], True) == (
            theirs["start"],
            theirs["goal"],
            theirs["success"],
        )
        assert ours["distance_m"] == pytest.approx(theirs["distance_m"], rel=0.15)


def test_a_survey_is_photographed_there(other, site):
    for name in ("builtin", other.name):
        out = site.parent / f"{name}.survey"
        succeeding("survey", "--site", site, "--spacing=3", f"--sim={name}", "--out", out)
    assert out.read_bytes() != (site.parent / "builtin.survey").read_bytes()


@pytest.fixture
def scene(other, site):
    out = site.parent / "données" / "two rooms"
    return succeeding("export", *other.flags, "--site", site, "--out", out).strip()


def test_a_scene_gives_the_map(other, site, scene):
    mission = write(site.parent / "m.yaml", "steps: [go_to: {x: 10, y: 4.5}]")
    result = api.run(mission, "turtlebot", start=(1.5, 1.5, 0), sim=other.name, scene=scene)
    assert (result.status, result.contacts) == ("succeeded", 0)
    written = succeeding("export", *other.flags, "--scene", scene, "--out", site.parent / "map")
    spots = np.array([(3, 3), (6.05, 3), (6.05, 1)])
    assert read_map(site.parent / written.strip()).grid.values_at(spots).tolist() == [0, 0, 100]


def test_with_a_site_too_the_scene_is_what_is_seen(other, site, scene):
    site.write_text(site.read_text() + "look: workshop\n")
    brightness = []
    for flags in ((), ("--scene", scene)):
        picture = ("--robot=ttbot", "--at=desk", "--out", site.parent / "seen.png")
        succeeding("snapshot", "--site", site, *picture, *other.flags, *flags)
        brightness.append(np.asarray(Image.open(site.parent / "seen.png")).mean())
    assert brightness[1] > 1.5 * brightness[0]


def test_a_mesh_that_cannot_be_loaded_is_named(igibson, site):
    write_folder(World.of(read_site(site)), site.parent)
    (site.parent / "mesh_z_up.obj").write_text("no mesh")
    with pytest.raises(InputError, match=r"mesh_z_up\.obj: the iGibson worker .* could not load"):
        Simulator("igibson", scene=str(site.parent)).world_of(read_site(site))


def test_igibson_itself_finds_a_way_through_an_exported_scene(igibson, site, monkeypatch):
    monkeypatch.setenv("GIBSON_DATASET_PATH", str(site.parent))
    succeeding("export", "--sim=igibson", "--site", site, "--out", site.parent / "Rooms")
    program = """if True:
        from igibson.render.mesh_renderer.mesh_renderer_settings import MeshRendererSettings
        from igibson.scenes.gibson_indoor_scene import StaticIndoorScene
        from igibson.simulator import Simulator
        settings = MeshRendererSettings(enable_pbr=False, glsl_version_override=450)
        scene = StaticIndoorScene("Rooms")
        Simulator(mode="headless", rendering_settings=settings).import_scene(scene)
        print(scene.get_shortest_path(0, (5, 0.5), (7, 0.5))[1])
    """
    python = os.environ["FLEETREE_IGIBSON_PYTHON"]
    length = subprocess.check_output([python, "-c", program], text=True).split()[-1]
    assert 3.8 < float(length) < 5  # round by the door, and not the 2 m through the wall
    picture = ("--robot=ttbot", "--at=3,3,0", "--out", site.parent / "seen.png", "--sim=igibson")
    succeeding("snapshot", "--scene=Rooms", *picture)
    assert "did you mean 'Rooms'" in fleetree("snapshot", "--scene=Room", *picture).stderr


def test_a_robot_drives_and_sees_on_an_upper_floor(igibson, site):
    write_folder(World.of(read_site(site)), folder := site.parent)
    mesh = folder / "mesh_z_up.obj"
    raised = re.sub(r"(?m)^(v .*) (\S+)$", lambda v: f"{v[1]} {float(v[2]) + 3}", mesh.read_text())
    mesh.write_text(raised)
    (folder / "floors.txt").write_text("3\n0\n")
    (folder / "floor_trav_0.png").rename(folder / "floor_trav_1.png")
    world = Simulator("igibson", scene=f"{folder}:1").world_of(read_site(site))
    robot = SimulatedRobot(read_profile("ttbot"), world, Pose(4, 1), 0)
    assert robot.observe().scan.ranges[180] == pytest.approx(2, abs=0.04)
    frame = Camera(robot.profile.sensors.camera, world).read(robot.pose)
    assert frame.depth[-1, 64] == pytest.approx(0.45 * 64 / 47.5, abs=0.01)
    assert frame.labels[[-1, 48], 64].tolist() == [0, 1]
    robot.command(Twist(0.5))
    for _ in range(60):
        robot.wait_for_tick()
    assert (robot.pose.x, robot.contacts) == (pytest.approx(5.775, abs=0.01), 1)
    world.clear(Obstacle(x=6, y=1, radius=0.5))
    with pytest.raises(InputError, match="part of a scene's mesh cannot be removed"):
        robot.observe()


def test_a_worker_that_dies_in_a_mission_fails_it_and_the_next_gets_a_new_one(other, site):
    mission, out = write(site.parent / "m.yaml", "steps: [go_to: desk]"), site.parent / "out"
    setup = Inputs(mission, "turtlebot", site, simulator=Simulator(other.name)).set_up()

    def kill(event):
        if isinstance(event, Ticked) and round(event.time, 1) == 2:
            os.kill(other._stage().worker._process.pid, signal.SIGKILL)

    with pytest.raises(InputError, match="was killed by signal 9"):
        Simulation(setup, out=out, listeners=[kill]).run()
    assert json.loads((out / "result.json").read_text())["status"] == "failed"
    assert Simulation(setup).run().succeeded


def test_photos_are_labelled_by_the_map(simulator, site):
    out = site.parent / "photos"
    succeeding("train", "photos", "--site", site, "--count=30", "--out", out, *simulator.flags)
    vision, photos = Vision(), list(out.glob("*/*.png"))
    said = [vision.see(np.asarray(Image.open(photo))).passage_ahead(2) > 0.5 for photo in photos]
    assert len(photos) == 30 and 5 < sum(said) < 25
    assert np.equal(said, [photo.parent.name == "passage" for photo in photos]).mean() > 0.85


def test_models_are_fine_tuned_on_its_pictures(simulator, tmp_path, monkeypatch):
    monkeypatch.setattr(policy, "_DRIVES", 1)
    monkeypatch.setattr(views, "GROUPS_A_BUILDING", 2)
    regime, frames = Regime(simulator, finetune=True), []
    monkeypatch.setattr(Regime, "varied", lambda _, picture, rng: frames.append(picture) or picture)
    topological.train(topological.Recipe(1, 0, 4, 4, regime), tmp_path, lambda *_: None)
    tuned, shipped = (Vision(folder).see(frames[0]).ranges for folder in (tmp_path, None))
    assert tuned == pytest.approx(shipped, rel=0.2) and not np.array_equal(tuned, shipped)
    if not simulator.is_builtin:
        explore.train(explore.Recipe(1, 2, 0, 0, regime), tmp_path, lambda *_: None)
        stores = {path.name for path in tmp_path.glob("p*-varied")}
        assert stores == {f"{kind}-{simulator.name}-varied" for kind in ("pictures", "panoramas")}
