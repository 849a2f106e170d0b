"""The point-goal trainer. Imitation (DAgger) and PPO differ only in who acts and in the loss."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from fleetree.training.checkpoints import Progress
from fleetree.training.loop import Plan, Report, descend, half_precision, run_rounds
from fleetree.training.point_goal.episodes import Ending, Episodes
from fleetree.training.point_goal.network import MEMORY, Network, save
from fleetree.training.point_goal.variants import STANDARD, Variant
from fleetree.training.ppo import advantages, clipped_gain

_HORIZON = 32
_MINIBATCHES = 4
_EPOCHS = 2
_DISCOUNT = 0.985
_ENTROPY = 0.004
_GOAL_WEIGHT = 0.1
_ROUNDS_A_CHECKPOINT = 25


@dataclass(frozen=True)
class Recipe:
    imitation_steps: int = 2_000_000
    ppo_steps: int = 6_000_000
    seed: int = 0
    episodes: int = 256
    variant: Variant = STANDARD

    def rate_at(self, step: int) -> float:
        if step < self.imitation_steps:
            return 1.5e-3 * (1 - 0.8 * (step / self.imitation_steps))
        return 3e-4 * (1 - 0.95 * ((step - self.imitation_steps) / self.ppo_steps))

    def expert_share_at(self, step: int) -> float | None:
        """How much of the driving the expert does. None once imitation is over."""
        if step < self.imitation_steps:
            return max(0.0, 1 - 3 * (step / self.imitation_steps))
        return None


def train(recipe: Recipe, folder: Path, report: Report) -> Path:
    """Train into `folder`, going on from its checkpoint if it has one. Returns the ONNX file."""
    torch.manual_seed(recipe.seed)
    network, model = Network(recipe.variant.camera), folder / "point_goal.onnx"
    optimizer = torch.optim.Adam(network.parameters(), eps=1e-5, fused=True)
    collector: _Collector | None = None

    def learn(progress: Progress) -> tuple[str, str]:
        nonlocal collector
        collector = collector or _Collector(network, recipe, recipe.seed + progress.steps)
        expert_share = recipe.expert_share_at(progress.steps)
        _learn(network, optimizer, collector.collect(expert_share))
        successes = [f"{k} {v:.2f}" for k, v in progress.figures.items() if "success" in k]
        return "PPO" if expert_share is None else "imitation", "  ".join(successes)

    def before_checkpoint(progress: Progress) -> None:
        assert collector is not None
        progress.figures = collector.take_figures()
        save(network, model)

    plan = Plan(
        recipe.imitation_steps + recipe.ppo_steps,
        recipe.rate_at,
        folder / "checkpoint.npz",
        folder / "log.jsonl",
        recipe.episodes * _HORIZON,
        _ROUNDS_A_CHECKPOINT,
        recipe.variant.flags,
    )
    run_rounds(network, optimizer, plan, learn, report, before_checkpoint)
    save(network, model)
    return model


class _Collector:
    def __init__(self, network: Network, recipe: Recipe, seed: int) -> None:
        torch.manual_seed(seed)
        self._network, self._episodes = network, Episodes(recipe.episodes, seed, recipe.variant)
        self._memory = torch.zeros(recipe.episodes, MEMORY)
        self._seen = self._observe()

    def take_figures(self) -> dict[str, float]:
        """Of the episodes that ended since they were last taken."""
        figures = _figures(self._episodes.endings)
        self._episodes.endings.clear()
        return figures

    @torch.no_grad()
    def collect(self, expert_share: float | None) -> dict[str, Tensor]:
        """A horizon of steps, as [time, episode] tensors; with the expert's advice if it acts."""
        first_memory, rows = self._memory, []
        for _ in range(_HORIZON):
            row, self._memory = self._decide()
            choices = row["log_probabilities"].exp()
            if expert_share is not None:
                row["advice"] = torch.from_numpy(self._episodes.advice())
                choices = torch.lerp(choices, row["advice"], expert_share)
            row["action"] = torch.multinomial(choices, 1)
            outcome = self._episodes.step(row["action"][:, 0].numpy())
            row["reward"], row["ended"], row["cut"] = map(torch.from_numpy, outcome)
            self._seen = self._observe()
            rows.append(row)
        batch = {key: torch.stack([row[key] for row in rows]) for key in rows[0]}
        batch["advantage"] = advantages(batch, self._decide()[0]["value"], _DISCOUNT)
        batch["memory"] = first_memory[None]
        return batch

    def _observe(self) -> dict[str, Tensor]:
        parts = map(torch.from_numpy, self._episodes.observe())
        seen = dict(zip(("inputs", "privileged", "keep"), parts, strict=True))
        if self._network.camera is not None:
            seen["pictures"] = torch.from_numpy(self._episodes.pictures())
        return seen

    def _decide(self) -> tuple[dict[str, Tensor], Tensor]:
        row = dict(self._seen)
        seen = {name: part[None] for name, part in row.items()}
        logits, _, features, memory = _forward(self._network, seen, self._memory)
        row["log_probabilities"] = logits[0].log_softmax(-1)
        row["value"] = self._network.value(features[0], row["inputs"], row["privileged"])
        return row, memory


def _forward(network: Network, seen: dict[str, Tensor], memory: Tensor) -> tuple[Tensor, ...]:
    with half_precision():
        return tuple(network(seen["inputs"], memory, seen["keep"], seen.get("pictures")))


def _learn(network: Network, optimizer: torch.optim.Optimizer, batch: dict[str, Tensor]) -> None:
    imitating = "advice" in batch
    for _ in range(_EPOCHS):
        order = torch.randperm(batch["value"].shape[1])
        for chosen in order.chunk(_MINIBATCHES * (2 if imitating else 1)):
            part = {key: value[:, chosen] for key, value in batch.items()}
            logits, goal, features, _ = _forward(network, part, part["memory"][0])
            log_probabilities = logits.log_softmax(-1)
            if imitating:
                loss = -(part["advice"] * log_probabilities).sum(-1).mean()
            else:
                loss = _ppo_loss(log_probabilities, part)
            value = network.value(features, part["inputs"], part["privileged"])
            loss += 0.5 * torch.nn.functional.huber_loss(value, part["value"] + part["advantage"])
            loss += _GOAL_WEIGHT * (goal - part["privileged"][..., :2]).square().mean()
            descend(network, optimizer, loss, longest=1.0)


def _ppo_loss(log_probabilities: Tensor, part: dict[str, Tensor]) -> Tensor:
    change = (log_probabilities - part["log_probabilities"]).gather(-1, part["action"])
    entropy = -(log_probabilities.exp() * log_probabilities).sum(-1)
    return -clipped_gain(change[..., 0], part["advantage"]) - _ENTROPY * entropy.mean()


def _figures(endings: list[Ending]) -> dict[str, float]:
    figures: dict[str, float] = {}
    for name, on_route in (("route", True), ("alone", False)):
        chosen = [ending for ending in endings if ending.on_route == on_route]
        figures[f"{name}_episodes"] = len(chosen)
        for figure in ("success", "collisions", "pace") if chosen else ():
            mean = np.mean([getattr(ending, figure) for ending in chosen])
            figures[f"{name}_{figure}"] = round(float(mean), 3)
    return figures
