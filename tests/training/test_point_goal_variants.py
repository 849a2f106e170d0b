import math
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import torch
from typer.testing import CliRunner

from fleetree.basics.errors import InputError
from fleetree.basics.geometry import Pose
from fleetree.bringup.setups import Inputs
from fleetree.cli.robots.train import app
from fleetree.robots.dynamics import STANDING, advance
from fleetree.robots.profile import read_profile
from fleetree.sim.sensors.camera import Camera
from fleetree.sim.world import World
from fleetree.skills.onnx_models import Model, load_model
from fleetree.skills.point_goal.camera import camera_misfit, small_picture
from fleetree.training.point_goal import trainer
from fleetree.training.point_goal.episode_camera import EpisodeCamera
from fleetree.training.point_goal.episodes import Episode, Episodes
from fleetree.training.point_goal.network import MEMORY, Network, save
from fleetree.training.point_goal.tasks import Tasks
from fleetree.training.point_goal.trainer import Recipe, train
from fleetree.training.point_goal.variants import STANDARD, Variant
from tests.support import ROBOTS, Trace, write

CAMERA = Variant(camera=True)
FORWARD, TURN = 24, 6


def trained(folder, variant):
    return train(Recipe(128, 128, episodes=4, variant=variant), folder, lambda *_: None)


def mission(model):
    return f"steps:\n  - drive_policy:\n      goal: lab\n      model: {model}\n"


@pytest.fixture(scope="module")
def camera_policy(tmp_path_factory):
    return trained(tmp_path_factory.mktemp("camera"), CAMERA)


@pytest.fixture(scope="module")
def task():
    return Tasks(np.random.default_rng(0)).draw()


@pytest.mark.parametrize("flag", ["--no-dynamics", "--no-fixes", "--camera"])
def test_each_flag_chooses_its_variant_alone(flag, tmp_path, monkeypatch):
    recipes = []
    monkeypatch.setattr(trainer, "train", lambda recipe, *_: recipes.append(recipe))
    CliRunner().invoke(app, ["point-goal", "--out", str(tmp_path), flag])
    assert [recipe.variant.flags for recipe in recipes] == [(flag,)]


def test_each_variant_learns_other_weights_from_the_same_seed(tmp_path, camera_policy):
    variants = (STANDARD, Variant(dynamics=False), Variant(fixes=False))
    models = [trained(tmp_path / str(index), variant) for index, variant in enumerate(variants)]
    assert len({model.read_bytes() for model in (*models, camera_policy)}) == 4


def test_a_checkpoint_of_another_variant_is_refused(camera_policy):
    with pytest.raises(InputError, match="trained with --camera, not with --no-fixes"):
        trained(camera_policy.parent, Variant(fixes=False))


@pytest.mark.parametrize("robot", ROBOTS)
def test_without_dynamics_the_wheels_take_each_command_at_once(robot):
    (model, latency), state = Variant(dynamics=False).motion_of(read_profile(robot)), STANDING
    assert latency == 0
    for command in ((0.5, -0.5), (0.5, -0.5), (0.1, 0.4), (0.0, 0.0)):
        state = advance(state, *command, model)
        assert state[3:5] == pytest.approx(command)
    assert advance(STANDING, 0.5, 0.0, STANDARD.motion_of(read_profile(robot))[0])[3] < 0.1


def test_without_fixes_the_estimate_starts_true_and_only_grows_less_sure(task):
    def spreads(variant):
        episodes = (Episode(task, variant, np.random.default_rng(seed)) for seed in range(20))
        episode, found = next(e for e in episodes if not e.on_route), []
        error = math.dist(episode._estimate[:2], episode._state[:2])
        for _ in range(30):
            episode.step(TURN)
            found.append(episode._covariance.trace())
        return error, np.diff(found)

    error, changes = spreads(Variant(fixes=False))
    assert error == 0 and changes.min() >= 0 < changes.max()
    error, changes = spreads(STANDARD)
    assert error > 0 > changes.min()


def test_a_camera_leaves_the_episodes_as_they_are():
    blind, seeing = Episodes(3, 0), Episodes(3, 0, CAMERA)
    for _ in range(5):
        seeing.pictures()
        assert np.array_equal(blind.observe()[0], seeing.observe()[0])
        for episodes in (blind, seeing):
            episodes.step(np.full(3, FORWARD))


