"""The local policy: two coupled GRU cells, cloned from an expert with forward consistency."""

from collections import deque
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from fleetree.sim.backends.simulator import BUILTIN, Simulator
from fleetree.skills.perception.vision import Vision
from fleetree.skills.topological.local_policy import ANGULAR, EMBEDDING, INPUTS, LINEAR
from fleetree.training.exporting import export
from fleetree.training.loop import Report, fit
from fleetree.training.topological.policy_episodes import Course, Drive, draw_courses

_MEMORY = 64
_WIDE = 128
_CLASSES = len(LINEAR) + len(ANGULAR)
_LENGTH = 80
_DRIVES, _BATCH = 32, 48
_CONSISTENCY = 0.5
# The last part of training drives on rendered pictures, which cost twenty times as much.
_RENDERED_SHARE = 0.25
_STEPS_A_ROUND, _STEPS_A_RENDERED_ROUND = 8, 40


class PolicyNetwork(nn.Module):
    """Each cell sees the picture's embedding and the last state of both."""

    def __init__(self) -> None:
        super().__init__()
        self.encoder = nn.Sequential(
            nn.Linear(INPUTS, _WIDE), nn.ReLU(), nn.Linear(_WIDE, _WIDE), nn.ReLU()
        )
        self.linear_cell = nn.GRUCell(_WIDE + _MEMORY, _MEMORY)
        self.angular_cell = nn.GRUCell(_WIDE + _MEMORY, _MEMORY)
        self.linear, self.angular = (
            nn.Sequential(nn.Linear(_WIDE + _MEMORY, 64), nn.ReLU(), nn.Linear(64, len(classes)))
            for classes in (LINEAR, ANGULAR)
        )
        self.forward_model = nn.Sequential(
            nn.Linear(EMBEDDING + _CLASSES, 64), nn.ReLU(), nn.Linear(64, EMBEDDING)
        )

    def forward(self, inputs: Tensor, memory: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        linear, angular, memory = self.unroll(inputs[None], memory)
        return linear[0], angular[0], memory

    def unroll(self, inputs: Tensor, memory: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Over [time, batch]: both kinds of logits, and the last memory."""
        encoded, states = self.encoder(inputs), []
        linear, angular = memory[:, :_MEMORY], memory[:, _MEMORY:]
        for seen in encoded.unbind():
            linear, angular = (
                self.linear_cell(torch.cat((seen, angular), 1), linear),
                self.angular_cell(torch.cat((seen, linear), 1), angular),
            )
            states.append((linear, angular))
        linears, angulars = (
            torch.cat((encoded, torch.stack(own)), 2) for own in zip(*states, strict=True)
        )
        return self.linear(linears), self.angular(angulars), torch.cat((linear, angular), 1)

    def predict(self, embedding: Tensor, classes: Tensor) -> Tensor:
        change: Tensor = self.forward_model(torch.cat((embedding, classes), -1))
        return embedding + change


def train_policy(steps: int, folder: Path, report: Report, simulator: Simulator = BUILTIN) -> None:
    """The passage detector must be in `folder` already, or the shipped one is used."""
    torch.manual_seed(0)
    network, vision = PolicyNetwork(), Vision(folder)
    courses: deque[Course] = deque(maxlen=24)
    imagined: deque[tuple[Tensor, Tensor]] = deque(maxlen=200 * _DRIVES)
    rendered: list[tuple[Tensor, Tensor]] = []

    def loss_at(step: int) -> Tensor:
        rng, renders = np.random.default_rng(step), step >= (1 - _RENDERED_SHARE) * steps
        expert_share = max(1 - 5 * step / steps, 0.0)
        for store, seer, period in (
            (imagined, None, _STEPS_A_ROUND),
            (rendered, vision, _STEPS_A_RENDERED_ROUND),
        ):
            if (seer is None or renders) and (step % period == 0 or not store):
                courses.extend(fresh := draw_courses(rng, 3, simulator if seer else BUILTIN))
                # Rendering many buildings in turn would decorate each again and again.
                usable = fresh if seer else list(courses)
                store.extend(_drive(network, usable, seer, expert_share, rng))
        stores = [rendered if renders and index % 2 else imagined for index in range(_BATCH)]
        batch = [store[rng.integers(len(store))] for store in stores]
        inputs, advice = (torch.stack(part, 1) for part in zip(*batch, strict=True))
        return _loss(network, inputs, advice)

    fit(network, loss_at, steps, 3e-3, folder / "local_policy.npz", report)
    inputs = {"inputs": torch.zeros(1, INPUTS), "memory": torch.zeros(1, 2 * _MEMORY)}
    export(network, inputs, ["linear", "angular", "next_memory"], folder / "local_policy.onnx")


@torch.no_grad()
def _drive(
    network: PolicyNetwork,
    courses: list[Course],
    vision: Vision | None,
    expert_share: float,
    rng: np.random.Generator,
) -> list[tuple[Tensor, Tensor]]:
    """The policy drives, and the expert says at each step what it should have done (DAgger)."""
    drives = [
        Drive(courses[index * len(courses) // _DRIVES], vision, rng) for index in range(_DRIVES)
    ]
    by_expert = rng.random(_DRIVES) < expert_share
    memory, seen, advised = torch.zeros(_DRIVES, 2 * _MEMORY), [], []
    for _ in range(_LENGTH):
        seen.append(torch.from_numpy(np.array([drive.observe() for drive in drives])))
        advised.append(np.array([drive.advice() for drive in drives]))
        linear, angular, memory = network(seen[-1], memory)
        own = np.column_stack((linear.argmax(1), angular.argmax(1)))
        best = np.column_stack(np.divmod(advised[-1].reshape(_DRIVES, -1).argmax(1), len(ANGULAR)))
        chosen = np.where(by_expert[:, None], best, own)
        # A few random commands, or it learns to repeat its last one instead of looking.
        slips = rng.random((_DRIVES, 2)) < 0.1
        chosen = np.where(
            slips, rng.integers((len(LINEAR), len(ANGULAR)), size=(_DRIVES, 2)), chosen
        )
        for drive, classes in zip(drives, chosen.tolist(), strict=True):
            drive.step(*classes)
    return list(zip(torch.stack(seen, 1), torch.from_numpy(np.stack(advised, 1)), strict=True))


def _loss(network: PolicyNetwork, inputs: Tensor, advice: Tensor) -> Tensor:
    linear, angular, _ = network.unroll(inputs, torch.zeros(inputs.shape[1], 2 * _MEMORY))
    wanted = advice.sum(3), advice.sum(2)
    cloning = sum(
        -(target * logits.log_softmax(-1)).sum(-1).mean()
        for target, logits in zip(wanted, (linear, angular), strict=True)
    )
    # The forward model learns what each command does to the embedding. Through it, the policy is
    # drawn to any command that leads where the expert's would, and not only to the same class.
    now, then, taken = (
        inputs[:-1, :, :EMBEDDING],
        inputs[1:, :, :EMBEDDING],
        inputs[1:, :, EMBEDDING:],
    )
    forward = functional.mse_loss(network.predict(now, taken), then)
    expected = network.predict(now, torch.cat(wanted, -1)[:-1]).detach()
    own = torch.cat((linear.softmax(-1), angular.softmax(-1)), -1)[:-1]
    consistency = functional.mse_loss(network.predict(now, own), expected)
    return cloning + EMBEDDING * (forward + _CONSISTENCY * consistency)
