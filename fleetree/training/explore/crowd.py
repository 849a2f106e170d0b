"""The crowd policy, in CrowdMove's form, trained by imitation and then by PPO."""

from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.distributions import Normal
from torch.nn import functional

from fleetree.skills.explore.crowd_inputs import BINS, INPUTS, SCANS, STATE_INPUTS
from fleetree.training.explore import arenas
from fleetree.training.exporting import export
from fleetree.training.loop import Report, fit, half_precision
from fleetree.training.ppo import advantages, clipped_gain

_ARENAS = 48
_HORIZON = 48
_MINIBATCH = 1024
_STEPS_A_ROUND = 27
_DISCOUNT = 0.96
_PATCH = 4
_IMITATION_SHARE = 0.7
_LASTING_IMITATION = 3.0
# The teacher knows more than the scans show. In doubt, too slow is the better mistake.
_CAUTION = 2.0


class CrowdNetwork(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        # A convolution whose stride is its width, written as the linear layer that it is.
        self.patches = nn.Linear(SCANS * _PATCH, 16)
        self.scan = nn.Linear(16 * BINS // _PATCH, 128)
        self.body = nn.Sequential(
            nn.Linear(128 + STATE_INPUTS, 128), nn.ReLU(), nn.Linear(128, 96), nn.ReLU()
        )
        self.mean = nn.Linear(96 + STATE_INPUTS, 2)
        self.log_deviation = nn.Parameter(torch.full((2,), -1.2))
        self.critic = nn.Sequential(
            nn.Linear(96 + arenas.PRIVILEGED, 96), nn.ReLU(), nn.Linear(96, 1)
        )
        nn.init.zeros_(self.mean.weight)

    def forward(self, inputs: Tensor) -> Tensor:
        return self._action(self._features(inputs), inputs)

    def judge(self, inputs: Tensor, privileged: Tensor) -> tuple[Normal, Tensor]:
        with half_precision():
            features = self._features(inputs).float()
        value = 3 * self.critic(torch.cat((features, privileged), 1))[:, 0]
        return Normal(self._action(features, inputs), self.log_deviation.exp(), False), value

    def _features(self, inputs: Tensor) -> Tensor:
        scans = inputs[:, : SCANS * BINS].reshape(-1, SCANS, BINS // _PATCH, _PATCH)
        patches = functional.relu(self.patches(scans.transpose(1, 2).flatten(2))).flatten(1)
        joint = torch.cat((functional.relu(self.scan(patches)), inputs[:, SCANS * BINS :]), 1)
        features: Tensor = self.body(joint)
        return features

    def _action(self, features: Tensor, inputs: Tensor) -> Tensor:
        mean: Tensor = self.mean(torch.cat((features, inputs[:, SCANS * BINS :]), 1))
        return mean


class _Collector:
    def __init__(self, network: CrowdNetwork, seed: int) -> None:
        self._network, self._rng = network, np.random.default_rng(seed)
        arenas.seed_arenas(seed)
        self._arenas = [arenas.new_arena(self._rng) for _ in range(_ARENAS)]
        self._seen = self._observe()
        self._figures: dict[str, float] = {}

    @torch.no_grad()
    def collect(self) -> dict[str, Tensor]:
        self._arenas[self._rng.integers(_ARENAS)] = arenas.new_arena(self._rng)
        rows = []
        for _ in range(_HORIZON):
            policy, value = self._network.judge(*self._seen)
            action = torch.normal(policy.mean, policy.stddev)
            outcomes = np.empty((_ARENAS, arenas.ROBOTS, 3), np.float32)
            chosen = action.numpy().reshape(_ARENAS, -1, 2)
            for (terrain, arena), actions, outcome in zip(
                self._arenas, chosen, outcomes, strict=True
            ):
                arenas.step(terrain, arena, actions, outcome)
            reward, ended, progress = torch.from_numpy(outcomes.reshape(-1, 3)).unbind(1)
            row = {
                "inputs": self._seen[0],
                "privileged": self._seen[1],
                "action": action,
                "value": value,
            }
            row |= {"reward": reward, "ended": ended, "progress": progress, "cut": 0 * ended}
            rows.append({**row, "log_probability": _log_probability(policy, action)})
            self._seen = self._observe()
        batch = {key: torch.stack([row[key] for row in rows]) for key in rows[0]}
        batch["advantage"] = advantages(batch, self._network.judge(*self._seen)[1], _DISCOUNT)
        self._figures["metres_a_crash"] = float(
            batch["progress"].sum() / (batch["ended"].sum() + 0.5)
        )
        self._figures["metres_a_decision"] = float(batch["progress"].mean())
        return {key: value.flatten(0, 1) for key, value in batch.items()}

    def __str__(self) -> str:
        return "  ".join(f"{name} {value:.3g}" for name, value in self._figures.items())

    def _observe(self) -> tuple[Tensor, Tensor]:
        inputs = np.empty((_ARENAS, arenas.ROBOTS, INPUTS), np.float32)
        privileged = np.empty((_ARENAS, arenas.ROBOTS, arenas.PRIVILEGED), np.float32)
        noise = self._rng.standard_normal(512)
        for index, (terrain, arena) in enumerate(self._arenas):
            arenas.observe(terrain, arena, noise[index:], inputs[index], privileged[index])
        return torch.from_numpy(inputs).flatten(0, 1), torch.from_numpy(privileged).flatten(0, 1)


def _log_probability(policy: Normal, action: Tensor) -> Tensor:
    return (-(((action - policy.mean) / policy.stddev) ** 2) / 2 - policy.stddev.log()).sum(1)


def train_crowd_policy(steps: int, folder: Path, report: Report) -> None:
    """A step is one of the optimizer, on decisions of which about 340 are new."""
    torch.manual_seed(0)
    network = CrowdNetwork()
    collector: _Collector | None = None
    batch: dict[str, Tensor] = {}

    def loss_at(step: int) -> Tensor:
        nonlocal collector
        collector = collector or _Collector(network, step)
        if step % _STEPS_A_ROUND == 0 or not batch:
            batch.update(collector.collect())
        chosen = torch.randint(len(batch["value"]), (_MINIBATCH,))
        part = {key: value[chosen] for key, value in batch.items()}
        policy, value = network.judge(part["inputs"], part["privileged"])
        change = _log_probability(policy, part["action"]) - part["log_probability"]
        # Beyond the clipping of a command, a mean gets no gradient back.
        runaway = (policy.mean.abs() - 1.5).clamp(min=0).square().mean()
        critic = functional.huber_loss(value, part["value"] + part["advantage"], delta=3.0)
        loss = 0.1 * critic + 0.1 * runaway
        advice = part["privileged"][:, -2:]
        errors = functional.huber_loss(policy.mean, advice, "none", delta=0.5)
        too_fast = policy.mean[:, 0] > advice[:, 0]
        imitation = (errors[:, 0] * (1 + _CAUTION * too_fast) + errors[:, 1]).mean() / 2
        if step < _IMITATION_SHARE * steps:
            return loss + 4 * imitation
        return loss + _LASTING_IMITATION * imitation - clipped_gain(change, part["advantage"])

    checkpoint = folder / "crowd_policy.npz"
    fit(
        network,
        loss_at,
        steps,
        1.5e-3,
        checkpoint,
        report,
        decay=0.0,
        remark=lambda: str(collector),
    )
    export(network, {"inputs": torch.zeros(1, INPUTS)}, ["action"], folder / "crowd_policy.onnx")
