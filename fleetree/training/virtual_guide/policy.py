"""The guide-following policy's network, and its training: imitation first, and then PPO."""

from pathlib import Path

import torch
from torch import Tensor, nn
from torch.nn import functional

from fleetree.skills.virtual_guide.policy import ACTIONS, GUIDE_INPUTS, INPUTS, MEMORY, VIEW_INPUTS
from fleetree.training.exporting import export
from fleetree.training.loop import Report, fit, half_precision
from fleetree.training.ppo import advantages, clipped_gain
from fleetree.training.recurrence import remember
from fleetree.training.virtual_guide import drives

_DRIVES = 160
_HORIZON = 32
_MINIBATCH = 32
_STEPS_A_ROUND = 12
_DISCOUNT = 0.975
_TEACHER_DRIVES_FOR = 0.12
_LASTING_IMITATION = 0.06
_WIDTH = 192
_FADING = 0.97


class GuideNetwork(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.view, self.guide = nn.Linear(VIEW_INPUTS, 160), nn.Linear(GUIDE_INPUTS, 64)
        self.joint = nn.Sequential(nn.Linear(160 + 64, _WIDTH), nn.LayerNorm(_WIDTH), nn.ReLU())
        self.into_gates = nn.Linear(_WIDTH, 3 * MEMORY)
        self.memory_gates = nn.Linear(MEMORY, 3 * MEMORY)
        self.head = nn.Sequential(nn.Linear(_WIDTH + MEMORY, _WIDTH), nn.ReLU())
        self.actions = nn.Linear(_WIDTH, len(ACTIONS))
        self.recall = nn.Linear(MEMORY, drives.PRIVILEGED)
        self.critic = nn.Sequential(
            nn.Linear(_WIDTH + drives.PRIVILEGED, 96), nn.ReLU(), nn.Linear(96, 1)
        )

    def forward(self, inputs: Tensor, memory: Tensor) -> tuple[Tensor, Tensor]:
        features, memories = self._features(inputs[None], memory, torch.ones(1, 1))
        return self.actions(features[0]), memories[0]

    def judge(self, seen: dict[str, Tensor], memory: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Over [time, drive]: each action's log probability, the value, and the memory."""
        with half_precision():
            features, memories = self._features(seen["inputs"], memory, seen["keep"])
        damped = 0.1 * features + 0.9 * features.detach()  # the critic's error is large
        value = 4 * self.critic(torch.cat((damped, seen["privileged"]), -1))[..., 0]
        return self.actions(features).log_softmax(-1), value, memories

    def _features(self, inputs: Tensor, memory: Tensor, keep: Tensor) -> tuple[Tensor, Tensor]:
        parts = (self.view(inputs[..., :VIEW_INPUTS]), self.guide(inputs[..., VIEW_INPUTS:]))
        joint = self.joint(functional.relu(torch.cat(parts, -1)))
        memories = remember(self.into_gates(joint), self.memory_gates, memory, keep)
        return self.head(torch.cat((joint, memories), -1)).float(), memories


class _Collector:
    def __init__(self, network: GuideNetwork, seed: int) -> None:
        self._network, self._drives = network, drives.Drives(_DRIVES, seed)
        self._memory = torch.zeros(_DRIVES, MEMORY)
        self._seen = self._observe(torch.zeros(_DRIVES))
        self._totals = torch.zeros(drives.ARRIVED + 1)
        self._decisions = 0.0

    @torch.no_grad()
    def collect(self, teacher_share: float) -> dict[str, Tensor]:
        first_memory, rows = self._memory, []
        self._totals *= _FADING
        self._decisions = _FADING * self._decisions + _HORIZON * _DRIVES
        for _ in range(_HORIZON):
            log_probabilities, value, memories = self._network.judge(self._seen, self._memory)
            choices = torch.lerp(log_probabilities.exp(), self._seen["advice"], teacher_share)
            action = torch.multinomial(choices[0], 1)[None]
            outcomes = torch.from_numpy(self._drives.step(action.numpy().ravel()))
            reward, ended, cut = outcomes.T[: drives.CUT + 1, None]
            row = {"action": action, "value": value, "reward": reward, "ended": ended, "cut": cut}
            rows.append({**self._seen, **row, "before": log_probabilities.gather(-1, action)})
            self._totals += outcomes.sum(0)
            self._seen, self._memory = self._observe(1 - ended[0]), memories[0]
        batch = {key: torch.cat([row[key] for row in rows]) for key in rows[0]}
        following = self._network.judge(self._seen, self._memory)[1][0]
        batch["advantage"] = advantages(batch, following, _DISCOUNT)
        return {**batch, "memory": first_memory[None]}

    def __str__(self) -> str:
        totals = self._totals.tolist()
        return (
            f"arrived {totals[drives.ARRIVED] / max(totals[drives.ENDED], 1):.3f}  "
            f"metres a bump {totals[drives.METRES] / max(totals[drives.BUMPS], 1):.0f}  "
            f"metres a decision {totals[drives.METRES] / self._decisions:.3f}"
        )

    def _observe(self, keep: Tensor) -> dict[str, Tensor]:
        seen = (*map(torch.from_numpy, self._drives.observe()), keep)
        names = ("inputs", "privileged", "advice", "keep")
        return {name: part[None] for name, part in zip(names, seen, strict=True)}


def train_guide_policy(imitation_steps: int, ppo_steps: int, folder: Path, report: Report) -> None:
    """A step is one of the optimizer, on decisions of which about 430 are new."""
    torch.manual_seed(0)
    network = GuideNetwork()
    _stage(network, imitation_steps, folder / "guide_imitation.npz", report, by_ppo=False)
    _stage(network, ppo_steps, folder / "guide_ppo.npz", report, by_ppo=True)
    example = {"inputs": torch.zeros(1, INPUTS), "memory": torch.zeros(1, MEMORY)}
    export(network, example, ["logits", "next_memory"], folder / "guide_policy.onnx")


def _stage(
    network: GuideNetwork, steps: int, checkpoint: Path, report: Report, by_ppo: bool
) -> None:
    collector: _Collector | None = None
    batch: dict[str, Tensor] = {}

    def loss_at(step: int) -> Tensor:
        nonlocal collector
        collector = collector or _Collector(network, 2 * step + by_ppo)
        if step % _STEPS_A_ROUND == 0 or not batch:
            share = 0.0 if by_ppo else max(1 - step / steps / _TEACHER_DRIVES_FOR, 0.0)
            batch.update(collector.collect(share))
        chosen = torch.randperm(_DRIVES)[: _MINIBATCH * (1 + by_ppo)]
        part = {key: value[:, chosen] for key, value in batch.items()}
        log_probabilities, value, memories = network.judge(part, part["memory"][0])
        loss = 0.2 * functional.huber_loss(value, part["value"] + part["advantage"], delta=2.0)
        recall = functional.mse_loss(network.recall(memories), part["privileged"])
        imitation = -(part["advice"] * log_probabilities).sum(-1).mean() + 1.5 * recall
        if not by_ppo:
            return loss + imitation
        change = (log_probabilities.gather(-1, part["action"]) - part["before"])[..., 0]
        return loss + _LASTING_IMITATION * imitation - clipped_gain(change, part["advantage"])

    rate = 4e-4 if by_ppo else 2.5e-3
    fit(network, loss_at, steps, rate, checkpoint, report, decay=0.0, remark=lambda: str(collector))
