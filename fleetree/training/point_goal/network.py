"""The recurrent policy, its auxiliary goal head, and the critic that trains it."""

from pathlib import Path

import torch
from torch import Tensor, nn

from fleetree.skills.point_goal.camera import PICTURE_HEIGHT, PICTURE_SHAPE, PICTURE_WIDTH
from fleetree.skills.point_goal.inputs import ACTIONS, INPUTS, SCAN_INPUTS, STATE_INPUTS
from fleetree.training.exporting import export
from fleetree.training.point_goal.episodes import PRIVILEGED
from fleetree.training.recurrence import remember

MEMORY = 96
_WIDTH = 256
_HEAD = 160
_SIGHT = 64


def _layer(inputs: int, outputs: int) -> nn.Module:
    linear = nn.Linear(inputs, outputs)
    nn.init.orthogonal_(linear.weight, 2**0.5)
    nn.init.zeros_(linear.bias)
    return nn.Sequential(linear, nn.ReLU())


class CameraBranch(nn.Module):
    """Two convolutions and a dense layer, whose output is added to the joint layer's."""

    def __init__(self) -> None:
        super().__init__()
        self.layers = nn.Sequential(
            nn.Conv2d(3, 16, 4, stride=4),
            nn.ReLU(),
            nn.Conv2d(16, 32, 3, stride=2, padding=1),
            nn.ReLU(),
            nn.Flatten(),
            _layer(32 * (PICTURE_HEIGHT // 8) * (PICTURE_WIDTH // 8), _SIGHT),
            nn.Linear(_SIGHT, _WIDTH, bias=False),
        )

    def forward(self, pictures: Tensor) -> Tensor:
        pixels = pictures.flatten(0, 1).permute(0, 3, 1, 2).float() / 64 - 2
        seen: Tensor = self.layers(pixels).reshape(*pictures.shape[:2], _WIDTH)
        return seen


class Network(nn.Module):
    def __init__(self, camera: bool = False) -> None:
        super().__init__()
        self.scan = _layer(SCAN_INPUTS, 224)
        self.state = _layer(STATE_INPUTS, 128)
        self.joint = nn.Sequential(nn.Linear(224 + 128, _WIDTH), nn.LayerNorm(_WIDTH), nn.ReLU())
        self.into_gates = nn.Linear(_WIDTH, 3 * MEMORY)
        self.memory_gates = nn.Linear(MEMORY, 3 * MEMORY)
        self.head = _layer(_WIDTH + MEMORY + STATE_INPUTS, _HEAD)
        self.actions = nn.Linear(_HEAD, len(ACTIONS))
        self.goal = nn.Linear(MEMORY, 2)
        self.critic = nn.Sequential(
            _layer(_HEAD + STATE_INPUTS + PRIVILEGED, 96), _layer(96, 64), nn.Linear(64, 1)
        )
        # It comes last, so that a seed gives the other layers the same weights with it as without.
        self.camera = CameraBranch() if camera else None

    def forward(
        self, inputs: Tensor, memory: Tensor, keep: Tensor, pictures: Tensor | None = None
    ) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """Over [time, batch]: action logits, the predicted goal, features and the last memory."""
        scan, state = inputs[..., :SCAN_INPUTS], inputs[..., SCAN_INPUTS:]
        mixed = self.joint[0](torch.cat((self.scan(scan), self.state(state)), -1))
        if self.camera is not None:
            mixed = mixed + self.camera(pictures)
        joint = self.joint[2](self.joint[1](mixed))
        remembered = remember(self.into_gates(joint), self.memory_gates, memory, keep)
        features = self.head(torch.cat((joint, remembered, state), -1)).float()
        with torch.autocast("cpu", enabled=False):
            return self.actions(features), self.goal(remembered), features, remembered[-1]

    def value(self, features: Tensor, inputs: Tensor, privileged: Tensor) -> Tensor:
        # The critic's error is large, so only a tenth of its gradient may reach the policy.
        features = 0.1 * features + 0.9 * features.detach()
        seen = torch.cat((features, inputs[..., SCAN_INPUTS:], privileged), -1)
        value: Tensor = 4 * self.critic(seen).squeeze(-1)
        return value


class OneDecision(nn.Module):
    def __init__(self, network: Network) -> None:
        super().__init__()
        self.network = network

    def forward(
        self, inputs: Tensor, memory: Tensor, picture: Tensor | None = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        pictures = None if picture is None else picture[None]
        logits, goal, _, memory = self.network(inputs[None], memory, torch.ones(1, 1), pictures)
        return logits[0], goal[0], memory


def save(network: Network, path: Path) -> None:
    """Write the policy, without its critic, as ONNX."""
    inputs = {"inputs": torch.zeros(1, INPUTS), "memory": torch.zeros(1, MEMORY)}
    if network.camera is not None:
        inputs["picture"] = torch.zeros(1, *PICTURE_SHAPE)
    export(OneDecision(network), inputs, ["logits", "goal", "next_memory"], path)
