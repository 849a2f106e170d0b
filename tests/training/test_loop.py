import json

import numpy as np
import pytest
import torch

from fleetree.training.loop import fit
from fleetree.training.point_goal.trainer import Recipe, train

# The point-goal network's layers in a version 1 checkpoint, in the optimizer's order.
POINT_GOAL_LAYERS = {
    "scan.0": (224, 330),
    "state.0": (128, 60),
    "joint.0": (256, 352),
    "joint.1": (256,),
    "into_gates": (288, 256),
    "memory_gates": (288, 96),
    "head.0": (160, 412),
    "actions": (28, 160),
    "goal": (2, 96),
    "critic.0.0": (96, 228),
    "critic.1.0": (64, 96),
    "critic.2": (1, 64),
}


def write_first_release(path, layers, steps):
    """A checkpoint as the first release laid it out, after 1,000 steps of the optimizer."""
    progress = {"version": 1, "steps": steps, "seconds": 600.0, "figures": {"loss": 0.5}}
    arrays, rng = {"progress": json.dumps(progress)}, np.random.default_rng(0)
    parts = [
        (f"{layer}.{part}", shape[:rank])
        for layer, shape in layers.items()
        for part, rank in (("weight", 2), ("bias", 1))
    ]
    for index, (name, shape) in enumerate(parts):
        arrays[f"network/{name}"] = rng.normal(0, 0.05, shape).astype(np.float32)
        arrays[f"optimizer/{index}/step"] = np.float32(1000)
        arrays[f"optimizer/{index}/exp_avg"] = np.zeros(shape, np.float32)
        arrays[f"optimizer/{index}/exp_avg_sq"] = np.ones(shape, np.float32)
    np.savez(path, **arrays)
    return arrays


def assert_went_on(path, before, steps, optimizer_steps):
    with np.load(path) as after:
        progress = json.loads(str(after["progress"]))
        assert progress["steps"] == steps and progress["seconds"] > 600
        assert after["optimizer/0/step"] == 1000 + optimizer_steps
        moved = [np.abs(after[key] - before[key]).max() for key in before if "network" in key]
    assert 0 < max(moved) < 0.005


def fit_line(path, steps, report=lambda *_: None):
    torch.manual_seed(0)
    network = torch.nn.Sequential(torch.nn.Linear(3, 1))
    fit(network, lambda _: network(torch.randn(4, 3)).square().mean(), steps, 0.01, path, report)
    return network


def test_a_point_goal_checkpoint_of_the_first_release_resumes(tmp_path):
    before = write_first_release(tmp_path / "checkpoint.npz", POINT_GOAL_LAYERS, 256)
    train(Recipe(256, 256, episodes=8), tmp_path, lambda *_: None)
    assert_went_on(tmp_path / "checkpoint.npz", before, steps=512, optimizer_steps=8)


def test_a_supervised_checkpoint_of_the_first_release_resumes(tmp_path):
    before = write_first_release(tmp_path / "line.npz", {"0": (1, 3)}, 1000)
    fit_line(tmp_path / "line.npz", 1002)
    assert_went_on(tmp_path / "line.npz", before, steps=1002, optimizer_steps=2)


def test_an_interrupted_fit_ends_with_the_weights_of_an_unbroken_one(tmp_path):
    def interrupt(stage, done, *_):
        if done == 510:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fit_line(tmp_path / "broken.npz", 520, interrupt)
    done = []
    resumed = fit_line(tmp_path / "broken.npz", 520, lambda *report: done.append(report[1]))
    assert done == list(range(501, 521))
    assert torch.equal(resumed[0].weight, fit_line(tmp_path / "whole.npz", 520)[0].weight)
    log = (tmp_path / "broken.jsonl").read_text().splitlines()
    assert [json.loads(line)["steps"] for line in log] == [500, 520]
