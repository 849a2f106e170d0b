import json

import numpy as np
import pytest
import torch

from fleetree.basics.errors import InputError
from fleetree.skills.onnx_models import load_model
from fleetree.training.point_goal.episodes import Episodes
from fleetree.training.point_goal.network import MEMORY, Network, save
from fleetree.training.point_goal.trainer import Recipe, train
from tests.support import Trace


def test_the_expert_reaches_most_goals_and_earns_the_papers_reward():
    episodes, rewards = Episodes(8, seed=0), []
    for _ in range(200):
        episodes.observe()
        rewards += episodes.step(episodes.advice().argmax(axis=1))[0].tolist()
    successes = [ending.success for ending in episodes.endings]
    assert len(successes) > 15 and np.mean(successes) > 0.8
    assert sum(reward > 2.3 for reward in rewards) == sum(successes)


def test_the_exported_policy_computes_what_the_network_does(tmp_path):
    network, inputs = Network(), torch.from_numpy(Episodes(1, seed=0).observe()[0])
    memory = torch.rand(1, MEMORY)
    save(network, tmp_path / "policy.onnx")
    found = load_model(tmp_path / "policy.onnx")(inputs=inputs.numpy(), memory=memory.numpy())
    logits, goal, _, next_memory = network(inputs[None], memory, torch.ones(1, 1))
    for ours, theirs in zip(found, (logits[0], goal[0], next_memory), strict=True):
        assert ours == pytest.approx(theirs.detach().numpy(), abs=1e-4)


def test_training_goes_on_from_its_checkpoint_and_its_model_is_what_drives(site):
    folder, stages = site.parent / "trained", []
    for ppo_steps in (0, 256):
        train(Recipe(256, ppo_steps, episodes=8), folder, lambda *report: stages.append(report[:2]))
    assert stages == [("imitation", 256), ("PPO", 512)]
    assert json.loads((folder / "log.jsonl").read_text().splitlines()[-1])["steps"] == 512

    def arrives(model):
        steps = f"[plan_route: lab, drive_policy: {{goal: lab{model}}}]"
        return Trace(site, f"steps: [reactive_sequence: {steps}]", time_limit=20).result.succeeded

    assert arrives("")
    assert not arrives(", model: trained/point_goal.onnx")


def test_a_damaged_checkpoint_is_refused_and_left_alone(tmp_path):
    (tmp_path / "checkpoint.npz").write_bytes(b"damaged")
    with pytest.raises(InputError, match="cannot resume from it"):
        train(Recipe(256, 0, episodes=8), tmp_path, print)
    assert (tmp_path / "checkpoint.npz").read_bytes() == b"damaged"