@pytest.mark.parametrize("robot", ["husky", "turtlebot"])
def test_training_sees_what_a_driving_robot_sees(robot, task):
    task = replace(task, profile=read_profile(robot))
    sensor = task.profile.sensors.camera
    eye = EpisodeCamera(task, np.empty((0, 8)), np.random.default_rng(0))
    eye._tint, eye._light = (1.0, 1.0, 1.0), 1.0
    camera, errors = Camera(sensor, World(task.field)), []
    for yaw in range(6):
        frame = camera.read(task.field.origin.compose(Pose(*task.goal, yaw)))
        driving = small_picture(frame.rgb, sensor).astype(float)
        errors.append([np.abs(driving - eye.picture((*task.goal, yaw + a))).mean() for a in (0, 1)])
    same_view, other_view = np.mean(errors, axis=0)
    assert same_view < min(8, other_view / 3)


def test_the_camera_branch_is_trained_with_the_rest(camera_policy):
    torch.manual_seed(0)
    first = Network(camera=True).camera.layers[0].weight.detach().numpy()
    with np.load(camera_policy.parent / "checkpoint.npz") as stored:
        assert 0 < np.abs(stored["network/camera.layers.0.weight"] - first).max() < 0.05


def test_the_exported_camera_policy_computes_what_the_network_does(tmp_path):
    network, episodes, memory = Network(camera=True), Episodes(1, 0, CAMERA), torch.rand(1, MEMORY)
    inputs, picture = torch.from_numpy(episodes.observe()[0]), torch.from_numpy(episodes.pictures())
    save(network, tmp_path / "policy.onnx")
    model = partial(load_model(tmp_path / "policy.onnx"), inputs=inputs.numpy())
    seen, dark = (
        model(memory=memory.numpy(), picture=given.float().numpy())[0]
        for given in (picture, 0 * picture)
    )
    logits = network(inputs[None], memory, torch.ones(1, 1), picture[None])[0][0]
    assert seen == pytest.approx(logits.detach().numpy(), abs=1e-4)
    assert dark != pytest.approx(seen, abs=1e-4)


@pytest.mark.parametrize("robot", ["rookie", "turtlebot"])
def test_a_camera_policy_drives_on_the_robots_pictures(site, camera_policy, robot, monkeypatch):
    pictures, run = [], Model.__call__

    def spy(model, **inputs):
        pictures.append(inputs["picture"])
        return run(model, **inputs)

    monkeypatch.setattr(Model, "__call__", spy)
    trace = Trace(site, mission(camera_policy), robot, time_limit=3)
    assert trace.result.duration_s >= 3 and trace.result.learned_distance_m > 0.05
    assert len(pictures) >= 9 and np.abs(pictures[0] - pictures[-1]).mean() > 2


def test_only_a_policy_with_a_camera_is_given_one(site, camera_policy):
    save(Network(), site.parent / "blind.onnx")

    def needs(model):
        loaded, _ = Inputs(write(site.parent / "m.yaml", mission(model)), "rookie", site).check()
        return {need for step in loaded.root.walk() for need in step.needs}

    assert needs(camera_policy) - needs("blind.onnx") == {"camera"}


@pytest.mark.parametrize(
    ("camera", "cause"),
    [
        ("null", "own has no camera"),
        ("{fov: 120deg}", "120 degrees wide, not 55 to 95"),
        ("{fov: 60deg, pixels: [320, 180]}", "47 degrees wide"),
        ("{height: 2m}", "2 m up"),
    ],
)
def test_a_camera_that_does_not_fit_is_refused_before_the_run(site, camera_policy, camera, cause):
    robot = write(site.parent / "own.yaml", f"extends: rookie\nsensors: {{camera: {camera}}}")
    with pytest.raises(InputError, match=rf"m\.yaml:4:.*drives by a camera, but .*{cause}"):
        Inputs(write(site.parent / "m.yaml", mission(camera_policy)), robot, site).check()


def test_every_shipped_robots_camera_fits():
    assert not any(camera_misfit(read_profile(robot)) for robot in ROBOTS)


def test_a_camera_policy_chosen_during_the_run_fails_before_it_drives(site, camera_policy):
    text = f"variables: {{weights: {camera_policy}}}\n{mission('${weights}')}"
    result = Trace(site, text).result
    assert "named outright" in result.causes[0].message and result.distance_m == 0
