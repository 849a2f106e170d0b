"""The training loop. Imitation (DAgger) and PPO differ only in who acts and in the loss."""

import json
import time
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from fleetree.training.checkpoints import load_checkpoint, save_checkpoint
from fleetree.training.loop import Progress, Report, half_precision
from fleetree.training.point_goal.episodes import Ending, Episodes
from fleetree.training.point_goal.network import MEMORY, Network, save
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


def train(recipe: Recipe, folder: Path, report: Report) -> Path:
    """Train into `folder`, going on from its checkpoint if it has one. Returns the ONNX file."""
    torch.set_num_threads(1)
    torch.manual_seed(recipe.seed)
    network = Network()
    optimizer = torch.optim.Adam(network.parameters(), eps=1e-5, fused=True)
    checkpoint, model = folder / "checkpoint.npz", folder / "point_goal.onnx"
    progress = Progress()
    if checkpoint.exists():
        progress = Progress(**load_checkpoint(checkpoint, network, optimizer))
    folder.mkdir(parents=True, exist_ok=True)
    torch.manual_seed(recipe.seed + progress.steps)
    episodes = Episodes(recipe.episodes, recipe.seed + progress.steps)
    collector = _Collector(network, episodes, recipe.episodes)
    total, rounds = recipe.imitation_steps + recipe.ppo_steps, 0
    while progress.steps < total:
        began = time.monotonic()
        imitating = progress.steps < recipe.imitation_steps
        if imitating:
            done = progress.steps / recipe.imitation_steps
            rate, expert_share = 1.5e-3 * (1 - 0.8 * done), max(0.0, 1 - 3 * done)
        else:
            done = (progress.steps - recipe.imitation_steps) / recipe.ppo_steps
            rate, expert_share = 3e-4 * (1 - 0.95 * done), None
        optimizer.param_groups[0]["lr"] = rate
        _learn(network, optimizer, collector.collect(expert_share))
        rounds += 1
        progress.steps += recipe.episodes * _HORIZON
        progress.seconds += time.monotonic() - began
        if rounds % _ROUNDS_A_CHECKPOINT == 0 or progress.steps >= total:
            progress.figures = _figures(episodes.endings)
            episodes.endings.clear()
            save_checkpoint(checkpoint, network, optimizer, asdict(progress))
            save(network, model)
            with (folder / "log.jsonl").open("a", encoding="utf-8") as log:
                print(json.dumps(asdict(progress)), file=log)
        successes = [f"{k} {v:.2f}" for k, v in progress.figures.items() if "success" in k]
        report("imitation" if imitating else "PPO", progress.steps, total, "  ".join(successes))
    save(network, model)
    return model


class _Collector:
    def __init__(self, network: Network, episodes: Episodes, count: int) -> None:
        self._network, self._episodes = network, episodes
        self._memory = torch.zeros(count, MEMORY)
        self._seen = episodes.observe()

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
            self._seen = self._episodes.observe()
            rows.append(row)
        batch = {key: torch.stack([row[key] for row in rows]) for key in rows[0]}
        batch["advantage"] = advantages(batch, self._decide()[0]["value"], _DISCOUNT)
        batch["memory"] = first_memory[None]
        return batch

    def _decide(self) -> tuple[dict[str, Tensor], Tensor]:
        inputs, privileged, keep = map(torch.from_numpy, self._seen)
        with half_precision():
            logits, _, features, memory = self._network(inputs[None], self._memory, keep[None])
        row = {"inputs": inputs, "privileged": privileged, "keep": keep}
        row["log_probabilities"] = logits[0].log_softmax(-1)
        row["value"] = self._network.value(features[0], inputs, privileged)
        return row, memory


def _learn(network: Network, optimizer: torch.optim.Optimizer, batch: dict[str, Tensor]) -> None:
    imitating = "advice" in batch
    for _ in range(_EPOCHS):
        order = torch.randperm(batch["value"].shape[1])
        for chosen in order.chunk(_MINIBATCHES * (2 if imitating else 1)):
            part = {key: value[:, chosen] for key, value in batch.items()}
            with half_precision():
                logits, goal, features, _ = network(part["inputs"], part["memory"][0], part["keep"])
            log_probabilities = logits.log_softmax(-1)
            if imitating:
                loss = -(part["advice"] * log_probabilities).sum(-1).mean()
            else:
                loss = _ppo_loss(log_probabilities, part)
            value = network.value(features, part["inputs"], part["privileged"])
            loss += 0.5 * torch.nn.functional.huber_loss(value, part["value"] + part["advantage"])
            loss += _GOAL_WEIGHT * (goal - part["privileged"][..., :2]).square().mean()
            optimizer.zero_grad()
            torch.autograd.backward(loss)
            torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0, foreach=True)
            optimizer.step()


def _ppo_loss(log_probabilities: Tensor, part: dict[str, Tensor]) -> Tensor:
    change = (log_probabilities - part["log_probabilities"]).gather(-1, part["action"])
    entropy = -(log_probabilities.exp() * log_probabilities).sum(-1)
    return -clipped_gain(change[..., 0], part["advantage"]) - _ENTROPY * entropy.mean()


def _figures(endings: list[Ending]) -> dict[str, float]:
    figures = {}
    for name, on_route in (("route", True), ("alone", False)):
        chosen = [ending for ending in endings if ending.on_route == on_route]
        for figure in ("success", "collisions", "pace") if chosen else ():
            mean = np.mean([getattr(ending, figure) for ending in chosen])
            figures[f"{name}_{figure}"] = round(float(mean), 3)
    return figures
